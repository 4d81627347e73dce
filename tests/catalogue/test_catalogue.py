"""Every test and option, on every kind of outcome and layout of rows.

The cases are made from the catalogue and from the choices in the docstrings, so a new test or
option joins them by itself. Each call is refused clearly, or finds a strong planted pattern and
gives the same answer however the same data are presented.
"""

import inspect
import re
import traceback
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import dense, said
from hypothesis import HealthCheck, Phase, given, note, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from statsmodels.genmod import families

from geosac.catalogue import CATALOGUE
from geosac.sample.inputs import Inputs
from geosac.sample.options import Options

PLACES, VISITS = 48, 3
# The outcome, its options, and whether the test is handed statsmodels' fit.
KINDS = {
    "plain": ("y", {}, False),
    "formula": ("y", {}, False),
    "rate": ("rate", {"exposure": "size"}, False),
    "poisson": ("cases", {"family": "poisson", "exposure": "size"}, False),
    "negative binomial": ("cases", {"family": "negative_binomial", "exposure": "size"}, False),
    "binomial": ("cases", {"family": "binomial", "exposure": "trials"}, False),
    "fitted OLS": ("y", {}, True),
    "fitted GLM": ("cases", {"family": "poisson", "exposure": "size"}, True),
}
# The regressors of each layout. The second of them varies within places.
LAYOUTS = {"one row": "a", "unit": "a", "unit, within": "a + b"}
NEVER_REFUSED = "moran", "perm", "regions", "local_moran", "correlogram", "coefficients"
every_case = pytest.mark.parametrize(
    ("kind", "layout"),
    [(k, layout) for k in KINDS for layout in LAYOUTS if (k, layout) != ("plain", "unit, within")],
)
pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")


def variants():
    """Each test with its defaults, and with each other value of each option that is a choice."""
    for name, test in CATALOGUE.items():
        if door := getattr(pd.DataFrame.sac, name, None):
            usual = {key: p.default for key, p in inspect.signature(door).parameters.items()}
            yield name, {}
            for key, choices in re.findall(r"^(\w+) : \{(.*?)\}", door.__doc__, re.M):
                values = re.findall(r'"(\w+)"', choices)
                if key == test.switch and isinstance(test.methods, dict):
                    values += list(test.methods)
                for value in dict.fromkeys(values):
                    if key in test.options - {"alternative"} and value != usual[key]:
                        yield name, {key: value}


@cache
def planted(layout):
    """Slopes on a and b, and a raised region in all that they leave."""
    rng, times = np.random.default_rng(0), 1 if layout == "one row" else VISITS
    xy = np.column_stack(np.divmod(np.arange(PLACES), 8)) + rng.uniform(-0.3, 0.3, (PLACES, 2))
    site, visit = np.divmod(np.arange(PLACES * times), times)
    bump = np.exp(-np.sum((xy - [1, 1.5]) ** 2, axis=1) / 6)[site] * np.array([1, 0.4, 1.6])[visit]
    a, b = rng.normal(size=PLACES)[site], rng.normal(size=len(site))
    trend = 0.5 * a + 0.4 * b * ("b" in LAYOUTS[layout]) + 1.5 * bump
    size = rng.integers(2000, 5000, len(site))
    cases = rng.binomial(size, 0.01 * np.exp(trend))
    columns = {"site": site, "visit": visit, "a": a, "b": b, "size": size, "trials": size}
    columns |= {"y": 5 + trend + 0.1 * rng.normal(size=len(site)), "cases": cases}
    columns |= {"rate": cases / size, "plain": 0.5 + 1.5 * bump + 0.1 * rng.normal(size=len(site))}
    columns["twin"] = bump + 0.1 * b
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*(1e3 * xy[site]).T), crs=32618)


def by_statsmodels(frame, kind, layout):
    y, options, _ = KINDS[kind]
    formula, family = f"{y} ~ {LAYOUTS[layout]}", options.get("family")
    if kind == "plain":
        return smf.ols("plain ~ 1", frame).fit()
    if family == "binomial":
        share = frame.eval("cases = cases / trials")
        return smf.glm(formula, share, family=families.Binomial(), var_weights=frame.trials).fit()
    if family == "negative_binomial":
        model = smf.negativebinomial(formula, frame, exposure=frame["size"])
        return model.fit(model.fit(disp=0).params, "newton", disp=0)
    if family:
        return smf.glm(formula, frame, family=families.Poisson(), exposure=frame["size"]).fit()
    return smf.wls(formula, frame, weights=frame["size"] if options else 1.0).fit()


def answers(frame, kind, layout, unit, cases):
    """The result or the refusal of each."""
    y, options, is_fitted = KINDS[kind]
    y = "plain" if kind == "plain" else f"{y} ~ {LAYOUTS[layout]}"
    if is_fitted:
        y, options = by_statsmodels(frame, kind, layout), {}
    shared, found = Inputs(frame, y, "knn:5", Options(**options, unit=unit)), {}
    sites = frame.drop_duplicates("site").set_index("site")
    panel = Inputs(frame, y, sites.sac.weights("knn:5"), Options(**options))
    for name, chosen in cases:
        test, data = CATALOGUE[name], shared
        own = {"rng": 0, "n_resamples": 59, "progress": False, "n_jobs": 1, "bins": 3}
        if test.compute.__kwdefaults__.get("n_resamples", 0) is None:  # it chooses enough itself
            own["n_resamples"] = None
        if name == "correlogram" and not chosen.get("kind"):
            data = shared.under(None)
        if name == "join_counts" and kind == "plain":
            data = shared.of(frame.plain > frame.plain.median())
        if name == "bivariate":
            # One smooth bump is few independent patches, so even its twin is barely significant.
            own |= {"b": "twin", "alternative": "greater", "n_resamples": 999}
        if name == "panel_moran":
            data = panel
            own |= {"unit": "site", "time": "visit", "effects": None}
        own = {key: value for key, value in (own | chosen).items() if key in test.options}
        try:
            found[name, *chosen.values()] = said(test, data, **own)[0]
        except (ValueError, TypeError) as refusal:
            found[name, *chosen.values()] = refusal
    return found


