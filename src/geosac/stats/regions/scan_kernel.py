"""The compiled loop over circles. ``scan.largest_plainly`` says what it does.

The maps lie side by side, so that the innermost loops run in vector registers.
"""

from __future__ import annotations

import numpy as np

from geosac.arrays import Floats, Ints, Unsigned
from geosac.stats.regions.scan import Circles, Statistic
from geosac.stats.resampling.compiling import compiled


def largest(found: Circles, score: Statistic, values: Floats, alternative: str) -> Floats:
    high, low = float(alternative != "less"), float(alternative != "greater")
    shared = found.starts, found.units.view(np.uint32), found.scale, np.ascontiguousarray(values)
    if score.expected is None:
        return _sums(*shared, high, low)
    return _ratios(*shared, high, low, score.totals)


@compiled
def _sums(
    starts: Ints, units: Unsigned, scale: Floats, values: Floats, high: float, low: float
) -> Floats:
    maps = values.shape[1]
    best, sums = np.zeros(maps), np.zeros(maps)
    for centre in range(len(starts) - 1):
        sums[:] = 0
        for circle in range(starts[centre], starts[centre + 1]):
            unit, up, down = units[circle], high * scale[circle, 0], -low * scale[circle, 0]
            for j in range(maps):
                total = sums[j] + values[unit, j]
                sums[j] = total
                a, b, c = total * up, total * down, best[j]
                a = a if a > b else b  # max would not be vectorised
                best[j] = a if a > c else c
    return best


@compiled
def _ratio(observed: float, expected: float, total: float) -> float:
    rest, outside = total - observed, max(total - expected, 1e-12 * total)
    ratio = observed * np.log(observed / max(expected, 1e-300)) if observed > 0 else 0.0
    return ratio + (rest * np.log(rest / outside) if rest > 0 else 0.0)


@compiled
def _ratios(
    starts: Ints,
    units: Unsigned,
    scale: Floats,
    values: Floats,
    high: float,
    low: float,
    totals: Floats,
) -> Floats:
    """o log(o/e) − (o − e) is at most (o − e)²/(e + min(o, e)), so few logs need to be taken."""
    maps, total, binomial = values.shape[1], totals[0], len(totals) > 1
    best, sums, room = np.zeros(maps), np.zeros(maps), np.zeros(maps)
    for centre in range(len(starts) - 1):
        sums[:] = 0
        for circle in range(starts[centre], starts[centre + 1]):
            unit, inside, others, hopeful = units[circle], scale[circle, 0], scale[circle, -1], 0
            outside, more = max(total - inside, 1e-12 * total), 0.0
            if binomial:  # the same bound, for the trials that are not cases
                more = 1 / max(others, 1e-100) + 1 / max(totals[1] - others, 1e-12 * totals[1])
            for j in range(maps):
                cases = sums[j] + values[unit, j]
                sums[j] = cases
                over = cases - inside
                above, below = over if over > 0 else 0.0, over if over < 0 else 0.0
                a, b, gap = 2 * inside + below, 2 * outside - above, high * above + low * below
                left = gap * gap * (a + b + more * a * b) - best[j] * a * b
                room[j] = left
                hopeful += left > 0
            for j in range(maps if hopeful else 0):
                if room[j] > 0:
                    ratio = _ratio(sums[j], inside, total)
                    if binomial:
                        ratio += _ratio(others + inside - sums[j], others, totals[1])
                    best[j] = max(best[j], ratio)
    return best
