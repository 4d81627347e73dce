"""The robust moments of each period's e'U_t e, where e are the residuals of a whole panel.

They are those of `robust`, with U_t zero outside its period. For V the errors' variances and
B = M U_t M, the mean is tr(BV) and the variance 2 tr(BVBV) − 2 Σ (B_ii v_i)². The traces need only
the period's block of MVM, which is diagonal but for a matrix of low rank.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from geosac.arrays import Floats, Ints, Matrix
from geosac.stats.ols import Fit, project_out
from geosac.stats.robust import Moments

# Of a row i outside the period, B_ii = q_i'S q_i + 2 b_i l_g'q_i. Here q_i is its row of the
# slopes, b_i its entry among the effects and g its group. This gives Σ (B_ii v_i)² over all rows
# from S, the groups that have an l, and those l.
Spill = Callable[[Floats, Ints, Floats], float]


def moments(
    fit: Fit, blocks: list[Matrix], v: Floats, dummies: Matrix | None = None
) -> Iterator[Moments]:
    """``blocks`` are the U_t, in the order of the rows. The fit's effects are of units or periods.

    ``dummies`` are a second set of effects that lies among the slopes; naming it only saves time.
    """
    q, effects = fit.slopes, fit.effects
    if effects.shape[1] < 2:  # a constant joins the slopes, and a column of zeros stands in
        q, n = fit.basis, len(v)
        effects = sparse.csr_array((np.zeros(n), np.zeros(n, int), np.arange(n + 1)), shape=(n, 1))
    b, groups = effects.data, effects.indices
    pooled = np.bincount(groups, b * b * v)[groups]
    y = project_out(effects, v[:, None] * q)
    y -= q @ (q.T @ y / 2)
    few = q.shape[1] ** 2 <= min(len(blocks), 8 * len(v) / effects.shape[1])  # for time, and memory
    spill = _by_products(q, effects, v) if few else _by_rows(q, effects, v, dummies)
    reach = np.sum((_dots(q, q) * v) ** 2)

    start = 0
    for u in blocks:
        rows = slice(start, start := start + u.shape[0])
        qt, yt, bt, vt, gt = q[rows], y[rows], b[rows], v[rows], groups[rows]
        uq = u @ qt
        s = qt.T @ uq
        inside, linked = _dots(qt @ s, qt), u.power(2)
        if np.all(gt == gt[0]):  # the period's own effect is one more column
            # The other periods' share is at most ‖S‖² times the reach, and fades as they multiply.
            matters = few or np.sum(s * s) * reach > 1e-7 * vt @ (linked @ vt)
            squares = spill(s, gt[:0], uq[:0]) - np.sum((inside * vt) ** 2) if matters else 0.0
            qt, yt = np.c_[qt, bt], np.c_[yt, bt * (vt - pooled[rows] / 2)]
            uq, own = u @ qt, vt
            s = qt.T @ uq
            inside = _dots(qt @ s, qt)
        else:  # each row has a unit's effect to itself
            inside += 2 * bt**2 * _dots(uq, qt)
            squares = spill(s, gt, bt[:, None] * uq) - np.sum((inside * vt) ** 2)
            own = vt + bt**2 * (pooled[rows] - 2 * vt)
        squares += np.sum(((inside - 2 * _dots(uq, qt)) * vt) ** 2)

        # The block of MVM is diag(own) − QY' − YQ'.
        uy, cross = u @ yt, uq.T @ yt
        trace = own @ (linked @ own) - 4 * own @ _dots(uq, uy)
        trace += 2 * np.sum(cross * cross.T) + 2 * np.sum(s * (yt.T @ uy))
        yield Moments(float(-2 * np.trace(cross)), float(2 * (trace - squares)))


def _dots(a: Floats, b: Floats) -> Floats:
    return np.einsum("ij,ij->i", a, b)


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


def _by_rows(q: Floats, effects: Matrix, v: Floats, dummies: Matrix | None) -> Spill:
    """For many slopes. Those that stem from dummies are a table by level less one by group:
    q_i = a_i α_f − b_i β_g + r_i γ, so no period multiplies all rows by all slopes."""
    b, g = effects.data, effects.indices
    if dummies is None:
        dummies = sparse.csr_array((0 * b, 0 * g, effects.indptr), shape=(len(b), 1))
    a, f = dummies.data, dummies.indices
    left, values, right = np.linalg.svd(dummies.T @ q)
    rank = int(np.sum(values > 1e-3))
    alpha, gamma = left[:, :rank] / values[:rank] @ right[:rank], right[rank:]
    beta, r = (effects.T @ dummies) @ alpha, q @ gamma.T
    aa, ab, bb, cells = a * a, 2 * a * b, b * b, g * np.int64(len(alpha)) + f

    def spill(s: Floats, groups: Ints, lag: Floats) -> float:
        by_level, by_group = alpha @ s, -beta @ s
        by_group[groups] += lag
        of_group = -_dots(by_group, beta)
        of_group[groups] -= _dots(lag, beta[groups])
        diagonal = _dots(r, r @ (gamma @ s @ gamma.T) + effects @ (2 * by_group @ gamma.T))
        if rank:
            diagonal += _dots(r, dummies @ (2 * by_level @ gamma.T)) + bb * of_group[g]
            diagonal += aa * _dots(by_level, alpha)[f] + ab * (by_group @ alpha.T).take(cells)
        return float(np.sum((diagonal * v) ** 2))

    return spill
