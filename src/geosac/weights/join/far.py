"""The evidence of the map: rightly joined geographic weights link no units that are far apart.

A link is far if the bounding boxes of its ends do not meet, and neither end is among the other's
2d + 2 nearest, d being that one's number of neighbours.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
import shapely
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geosac.arrays import Floats, Ints, Mask, Matrix, empty_rows, from_pairs, row_of_each_link
from geosac.names import Names
from geosac.weights.geometry import Layer, box_centres, has_geometry
from geosac.weights.join.candidates import Candidate
from geosac.weights.places import Space, on_sphere, set_apart
from geosac.weights.source import Source
from geosac.weights.stacked import kept_apart

MOST_FAR = 0.06  # ferries and the hull of a triangulation stay under this share
_FIRST_LOOK, _SECOND_LOOK = 100, 5000  # units
_MOST_LINKS = 200_000  # that a look sorts
_STRONGEST = 8  # links of each unit
_RISING = 0.5  # lengths of shared borders stay under this rank correlation
_SMALL = 20_000  # units, up to which true centroids are affordable


@dataclass(frozen=True)
class MapCheck:
    """On the links that were looked at.

    ``misplaced`` counts the units with three far links or more, and hardly any other. ``telling``
    says that a wrong join would have shown. ``example`` is the rows at the ends of a far link.
    """

    share: float
    misplaced: int
    telling: bool
    example: tuple[int, int] | None = None

    @property
    def contradicts(self) -> bool:
        return self.example is not None and (self.share > MOST_FAR or self.misplaced > 0)

    @property
    def is_clean(self) -> bool:
        """Whether a wrong join would have shown, and not one link is far."""
        return self.telling and self.example is None

    @property
    def confirms(self) -> bool:
        return self.telling and not self.contradicts


@dataclass(frozen=True)
class Trend:
    """The rank correlation of weight with distance within rows, and its degrees of freedom."""

    correlation: float = 0.0
    freedom: int = 0

    @property
    def rises(self) -> bool:
        return self.correlation > _RISING and self.correlation * self.freedom**0.5 > 3

    @property
    def falls(self) -> bool:
        return self.correlation * self.freedom**0.5 < -2

    @property
    def would_show_a_rise(self) -> bool:
        return self.falls or _RISING * self.freedom**0.5 > 3


class Map:
    def __init__(self, frame: pd.DataFrame, source: Source) -> None:
        self.frame, self.source = frame, source
        self.usable = has_geometry(frame) and source.origin.get("on_map") is not False
        if self.usable:
            self.shapes, self.crs = np.asarray(frame.geometry.array), frame.geometry.crs

    def judge(self, candidate: Candidate) -> MapCheck:
        if not self.usable:
            return MapCheck(0.0, 0, telling=False)
        large = len(self.shapes) > _SECOND_LOOK
        if large and (check := self._look(candidate, _FIRST_LOOK)).is_clean:
            return check
        return self._look(candidate, _SECOND_LOOK)

    def prefers(self, rivals: list[Candidate], to: MapCheck | None = None) -> Candidate | None:
        """The rival with the fewest far links, if the map confirms it and it is clearly better
        than the join that gave the check ``to``."""
        shares = {rival: check.share for rival in rivals if (check := self.judge(rival)).confirms}
        best = min(shares, key=shares.__getitem__, default=None)
        if best is None or to is None:
            return best
        limit = to.share / 2 if to.contradicts else min(to.share, 1e-9)
        return best if shares[best] < limit else None

    def objects(self, check: MapCheck) -> bool:
        """Far links count against a join only if the weights are meant to link neighbours."""
        return check.contradicts and looks_geographic(self.source)

    def trend(self, candidate: Candidate, by_row: bool = True) -> Trend:
        """Rows are ranked apart, so that it does not matter how each was scaled."""
        if not self.usable:
            return Trend()
        units = _some(candidate.units[candidate.units >= 0], candidate.w, _FIRST_LOOK)
        part = candidate.w[units]
        which = row_of_each_link(part)
        if by_row and np.array_equal(part.data, part.data[part.indptr[which]]):
            return Trend()
        i, j = candidate.rows[units[which]], candidate.rows[part.indices]
        rows, ends = np.unique([i, j], return_inverse=True)
        points = self._in_space(shapely.bounds(shapely.centroid(self.shapes[rows]))[:, :2])
        lengths = np.linalg.norm(np.subtract(*points[ends.reshape(2, -1)]), axis=1)
        known = (j >= 0) & (i != j) & np.isfinite(lengths + part.data)
        groups = which[known] * by_row
        both = pd.DataFrame({"weight": part.data[known], "length": lengths[known]})
        sizes = np.bincount(groups)[groups, None]
        a, b = ((both.groupby(groups).rank().to_numpy() - 0.5) / sizes - 0.5).T
        if not (spread := np.sqrt((a @ a) * (b @ b))):
            return Trend()
        varied = np.bincount(groups, a * a) > 0
        return Trend(float(a @ b / spread), int(np.sum(np.bincount(groups)[varied] - 1)))

    def share_linked_to_nearest(self, candidate: Candidate) -> float:
        """Of the units that have links, those linked in either direction to the nearest such."""
        w = candidate.matrix + candidate.matrix.T
        rows = np.flatnonzero(~empty_rows(w) & np.isfinite(self._centres[:, 0]))
        if len(rows) < 2:
            return 0.0
        points = self._in_space(self._centres[rows])
        some = np.arange(0, len(rows), 1 + len(rows) // _SECOND_LOOK)
        first, second = KDTree(points).query(points[some], 2)[1].T
        return float(np.mean(w[rows[some], rows[np.where(first == some, second, first)]] != 0))

    def _look(self, candidate: Candidate, most: int) -> MapCheck:
        i, j, reach_i, reach_j = self._links(candidate, most)
        a, b = shapely.bounds(self.shapes[i]), shapely.bounds(self.shapes[j])
        known = np.isfinite(a + b).all(axis=1)
        if not known.any():
            return MapCheck(1.0, 0, telling=False)
        far = known & ((a[:, :2] > b[:, 2:]) | (b[:, :2] > a[:, 2:])).any(axis=1)
        for points in self._spaces(candidate, i, j) if far.any() else ():
            for start, end, reach in ((i, j, reach_i), (j, i, reach_j)):
                if far.any():
                    far[far] = _beyond(points, start[far], end[far], reach[far])
            if not far.any():
                break
        by_chance = np.maximum(1 - np.maximum(reach_i, reach_j) / len(self.shapes), 0)[known]
        _, unit, links = np.unique(i, return_inverse=True, return_counts=True)
        misplaced = int(np.sum(np.bincount(unit, far) >= np.maximum(0.8 * links, 3)))
        longest = np.argmax(np.where(far, np.abs(a - b).sum(axis=1), -1))
        example = (int(i[longest]), int(j[longest])) if far.any() else None
        return MapCheck(far.sum() / known.sum(), misplaced, by_chance.sum() >= 12, example)

    def _links(self, candidate: Candidate, most: int) -> tuple[Ints, Ints, Ints, Ints]:
        """The rows at the ends of some units' strongest links, and how far each end may reach."""
        w, n = candidate.w, len(candidate.units)
        units = _some(candidate.units[candidate.units >= 0], w, most)
        part = w[units]
        here = candidate.rows[part.indices] >= 0
        sign = -1 if "on_map" not in self.source.origin and self.trend(candidate).rises else 1
        which, others, weights = row_of_each_link(part)[here], part.indices[here], part.data[here]
        keep, as_strong = _strongest(which, sign * weights, _STRONGEST)
        i, j = units[which[keep]], others[keep]
        # A row that reaches much of the map is judged by its strongest links alone.
        sizes, cap = np.diff(w.indptr), np.maximum(as_strong, _STRONGEST)
        d_i, d_j = (np.where(sizes[u] > n / 4, np.minimum(sizes[u], cap), sizes[u]) for u in (i, j))
        reach_i, reach_j = (np.minimum(2 * d + 2, (n + d) // 2 + 2) for d in (d_i, d_j))
        return candidate.rows[i], candidate.rows[j], reach_i, reach_j

    def _spaces(self, candidate: Candidate, i: Ints, j: Ints) -> Iterator[Floats]:
        """Weights on longitude and latitude may have been built on the globe or on a plane. Those
        that do not say may also have been built in three dimensions, or within sections."""
        space, points = self.source.space, self._in_space(self._centres)
        if not space:
            yield self._centres
            if points is not self._centres:
                yield points
            space = Space(kept_apart(self.frame, i, j))
        sections = space.sections(self.frame) if space.has_sections(self.frame) else None
        if space.within is not None and sections is None:  # the column is gone
            sections = connected_components(candidate.matrix, directed=False)[1]
        if sections is not None:
            yield (points := set_apart(points, sections)[0])
        if space.z or shapely.has_z(self.shapes[i]).any():
            heights = Layer(self.shapes, Names(self.frame), self.crs).heights()
            yield np.column_stack([points, np.nan_to_num(heights)])

    def _in_space(self, xy: Floats) -> Floats:
        if self.crs is None or not self.crs.is_geographic:
            return xy
        return on_sphere(xy, np.pi / self.crs.axis_info[0].unit_conversion_factor)

    @cached_property
    def _centres(self) -> Floats:
        small = len(self.shapes) <= _SMALL
        return box_centres(shapely.centroid(self.shapes) if small else self.shapes)


def looks_geographic(source: Source) -> bool:
    """Whether the weights, taken without a map, look like those of neighbours and not of trade."""
    w = source.links.matrix
    rows = row_of_each_link(w)
    if source.built_on_map or np.allclose(w.data, w.data[w.indptr[rows]], 1e-6, 0):
        return True
    return any(_like_nearest(source, rows, sign * w.data) for sign in (1, -1))  # or distances


def _like_nearest(source: Source, rows: Ints, strengths: Floats) -> bool:
    w, n = source.links.matrix, len(source.links.ids)
    # The nearest neighbours of a place tend to return the link, and to link to each other.
    keep = _strongest(rows, strengths, 4)[0]
    near = from_pairs(rows[keep], w.indices[keep], 1, n)
    mutual = near.multiply(near.T).tocsr()
    if mutual.nnz < 0.6 * near.nnz or (near @ near).multiply(near + near.T).nnz < 0.55 * near.nnz:
        return False
    # So do the nearest in income, but they lie along a line, and four steps reach few of them.
    step = near + near.T
    reached = step[:: 1 + n // 2000]
    first = reached.nnz
    for _ in range(3):
        reached = reached + reached @ step
    return source.from_gis or reached.nnz > 4.4 * first


def _some(units: Ints, w: Matrix, most: int) -> Ints:
    most = min(most, max(20, _MOST_LINKS * w.shape[0] // max(w.nnz, 1)))
    return units if len(units) <= most else np.random.default_rng(0).choice(units, most, False)


def _strongest(rows: Ints, weights: Floats, most: int) -> tuple[Ints, Ints]:
    """Up to ``most`` entries of each row, ties broken at random; and for each entry, how many in
    its row are at least as strong."""
    order = np.lexsort((np.random.default_rng(0).random(len(rows)), -weights, rows))
    rows, weights = rows[order], weights[order]
    start = np.searchsorted(rows, rows)
    ends = np.flatnonzero(np.append((np.diff(rows) != 0) | (np.diff(weights) != 0), True)) + 1
    keep = np.flatnonzero(np.arange(len(rows)) - start < most)
    return order[keep], ends[np.searchsorted(ends, keep, side="right")] - start[keep]


def _beyond(points: Floats, i: Ints, j: Ints, reach: Ints) -> Mask:
    """Whether ``reach`` other points or more are nearer to each i than its j is."""
    lengths = np.linalg.norm(points[i] - points[j], axis=1)
    around = _around(points, points[i], lengths.max()) if len(points) > _SMALL else points
    tree = KDTree(around[np.isfinite(around[:, 0])], balanced_tree=False, compact_nodes=False)
    beyond = np.zeros(len(i), dtype=bool)
    for k in np.unique(reach):
        starts, back = np.unique(i[reach == k], return_inverse=True)
        limits = tree.query(points[starts], [k + 1])[0][back, 0]
        beyond[reach == k] = limits < lengths[reach == k] * (1 - 1e-9)
    return beyond


def _around(points: Floats, centres: Floats, radius: float) -> Floats:
    """All points within the radius of a centre, and a few more: a tree of them all is slow."""
    steps = np.array([1, 1021, 1_048_573, 7919, 104_729][: points.shape[1]])

    def cells(xy: Floats) -> Ints:
        with np.errstate(invalid="ignore"):
            return (xy * (1 / radius) + 2**40).astype(np.int64) @ steps

    marked = np.zeros(2**20, dtype=bool)
    beside = np.array(list(product((-1, 0, 1), repeat=len(steps)))) @ steps
    marked[(cells(centres)[:, None] + beside) & (2**20 - 1)] = True
    return points[marked[cells(points) & (2**20 - 1)]] if radius > 0 else points
