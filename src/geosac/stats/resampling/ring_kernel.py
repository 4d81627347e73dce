"""The compiled kernel for several weights that share their draws, as a correlogram's rings do."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy import uint64

from geosac.arrays import Floats, Matrix
from geosac.stats.regression.ols import column_dots, project_out
from geosac.stats.resampling.compiling import compiled
from geosac.stats.resampling.kernel import _shuffle
from geosac.stats.resampling.lanes import WIDTH, load, multiply_add, splat, store
from geosac.stats.resampling.shared_draws import in_lanes
from geosac.stats.resampling.shuffle import Words


def stacked_sums(e: Floats, w: Matrix, q: Floats, seeds: Words) -> Floats:
    """As ``permutation.sums`` of the permutations, projected off q."""
    n, draws = len(e), len(seeds)
    v = np.empty((draws, n))
    for seed, own in zip(seeds, v, strict=True):
        _shuffle(e, *seed, own)
    v = project_out(q, v.T) if q.size else v.T
    lanes = in_lanes(v)
    sums = np.empty((w.shape[0] // n, len(lanes), 3, WIDTH))
    indptr, indices = (
        p.astype(np.int32, copy=False).view(np.uint32) for p in (w.indptr, w.indices)
    )
    _run(lanes, indptr, indices, w.data, sums)
    sums = sums.transpose(0, 2, 1, 3).reshape(-1, len(lanes) * WIDTH)[:, :draws]
    sums[1::3] = column_dots(v, v)
    return sums


@compiled
def _run(lanes: Any, indptr: Any, indices: Any, weights: Any, sums: Any) -> None:
    n, zero, one = uint64(lanes.shape[1]), splat(0.0), uint64(1)
    for part in range(uint64(len(sums))):  # its links stay in the cache for all the draws
        for batch in range(len(lanes)):
            v, cross, lag_squares = lanes[batch], zero, zero
            for i in range(n):
                at, end = uint64(indptr[part * n + i]), uint64(indptr[part * n + i + one])
                lag, odd = zero, zero  # with two sums, no addition waits for the last
                while at + one < end:
                    lag = multiply_add(splat(weights[at]), load(v, indices[at]), lag)
                    odd = multiply_add(splat(weights[at + one]), load(v, indices[at + one]), odd)
                    at += one + one
                if at < end:
                    lag = multiply_add(splat(weights[at]), load(v, indices[at]), lag)
                lag = multiply_add(splat(1.0), odd, lag)
                cross = multiply_add(load(v, i), lag, cross)
                lag_squares = multiply_add(lag, lag, lag_squares)
            store(sums[part, batch], 0, cross)
            store(sums[part, batch], 2, lag_squares)
