"""The links of a Delaunay triangulation, without those that only rounding or row order decides."""

from __future__ import annotations

from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay

from geosac.arrays import Floats, Ints, Matrix, from_pairs
from geosac.weights.band import check_link_count
from geosac.weights.geometry import EARTH_RADIUS
from geosac.weights.places import Places

# Where points share a circle, a slight stretch and its opposite choose different diagonals.
_STRETCH = 1e-6 * np.array([[0.31, 0.83, 0.47], [0.83, -0.59, 0.71], [0.47, 0.71, 0.13]])
_ASKEW = np.array([0.0123, 0.0071, 0.0049])  # so that no point of a global grid is a pole


def pairs(places: Places) -> tuple[Ints, Ints]:
    """Rows at one location are neighbours of each other, and share that location's neighbours."""
    found = [(np.zeros(0, np.intp), np.zeros(0, np.intp))]
    for rows in places.by_section():
        points, site = np.unique(places.points[rows], axis=0, return_inverse=True)
        views = _stereographic(points) if places.spherical else [points]
        first, *others = (_links(view, places.rounding) for view in views)
        links, sizes = sum(others, first), np.bincount(site := site.ravel())
        check_link_count(int(sizes @ ((links > 0) @ sizes)), "Merge the rows that coincide.")
        at = from_pairs(np.arange(len(rows)), site, 1, (len(rows), len(points)))
        i, j = (at @ links @ at.T).nonzero()
        found.append((rows[i[i != j]], rows[j[i != j]]))
    return np.concatenate([i for i, _ in found]), np.concatenate([j for _, j in found])


def _stereographic(points: Floats) -> list[Floats]:
    """This projection keeps circles, and so Delaunay's triangles. A whole globe needs two."""
    unit, rest = points[:, :3] / EARTH_RADIUS, points[:, 3:]
    mean = unit.mean(axis=0)
    poles = [mean] if (unit @ mean).min() > 1e-6 else [mean + _ASKEW, -mean - _ASKEW]
    views = []
    for pole in poles:
        pole = pole / np.linalg.norm(pole)
        plane = np.linalg.svd(pole[None])[2][1:]
        flat = 2 * EARTH_RADIUS * (unit @ plane.T) / (1 + unit @ pole)[:, None]
        views.append(np.column_stack([flat, rest]))
    return views


def _links(points: Floats, rounding: float) -> Matrix:
    """Among distinct points, each of which is linked to itself too."""
    n, points = len(points), points - points.mean(axis=0)
    points = points[:, np.ptp(points, axis=0) > rounding]
    if points.shape[1] > 1:
        turned = points @ np.linalg.svd(points, full_matrices=False)[2].T
        if not (wide := np.ptp(turned, axis=0) > 10 * rounding).all():
            points = turned[:, wide]  # they lie on a line, or on a plane in space
    every, d = np.arange(n), points.shape[1]
    if d < 2:
        order = np.argsort(points[:, 0]) if d else every
        links = from_pairs(order[:-1], order[1:], 1, n)
        return links + links.T + from_pairs(every, every, 1, n)
    both = [Delaunay(points + sign * points @ _STRETCH[:d, :d]) for sign in (1, -1)]
    left_out = np.concatenate([each.coplanar for each in both])
    if len(left_out := left_out[left_out[:, 0] < n]):  # too near another point to tell apart
        site = connected_components(from_pairs(left_out[:, 0], left_out[:, 2], 1, n))[1]
        first = np.unique(site, return_index=True)[1]
        at = from_pairs(every, site, 1, (n, len(first)))
        return at @ _links(points[first], rounding) @ at.T
    one, other = (_edges(points, each.simplices, rounding) for each in both)
    return one.multiply(other).tocsr() + from_pairs(every, every, 1, n)


def _edges(points: Floats, simplices: Ints, rounding: float) -> Matrix:
    """Rounding leaves flat triangles along a straight margin, whose long sides are no links."""
    n, d = points.shape
    simplices = simplices[(simplices < n).all(axis=1)]
    sides = points[simplices[:, 1:]] - points[simplices[:, :1]]
    lengths = np.sort(np.linalg.norm(sides, axis=2), axis=1)
    solid = simplices[np.abs(np.linalg.det(sides)) > rounding * lengths[:, 1:].prod(axis=1)]
    i, j = (solid[:, ends].ravel() for ends in np.array([*combinations(range(d + 1), 2)]).T)
    links = from_pairs(i, j, 1, n)
    return links + links.T
