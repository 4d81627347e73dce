"""Standard errors of regression coefficients that allow for spatially correlated errors.

An estimate a'y has the variance σ² a'Σa, but the errors' covariance Σ is unknown. So its p-value is
averaged over many candidates for Σ. docs/methods.md sets out the method.

A candidate is Σ = K + νG. K = A⁻¹A⁻ᵀ is that of SAR errors, with A = I − ρW, and the nugget G is
diagonal. So Σ = A⁻¹(I + νAGA')A⁻ᵀ, whose determinant and solves are sparse. Each candidate is
weighted by its restricted likelihood: to choose the best one alone would reject too often.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.special import softmax, stdtr, stdtrit

from geosac.arrays import Floats, Ints, Matrix, empty_rows
from geosac.parallel import on_threads
from geosac.stats.algebra import fill
from geosac.stats.algebra.spectrum import Filter, sparse_lu
from geosac.stats.regression.ols import column_dots

# Candidates lie on a grid of (i, j). After these ρ, each step of i halves what is left below 1.
_RHO = -0.5, -0.25, 0, 0.2, 0.4, 0.6, 0.75, 0.85, 0.92
_FIRST_WITH_NUGGET = 5  # below it a nugget only mimics a smaller ρ
_ALL_TRIED = 1000  # units; for more, the search climbs from two starts
_DENSE = 300  # units, up to which dense factors are the faster
_DEPTH = 6.0  # in log-likelihood, beyond which a candidate's neighbours are not tried
_INDEPENDENT = 2, 0
Point = tuple[float, float]


class Covariance(NamedTuple):
    """``variances`` are the estimates', and ``diagonal`` is the part that each unit's noise
    gives. ``excess`` is how many times larger that part would be if the errors' variances differed
    as their squares do, and ``noisiest`` the unit that gives over half of it, or −1."""

    weight: float  # its log
    variances: Floats
    diagonal: Floats
    excess: Floats
    noisiest: Ints


class Mixture(NamedTuple):
    """t distributions on ``df``: their weights, and a column of standard errors per estimate."""

    weights: Floats
    errors: Floats
    df: int

    def pvalues(self, estimates: Floats) -> Floats:
        return 2 * self.weights @ stdtr(self.df, -np.abs(estimates) / self.errors)

    def widened(self, scale: float, errors: Floats) -> Mixture:
        """Multiplied by ``scale``, with an independent part that has these standard errors."""
        return self._replace(errors=np.hypot(self.errors * scale, errors))

    def stderr(self) -> Floats:
        """The standard errors that give the 95% intervals by the t distribution."""
        return self.margins(0.95) / stdtrit(self.df, 0.975)

    def margins(self, level: float) -> Floats:
        """Half the width of the intervals that invert those p-values."""
        from scipy import optimize

        t = stdtrit(self.df, (1 + level) / 2)

        def margin(errors: Floats) -> float:
            def excess(x: float) -> float:
                return 2 * self.weights @ stdtr(self.df, -x * errors.max() / errors) - (1 - level)

            return optimize.brentq(excess, 0, 1.01 * t, xtol=1e-13) * errors.max()

        return np.array([margin(errors) for errors in self.errors.T])


class Averaged(NamedTuple):
    """The standard errors as each allowance is added: for ``independent`` units, for a ``spatial``
    pattern, and in ``full`` for unequal variances too. ``evidence`` is the log of the best
    candidate's weight over that of independence."""

    independent: Mixture
    spatial: Mixture
    full: Mixture
    noisiest: Ints
    evidence: float


def rho_at(i: float) -> float:
    beyond = max(i - len(_RHO) + 1, 0)
    return float(1 - (1 - np.interp(i, range(len(_RHO)), _RHO)) * 0.5**beyond)


def nugget_at(j: float) -> float:
    return (4**j - 1) / 6


def spread_at(rho: float) -> float:
    """About the variance of SAR errors on a map. An island gets it, so as not to stand out."""
    return 1 + rho**2 / (4 * (1 - rho))


