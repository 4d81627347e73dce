"""Tests for spatial autocorrelation in values and regression residuals.

Importing geosac registers the accessor ``gdf.sac``. Only the accessor and the names in ``__all__``
are public.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from geosac import datasets
from geosac._version import __version__
from geosac.accessor import sac
from geosac.messages import SpatialWarning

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
    "sac",
    "simulate",
    "write_weights",
]

# These need SciPy, so each one's module is loaded when the name is first used.
_MODULES = {
    "BY_INDEX": "weights.join.keys",
    "BY_POSITION": "weights.join.keys",
    "convert_weights": "formats.api",
    "from_raster": "rasters",
    "lattice": "studies.lattices",
    "panel_power": "studies.panels",
    "power": "studies.sections",
    "read_weights": "formats.api",
    "simulate": "studies.fields",
    "write_weights": "formats.api",
}

if TYPE_CHECKING:
    from geosac.formats.api import convert_weights, read_weights, write_weights
    from geosac.rasters import from_raster
    from geosac.studies.fields import simulate
    from geosac.studies.lattices import lattice
    from geosac.studies.panels import panel_power
    from geosac.studies.sections import power
    from geosac.weights.join.keys import BY_INDEX, BY_POSITION
else:  # hidden from type checkers, which would otherwise accept any name

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'geosac' has no attribute {name!r}")
        return getattr(_import_module(f"geosac.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__} - {"TYPE_CHECKING"})