@cache
def original(kind, layout):
    return answers(
        planted(layout), kind, layout, None if layout == "one row" else "site", variants()
    )


@every_case
def test_a_call_is_refused_clearly_or_finds_what_was_planted(kind, layout):
    results, frame = original(kind, layout), planted(layout)
    for case, result in results.items():
        if isinstance(result, Exception):
            assert "raise" in traceback.extract_tb(result.__traceback__)[-1].line, case
            assert "geosac" in traceback.extract_tb(result.__traceback__)[-1].filename, case
            assert re.search(r"[.:] \w", str(result)), f"{case} offers no way out: {result}"
            assert case not in [(name,) for name in NEVER_REFUSED], result
        else:
            assert result._found(), case
    fit = by_statsmodels(frame, kind, layout)
    table = results["coefficients",].to_frame()
    assert table.index.tolist() == fit.params.index.drop("alpha", errors="ignore").tolist()
    assert table.estimate.tolist() == pytest.approx(fit.params[table.index].tolist(), rel=1e-4)
    # The effects multiply the rates, so there the slope within places is not one number.
    assert (table.pvalue < 0.05).iloc[1 : 2 if kind == "rate" else None].all()
    region = frame[results["regions",].region == 1].get_coordinates().mean() / 1e3
    assert np.hypot(*(region - [1, 1.5])) < 1
    if layout == "one row":
        e = np.asarray(fit.wresid if hasattr(fit, "wresid") else fit.resid_pearson)
        right = e @ dense(frame.sac.weights("knn:5")) @ e / (e @ e)
        assert results["moran",].statistic == pytest.approx(right, rel=1e-4)


def test_every_result_can_be_drawn():
    drawn = {
        type(result): result
        for result in original("plain", "one row").values()
        if not isinstance(result, Exception)
    }
    assert len(drawn) > 12
    for result in drawn.values():
        assert result.plot().get_title()
        pyplot.close("all")


def figures(result):
    """What no presentation of the data may change. P-values by simulation change with the order."""
    if isinstance(result, Exception):
        return [np.nan]
    table = result.to_frame()
    exact = not getattr(result, "n_resamples", None) and "pvalue" in table
    kept = [name for name in ("statistic", *["pvalue"] * exact) if name in table]
    if hasattr(result, "cluster"):  # a row of the table for each row of the frame
        return np.unique(table[kept].to_numpy(float).round(9), axis=0).ravel().tolist()
    return (
        table[kept].head(1 if hasattr(result, "region") else None).to_numpy(float).ravel().tolist()
    )


def split(frame, rng):
    """Each row's population and cases shared unevenly between two rows."""
    first = frame.assign(trials=rng.binomial(frame.trials, 0.3))
    first["cases"] = rng.hypergeometric(frame.cases, frame.trials - frame.cases, first.trials)
    second = frame.assign(trials=frame.trials - first.trials, cases=frame.cases - first.cases)
    both = pd.concat([first, second], ignore_index=True)
    return both.assign(size=both.trials, rate=both.cases / both.trials)


@every_case
@settings(
    max_examples=2,
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    seed=st.integers(0, 1000),
    mirror=st.sampled_from([(-1, 1), (1, -1)]),
    scales=st.tuples(*[st.sampled_from([1e-3, 7, 1e4])] * 3),
    is_split=st.booleans(),
)
def test_the_answer_does_not_depend_on_presentation(kind, layout, seed, mirror, scales, is_split):
    """Each example takes every test's defaults, and a fifth of the other options."""
    frame, rng = planted(layout), np.random.default_rng(seed)
    # A negative binomial's overdispersion is that of its rows, so other rows are another model.
    is_split = not is_split and "exposure" in KINDS[kind][1] and kind != "negative binomial"
    frame = split(frame, rng) if is_split else frame
    frame = frame.sample(frac=1, random_state=seed, ignore_index=True)
    frame = frame.set_geometry(frame.scale(*mirror, origin=(0, 0)))
    for names, scale in zip((["y", "plain", "rate"], ["a", "b"], ["size"]), scales, strict=True):
        frame[names] = frame[names] * scale
    unit = None if layout == "one row" and not is_split else "site"
    others = np.random.default_rng([seed, *(kind + layout).encode()])
    cases = [(name, chosen) for name, chosen in variants() if not chosen or others.random() < 0.2]
    for case, result in answers(frame, kind, layout, unit, cases).items():
        if not (is_split and case[0] == "panel_moran"):  # which refuses a repeated period
            note(f"{case}: {result if isinstance(result, Exception) else ''}")
            now, before = figures(result), figures(original(kind, layout)[case])
            if case[0] == "coefficients":  # the intercept follows the exposure's scale
                now, before = now[1:], before[1:]
            assert now == pytest.approx(before, rel=2e-3, abs=1e-7, nan_ok=True), case
