"""A premise, the case that it judges, and its verdict."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from geosac.advice import joined
from geosac.arrays import Floats, Mask
from geosac.results.base import LEVEL, format_p
from geosac.sample.batch import Batch
from geosac.sample.core import Sample
from geosac.sample.inputs import Inputs

HOLDS, FAILS, ASSUMED = "holds", "fails", "assumed"
CLEARLY = 1 - 1e-6  # of a threshold: nearer than this, rounding might decide


class Verdict(NamedTuple):
    """``matters`` says that a failure could change the finding: the detail is then a caution."""

    state: str
    detail: str
    matters: bool = False


UNCHECKED = Verdict(ASSUMED, "Not checked, since no pattern was found.")


class Call(NamedTuple):
    """A test of the catalogue, with its options."""

    test: str
    options: dict[str, Any]


@dataclass(frozen=True)
class Case:
    """A result, with what it was made from.

    Attributes
    ----------
    tested
        What the test took: the sample, a panel or rings.
    by_draws, unequal
        The test that does without its approximation; the one that can do without equal variances.
    run
        Gives the bare result of another test, on these data or on others; or None if there is none.
    takes_counts
        Whether this method is valid for a model of counts too.
    """

    data: Inputs
    tested: Any
    result: Any
    by_draws: Call | None
    unequal: str
    run: Callable[..., Any]
    takes_counts: bool = True

    @property
    def sample(self) -> Sample:
        return getattr(self.tested, "sample", self.tested)

    @property
    def found(self) -> bool:
        return self.result._found()


@dataclass(frozen=True)
class Cases:
    """One test of a batch of outcomes. ``run`` gives another test's p-values for a batch."""

    data: Inputs
    batch: Batch
    pvalues: Floats
    alternative: str
    by_draws: Call | None
    run: Callable[[Call, Batch], Floats]

    @property
    def found(self) -> Mask:
        return self.pvalues <= LEVEL


def clears_none(cases: Cases) -> Mask:
    return np.zeros(cases.batch.size, dtype=bool)


def clears_all(cases: Cases) -> Mask:
    """For a premise that does not concern unweighted least squares, as a batch always is."""
    return ~clears_none(cases)


@dataclass(frozen=True)
class Premise:
    """``judge`` gives None for data that the premise does not concern.

    ``screen`` only saves time. It marks the columns of a batch that ``judge`` is sure not to
    caution, and all others are judged one by one.
    """

    name: str
    judge: Callable[[Case], Verdict | None]
    screen: Callable[[Cases], Mask] = clears_none


def judged(case: Case, premises: Iterable[Premise]) -> Any:
    """The result, with its table of premises and its caution."""
    verdicts = [(each.name, verdict) for each in premises if (verdict := each.judge(case))]
    cautions = [verdict.detail for _, verdict in verdicts if verdict.matters]
    return replace(
        case.result,
        caution=joined(" ", cautions) if cautions else "",
        _premises=tuple((name, verdict.state, verdict.detail) for name, verdict in verdicts),
    )


def gives(other: Any) -> str:
    return f"gives p {format_p(other.pvalue)}"
