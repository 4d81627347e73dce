"""Lattices, simulated fields and power."""

import numpy as np
import pandas as pd
import pytest
from helpers import EVERY_TEST, dense, links, points, squares
from libpysal import weights
from libpysal.graph import Graph
from scipy import stats

import geosac
from geosac.studies import sections

HEX = geosac.lattice(4, 4, "hex")


def powers(*args, **options):
    return geosac.power(*args, **options).to_frame()["power"].tolist()


@pytest.mark.parametrize("shape", [(3, 5), (4, 4), (6, 3)])
def test_lattices_are_libpysals(shape):
    peers = {
        "rook": weights.lat2W(*shape),
        "queen": weights.lat2W(*shape, rook=False),
        "hex": weights.hexLat2W(*shape),
    }
    for kind, peer in peers.items():
        assert links(geosac.lattice(*shape, kind)) == links(Graph.from_W(peer))


def test_a_torus():
    for kind, neighbours in (("rook", 4), ("queen", 8), ("hex", 6)):
        w = dense(geosac.lattice(3, 4, kind, torus=True))
        assert set(w.sum(axis=1)) == {neighbours}
        assert set(w.ravel()) == {0, 1}
        np.testing.assert_array_equal(w, w.T)
    with pytest.raises(ValueError, match="even number"):
        geosac.lattice(4, 5, "hex", torus=True)


@pytest.mark.parametrize("process", ["sar", "sma", "lag"])
@pytest.mark.parametrize("variance", ["constant", "random", "spatial"])
def test_fields_have_the_models_mean_and_covariance(process, variance):
    w, eye = dense(points(6).sac.weights("knn:2")), np.eye(6)
    root = eye + 0.5 * w if process == "sma" else np.linalg.inv(eye - 0.5 * w)
    spread = {
        "constant": np.ones(6),
        "random": np.full(6, 1 / 3),
        "spatial": 1 + (1 + (w**2).sum(1)) / 12,
    }
    y = geosac.simulate(w, 0.5, process=process, variance=variance, mean=2, size=200_000, rng=0)
    np.testing.assert_allclose(y.mean(axis=1), 4 if process == "lag" else 2, atol=0.02)
    np.testing.assert_allclose(np.cov(y), root * spread[variance] @ root.T, atol=0.03)


def test_lognormal_errors():
    y = geosac.simulate(HEX, 0, errors="lognormal", size=500, rng=0).ravel()
    logs = np.log(y * np.sqrt(np.e * (np.e - 1)) + np.sqrt(np.e))
    assert stats.kstest(logs, "norm").pvalue > 0.001


def test_the_admissible_range():
    values = np.linalg.eigvalsh(dense(HEX))
    low, high = 1 / values[0], 1 / values[-1]
    with pytest.raises(ValueError, match=rf"0.5 is outside.*\({low:.6g}, {high:.6g}\)"):
        geosac.simulate(HEX, 0.5)
    with pytest.raises(ValueError, match=rf"\({-high:.6g}, {-low:.6g}\)"):
        geosac.power(HEX, [0, -0.3], process="sma")
    with pytest.raises(ValueError, match="outside"):
        geosac.simulate(geosac.lattice(4, 4, torus=True), 0.25)
    grid = geosac.power(HEX, tests="moran", n_draws=1).to_frame()["coefficient"]
    assert (grid.min(), grid.abs().min(), grid.max()) == pytest.approx((0.95 * low, 0, 0.95 * high))


@pytest.mark.parametrize("process", ["sar", "sma"])
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_exact_power_agrees_with_simulated(process, alternative):
    frame = points(25)
    options = {
        "process": process,
        "alternative": alternative,
        "x": frame[["east"]],
        "tests": ["moran", "moran_exact", "gq_sp"],
    }
    w, grid = frame.sac.weights("knn:3"), [-0.6, 0, 0.5]
    exact = powers(w, grid, method="exact", **options)
    assert powers(w, grid, n_draws=20_000, rng=0, **options) == pytest.approx(exact, abs=0.013)
    assert [exact[4], exact[7]] == pytest.approx([0.05, 0.05], abs=1e-8)


@pytest.mark.filterwarnings("ignore:.*no interior maximum")
@pytest.mark.parametrize("symmetric", [True, False])
def test_a_study_rejects_just_where_the_accessor_does(symmetric, monkeypatch):
    frame = points(30)
    w = frame.sac.weights("knn:3", symmetric=symmetric, transform="eigen")
    fields = geosac.simulate(w, 0.45, size=40, rng=0)
    monkeypatch.setattr(sections.Field, "draw", lambda *_: fields)
    tests = {"moran": "moran", "moran_exact": "exact", "gq_sp": "gq_sp", "lr_sar": "lr"}
    expected = [
        np.mean([EVERY_TEST[name](frame, y, w, x="a").pvalue <= 0.05 for y in fields.T])
        for name in tests.values()
    ]
    assert powers(w, 0.45, tests=list(tests), x=frame.a.iloc[::-1], n_draws=40) == pytest.approx(
        expected
    )
    assert 0.1 < min(expected) <= max(expected) < 0.9


