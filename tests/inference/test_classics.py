"""Geary's C, General G and join counts: against R, dense formulas and enumeration."""

import json
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from helpers import (
    SHARED,
    SPDEP,
    annihilator,
    dataset,
    dense,
    moments,
    needs_shared,
    points,
    squares,
    table,
    with_constant,
)

from geosac.cli import main


@pytest.fixture
def frame():
    return dataset("columbus")


def test_against_r(frame):
    for name, result in (
        ("geary", frame.sac.geary("HOVAL", "knn:4")),
        ("geary_normal", frame.sac.geary("HOVAL", method="normal")),
        ("general_g", frame.sac.general_g("HOVAL", "knn:4")),
    ):
        assert moments(result) == pytest.approx(
            [SPDEP[name][k] for k in ("I", "expected", "variance", "z")], rel=1e-8
        )
    result = frame.sac.join_counts(pd.cut(frame.HOVAL, [0, 27, 40, 100], labels=list("abc")))
    assert len(result.to_frame()) == 6
    for first, second, count, expected, z, _ in result.to_frame().itertuples(index=False):
        assert [count, expected, z] == pytest.approx(
            np.array(SPDEP["joins"][f"{second}:{first}"])[[0, 1, 3]], rel=1e-8
        )
    assert (*moments(result)[:3], -result.z) == pytest.approx(SPDEP["joins"]["Jtot"], rel=1e-8)


@needs_shared
def test_the_shared_reference(frame):
    (entry,) = json.loads((SHARED / "diagnostics.json").read_text())["classic"]
    for name, result in (
        ("geary", frame.sac.geary("CRIME")),
        ("general_g_binary", frame.sac.general_g("CRIME")),
    ):
        assert {"statistic": result.statistic, "z": result.z} == pytest.approx(
            entry[name], rel=1e-8
        )
    row = frame.sac.join_counts(frame.CRIME.median() < frame.CRIME).to_frame().iloc[-1]
    assert row[["count", "expected", "z"]].to_dict() == pytest.approx(
        entry["joins_above_median_binary"], rel=1e-8
    )


def test_gearys_residual_moments_against_the_dense_formula():
    frame = points(30)
    w, m = (
        dense(frame.sac.weights("inverse_distance", k=3)),
        annihilator(with_constant(frame, ["a", "east"])),
    )
    e, scale = m @ frame.y.to_numpy(), 29 / (2 * w.sum())
    a = scale * m @ (np.diag(w.sum(axis=0) + w.sum(axis=1)) - w - w.T) @ m
    c, mean = scale * np.sum(w * (e[:, None] - e) ** 2) / (e @ e), np.trace(a) / 27
    variance = (2 * np.trace(a @ a) + np.trace(a) ** 2) / (27 * 29) - mean**2
    found = frame.sac.geary("y ~ a + east", w)
    assert moments(found) == pytest.approx((c, mean, variance, (mean - c) / np.sqrt(variance)))


W = dense(points(7).sac.weights("inverse_distance", k=2, transform="o"))
VALUES = np.array([0, 1, 1, 2, 2, 2, 9.0])
ARRANGED = np.array(list(permutations(VALUES)))
STATISTICS = {
    "geary": lambda v: (
        3
        * np.einsum("ij,rij->r", W, (v[:, :, None] - v[:, None]) ** 2)
        / W.sum()
        / (7 * VALUES.var())
    ),
    "general_g": lambda v: np.sum(v @ W * v, axis=1) / (VALUES.sum() ** 2 - VALUES @ VALUES),
    "join_counts": lambda v: np.einsum("ij,rij->r", 0.5 * (W > 0), v[:, :, None] != v[:, None]),
}


@pytest.mark.parametrize("test", STATISTICS)
def test_moments_and_permutations_against_enumeration(test):
    every, run = STATISTICS[test](ARRANGED), getattr(table(VALUES).sac, test)
    assert moments(run("y", W))[:3] == pytest.approx((every[0], every.mean(), every.var()))
    clustered = every >= every[0] - 1e-12 if test == "general_g" else every <= every[0] + 1e-12
    one, two = (
        run(
            "y",
            W,
            method="permutation",
            alternative="greater",
            n_resamples=30_000,
            rng=0,
            n_jobs=jobs,
        )
        for jobs in (1, 2)
    )
    assert one.pvalue == two.pvalue == pytest.approx(clustered.mean(), abs=0.01)
    assert one.plot().get_title()
    assert run("y", W).plot().get_title()


