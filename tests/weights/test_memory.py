"""What our Graph remembers of its rows, and joins that rest on row numbers alone."""

import inspect
import operator
import re

import numpy as np
import pandas as pd
import pytest
from helpers import dataset, dense, said, standardised, textbook_moran
from libpysal.graph import Graph

from geosac import SpatialWarning


@pytest.fixture
def frame():
    return dataset("columbus")[["CRIME", "INC", "HOVAL", "geometry"]].set_crs(32617)


def bare(frame):
    return pd.DataFrame(frame.drop(columns="geometry"))


def renumbered(frame):
    return frame.sort_values("INC", ignore_index=True)


def i(frame, w, **options):
    return frame.sac.moran("CRIME", w, transform="r", **options).statistic


def right(frame, w):
    matrix = dense(w) * (1 - np.eye(w.n))
    y = frame.CRIME[w.unique_ids].to_numpy()
    return pytest.approx(textbook_moran(y, np.ones((w.n, 1)), standardised(matrix))[0])


NUMBERS = np.random.default_rng(0).permutation(49) * 7 + 3001
KEYS = {
    "text": [f"{n:05}" for n in NUMBERS],
    "category": pd.Categorical([f"T{n}" for n in NUMBERS]),
    "integers": NUMBERS,
    "nullable": pd.array(NUMBERS, dtype="Int64"),
    "whole floats": NUMBERS * 1.0,
}


@pytest.mark.parametrize("kind", KEYS)
def test_any_distinct_column_is_a_key(frame, kind):
    frame["poltract"] = KEYS[kind]
    w = frame.sac.weights()
    assert i(renumbered(frame).to_crs(4326), w) == right(frame, w)
    found, words = said(i, bare(renumbered(frame)), w)
    assert found == right(frame, w)
    assert bool(words) == (kind not in ("text", "category"))  # numbers may be data
    assert i(bare(renumbered(frame)), w, id="poltract") == right(frame, w)


def test_the_last_of_many_keys_will_do(frame):
    frame = frame.assign(**{f"k{k}_id": NUMBERS + k for k in range(8)}, last=KEYS["text"])
    w = frame.sac.weights()
    assert i(renumbered(frame)[["CRIME", "last"]], w) == right(frame, w)


def test_columns_that_are_no_keys(frame):
    late = pd.concat([frame] * 45, ignore_index=True)
    late["twice"] = np.arange(len(late)) % (len(late) - 1)
    late["lists"], late["x"] = [[n] for n in late.index], np.linspace(0, 1, len(late)) ** 2
    w = bare(late).sac.weights("knn:2", on="x")
    assert "could not check" in late[["CRIME", "twice", "lists"]].sac.moran("CRIME", w).notes[0]


def test_keys_that_disagree(frame):
    frame = frame.assign(ID=range(1, 50), tract=NUMBERS)
    w, other = frame.sac.weights(), renumbered(frame).assign(ID=range(1, 50))
    assert i(other.to_crs(4326), w) == right(frame, w)
    with pytest.warns(SpatialWarning, match="cannot tell which.*id='tract'"):
        i(bare(other), w)
    assert i(bare(other), w, id="tract") == right(frame, w)


def test_a_table_follows_the_columns_that_it_was_built_on(frame):
    table = bare(frame)
    w = table.sac.weights("knn:4", on=["INC", "HOVAL"])
    assert i(renumbered(table), w) == right(frame, w)


DERIVED = {
    "assign_self_weight": lambda w, _: w.assign_self_weight(),
    "copy": lambda w, _: w.copy(),
    "eliminate_zeros": lambda w, _: w.eliminate_zeros(),
    "higher_order": lambda w, _: w.higher_order(2),
    "make_symmetric": lambda w, _: w.transform("b").make_symmetric(),
    "subgraph": lambda w, _: w.subgraph(w.unique_ids),
    "transform": lambda w, _: w.transform("b"),
    "union": operator.or_,
    "intersection": operator.and_,
    "difference": lambda w, other: w.difference(right=other),
    "symmetric_difference": operator.xor,
}


