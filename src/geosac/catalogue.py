"""The tests, each declared once. The accessor, compare, the command line, the report and power all
run them from here."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import pandas as pd

from geosac.advice import call
from geosac.inference.classics import geary, general_g, join_counts
from geosac.inference.correlogram import correlogram
from geosac.inference.gq import gq_sp
from geosac.inference.local import hot_spots, local_moran
from geosac.inference.lr import lr
from geosac.inference.moran import moran
from geosac.inference.nn import nn_regression
from geosac.inference.panel import panel_moran
from geosac.inference.perm import perm
from geosac.inference.scores import lm_tests
from geosac.messages import check_choice, few, recording
from geosac.sample import categories, variables
from geosac.sample.core import sample
from geosac.sample.design import COUNTS, LEAST_SQUARES, WEIGHTED, Design
from geosac.sample.options import Options
from geosac.sample.panel import panel
from geosac.sample.rings import rings
from geosac.stats import gq, rules
from geosac.stats.tails import ALTERNATIVES


@dataclass(frozen=True)
class Test:
    """A test.

    Attributes
    ----------
    compute
        From a sample to a result. Its keyword-only arguments, and those of ``way_in``, are the
        test's options, but for those that are ``fixed``.
    holds_for
        The kinds of residual on which its p-value is right.
    resolve
        From a frame, ``y`` and the shared options to a design.
    way_in
        From a frame, a design, weights and the shared options to that sample.
    check_size
        Refuses too many rows before any weights are built.
    listed
        Whether it gives one p-value for one cross-section, and so fits a row of a table.
    simulated
        Whether it takes the fields that ``power`` draws.
    rule, exact_power
        How ``power`` applies it to many draws at once, and whether it can do without drawing.
        With no rule it runs the test on each draw.
    """

    __test__ = False  # not one of pytest's

    name: str
    compute: Callable[..., Any]
    fixed: Mapping[str, Any] = field(default_factory=dict)
    holds_for: tuple[str, ...] = (LEAST_SQUARES, WEIGHTED, COUNTS)
    resolve: Callable[..., Design] = variables.resolve
    way_in: Callable[..., Any] = sample
    check_size: Callable[[int], None] | None = None
    listed: bool = True
    simulated: bool = True
    rule: Callable[[rules.Setting], rules.Rule] | None = None
    exact_power: bool = False

    @cached_property
    def options(self) -> set[str]:
        return (_keywords(self.compute) | _keywords(self.way_in)) - set(self.fixed)

    def check_kind(self, kind: str) -> None:
        if kind not in self.holds_for:
            raise ValueError(
                f"{self.name} does not hold for {kind} residuals. Use "
                + call("moran")
                + " or "
                + call("perm")
                + ", which do."
            )

    def __call__(self, frame: pd.DataFrame, y: Any, w: Any, options: Options, **own: Any) -> Any:
        check_choice("alternative", own.get("alternative", "two-sided"), ALTERNATIVES)
        if self.check_size and not options.omit and options.islands != "drop":
            self.check_size(len(frame))
        early = {key: own.pop(key) for key in _keywords(self.way_in) & set(own)}
        with recording() as notes:
            design = self.resolve(frame, y, options)
            self.check_kind(design.kind)
            data = self.way_in(frame, design, w, options, **early)
            result = self.compute(data, **self.fixed, **own)
        return replace(result, notes=tuple(notes))


def _keywords(function: Callable[..., Any]) -> set[str]:
    parameters = inspect.signature(function).parameters.values()
    given = getattr(function, "keywords", {})
    return {p.name for p in parameters if p.kind is p.KEYWORD_ONLY and p.name not in given}


_NORMAL = (LEAST_SQUARES, WEIGHTED)  # for tests that rest on normal errors
CATALOGUE = {
    test.name: test
    for test in (
        Test("moran", moran, rule=partial(rules.MoranRule, exactly=False), exact_power=True),
        Test(
            "moran_exact",
            moran,
            {"method": "exact"},
            _NORMAL,
            rule=partial(rules.MoranRule, exactly=True),
            exact_power=True,
        ),
        Test("moran_robust", moran, {"method": "robust"}),
        Test("perm", perm, rule=rules.PermRule),
        Test("perm_sign", perm, {"resample": "sign"}),
        Test("perm_model", perm, {"resample": "model"}, (COUNTS,)),
        Test(
            "gq_sp",
            gq_sp,
            holds_for=_NORMAL,
            way_in=partial(sample, for_names="o"),
            check_size=gq.check_size,
            rule=rules.GQRule,
            exact_power=True,
        ),
        Test("lr", lr, holds_for=_NORMAL),
        Test("lr_sar", lr, {"model": "sar"}, _NORMAL, rule=partial(rules.LRRule, model="sar")),
        Test("lr_sma", lr, {"model": "sma"}, _NORMAL, rule=partial(rules.LRRule, model="sma")),
        Test("nn_regression", nn_regression, holds_for=_NORMAL),
        Test("geary", geary, holds_for=_NORMAL),
        Test(
            "general_g",
            general_g,
            holds_for=(LEAST_SQUARES,),
            way_in=partial(sample, for_names="b"),
            simulated=False,
        ),
        Test(
            "join_counts",
            join_counts,
            resolve=categories.resolve,
            way_in=partial(sample, for_all="b"),
            simulated=False,
        ),
        Test("lm_tests", lm_tests, holds_for=(LEAST_SQUARES,)),
        Test("lm_error", lm_tests, {"score": "error"}, (LEAST_SQUARES,)),
        Test("lm_lag", lm_tests, {"score": "lag"}, (LEAST_SQUARES,)),
        Test("local_moran", local_moran, listed=False),
        Test("hot_spots", hot_spots, way_in=partial(sample, for_names="b"), listed=False),
        Test("correlogram", correlogram, way_in=rings, listed=False),
        Test("panel_moran", panel_moran, way_in=panel, listed=False),
    )
}
TESTS = {name: test for name, test in CATALOGUE.items() if test.listed}


def bind(names: Iterable[str], extras: Mapping[str, Any]) -> dict[str, Callable[..., Any]]:
    """Each test with those of the extra arguments that it takes. All must be taken by some test."""
    runners: dict[str, Callable[..., Any]] = {}
    unused = set(extras)
    for name in names:
        check_choice("A test", name, TESTS)
        test = TESTS[name]
        runners[name] = partial(test, **{key: extras[key] for key in test.options & set(extras)})
        unused -= test.options
    if unused and runners:
        raise TypeError(f"The tests {few(runners, 8)} take no argument {few(sorted(unused))}.")
    return runners