def test_each_pair_of_categories_against_enumeration():
    options = {"alternative": "greater", "n_resamples": 30_000, "rng": 0}
    for pair in (
        table(VALUES)
        .sac.join_counts("y", W, method="permutation", **options)
        .to_frame()
        .itertuples()
    ):
        a, b = pair.first == ARRANGED, pair.second == ARRANGED
        every = np.einsum(
            "ij,rij->r", 0.5 * (W > 0), (a[:, :, None] & b[:, None]) | (b[:, :, None] & a[:, None])
        )
        assert (pair.count, pair.expected) == pytest.approx((every[0], every.mean()))
        if every.var() == 0:
            assert np.isnan(pair.z)
            continue
        assert pair.z == pytest.approx((every[0] - every.mean()) / every.std())
        exact = np.mean(every >= every[0] if pair.first == pair.second else every <= every[0])
        assert pair.pvalue == pytest.approx(exact, abs=0.01)


def test_the_observed_joins_count_as_a_draw():
    grid = squares(8, 8)  # no draw will match its two halves
    options = {"alternative": "greater", "n_resamples": 99, "rng": 0}
    result = grid.sac.join_counts(grid.row < 4, method="permutation", **options)
    assert [result.pvalue, *result.to_frame().pvalue] == [1 / 100] * 4


def test_general_g_keeps_its_digits_far_from_zero():
    grid = squares(10, 10)
    ring = np.roll(np.eye(100), 1, axis=1)  # every unit has the same weight, so G is Moran's I
    expected = table(grid.y).sac.moran("y", ring).z
    assert table(grid.y + 1e4).sac.general_g("y", ring).z == pytest.approx(expected, rel=1e-5)


def test_gearys_compiled_permutations_refit_the_regression():
    frame = points(3000)
    result = frame.sac.geary("y ~ east + north", method="permutation", rng=0)
    draws = result.null_distribution
    assert draws.mean() == pytest.approx(result.expected, abs=4 * draws.std() / 100)
    assert draws.var() == pytest.approx(result.variance, rel=0.1)


def test_what_each_refuses(frame):
    frame["kind"], frame["less"] = np.where(frame.CP, "core", "edge"), frame.CRIME - 1
    for call, message in (
        (lambda: frame.sac.moran("kind"), r"join_counts\("),
        (lambda: frame.astype({"CP": "category"}).sac.moran("CP ~ INC"), r"join_counts\("),
        (lambda: frame.sac.join_counts("CRIME"), r"not categories.*moran\("),
        (lambda: frame.sac.join_counts("CP ~ INC"), "family='binomial'"),
        (lambda: frame.sac.join_counts(np.ones(49)), "Nothing varies"),
        (lambda: frame.sac.general_g("less"), "negative values in rows 6"),
        (lambda: frame.sac.general_g("CRIME ~ INC"), "plain variable"),
        (lambda: frame.sac.geary("CP", family="binomial"), "is not valid"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_in_compare_and_on_the_command_line(frame, capsys):
    frame["kind"] = pd.Series(np.where(frame.CP, "core", "$edge$")).mask(frame.index == 3)
    found = frame.sac.compare(
        ["CP", "kind"], "queen", tests=["geary", "general_g", "join_counts"], nan_policy="omit"
    )
    assert found.problem.isna().tolist() == [True, True, True, False, False, True]
    assert found.n.tolist()[-1] == 48
    frame.set_crs(32617).to_file("c.gpkg")
    assert (
        main(
            [
                "test",
                "c.gpkg",
                "kind",
                "-t",
                "join_counts",
                "--nan-policy",
                "omit",
                "--method",
                "permutation",
                "--seed",
                "1",
                "--json",
            ]
        )
        == 0
    )
    record = json.loads(capsys.readouterr().out)
    assert (record["z"], len(record["pairs"])) == (pytest.approx(found.z.tolist()[-1]), 3)
    assert main(["test", "c.gpkg", "kind"]) == 1
    assert "-t join_counts" in capsys.readouterr().err
