"""Tests for spatial autocorrelation in values and regression residuals.

Importing geosac registers the accessor ``gdf.sac``. Only the accessor and the names in ``__all__``
are public.
"""

from geosac import accessor as _accessor  # noqa: F401
from geosac import datasets
from geosac._version import __version__
from geosac.formats.api import convert_weights, read_weights, write_weights
from geosac.messages import SpatialWarning
from geosac.rasters import from_raster
from geosac.studies.fields import simulate
from geosac.studies.lattices import lattice
from geosac.studies.panels import panel_power
from geosac.studies.sections import power
from geosac.weights.join.keys import BY_INDEX, BY_POSITION

__all__ = [
    "BY_INDEX",
    "BY_POSITION",
    "SpatialWarning",
    "__version__",
    "convert_weights",
    "datasets",
    "from_raster",
    "lattice",
    "panel_power",
    "power",
    "read_weights",
    "simulate",
    "write_weights",
]
