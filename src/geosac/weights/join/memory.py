"""What a Graph made on a frame remembers of its units: where each lies, and its id.

It is kept as a plain dictionary, whose keys are part of the format of pickled Graphs.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pandas.api import types

from geosac import columns, names
from geosac.arrays import Ints, digest, repeated
from geosac.formats import ids
from geosac.messages import show
from geosac.weights.geometry import Digests, Shapes, has_geometry, mean_z
from geosac.weights.join.candidates import Candidate, Pairing
from geosac.weights.join.keys import BY_LOCATION, Key, values_of
from geosac.weights.places import Space

_FIRST_ROWS = 2000  # in which most columns already repeat a value


def remember(
    frame: pd.DataFrame,
    key: Key | None = None,
    on: tuple[Hashable, ...] | None = None,
    space: Space | None = None,
) -> dict[str, Any]:
    """``key`` is what the weights were joined on, if they were. Without geometry, the columns that
    they were built ``on`` are the units' places."""
    memory: dict[str, Any] = {"ids": frame.index.to_flat_index()}
    if on and not has_geometry(frame):
        memory["on"] = tuple(on)
    if (boxes := _boxes(frame, memory.get("on"))) is not None:
        memory["shared_boxes"] = boxes[:0] if "on" in memory else np.unique(boxes[repeated(boxes)])
        memory["places"] = _refined(frame, boxes, memory["shared_boxes"])
        memory["coincident"] = bool(repeated(memory["places"]).any())
        if space and (marks := _marks(frame, space)) is not None:
            full = memory["places"] + marks
            memory["in_space"] = space.within, space.z, full, bool(repeated(full).any())
    memory["joined_on"] = key.name if key and key.kind == "column" else None
    found = dict(possible_keys(frame))
    if key and key.kind == "column":
        found[key.name] = values_of(frame, key)
    ranked = sorted(found, key=lambda n: (n != memory["joined_on"], _doubt(n, found[n])))
    memory["columns"] = {name: found[name].copy(deep=True) for name in ranked}
    return memory


def is_counter(values: pd.Index) -> bool:
    """Whether they count up by one, as a column that was numbered afresh does."""
    return values.dtype.kind in "iu" and bool(np.all(np.diff(values) == 1))


def possible_keys(frame: pd.DataFrame) -> Iterator[tuple[Hashable, pd.Index]]:
    """Every column of distinct text or whole numbers."""
    top = frame.iloc[:_FIRST_ROWS]
    for name in frame.columns[~frame.columns.duplicated(keep=False)]:
        head = top[name]
        if columns.is_category(head):
            head = pd.Series(np.asarray(head))
        kind = types.infer_dtype(head, skipna=False)
        whole = kind == "floating" and np.array_equal(head.dropna().round(), head.dropna())
        if (whole or kind in ("string", "integer")) and head.is_unique:
            values = values_of(frame, Key("column", name))
            plain = values.dtype != object or types.infer_dtype(values, skipna=False) == kind
            if plain and not values.hasnans and values.is_unique:
                yield name, values


