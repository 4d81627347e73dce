"""Least squares that keeps its accuracy whatever the level and scale of the columns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse

from geosac.arrays import Floats, Ints, Matrix

EPS = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Fit:
    """A regression of y on fixed effects and regressors.

    Attributes
    ----------
    residuals, scale
        ``residuals * scale`` is in the units of y. The factor is kept apart so that squares neither
        overflow nor underflow.
    effects
        Orthonormal, sparse indicator columns of the groups; one column for an intercept.
    slopes
        An orthonormal basis of what the regressors add to them.
    perfect
        Whether the residuals are no larger than rounding error.
    """

    residuals: Floats
    scale: float
    effects: Matrix
    slopes: Floats
    perfect: bool

    @property
    def rank(self) -> int:
        return self.effects.shape[1] + self.slopes.shape[1]

    @property
    def leverages(self) -> Floats:
        own = np.einsum("ij,ij->i", self.slopes, self.slopes)
        return own + self.effects.data**2 if self.effects.shape[1] else own

    @property
    def basis(self) -> Floats:
        """Q as one dense array; not for fits with many effects."""
        return np.hstack([self.effects.toarray(), self.slopes])


def column_dots(a: Floats, b: Floats) -> Any:
    """a'b for vectors, or for each pair of columns."""
    return np.einsum("i...,i...->...", a, b)


def project_out(q: Floats | Matrix, y: Floats) -> Floats:
    """My."""
    return y - q @ (q.T @ y)


def fit(y: Floats, x: Floats, groups: Ints | None, roots: Floats | None = None) -> Fit:
    """Regress y on x and a dummy for each group. Redundant columns of x lower the rank.

    In a weighted fit y and x come multiplied by ``roots``, and the dummies are so too.
    """
    n = len(y)
    if groups is None and roots is None and np.any((x == x[:1]).all(axis=0) & (x[0] != 0)):
        groups = np.zeros(n, dtype=np.intp)
    effects = indicators(groups, n, roots)
    y, scale = _rescale(y)
    x = np.asfortranarray(_rescale(x)[0])

    # Each column is divided by its norm before centring, so that rounding error has one size in
    # all, and one tolerance tells a redundant column from one with a high level and small spread.
    norms = np.sqrt(column_dots(x, x))
    within = _demean(effects, x) / np.where(norms > 0, norms, 1)
    slopes, r, _ = linalg.qr(within, mode="economic", pivoting=True) if x.size else (x, x.T @ x, 0)
    rank = int(np.sum(np.abs(np.diag(r)) > EPS * (400 + 4 * np.sqrt(n))))
    slopes = project_out(effects, slopes[:, :rank])

    centred = _demean(effects, y)
    residuals = project_out(slopes, project_out(slopes, centred))
    terms = np.abs(np.linalg.solve(r[:rank, :rank], slopes.T @ centred)).sum()
    noise = 32 * EPS * (np.sqrt(column_dots(y, y)) + terms)
    perfect = bool(np.sqrt(column_dots(residuals, residuals)) <= noise)
    return Fit(residuals, float(scale), effects, slopes, perfect)


def _rescale(values: Floats) -> tuple[Floats, Any]:
    """Bring each column near 1 by a power of two, which loses nothing."""
    values = np.asfortranarray(values)
    exponent = np.frexp(np.abs(values).max(axis=0))[1] - 1
    return np.ldexp(values, -exponent), np.ldexp(1.0, exponent)


def _demean(effects: Matrix, values: Floats) -> Floats:
    # The second pass removes the rounding error of a large mean.
    return project_out(effects, project_out(effects, values))


def indicators(groups: Ints | None, n: int, roots: Floats | None) -> Matrix:
    if groups is None:
        return sparse.csr_array((n, 0))
    sizes = np.bincount(groups)
    codes = np.cumsum(sizes > 0)[groups] - 1
    values = (
        1 / np.sqrt(sizes[groups])
        if roots is None
        else roots / np.sqrt(np.bincount(groups, roots**2)[groups])
    )
    entries = (values, codes, np.arange(n + 1))
    return sparse.csr_array(entries, shape=(n, np.count_nonzero(sizes)))
