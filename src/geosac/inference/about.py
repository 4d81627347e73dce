"""The fields that every result takes from its sample."""

from __future__ import annotations

from typing import Any

import shapely

from geosac.sample.core import Sample
from geosac.weights.geometry import has_geometry

_NOUNS = {0: "point", 1: "place", 2: "area"}  # by the dimension of a shape
_LOOKED_AT = 100


def about(s: Sample, alternative: str, **replaced: object) -> dict[str, Any]:
    return s.about(alternative, _noun=noun_of(s), **replaced)


def noun_of(s: Sample) -> str:
    """What a finding calls the things that were tested: "area", "point", "place" or "row"."""
    if s.units is None:
        return "row"
    if not has_geometry(s.units.frame):
        return "row" if s.units.codes is None else "place"
    some = s.units.frame.geometry.array[s.rows[:: 1 + s.n // _LOOKED_AT]]
    dimensions = set(shapely.get_dimensions(some).tolist()) - {-1}
    return _NOUNS[dimensions.pop()] if len(dimensions) == 1 else "place"