def _doubt(name: Hashable, values: pd.Index) -> tuple[bool, bool]:
    """Other numbers than ids may be data, and are trusted least; before them, ids that count."""
    if values.dtype.kind not in "iuf":
        return False, False
    return not names.is_like_id(name), is_counter(values)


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

    def places(self) -> tuple[Digests, Digests] | None:
        """Those of the weights' units and of the frame's rows, as numbers to compare."""
        frame = self.pairing.frame
        if "places" not in self.facts or (boxes := _boxes(frame, self.facts.get("on"))) is None:
            return None
        now = _refined(frame, boxes, self.facts["shared_boxes"])
        if self._marks is None:
            return self.facts["places"][self.order], now
        return self.facts["in_space"][2][self.order], now + self._marks

    @property
    def coincident(self) -> bool:
        """Whether some units had one place."""
        return self.facts["coincident"] if self._marks is None else self.facts["in_space"][3]

    @cached_property
    def _marks(self) -> Digests | None:
        known = self.facts.get("in_space")
        return _marks(self.pairing.frame, Space(*known[:2])) if known else None

    def by_column(self, only: Key | None = None) -> Candidate | None:
        """The candidate on the first remembered column that the frame still has."""
        return next(self._by_columns(only), None)

    @cached_property
    def by_columns(self) -> list[Candidate]:
        """One for each join that those columns make. Columns that were changed may disagree."""
        found: list[Candidate] = []
        for candidate in self._by_columns(None):
            if all(candidate.differs_from(other) for other in found):
                found.append(candidate)
        return found

    def _by_columns(self, only: Key | None) -> Iterator[Candidate]:
        frame = self.pairing.frame
        present = {*frame.index.names, *frame.columns[~frame.columns.duplicated(keep=False)]}
        for name, then in self.facts["columns"].items():
            key = Key("column", name)
            if only in (None, key) and name in present:
                units = _locate(values_of(frame, key), then[self.order])
                if units is not None:
                    yield self._candidate(key, units)

    def by_location(self, then: Digests, now: Digests) -> Candidate | None:
        """The candidate that puts each row where it was. Rows at one place are taken in order."""
        if self.coincident:
            then, now = (digest(np.column_stack([p, _repeats(p)])) for p in (then, now))
        units = pd.Index(then).get_indexer(pd.Index(now))
        distinct = (units >= 0).all() and pd.Index(units).is_unique
        return self._candidate(BY_LOCATION, units) if distinct else None

    def moved(self, candidate: Candidate) -> int | None:
        """How many rows lie where another unit was; None unless most lie at known places."""
        if (places := self.places()) is None:
            return None
        then, now = places
        known = np.isin(now, then)
        return int(np.sum(known & (then[candidate.units] != now))) if known.mean() > 0.5 else None

    def name(self, units: Ints) -> list[str]:
        """Some of the weights' units, as the frame that they were made on knew them."""
        labels = [show(label) for label in self.pairing.source.links.ids[units]]
        if not self.facts["columns"]:
            return labels
        column, values = next(iter(self.facts["columns"].items()))
        values = values[self.order][units]
        return [f"{a} ({column} {show(b)})" for a, b in zip(labels, values, strict=True)]

    def _candidate(self, key: Key, units: Ints) -> Candidate:
        return Candidate(key, units, self.pairing.source.links.matrix)


def _locate(now: pd.Index, then: pd.Index) -> Ints | None:
    """Where each value was, if they are distinct and all known."""
    if now.equals(then):
        return np.arange(len(now))
    if now.hasnans or not now.is_unique:
        return None
    numbers = now.dtype.kind in "iuf" and then.dtype.kind in "iuf"
    units = then.get_indexer(now) if numbers else ids.locate(now, then)
    return units if units.min() >= 0 else None


def _boxes(frame: pd.DataFrame, on: tuple[Hashable, ...] | None) -> Digests | None:
    """A number for each row's bounding box, or for its values in these columns; or None."""
    if not on:
        return digest(shapely.bounds(_shapes(frame))) if has_geometry(frame) else None
    if not all(name in frame.columns and columns.is_numeric(frame[name]) for name in on):
        return None
    return digest(np.column_stack([columns.numbers(frame[name]) for name in on]))


def _marks(frame: pd.DataFrame, space: Space) -> Digests | None:
    """A number for each row's section and Z, or None if the frame no longer has them."""
    marks = np.zeros(len(frame), dtype=np.uint64)
    if space.within is not None:
        if not space.has_sections(frame):
            return None
        codes, values = pd.factorize(columns.get_or_level(frame, space.within))
        marks += pd.util.hash_array(np.array([*map(str, values), ""], dtype=object))[codes]
    if space.z:
        if not has_geometry(frame) or np.isnan(z := mean_z(_shapes(frame))).all():
            return None
        marks += pd.util.hash_array(z + 0.0)
    return marks


def _shapes(frame: pd.DataFrame) -> Shapes:
    return np.asarray(frame.geometry.array)


def _refined(frame: pd.DataFrame, boxes: Digests, shared: Digests) -> Digests:
    """Shapes with one bounding box, as the halves of a square, differ in their centroids."""
    if len(shared):
        rows = np.flatnonzero(np.isin(boxes, shared))
        corners = shapely.bounds(shapes := _shapes(frame)[rows])
        offsets = shapely.bounds(shapely.centroid(shapes))[:, :2] - corners[:, :2]
        within = offsets / np.maximum(corners[:, 2:] - corners[:, :2], 1e-300)
        boxes[rows] += digest(within.round(5))  # rounded, as a file may turn a ring about
    return boxes


def _repeats(values: Digests) -> NDArray[np.uint64]:
    """How many times each value has come before."""
    return pd.Series(values).groupby(values).cumcount().to_numpy(dtype=np.uint64)
