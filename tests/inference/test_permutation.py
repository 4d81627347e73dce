"""The permutation test, and its two kernels."""

from concurrent.futures import ThreadPoolExecutor
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from helpers import (
    annihilator,
    dense,
    points,
    table,
    with_constant,
)
from scipy import sparse, stats

import geosac
from geosac.stats.resampling import kernel, permutation, shuffle


@pytest.fixture(params=[False, True], ids=["plain", "compiled"])
def either_path(request, monkeypatch):
    monkeypatch.setattr(permutation, "worth_compiling", lambda *_: request.param)


def three_statistics(e, w):
    lag = e @ w.T
    cross, squares, lags = (e * lag).sum(1), (e * e).sum(1), (lag * lag).sum(1)
    return np.column_stack(
        [len(w) / w.sum() * cross / squares, cross / np.sqrt(squares * lags), cross / lags]
    )


@pytest.mark.usefixtures("either_path")
@pytest.mark.parametrize(("y", "x"), [("y", []), ("y", ["east"]), ("binary", [])])
def test_p_values_are_those_of_full_enumeration(y, x):
    frame = points(7).assign(binary=[1, 1, 0, 0, 1, 0, 0])
    w, m = dense(frame.sac.weights("knn:2")), annihilator(with_constant(frame, x))
    every = three_statistics(np.array(list(permutations(m @ frame[y].to_numpy()))) @ m, w)
    greater, less = (every >= every[0] - 1e-9).mean(axis=0), (every <= every[0] + 1e-9).mean(axis=0)
    found = frame.sac.perm(y, w, x=x, n_resamples=100_000, rng=0, alternative="less").to_frame()
    assert found["statistic"].tolist() == pytest.approx(every[0])
    assert found["p_greater"].tolist() == pytest.approx(greater, abs=0.006)
    assert found["pvalue"].tolist() == pytest.approx(less, abs=0.006)


@pytest.mark.usefixtures("either_path")
def test_a_single_one_among_zeros_is_all_ties():
    y = np.eye(25)[7]
    assert (
        table(y)
        .sac.perm("y", geosac.lattice(5, 5, torus=True), rng=0, n_resamples=999)
        .to_frame()
        .eq(1)[["pvalue", "p_greater"]]
        .all(axis=None)
    )
    # On a plain grid I depends only on whether the one is inside, on an edge or in a corner.
    result = table(y).sac.perm("y", geosac.lattice(5, 5), rng=0, alternative="less")
    assert result.pvalue == pytest.approx(9 / 25, abs=0.02)


def test_the_generator_is_numpys_sfc64():
    reference = np.random.SFC64(1)
    state = reference.state["state"]["state"].copy()[:, None]
    assert [shuffle.next_words(state)[0] for _ in range(50)] == reference.random_raw(50).tolist()


def test_all_permutations_are_equally_likely():
    draws = shuffle.shuffled(np.arange(5.0), shuffle.streams(0, 120_000))
    counts = np.unique(5.0 ** np.arange(5) @ draws, return_counts=True)[1]
    assert len(counts) == 120
    assert stats.chisquare(counts).pvalue > 0.001


def test_indices_are_unbiased_where_multiplying_alone_would_not_be():
    # Under 3·2³⁰, multiplying alone gives multiples of 3 half of the time, not a third.
    state = np.vstack([shuffle.streams(0, 30_000).T, np.ones(30_000, dtype=np.uint64)])
    indices = shuffle.below(3 * 2**30, shuffle.next_words(state) >> 32, state)
    assert stats.chisquare(np.bincount(indices % 3)).pvalue > 0.001


def test_compiled_and_plain_shuffles_are_identical_even_where_indices_are_rejected(monkeypatch):
    values, seeds, calls = np.arange(40_001.0), shuffle.streams(1, 64), []
    next_words = shuffle.next_words
    monkeypatch.setattr(shuffle, "next_words", lambda state: calls.append(1) or next_words(state))
    plain = shuffle.shuffled(values, seeds)
    assert len(calls) > 20_001
    for seed, expected in zip(seeds, plain.T, strict=True):
        kernel._shuffle(values, *seed, out := np.empty_like(values))
        np.testing.assert_array_equal(out, expected)


