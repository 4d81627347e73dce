"""The tests, each declared once, with the residuals that it holds for and the premises that it
rests on. The accessor, compare, the command line, the report and power all run them from here."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

from geosac.advice import call, either, option
from geosac.inference.bivariate import bivariate
from geosac.inference.classics import geary, general_g, join_counts
from geosac.inference.coefficients import coefficients
from geosac.inference.correlogram import correlogram
from geosac.inference.gq import gq_sp
from geosac.inference.local import hot_spots, local_moran
from geosac.inference.lr import lr
from geosac.inference.moran import moran
from geosac.inference.nn import nn_regression
from geosac.inference.panel import panel_moran
from geosac.inference.perm import perm
from geosac.inference.regions import regions
from geosac.inference.scores import lm_tests
from geosac.messages import check_choice, few, recording, warnings_silenced
from geosac.premises.approximation import (
    CHI_SQUARED,
    MANY_COUNTS,
    MANY_JOINS,
    NORMAL_LAW,
    NORMAL_TAILS,
)
from geosac.premises.base import Call, Case, Premise, judged
from geosac.premises.covariance import KNOWN_COVARIANCE, NO_TREND
from geosac.premises.draws import ENOUGH_DRAWS
from geosac.premises.form import RIGHT_FORM
from geosac.premises.one_map import ONE_MAP
from geosac.premises.outcomes import POPULATIONS, RATE, STORED
from geosac.premises.pairs import EQUAL_IN_BOTH, NO_SHARED_POPULATION, NO_SHARED_TREND
from geosac.premises.periods import INDEPENDENT_PERIODS
from geosac.premises.places import OWN_PLACE
from geosac.premises.population import NOT_JUST_POPULATION
from geosac.premises.regions import EQUAL_AROUND_REGIONS, NO_OVERDISPERSION
from geosac.premises.variances import (
    BY_POPULATION,
    EQUAL_FOR_G,
    EQUAL_VARIANCES,
    THE_MODEL,
)
from geosac.sample import categories, variables
from geosac.sample.design import COUNTS, INNOVATIONS, LEAST_SQUARES, PLAIN, SMOOTHED, WEIGHTED
from geosac.sample.inputs import Inputs, Resolver
from geosac.sample.pairs import pair
from geosac.sample.panel import panel
from geosac.sample.rings import rings
from geosac.sample.scanning import study_area
from geosac.stats.autocorrelation import gq, rules
from geosac.stats.pvalues import ALTERNATIVES

_OF_PLACES = ONE_MAP, OWN_PLACE
_OF_OUTCOMES = *_OF_PLACES, POPULATIONS, NOT_JUST_POPULATION, RATE, STORED
_UNWEIGHTED = PLAIN, LEAST_SQUARES
_NORMAL = *_UNWEIGHTED, WEIGHTED  # for tests that rest on normal errors
_ANY = *_NORMAL, COUNTS
_USE = "Use " + call("moran") + " or " + call("perm") + "."
_PLAIN_ONLY = "It is for a plain variable only. " + _USE
_FITTED = INNOVATIONS, SMOOTHED
_CHECKING = {"n_resamples": 999, "rng": 0, "n_jobs": 1, "progress": False}


@dataclass(frozen=True)
class Method:
    """One way to a p-value.

    Attributes
    ----------
    rests_on, shares
        Its own premises, and those that it shares with other tests.
    holds_for, instead
        The kinds of residual on which it is right, and what to say of the others.
    by_draws
        The test that does without its approximation.
    """

    rests_on: tuple[Premise, ...]
    holds_for: tuple[str, ...] = _ANY
    by_draws: Call | None = None
    instead: str = _USE
    shares: tuple[Premise, ...] = (*_OF_OUTCOMES, RIGHT_FORM)

    @property
    def premises(self) -> tuple[Premise, ...]:
        return self.shares + self.rests_on


@dataclass(frozen=True)
class Test:
    """A test.

    Attributes
    ----------
    compute
        From a sample to a result. Its keyword-only arguments, and those of ``prepare``, are the
        test's options, but for those that are ``fixed``.
    methods, switch
        Its methods, by the value of the argument ``switch``; or its only one.
    resolve
        From a frame, ``y`` and the shared options to a design.
    prepare
        From the prepared data to what ``compute`` takes.
    unequal
        The test that can do without equal variances.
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
    methods: Mapping[str, Method] | Method
    fixed: Mapping[str, Any] = field(default_factory=dict)
    switch: str = "method"
    resolve: Resolver = variables.resolve
    prepare: Callable[..., Any] = Inputs.sample
    unequal: str = "moran"
    check_size: Callable[[int], None] | None = None
    listed: bool = True
    simulated: bool = True
    rule: Callable[[rules.Setting], rules.Rule] | None = None
    exact_power: bool = False

    @cached_property
    def options(self) -> set[str]:
        return (_keywords(self.compute) | _keywords(self.prepare)) - set(self.fixed)

    def check_kind(self, kind: str, asked: str = "auto") -> None:
        """Refuse residuals that the method asked for does not hold for, or that none does."""
        methods, asked = self.methods, self.fixed.get(self.switch, asked)
        possible = [methods] if isinstance(methods, Method) else list(methods.values())
        some = any(kind in method.holds_for for method in possible)
        if asked != "auto" and not isinstance(methods, Method):
            possible = [methods[asked]]
        if not any(kind in method.holds_for for method in possible):
            what = option(self.switch, asked) if some and not self.fixed else self.name
            which = "a plain variable" if kind == PLAIN else f"{kind} residuals"
            instead = "Use " + call("moran") + "." if kind in _FITTED else possible[0].instead
            raise ValueError(what + f" does not hold for {which}. " + instead)

    def __call__(self, data: Inputs, **own: Any) -> Any:
        """The result, with its notes and the verdicts on its premises."""
        with recording() as notes:
            made, result = self._bare(data, own)
        result = replace(result, notes=tuple(notes))
        return self.judge(data, made, own, result, self.method_of(result).premises)

    def method_of(self, result: Any) -> Method:
        return self.methods if isinstance(self.methods, Method) else self.methods[result.method]

    def judge(
        self, data: Inputs, made: Any, own: dict[str, Any], result: Any, on: Iterable[Premise]
    ) -> Any:
        """The result, with the verdicts on these premises."""
        run = partial(self._another, data, made, own)
        method = self.method_of(result)
        takes_counts = COUNTS in method.holds_for
        case = Case(data, made, result, method.by_draws, self.unequal, run, takes_counts)
        with warnings_silenced():
            return judged(case, on)

    def _bare(self, data: Inputs, own: dict[str, Any], made: Any = None) -> tuple[Any, Any]:
        check_choice("alternative", own.get("alternative", "two-sided"), ALTERNATIVES)
        options, asked = data.options, own.get(self.switch, "auto")
        if self.switch in own and not isinstance(self.methods, Method):
            usual = inspect.signature(self.compute).parameters[self.switch].default
            check_choice(self.switch, asked, dict.fromkeys([usual, *self.methods]))
        if self.check_size and not options.omit and options.islands != "drop":
            self.check_size(len(data.units.frame))
        early = _keywords(self.prepare)
        made = made or self.prepare(data, **{key: own[key] for key in early & set(own)})
        self.check_kind(made.regression.kind, asked)
        late = {key: value for key, value in own.items() if key not in early}
        return made, self.compute(made, **self.fixed, **late)

    def _another(
        self,
        data: Inputs,
        made: Any,
        own: dict[str, Any],
        wanted: Call,
        on: Inputs | None = None,
    ) -> Any:
        """For a premise. The draws are few and fixed, so a caution does not vary between runs."""
        test = CATALOGUE[wanted.test]
        kept = own if test.compute is self.compute else {"alternative": own.get("alternative")}
        given = {key: value for key, value in (kept | _CHECKING).items() if value is not None}
        given = {
            key: value for key, value in {**self.fixed, **given}.items() if key in test.options
        }
        same = on is None and (test.prepare is self.prepare or test.prepare is Inputs.sample)
        made = made if test.prepare is self.prepare else getattr(made, "sample", made)
        try:
            return test._bare(on or data, given | wanted.options, made if same else None)[1]
        except ValueError:
            return None


