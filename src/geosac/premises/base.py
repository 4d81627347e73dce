"""A premise, the case that it judges, and its verdict."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from geosac.advice import joined
from geosac.arrays import Floats, Mask
from geosac.results.base import LEVEL, Described, Result, format_p
from geosac.sample.batch import Batch
from geosac.sample.core import Sample
from geosac.sample.inputs import Inputs
from geosac.sample.pairs import Pair
from geosac.sample.panel import Panel
from geosac.sample.rings import Rings
from geosac.sample.scanning import StudyArea

HOLDS, FAILS, ASSUMED = "holds", "fails", "assumed"
CLEARLY = 1 - 1e-6  # of a threshold: nearer than this, rounding might decide

Tested: TypeAlias = Sample | Panel | Rings | StudyArea | Pair
"""What a test can take. Each has a ``sample`` and a ``regression``."""

# What a test takes, and its result. A premise that asks less of them serves more tests.
T = TypeVar("T", bound=Tested)
R = TypeVar("R", bound=Described)
T_co = TypeVar("T_co", bound=Tested, covariant=True)
R_co = TypeVar("R_co", bound=Described, covariant=True)
T_contra = TypeVar("T_contra", bound=Tested, contravariant=True)
R_contra = TypeVar("R_contra", bound=Described, contravariant=True)


class Verdict(NamedTuple):
    """``matters`` says that a failure could change the finding: the detail is then a caution.
    A ``note`` is printed only if there is no caution."""

    state: str
    detail: str
    matters: bool = False
    note: str = ""


UNCHECKED = Verdict(ASSUMED, "Not checked, since no pattern was found.")


class Call(NamedTuple):
    """A test of the catalogue, with its options."""

    test: str
    options: Mapping[str, str]


class Runner(Protocol):
    def __call__(self, wanted: Call, on: Inputs | None = None) -> Result | None: ...


@dataclass(frozen=True)
class Case(Generic[T_co, R_co]):
    """A result, with what it was made from.

    Attributes
    ----------
    tested
        What the test took.
    by_simulation, unequal
        The test that does without its approximation; the one that can do without equal variances.
    run, repeat_on
        The result of a test of the whole map, on these inputs or on others; and that of this test
        on other inputs. Their premises are not judged. They are None if the test is refused.
    takes_counts
        Whether this method is valid for a model of counts too.
    """

    data: Inputs
    tested: T_co
    result: R_co
    by_simulation: Call | None
    unequal: str
    run: Runner
    repeat_on: Callable[[Inputs], R_co | None]
    takes_counts: bool

    @property
    def sample(self) -> Sample:
        return self.tested.sample

    @property
    def found(self) -> bool:
        return self.result._found()


GeneralCase: TypeAlias = Case[Tested, Described]
"""For a premise that any test may rest on."""


@dataclass(frozen=True)
class Cases:
    """One test of a batch of outcomes. ``run`` gives another test's p-values for a batch."""

    data: Inputs
    batch: Batch
    pvalues: Floats
    alternative: str
    by_simulation: Call | None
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
class Premise(Generic[T_contra, R_contra]):
    """``judge`` gives None for data that the premise does not concern.

    ``screen`` only saves time. It marks the columns of a batch that ``judge`` is sure not to
    caution, and all others are judged one by one.
    """

    name: str
    judge: Callable[[Case[T_contra, R_contra]], Verdict | None]
    screen: Callable[[Cases], Mask] = clears_none


def assumed(name: str, detail: str) -> Premise[Tested, Described]:
    """A premise that the data cannot check."""
    return Premise(name, lambda _: Verdict(ASSUMED, detail))


def judged(case: Case[T, R], premises: Iterable[Premise[T, R]]) -> R:
    """The result, with its table of premises and its caution."""
    verdicts = [(each.name, verdict) for each in premises if (verdict := each.judge(case))]
    cautions = [verdict.detail for _, verdict in verdicts if verdict.matters]
    notes = [verdict.note for _, verdict in verdicts if verdict.note and not cautions]
    return replace(
        case.result,
        caution=joined(" A further caution: ", cautions) if cautions else "",
        notes=(*case.result.notes, *notes),
        _premises=tuple((name, verdict.state, verdict.detail) for name, verdict in verdicts),
    )


def gives(other: Result) -> str:
    return f"gives p {format_p(other.pvalue)}"
