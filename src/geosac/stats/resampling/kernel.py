"""The compiled permutation kernel. It makes the very draws of ``shuffle``, which describes them.

Eight draws lie side by side, so that one pass over the links serves them all. That pass needs
only the units within the weights' bandwidth of the current one, so they are kept in a ring that
stays in the cache. Indices are unsigned, which spares numba its check for negative ones.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy import uint64

from geosac.arrays import Floats, Matrix, cache_aligned, row_of_each_link
from geosac.stats.resampling.compiling import compiled
from geosac.stats.resampling.lanes import WIDTH, column, load, multiply_add, splat, store
from geosac.stats.resampling.shuffle import Words


def permuted_sums(e: Floats, w: Matrix, q: Floats, seeds: Words, bandwidth: int) -> Floats:
    """v'Wv, v'v and ‖Wv‖² (rows) for each permutation of e (columns), projected off q.

    No link may join units whose numbers differ by more than ``bandwidth``.
    """
    n, draws = len(e), len(seeds)
    padded = np.resize(seeds, (-(-draws // WIDTH) * WIDTH, 3))
    sums = np.empty((len(padded) // WIDTH, 3, WIDTH))
    size = 1 << min(2 * bandwidth, n - 1).bit_length()
    ring = cache_aligned(size, WIDTH)
    work = np.empty((WIDTH, n)), ring, np.empty((q.shape[1], WIDTH))
    indptr, indices = (
        part.astype(np.int32, copy=False).view(np.uint32) for part in (w.indptr, w.indices)
    )
    _run(
        e, indptr, indices, w.data, np.ascontiguousarray(q), padded, uint64(bandwidth), *work, sums
    )
    return sums.transpose(1, 0, 2).reshape(3, -1)[:, :draws]


def shared_sums(e: Floats, upper: Matrix, q: Floats, seeds: Words) -> Floats:
    """v'Uv and v'v (second axis) for each permutation (third) of each column of e (first).

    Here eight columns lie side by side, and each permutation is drawn once for all. ``upper`` is U
    folded into one triangle, and ``e`` has a block of n rows for each eight columns.
    """
    n = upper.shape[0]
    sums = np.empty((len(e), len(seeds), 2, WIDTH))
    v = cache_aligned(n, WIDTH)
    rows, cols = (part.astype(np.uint32) for part in (row_of_each_link(upper), upper.indices))
    orders = np.empty((len(seeds), n), dtype=np.uint32)
    work = np.arange(n, dtype=np.uint32), orders, v, np.empty((q.shape[1], WIDTH))
    _side_by_side(e, rows, cols, upper.data, np.ascontiguousarray(q), seeds, *work, sums)
    return sums.transpose(0, 3, 2, 1).reshape(-1, 2, len(seeds))


@compiled
def _next_word(a: Any, b: Any, c: Any, counter: Any) -> Any:
    word = a + b + counter
    rotated = (c << uint64(24)) | (c >> uint64(40))
    return word, b ^ (b >> uint64(11)), c + (c << uint64(3)), rotated + word, counter + uint64(1)


@compiled
def _shuffle(values: Any, a: Any, b: Any, c: Any, out: Any) -> None:
    one, half, low = uint64(1), uint64(32), uint64(0xFFFFFFFF)
    counter, word = one, one
    for i in range(uint64(len(values))):
        if i & one:
            bits = word & low
        else:
            word, a, b, c, counter = _next_word(a, b, c, counter)
            bits = word >> half
        bound = i + one
        product = bits * bound
        if product & low < bound:  # rare, and only then is the division needed
            while product & low < (low + one) % bound:
                fresh, a, b, c, counter = _next_word(a, b, c, counter)
                product = (fresh >> half) * bound
        place = product >> half
        out[i] = out[place]
        out[place] = values[i]


@compiled
def _run(
    e: Any, indptr: Any, indices: Any, weights: Any, q: Any, seeds: Any, bandwidth: Any,
    singles: Any, ring: Any, loadings: Any, sums: Any,
) -> None:  # fmt: skip
    n, k, zero = uint64(len(e)), uint64(q.shape[1]), splat(0.0)
    wrap = uint64(len(ring) - 1)
    for batch in range(len(sums)):
        # Shuffling one draw at a time keeps the scattered writes within the nearer caches.
        for lane in range(WIDTH):
            draw = batch * WIDTH + lane
            _shuffle(e, seeds[draw, 0], seeds[draw, 1], seeds[draw, 2], singles[lane])

        if k:
            for j in range(k):
                store(loadings, j, zero)
            for i in range(n):
                v = column(singles, i)
                for j in range(k):
                    store(loadings, j, multiply_add(splat(q[i, j]), v, load(loadings, j)))

        cross, squares, lag_squares = zero, zero, zero
        for ahead in range(n + bandwidth):
            if ahead < n:
                v = column(singles, ahead)
                for j in range(k):
                    v = multiply_add(splat(-q[ahead, j]), load(loadings, j), v)
                store(ring, ahead & wrap, v)
            if ahead < bandwidth:
                continue
            i, lag = ahead - bandwidth, zero
            for link in range(uint64(indptr[i]), uint64(indptr[i + uint64(1)])):
                lag = multiply_add(splat(weights[link]), load(ring, indices[link] & wrap), lag)
            v = load(ring, i & wrap)
            cross = multiply_add(v, lag, cross)
            squares = multiply_add(v, v, squares)
            lag_squares = multiply_add(lag, lag, lag_squares)
        store(sums, 3 * batch, cross)
        store(sums, 3 * batch + 1, squares)
        store(sums, 3 * batch + 2, lag_squares)


@compiled
def _side_by_side(
    e: Any, rows: Any, cols: Any, weights: Any, q: Any, seeds: Any,
    units: Any, orders: Any, v: Any, loadings: Any, sums: Any,
) -> None:  # fmt: skip
    n, k, zero, one = uint64(len(units)), uint64(q.shape[1]), splat(0.0), splat(1.0)
    for draw in range(len(seeds)):
        _shuffle(units, seeds[draw, 0], seeds[draw, 1], seeds[draw, 2], orders[draw])
    for block in range(len(e)):
        values = e[block]
        for draw in range(len(seeds)):
            order, squares, cross = orders[draw], zero, zero
            for j in range(k):
                store(loadings, j, zero)
            for i in range(n):
                own = load(values, order[i])
                store(v, i, own)
                squares = multiply_add(own, own, squares)
                for j in range(k):
                    store(loadings, j, multiply_add(splat(q[i, j]), own, load(loadings, j)))
            if k:
                squares = zero
                for i in range(n):
                    own = load(v, i)
                    for j in range(k):
                        own = multiply_add(splat(-q[i, j]), load(loadings, j), own)
                    store(v, i, own)
                    squares = multiply_add(own, own, squares)

            # Two running sums, so that one addition need not wait for the last.
            other, half = zero, uint64(len(weights) // 2)
            for link in range(half):
                cross = _add_link(v, rows, cols, weights, link, cross)
                other = _add_link(v, rows, cols, weights, link + half, other)
            for link in range(half + half, uint64(len(weights))):
                cross = _add_link(v, rows, cols, weights, link, cross)
            store(sums[block, draw], 0, multiply_add(one, other, cross))
            store(sums[block, draw], 1, squares)


@compiled
def _add_link(v: Any, rows: Any, cols: Any, weights: Any, link: Any, total: Any) -> Any:
    weighted = multiply_add(splat(weights[link]), load(v, rows[link]), splat(-0.0))
    return multiply_add(weighted, load(v, cols[link]), total)
