"""The outcome is what the test takes it for: counts with their populations, a rate, or the
residuals of least squares."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geosac.advice import call, either, option
from geosac.arrays import Mask
from geosac.names import Names
from geosac.premises.base import (
    ASSUMED,
    CLEARLY,
    FAILS,
    HOLDS,
    Call,
    Cases,
    GeneralCase,
    Premise,
    Verdict,
    clears_all,
    gives,
)
from geosac.premises.population import could_be_counts
from geosac.sample import counts
from geosac.stats.autocorrelation import moran

_CENTRED = 0.05  # standard deviations; the residuals of a local fit do not quite sum to 0
_NEGATIVE = -1.645


def _populations(case: GeneralCase) -> Verdict | None:
    regression = case.sample.regression
    design, model = regression.design, regression.model
    if model is None:
        y = design.y
        if not could_be_counts(design) or y.min() < 0 or np.any(y % 1) or y.max() < 2:
            return None
        return Verdict(
            ASSUMED,
            "If these whole numbers are counts, they will tend to be higher where more people "
            "live. To allow for that, pass "
            + option("family", "poisson") + " and " + option("exposure") + ".",
        )  # fmt: skip
    if not model.family.is_of_events:
        return None
    if design.exposed:
        return Verdict(HOLDS, "The test allows for the population at risk (the exposure).")
    if not case.found:
        return Verdict(
            ASSUMED,
            "No population at risk (exposure) was given, so the test assumes that every place has "
            "the same population.",
        )
    advice = (
        "Fit the model again with the populations as its exposure=. Use an exposure of ones"
        if design.given
        else "Give the populations as " + option("exposure") + ". Pass " + option("exposure", 1)
    )
    return Verdict(
        FAILS,
        "These counts have no exposure (population at risk), so the pattern may show only where "
        "more people live. "
        + advice + " if the populations are all equal, or are already a regressor.",
        matters=True,
    )  # fmt: skip


def _rate(case: GeneralCase) -> Verdict | None:
    design = case.sample.regression.design
    if design.weights is None or design.given:
        return None
    if counts.growth(design.y, design.weights) <= counts.GROWS:
        return Verdict(
            HOLDS,
            "The outcome behaves like a rate: it does not grow in step with the population (the "
            "exposure).",
        )
    other = None
    if case.tested is case.sample:
        rows = case.data.design()
        as_counts = counts.with_family(
            replace(rows, weights=None), "poisson", rows.weights, "", Names(case.data.units.frame)
        )
        other = case.run(Call("moran", {}), case.data.pooled(as_counts))
    advice = "pass " + option("family", "poisson")
    if other:
        advice = "use " + call("moran", family="poisson") + f", which {gives(other)}"
    seen = (
        "The outcome grows with the population (the exposure), as a count does, but was tested as "
        "a rate. The result may therefore reflect only where more people live."
    )
    return Verdict(FAILS, f"{seen} If the outcome is a count, " + advice + ".", matters=True)


def _stored(case: GeneralCase) -> Verdict | None:
    s = case.sample
    y = s.regression.design.y
    if not s.plain or s.regression.design.levels:
        return None
    scaled = y / np.abs(y).max()
    if abs(scaled.mean()) > _CENTRED * scaled.std() or len(np.unique(y[:200])) < 4:
        return None
    advice = (
        "If they are residuals, "
        + either("pass the model or its formula", "give the model's formula")
        + " instead, so that the test can allow for the fit."
    )
    if case.found and s.moments.z(moran.statistic(s.e, s.w)) < _NEGATIVE:
        return Verdict(
            FAILS,
            "These values have a mean of 0, as residuals do, and neighbours tend to differ. GWR, "
            "mixed and machine-learning models leave that negative autocorrelation in their "
            "residuals even when the model is right, so the finding may be false. " + advice,
            matters=True,
        )
    return Verdict(ASSUMED, "These values have a mean of 0, as residuals do. " + advice)


def _not_negative(cases: Cases) -> Mask:
    s = cases.batch.shared.sample
    return (
        ~cases.found | (not s.plain) | (s.moments.z(cases.batch.statistics) > CLEARLY * _NEGATIVE)
    )


POPULATIONS = Premise("counts have their populations", _populations, clears_all)
RATE = Premise("a rate is a rate", _rate, clears_all)
STORED = Premise("stored residuals are those of least squares", _stored, _not_negative)
