"""Moran's z-test for the residuals of models other than least squares.

Such residuals are correlated by the fit itself, so the usual mean and variance are wrong for them.
Each class here gives the null distribution of e'Ue/e'e after one kind of model: GWR (Leung, Mei and
Zhang 2000), mixed models, two-stage least squares (Anselin and Kelejian 1997), and spatial lag and
error models (Neyman's C(α) form of the score test).

For residuals with covariance V, the mean is m = tr(UV)/tr(V). With B = (U − mI)V, the variance is
2 tr(B²)/tr(V)². Means are exact. On a large map tr(B²) comes from a few fixed probe vectors, whose
error falls with the root of n.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from geosac.arrays import Floats, Matrix
from geosac.stats.algebra.spectrum import Filter, Solver
from geosac.stats.autocorrelation import moran
from geosac.stats.regression.ols import column_dots, project_out

_ALL_PROBED, _PROBES, _BLOCK = 1500, 32, 128
_STEP = 1e-5  # of the coefficient, for the slope of a log-determinant
_LEAST = 1e-3  # coefficient: at 0 an error model's score and the test's are one


class Null(NamedTuple):
    """``slopes`` are those of the ratio's regression on the scores of the fitted coefficients."""

    mean: float
    variance: float
    slopes: Floats = np.empty(0)


class NullDistribution(ABC):
    @abstractmethod
    def null(self, u: Matrix, e: Floats) -> Null: ...

    @abstractmethod
    def draw(self, noise: Floats) -> Floats:
        """Residuals, from standard normal errors."""

    def z(self, us: Sequence[Matrix], nulls: Sequence[Null], e: Floats) -> Floats:
        """A row for each U, and a column for each of e's."""
        e, scores = self._scored(e)
        rows = []
        for u, null in zip(us, nulls, strict=True):
            ratio = column_dots(e, u @ e) / column_dots(e, e)
            rows.append((ratio - null.mean - null.slopes @ scores) / np.sqrt(null.variance))
        return np.array(rows)

    def _scored(self, e: Floats) -> tuple[Floats, Floats]:
        return e, np.empty((0, e.shape[1]))


@dataclass(frozen=True)
class Linear(NullDistribution):
    """e = Lε, as for GWR (Leung, Mei and Zhang 2000). L is dense only if the fit held it so."""

    loading: Floats | Matrix

    def null(self, u: Matrix, e: Floats) -> Null:
        loading = self.loading
        total = (loading * loading).sum()
        mean, squares = ((u @ loading) * loading).sum() / total, 0.0
        for probes in _probes(len(e)):
            drawn = loading @ probes
            squares += np.sum((loading.T @ (u @ drawn - mean * drawn)) ** 2)
        return Null(float(mean), float(2 * squares / total**2))

    def draw(self, noise: Floats) -> Floats:
        return self.loading @ noise


@dataclass(frozen=True)
class Mixed(NullDistribution):
    """Conditional residuals, where the covariance is I + F diag(d) F' for sparse, orthonormal F.
    ``q`` is a basis of the whitened regressors. Then V = I − KK' for a K of few columns."""

    f: Matrix
    d: Floats
    q: Floats

    def null(self, u: Matrix, e: Floats) -> Null:
        effects = self.f @ sparse.diags_array(np.sqrt(self.d / (1 + self.d)))
        k = effects, whiten(self.f, self.d, self.q)
        identity = sparse.eye_array(len(e), format="csr")
        total = moran.traces(identity, *k)[0]
        mean = moran.traces(u, *k)[0] / total
        return Null(mean, 2 * moran.traces(u - mean * identity, *k)[1] / total**2)

    def draw(self, noise: Floats) -> Floats:
        return whiten(self.f, self.d, project_out(self.q, noise))


def whiten(f: Matrix, d: Floats, columns: Floats) -> Floats:
    """(I + F diag(d) F')^(−½) times the columns."""
    return columns - f @ ((1 - (1 + d) ** -0.5)[:, None] * (f.T @ columns))


@dataclass(frozen=True)
class Instrumented(NullDistribution):
    """Two-stage least squares. ``fitted`` is the first stage of the ``regressors``. The
    variance has Anselin and Kelejian's (1997) term for regressors that depend on nearby errors."""

    regressors: Floats
    fitted: Floats

    def null(self, u: Matrix, e: Floats) -> Null:
        q, r = np.linalg.qr(self.fitted)
        usual = moran.ratio_moments(u, 1.0, q)
        feedback = np.linalg.solve(r.T, self.regressors.T @ (u @ e))
        return Null(usual.expected, usual.variance + 4 * (feedback @ feedback) / (e @ e) / usual.df)

    def draw(self, noise: Floats) -> Floats:
        return project_out(np.linalg.qr(self.fitted)[0], noise)


