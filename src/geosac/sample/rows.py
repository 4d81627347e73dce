"""Values from outside a frame, put in the order of its rows."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pandas as pd

from geosac.formats.ids import check_unique
from geosac.messages import count, few, warn
from geosac.stats.autocorrelation import moran

if TYPE_CHECKING:
    from geosac.sample.core import Sample
    from geosac.sample.options import Options

_STRONG = 4  # a z that chance hardly reaches

_Labelled = TypeVar("_Labelled", bound="pd.Series | pd.DataFrame")


def by_label(frame: pd.DataFrame, values: _Labelled, what: str) -> _Labelled:
    """A Series or DataFrame aligned to the frame's index, with NaN for labels that it lacks."""
    if values.index.equals(frame.index):
        return values
    way_out = "It cannot be aligned by label; pass .to_numpy() to go by position."
    check_unique(values.index, f"The index of {what}", way_out)
    check_unique(frame.index, f"{what} is in another order than the frame, whose index", way_out)
    if not frame.index.to_flat_index().isin(values.index.to_flat_index()).any():
        raise ValueError(
            f"{what} shares no label with the frame: it has {few(values.index, 3)}; the frame has "
            f"{few(frame.index, 3)}. {way_out}"
        )
    return values.reindex(frame.index)


def by_position(frame: pd.DataFrame, values: object, what: str) -> pd.DataFrame:
    """An array with a row for each of the frame's."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    array = np.asarray(values)
    if array.ndim not in (1, 2):
        raise TypeError(
            f"{what} must be a column name, a Series or an array with a value for each row, "
            f"not {type(values).__name__}."
        )
    if len(array) != len(frame):
        raise ValueError(
            f"{what} has {count(len(array), 'value')}, but the frame has "
            f"{count(len(frame), 'row')}. An array goes by position; a Series is aligned by label."
        )
    return pd.DataFrame(array, index=frame.index)


def check_labels(frame: pd.DataFrame, y: object, options: Options, sample: Sample) -> None:
    """Warn of values labelled 0, 1, 2, … that have a pattern only if they go by position."""
    regressors = options.x if isinstance(options.x, list | tuple) else [options.x]
    for what, given in (("y", y), ("exposure", options.exposure), *(("x", x) for x in regressors)):
        if not isinstance(given, pd.Series | pd.DataFrame) or given.index.equals(frame.index):
            continue
        if not given.index.equals(pd.RangeIndex(len(frame))):
            continue
        for _, column in pd.DataFrame(given).select_dtypes(["number", "bool"]).items():
            labelled, placed = (_z(v, sample) for v in (column.reindex(frame.index), column))
            if placed > max(_STRONG, 2 * abs(labelled)):
                warn(
                    f"{what} is labelled 0, 1, 2, … and the frame's rows are in another order, so "
                    f"it was aligned by label. Only by position does it show a strong pattern (z = "
                    f"{placed:.1f}, against {labelled:.1f}). If its values are in the order of the "
                    "frame's rows, pass it with .to_numpy()."
                )
                break


def _z(column: pd.Series, sample: Sample) -> float:
    """About that of Moran's I on the sample's weights."""
    values = pd.Series(column.to_numpy(dtype=float, na_value=np.nan))
    if sample.units is not None and sample.units.codes is not None:
        values = values.groupby(sample.units.codes).mean()
    ranks = values.reindex(sample.rows).rank()  # which no outlier can sway
    e = (ranks - ranks.mean()).fillna(0).to_numpy()
    return float(moran.statistic(e, sample.w) / np.sqrt(sample.moments.variance)) if e.any() else 0
