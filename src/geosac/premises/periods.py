"""A unit's errors are independent from period to period."""

from __future__ import annotations

from geosac.advice import option
from geosac.premises.base import (
    ASSUMED,
    FAILS,
    HOLDS,
    Case,
    Premise,
    Verdict,
)
from geosac.results.base import Result, format_p
from geosac.sample.panel import Panel
from geosac.stats.pvalues import normal_tails

_BEYOND_CHANCE, _SLIGHT = 2.58, 0.1  # a z-score, and a correlation


def _independent(case: Case[Panel, Result]) -> Verdict:
    correlation, z = case.tested.persistence
    if z != z:
        return Verdict(
            ASSUMED,
            "There are too few periods to check whether residuals carry over from one period to "
            "the next.",
        )
    said = f"correlation with the period before is {correlation:.2f}"
    if abs(z) < _BEYOND_CHANCE or abs(correlation) < _SLIGHT:
        return Verdict(HOLDS, f"The residuals' {said}.")
    advice = option("method", "persistent")
    if case.found and (other := case.tested.persistent):
        pvalue = normal_tails(other.z).pvalue(case.result.alternative)
        advice += f", which gives p {format_p(pvalue)}"
    return Verdict(
        FAILS,
        f"Each place's residuals are not independent over time: their {said}. The test counts "
        "every period as new evidence, so this p-value is too small. Use " + advice + ".",
        matters=case.found,
    )


INDEPENDENT_PERIODS = Premise("periods are independent", _independent)
