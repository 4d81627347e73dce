"""Intervals that allow for the pattern, against a dense calculation."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from helpers import CRIME, ROOT, dataset, dense, points, said, visits, with_constant
from scipy import stats
from test_population import dense_variances

import geosac
from geosac import cli
from geosac.stats import covariances


def averaged(x, y, w, a, g, points):
    """Each estimate's p-value, as a function of the estimate, with every Σ formed and inverted."""
    (n, k), rows = x.shape, []
    for rho, nugget in points:
        inverse = np.linalg.inv(np.eye(n) - rho * w)
        shape = np.sqrt(g) if rho < 0.6 else np.ones(n)
        sigma = np.outer(shape, shape) * (inverse @ inverse.T) + nugget * np.diag(g)
        precision = np.linalg.inv(sigma)
        information = x.T @ precision @ x
        left = precision @ (y - x @ np.linalg.solve(information, x.T @ precision @ y))
        dets = np.linalg.slogdet(sigma)[1] + np.linalg.slogdet(information)[1]
        weight = 0.5 * np.log(min(1 - rho, 0.4)) - (dets + (n - k) * np.log(left @ y)) / 2
        local = shape**2 + nugget * g
        excess = (left**2 * local**2) @ a**2 / (local @ a**2) / np.mean(left**2 * local)
        rows.append((weight, left @ y / (n - k) * np.diag(a.T @ sigma @ a), excess))
    logs, variances, excess = map(np.array, zip(*rows, strict=True))
    weights = np.exp(logs - logs.max())
    errors = np.sqrt(variances * np.maximum(excess[logs.argmax()], 1))
    return lambda b: 2 * weights @ stats.t.sf(np.abs(b) / errors, n - k) / weights.sum()


GRID = [
    (rho, nugget)
    for rho in (-0.5, -0.25, 0, 0.2, 0.4, 0.6, 0.75, 0.85, 0.92, 0.96, 0.98, 0.99)
    for nugget in (0, 0.5, 2.5, 10.5, 42.5, 170.5)
    if nugget <= 10 * (1 + rho**2 / (4 * (1 - rho))) * (rho >= 0.6)
]


def field(n=150, seed=0):
    frame = points(n, seed)
    w = frame.sac.weights("knn:5")
    x, e = geosac.simulate(w, 0.8, size=2, rng=seed).T
    return frame.assign(x=x, y=frame.y + e + frame.a), w


def test_least_squares_against_the_dense_calculation():
    frame, w = field()
    fit, x = smf.ols("y ~ x + a", frame).fit(), with_constant(frame, ["x", "a"])
    pvalues = averaged(x, frame.y.to_numpy(), dense(w), np.linalg.pinv(x).T, np.ones(150), GRID)
    for y in ("y ~ x + a", fit):
        table = (
            pd.DataFrame(frame[["y", "x", "a"]]).sac.coefficients(y, w.sparse, level=0.9).to_frame()
        )
        assert table.index.tolist() == fit.params.index.tolist()
        usual = table[["estimate", "stderr_ordinary", "pvalue_ordinary"]].to_numpy().T
        assert usual == pytest.approx(np.array([fit.params, fit.bse, fit.pvalues]))
        assert table.pvalue.to_numpy() == pytest.approx(pvalues(table.estimate.to_numpy()))
        assert pvalues((table.upper - table.estimate).to_numpy()) == pytest.approx([0.1] * 3)
        assert pvalues(stats.t.isf(0.025, 147) * table.stderr.to_numpy()) == pytest.approx(
            [0.05] * 3
        )


def test_counts_against_the_dense_calculation():
    frame, w = field()
    frame["size"] = np.random.default_rng(0).integers(5, 60, 150)
    frame["y"] = np.random.default_rng(1).poisson(frame["size"] * np.exp(frame.y / 9) / 5)
    x = with_constant(frame, ["x"])
    fit = sm.GLM(frame.y, x, sm.families.Poisson(), exposure=frame["size"]).fit(tol=1e-12)
    table = frame.sac.coefficients("y ~ x", w, family="poisson", exposure="size").to_frame()
    usual = table[["estimate", "stderr_ordinary", "pvalue_ordinary"]].to_numpy().T
    assert usual == pytest.approx(np.array([fit.params, fit.bse, fit.pvalues]), rel=1e-5)
    mu = np.asarray(fit.mu)
    a = (mu[:, None] * x) @ np.linalg.inv(x.T @ (mu[:, None] * x))
    g = dense_variances(fit.resid_pearson.to_numpy(), x * np.sqrt(mu)[:, None], mu) / mu
    pvalues = averaged(x, frame.y.to_numpy() / mu - 1, dense(w), a, g * np.mean(1 / g), GRID)
    assert table.pvalue.to_numpy() == pytest.approx(pvalues(table.estimate.to_numpy()), rel=1e-4)


