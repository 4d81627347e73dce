"""Which shapes lie at one site: at the very same place, or far closer than sites are otherwise."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial import Delaunay, KDTree

from geosac.arrays import Floats, Ints, digest
from geosac.weights.geometry import EARTH_RADIUS

if TYPE_CHECKING:
    from geopandas import GeoSeries
    from pyproj import CRS


_WIDEST = 100.0  # metres that a site's rows may typically lie from its middle
_GAP, _STRAYS = 4, 0.15  # lengths that differ by this factor, and the share allowed between them
_APART = 25  # sites lie this many of their own radii from each other
_FEWEST_SITES = 10


def sites(geometry: GeoSeries) -> Ints:
    """A number for each shape's site."""
    shapes = geometry.to_numpy()
    keys, points = shapely.bounds(shapes), (shapely.get_dimensions(shapes) == 0).all()
    if not points:  # the two halves of a square have the same bounds
        keys = np.column_stack([keys, shapely.bounds(shapely.centroid(shapes))])
    _, first, codes = np.unique(digest(keys), return_index=True, return_inverse=True)
    if not points or len(first) <= _FEWEST_SITES:
        return codes
    return _knots(keys[first, :2], _WIDEST / _metres(geometry.crs))[codes]


def may_repeat(geometry: GeoSeries, some: Ints, linked: Ints) -> bool:
    """A quick look at a large map, from some rows spread over it and the rows linked to them."""
    shapes = geometry.array
    spread, near = (shapely.bounds(np.asarray(shapes[rows])) for rows in (some, linked))
    spacing = np.median(_nearest(spread)) * np.sqrt(len(some) / len(shapes))
    gaps = _nearest(near)
    return bool((gaps == 0).any() or np.mean(gaps < spacing / 10) > 0.04)


def _nearest(points: Floats) -> Floats:
    points = points[np.isfinite(points).all(axis=1)]
    return KDTree(points).query(points, [2])[0][:, 0] if len(points) > 1 else np.ones(1)


def _metres(crs: CRS | None) -> float:
    """In one unit of the CRS; with none, so few that no site is too wide."""
    if crs is None or not crs.axis_info:
        return 1e-300
    return crs.axis_info[0].unit_conversion_factor * (EARTH_RADIUS if crs.is_geographic else 1)


def _knots(xy: Floats, widest: float) -> Ints:
    """Groups of distinct points, if the links of their shortest spanning tree come in two lengths
    with hardly any between. Points that merely cluster have links of every length."""
    n, alone = len(xy), np.arange(len(xy))
    xy = xy - xy.mean(axis=0)
    starts, j = Delaunay(xy, qhull_options="QJ").vertex_neighbor_vertices
    lengths = np.linalg.norm(xy[np.repeat(alone, np.diff(starts))] - xy[j], axis=1)
    tree = minimum_spanning_tree(sparse.csr_array((lengths, j, starts), shape=(n, n)))
    ordered = np.sort(tree.data)
    short = np.arange(1, len(ordered) + 1)
    long = len(ordered) - np.searchsorted(ordered, _GAP * ordered, side="right")
    strays = (len(ordered) - short - long) / np.maximum(np.minimum(short, long), 1)
    strays[(short < max(5, n / 20)) | (long < _FEWEST_SITES - 1)] = np.inf
    if strays.min() > _STRAYS:
        return alone
    best = strays.argmin()
    tree.data[tree.data > 1.5 * ordered[best]] = 0
    tree.eliminate_zeros()
    knots = connected_components(tree, directed=False)[1]
    sizes = np.bincount(knots)
    middles = np.column_stack([np.bincount(knots, axis) / sizes for axis in xy.T])
    radius = np.median(np.linalg.norm(xy - middles[knots], axis=1)[sizes[knots] > 1])
    return knots if radius <= min(widest, np.median(ordered[-long[best] :]) / _APART) else alone