@dataclass(frozen=True)
class Projected(NullDistribution):
    """The residuals of any consistent estimates, such as those with frequency weights.

    They differ from the errors only along the regressors, so with those projected out they are
    least-squares residuals. ``sd`` are the errors' standard deviations, and ``q`` is a basis of the
    regressors divided by them.
    """

    q: Floats
    sd: Floats

    def null(self, u: Matrix, e: Floats) -> Null:
        moments = moran.ratio_moments(u, 1.0, self.q)
        return Null(moments.expected, moments.variance)

    def draw(self, noise: Floats) -> Floats:
        return self.sd[:, None] * noise

    def _scored(self, e: Floats) -> tuple[Floats, Floats]:
        return super()._scored(project_out(self.q, e / self.sd[:, None]))


@dataclass(frozen=True)
class Spatial(NullDistribution):
    """The innovations of a lag or an error model, or both, by Neyman's C(α).

    Each fitted coefficient θ has the score (e'C(G)e + v'e)/s², with G = W(I − θW)⁻¹ and
    C(K) = M sym(K) M − (tr(MK)/d) M. What those explain of the test's score is taken from it, so
    any consistent estimates serve. ``trends`` is 0 for an error's θ, and for a lag's Xβ/s.
    """

    w: Matrix
    q: Floats
    coefficients: Sequence[float]
    trends: Sequence[Floats]

    @cached_property
    def _df(self) -> int:
        return self.q.shape[0] - self.q.shape[1]

    @cached_property
    def _parts(self) -> list[tuple[Solver, Solver, float, Floats]]:
        """For each θ: functions that multiply by G and by G', tr(MG)/d, and v."""
        parts, w, forward, back = [], self.w, Filter(self.w), Filter(self.w.T.tocsr())
        step = _STEP / (size := w.sum(axis=1).max())
        for coefficient, trend in zip(self.coefficients, self.trends, strict=True):
            theta = float(np.copysign(max(abs(coefficient), _LEAST / size), coefficient))
            solve, transposed = forward.at(-theta)[1], back.at(-theta)[1]
            trace = (forward.at(step - theta)[0] - forward.at(-step - theta)[0]) / (2 * step)
            mean = (trace - np.sum(self.q * (w @ solve(self.q)))) / self._df
            parts.append((solve, transposed, mean, project_out(self.q, w @ solve(trend))))
        return parts

    def _forms(self, x: Floats) -> list[Floats]:
        """C(G)x for each θ, where Mx = x."""
        w = self.w
        return [
            project_out(self.q, (w @ solve(x) + transposed(w.T @ x)) / 2) - mean * x
            for solve, transposed, mean, _ in self._parts
        ]

    @cached_property
    def _probed(self) -> tuple[Floats, list[Floats]] | None:
        """Kept for the next U, unless they would be n × n."""
        if len(self.q) <= _ALL_PROBED:
            return None
        x = project_out(self.q, next(_probes(len(self.q))))
        return x, self._forms(x)

    def null(self, u: Matrix, e: Floats) -> Null:
        mean, k = moran.traces(u, self.q)[0] / self._df, len(self.coefficients)
        blocks = (project_out(self.q, probes) for probes in _probes(len(e)))
        covariance = np.zeros((k + 1, k + 1))
        for x, forms in [self._probed] if self._probed else ((x, self._forms(x)) for x in blocks):
            terms = np.array([project_out(self.q, u @ x) - mean * x, *forms]).reshape(k + 1, -1)
            covariance += 2 * terms @ terms.T
        v = np.array([part[3] for part in self._parts])
        covariance[1:, 1:] += v @ v.T
        slopes = np.linalg.lstsq(covariance[1:, 1:], covariance[1:, 0], rcond=1e-13)[0]
        variance = covariance[0, 0] - slopes @ covariance[1:, 0]
        return Null(mean, float(variance) / self._df**2, slopes / self._df)

    def draw(self, noise: Floats) -> Floats:
        return project_out(self.q, noise)

    def _scored(self, e: Floats) -> tuple[Floats, Floats]:
        e = project_out(self.q, e)
        e = e / np.sqrt(column_dots(e, e) / self._df)
        scores = []
        for solve, _, mean, v in self._parts:
            scores.append(column_dots(e, self.w @ solve(e)) - mean * self._df + v @ e)
        return e, np.array(scores)


def _probes(n: int) -> Iterator[Floats]:
    """Blocks of columns Z whose ZZ' sum to the identity, exactly or on average."""
    if n > _ALL_PROBED:
        yield np.random.default_rng(0).choice([-1.0, 1.0], (n, _PROBES)) / np.sqrt(_PROBES)
        return
    for start in range(0, n, _BLOCK):
        yield np.eye(n, min(_BLOCK, n - start), -start)
