"""Example data, read offline from the files that are installed with libpysal."""

from __future__ import annotations

from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from geosac.messages import check_choice

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

__all__ = ["load"]
_NAD27 = "EPSG:4267"


def load(name: Literal["tokyo_mortality", "columbus", "nc_sids", "us_income"]) -> GeoDataFrame:
    """Load an example data set.

    Parameters
    ----------
    name : str
        ``"tokyo_mortality"``
            262 municipalities around Tokyo in 1990 (Nakaya, Fotheringham, Brunsdon and Charlton
            2005). ``db2564`` and ``eb2564`` are the observed and expected deaths at ages 25 to 64,
            and ``smr`` is their ratio. ``OCC_TEC``, ``OWNH`` and ``POP65`` are the shares of
            professionals, home owners and the elderly; ``UNEMP`` is the unemployment rate. ``ID``
            numbers the rows from 1. The source's ten invalid polygons are repaired.
        ``"columbus"``
            ``CRIME``, ``INC`` and ``HOVAL`` in 49 neighbourhoods of Columbus, Ohio, in 1980.
        ``"nc_sids"``
            Births and sudden infant deaths in the 100 counties of North Carolina.
        ``"us_income"``
            Per-capita ``income`` by ``state`` and ``year``, 1929 to 2009, in long form, with
            ``fips`` and ``region``.

        The last two are in longitude and latitude. Their files name no CRS; they are given NAD27.

    Returns
    -------
    geopandas.GeoDataFrame
        The example layer.

    Examples
    --------
    >>> geosac.datasets.load("us_income").shape
    (3888, 6)
    """
    check_choice("name", name, _LOADERS)
    return _LOADERS[name]()


def _path(relative: str) -> Path:
    # Found without importing libpysal, which takes seconds.
    spec = find_spec("libpysal")
    return Path(str(spec and spec.origin)).parent / "examples" / relative


def _layer(relative: str) -> GeoDataFrame:
    import geopandas

    return geopandas.read_file(_path(relative))


def _tokyo() -> GeoDataFrame:
    from geosac.weights.geometry import repair

    table = pd.read_csv(_path("tokyo/Tokyomortality.csv"))
    layer = _layer("tokyo/tokyomet262.shp").merge(table, left_on="AreaID", right_on="IDnum0")
    invalid = ~layer.is_valid
    layer.loc[invalid, "geometry"] = repair(layer.geometry[invalid].to_numpy())
    layer.insert(0, "ID", np.arange(1, len(layer) + 1))
    layer["smr"] = layer["db2564"] / layer["eb2564"]
    return layer[[*layer.columns.drop("geometry"), "geometry"]]


def _us_income() -> GeoDataFrame:
    table = pd.read_csv(_path("us_income/usjoin.csv")).drop(columns="Name")
    long = table.melt("STATE_FIPS", var_name="year", value_name="income").astype(int)
    layer = _layer("us_income/us48.shp").astype({"STATE_FIPS": int}).set_crs(_NAD27)
    names = {"STATE_NAME": "state", "STATE_FIPS": "fips", "SUB_REGION": "region"}
    panel = layer.merge(long, on="STATE_FIPS").rename(columns=names)
    panel = panel[[*names.values(), "year", "income", "geometry"]]
    return panel.sort_values(["year", "state"], ignore_index=True)


_LOADERS: dict[str, Callable[[], GeoDataFrame]] = {
    "tokyo_mortality": _tokyo,
    "columbus": lambda: _layer("columbus/columbus.shp"),
    "nc_sids": lambda: _layer("sids2/sids2.shp").set_crs(_NAD27),
    "us_income": _us_income,
}
