"""Stata's neighbour lists: the number of units, then ``id neighbours…`` for each."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geosac.arrays import Ints, Mask
from geosac.formats import ids
from geosac.formats.links import Links, assemble
from geosac.tables.grid import Grid
from geosac.tables.numerals import is_number

_TITLE_ROWS = 10


def read(grid: Grid) -> Links | None:
    """None if the table is something else: a matrix or triplets may stand under a count too."""
    top = next((i for i in range(min(len(grid), _TITLE_ROWS)) if is_number(grid.row(i)[0])), None)
    if top is None or grid.lengths[top] > 1 or len(grid) < top + 3:
        return None
    n, body = ids.as_integer(grid.row(top)[0]), grid[top + 1 :]
    if not n or len(body.column(0).distinct()[0]) < 0.75 * len(body):
        return None
    lengths, often = np.unique(body.lengths, return_counts=True)
    usual, ragged = lengths[often.argmax()], often.max() < 0.9 * len(body)
    full = not ragged and usual >= n
    if full and (usual > n or all(body.row(i)[i : i + 1] == ["0"] for i in range(len(body)))):
        return None
    try:
        return _links(body, n, grid.place(top), skip=False)
    except ValueError:
        if full:
            return None
        if (ragged or usual > 3) and _has_counts(body):
            return _links(body, n, grid.place(top), skip=True)
        # Rows that repeat a value are those of a matrix; rows of three may be links.
        repeats = any(len({*row}) < len(row) - 1 for row in map(body.row, (0, -1)))
        titled = top and grid.lengths[top - 1] > 1 and lengths[-1] <= grid.lengths[top - 1]
        if repeats or titled or (usual in (2, 3) and lengths[-1] <= 3 and not ragged):
            return None
        raise


def _links(body: Grid, n: int, counted_at: str, skip: bool) -> Links:
    """``skip`` leaves out the second column."""
    if len(body) != n:
        raise ValueError(
            f"{counted_at}, column 1: the file says {n:,} units, but {len(body):,} lists of "
            "neighbours follow."
        )
    rows = np.repeat(np.arange(n), body.lengths)
    columns = np.arange(len(rows)) - np.repeat(np.cumsum(body.lengths) - body.lengths, body.lengths)
    kept = columns != 1 if skip else columns >= 0
    order = np.argsort(columns[kept] > 0, kind="stable")  # the units, then their neighbours
    rows, columns = rows[kept][order], columns[kept][order]
    cells = body.cells.take(body.starts[rows] + columns)

    def place(entry: int) -> str:
        return body.place(rows[entry], columns[entry])

    def check(bad: Mask, problem: str) -> None:
        if bad.any():
            at = int(bad.argmax())
            raise ValueError(f"{place(at)}: the id {cells.text[at].as_py()!r} {problem}.")

    units, codes = ids.parse(cells, place)
    check(codes[:n] != np.arange(n), "has a second list of neighbours")
    check(codes >= n, "has no line of its own")
    check(pd.Index(rows * n + codes).duplicated(), "stands twice in this line")
    ends: Ints = codes[n:]
    return Links(units, assemble(units, rows[n:], ends, np.ones(len(ends)), place))


def _has_counts(body: Grid) -> bool:
    """Whether each id is followed by the number of its neighbours, as in INLA's graphs."""
    stated = [ids.as_integer(cell) for cell in body.column(1).tolist()]
    right = np.array(stated) == body.lengths - 2
    if len(body) > 5 and 0.8 < right.mean() < 1:
        row = int(right.argmin())
        raise ValueError(
            f"{body.place(row, 1)}: expected the number of neighbours that follow, as in the other "
            "lines."
        )
    return bool(right.all())
