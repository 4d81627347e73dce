"""The distribution that a statistic is referred to is near enough to its true one."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from geosac.advice import call, either, option
from geosac.arrays import Floats, Mask
from geosac.premises.base import (
    ASSUMED,
    CLEARLY,
    FAILS,
    HOLDS,
    Call,
    Case,
    Cases,
    GeneralCase,
    Premise,
    R,
    T,
    Tested,
    Verdict,
    clears_all,
    clears_none,
    gives,
)
from geosac.results.base import LEVEL, Result, format_p
from geosac.results.classics import JoinCountsResult
from geosac.sample.core import Sample
from geosac.sample.panel import Panel
from geosac.stats.regression.ols import column_dots

_FEW_UNITS, _FEW_FOR_CHI2 = 20, 500  # χ² rejects 7% of true nulls at 262 units, 9 to 20% at 26
_FEW_JOINS = 5
_MOST_REDRAWN = 2000  # units; beyond them a check by draws is slow, and a z-test accurate
_MOST_PAIRS = 200  # of categories, for a check by draws
_OVERSTATED = 5  # times by which the simulated p-value exceeds the approximate one
_RESOLVED = 0.007  # the check has too few draws to measure a smaller p-value
_BEYOND_DOUBT = 1e-6  # a p-value that no approximation explains


def _few_counts(case: GeneralCase) -> Verdict | None:
    s, better = case.sample, Call("perm", {"resample": "model"})
    design, model = s.regression.design, s.regression.model
    # A Poisson count whose mean is 1 is zero with probability 1/e.
    if design.weights is not None and design.y.min() == 0 and np.mean(design.y == 0) > 1 / math.e:
        return Verdict(
            FAILS,
            "Many of the rates are zero, which makes this p-value unreliable. Test the counts "
            "instead, with "
            + option("family", "poisson") + " and " + _worded(better) + ".",
            matters=True,
        )  # fmt: skip
    if model is None or not s.regression.has_few_counts:
        return None
    rarer = min(share := model.counts.mean(), 1 - share)
    if (
        model.prior.max() == 1
        and model.family.name == "binomial"
        and rarer**2 * s.w.nnz >= 2 * _FEW_JOINS
    ):
        return None  # yes and no, with enough of each
    detail = "The mean count is below 1, which makes this p-value unreliable"
    if isinstance(case.tested, Panel):  # a panel has no test by draws
        return Verdict(FAILS, f"{detail}. Sum the counts over longer periods.", matters=True)
    affordable = case.tested is s and case.found and s.n <= _MOST_REDRAWN
    other = case.run(better) if affordable else None
    advice = _worded(better) if case.tested is s else option("resample", "model")
    advice += f", which {gives(other)}" if other else ""
    return Verdict(FAILS, f"{detail}. Simulate the p-value with " + advice + ".", matters=True)


def _heaviness(e: Floats) -> Floats:
    """The skewness or a fifth of the kurtosis, whichever is more; for each column."""
    z = e / np.sqrt(np.mean(e**2, axis=0))
    squares = z * z
    return np.maximum(abs(column_dots(squares, z)), column_dots(squares, squares) / 5) / len(z)


def _is_heavy(case: GeneralCase) -> bool:
    return bool(_heaviness(case.sample.e) >= 1)


def _redrawn(case: Case[Tested, Result], why: str) -> Verdict:
    """The verdict of the test by draws, where the finding depends on it."""
    if case.by_simulation is None:
        return Verdict(
            ASSUMED,
            f"{why}, so the p-value is only approximate. This test has no permutation version to "
            "check it with.",
        )
    advice = _worded(case.by_simulation)
    doubtful = case.found and case.result.pvalue > _BEYOND_DOUBT
    if not doubtful or (other := case.run(case.by_simulation)) is None:
        return Verdict(
            ASSUMED, f"{why}, so the p-value is only approximate. To check it, use " + advice + "."
        )
    if other._found():
        overstated = other.pvalue > max(_OVERSTATED * case.result.pvalue, _RESOLVED)
        note = (
            f"{why}, and a test by simulation gives a much larger p-value. The finding stands, but "
            "report the p-value from " + advice + "."
        )
        detail = f"{why}, but a test by simulation agrees: " + advice + f" {gives(other)}."
        return Verdict(HOLDS, detail, note=note if overstated else "")
    detail = (
        f"{why}, so this test finds a pattern too easily. Report a test by simulation instead: "
        + advice
        + f" {gives(other)}."
    )
    return Verdict(FAILS, detail, matters=True)


def _rough(case: Case[Tested, Result]) -> Verdict | None:
    n = case.sample.n
    if n < _FEW_UNITS:
        return _redrawn(case, f"There are only {n} places")
    if n <= _MOST_REDRAWN and _is_heavy(case):
        return _redrawn(case, "The values are skewed or have outliers")
    return None


def _smooth_or_confirmed(cases: Cases) -> Mask:
    """The doubtful columns of a batch share the draws that check them."""
    batch, n = cases.batch, cases.batch.shared.sample.n
    doubtful = cases.found & (cases.pvalues > _BEYOND_DOUBT) & (n <= _MOST_REDRAWN)
    if n >= _FEW_UNITS and doubtful.any():
        doubtful &= _heaviness(batch.e) > CLEARLY
    cleared = ~doubtful
    if cases.by_simulation and doubtful.any():
        cleared[doubtful] = cases.run(cases.by_simulation, batch.take(doubtful)) <= LEVEL
    return cleared


def _few_for_chi_squared(case: Case[Tested, Result]) -> Verdict | None:
    n = case.sample.n
    why = f"The chi-squared approximation needs more than these {n} places"
    return _redrawn(case, why) if n < _FEW_FOR_CHI2 else None


def _far_tails(case: GeneralCase) -> Verdict | None:
    """A local z-test rests on the far tails of a normal distribution, however large the map."""
    if not _is_heavy(case):
        return None
    return Verdict(
        FAILS,
        "The values are skewed or have outliers, which can make this test find false clusters. "
        "Check them with the permutation test of local Moran (LISA): run "
        + either("gdf.sac.local_moran(...)", "geosac local")
        + " with its default method.",
        matters=case.found,
    )


def _few_joins(case: Case[Sample, JoinCountsResult]) -> Verdict | None:
    table = case.result.to_frame()
    if not (sparse := table["expected"] < _FEW_JOINS).any():
        return None
    detail = (
        f"Fewer than {_FEW_JOINS} joins are expected between some pairs of categories, which makes "
        "their z-tests unreliable. Use "
    )
    advice = option("method", "permutation")
    claimed = table.index[sparse & (table["pvalue"] <= LEVEL)]
    rare = case.found and (~sparse).sum() < 3  # then the overall count rests on them too
    matters = bool(len(claimed) or rare)
    small = case.sample.n <= _MOST_REDRAWN and len(table) <= _MOST_PAIRS
    other = case.run(Call("join_counts", {"method": "permutation"})) if matters and small else None
    if other is None:
        return Verdict(FAILS, detail + advice + ".", matters)
    drawn = other.to_frame()["pvalue"][claimed]
    if not (drawn > LEVEL).any():
        lost = case.found and not other._found()
        return Verdict(FAILS, detail + advice + f", which {gives(other)}.", matters=lost)
    first, second = table.loc[drawn.idxmax(), ["first", "second"]]
    said = f", which gives p {format_p(drawn.max())} for {first} – {second}."
    return Verdict(FAILS, detail + advice + said, matters=True)


def _worded(other: Call) -> str:
    return call(other.test, **other.options)


def _approximation(
    *evidence: Callable[[Case[T, R]], Verdict | None], screen: Callable[[Cases], Mask] = clears_none
) -> Premise[T, R]:
    def judge(case: Case[T, R]) -> Verdict:
        found = next(filter(None, (each(case) for each in evidence)), None)
        return found or Verdict(
            HOLDS,
            f"Nothing in these {case.sample.n:,} values suggests that the p-value is inaccurate.",
        )

    return Premise("the approximation holds", judge, screen)


NEARLY_NORMAL = _approximation(_few_counts, _rough, screen=_smooth_or_confirmed)
CHI_SQUARED = _approximation(_few_for_chi_squared, _rough)
NORMAL_TAILS = _approximation(_few_counts, _far_tails)
MANY_JOINS = _approximation(_few_joins)
MANY_COUNTS = _approximation(_few_counts, screen=clears_all)
