"""Residuals that were computed before their frame was sorted and renumbered.

Their labels still match the frame's, so only their values can show the mistake. Residuals correlate
with their own outcome. That they correlate with no column is no evidence, since centred noise does
not either. The evidence is that they do correlate with one once the frame is put in the order of
an id.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from itertools import islice

import numpy as np
import pandas as pd
from scipy.special import stdtr

from geosac.arrays import Floats, Ints
from geosac.messages import show, warn
from geosac.names import is_like_id

_MOST_ROWS, _MOST_COLUMNS, _MOST_IDS = 2000, 200, 5  # that are looked at
_FEWEST_ROWS = 10
_LEVEL = 1e-3  # the significance level, which all pairs of an id and a column share
_STRONGER = 1.5  # times the strongest correlation in the frame's present order


def check_residuals(frame: pd.DataFrame, y: object) -> None:
    """Warn if ``y`` looks like residuals that belong to another order of the frame's rows."""
    if not isinstance(y, pd.Series) or y.dtype.kind != "f" or len(frame) < _FEWEST_ROWS:
        return
    if not (y.index.equals(frame.index) and y.index.equals(pd.RangeIndex(len(frame)))):
        return
    values = y.to_numpy(float, na_value=np.nan)
    if not np.isfinite(values).all() or not values.any():
        return
    values = values / np.abs(values).max()
    if abs(values.mean()) > 1e-6 * values.std():
        return
    some = np.arange(0, len(frame), 1 + len(frame) // _MOST_ROWS)
    table = frame.iloc[some, np.flatnonzero([dtype.kind in "iuf" for dtype in frame.dtypes])]
    table = table.iloc[:, :_MOST_COLUMNS]
    if table.empty:
        return
    ranks = _scaled_ranks(table)
    present = np.abs(_scaled_ranks(pd.DataFrame(values[some])).T @ ranks).max()
    if _STRONGER * present >= 1:
        return
    for name, positions in islice(_orders(frame), _MOST_IDS):
        correlations = np.abs(_scaled_ranks(pd.DataFrame(values[positions[some]])).T @ ranks)[0]
        r, df = min(correlations.max(), 1 - 1e-12), len(some) - 2
        pvalue = 2 * stdtr(df, -r * np.sqrt(df / (1 - r**2)))
        if r > _STRONGER * present and pvalue * _MOST_IDS * len(correlations) < _LEVEL:
            warn(
                "These values look like residuals from before the frame was sorted and renumbered: "
                f"they match the column {show(table.columns[correlations.argmax()])} much better "
                f"when the rows are sorted by {show(name)}. If so, they are now on the wrong rows, "
                "and the result is wrong. Pass the fitted model itself, in place of its residuals."
            )
            return


def _scaled_ranks(table: pd.DataFrame) -> Floats:
    """Centred and of length 1, so that their products are Spearman's correlations."""
    ranks = table.astype(float).rank()
    centred = (ranks - ranks.mean()).fillna(0).to_numpy()
    return centred / np.linalg.norm(centred, axis=0).clip(1e-300)


def _orders(frame: pd.DataFrame) -> Iterator[tuple[Hashable, Ints]]:
    """Each column that could be an id, with the position that sorting by it gives each row."""
    for name, column in sorted(frame.items(), key=lambda item: not is_like_id(item[0])):
        if column.dtype.name == "geometry" or (column.dtype.kind == "f" and not is_like_id(name)):
            continue
        try:
            if not column.iloc[:_MOST_ROWS].is_unique or column.is_monotonic_increasing:
                continue
            positions, ids = pd.factorize(column, sort=True)
        except TypeError:  # lists, and their like
            continue
        if len(ids) == len(frame):
            yield name, positions
