"""The means and variances of Geary's C, General G and the join counts, under randomisation.

Each is a sum Σ w_ij b_ij, where b_ij compares the values of units i and j. These are Cliff and
Ord's moments of that sum over all arrangements of the values on the map.

A symmetric matrix with an empty diagonal is a constant, plus a_i + a_j, plus a rest whose rows sum
to zero. The variance needs only the sizes of the last two parts. The textbook forms give the same,
but lose their digits on a large map.
"""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from geosac.arrays import Floats, Ints, Matrix

Numbers: TypeAlias = float | Floats  # an array has one for each pair of categories


class Parts(NamedTuple):
    """The sum of the matrix, Σ a_i², and the sum of squares of the rest."""

    total: Numbers
    main: Numbers
    rest: Numbers

    @classmethod
    def of(cls, n: int, total: Numbers, squares: Numbers, row_spread: Numbers) -> Parts:
        """``row_spread`` is the sum of squares of the row sums about their mean."""
        main = row_spread / (n - 2) ** 2
        rest = squares - total**2 / (n * (n - 1)) - 2 * (n - 2) * main
        return cls(total, main, np.where(rest > 1e-13 * squares, rest, 0))


def moments(u: Matrix, b: Parts) -> tuple[Any, Any]:
    """The mean and the variance, for symmetric weights: numbers or arrays, as ``b`` has."""
    n, sums = u.shape[0], u.sum(axis=1)
    spread = _spread(sums) if np.ptp(sums) > 1e-12 * sums.max() else 0.0
    a = Parts.of(n, sums.sum(), u.data @ u.data, spread)
    variance = 4 * (n - 2) ** 2 * a.main * b.main / (n - 1) + 2 * a.rest * b.rest / (n * (n - 3))
    return a.total * b.total / (n * (n - 1)), variance


def products(x: Floats) -> Parts:
    """Of b_ij = x_i x_j."""
    n, d = len(x), x - x.mean()
    rows = (n - 2) * x.mean() * d - d * d
    return Parts(x.sum() ** 2 - x @ x, _spread(rows) / (n - 2) ** 2, _centred_products(d).rest)


def squared_differences(x: Floats) -> Parts:
    """Of b_ij = (x_i − x_j)²."""
    n, d = len(x), x - x.mean()
    centred = _centred_products(d)
    return Parts(2 * n * (d @ d), n * n * centred.main, 4 * centred.rest)


def laplacian(u: Matrix) -> Matrix:
    """L, for which Σ w_ij (e_i − e_j)² = e'Le."""
    return sparse.csr_array(2 * (sparse.diags_array(u.sum(axis=1)) - u))


def joins(sizes: Floats, first: Ints, second: Ints) -> Parts:
    """Of b_ij = 1 where i and j are of these two categories, in either order."""
    n, r, s, like = int(sizes.sum()), sizes[first], sizes[second], first == second
    total = np.where(like, r * (r - 1), 2 * r * s)
    row_squares = np.where(like, r * (r - 1) ** 2, r * s * (r + s))
    return Parts.of(n, total, total, np.maximum(row_squares - total**2 / n, 0))


def unlike_joins(sizes: Floats) -> Parts:
    """Of b_ij = 1 where i and j are of different categories."""
    n = int(sizes.sum())
    total = sizes @ (n - sizes)
    return Parts.of(n, total, total, sizes @ (n - sizes - total / n) ** 2)


def _centred_products(d: Floats) -> Parts:
    squares = d * d
    return Parts.of(
        len(d), -squares.sum(), squares.sum() ** 2 - squares @ squares, _spread(squares)
    )


def _spread(values: Floats) -> float:
    return float(np.sum((values - values.mean()) ** 2))
