"""The tests behind the report's five questions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from geosac import compare
from geosac.advice import message_of
from geosac.catalogue import CATALOGUE
from geosac.messages import warnings_silenced
from geosac.premises.variances import EQUAL_VARIANCES
from geosac.results.base import LEVEL
from geosac.sample import core
from geosac.sample.prepared import Prepared
from geosac.weights import spec
from geosac.weights.geometry import has_geometry

_MOST_FOR_GQ = 2000
_MOST_FOR_SPARE_DRAWS = 20_000  # units, above which only the main test draws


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
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Findings:
    """``rows`` begins with the chosen weights. ``checks`` are the tests of other assumptions."""

    data: Prepared
    sample: core.Sample
    rows: list[Row]
    checks: list[Any]
    local: Any
    curve: Any
    scores: Any

    @property
    def moran(self) -> Any:
        return self.rows[0].moran

    @property
    def perm(self) -> Any:
        return self.rows[0].perm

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
    return 0 if result.pvalue > LEVEL else 1 if result._positive() else -1


def find(data: Prepared, alternative: str, n_resamples: int, rng: int) -> Findings:
    sample, aligned, frame = data.sample(), data.weights(), data.units.frame
    fitted_w = aligned if data.options.fitted_w is None else data.options.fitted_w
    unjoined = replace(data, options=replace(data.options, id=None, fitted_w=fitted_w))

    def run(name: str, on: Prepared = data, **own: Any) -> Any:
        own |= {"rng": rng} if "rng" in CATALOGUE[name].options else {}
        return CATALOGUE[name](on, alternative=alternative, **own)

    def gq(on: Prepared) -> Any:
        if sample.n > _MOST_FOR_GQ:
            return Skipped(f"it is not run above {_MOST_FOR_GQ:,} units.")
        return _attempt(partial(run, "gq_sp", on))

    def other_row(name: str) -> Row | None:
        on = unjoined.under(name)
        other = _attempt(on.weights)
        if other and not ((other.raw > 0) != (aligned.raw > 0)).nnz:
            return None
        if not (moran := other and _attempt(partial(run, "moran", on))):
            return Row(name, moran, moran, moran)
        notes = tuple(note for note in moran.notes if note not in rows[0].moran.notes)
        drawn = sample.n <= _MOST_FOR_SPARE_DRAWS
        perm = drawn and _attempt(partial(run, "perm", on, n_resamples=n_resamples))
        return Row(other.label, moran, perm, gq(on), notes)

    moran, draw = run("moran"), partial(run, "perm", n_resamples=n_resamples)
    perm = _attempt(draw) if moran.model else draw()
    rows = [Row(aligned.label, moran, perm, gq(data))]
    with warnings_silenced():  # what is said of other weights stays in their own rows
        for name in compare.default_weights(frame) if has_geometry(frame) else ():
            same = aligned.built and aligned.label.startswith(spec.parse(name).describe())
            if len(rows) < 3 and not same and (row := other_row(name)):
                rows.append(row)

    checks = [rows[0].moran, rows[0].perm]
    if EQUAL_VARIANCES.name in rows[0].moran.premises.index:
        checks.append(_attempt(partial(run, "moran_robust")))
    bins = min(max(sample.n // 6, 3), 10)  # thin rings on a small map would find nothing
    rings = (
        partial(run, "correlogram", unjoined.under(None), bins=bins)
        if has_geometry(frame)
        else partial(run, "correlogram", kind="order", bins=bins)
    )
    with warnings_silenced():
        curve = _attempt(rings)
    return Findings(
        data, sample, rows, [each for each in checks if each],
        _attempt(partial(run, "local_moran")), curve, _attempt(partial(run, "lm_tests")),
    )  # fmt: skip


def _attempt(work: Callable[[], Any]) -> Any:
    try:
        return work()
    except ValueError as error:
        return Skipped(message_of(error))
