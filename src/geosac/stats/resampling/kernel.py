"""The compiled permutation kernels. They make the same permutations as ``shuffle``.

Each works on eight values at once (see ``lanes``). There are three, because each job has something
else to keep in the processor's cache:

- ``permuted_sums``, for one variable and one W, takes eight permutations through the links at
  once. It holds only the units within W's bandwidth of the current one, in a circular buffer.
- ``stacked_sums``, for a correlogram, has several W whose links reach across the map, so there is
  no narrow band. It holds the permuted values whole, and takes them through one W after another.
- ``shared_sums``, for many variables, takes eight variables through one permutation, so that they
  share the cost of shuffling. It needs no ‖Wv‖², and so visits each pair of neighbours once.

Indices are unsigned, which saves numba its check for negative ones. Numba does not read the
annotations: it compiles for the types that it is given.
"""

from __future__ import annotations

import numpy as np
from numpy import uint64

from geosac.arrays import Floats, Matrix, Unsigned, Words, cache_aligned, row_of_each_link
from geosac.stats.regression.ols import column_dots, project_out
from geosac.stats.resampling.compiling import compiled
from geosac.stats.resampling.lanes import WIDTH, Lanes, column, load, multiply_add, splat, store
from geosac.stats.resampling.shared_draws import in_lanes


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
    _run(e, *_unsigned(w), w.data, np.ascontiguousarray(q), padded, uint64(bandwidth), *work, sums)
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


def stacked_sums(e: Floats, w: Matrix, q: Floats, seeds: Words) -> Floats:
    """As ``permutation.sums`` of the permutations, projected off q."""
    n, draws = len(e), len(seeds)
    v = np.empty((draws, n))
    for seed, permuted in zip(seeds, v, strict=True):
        _shuffle(e, seed[0], seed[1], seed[2], permuted)
    v = project_out(q, v.T) if q.size else v.T
    lanes = in_lanes(v)
    sums = np.empty((w.shape[0] // n, len(lanes), 3, WIDTH))
    _run_stacked(lanes, *_unsigned(w), w.data, sums)
    sums = sums.transpose(0, 2, 1, 3).reshape(-1, len(lanes) * WIDTH)[:, :draws]
    sums[1::3] = column_dots(v, v)
    return sums


def _unsigned(w: Matrix) -> tuple[Unsigned, Unsigned]:
    indptr, indices = (part.astype(np.int32, copy=False) for part in (w.indptr, w.indices))
    return indptr.view(np.uint32), indices.view(np.uint32)


@compiled
def _next_word(a: uint64, b: uint64, c: uint64, counter: uint64) -> tuple[uint64, ...]:
    word = a + b + counter
    rotated = (c << uint64(24)) | (c >> uint64(40))
    return word, b ^ (b >> uint64(11)), c + (c << uint64(3)), rotated + word, counter + uint64(1)


@compiled
def _shuffle(
    values: Floats | Unsigned, a: uint64, b: uint64, c: uint64, out: Floats | Unsigned
) -> None:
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
    e: Floats, indptr: Unsigned, indices: Unsigned, weights: Floats, q: Floats, seeds: Words,
    bandwidth: uint64, singles: Floats, ring: Floats, loadings: Floats, sums: Floats,
) -> None:  # fmt: skip
    n, k, zero = uint64(len(e)), uint64(q.shape[1]), splat(0.0)
    wrap = uint64(len(ring) - 1)
    for batch in range(len(sums)):
        # Shuffling one permutation at a time keeps the scattered writes within the nearer caches.
        for lane in range(WIDTH):
            draw = batch * WIDTH + lane
            _shuffle(e, seeds[draw, 0], seeds[draw, 1], seeds[draw, 2], singles[lane])

        if k:
            for j in range(k):
                store(loadings, j, zero)
            for unit in range(n):
                v = column(singles, unit)
                for j in range(k):
                    store(loadings, j, multiply_add(splat(q[unit, j]), v, load(loadings, j)))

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
def _run_stacked(
    lanes: Floats, indptr: Unsigned, indices: Unsigned, weights: Floats, sums: Floats
) -> None:
    n, zero, one = uint64(lanes.shape[1]), splat(0.0), uint64(1)
    for part in range(uint64(len(sums))):  # its links stay in the cache for all the permutations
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


@compiled
def _side_by_side(
    e: Floats, rows: Unsigned, cols: Unsigned, weights: Floats, q: Floats, seeds: Words,
    units: Unsigned, orders: Unsigned, v: Floats, loadings: Floats, sums: Floats,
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
                value = load(values, order[i])
                store(v, i, value)
                squares = multiply_add(value, value, squares)
                for j in range(k):
                    store(loadings, j, multiply_add(splat(q[i, j]), value, load(loadings, j)))
            if k:
                squares = zero
                for i in range(n):
                    value = load(v, i)
                    for j in range(k):
                        value = multiply_add(splat(-q[i, j]), load(loadings, j), value)
                    store(v, i, value)
                    squares = multiply_add(value, value, squares)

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
def _add_link(
    v: Floats, rows: Unsigned, cols: Unsigned, weights: Floats, link: int | uint64, total: Lanes
) -> Lanes:
    weighted = multiply_add(splat(weights[link]), load(v, rows[link]), splat(-0.0))
    return multiply_add(weighted, load(v, cols[link]), total)
