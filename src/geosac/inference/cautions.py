"""When a p-value should not be taken at its word, and what to run instead."""

from __future__ import annotations

from typing import Any

import numpy as np

from geosac.advice import call, option
from geosac.results.base import LEVEL, format_p
from geosac.sample.core import Sample
from geosac.stats.tails import normal_tails

_MORE_VARIABLE = 1.25
_SMALL_FOR_CHI2 = 500  # units; χ² rejects 7% of true nulls at 262, and 9 to 20% at 26


def for_equal_variances(s: Sample, pvalue: float, alternative: str) -> dict[str, Any]:
    """A result's fields, for a test that takes the errors to be alike."""
    if pvalue > LEVEL or (robust := s.robust) is None:
        return for_few_counts(s)
    other = float(normal_tails(robust.z).pvalue(alternative))
    if other <= LEVEL or robust.variance <= _MORE_VARIABLE * s.moments.variance:
        return for_few_counts(s)
    caution = (
        "Unequal variances, as of rates from small populations, may explain this: the robust "
        "test, " + call("moran", method="robust") + f", gives p {format_p(other)}."
    )
    few = for_few_counts(s)
    return {"caution": caution + " " + few["caution"] if few else caution}


def for_few_counts(s: Sample) -> dict[str, Any]:
    """A result's fields, for any test that does not draw from the model."""
    design, better = s.regression.design, call("perm", resample="model")
    if s.regression.has_few_counts:
        return {
            "caution": "The mean count is below 1, where this p-value is rough: use " + better + "."
        }
    # A Poisson count whose mean is 1 is zero with probability 1/e.
    if design.weights is not None and design.y.min() == 0 and np.mean(design.y == 0) > 1 / np.e:
        return {
            "caution": "Many of these rates are zero, where this p-value is rough: test the "
            "counts, with " + option("family", "poisson") + " and " + better + "."
        }
    return {}


def for_chi_squared(s: Sample, pvalue: float, alternative: str) -> dict[str, Any]:
    fields = for_equal_variances(s, pvalue, alternative)
    if pvalue > LEVEL or s.n >= _SMALL_FOR_CHI2:
        return fields
    caution = (
        f"With {s.n} units the chi-squared approximation rejects too often: check with "
        + option("method", "simulated")
        + "."
    )
    return {"caution": caution + " " + fields["caution"] if fields else caution}
