"""The cells of a table as text, before anything is known of what they mean."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geosac.arrays import Ints, Mask


@dataclass(frozen=True)
class Cells:
    """``exact`` marks numbers that the file stores as numbers, and ``quoted`` text that it marks as
    text. Either is None if there are none."""

    text: pa.Array | pa.ChunkedArray
    exact: Mask | None = None
    quoted: Mask | None = None

    def __len__(self) -> int:
        return len(self.text)

    def take(self, which: Ints) -> Cells:
        exact, quoted = (
            None if mask is None else mask[which] for mask in (self.exact, self.quoted)
        )
        return Cells(self.text.take(which), exact, quoted)

    def tolist(self) -> list[str]:
        return self.text.to_pylist()

    def distinct(self) -> tuple[list[str], Ints]:
        """The different texts in order of appearance, and which of them each cell has."""
        encoded = self.text.dictionary_encode()
        return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


@dataclass(frozen=True)
class Grid:
    """Rows that are not blank. Row i has ``sizes[i]`` cells from ``starts[i]``, of which the first
    ``lengths[i]`` reach its last that is not empty. It is the file's ``unit`` ``numbers[i]``.
    ``kept`` are the file's columns that remain, if some were dropped."""

    cells: Cells
    starts: Ints
    sizes: Ints
    lengths: Ints
    numbers: Ints
    unit: str
    separator: str | None = None
    kept: Ints | None = None

    @classmethod
    def of(
        cls, cells: Cells, sizes: Ints, numbers: Ints, unit: str, separator: str | None = None
    ) -> Grid:
        """``cells`` must end with a spare empty one, which stands for those beyond a row's end."""
        starts = np.cumsum(sizes) - sizes
        filled, lengths = mask(pc.not_equal(cells.text, "")), sizes.copy()
        if not filled[starts + sizes - 1].all() or not sizes.all():
            at = np.append(-1, np.flatnonzero(filled))
            lengths = np.maximum(at[np.searchsorted(at, starts + sizes) - 1] + 1 - starts, 0)
        return cls(cells, starts, sizes, lengths, numbers, unit, separator)[lengths > 0]

    @classmethod
    def of_values(cls, rows: Sequence[Sequence[object]]) -> Grid:
        """From the values of a spreadsheet's cells."""
        flat = [value for row in rows for value in row] + [None]
        exact = np.array([type(value) in (int, float) for value in flat])
        cells = Cells(pa.array(map(_as_text, flat), pa.large_string()), exact, ~exact)
        sizes = np.array([len(row) for row in rows], dtype=np.intp)
        return cls.of(cells, sizes, np.arange(1, len(rows) + 1), "row")

    @classmethod
    def of_frame(cls, frame: pd.DataFrame) -> Grid:
        """The names of its columns, as row 0, and its values."""
        exact = [dtype.kind in "biuf" for dtype in frame.dtypes]
        columns = [
            pa.array(column.astype(float) if column.dtype.kind in "bf" else column)
            .cast(pa.large_string())
            .fill_null("")
            if is_number
            else pa.array(map(_as_text, column), pa.large_string())
            for (_, column), is_number in zip(frame.items(), exact, strict=True)
        ]
        return cls.of_columns([*map(_as_text, frame.columns)], columns, exact, "row")

    @classmethod
    def of_columns(
        cls, names: list[str], columns: list[pa.Array], exact: list[bool], unit: str
    ) -> Grid:
        width, n = len(names), len(columns[0]) if columns else 0
        by_row = width + 1 + np.arange(n * width).reshape(width, n).T.ravel()
        text = pa.concat_arrays([pa.array([*names, ""], pa.large_string()), *columns])
        text = text.take(np.concatenate([np.arange(width), by_row, [width]]))
        typed = np.concatenate([np.zeros(width), np.tile(exact, n), [0]]).astype(bool)
        quoted = ~typed & (np.arange(len(typed)) >= width)
        return cls.of(Cells(text, typed, quoted), np.full(n + 1, width), np.arange(n + 1), unit)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: slice | Ints | Mask) -> Grid:
        names = ("starts", "sizes", "lengths", "numbers")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def place(self, row: int, column: int | None = None) -> str:
        line = f"{self.unit} {self.numbers[row]}"
        if column is None:
            return line
        if self.kept is not None:
            last = min(column, len(self.kept) - 1)
            column += self.kept[last] - last
        return f"{line}, column {column + 1}"

    def row(self, row: int) -> list[str]:
        return self.cells.text.slice(self.starts[row], self.lengths[row]).to_pylist()

    def column(self, column: int) -> Cells:
        return self.cells.take(self.positions(np.array([column])).ravel())

    def positions(self, columns: Ints) -> Ints:
        """Where in ``cells`` these columns of each row are."""
        found = self.starts[:, None] + columns
        if len(self) and columns.max(initial=0) >= self.lengths.min():
            found[columns >= self.lengths[:, None]] = len(self.cells) - 1
        return found

    def without_empty_columns(self) -> Grid:
        last = self.row(-1)
        empty = [
            j
            for j, cell in enumerate(last[:50])
            if not cell and self.column(j).distinct()[0] == [""]
        ]
        if not empty:
            return self
        kept = np.delete(np.arange(self.lengths.max()), empty)
        cells = self.cells.take(np.append(self.positions(kept), len(self.cells) - 1))
        sizes = np.full(len(self), len(kept))
        return replace(Grid.of(cells, sizes, self.numbers, self.unit, self.separator), kept=kept)

    @property
    def width(self) -> int:
        """That of most rows, without the columns at the right that all of those leave empty."""
        sizes, often = np.unique(self.sizes, return_counts=True)
        usual = self.sizes == sizes[::-1][often[::-1].argmax()]
        return int(self.lengths[usual].max())


def mask(flags: pa.Array | pa.ChunkedArray) -> Mask:
    return np.asarray(flags, dtype=bool)


def _as_text(value: object) -> str:
    if isinstance(value, float):
        if np.isnan(value):
            return ""
        return str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(float(value))
    return "" if value is None or value is pd.NA or value is pd.NaT else str(value).strip()
