"""From a file of any kind to its grid."""

from __future__ import annotations

from pathlib import Path

from geosac.tables import delimited, stored, text
from geosac.tables.dialect import Dialect
from geosac.tables.grid import Grid

EXCEL = ("xlsx", "xlsm")
ENDINGS = ("csv", "tsv", "txt", "dat", "psv", "dta", *EXCEL)


def read(path: Path, kind: str, dialect: Dialect) -> Grid:
    """``kind`` is the ending that the file should have."""
    if kind in EXCEL:
        grid = stored.read_excel(path, dialect.sheet)
    elif kind == "dta":
        grid = Grid.of_frame(stored.read_stata(path))
    elif kind == "dbf":
        grid = stored.read_dbase(path)
    else:
        grid = delimited.split(text.read(path, dialect.encoding), dialect.mark)
    if not len(grid):
        raise ValueError(f"{grid.unit} 1: the file is empty.")
    return grid
