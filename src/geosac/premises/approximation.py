"""The law that a statistic is referred to is near enough to its own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from geosac.advice import call, option
from geosac.arrays import Floats, Mask
from geosac.premises.base import (
    ASSUMED,
    CLEARLY,
    FAILS,
    HOLDS,
    Call,
    Case,
    Cases,
    Premise,
    Verdict,
    clears_all,
    clears_none,
    gives,
)
from geosac.results.base import LEVEL, format_p
from geosac.stats.regression.ols import column_dots

_FEW_UNITS, _FEW_FOR_CHI2 = 20, 500  # χ² rejects 7% of true nulls at 262 units, 9 to 20% at 26
_FEW_JOINS = 5
_MOST_REDRAWN = 2000  # units; beyond them a check by draws is slow, and a z-test accurate
_MOST_PAIRS = 200  # of categories, for a check by draws
_BEYOND_DOUBT = 1e-6  # a p-value that no approximation explains

Evidence = Callable[[Case], Verdict | None]


def _few_counts(case: Case) -> Verdict | None:
    s, better = case.sample, Call("perm", {"resample": "model"})
    design, model = s.regression.design, s.regression.model
    # A Poisson count whose mean is 1 is zero with probability 1/e.
    if design.weights is not None and design.y.min() == 0 and np.mean(design.y == 0) > 1 / np.e:
        return Verdict(
            FAILS,
            "Many of these rates are zero, where this p-value is rough: test the counts, with "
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
    detail = "The mean count is below 1, where this p-value is rough"
    if hasattr(case.tested, "periods"):  # a panel has no test by draws
        return Verdict(FAILS, f"{detail}: sum the counts over longer periods.", matters=True)
    own = case.tested is s and case.found and s.n <= _MOST_REDRAWN
    other = case.run(better) if own else None
    way = _worded(better) if case.tested is s else option("resample", "model")
    way = way + f" {gives(other)}" if other else "use " + way
    return Verdict(FAILS, f"{detail}: " + way + ".", matters=True)


def _heaviness(e: Floats) -> Any:
    """The skewness or a fifth of the kurtosis, whichever is more; for each column."""
    z = e / np.sqrt(np.mean(e**2, axis=0))
    squares = z * z
    return np.maximum(abs(column_dots(squares, z)), column_dots(squares, squares) / 5) / len(z)


def _is_heavy(case: Case) -> bool:
    return bool(_heaviness(case.sample.e) >= 1)


def _redrawn(case: Case, why: str) -> Verdict:
    """The verdict of the test by draws, where the finding depends on it."""
    if case.by_draws is None:
        return Verdict(ASSUMED, f"{why}, and this test has no form by draws.")
    way = _worded(case.by_draws)
    doubtful = case.found and case.result.pvalue > _BEYOND_DOUBT
    if not doubtful or (other := case.run(case.by_draws)) is None:
        return Verdict(ASSUMED, f"{why}, so the p-value is rough. " + way + " does without it.")
    if other._found():
        return Verdict(HOLDS, f"{why}, but " + way + f" agrees, and {gives(other)}.")
    detail = f"{why}, where this test rejects too often: " + way + f" {gives(other)}."
    return Verdict(FAILS, detail, matters=True)


def _rough(case: Case) -> Verdict | None:
    n = case.sample.n
    if n < _FEW_UNITS:
        return _redrawn(case, f"There are only {n} units")
    if n <= _MOST_REDRAWN and _is_heavy(case):
        return _redrawn(case, "The values are skewed or heavy-tailed")
    return None


def _smooth_or_confirmed(cases: Cases) -> Mask:
    """The doubtful columns of a batch share the draws that check them."""
    batch, n = cases.batch, cases.batch.shared.sample.n
    doubtful = cases.found & (cases.pvalues > _BEYOND_DOUBT) & (n <= _MOST_REDRAWN)
    if n >= _FEW_UNITS and doubtful.any():
        doubtful &= _heaviness(batch.e) > CLEARLY
    cleared = ~doubtful
    if cases.by_draws and doubtful.any():
        cleared[doubtful] = cases.run(cases.by_draws, batch.take(doubtful)) <= LEVEL
    return cleared


def _few_for_chi_squared(case: Case) -> Verdict | None:
    n = case.sample.n
    return _redrawn(case, f"For chi-squared {n} units are few") if n < _FEW_FOR_CHI2 else None


def _far_tails(case: Case) -> Verdict | None:
    """A local z-test rests on the far tails of a normal law, however large the map."""
    if not _is_heavy(case):
        return None
    return Verdict(
        FAILS,
        "The values are skewed or heavy-tailed, where this test finds false clusters. Check them "
        "with local Moran's permutations.",
        matters=case.found,
    )


def _few_joins(case: Case) -> Verdict | None:
    table: Any = case.result.to_frame()
    if not (sparse := table["expected"] < _FEW_JOINS).any():
        return None
    detail = f"Fewer than {_FEW_JOINS} joins are expected of some pairs, where a z-test is rough: "
    way = option("method", "permutation")
    claimed = table.index[sparse & (table["pvalue"] <= LEVEL)]
    rare = case.found and (~sparse).sum() < 3  # then the overall count rests on them too
    if not (len(claimed) or rare):
        return Verdict(FAILS, detail + "use " + way + ".")
    small = case.sample.n <= _MOST_REDRAWN and len(table) <= _MOST_PAIRS
    if (other := case.run(case.by_draws) if small else None) is None:
        return Verdict(FAILS, detail + "use " + way + ".", matters=True)
    drawn = other.to_frame()["pvalue"][claimed]
    if not (drawn > LEVEL).any():
        lost = case.found and not other._found()
        return Verdict(FAILS, detail + way + f" {gives(other)}.", matters=lost)
    first, second = table.loc[drawn.idxmax(), ["first", "second"]]
    said = f" gives p {format_p(drawn.max())} for {first} – {second}."
    return Verdict(FAILS, detail + way + said, matters=True)


def _worded(other: Call) -> str:
    return call(other.test, **other.options)


def _approximation(*evidence: Evidence, screen: Callable[[Cases], Mask] = clears_none) -> Premise:
    def judge(case: Case) -> Verdict:
        found = next(filter(None, (each(case) for each in evidence)), None)
        return found or Verdict(
            HOLDS, f"Nothing in these {case.sample.n:,} values speaks against it."
        )

    return Premise("the approximation holds", judge, screen)


NORMAL_LAW = _approximation(_few_counts, _rough, screen=_smooth_or_confirmed)
CHI_SQUARED = _approximation(_few_for_chi_squared, _rough)
NORMAL_TAILS = _approximation(_few_counts, _far_tails)
MANY_JOINS = _approximation(_few_joins)
MANY_COUNTS = _approximation(_few_counts, screen=clears_all)