def test_every_method_that_returns_a_graph_is_listed():
    returns = re.compile(r"Returns\n-+\n(?!networkx)[\w.: ]*\bGraph\b|(return|=) Graph[.(]")
    found = {
        name
        for name, method in inspect.getmembers(Graph, inspect.isfunction)
        if not name.startswith("_")
        and "self" in inspect.signature(method).parameters
        and returns.search(f"{inspect.getdoc(method)}{inspect.getsource(method)}")
    }
    assert found == {name for name in DERIVED if hasattr(Graph, name)}


@pytest.mark.filterwarnings("ignore:.*(island|self-weight)")
@pytest.mark.parametrize("name", [name for name in DERIVED if hasattr(Graph, name)])
def test_derived_graphs_remember(frame, name):
    frame["poltract"] = KEYS["text"]
    w = DERIVED[name](frame.sac.weights(), frame.sac.weights("knn:4"))
    swapped = frame.iloc[[0, 1, 2, 4, 3, *range(5, 49)]].reset_index(drop=True)
    other = renumbered(frame)
    for data in (
        swapped.drop(columns="poltract"),
        other,
        bare(other),
        other.to_crs(4326),
        frame.to_crs(4326),
    ):
        assert i(data, w) == right(frame, w)


@pytest.mark.filterwarnings("ignore:.*island")
def test_graphs_that_number_their_units_differently(frame):
    w = frame.sac.weights()
    with pytest.warns(SpatialWarning, match="number the same places differently"):
        w.union(renumbered(frame).sac.weights("knn:4"))
    w.intersection(frame.sort_values("INC").sac.weights("knn:4"))
    w.intersection(frame.to_crs(3857).sac.weights("knn:4"))


@pytest.mark.parametrize("maker", ["geosac", "libpysal"])
def test_units_numbered_by_ngroup(frame, maker):
    w = frame.sac.weights() if maker == "geosac" else Graph.build_contiguity(frame, rook=False)
    panel = pd.concat([bare(frame).assign(t=t, code=NUMBERS) for t in (0, 1)])

    def run(units, **options):
        data = panel.assign(u=units)
        return data.sac.panel_moran("CRIME", w, unit="u", time="t", transform="r", **options)

    with pytest.warns(SpatialWarning, match="row numbers alone.*id='u'"):
        run(panel.groupby("code").ngroup())
    assert run(panel.index, id="u").statistic == right(frame, w)


def test_places_numbered_by_ngroup(frame):
    visits = pd.concat([bare(frame).assign(u=NUMBERS.argsort())] * 2, ignore_index=True)
    with pytest.warns(SpatialWarning, match="row numbers alone"):
        visits.sac.moran("CRIME", frame.sac.weights(), unit="u")


def test_a_panel_that_kept_the_key_needs_no_numbers(frame):
    frame["code"] = KEYS["text"]
    w, panel = frame.sac.weights(), pd.concat([bare(frame).assign(t=t) for t in (0, 1)])
    panel["u"] = panel.groupby("code").ngroup()
    result = said(panel.sac.panel_moran, "CRIME", w, unit="u", time="t")[0]
    assert result.statistic == right(frame, w)


def test_a_series_numbered_afresh_on_a_shuffled_frame(frame):
    shuffled = frame.sample(frac=1, random_state=0)
    afresh = pd.Series(shuffled.CRIME.to_numpy())
    with pytest.warns(SpatialWarning, match=r"y is labelled 0, 1, 2.*to_numpy\(\)"):
        found = shuffled.sac.moran(afresh)
    assert found.statistic == pytest.approx(frame.sac.moran(afresh.to_numpy()).statistic)
    assert ".to_numpy()" in said(shuffled.sac.moran, "HOVAL", x=afresh)[1][0]
    assert shuffled.sac.moran(frame.CRIME).notes == ()
    assert shuffled.sac.moran(pd.Series(np.random.default_rng(0).normal(size=49))).notes == ()


def test_such_a_series_in_a_panel(frame):
    panel = pd.concat([frame.assign(t=t, u=range(49)) for t in (0, 1)], ignore_index=True)
    panel = panel.sample(frac=1, random_state=0)
    afresh = pd.Series(panel.CRIME.to_numpy())
    for call, options in ((panel.sac.panel_moran, {"time": "t"}), (panel.sac.moran, {})):
        assert ".to_numpy()" in said(call, afresh, unit="u", **options)[1][0]
