"""Errors whose variance follows each unit's size: v = a + b·size (Assunção and Reis 1999).

The regression is fitted again with the weights 1/v, and its residuals, which then vary alike, take
the ordinary tests. Two numbers describe all the variances, so a few large residuals cannot hide
themselves as they do from the robust test.
"""

from __future__ import annotations

import numpy as np

from geosac.arrays import Floats, Matrix
from geosac.stats.autocorrelation import robust
from geosac.stats.regression import ols

_ROUNDS = 3


def variances(fit: ols.Fit, sizes: Floats) -> Floats:
    """a + b·size, fitted to e²/(1 − h) by non-negative least squares weighted by 1/v²."""
    from scipy import optimize

    leverages = fit.leverages
    free = leverages < 1 - 1e-10
    squares = robust.studentised(fit.residuals, leverages)[free] ** 2
    terms, v = np.column_stack([np.ones(len(sizes)), sizes / sizes.mean()]), np.ones(len(sizes))
    for _ in range(_ROUNDS):
        v = terms @ optimize.nnls(terms[free] / v[free, None], squares / v[free])[0]
        v = np.maximum(v, 1e-8 * v.mean())
    return v


def standardised(fit: ols.Fit, v: Floats) -> ols.Fit:
    return ols.reweighted(fit, 1 / np.sqrt(v))


def inflation(u: Matrix, v: Floats) -> float:
    """About how many times these variances multiply that of Moran's I."""
    squares = u.power(2)
    return float(v @ (squares @ v) / squares.sum() / v.mean() ** 2)
