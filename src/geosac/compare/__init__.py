"""Many tests in one table: over variables, weights, powers and groups."""

from geosac.compare.table import compare, default_weights

__all__ = ["compare", "default_weights"]
