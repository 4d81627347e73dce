"""Lagrange multiplier (Rao's score) tests for spatial dependence after least squares.

Each asks whether a spatial term would improve the model, without fitting that term.

Error, lag, their robust forms and SARMA are Anselin, Bera, Florax and Yoon's (1996); those of WX
and of the Durbin model are Koley and Bera's (2024).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg

from geosac.arrays import Floats, Matrix
from geosac.stats.autocorrelation.moran import Moments
from geosac.stats.regression.ols import column_dots, project_out

NAMES = ("error", "lag", "robust_error", "robust_lag", "sarma", "wx", "robust_wx", "durbin")


class ScoreTest(NamedTuple):
    """χ² on ``df``. ``sign`` is that of the coefficient, if there is one alone."""

    statistic: float
    df: int
    sign: float = 0.0


def scores(
    e: Floats, fitted: Floats, x: Floats, w: Matrix, q: Floats, null: Moments
) -> dict[str, ScoreTest]:
    """Those that the data identify. ``x`` holds the regressors but for the constant."""
    sigma = np.sqrt(e @ e / len(e))
    e, trend = e / sigma, w @ (fitted / sigma)
    t = 2 * null.u2  # tr(W'W + WW)
    g = project_out(q, project_out(q, trend))
    identified = np.linalg.norm(g) > 1e-12 * np.linalg.norm(trend)
    g *= identified
    error, extra, d = e @ (w @ e), g @ e, g @ g
    found = {"error": _one(error, t), "lag": _one(error + extra, t + d)}
    if not x.shape[1]:
        return found
    if identified:
        found["robust_error"] = _one(error * d - extra * t, t * d * (t + d))
        found["robust_lag"] = _one(extra, d)
        found["sarma"] = ScoreTest(found["error"].statistic + found["robust_lag"].statistic, 2)
    if k := (lags := _basis_beyond(q, w @ x)).shape[1]:
        wx, rest = np.sum((lags.T @ e) ** 2), project_out(lags, g)
        durbin = wx + (error + rest @ e) ** 2 / (t + rest @ rest)
        found["wx"], found["durbin"] = ScoreTest(float(wx), k), ScoreTest(float(durbin), k + 1)
        found["robust_wx"] = ScoreTest(max(float(durbin) - found["lag"].statistic, 0.0), k)
    return found


def _one(score: float | Floats, variance: float | Floats) -> ScoreTest:
    return ScoreTest(float(score**2 / variance), 1, float(np.sign(score)))


def _basis_beyond(q: Floats, columns: Floats) -> Floats:
    """An orthonormal basis of what the columns add to q."""
    columns = columns / np.maximum(np.abs(columns).max(axis=0), 1e-300)
    scaled = columns / np.maximum(np.sqrt(column_dots(columns, columns)), 1e-300)
    basis, r, _ = linalg.qr(project_out(q, project_out(q, scaled)), mode="economic", pivoting=True)
    return basis[:, np.abs(np.diag(r)) > 1e-11]