@pytest.mark.parametrize("y", ["y", "y ~ a + east", "y ~ a - 1"])
def test_one_seed_gives_the_same_draws_on_either_path_and_any_workers(y, monkeypatch):
    frame, results = points(203), []
    monkeypatch.setattr(permutation, "_PLAIN_CELLS", 50_000)
    monkeypatch.setattr(permutation, "_COMPILED_CELLS", 200_000)
    for compiled, n_jobs in ((False, 1), (False, 2), (True, 1), (True, 3)):
        monkeypatch.setattr(permutation, "worth_compiling", lambda *_, c=compiled: c)
        results.append(frame.sac.perm(y, n_resamples=1001, rng=5, n_jobs=n_jobs))
    for result in results[1:]:
        pd.testing.assert_frame_equal(
            result.null_distribution, results[0].null_distribution, atol=1e-13, rtol=0
        )
        assert result.pvalue == results[0].pvalue


def test_renumbering_a_large_map_keeps_the_statistics():
    frame = points(12_000)
    graph = frame.sac.weights("knn:3")
    e = frame.sac.residuals("y ~ a").to_numpy()
    lag = sparse.csr_array(graph.sparse) @ e
    result = frame.sac.perm("y ~ a", graph, n_resamples=400, rng=0)
    assert result.to_frame().loc["rho", "statistic"] == pytest.approx(e @ lag / (lag @ lag))
    assert result.null_distribution["moran"].var() == pytest.approx(
        frame.sac.moran("y ~ a", graph).variance, rel=0.25
    )


@pytest.mark.filterwarnings("ignore:The weights have")
@pytest.mark.parametrize("w", ["knn:2", "knn:9", "band:0.012"])
def test_the_paths_agree_on_a_map_much_longer_than_its_bandwidth(w, monkeypatch):
    frame, draws = points(12_000), []
    for compiled in (False, True):
        monkeypatch.setattr(permutation, "worth_compiling", lambda *_, c=compiled: c)
        draws.append(frame.sac.perm("y ~ a", w, n_resamples=11, rng=5).null_distribution)
    pd.testing.assert_frame_equal(*draws, atol=1e-13, rtol=0)


@pytest.mark.parametrize("bandwidth", [1, 2, 7, 8, 9, 31, 32, 63, 64])
def test_the_kernel_keeps_every_unit_that_a_link_can_reach(bandwidth):
    rng, seeds = np.random.default_rng(bandwidth), shuffle.streams(1, 9)
    w = sparse.csr_array(2 * np.eye(65, k=bandwidth) + np.eye(65, k=-bandwidth))
    e, q = rng.normal(size=65), np.linalg.qr(rng.normal(size=(65, 2)))[0]
    v = shuffle.shuffled(e, seeds)
    expected = permutation.sums(v - q @ (q.T @ v), w)
    np.testing.assert_allclose(
        kernel.permuted_sums(e, w, q, seeds, bandwidth), expected, atol=1e-12
    )


def test_seeds():
    frame, before = points(30), np.random.get_state()[1].copy()  # noqa: NPY002

    def draws(rng, n=99):
        return frame.sac.perm("y", rng=rng, n_resamples=n).null_distribution

    assert draws(1).equals(draws(np.random.default_rng(1)))
    assert draws(1).equals(draws(1, 200).head(99))
    assert not draws(1).equals(draws(2))
    assert not draws(None).equals(draws(None))
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_normal_draws_have_the_regression_moments():
    frame = points(40)
    draws = frame.sac.perm("y ~ east + north", resample="normal", n_resamples=40_000, rng=0)
    theory, values = frame.sac.moran("y ~ east + north"), draws.null_distribution["moran"]
    assert values.mean() == pytest.approx(theory.expected, abs=0.0015)
    assert values.var() == pytest.approx(theory.variance, rel=0.03)


@pytest.mark.usefixtures("either_path")
def test_several_threads_at_once():
    frame = points(200)
    w = dense(frame.sac.weights("knn:4"))

    def run(seed):
        return frame.sac.perm("y ~ a", w, rng=seed, n_resamples=2000).null_distribution

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(run, range(8)))
    assert all(found.equals(run(seed)) for seed, found in enumerate(together))


@pytest.mark.usefixtures("either_path")
def test_a_draw_that_the_regressors_fit_perfectly_is_a_tie():
    frame = pd.DataFrame({"y": [1, -1, 1, -1.0], "a": [1, 1, -1, -1.0]})
    result = frame.sac.perm("y ~ a", geosac.lattice(1, 4), rng=0, n_resamples=500)
    assert np.isfinite(result.null_distribution).all(axis=None)
    assert 0 < result.pvalue <= 1