def _keywords(function: Callable[..., Any]) -> set[str]:
    parameters = inspect.signature(function).parameters.values()
    given = getattr(function, "keywords", {})
    return {p.name for p in parameters if p.kind is p.KEYWORD_ONLY and p.name not in given}


_Z = EQUAL_VARIANCES, NORMAL_LAW
_DRAWN = EQUAL_VARIANCES, MANY_COUNTS, ENOUGH_DRAWS
_PERMUTED = Call("perm", {"resample": "permutation"})
_FOR_COUNTS = "Use " + option("method", "auto") + ", or " + call("perm") + "."
_FOR_FITS = "It is for spatial, two-stage, mixed, GLS and local models."
_MORAN = {
    "randomization": Method(
        _Z,
        (PLAIN,),
        _PERMUTED,
        "Its variance is that of a plain variable only. Use " + option("method", "auto") + ". To "
        "test residuals as ArcMap does, store them in a column" + either(" with residuals()", "")
        + " and test that.",
    ),
    "normal": Method(_Z, by_draws=_PERMUTED),
    "exact": Method(_Z, _NORMAL, _PERMUTED, _FOR_COUNTS),
    "fitted": Method((EQUAL_VARIANCES, NORMAL_LAW), _FITTED, instead=_FOR_FITS),
    "robust": Method((NORMAL_LAW,), by_draws=Call("perm", {"resample": "sign"})),
    "population": Method(
        (BY_POPULATION, NORMAL_LAW), by_draws=Call("perm", {"resample": "population"})
    ),
}  # fmt: skip
_DRAWS = {
    "permutation": Method(_DRAWN),
    "normal": Method((*_Z, ENOUGH_DRAWS), by_draws=_PERMUTED),
    "sign": Method((MANY_COUNTS, ENOUGH_DRAWS)),
    "population": Method((BY_POPULATION, MANY_COUNTS, ENOUGH_DRAWS)),
    "model": Method(
        (THE_MODEL, ENOUGH_DRAWS),
        (COUNTS,),
        instead="It draws from a model of counts: name one with " + option("family") + ".",
    ),
}
_RINGS = _DRAWS | {
    "normal": Method(_DRAWN),
    "fitted": Method((EQUAL_VARIANCES, ENOUGH_DRAWS), _FITTED, instead=_FOR_FITS),
}
_PANEL = {
    "normal": Method((INDEPENDENT_PERIODS, *_Z)),
    "robust": Method((INDEPENDENT_PERIODS, NORMAL_LAW)),
    "population": Method((INDEPENDENT_PERIODS, BY_POPULATION, NORMAL_LAW)),
    "persistent": Method((NORMAL_LAW,)),
}
_LR = {
    "chi2": Method((EQUAL_VARIANCES, CHI_SQUARED), _NORMAL, Call("lr", {"method": "simulated"})),
    "simulated": Method((*_Z, ENOUGH_DRAWS), _NORMAL, _PERMUTED),
}
_REGRESSION = Method(_Z, _NORMAL, _PERMUTED)
_PAIRED = Method(
    (NO_SHARED_POPULATION, NO_SHARED_TREND, EQUAL_IN_BOTH, ENOUGH_DRAWS),
    (PLAIN,),
    shares=_OF_PLACES,
)
_SCORES = Method(_Z, _UNWEIGHTED)
_LOCAL = {
    "permutation": Method(_DRAWN, (*_ANY, INNOVATIONS)),
    "exact": Method(
        (EQUAL_VARIANCES, NORMAL_TAILS),
        _NORMAL,
        instead="Use " + option("method", "permutation") + ".",
    ),
}


