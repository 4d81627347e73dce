"""The one reader of tables, for data, matrices and lists of links.

A file becomes a ``Grid`` of cells; ``numerals`` decides how its numbers are written.
"""
