"""Warnings that distance on the map is not distance on the ground. Each looks at a sample."""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import shapely
from scipy.spatial import KDTree

from geosac.advice import either
from geosac.arrays import Floats
from geosac.messages import warn
from geosac.weights.geometry import Layer

if TYPE_CHECKING:
    from pyproj import CRS, Proj

_SEEN = 200  # units
_MOST_OFF = 0.1  # of the scale
_WINDOWS, _WINDOW = 3, 300  # patches of a large map, and the units in each
_NEIGHBOURS = 5


def check_scale(layer: Layer, xy: Floats, lengths: bool) -> None:
    """Without ``lengths`` only the order of distances counts, which conformal maps keep."""
    if layer.crs is None or not layer.crs.is_projected or not (proj := _projection(layer.crs)):
        return
    x, y = xy[:: 1 + len(xy) // _SEEN].T
    factors = proj.get_factors(*proj(x, y, inverse=True))
    scales = np.array([factors.tissot_semiminor, factors.tissot_semimajor])
    least, most = scales[:, np.isfinite(scales).all(axis=0)]
    off = (most > 1 + _MOST_OFF) | (least < 1 - _MOST_OFF)
    if not lengths:
        off &= most > (1 + _MOST_OFF) * least
    if off.sum() <= len(off) / 10:
        return
    span = " to ".join(dict.fromkeys(f"{scale:.2f}" for scale in (least.min(), most.max())))
    name = "" if layer.crs.name == "unknown" else f" ({layer.crs.name})"
    harm = "" if lengths else ", by direction, which changes who is nearest"
    warn(
        f"In this layer's projection{name}, distances are {span} times those on the ground{harm}. "
        "Use "
        + either("gdf.to_crs(4326)", "--to-crs EPSG:4326")
        + ", and geosac will measure true distances over the globe, in metres. Or choose a "
        "projection made for this area."
    )


@lru_cache(maxsize=16)
def _projection(crs: CRS) -> Proj | None:
    from pyproj import Proj
    from pyproj.exceptions import ProjError

    try:
        proj = Proj(crs)
        proj.get_factors(*proj(0.0, 0.0, inverse=True))
    except ProjError:  # PROJ cannot compute every projection that has a name
        return None
    return proj


def check_heights(layer: Layer, points: Floats) -> None:
    """Warn if most of the nearest neighbours among these points are not so once Z counts."""
    n = len(points)
    if n <= 2 * _NEIGHBOURS or not shapely.has_z(layer.shapes[:: 1 + n // _SEEN]).any():
        return
    windows = [np.arange(n)]
    if n > _WINDOWS * _WINDOW:
        windows = [
            np.argpartition(sum((axis - axis[row]) ** 2 for axis in points.T), _WINDOW)[:_WINDOW]
            for row in np.random.default_rng(0).integers(n, size=_WINDOWS)
        ]
    changed = []
    for rows in windows:
        solid = np.column_stack([points[rows], layer.heights(rows)])
        if len(solid := solid[np.isfinite(solid[:, -1])]) > 2 * _NEIGHBOURS:
            on_map = KDTree(solid[:, :-1]).query(solid[:, :-1], _NEIGHBOURS + 1)[1]
            reach = KDTree(solid).query(solid, [_NEIGHBOURS + 1])[0]
            apart = np.linalg.norm(solid[on_map] - solid[:, None], axis=2)
            changed.append(np.mean(np.sum(apart > 1.01 * reach, axis=1)) / _NEIGHBOURS)
    if changed and np.mean(changed) > 0.5:
        warn(
            "The geometry has Z coordinates, which were ignored. In three dimensions, most places "
            "would have different nearest neighbours. If Z is a height or a depth, "
            + either("pass w=gdf.sac.weights('knn', z=True)", "add --z")
            + either(". If it is not, drop it with gdf.geometry = gdf.force_2d().", ".")
        )