@pytest.mark.parametrize("trend", [0, 0.4])
def test_the_climb_on_a_large_map_finds_what_the_whole_grid_does(trend, monkeypatch):
    frame, w = field(900)
    if trend:  # a faint pattern of long range, beside a peak at no pattern
        frame["y"], frame["x"] = frame.a + trend * np.sin(6 * frame.east), frame.north + frame.east
    whole = frame.sac.coefficients("y ~ x", w).to_frame().loc["x"]
    monkeypatch.setattr(covariances, "_ALL_TRIED", 100)
    assert frame.sac.coefficients("y ~ x", w).to_frame().stderr["x"] == pytest.approx(
        whole.stderr, rel=0.03
    )
    assert whole.stderr > 1.2 * whole.stderr_ordinary


def test_rates_units_and_scale():
    frame = dataset("columbus")
    fit = smf.wls(CRIME, frame, weights=frame.AREA).fit()
    table = frame.sac.coefficients(CRIME, exposure="AREA").to_frame()
    assert table.stderr_ordinary.to_numpy() == pytest.approx(fit.bse.to_numpy())
    pd.testing.assert_frame_equal(frame.sac.coefficients(fit).to_frame(), table)
    small = frame.assign(CRIME=frame.CRIME * 1e-60, INC=frame.INC * 1e9)[::-1]
    assert small.sac.coefficients(
        CRIME, exposure="AREA"
    ).to_frame().pvalue.tolist() == pytest.approx(table.pvalue.tolist())
    frame = visits(40, 3)
    sites = frame.dissolve("site", aggfunc="mean")
    pd.testing.assert_frame_equal(
        said(frame.sac.coefficients, "y ~ a", unit="site")[0].to_frame(),
        sites.sac.coefficients("y ~ a").to_frame(),
    )


def test_the_reading_says_which_conclusions_change():
    frame, w = field(seed=0)
    frame["x"], frame["y"] = np.sin(5 * frame.east), frame.y + 3 * np.sin(5 * frame.east + 1.1)
    result = frame.sac.coefficients("y ~ x + a", w)
    x = result.to_frame().loc["x"]
    assert (
        f"x is no longer significant (p = {x.pvalue:.3g}, from {x.pvalue_ordinary:.3g}); a is still"
        in result.reading
    )
    assert "missing regressor can bias" in result.reading
    result = frame.assign(c=(frame.east * 30).astype(int)).sac.coefficients("y ~ a + C(c)", w)
    assert "of the 28 terms of C(c)" in result.reading
    assert len(result.reading) < 330
    labels = [label.get_text() for label in result.plot().get_yticklabels()]
    assert (len(labels), labels[0], labels[1][:3]) == (12, "a", "c 1")


def test_a_redundant_term_and_two_maps():
    frame = dataset("columbus").eval("TWICE = 2 * INC")
    result = frame.sac.coefficients("CRIME ~ INC + TWICE")
    assert (result.to_frame().index[-1], "'TWICE'" in result.notes[0]) == ("INC", True)
    for y in (["CRIME", "INC"], frame[["CRIME", "INC"]]):
        with pytest.raises(ValueError, match=r"coefficients\('CRIME ~ INC'\)"):
            frame.sac.moran(y)


def test_the_command(capsys):
    command = ["coefficients", str(ROOT / "data/eire/eire.shp"), "OWNCONS ~ ROADACC"]
    assert cli.main([*command, "-o", "table.csv"]) == cli.main([*command, "-o", "c.png"]) == 0
    assert "ROADACC is" in capsys.readouterr().out
    assert pd.read_csv("table.csv").term.tolist() == ["Intercept", "ROADACC"]
    assert Path("c.png").stat().st_size


def test_it_says_where_its_figures_are_not_those_of_the_users_table():
    frame = dataset("columbus")
    model = smf.ols("CRIME ~ INC + HOVAL", frame)
    assert not frame.sac.coefficients(model.fit()).notes
    assert "not the fit's own" in frame.sac.coefficients(model.fit(cov_type="HC3")).notes[0]
    assert frame.sac.coefficients("CRIME ~ INC", transform="b").weights.endswith("row-standardised")
    twice = pd.concat([frame, frame.assign(INC=frame.INC + frame.OPEN)], ignore_index=True)
    with pytest.warns(geosac.SpatialWarning, match="only between places: 'INC'"):
        twice.sac.coefficients("CRIME ~ INC + HOVAL", unit="POLYID")
    forgotten = dataset("nc_sids").sac.coefficients("SID74 ~ NWR74", family="poisson")
    assert "no exposure" in forgotten.caution
