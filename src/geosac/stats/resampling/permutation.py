"""The permutation test of a whole map, from Smith's "Testing for spatial autocorrelation", §4.3.

The residuals are shuffled over the map, and three statistics are computed each time: Moran's I, the
correlation of the residuals with their spatial lag (corr), and their slope on it (rho). In place of
permutations it can use normal errors, random signs, or counts from a fitted model.

With regressors, each permuted vector is projected by M again (Freedman and Lane). Without that
the test rejects far too seldom when the regressors are smooth in space.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from geosac.arrays import Floats, Ints, Matrix, Seed, row_of_each_link
from geosac.stats.autocorrelation import robust
from geosac.stats.pvalues import Tails, simulated_tails
from geosac.stats.regression import glm
from geosac.stats.regression.ols import column_dots, project_out
from geosac.stats.resampling import compiling, shuffle

NAMES = ("moran", "corr", "rho")
RESAMPLES = ("permutation", "normal", "sign", "population", "model")
_PLAIN_CELLS = 1_000_000  # values that one NumPy task holds
_COMPILED_CELLS = 130_000_000  # values and links that one compiled task visits
_WORTH_COMPILING = 0.3  # seconds that NumPy would take
_BEYOND_CACHE = 10_000  # units


def sums(v: Floats, w: Matrix) -> Floats:
    """v'Wv, v'v and ‖Wv‖², from which the three statistics follow. For several weights, stacked
    one above another, the same for each in turn."""
    if w.shape[0] > (n := len(v)):
        return np.vstack([sums(v, w[at : at + n]) for at in range(0, w.shape[0], n)])
    lag = w @ v
    return np.array([column_dots(v, lag), column_dots(v, v), column_dots(lag, lag)])


def worth_compiling(w: Matrix, draws: int, repeats: int = 1) -> bool:
    """Whether the job is long enough to wait for numba. It depends on the job's size alone."""
    n = w.shape[1]
    steps = n * -(-draws // _plain_draws(n))
    return repeats * (15e-6 * steps + draws * (20e-9 * n + 1e-9 * w.nnz)) > _WORTH_COMPILING


def localise(e: Floats, w: Matrix, q: Floats) -> tuple[Floats, Matrix, Floats]:
    """Renumber the units so that neighbours are near in memory and rows of one length adjoin.

    The statistics do not change. The pass over the links misses the cache less, and the processor
    foresees where each row ends.
    """
    n = len(e)
    order = by_nearness(w)
    lengths = np.diff(w.indptr)[order]
    order = order[np.argsort(np.arange(n) // 512 * (lengths.max() + 1) + lengths, kind="stable")]
    place = np.empty(n, dtype=np.int32)
    place[order] = np.arange(n)
    rows = w[order]
    renumbered = (rows.data, place[rows.indices], rows.indptr.astype(np.int32))
    return e[order], sparse.csr_array(renumbered, shape=w.shape), q[order]


def tasks(
    e: Floats, w: Matrix, q: Floats, draws: int, rng: Seed, resample: str, compiled: bool
) -> list[Callable[[], Floats]]:
    """Short independent jobs whose results, side by side, are the sums of all the permutations."""
    seeds, size = shuffle.streams(rng, draws), _plain_draws(len(e))
    job: Callable[..., Floats] = _normal_sums
    if resample == "sign":
        job, e = _sign_sums, robust.studentised(e, column_dots(q.T, q.T))
    if resample in ("permutation", "population"):
        q = q[:, np.ptp(q, axis=0) > 0]  # permuting keeps the mean at zero
        job = _plain_sums
        if compiled:
            stacked = w.shape[0] > len(e)
            bandwidth = None if stacked else int(np.abs(row_of_each_link(w) - w.indices).max())
            job = partial(_compiled_sums, bandwidth)
            size = 8 * max(1, _COMPILED_CELLS // (8 * (4 * len(e) + w.nnz)))
    return [partial(job, e, w, q, seeds[start : start + size]) for start in range(0, draws, size)]


def model_tasks(
    model: glm.Model, basis: Floats, w: Matrix, scale: float, draws: int, rng: Seed
) -> list[Callable[[], Floats]]:
    """The same for counts simulated from a fitted model, with residuals divided by ``scale``."""
    seeds, size = shuffle.streams(rng, draws), max(1, _plain_draws(len(basis)) // 8)
    job = partial(_model_sums, model, basis, w, scale)
    return [partial(job, seeds[start : start + size]) for start in range(0, draws, size)]


def statistics(e: Floats, w: Matrix) -> Floats:
    return _statistics(sums(e, w), len(e) / w.data.sum())


def evaluate(e: Floats, w: Matrix, drawn: Floats) -> tuple[Floats, Floats, Tails]:
    """The three statistics, their values in each simulation (rows), and their tail areas."""
    factor = len(e) / w.data.sum()
    _, squares, lag_squares = observed_sums = sums(e, w)
    observed = _statistics(observed_sums, factor)
    null = _with_ties(_statistics(drawn, factor).T, drawn[1][:, None], e, observed)

    # Rounding error goes with the size of the terms in e'We, not with their sum, which may be 0.
    terms = column_dots(np.abs(e), w @ np.abs(e)) + squares / factor
    tolerance = 1e-11 * _statistics(np.array([terms, squares, lag_squares]), factor)
    return observed, null, simulated_tails(observed, null, tolerance)


def ratios(cross: Floats, squares: Floats, e: Floats, observed: Floats | float) -> Floats:
    """Each permutation's statistic, where that is a ratio to v'v."""
    return _with_ties(cross / np.where(squares > 0, squares, 1), squares, e, observed)


def by_nearness(w: Matrix) -> Ints:
    """An order in which linked units are close. One search is several times faster than reverse
    Cuthill–McKee and serves as well, if it reaches every unit."""
    if w.shape[0] <= _BEYOND_CACHE:
        return np.arange(w.shape[0])
    reached = breadth_first_order(w, 0, return_predecessors=False)
    return reached if len(reached) == w.shape[0] else _reverse_cuthill_mckee(w)


def _reverse_cuthill_mckee(w: Matrix) -> Ints:
    """Of units with equally few neighbours, the earliest row starts a search. SciPy's leaves that
    choice to an unstable sort, which differs from one processor to another."""
    n, links = w.shape[0], sparse.csr_array(w + w.T)
    ranked = np.argsort(np.diff(links.indptr), kind="stable")
    links = links[ranked][:, ranked]
    links.sort_indices()
    parts = connected_components(links, directed=False)[1]
    firsts = np.unique(parts, return_index=True)[1]
    # One search serves every part, from an added unit that is linked to the first of each.
    ends = np.append(links.indices, firsts).astype(np.int32)
    starts = np.append(links.indptr, len(ends)).astype(np.int32)
    rooted = sparse.csr_array((np.ones(len(ends)), ends, starts), shape=(n + 1, n + 1))
    reached = breadth_first_order(rooted, n, return_predecessors=False)[1:]
    return ranked[reached[np.argsort(firsts[parts[reached]], kind="stable")]][::-1]


def _with_ties(null: Floats, squares: Floats, e: Floats, observed: Floats | float) -> Floats:
    """A permutation that the regressors fit exactly has no statistic, and counts as a tie."""
    return np.where(squares <= 1e-20 * (e @ e), observed, null)


def _statistics(three_sums: Floats, factor: float) -> Floats:
    cross, squares, lag_squares = three_sums
    squares = np.maximum(squares, 1e-300)
    # Where Wv vanishes so does v'Wv, and corr and rho are taken as 0.
    lag_squares = np.where(lag_squares * factor**2 > 1e-24 * squares, lag_squares, np.inf)
    corr = cross / np.sqrt(squares) / np.sqrt(lag_squares)
    return np.array([factor * cross / squares, corr, cross / lag_squares])


def _plain_draws(n: int) -> int:
    return max(1, _PLAIN_CELLS // n)


def _plain_sums(e: Floats, w: Matrix, q: Floats, seeds: shuffle.Words) -> Floats:
    v = shuffle.shuffled(e, seeds)
    return sums(project_out(q, v) if q.size else v, w)


def _compiled_sums(
    bandwidth: int | None, e: Floats, w: Matrix, q: Floats, seeds: shuffle.Words
) -> Floats:
    def twin() -> Floats:
        parts = np.array_split(seeds, -(-len(seeds) // _plain_draws(len(e))))
        return np.hstack([_plain_sums(e, w, q, part) for part in parts])

    if bandwidth is None:
        return compiling.run("resampling.kernel", "stacked_sums", twin, e, w, q, seeds)
    return compiling.run("resampling.kernel", "permuted_sums", twin, e, w, q, seeds, bandwidth)


def _normal_sums(e: Floats, w: Matrix, q: Floats, seeds: shuffle.Words) -> Floats:
    errors = np.random.default_rng(seeds[0]).standard_normal((len(e), len(seeds)))
    return sums(project_out(q, errors * np.sqrt(np.mean(e * e))), w)


def _sign_sums(e: Floats, w: Matrix, q: Floats, seeds: shuffle.Words) -> Floats:
    bits = np.random.default_rng(seeds[0]).integers(2, size=(len(e), len(seeds)), dtype=bool)
    return sums(project_out(q, np.where(bits, e[:, None], -e[:, None])), w)


def _model_sums(
    model: glm.Model, basis: Floats, w: Matrix, scale: float, seeds: shuffle.Words
) -> Floats:
    pearson = glm.refit(model, basis, model.draw(np.random.default_rng(seeds[0]), len(seeds)))[1]
    pearson[:, np.abs(pearson).max(axis=0) < 1e-3] = 0  # as when every count is zero: a tie
    return sums(pearson / scale, w)
