"""Panel Moran against the dense formula, and its ways of giving weights."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import (
    annihilator,
    dense,
    moments,
    squares,
    textbook_moran,
    with_constant,
)
from scipy import linalg

import geosac


@pytest.fixture
def panel():
    base = squares(4, 5).assign(u=[f"u{i}" for i in range(20)])
    frame = pd.concat([base.assign(t=t) for t in (2001, 2002, 2003)], ignore_index=True)
    rng = np.random.default_rng(0)
    return frame.assign(y=rng.normal(size=60), a=rng.normal(size=60))


def run(frame, w=None, y="y ~ a", **options):
    return frame.sac.panel_moran(y, w, unit="u", time="t", **options)


def by_unit(frame):
    return frame[frame.t == 2001].set_index("u").sac.weights("rook")


@pytest.mark.parametrize("effects", [None, "unit", "time", "both"])
@pytest.mark.parametrize("gaps", [[], [3, 27, 28, 59]])
def test_is_residual_moran_on_block_diagonal_weights(panel, effects, gaps):
    frame = panel.drop(gaps)
    blocks = [dense(rows.sac.weights("rook")) for _, rows in frame.groupby("t")]
    factors = {None: [], "unit": ["u"], "time": ["t"], "both": ["u", "t"]}[effects]
    x = np.hstack([with_constant(frame, ["a"]), *(pd.get_dummies(frame[f]) for f in factors)])
    expected = textbook_moran(frame.y.to_numpy(), x, linalg.block_diag(*blocks))
    for w in ("rook", by_unit(panel)):
        result = run(frame.sample(frac=1, random_state=1), w, effects=effects)
        assert moments(result) == pytest.approx(expected)
    e = (annihilator(x) @ frame.y.to_numpy())[frame.t == 2002]
    assert result.by_period.loc[2002, ["n", "statistic"]].tolist() == pytest.approx(
        [len(e), e @ blocks[1] @ e / (e @ e)]
    )


def test_every_way_to_give_the_same_weights(panel):
    graph, expected = by_unit(panel), moments(run(panel, "rook"))
    geosac.write_weights(graph, "w.csv")
    mapping = {2001: "rook", 2002: graph, 2003: dense(graph)}
    for w in (dense(graph), "w.csv", mapping, lambda rows: rows.sac.weights("rook")):
        assert moments(run(panel, w)) == pytest.approx(expected)
    assert moments(run(panel.set_index(["u", "t"]), "rook")) == pytest.approx(expected)
    assert moments(run(pd.DataFrame(panel.drop(columns="geometry")), graph)) == pytest.approx(
        expected
    )


def test_a_file_is_joined_on_the_field_that_it_names(panel):
    panel["code"] = 100 - panel.index % 20
    panel[panel.t == 2001].sac.write_weights("rook", "w.swm", id="code")
    assert moments(run(panel, "w.swm")) == pytest.approx(moments(run(panel, "rook")))


def test_missing_values_unbalance_the_panel(panel):
    panel.loc[25, "a"] = np.nan
    with pytest.raises(ValueError, match="'a', rows 25"):
        run(panel)
    assert moments(run(panel, nan_policy="omit")) == pytest.approx(moments(run(panel.drop(25))))


def test_islands_are_named_by_unit_and_period_in_one_warning(panel):
    frame = panel.drop([21, 25, 41, 45])
    with pytest.warns(geosac.SpatialWarning, match=r"\('u0', 2002\), \('u0', 2003\)") as caught:
        assert run(frame, "rook").n == 56
    assert len(caught) == 1
    assert run(frame, "rook", islands="drop").n == 54


def test_faults_are_named(panel):
    with pytest.raises(ValueError, match=r"repeated: \('u3', 2001\)"):
        run(pd.concat([panel, panel.iloc[[3]]]))
    with pytest.raises(ValueError, match="Period 2003: w has no weights"):
        run(panel, {2001: "rook", 2002: "rook"})
    with pytest.raises(ValueError, match="Period 2001: .* no weights"):
        run(panel, lambda rows: None)
    with pytest.raises(ValueError, match="Period 2002: .* no links"):
        run(panel, {2001: "rook", 2002: "band:0.1", 2003: "rook"})
    with pytest.raises(ValueError, match="same order"):
        run(panel.sample(frac=1, random_state=0), dense(by_unit(panel)))
    with pytest.raises(ValueError, match="'t' is missing in rows 0"):
        run(panel.assign(t=panel.t.where(panel.index > 0)))
    with pytest.raises(ValueError, match="Nothing varies"):
        run(panel, y="row", effects="unit")


def test_unit_dummies_are_never_dense():
    frame = pd.DataFrame({"u": np.tile(np.arange(4900), 4), "t": np.repeat(np.arange(4), 4900)})
    frame["y"], w = np.random.default_rng(0).normal(size=len(frame)), geosac.lattice(70, 70)
    tracemalloc.start()
    result = run(frame, w, y="y", effects="both")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert abs(result.z) < 4
    assert peak < len(frame) * 4900 * 8 / 20


def test_each_periods_test_is_exact_with_time_effects_alone(panel):
    table = run(panel, "rook", y="y", effects="time").by_period
    for period, rows in panel.groupby("t"):
        alone = rows.sac.moran("y", "rook", method="normal")
        assert table.loc[period].tolist() == pytest.approx([20, *moments(alone), alone.pvalue])
    assert "95% by chance" in [t.get_text() for t in run(panel).plot().get_legend().get_texts()]


@pytest.mark.parametrize("method", ["normal", "robust"])
def test_each_periods_z_is_standard(panel, method):
    rng, table, w = np.random.default_rng(1), panel[["u", "t", "a"]], by_unit(panel)
    z = [
        run(table, w, y=y, x="a", effects="unit", method=method).by_period.z
        for y in rng.normal(size=(120, 60))
    ]
    assert (np.mean(z), np.std(z)) == pytest.approx((0, 1), abs=0.15)
