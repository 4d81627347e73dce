"""Local Moran (LISA) with its exact p-values under normal errors, and Getis–Ord Gi*.

Local Moran is a unit's residual times its spatial lag, scaled as in spdep. Its exact distribution
is Tiefelsdorf's, which needs one numerical integral for each unit. Gi* is Ord and Getis's z-score
for the sum of a unit's neighbourhood, the unit included: spdep's ``localG`` on ``include.self``.
"""

from __future__ import annotations

import numpy as np

from geosac.arrays import Floats, Matrix, empty_rows, with_data
from geosac.stats.pvalues import Tails
from geosac.stats.regression.ols import column_dots

_BLOCK = 4000  # units integrated at once
_NEGLIGIBLE = 40.0  # the integral is cut where the integrand has fallen by e to this power

# The tanh-sinh rule on (0, 1), which crowds its nodes at both ends: what is left of the interval
# beyond each node, and its weight.
_T = np.arange(-50, 51) / 16
_LEFT = 1 / (1 + np.exp(np.pi * np.sinh(_T)))
_WEIGHTS = np.pi / 64 * np.cosh(_T) / np.cosh(np.pi / 2 * np.sinh(_T)) ** 2


def statistic(e: Floats, w: Matrix) -> Floats:
    """I_i = n e_i (We)_i / e'e."""
    return len(e) * e * (w @ e) / column_dots(e, e)


def exact_tails(local: Floats, w: Matrix, q: Floats) -> Tails:
    """Tiefelsdorf's. With a = Mδ_i and b = Mw_i, the form has only the eigenvalues (a'b ±
    ‖a‖‖b‖)/2."""
    (n, k), lagged, squares = q.shape, w @ q, with_data(w, w.data**2).sum(axis=1)
    aa, bb = 1 - column_dots(q.T, q.T), squares - column_dots(lagged.T, lagged.T)
    varies = np.flatnonzero((aa > 1e-10) & (bb > 1e-10 * squares))
    side = np.where(local < 0, -1, 1)[varies]
    ab, gap = -side * column_dots(q.T, lagged.T)[varies], np.sqrt(aa[varies] * bb[varies])
    largest, r, far = (ab + gap) / 2, np.abs(local[varies]) / n, np.empty(len(varies))
    for start in range(0, len(varies), _BLOCK):
        part = slice(start, start + _BLOCK)
        far[part] = _beyond(r[part], largest[part], gap[part], (n - k - 2) / 2)
    greater, less = np.ones(n), np.ones(n)
    greater[varies], less[varies] = np.where(side > 0, [far, 1 - far], [1 - far, far])
    return Tails(greater, less)


def _beyond(r: Floats, largest: Floats, gap: Floats, power: float) -> Floats:
    """(2/π) ∫ (1 − r/g)^power dθ over the θ at which g = largest − gap sin²θ exceeds r."""
    r = np.maximum(r, 1e-300)
    largest = np.maximum(largest, r * (1 + 1e-16))

    def angle(g: Floats) -> Floats:
        return np.arcsin(np.sqrt(np.clip((largest - g) / gap, 0, 1)))[:, None]

    floor = (1 - r / largest) * np.exp(-_NEGLIGIBLE / max(power, 1e-9))
    end, cut = angle(r), angle(r / (1 - floor))
    before_end = end - cut + cut * _LEFT
    excess = gap[:, None] * np.sin(before_end) * np.sin(2 * end - before_end)  # g − r
    with np.errstate(over="ignore"):
        logs = -np.log1p(np.minimum(r[:, None] / np.maximum(excess, 1e-300), 1e300))
    return np.clip(2 / np.pi * cut[:, 0] * (np.exp(power * logs) @ _WEIGHTS), 1e-300, 1)


def gi_star(x: Floats, w: Matrix, self_weight: Floats | None = None) -> Floats:
    """Ord and Getis's z. A unit's ``self_weight`` is by default that of its strongest neighbour.

    NaN for an island, and for a unit whose neighbourhood is the whole map.
    """
    n, x = len(x), x - x.mean()
    if self_weight is None:
        self_weight = w.max(axis=1).toarray().ravel()
    sums = w.sum(axis=1) + self_weight
    squares = with_data(w, w.data**2).sum(axis=1) + self_weight**2
    spread = n * squares - sums**2
    spread[empty_rows(w) | (spread <= 1e-12 * n * squares)] = np.nan
    return (w @ x + self_weight * x) / np.sqrt(np.mean(x * x) * spread / (n - 1))
