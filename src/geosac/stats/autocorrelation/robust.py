"""Moran's z-test for errors with unequal variances (heteroskedasticity).

Each squared residual stands in for its unit's variance, in the manner of Kelejian and Prucha
(2001).

With B = MUM, h the leverages and s = e²/(1 − h):

    z = (e'Ue − Σ B_ii s_i) / √(2 Σ_{i≠j} B_ij² s_i s_j)

B is U less a matrix of low rank, and is never formed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from geosac.arrays import Floats, Matrix, row_of_each_link, with_data
from geosac.stats.algebra.factored import Tall, inner, less, row_dots
from geosac.stats.regression.ols import Fit, column_dots, project_out


class MeanAndVariance(NamedTuple):
    """Of e'Ue, given the size of each residual."""

    mean: float
    variance: float


def studentised(e: Floats, leverages: Floats) -> Floats:
    """e/√(1 − h), and 0 for a unit that the regression fits exactly."""
    return e / np.sqrt(np.where(leverages < 1 - 1e-10, 1 - leverages, np.inf))


def moments(fit: Fit, u: Matrix) -> MeanAndVariance:
    s = studentised(fit.residuals, fit.leverages) ** 2
    diagonal, squares = projected(fit, u, s)
    return MeanAndVariance(float(diagonal @ s), float(2 * (squares - np.sum((diagonal * s) ** 2))))


class SharedTerms(NamedTuple):
    """What ``moments`` needs of the regressors and the weights, for many columns of residuals.

    B = U − QC' − CQ'. ``links`` has the terms of Σ B_ij² s_i s_j that lie on the links of U, less
    the diagonal's, folded into one triangle.
    """

    q: Floats
    c: Floats
    diagonal: Floats
    links: Matrix
    inflation: Floats

    @classmethod
    def of(cls, fit: Fit, u: Matrix) -> SharedTerms:
        q, i, j = fit.basis, row_of_each_link(u), u.indices
        c = less(lagged := u @ q, q, q.T @ lagged / 2)
        diagonal = u.diagonal() - 2 * row_dots(q, c)
        low = sum(a[i] * b[j] + b[i] * a[j] for a, b in zip(q.T, c.T, strict=True))
        terms = with_data(u, u.data * (u.data - 2 * low))
        links = 2 * sparse.triu(terms, 1) + sparse.diags_array(terms.diagonal() - diagonal**2)
        inflation = studentised(np.ones(len(q)), fit.leverages)[:, None] ** 2
        return cls(q, c, diagonal, sparse.csr_array(links), inflation)

    def moments(self, e: Floats) -> tuple[Floats, Floats]:
        q, c, s = self.q, self.c, e * e
        s *= self.inflation
        squares = column_dots(s, self.links @ s)
        for a, b in zip(q.T[:, :, None], c.T[:, :, None], strict=True):
            qsc, csq, qsq, csc = np.split(np.hstack([a * c, b * q, a * q, b * c]).T @ s, 4)
            squares += 2 * column_dots(qsc, csq) + 2 * column_dots(qsq, csc)
        return self.diagonal @ s, 2 * squares


def projected(fit: Fit, u: Matrix, s: Floats) -> tuple[Floats, float]:
    """The diagonal of B = MUM, and Σ B_ij² s_i s_j, for any symmetric U."""
    squared = sparse.csr_array((u.data**2, u.indices, u.indptr), shape=u.shape)
    diagonal, squares = np.zeros(len(s)), float(s @ (squared @ s))

    # Project off the many sparse effects of a panel first, then off the slopes.
    q, effects = fit.slopes, fit.effects
    if many := effects.shape[1] > 1:
        diagonal, squares = _sparse_step(u, effects, s, squares)
    else:
        q = fit.basis

    def times(v: Tall) -> Tall:
        return project_out(effects, u @ project_out(effects, v)) if many else u @ v

    # M A M = A − QC' − CQ', with C = AQ − Q(Q'AQ)/2.
    lagged = times(q)
    c, scale = less(lagged, q, q.T @ lagged / 2), sparse.diags_array(s, format="csr")
    sq, sc = scale @ q, scale @ c
    qsc = q.T @ sc
    squares += 2 * np.sum(qsc * qsc.T) + 2 * np.sum((q.T @ sq) * (c.T @ sc))
    squares -= 4 * inner(times(sq), sc)
    return diagonal + u.diagonal() - 2 * row_dots(q, c), float(squares)


def _sparse_step(u: Matrix, q: Matrix, s: Floats, squares: float) -> tuple[Floats, float]:
    """The diagonal of MUM and Σ (MUM)_ij² s_i s_j, for indicator columns Q."""
    lag, scale = u @ q, sparse.diags_array(s)
    a, sq, s_lag = q.T @ lag, scale @ q, scale @ lag
    qsq, qsl = q.T @ sq, q.T @ s_lag  # the first is diagonal
    ap = a @ qsq
    squares += 2 * (qsl * qsl.T).sum() + 2 * (lag * s_lag).sum(axis=0) @ qsq.diagonal()
    squares += (ap * ap.T).sum() - 4 * (ap * qsl).sum()
    usq = u @ sq
    squares -= 4 * (usq * s_lag).sum() - 2 * (a * (sq.T @ usq)).sum()
    return (q * q) @ a.diagonal() - 2 * (q * lag).sum(axis=1), float(squares)
