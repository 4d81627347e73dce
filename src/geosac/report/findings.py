"""The tests behind the report's six questions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from geosac import compare
from geosac.advice import Message, either, message_of
from geosac.catalogue import CATALOGUE
from geosac.messages import warnings_silenced
from geosac.premises.variances import EQUAL_VARIANCES
from geosac.results.base import LEVEL
from geosac.sample import core
from geosac.sample.inputs import Inputs
from geosac.sample.options import Options
from geosac.weights import spec
from geosac.weights.geometry import has_geometry

_MOST_FOR_GQ = 2000
_MOST_FOR_EXTRA_PERMUTATIONS = 20_000  # units, above which only the main test draws
_MOST_FOR_COEFFICIENTS = 20_000
_SHARED = {each.name for each in fields(Options)}


@dataclass(frozen=True)
class Skipped:
    """In place of a result, why there is none."""

    why: str

    def __bool__(self) -> bool:
        return False


@dataclass(frozen=True)
class Row:
    """The global tests under one set of weights."""

    name: str
    moran: Any
    perm: Any
    gq: Any


@dataclass(frozen=True)
class Findings:
    """``rows`` begins with the chosen weights. ``checks`` are the tests of other assumptions."""

    data: Inputs
    sample: core.Sample
    rows: list[Row]
    checks: list[Any]
    regions: Any
    local: Any
    curve: Any
    coefficients: Any
    scores: Any

    @property
    def moran(self) -> Any:
        return self.rows[0].moran

    @property
    def perm(self) -> Any:
        return self.rows[0].perm

    @property
    def further(self) -> tuple[Any, ...]:
        return self.regions, self.local, self.curve, self.coefficients, self.scores

    @property
    def robust(self) -> Any:
        return next((each for each in self.checks if each.method == "robust"), None)

    @property
    def tests_agree(self) -> bool:
        return verdict(self.moran) == verdict(self.perm)

    @property
    def weights_agree(self) -> bool | None:
        """None if no other weights could be tried."""
        verdicts = [verdict(row.moran) for row in self.rows if row.moran]
        return len(set(verdicts)) == 1 if len(verdicts) > 1 else None


def verdict(result: Any) -> int:
    """1 for positive autocorrelation at the 5% level, −1 for negative, and 0 for neither."""
    if result.pvalue > LEVEL:
        return 0
    above = result.z > 0 if hasattr(result, "z") else result.to_frame()["p_greater"]["moran"] <= 0.5
    return 1 if above else -1


def has_regressors(sample: core.Sample) -> bool:
    design = sample.regression.design
    return bool(
        design.fitted_model
        or design.within
        or sample.fit.rank > 1
        or np.ptp(design.x, axis=0).any()
    )


def find(data: Inputs, alternative: str, n_resamples: int, rng: int) -> Findings:
    sample, aligned, frame = data.sample(), data.weights(), data.units.frame
    fitted_w = aligned if data.options.fitted_w is None else data.options.fitted_w
    unjoined = replace(data, options=replace(data.options, id=None, fitted_w=fitted_w))

    def run(name: str, on: Inputs = data, **own: Any) -> Any:
        usual = {"rng": rng, "alternative": alternative}
        test = CATALOGUE[name]
        return test(on, **{key: usual[key] for key in usual.keys() & test.options} | own)

    def if_it_holds(name: str, otherwise: str, on: Inputs = data) -> Any:
        try:
            CATALOGUE[name].check_kind(kind := sample.regression.kind)
        except ValueError:
            return Skipped(f"{otherwise} not hold for {kind} residuals.")
        return _attempt(partial(run, name, on))

    def gq(on: Inputs) -> Any:
        if sample.n > _MOST_FOR_GQ:
            return Skipped(f"It is not run above {_MOST_FOR_GQ:,} units.")
        return if_it_holds("gq_sp", "It does", on)

    def coefficients() -> Any:
        if not has_regressors(sample):
            return Skipped("There are no regressors, and so no coefficients.")
        if sample.n > _MOST_FOR_COEFFICIENTS and not sample.regression.design.fitted_model:
            return Skipped(
                f"Above {_MOST_FOR_COEFFICIENTS:,} units the intervals can take a minute. Run "
                + either("coefficients()", "geosac coefficients")
                + " for them."
            )
        return if_it_holds("coefficients", "The intervals do")

    def other_row(name: str) -> Row | None:
        on = unjoined.under(data.named(name).w)
        other = _attempt(on.weights)
        if other and not ((other.raw > 0) != (aligned.raw > 0)).nnz:
            return None
        if not (moran := other and _attempt(partial(run, "moran", on))):
            return Row(name, moran, moran, moran)
        drawn = sample.n <= _MOST_FOR_EXTRA_PERMUTATIONS
        perm = drawn and _attempt(partial(run, "perm", on, n_resamples=n_resamples))
        return Row(other.label, moran, perm, gq(on))

    moran, draw = run("moran"), partial(run, "perm", n_resamples=n_resamples)
    perm = _attempt(draw) if moran.model else draw()
    rows = [Row(aligned.label, moran, perm, gq(data))]
    with warnings_silenced():  # what is said of other weights stays in their own rows
        for name in compare.default_weights(frame) if has_geometry(frame) else ():
            if data.space.z and spec.parse(name).is_contiguity:
                continue
            same = aligned.built and aligned.label.startswith(spec.parse(name).describe())
            if len(rows) < 3 and not same and (row := other_row(name)):
                rows.append(row)

    checks = [rows[0].moran, rows[0].perm]
    if EQUAL_VARIANCES.name in rows[0].moran.premises.index:
        checks.append(_attempt(partial(run, "moran_robust")))
    located = unjoined.under(data.named(None).w) if has_geometry(frame) else data
    bins = min(max(sample.n // 6, 3), 10)  # thin rings on a small map would find nothing
    rings = "distance" if has_geometry(frame) else "order"
    draws = 999 if sample.n <= _MOST_FOR_EXTRA_PERMUTATIONS else 99
    with warnings_silenced():
        curve = _attempt(partial(run, "correlogram", located, bins=bins, kind=rings))
        regions = _attempt(partial(run, "regions", alternative="two-sided", n_resamples=draws))
    return Findings(
        data, sample, rows, [each for each in checks if each], regions,
        _attempt(partial(run, "local_moran")), curve,
        coefficients(), if_it_holds("lm_tests", "The score tests do"),
    )  # fmt: skip


def can_follow(message: str) -> bool:
    """Whether the report takes any argument that it advises, if it advises one."""
    advised = {name for name, _ in getattr(message, "options", ())}
    return not advised or bool(advised & _SHARED)


def _attempt(work: Callable[[], Any]) -> Any:
    try:
        return work()
    except ValueError as error:
        return Skipped(_reason(message_of(error)))


def _reason(message: str) -> str:
    """Up to the sentence whose advice cannot be followed in a report."""
    parts = getattr(message, "parts", ())
    for at, part in enumerate(parts):
        if not isinstance(part, str) and part.argument not in _SHARED:
            before = Message(*parts[:at])
            return before[: before.rfind(". ") + 1] or message
    return message
