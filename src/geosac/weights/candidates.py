"""Which of a frame's columns could hold the ids of some weights."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from geosac import columns
from geosac.advice import either
from geosac.arrays import Ints
from geosac.formats import ids
from geosac.formats.links import Links
from geosac.messages import few, show


def can_join(places: Ints, links: Links) -> bool:
    """Whether each row has a place among the weights' ids, or is an island that they leave out."""
    found = np.count_nonzero(places >= 0)
    return bool(found == len(places) or (not links.complete and found == len(links.ids)))


def rivals_of_index(frame: pd.DataFrame, links: Links) -> list[Any]:
    """The columns on which the weights could be joined too, with another outcome."""
    by_index = ids.locate(frame.index.to_flat_index(), links.ids)
    return [name for name, places in _joins(frame, links).items() if np.any(places != by_index)]


def advice(frame: pd.DataFrame, links: Links) -> str:
    """The way out of a join that failed."""
    if joins := _joins(frame, links):
        return f"These columns would match: {few(joins)}. " + (
            f"Pass id={show(next(iter(joins)))}."
            if len({places.tobytes() for places in joins.values()}) == 1
            else "They hold the ids in different rows, so only one is right: pass id= the one that "
            "the weights were built on."
        )
    if sorted(ids.integers(links.ids) or []) == list(range(1, len(frame) + 1)):
        return "No column matches. If the ids are row numbers, as ArcMap's FID + 1, " + either(
            "add gdf['ID'] = range(1, len(gdf) + 1) and pass id='ID'.",
            "save the layer with that column by geosac weights --write-layer.",
        )
    return "No column matches: pass id= the column that the weights were built on."


def _joins(frame: pd.DataFrame, links: Links) -> dict[Any, Ints]:
    """For each column that would do, the place of each row among the weights' ids."""
    single = frame.loc[:, ~frame.columns.duplicated(keep=False)]
    located = {
        name: ids.locate(pd.Index(column), links.ids)
        for name, column in single.items()
        if _could_be_ids(column, links)
    }
    return {name: places for name, places in located.items() if can_join(places, links)}


def _could_be_ids(column: pd.Series, links: Links) -> bool:
    # A few rows rule out most columns of a large frame.
    if links.ids.dtype.kind in "iu" and None in map(ids.as_integer, column.iloc[:20].tolist()):
        return False
    plain = columns.is_numeric(column) or columns.is_text(column)
    return plain and not column.hasnans and column.map(np.isscalar).all() and column.is_unique
