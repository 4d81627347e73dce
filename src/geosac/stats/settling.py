"""Which of many tests by draws could fall on the other side of the threshold with another seed."""

from __future__ import annotations

import numpy as np

from geosac.arrays import Floats, Mask
from geosac.stats.adjust import adjusted

_ERRORS = 2.0  # standard errors


def unsettled(shares: Floats, draws: Floats, tails: int, adjust: str | None, alpha: float) -> Mask:
    """The tests that pass if every share is at the low end of its Wilson interval, and fail if
    every one is at the high end. A share is the part of its ``draws`` in the tail; NaN is no test.

    All move together because the units share their draws, and because under the false discovery
    rate each one's threshold depends on the others.
    """
    pull = _ERRORS**2 / draws
    half = np.sqrt(pull * shares * (1 - shares) + pull**2 / 4)
    low, high = ((shares + pull / 2 + side * half) / (1 + pull) for side in (-1, 1))
    # Those above alpha cannot pass, and are quicker to sort if they are all alike.
    may, must = (
        adjusted(np.minimum(tails * end, 1.01 * alpha), adjust) <= alpha for end in (low, high)
    )
    return may & ~must
