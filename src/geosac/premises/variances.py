"""The errors have equal variances, or ones that follow the population."""

from __future__ import annotations

from geosac.advice import call, option
from geosac.premises.base import ASSUMED, FAILS, HOLDS, UNCHECKED, Case, Premise, Verdict, gives
from geosac.results.base import LEVEL, format_p
from geosac.stats.tails import normal_tails

_MORE_VARIABLE = 1.25  # times the usual variance of I


def _equal(case: Case) -> Verdict:
    s = case.sample
    if not case.found:
        return UNCHECKED
    if s.robust is None:
        return Verdict(ASSUMED, "Too few neighbours have residuals for a check.")
    if s.robust.variance <= _MORE_VARIABLE * s.moments.variance:
        return Verdict(HOLDS, "Allowing for unequal ones adds little to the variance of Moran's I.")
    robust = float(normal_tails(s.robust.z).pvalue(case.result.alternative))
    if robust <= LEVEL / len(getattr(case.made, "nulls", [0])):
        return Verdict(HOLDS, f"The robust test finds the pattern too (p {format_p(robust)}).")
    way = call(case.unequal.test, **case.unequal.options)
    if (other := case.run(case.unequal)) is None:
        return Verdict(ASSUMED, "The check, " + way + ", could not be run.")
    if other._found():
        return Verdict(HOLDS, "The robust test, " + way + f", {gives(other)}.")
    rates = " If these are rates, give their populations as " + option("exposure") + "."
    return Verdict(
        FAILS,
        "Unequal variances may explain this: the robust test, " + way + f", {gives(other)}. "
        "A compact outbreak looks the same, and that test is blind to it."
        + (rates if s.regression.design.kind == "least-squares" else ""),
        matters=True,
    )


EQUAL_VARIANCES = Premise("equal variances", _equal)
