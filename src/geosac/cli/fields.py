"""A layer's fields as Arrow columns, whose types do not change when a value is missing."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable
from datetime import date
from itertools import chain, count

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.extensions import ExtensionArray

_KINDS = {
    "text": pa.types.is_string,
    "boolean": pa.types.is_boolean,
    "integer": pa.types.is_integer,
    "real": pa.types.is_floating,
    "date": pa.types.is_date,
    "timestamp": pa.types.is_timestamp,
    "time": pa.types.is_time,
    "binary": pa.types.is_binary,
}


def kind(column: pa.Array | pa.ChunkedArray | pa.Field) -> str:
    return next((name for name, test in _KINDS.items() if test(column.type)), "other")


def of(series: pd.Series) -> pa.Array:
    if series.dtype.name == "geometry":
        return pa.array(series.to_wkt(rounding_precision=-1), pa.string(), from_pandas=True)
    try:
        column = pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # of mixed types, as in a field of JSON
        return pa.array(map(_text, series.where(series.notna(), None)), pa.string())
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if column.type == pa.uint64() and within(column, 0, 2**63 - 1):  # GDAL would make it a real
        column = column.cast(pa.int64())
    is_text = pa.types.is_null(column.type) or pa.types.is_large_string(column.type)
    return column.cast(pa.string()) if is_text else column


def nullable(column: pa.Array | pa.ChunkedArray) -> ExtensionArray | np.ndarray:
    """An Arrow column as a pandas array of the same type, where NumPy's would be floats."""
    if kind(column) == "date":
        return pd.arrays.ArrowExtensionArray(column)
    if kind(column) not in ("integer", "boolean"):
        return column.to_numpy(zero_copy_only=False)
    masked = pd.array(np.zeros(0, column.type.to_pandas_dtype())).dtype
    return column.to_pandas(types_mapper=lambda _: masked).array


def as_text(column: pa.Array) -> pa.Array:
    return pa.array(map(_text, column.to_pylist()), pa.string())


def _text(value: object) -> str | None:
    if isinstance(value, dict | list):
        return json.dumps(value, default=str, ensure_ascii=False)
    if isinstance(value, bytes):
        return value.hex()
    return None if value is None else getattr(value, "isoformat", value.__str__)()


def within(column: pa.Array, least: float | date, most: float | date) -> bool:
    ends = pc.min_max(column).as_py()
    return bool(ends["min"] is None or (least <= ends["min"] and ends["max"] <= most))


def same(column: pa.Array, found: pa.Array) -> bool:
    """Whether a field was read back as it was written."""
    if column.null_count == found.null_count == len(column):
        return True
    if kind(column) != kind(found):
        return False
    if kind(column) == "real":  # formats that are text drop the last digit
        first, second = (each.to_numpy(zero_copy_only=False) for each in (column, found))
        return np.allclose(first, second, 100 * np.finfo(first.dtype).eps, 0, equal_nan=True)
    return bool(column.to_pylist() == found.to_pylist())


def free_name(name: str, taken: Iterable[str], fit: Callable[[str, str], str]) -> str:
    """The name as ``fit`` spells it, numbered if that is taken. Layers ignore case."""
    used = {each.upper() for each in taken}
    tries = (fit(name, number) for number in chain([""], map(str, count(2))))
    return next(each for each in tries if each.upper() not in used)
