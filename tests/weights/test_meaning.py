"""Weights mean what a test takes them to mean, or it says so."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import dataset, dense, links, points, said, squares, standardised
from libpysal.graph import Graph
from scipy import sparse
from scipy.spatial.distance import cdist

import geosac
from geosac import SpatialWarning
from geosac.cli import main


@pytest.fixture
def frame():
    return dataset("columbus")[["POLYID", "CRIME", "INC", "geometry"]]


def bare(frame):
    return pd.DataFrame(frame.drop(columns="geometry"))


def distances(frame):
    xy = frame.geometry.set_crs(None, allow_override=True).centroid.get_coordinates()
    return cdist(xy, xy)


def listed(w):
    i, j = np.nonzero(w)
    return pd.DataFrame({"from": i + 1, "to": j + 1, "weight": w[i, j]})


def gwt(w):
    lines = listed(w).to_csv(sep=" ", index=False, header=False, lineterminator="\n")
    Path("w.gwt").write_text(f"0 {len(w)} columbus POLYID\n{lines}")
    return "w.gwt"


def written(ending):
    def write(w):
        geosac.write_weights(w, f"w.{ending}", id_field="POLYID")
        return f"w.{ending}"

    return write


FORMS = {
    "array": lambda w: w,
    "Graph": lambda w: Graph.from_sparse(sparse.csr_array(w)),
    "labelled": pd.DataFrame,
    "gwt": gwt,
    "swm": written("swm"),
    "csv": written("csv"),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("reach", [0.8, np.inf])
def test_distances_are_told_from_their_inverses(frame, form, reach):
    d = distances(frame)
    d[d > reach] = 0
    (word,) = said(frame.sac.moran, "CRIME", form(d))[1]
    assert "grow with distance" in word
    assert ("transform='br'" in word) == (reach < np.inf)  # every pair alike is no way out
    assert said(frame.sac.describe_weights, form(d), transform="br")[1] == []
    inverse = np.divide(1, d, out=np.zeros_like(d), where=d > 0)
    assert said(frame.sac.moran, "CRIME", form(inverse))[1] == []


def test_travel_times_standardised_on_a_sorted_frame_in_degrees():
    frame = dataset("nc_sids").assign(POLYID=range(1, 101))
    times = distances(frame) * np.random.default_rng(0).lognormal(0, 0.3, (100, 100))
    other = frame.to_crs(4326).sort_values("BIR74", ignore_index=True)
    with pytest.warns(SpatialWarning, match="grow with distance"):
        other.sac.read_weights(written("swm")(standardised(times)))


def test_distances_on_the_wrong_rows_are_noticed(frame):
    with pytest.warns(SpatialWarning, match="wrong rows"):
        frame.drop(columns="POLYID").sort_values("INC", ignore_index=True).sac.moran(
            "CRIME", distances(frame)
        )


@pytest.mark.parametrize("name", ["columbus", "nc_sids"])
def test_lengths_of_borders_are_not_distances(name):
    frame = dataset(name)
    assert said(frame.sac.describe_weights, dense(frame.sac.weights("boundary")))[1] == []


def test_without_a_map_only_what_could_be_lengths_is_doubted(frame):
    d = distances(frame)
    d[d > 0.8] = 0
    inverse = np.divide(1, d, out=np.zeros_like(d), where=d > 0)
    for call in (geosac.read_weights, lambda w: bare(frame).sac.moran("CRIME", w)):
        with pytest.warns(SpatialWarning, match="may hold distances"):
            call(gwt(d))
        assert said(call, gwt(inverse))[1] == []


def test_one_neighbour_each(frame):
    nearest, d = dense(frame.sac.weights("knn:1")), distances(frame) + np.eye(49)
    assert said(frame.sac.describe_weights, gwt(nearest / d))[1] == []
    with pytest.warns(SpatialWarning, match="may hold distances"):
        frame.sac.describe_weights(gwt(nearest * d))


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_borders_named_once(frame, form):
    once = form(np.triu(dense(frame.sac.weights(transform="b"))))
    for data in (frame, bare(frame)):
        word = said(data.sac.moran, "CRIME", once)[1][0]
        assert word.startswith("No link")
        assert ("symmetric", True) in word.options


def test_a_list_with_one_border_named_twice(frame):
    once = np.triu(dense(frame.sac.weights(transform="b")))
    once[1, 0] = 1
    with pytest.warns(SpatialWarning, match="Hardly any link"):
        frame.sac.describe_weights(listed(once), id="POLYID")


def test_the_map_tells_a_river_from_a_row_of_borders():
    chain, frame = np.eye(30, k=1), points(30)
    for data in (frame, bare(frame)):
        assert not any("reverse" in word for word in said(data.sac.describe_weights, chain)[1])
    with pytest.warns(SpatialWarning, match="has its reverse"):
        squares(1, 30).sac.describe_weights(chain)


def test_symmetric_at_every_door(frame, capsys):
    queen = dense(frame.sac.weights(transform="b"))
    path, both = written("csv")(np.triu(queen)), links(geosac.read_weights(written("swm")(queen)))
    assert links(geosac.read_weights(path, symmetric=True)) == both
    np.testing.assert_array_equal(dense(frame.sac.read_weights(path, symmetric=True)), queen)
    with pytest.warns(SpatialWarning, match="has its reverse.*symmetric=True"):
        geosac.convert_weights(path, "a.swm")
    geosac.convert_weights(path, "a.swm", symmetric=True)
    main(["convert", path, "b.swm", "--symmetric"])
    frame.set_crs(32617).to_file("layer.gpkg")
    main(["weights", "layer.gpkg", "-w", path, "--id", "POLYID", "-o", "c.swm", "--symmetric"])
    for name in "abc":
        assert links(geosac.read_weights(f"{name}.swm")) == both
    capsys.readouterr()
    main(["test", "layer.gpkg", "CRIME", "-w", path])
    assert "pass --symmetric" in " ".join("".join(capsys.readouterr()).split())


@pytest.mark.parametrize(
    ("kind", "ending"), [("queen", "txt"), ("knn", "txt"), ("inverse_distance", "swm")]
)
def test_standardised_weights_are_made_symmetric_as_built_ones_are(frame, kind, ending):
    options = {} if kind == "queen" else {"k": 4}
    raw = dense(frame.sac.weights(kind, transform="o", **options))
    frame.sac.write_weights(raw, f"w.{ending}", id="POLYID", transform="r")
    expected = standardised(np.maximum(raw, raw.T))
    geosac.convert_weights(f"w.{ending}", "both.swm", symmetric=True)
    for w in (
        frame.sac.read_weights(f"w.{ending}", symmetric=True),
        frame.sac.read_weights("both.swm"),
    ):
        np.testing.assert_allclose(dense(w), expected)


def test_symmetric_does_not_hide_a_negative_weight():
    Path("w.txt").write_text("ID\n1 2 -1\n2 3 1\n")
    with pytest.raises(ValueError, match="negative"):
        geosac.read_weights("w.txt", symmetric=True)


def test_a_column_named_as_distances_is_doubted_unless_it_falls(frame):
    pairs = listed(dense(frame.sac.weights("knn:5"))).drop(columns="weight")
    noise = np.random.default_rng(0).uniform(1, 2, len(pairs))
    inverse = 1 / distances(frame)[pairs["from"] - 1, pairs["to"] - 1]
    with pytest.warns(SpatialWarning, match="may hold distances"):
        frame.sac.describe_weights(pairs.assign(NEAR_DIST=noise), id="POLYID")
    for table in (pairs.assign(NEAR_DIST=inverse), pairs.assign(weight=noise)):
        assert said(frame.sac.describe_weights, table, id="POLYID")[1] == []
