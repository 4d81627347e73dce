"""The permutation test of Moran's I for many variables at once.

All columns share the permutations, so each gets the p-value that it would get alone.

W is folded into one triangle, which gives the same v'Wv from half the links. The correlogram folds
its weights too, but by other steps, since it has U at hand: forming U here would be slower.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from geosac.arrays import Floats, Matrix, cache_aligned
from geosac.stats.regression.ols import column_dots, project_out
from geosac.stats.resampling import compiling, shuffle

_ORDERS = 1_000_000  # places in the permutations that one task holds
_VISITS = 400_000_000  # values and links that one task visits
_LANES = 8


def tasks(
    e: Floats, w: Matrix, q: Floats, seeds: shuffle.Words, compiled: bool
) -> list[Callable[[], Floats]]:
    """Jobs that give v'Wv and v'v, in an array of shape (columns, 2, permutations)."""
    (n, m), q = e.shape, q[:, np.ptp(q, axis=0) > 0]  # permuting keeps the mean at zero
    upper = sparse.csr_array(sparse.triu(w) + sparse.triu(w.T, 1))
    size = max(1, min(_ORDERS // n, _VISITS // (m * (n + upper.nnz))))
    job = partial(_plain, e, upper, q)
    if compiled:
        job = partial(_compiled, job, in_lanes(e), m, upper, q)
    return [partial(job, seeds[start : start + size]) for start in range(0, len(seeds), size)]


def in_lanes(e: Floats) -> Floats:
    """Blocks of eight columns, in which each row is one cache line."""
    lanes = cache_aligned(-(-e.shape[1] // _LANES), len(e), _LANES)
    for block, lane in enumerate(lanes):
        part = e[:, block * _LANES : (block + 1) * _LANES]
        lane[:, : part.shape[1]] = part
    return lanes


def _plain(e: Floats, upper: Matrix, q: Floats, seeds: shuffle.Words) -> Floats:
    orders = shuffle.shuffled(np.arange(len(e), dtype=float), seeds).astype(np.intp)
    sums = []
    for column in e.T:
        v = project_out(q, column[orders]) if q.size else column[orders]
        sums.append([column_dots(v, upper @ v), column_dots(v, v)])
    return np.array(sums)


def _compiled(
    twin: Callable[..., Floats], e: Floats, m: int, upper: Matrix, q: Floats, seeds: shuffle.Words
) -> Floats:
    return compiling.run(
        "resampling.kernel", "shared_sums", partial(twin, seeds), e, upper, q, seeds
    )[:m]