@dataclass
class Search:
    """``w`` is row-standardised, ``q`` spans the regressors, and ``a`` has a column for each
    estimate. ``g`` is the nugget's shape."""

    e: Floats
    q: Floats
    a: Floats
    w: Matrix
    g: Floats
    tick: Callable[[], object]
    _sar: dict[float, tuple[float, Floats]] = field(default_factory=dict)
    _order: Ints | None = None

    def averaged(self) -> Averaged:
        n, self._transposed = len(self.e), self.w.T.tocsr()
        self._filter = Filter(self._transposed)
        links, wg = self.w + sparse.eye_array(n), self.w @ sparse.diags_array(self.g)
        self._products = [wg + wg.T, wg @ self.w.T]  # of AGA', by the power of ρ
        if n <= _DENSE or self._products[1].nnz > 0.15 * n * n:
            self._products = [each.toarray() for each in self._products]
        self._threads = fill.at_once(links @ links.T, fill.REAL) if n > _ALL_TRIED else 1
        seen: dict[Point, Covariance] = {}
        if n <= _ALL_TRIED:
            self._try(list(product(range(14), range(7))), seen)
        else:  # a short range and a faint long one are different peaks
            far = len(_RHO) + int(np.log2(n / 250))
            faint = far, round(np.log(30 * spread_at(rho_at(far))) / np.log(4))
            for start in (_INDEPENDENT, faint):
                self._climb(start, seen)
        for step in (1, 0.5, 0.25):
            logs = np.array([each.weight for each in seen.values()])
            if step < 1 and np.sum(np.exp(logs - logs.max())) > 1.5:
                break  # the grid is fine enough, since no one candidate has the weight
            while self._try(_around(_likely(seen), step), seen):
                pass
        best, df = max(seen.values(), key=lambda each: each.weight), n - self.q.shape[1]
        kept = [each for each in seen.values() if each.weight - best.weight > np.log(1e-12)]
        logs, variances, diagonal, *_ = map(np.array, zip(*kept, strict=True))
        weights = softmax(logs)
        added = np.minimum(diagonal, variances) * np.maximum(best.excess - 1, 0)
        return Averaged(
            Mixture(np.ones(1), np.sqrt(seen[_INDEPENDENT].variances)[None], df),
            Mixture(weights, np.sqrt(variances), df),
            Mixture(weights, np.sqrt(variances + added), df),
            best.noisiest,
            best.weight - seen[_INDEPENDENT].weight,
        )

    def _climb(self, point: Point, seen: dict[Point, Covariance]) -> None:
        self._try([point], seen)
        for step in (2, 1):
            while True:
                self._try(near := _around([point], step), seen)
                best = max((p for p in [point, *near] if p in seen), key=lambda p: seen[p].weight)
                if best == point:
                    break
                point = best

    def _try(self, points: list[Point], seen: dict[Point, Covariance]) -> bool:
        new = [
            point for point in dict.fromkeys(points) if point not in seen and self._allows(*point)
        ]
        rhos = sorted({rho_at(i) for i, _ in new} - set(self._sar))
        threads = self._threads if seen else 1  # the first factors find an order for the rest
        self._sar |= zip(rhos, on_threads(self._of_sar, rhos, threads), strict=True)
        seen |= zip(new, on_threads(self._candidate, new, threads), strict=True)
        return bool(new)

    def _allows(self, i: float, j: float) -> bool:
        """A larger map can show a longer range, and a fainter pattern."""
        n, rho = len(self.e), rho_at(i)
        most = 10 * spread_at(rho) * max(1, n / 300) * (i >= _FIRST_WITH_NUGGET)
        return min(i, j) >= 0 and 1 - rho >= min(1.4 / n, 0.02) * 0.999 and nugget_at(j) <= most

    def _innovations(self, rho: float) -> tuple[Floats, Floats]:
        """Their variances; and what the field is multiplied by, which is the nugget's shape where
        there is no nugget to take it."""
        weak = rho < _RHO[_FIRST_WITH_NUGGET] - 1e-9
        return np.where(empty_rows(self.w), spread_at(rho), 1), np.sqrt(self.g) ** weak

    def _of_sar(self, rho: float) -> tuple[float, Floats]:
        """log|A|, and a'Ka."""
        (variances, shape), (log_det, solve) = self._innovations(rho), self._filter.at(-rho)
        self.tick()
        return log_det, variances @ solve(self.a * shape[:, None]) ** 2

    def _candidate(self, point: Point) -> Covariance:
        rho, nugget, (n, k) = rho_at(point[0]), nugget_at(point[1]), self.q.shape
        (variances, shape), (log_a, of_field) = self._innovations(rho), self._sar[rho]
        columns = np.column_stack([self.q, self.e]) / shape[:, None]
        columns -= rho * (self.w @ columns)
        if nugget:
            first, second = self._products
            diagonal = np.diag if isinstance(first, np.ndarray) else sparse.diags_array
            inner = diagonal(variances + nugget * self.g) + nugget * rho * (rho * second - first)
            log_det, solved = self._solve(inner, columns)
        else:
            log_det, solved = np.log(variances).sum(), columns / variances[:, None]
        products = columns.T @ solved
        fitted = np.linalg.solve(products[:k, :k], products[:k, k])
        left = solved[:, k] - solved[:, :k] @ fitted
        squares = left @ (columns[:, k] - columns[:, :k] @ fitted)
        log_det += 2 * (np.log(shape).sum() - log_a) + np.linalg.slogdet(products[:k, :k])[1]
        prior = 0.5 * np.log(min(1 - rho, 0.4))  # or the crowd of ρ near 1 would outvote the rest
        local = shape**2 + nugget * self.g
        sizes = ((left - rho * (self._transposed @ left)) / shape) ** 2 * local
        parts = self.a**2 * local[:, None]
        diagonal, shares = parts.sum(axis=0), parts * sizes[:, None] / sizes.mean()
        total = shares.sum(axis=0)
        self.tick()
        return Covariance(
            prior - (log_det + (n - k) * np.log(squares)) / 2,
            squares / (n - k) * (of_field + nugget * column_dots(self.a * self.g[:, None], self.a)),
            squares / (n - k) * diagonal,
            total / np.where(diagonal > 0, diagonal, 1),
            np.where(shares.max(axis=0) > total / 2, shares.argmax(axis=0), -1),
        )

    def _solve(self, matrix: Floats | Matrix, columns: Floats) -> tuple[float, Floats]:
        """A positive definite matrix's log-determinant, and its inverse times the columns."""
        n, order = len(columns), self._order
        if isinstance(matrix, np.ndarray):
            factor = linalg.cho_factor(matrix.T, overwrite_a=True, check_finite=False)
            return 2 * np.log(np.diag(factor[0])).sum(), linalg.cho_solve(factor, columns)
        rows = np.arange(n) if order is None else order
        lu = sparse_lu(sparse.csc_array(matrix.tocsr()[rows][:, rows]), order is not None, pivot=0)
        if order is None:
            self._order = np.argsort(lu.perm_c)
        solved = np.empty_like(columns)
        solved[rows] = lu.solve(columns[rows])
        return np.log(np.abs(lu.U.diagonal())).sum(), solved


def _likely(seen: dict[Point, Covariance]) -> list[Point]:
    best = max(each.weight for each in seen.values())
    return [point for point, each in seen.items() if each.weight >= best - _DEPTH]


def _around(points: list[Point], step: float) -> list[Point]:
    moves = (1, 0), (-1, 0), (0, 1), (0, -1), (2, 1), (-2, -1)  # the last keep the nugget's share
    return [(i + step * a, j + step * b) for i, j in points for a, b in moves]