def _classic(
    name: str, z: tuple[Premise, ...], drawn: tuple[Premise, ...], holds_for: tuple[str, ...]
) -> dict[str, Method]:
    permuted = Call(name, {"method": "permutation"})
    return {
        "permutation": Method(
            drawn, holds_for, instead=_PLAIN_ONLY if holds_for == (PLAIN,) else _USE
        ),
        "randomization": Method(z, (PLAIN,), permuted, _PLAIN_ONLY),
    }


_GEARY = _classic("geary", _Z, _DRAWN, _NORMAL)
_GEARY["normal"] = replace(_GEARY["randomization"], holds_for=_NORMAL)

CATALOGUE = {
    test.name: test
    for test in (
        Test(
            "moran", moran, _MORAN, rule=partial(rules.MoranRule, exactly=False), exact_power=True
        ),
        Test(
            "moran_exact",
            moran,
            _MORAN,
            {"method": "exact"},
            rule=partial(rules.MoranRule, exactly=True),
            exact_power=True,
        ),
        Test("moran_robust", moran, _MORAN, {"method": "robust"}),
        Test("perm", perm, _DRAWS, switch="resample", rule=rules.PermRule),
        Test("perm_sign", perm, _DRAWS, {"resample": "sign"}, "resample"),
        Test("perm_model", perm, _DRAWS, {"resample": "model"}, "resample"),
        Test(
            "gq_sp",
            gq_sp,
            _REGRESSION,
            prepare=partial(Inputs.sample, for_names="o"),
            check_size=gq.check_size,
            rule=rules.GQRule,
            exact_power=True,
        ),
        Test("lr", lr, _LR),
        Test("lr_sar", lr, _LR, {"model": "sar"}, rule=partial(rules.LRRule, model="sar")),
        Test("lr_sma", lr, _LR, {"model": "sma"}, rule=partial(rules.LRRule, model="sma")),
        Test("nn_regression", nn_regression, _REGRESSION),
        Test("geary", geary, _GEARY),
        Test(
            "general_g",
            general_g,
            _classic("general_g", (EQUAL_FOR_G, *_Z[1:]), (EQUAL_FOR_G, *_DRAWN[1:]), (PLAIN,)),
            prepare=partial(Inputs.sample, for_names="o"),
            simulated=False,
        ),
        Test(
            "join_counts",
            join_counts,
            _classic("join_counts", (MANY_JOINS,), (ENOUGH_DRAWS,), (PLAIN,)),
            resolve=categories.resolve,
            prepare=partial(Inputs.sample, resolve=categories.resolve, for_all="b"),
            simulated=False,
        ),
        Test("lm_tests", lm_tests, _SCORES),
        Test("lm_error", lm_tests, _SCORES, {"score": "error"}),
        Test("lm_lag", lm_tests, _SCORES, {"score": "lag"}),
        Test("local_moran", local_moran, _LOCAL, listed=False),
        Test(
            "hot_spots",
            hot_spots,
            Method((EQUAL_VARIANCES, NORMAL_TAILS), (*_ANY, INNOVATIONS)),
            prepare=partial(Inputs.sample, for_names="o"),
            listed=False,
        ),
        Test(
            "coefficients",
            coefficients,
            Method((KNOWN_COVARIANCE, NO_TREND), shares=_OF_OUTCOMES),
            listed=False,
        ),
        Test(
            "bivariate", bivariate, {"moran": _PAIRED, "lee": _PAIRED}, prepare=pair, listed=False
        ),
        Test(
            "regions",
            regions,
            {
                "ranks": Method((EQUAL_AROUND_REGIONS, ENOUGH_DRAWS), (*_ANY, INNOVATIONS)),
                "model": Method((NO_OVERDISPERSION, ENOUGH_DRAWS), (COUNTS,)),
            },
            prepare=study_area,
            listed=False,
        ),
        Test(
            "correlogram",
            correlogram,
            _RINGS,
            switch="resample",
            prepare=rings,
            unequal="correlogram",
            listed=False,
        ),
        Test(
            "panel_moran",
            panel_moran,
            _PANEL,
            prepare=panel,
            unequal="panel_moran",
            listed=False,
        ),
    )
}
TESTS = {name: test for name, test in CATALOGUE.items() if test.listed}


def bind(
    names: Iterable[str], extras: Mapping[str, Any], among: Mapping[str, Test] = TESTS
) -> dict[str, Callable[..., Any]]:
    """Each test with those of the extra arguments that it takes. All must be taken by some test."""
    runners: dict[str, Callable[..., Any]] = {}
    unused = set(extras)
    for name in names:
        check_choice("A test", name, among)
        test = among[name]
        runners[name] = partial(test, **{key: extras[key] for key in test.options & set(extras)})
        unused -= test.options
    if unused and runners:
        raise TypeError(f"The tests {few(runners, 8)} take no argument {few(sorted(unused))}.")
    return runners
