"""The report's own sentences."""

from __future__ import annotations

import numpy as np

from geosac._version import __version__
from geosac.advice import option
from geosac.arrays import empty_rows
from geosac.messages import count
from geosac.report.findings import Findings, verdict
from geosac.results.base import LEVEL, format_p
from geosac.results.scores import MODELS
from geosac.sample.counts import look_like_counts
from geosac.sample.design import COUNTS, LEAST_SQUARES

# For each method: what it is called in a sentence, and what it takes for granted.
METHODS = {
    "randomization": ("z-test under randomisation", "equal variances"),
    "normal": ("z-test with the regression's moments", "equal variances"),
    "robust": ("z-test robust to unequal variances", "independence alone"),
    "permutation": ("permutation test", "equal variances"),
    "sign": ("test by random signs", "symmetric errors"),
    "model": ("test by draws from the fitted model", "that model"),
}
SIDES = {
    "two-sided": "two-sided",
    "greater": "one-sided, for positive autocorrelation",
    "less": "one-sided, for negative autocorrelation",
}
_FEW_UNITS = 20


def agreement(found: Findings) -> str:
    """What follows the headline."""
    name, p = METHODS[found.perm.method][0], found.perm._p()
    tests = f"The {name} {'agrees' if found.tests_agree else 'disagrees at the 5% level'} (p {p})."
    draws = found.perm.n_resamples
    if (1 + (found.perm.alternative == "two-sided")) / (draws + 1) > LEVEL:
        tests = f"With only {count(draws, 'draw')}, the {name} cannot reject at the 5% level."
    return (
        tests
        + {
            True: " The other weights tried give the same finding.",
            False: " The finding depends on the weights: see the table below.",
            None: "",
        }[found.weights_agree]
    )


def trust(found: Findings) -> str:
    moran, robust, regression = found.moran, found.robust, found.sample.regression
    if regression.has_few_counts:
        same = "agrees" if found.tests_agree else "disagrees"
        return (
            "With care. The mean count is below 1, where a z-test is rough. Quote the test by "
            "draws "
            f"from the fitted model, which {same} (p {found.perm._p()})."
        )
    y, size = regression.design.y, regression.design.weights
    as_counts = option("family", "poisson")
    if moran.n < _FEW_UNITS:
        return (
            f"With care. With only {moran.n} units a z-test is rough. Quote the "
            f"{METHODS[found.perm.method][0]} (p {found.perm._p()})."
        )
    if regression.design.kind != COUNTS and size is not None and look_like_counts(y, size):
        return (
            "Only if the outcome is a rate. It looks like a count, which needs " + as_counts + "."
        )
    if regression.design.kind != LEAST_SQUARES:
        too = " and for overdispersion" * (regression.design.kind == COUNTS)
        return f"Yes. The test allows for unequal populations{too}."
    if robust is None:
        return "It assumes equal variances, which could not be checked."
    advice = (
        " If these are rates or counts, give their populations with " + option("exposure") + "."
    )
    p = robust._p()
    if verdict(robust) == verdict(moran):
        same = f"A test that allows for unequal variances gives the same finding (p {p})."
        if y.min() < 0 or np.any(y % 1):
            return f"Yes. {same}"
        return (
            f"Yes, unless these whole numbers are counts. {same} But counts follow the size of "
            "each place, and need " + as_counts + " and " + option("exposure") + "."
        )
    return (
        f"With care. A test that allows for unequal variances gives another finding (p {p})."
        + advice
    )


def paragraph(found: Findings, seed: int) -> str:
    """Methods and results, as for a paper."""
    moran, perm = found.moran, found.perm
    subject = f"the {moran.variable}" if "residuals of " in moran.variable else moran.variable
    outcome = (
        f"no evidence of {moran._sought()}",
        "positive spatial autocorrelation",
        "negative spatial autocorrelation",
    )[verdict(moran)]
    sentences = [
        f"We tested {subject} for spatial autocorrelation in {moran.n:,} units, using Moran's I "
        f"and weights of {moran.weights}.",
        *_left_out(found),
        f"There was {outcome} at the 5% level (I = {moran.statistic:.3f}, "
        f"expected {moran.expected:.2g}; {METHODS[moran.method][0]}, {SIDES[moran.alternative]}: z "
        f"= {moran.z:.2f}, p {moran._p()}; {METHODS[perm.method][0]}, {perm.n_resamples:,} draws: "
        "p "
        f"{perm._p()}).",
    ]
    if found.robust and found.robust is not moran:
        sentences.append(f"A z-test robust to unequal variances gave p {found.robust._p()}.")
    if found.weights_agree is not None:
        others = "; ".join(f"{row.name}: p {row.moran._p()}" for row in found.rows[1:] if row.moran)
        sentences.append(
            "Other weights gave "
            f"{'the same finding' if found.weights_agree else 'different findings'} ({others})."
        )
    if local := found.local:
        high, low, *outliers, _ = local.counts
        sentences.append(
            f"Local Moran's I ({local.n_resamples:,} conditional permutations, false discovery "
            "rate "
            f"5%) placed {count(high, 'unit')} in high-high and {low:,} in low-low clusters, with "
            f"{count(sum(outliers), 'spatial outlier')}."
        )
    if curve := found.curve:
        said = (
            curve.reading.replace("reaches", "reached")
            .replace("shows", "showed")
            .replace("No evidence", "there was no evidence")
        )
        sentences.append(
            f"In a correlogram of {count(len(curve.to_frame()), 'ring')}, "
            f"{said[0].lower()}{said[1:]}"
        )
    if scores := found.scores:
        p = scores.to_frame()["pvalue"].dropna()[:4]
        figures = ", ".join(
            f"{name.replace('_', ' ')} p {format_p(value)}" for name, value in p.items()
        )
        model = MODELS.get(scores.suggestion, "no spatial model")
        if scores.suggestion != "none" and scores._is_tied():
            model = "spatial dependence, but could not tell a lag from spatial errors"
        elif scores.suggestion == "none" and scores.alternative != "two-sided":
            model = f"no model of {scores._sought()}"
        sentences.append(f"Rao's score tests ({figures}) suggested {model}.")
    return " ".join([*sentences, f"The analysis used geosac {__version__}, with the seed {seed}."])


def _left_out(found: Findings) -> list[str]:
    gaps = len(found.design.y) - found.sample.n
    islands = int(empty_rows(found.sample.w).sum())
    return [
        *[f"We left out {count(gaps, 'unit')} with missing values or no neighbour."] * (gaps > 0),
        *[f"We kept {count(islands, 'unit')} with no neighbour."] * (islands > 0),
    ]
