"""Layers whose shapes are the cells of one grid, as a raster's are."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from geosac.arrays import Floats, Ints, Mask

_ASTRAY = 1e-3  # of a cell's side: how far a corner may lie from its place
_SPARSEST, _SMALL = 30, 4_000_000  # a grid has at most so many cells for each shape, or is small
_BLOCK = 16_384  # shapes, whose corners fit in the processor's cache


def are_quadrilaterals(shapes: NDArray[np.object_]) -> bool:
    return len(shapes) > 0 and all(
        (shapely.get_num_coordinates(part) == 5).all()
        and (shapely.get_type_id(part) == shapely.GeometryType.POLYGON).all()
        for part in (shapes[:10], shapes)
    )


@dataclass(frozen=True)
class Raster:
    """``units`` has the position of each cell's shape, or -1. The corner at which a cell starts is
    ``origin + (column, row) @ sides``."""

    units: Ints
    origin: Floats
    sides: Floats

    @classmethod
    def of(cls, shapes: NDArray[np.object_]) -> Raster | None:
        """None unless each shape is a different cell. The grid may be rotated, and have holes."""
        if not are_quadrilaterals(shapes):
            return None
        first = shapely.get_coordinates(shapes[0])
        sides = first[[1, 3]] - first[0]
        if not (np.isfinite(sides).all() and np.linalg.det(sides)):
            return None
        inverse, places = np.linalg.inv(sides), np.empty((2, len(shapes)))
        for start in range(0, len(shapes), _BLOCK):
            xy = shapely.get_coordinates(shapes[start : start + _BLOCK])
            if not np.isfinite(xy).all():
                return None
            ring = ((xy - first[0]) @ inverse).reshape(-1, 5, 2).T.copy()
            whole = np.rint(ring)
            steps = np.abs(np.diff(whole, axis=1))
            if (
                np.abs(ring - whole).max() > _ASTRAY
                or (steps.sum(axis=0) != 1).any()  # each side is one step,
                or (steps[0, 1:] == steps[0, :-1]).any()  # across and along in turn,
                or (whole[:, 0] == whole[:, 2]).any()
            ):
                return None
            places[:, start : start + _BLOCK] = whole.min(axis=1)
        least = places.min(axis=1)
        size = places.max(axis=1) - least + 1
        if size.prod() > max(_SPARSEST * len(shapes), _SMALL):
            return None
        col, row = (places - least[:, None]).astype(np.intp)
        units = np.full(size[::-1].astype(int), -1)
        units[row, col] = np.arange(len(shapes))
        if np.count_nonzero(units >= 0) < len(shapes):
            return None
        return cls(units, first[0] + least @ sides, sides)

    def strips(self, chosen: Mask) -> NDArray[np.object_]:
        """The chosen shapes, with each run along a row as one box, in columns and rows."""
        inside = np.pad(np.append(chosen, False)[self.units], ((0, 0), (1, 1)))
        row, col = np.nonzero(np.diff(inside, axis=1))
        return shapely.box(col[::2], row[::2], col[1::2], row[::2] + 1)

    def on_map(self, places: Floats) -> Floats:
        return self.origin + places @ self.sides

    def at(self, xy: Floats) -> Ints:
        """The position of the shape at each point, or -1."""
        places = np.nan_to_num(xy - self.origin, nan=1e30, posinf=1e30, neginf=1e30)
        places = np.floor(places @ np.linalg.inv(self.sides))
        col, row = (np.clip(places, -1, self.units.shape[::-1]).astype(np.intp) + 1).T
        return np.pad(self.units, 1, constant_values=-1)[row, col]
