"""The report's own sentences."""

from __future__ import annotations

from typing import Any

from geosac._version import __version__
from geosac.arrays import empty_rows
from geosac.messages import count
from geosac.premises.base import ASSUMED, FAILS, HOLDS
from geosac.premises.draws import ENOUGH_DRAWS
from geosac.report.findings import Findings, verdict
from geosac.results.base import format_p
from geosac.results.scores import MODELS

# For each method: what it is called in a sentence, and what it takes for granted.
METHODS = {
    "randomization": ("z-test under randomisation", "equal variances"),
    "normal": ("z-test with the regression's moments", "equal variances"),
    "robust": ("z-test robust to unequal variances", "independence alone"),
    "population": ("test with variances that follow the population", "that they do"),
    "fitted": ("z-test that allows for the fit", "equal variances"),
    "permutation": ("permutation test", "equal variances"),
    "sign": ("test by random signs", "symmetric errors"),
    "model": ("test by draws from the fitted model", "that model"),
}
SIDES = {
    "two-sided": "two-sided",
    "greater": "one-sided, for positive autocorrelation",
    "less": "one-sided, for negative autocorrelation",
}


def agreement(found: Findings) -> str:
    """What follows the headline."""
    if not found.perm:
        return ""
    name, p = METHODS[found.perm.method][0], found.perm._p()
    tests = f"The {name} {'agrees' if found.tests_agree else 'disagrees at the 5% level'} (p {p})."
    draws = found.perm.n_resamples
    if not can_reject(found.perm):
        tests = f"With only {count(draws, 'draw')}, the {name} cannot reject at the 5% level."
    if found.moran.caution:
        return ""  # those tests share the premise that failed
    return (
        tests
        + {
            True: " The other weights tried give the same finding.",
            False: " The finding depends on the weights: see the table below.",
            None: "",
        }[found.weights_agree]
    )


def trust(found: Findings) -> str:
    """The table of premises in a line."""
    states = found.moran.premises["state"].value_counts()
    if found.moran.caution:
        said = f"Not as it stands: {count(states[FAILS], 'premise')} failed."
    else:
        words = {
            HOLDS: "held",
            FAILS: "failed without changing the finding",
            ASSUMED: "could only be assumed",
        }
        parts = [f"{states[state]} {what}" for state, what in words.items() if state in states]
        said = f"Of its {states.sum()} premises, {' and '.join(parts)}."
    able = [check for check in found.checks if can_reject(check)]
    return said + " The tests below disagree at the 5% level." * (len(set(map(verdict, able))) > 1)


def can_reject(result: Any) -> bool:
    return result.premises["state"].get(ENOUGH_DRAWS.name) != FAILS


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
        + ("" if moran.standardised is None else f"standardised {moran.standardised:.3f}, ")
        + f"expected {moran.expected:.2g}; {METHODS[moran.method][0]}, {SIDES[moran.alternative]}: "
        f"z = {moran.z:.2f}, p {moran._p()}"
        + (
            f"; {METHODS[perm.method][0]}, {perm.n_resamples:,} draws: p {perm._p()}"
            if perm
            else ""
        )
        + ").",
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
    gaps = len(found.data.units.frame) - found.sample.n
    islands = int(empty_rows(found.sample.w).sum())
    return [
        *[f"We left out {count(gaps, 'unit')} with missing values or no neighbour."] * (gaps > 0),
        *[f"We kept {count(islands, 'unit')} with no neighbour."] * (islands > 0),
    ]
