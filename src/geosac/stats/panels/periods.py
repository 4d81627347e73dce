"""Moran's z-test for each period of a panel, allowing for unequal variances.

The residuals e are those of the whole panel (Ou, Zhao and Wang 2015), and period t is tested by
e'U_t e, with U_t zero outside that period. The moments are those of ``autocorrelation.robust``. For
V the errors' variances and B = M U_t M, the mean is tr(BV) and the variance 2 tr(BVBV) − 2 Σ (B_ii
v_i)². The traces need only the period's block of MVM, which is diagonal but for a matrix of low
rank.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from geosac.arrays import Floats, Ints, Matrix
from geosac.stats.algebra.factored import Factored, less, row_dots
from geosac.stats.autocorrelation.robust import MeanAndVariance
from geosac.stats.regression.ols import Fit, project_out

# Of a row i outside the period, B_ii = q_i'S q_i + 2 b_i l_g'q_i. Here q_i is its row of the
# slopes, b_i its entry among the effects and g its group. This gives Σ (B_ii v_i)² over all rows
# from S, the groups that have an l, and those l.
Spill = Callable[[Floats, Ints, Floats], float]


def moments(fit: Fit, blocks: list[Matrix], v: Floats) -> Iterator[MeanAndVariance]:
    """``blocks`` are the U_t, in the rows' order. The fit's effects are of units or periods."""
    q, effects = fit.slopes, fit.effects
    if effects.shape[1] < 2:  # a constant joins the slopes, and a column of zeros stands in
        q, n = fit.basis, len(v)
        effects = sparse.csr_array((np.zeros(n), np.zeros(n, int), np.arange(n + 1)), shape=(n, 1))
    b, groups = effects.data, effects.indices
    pooled = np.bincount(groups, b * b * v)[groups]
    y = project_out(effects, sparse.diags_array(v, format="csr") @ q)
    y = less(y, q, q.T @ y / 2)
    few = q.shape[1] ** 2 <= min(len(blocks), 8 * len(v) / effects.shape[1])  # for time, and memory
    spill = _by_products(q[:], effects, v) if few else _by_rows(q, effects, v)
    reach = np.sum(((fit.leverages - b * b) * v) ** 2)

    start = 0
    for u in blocks:
        rows = slice(start, start := start + u.shape[0])
        qt, yt, bt, vt, gt = q[rows], y[rows], b[rows], v[rows], groups[rows]
        uq = u @ qt
        s = qt.T @ uq
        inside, linked = row_dots(qt @ s, qt), u.power(2)
        if np.all(gt == gt[0]):  # the period's effect is one more column
            # The other periods' share is at most ‖S‖² times the reach, and fades as they multiply.
            matters = few or np.sum(s * s) * reach > 1e-7 * vt @ (linked @ vt)
            squares = spill(s, gt[:0], uq[:0]) - np.sum((inside * vt) ** 2) if matters else 0.0
            qt, yt = np.c_[qt, bt], np.c_[yt, bt * (vt - pooled[rows] / 2)]
            uq, diagonal = u @ qt, vt
            s = qt.T @ uq
            inside = row_dots(qt @ s, qt)
        else:  # each row has a unit's effect to itself
            inside += 2 * bt**2 * row_dots(uq, qt)
            squares = spill(s, gt, bt[:, None] * uq) - np.sum((inside * vt) ** 2)
            diagonal = vt + bt**2 * (pooled[rows] - 2 * vt)
        squares += np.sum(((inside - 2 * row_dots(uq, qt)) * vt) ** 2)

        # The block of MVM is diag(diagonal) − QY' − YQ'.
        uy, cross = u @ yt, uq.T @ yt
        trace = diagonal @ (linked @ diagonal) - 4 * diagonal @ row_dots(uq, uy)
        trace += 2 * np.sum(cross * cross.T) + 2 * np.sum(s * (yt.T @ uy))
        yield MeanAndVariance(float(-2 * np.trace(cross)), float(2 * (trace - squares)))


def _by_products(q: Floats, effects: Matrix, v: Floats) -> Spill:
    """For few slopes: their third and fourth moments are summed once, and serve every period."""
    k, size = q.shape[1], effects.shape[1]
    second, third = np.empty((size, k, k)), np.empty((size, k, k, k))
    fourth, weighted = np.empty((k, k, k, k)), (v * v)[:, None] * q
    for i, j in zip(*np.triu_indices(k), strict=True):
        product = (q[:, i] * q[:, j])[:, None] * weighted
        second[:, i, j] = second[:, j, i] = effects.T @ (effects.data * weighted[:, i] * q[:, j])
        third[:, :, i, j] = third[:, :, j, i] = effects.T @ product
        fourth[i, j] = fourth[j, i] = q.T @ product

    def spill(s: Floats, groups: Ints, lag: Floats) -> float:
        mixed = np.einsum("gij,gj->gi", second[groups], lag) + np.tensordot(third[groups], s)
        return float(np.sum(np.tensordot(fourth, s) * s) + 4 * np.sum(lag * mixed))

    return spill


def _by_rows(q: Floats | Factored, effects: Matrix, v: Floats) -> Spill:
    """For many slopes. With two sets of effects they are q_i = b_i β_g + a_i α_f + r_i γ, and the
    products of β and α are looked up in a table of groups by levels."""
    if not isinstance(q, Factored):

        def plain(s: Floats, groups: Ints, lag: Floats) -> float:
            return float(np.sum((row_dots(q @ s + 2 * effects[:, groups] @ lag, q) * v) ** 2))

        return plain

    (_, beta), (second, alpha), (r, gamma) = q.terms
    b, g, a, f = effects.data, effects.indices, second.data, second.indices
    size, levels = len(beta), len(alpha)
    cells = np.c_[g, size + f, size + levels + g * np.int64(levels) + f].ravel()
    entries = np.c_[b * b, a * a, 2 * a * b].ravel(), cells, 3 * np.arange(len(v) + 1)
    lookup = sparse.csr_array(entries, shape=(len(v), size + levels + size * levels))

    def spill(s: Floats, groups: Ints, lag: Floats) -> float:
        by_level, by_group = alpha @ s, beta @ s
        by_group[groups] += lag
        of_group = row_dots(by_group, beta)
        of_group[groups] += row_dots(lag, beta[groups])
        mixed = effects @ (2 * by_group @ gamma.T) + second @ (2 * by_level @ gamma.T)
        diagonal = row_dots(r, r.dot(gamma @ s @ gamma.T) + mixed)
        diagonal += (
            lookup @ np.r_[of_group, row_dots(by_level, alpha), (by_group @ alpha.T).ravel()]
        )
        diagonal *= v
        return float(diagonal @ diagonal)

    return spill
