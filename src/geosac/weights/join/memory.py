"""What a Graph made on a frame remembers of its units: where each lies, and its id.

It is kept as a plain dictionary, whose keys are part of the format of pickled Graphs.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geosac import names
from geosac.arrays import Ints, digest, repeated
from geosac.formats import ids
from geosac.messages import show
from geosac.weights.geometry import has_geometry
from geosac.weights.join.keys import BY_LOCATION, Key, values_of
from geosac.weights.join.readings import Pairing, Reading

_MOST_COLUMNS = 5


def remember(frame: pd.DataFrame, key: Key | None = None) -> dict[str, Any]:
    """``key`` is what the weights were joined on, if they were."""
    memory: dict[str, Any] = {"ids": frame.index.to_flat_index()}
    if has_geometry(frame):
        boxes = digest(shapely.bounds(_shapes(frame)))
        memory["shared_boxes"] = np.unique(boxes[repeated(boxes)])
        memory["places"] = _refined(frame, boxes, memory["shared_boxes"])
        memory["coincident"] = (
            bool(len(memory["shared_boxes"])) and _repeats(memory["places"]).any()
        )
    memory["joined_on"] = key.name if key and key.kind == "column" else None
    known = [memory["joined_on"], *islice(names.id_columns(frame), _MOST_COLUMNS)]
    memory["columns"] = {
        name: values_of(frame, Key("column", name)).copy(deep=True)
        for name in known
        if name is not None
    }
    return memory


@dataclass(frozen=True)
class Memory:
    """That dictionary against a frame. ``order`` finds each unit of the weights in it."""

    pairing: Pairing
    facts: Mapping[str, Any]
    order: Ints | slice

    @classmethod
    def of(cls, pairing: Pairing) -> Memory | None:
        facts, units = pairing.source.origin.get("memory"), pairing.source.links.ids
        if facts is None:
            return None
        if facts["ids"].equals(units):
            return cls(pairing, facts, slice(None))
        order = facts["ids"].get_indexer(units)  # a subgraph holds only some of them
        return cls(pairing, facts, order) if (order >= 0).all() else None

    def places(self) -> tuple[Any, Any] | None:
        """Those of the weights' units and of the frame's rows, as numbers to compare."""
        frame = self.pairing.frame
        if "places" not in self.facts or not has_geometry(frame):
            return None
        boxes = digest(shapely.bounds(_shapes(frame)))
        return self.facts["places"][self.order], _refined(frame, boxes, self.facts["shared_boxes"])

    def by_column(self, only: Key | None = None) -> Reading | None:
        """The reading on the first remembered column that the frame still has."""
        frame = self.pairing.frame
        for name, then in self.facts["columns"].items():
            key = Key("column", name)
            if only in (None, key) and (name in frame.columns or name in frame.index.names):
                now = values_of(frame, key)
                usable = now.is_unique and not now.hasnans
                if usable and (units := ids.locate(now, then[self.order])).min() >= 0:
                    return self._reading(key, units)
        return None

    def by_location(self, then: Any, now: Any) -> Reading | None:
        """The reading that puts each row where it was. Rows at one place are taken in order."""
        if self.facts["coincident"]:
            then, now = (digest(np.column_stack([p, _repeats(p)])) for p in (then, now))
        units = pd.Index(then).get_indexer(pd.Index(now))
        distinct = (units >= 0).all() and pd.Index(units).is_unique
        return self._reading(BY_LOCATION, units) if distinct else None

    def name(self, units: Ints) -> list[str]:
        """Some of the weights' units, as the frame that they were made on knew them."""
        labels = [show(label) for label in self.pairing.source.links.ids[units]]
        if not self.facts["columns"]:
            return labels
        column, values = next(iter(self.facts["columns"].items()))
        values = values[self.order][units]
        return [f"{a} ({column} {show(b)})" for a, b in zip(labels, values, strict=True)]

    def _reading(self, key: Key, units: Ints) -> Reading:
        return Reading(key, units, self.pairing.source.links.matrix)


def _shapes(frame: pd.DataFrame) -> Any:
    return np.asarray(frame.geometry.array)


def _refined(frame: pd.DataFrame, boxes: Any, shared: Any) -> Any:
    """Shapes with one bounding box, as the halves of a square, differ in their centroids."""
    if len(shared):
        rows = np.flatnonzero(np.isin(boxes, shared))
        corners = shapely.bounds(shapes := _shapes(frame)[rows])
        offsets = shapely.bounds(shapely.centroid(shapes))[:, :2] - corners[:, :2]
        within = offsets / np.maximum(corners[:, 2:] - corners[:, :2], 1e-300)
        boxes[rows] += digest(within.round(5))  # rounded, as a file may turn a ring about
    return boxes


def _repeats(values: Any) -> Any:
    """How many times each value has come before."""
    return pd.Series(values).groupby(values).cumcount().to_numpy(dtype=np.uint64)
