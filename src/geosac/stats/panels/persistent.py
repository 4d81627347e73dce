"""Moran's z-test for a panel whose errors are correlated over time (serial correlation).

The panel test of Ou, Zhao and Wang (2015) assumes that they are not, and rejects too often if they
are. This variant, derived in docs/methods.md, allows any correlation within a unit. ``persistence``
measures whether it is needed.

Pairs of units are the independent terms. With B = M(U − D)M, and f_i unit i's residuals with the
lags rows at zero, enlarged for their leverage:

    c_ij = f_i'B f_j        z = (e'Ue − e'De − Σ c_ii) / √(2 Σ_{i≠j} c_ij²)

The diagonal D takes out exactly what time effects add to the mean, which would otherwise outgrow
the standard deviation as periods are added. c is sparse but for a matrix of low rank.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from geosac.arrays import Floats, Ints, Matrix
from geosac.stats.autocorrelation import robust
from geosac.stats.regression.ols import Fit


class Persistence(NamedTuple):
    """The correlation of a unit's successive residuals, beyond what the fit induces, and its z."""

    correlation: float
    z: float


def moments(
    fit: Fit, u: Matrix, units: Ints, time_effects: Matrix | None
) -> robust.MeanAndVariance:
    """Of e'Ue. ``time_effects`` are the periods' orthonormal indicators, if the fit has them."""
    e, shift = fit.residuals, 0.0
    if time_effects is not None:
        d = _centring(u, time_effects)
        u, shift = u - sparse.diags_array(d), float(d @ e**2)
    f = sparse.csr_array((e, (units, np.arange(len(e)))))

    # Unit effects are orthogonal to each f_i, and drop out.
    blocks = [fit.slopes] if _are_of_units(fit.effects, units) else [fit.effects, fit.slopes]
    lagged = [u @ q for q in blocks]
    # Units by periods is held dense, unless each unit is seen in few of the periods.
    dense = len(blocks) == 1 or f.shape[0] * fit.effects.shape[1] <= 8 * len(e)
    loadings = _join([[f @ q for q in blocks]], dense)
    lags = _join([[f @ lag for lag in lagged]], dense)
    inner = _join([[q.T @ lag for lag in lagged] for q in blocks], len(blocks) == 1)
    lags = lags - loadings @ inner / 2

    # A unit's leverage is that of its block of QQ', in the direction of its residuals.
    sizes = np.bincount(units, e**2)
    sizes[sizes <= 1e-24 * sizes.max()] = np.inf
    leverages = (loadings * loadings).sum(axis=1) / sizes
    enlarge = sparse.diags_array(robust.studentised(np.ones(len(sizes)), leverages))
    f, loadings, lags = enlarge @ f, enlarge @ loadings, enlarge @ lags

    direct = f @ u @ f.T
    diagonal = direct.diagonal() - 2 * (loadings * lags).sum(axis=1)
    squares = _squares(direct, loadings, lags) - diagonal @ diagonal
    return robust.MeanAndVariance(float(shift + diagonal.sum()), float(2 * squares))


def _are_of_units(effects: Matrix, units: Ints) -> bool:
    """Whether each effect belongs to one unit."""
    owner = np.zeros(effects.shape[1], dtype=units.dtype)
    if owner.size:
        owner[effects.indices] = units
    return not owner.size or np.array_equal(owner[effects.indices], units)


def _join(blocks: list[list[Floats | Matrix]], dense: bool) -> Floats | Matrix:
    if dense:
        return np.block(
            [[b if isinstance(b, np.ndarray) else b.toarray() for b in row] for row in blocks]
        )
    return sparse.csr_array(sparse.bmat([[sparse.coo_array(b) for b in row] for row in blocks]))


def _squares(g: Matrix, a: Floats | Matrix, b: Floats | Matrix) -> float:
    """‖G − ab' − ba'‖², through the shorter side of a and b."""
    if a.shape[0] <= a.shape[1]:
        c = g - (cross := a @ b.T) - cross.T
        return float((c * c).sum())
    cross = a.T @ b
    low = (cross * cross.T).sum() + ((a.T @ a) * (b.T @ b)).sum()
    return float((g * g).sum() - 4 * ((g @ a) * b).sum() + 2 * low)


def _centring(u: Matrix, effects: Matrix) -> Floats:
    """The d for which M(U − diag d)M has a zero diagonal, M projecting off time effects alone.

    In a period with indicator q and h = q², that is (1 − 2h)d + h(h'd) = h(q'Uq) − 2q(Uq).
    """
    q, period = effects.data, effects.indices

    def total(values: Floats) -> Floats:
        return np.bincount(period, values)[period]

    h, cross = q * q, q * (u @ q)
    pivot = np.where(np.abs(1 - 2 * h) < 1e-8, 1e-8, 1 - 2 * h)
    first, second = (h * total(cross) - 2 * cross) / pivot, h / pivot
    divisor = 1 + total(h * second)
    # With two units the system is singular, and a constant solves it.
    regular = (np.bincount(period)[period] > 2) & (np.abs(divisor) > 1e-10)
    d = first - second * total(h * first) / np.where(regular, divisor, 1)
    return np.where(regular, d, -total(cross) / (total(1 - h)))


def persistence(fit: Fit, units: Ints, periods: Ints) -> Persistence:
    """Zeros if there is nothing to judge by. The rows must run period by period."""
    order = np.argsort(units, kind="stable")
    same = np.diff(units[order]) == 0
    before, after, e = order[:-1][same], order[1:][same], fit.residuals
    products, sizes = e[before] * e[after], (e[before] ** 2 + e[after] ** 2) / 2
    if sizes.sum() <= 1e-20 * (e @ e):
        return Persistence(0.0, 0.0)
    half = sparse.csr_array((np.full(len(before), 0.5), (before, after)), shape=(len(e), len(e)))
    mean, variance = robust.moments(fit, half + half.T)
    excess, room = products.sum() - mean, sizes.sum() - mean

    # A spatial pattern makes one period's products move together. Their variation from period to
    # period shows it, and must not pass for persistence.
    steps = np.unique(periods[after], return_inverse=True)[1]
    by_period = np.bincount(steps, products - sizes * products.sum() / sizes.sum())
    variance = max(
        variance, float(by_period @ by_period) * len(by_period) / max(len(by_period) - 1, 1)
    )
    if variance <= 1e-12 * (sizes @ sizes) or room <= 0:
        return Persistence(0.0, 0.0)
    return Persistence(float(max(excess / room, -1)), float(excess / np.sqrt(variance)))
