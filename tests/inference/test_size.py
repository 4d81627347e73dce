"""Each test rejects about 5% of true null hypotheses."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    are_uniform,
    dense,
    points,
    squares,
)

import geosac


def design(name):
    frame = squares(6, 6) if name == "trend" else points(40)
    if name == "trend":
        x = np.column_stack([frame.row, frame.col, frame.row**2, frame.col**2])
        return frame, x, dense(frame.sac.weights("rook"))
    return (
        frame,
        frame[["east"]].to_numpy() if name == "knn" else None,
        dense(frame.sac.weights("knn:3")),
    )


@pytest.mark.parametrize("name", ["trend", "knn", "plain"])
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_size_of_the_statistics(name, alternative):
    _, x, w = design(name)
    tests = ["moran", "moran_exact", "gq_sp"]
    study = geosac.power(w, 0, x=x, tests=tests, alternative=alternative, n_draws=20_000, rng=1)
    size = study.to_frame().set_index("test")["power"]
    assert size["moran"] == pytest.approx(0.05, abs=0.025)  # the z-test ignores skewness
    assert size[tests[1:]].tolist() == pytest.approx([0.05, 0.05], abs=0.005)


@pytest.mark.parametrize("name", ["trend", "knn"])
@pytest.mark.parametrize("resample", ["permutation", "normal"])
def test_size_of_the_permutation_test(name, resample):
    (frame, x, w), rng = design(name), np.random.default_rng(2)
    options = {"alternative": "greater", "resample": resample, "n_resamples": 59, "rng": rng}
    pvalues = [frame.sac.perm(y, w, x=x, **options).pvalue for y in rng.normal(size=(150, len(w)))]
    assert are_uniform(pvalues, 59)


@pytest.mark.filterwarnings("ignore:.*no interior maximum")
@pytest.mark.parametrize("model", ["sar", "sma"])
def test_size_of_the_simulated_likelihood_ratio(model):
    rng, frame, w = np.random.default_rng(3), squares(4, 4), dense(geosac.lattice(4, 4))
    pvalues = [
        frame.sac.lr(
            y, w, x=["row"], model=model, method="simulated", n_resamples=19, rng=rng
        ).pvalue
        for y in rng.normal(size=(120, 16))
    ]
    assert are_uniform(pvalues, 19)


def test_size_of_the_chi_squared_ratio_on_a_larger_map():
    w = points(300).sac.weights("knn:5")
    size = geosac.power(w, 0, tests=["lr_sar", "lr_sma"], n_draws=2000, rng=4).to_frame()["power"]
    assert size.tolist() == pytest.approx([0.05, 0.05], abs=0.02)


def test_size_of_panel_moran():
    rng = np.random.default_rng(5)
    frame = pd.DataFrame({"u": np.tile(np.arange(20), 3), "t": np.repeat(np.arange(3), 20)})
    w = {t: dense(points(20, t).sac.weights("knn:3")) for t in range(3)}
    effects = 5 * rng.normal(size=20)[frame.u] + frame.t.to_numpy()
    pvalues = [
        frame.sac.panel_moran(
            y + effects, w, unit="u", time="t", effects="both", alternative="less"
        ).pvalue
        for y in rng.normal(size=(150, 60))
    ]
    assert are_uniform(pvalues)
