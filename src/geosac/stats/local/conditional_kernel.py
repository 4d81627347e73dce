"""The compiled loop of conditional permutation. ``conditional.count_plainly`` says what it does."""

from __future__ import annotations

import numpy as np

from geosac.arrays import Floats, Ints, Matrix
from geosac.stats.local import conditional
from geosac.stats.local.conditional import Hits
from geosac.stats.resampling.compiling import compiled

_RUN = 256  # permutations that are made at once, in the nearest cache


def count(
    w: Matrix, values: Floats, hits: Hits, below: Floats, above: Floats, counts: Ints
) -> Ints:
    unit, draw, place = hits
    order, counts = np.argsort(unit, kind="stable"), np.array(counts, order="C")
    starts = np.searchsorted(unit[order], np.arange(len(below) + 1))
    by_unit = starts[:-1].copy(), starts[1:], draw[order], place[order]
    _loop(
        w.indptr.astype(np.intp), w.data, values, *by_unit, below, above, counts, conditional.ENOUGH
    )
    return counts


@compiled
def _loop(
    indptr: Ints, weights: Floats, values: Floats, next_hit: Ints, end_hit: Ints, draw: Ints,
    place: Ints, below: Floats, above: Floats, counts: Ints, enough: int,
) -> None:  # fmt: skip
    lags = np.empty(_RUN)
    for start in range(0, values.shape[1], _RUN):
        length = min(_RUN, values.shape[1] - start)
        for i in range(len(below)):
            high, low = counts[0, i], counts[1, i]
            if min(high, low) >= enough:
                continue
            first, size = indptr[i], indptr[i + 1] - indptr[i]
            lags[:] = 0
            for p in range(size):
                weight, row = weights[first + p], values[p, start : start + length]
                for r in range(length):
                    lags[r] += weight * row[r]
            while next_hit[i] < end_hit[i] and draw[next_hit[i]] < start + length:
                r, p = draw[next_hit[i]], place[next_hit[i]]
                if p < size:
                    lags[r - start] += weights[first + p] * (values[size, r] - values[p, r])
                next_hit[i] += 1

            least, most, seen = below[i], above[i], length
            for r in range(length):
                high += lags[r] >= least
                low += lags[r] <= most
            while min(high, low) >= enough:  # go back to the permutation at which it stopped
                fewer_high = high - (lags[seen - 1] >= least)
                fewer_low = low - (lags[seen - 1] <= most)
                if min(fewer_high, fewer_low) < enough:
                    break
                high, low, seen = fewer_high, fewer_low, seen - 1
            counts[0, i], counts[1, i] = high, low
            counts[2, i] += seen