def test_the_permutation_test_has_about_the_power_of_the_exact_one():
    w = geosac.lattice(5, 5)
    exact = powers(w, [0, 0.15], tests="moran_exact", method="exact")
    assert powers(w, [0, 0.15], tests="perm", n_draws=1500, rng=0) == pytest.approx(exact, abs=0.04)


def test_one_seed_gives_one_table(monkeypatch):
    monkeypatch.setattr(sections, "_TASK_CELLS", 1000)
    tables = [
        geosac.power(HEX, [0, 0.1], n_draws=300, rng=rng, n_jobs=n_jobs).to_frame()
        for rng, n_jobs in ((1, 1), (1, 3), (2, 1))
    ]
    pd.testing.assert_frame_equal(tables[0], tables[1])
    assert not tables[0].equals(tables[2])
    assert tables[0].columns.tolist() == ["test", "coefficient", "power", "se"]
    assert tables[0].se.tolist() == pytest.approx(
        np.sqrt(tables[0].power * (1 - tables[0].power) / 300)
    )


def test_taam_and_yandells_figures_as_independently_rerun():
    for edge, sar, sma in ((5, 0.238, 0.536), (7, 0.456, 0.888), (10, 0.773, 0.998)):
        w, options = geosac.lattice(edge, edge), {"tests": "moran", "method": "exact"}
        assert powers(w, -0.1, **options) == pytest.approx([sar], abs=0.012)
        assert powers(w, 0.2, process="sma", **options) == pytest.approx([sma], abs=0.012)
    for edge, size in ((5, 0.107), (7, 0.063), (10, 0.059)):
        found = powers(
            geosac.lattice(edge, edge),
            0,
            tests="lr_sma",
            bounds=(-0.25, 0.25),
            n_draws=10_000,
            rng=0,
        )
        assert found == pytest.approx([size], abs=0.015)


def test_murs_figures_as_independently_rerun():
    options = {"tests": ["gq_sp", "moran", "moran_exact"], "n_draws": 20_000, "rng": 0, "mean": 1}
    assert powers(HEX, -0.194, process="sma", **options) == pytest.approx(
        [0.31, 0.20, 0.32], abs=0.02
    )
    expected = [0.14, 0.96, 0.25, 0.93, 0.21, 0.82]
    assert powers(HEX, [0.108, 0.194], process="lag", **options) == pytest.approx(
        expected, abs=0.02
    )
    assert powers(HEX, 0, errors="lognormal", **options)[0] == pytest.approx(0.031, abs=0.007)


def test_ou_zhao_and_wangs_figures_as_independently_rerun():
    options = {"units": 49, "periods": 10, "intercept": False, "n_draws": 500, "rng": 0}
    errors = geosac.panel_power(None, [-0.7, 0.7], **options).to_frame()
    assert errors.power.tolist() == pytest.approx([0.82, 1, 0.17, 0.99], abs=0.08)
    lag = geosac.panel_power(None, -0.7, process="lag", **options).to_frame()
    assert lag.power.tolist() == pytest.approx([0.67, 1], abs=0.15)


def test_panel_power_on_given_weights():
    frame = squares(4, 4)
    same = [frame.sac.weights(), frame.iloc[::-1].sac.weights()]
    tables = [geosac.panel_power(same, [0, 0.5], rng=1, n_jobs=n).to_frame() for n in (1, 2)]
    pd.testing.assert_frame_equal(*tables)
    assert tables[0].power[:2].tolist() == tables[0].power[2:].tolist()
    assert tables[0].power[0] == pytest.approx(0.05, abs=0.025)


def test_panel_power_against_fixed_weights_of_ones_own():
    frame = squares(4, 4)

    def powers(fixed):
        study = geosac.panel_power([frame.sac.weights("rook")] * 3, 0.5, fixed=fixed, rng=1)
        return study.to_frame().power.tolist()

    assert powers(frame.iloc[::-1].sac.weights("rook")) == powers("first")
    true, unrelated = powers(points(16).sac.weights("knn:3"))
    assert unrelated < true / 3
    with pytest.raises(ValueError, match="9 places, but the panel has 16"):
        geosac.panel_power(None, 0.5, units=16, periods=2, fixed=geosac.lattice(3, 3))
    with pytest.raises(ValueError, match="'first', 'mean'"):
        powers("last")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tests": "no_such_test"}, "'moran_exact'"),
        ({"tests": "perm", "method": "exact"}, "method='exact'"),
        ({"method": "exact", "errors": "lognormal"}, "normal errors"),
        ({"method": "exact", "process": "lag", "mean": 1}, "mean"),
        ({"tests": "perm", "n_resamples": 19}, "no p-value can reach"),
        ({"alpha": 5}, "below 1"),
        ({"x": np.ones(3)}, "each of the 16 places"),
    ],
)
def test_bad_studies(options, message):
    with pytest.raises(ValueError, match=message):
        geosac.power(HEX, 0.1, **options)
