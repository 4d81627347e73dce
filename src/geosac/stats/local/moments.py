"""The z-scores of local Moran, which are positive where a place is like its neighbours.

Each is NaN where the statistic cannot vary, as for an island.
"""

from __future__ import annotations

import numpy as np

from geosac.arrays import Floats, Matrix, with_data
from geosac.stats.regression.ols import column_dots


def conditional_z(e: Floats, w: Matrix) -> Floats:
    """Under conditional randomisation (Sokal, Oden and Thomson), as in spdep's ``localmoran``.

    A place keeps its value, so only its spatial lag varies. The lag is a weighted sum of values
    that are sampled without replacement from the other n − 1 places.
    """
    others, sums, squares = len(e) - 1, w.sum(axis=1), with_data(w, w.data**2).sum(axis=1)
    mean = (e.sum() - e) / others
    spread = (e @ e - e**2) / others - mean**2
    unevenness = others * squares - sums**2
    varies = (spread > 1e-12 * np.mean(e**2)) & (unevenness > 1e-12 * others * squares)
    varies &= np.abs(e) > 1e-12 * np.abs(e).max()
    variance = np.where(varies, spread * unevenness, np.nan) / (others - 1)
    return np.sign(e) * (w @ e - sums * mean) / np.sqrt(variance)


def exact_z(local: Floats, w: Matrix, q: Floats) -> Floats:
    """Under normal errors, for residuals that are orthogonal to ``q`` (Tiefelsdorf).

    With a = Mδ_i and b = Mw_i, I_i / n is a ratio of quadratic forms in A = (ab' + ba')/2.
    """
    (n, k), lagged, squares = q.shape, w @ q, with_data(w, w.data**2).sum(axis=1)
    aa, bb = 1 - column_dots(q.T, q.T), squares - column_dots(lagged.T, lagged.T)
    trace, df = -column_dots(q.T, lagged.T), n - k
    trace_of_square = (
        np.where((aa > 1e-10) & (bb > 1e-10 * squares), trace**2 + aa * bb, np.nan) / 2
    )
    variance = 2 * (df * trace_of_square - trace**2) / (df**2 * (df + 2))
    return (local / n - trace / df) / np.sqrt(variance)
