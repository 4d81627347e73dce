"""Weights by distance, transforms, and the summary of weights."""

import tracemalloc

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from helpers import (
    SHARED,
    dense,
    layer,
    links,
    needs_shared,
    points,
    squares,
    standardised,
)
from libpysal.graph import Graph
from scipy.spatial.distance import cdist

import geosac


def distances(frame, names=("east", "north")):
    return cdist(*[frame[list(names)]] * 2) + np.diag(np.full(len(frame), np.inf))


def nearest(d, k):
    return d <= np.sort(d, axis=1)[:, [k - 1]]


def raw(frame, kind, **options):
    return dense(frame.sac.weights(kind, transform="o", **options))


def test_each_kind_against_brute_force():
    frame = points(60)
    d = distances(frame)
    for kind, options, expected in (
        ("knn:4", {}, nearest(d, 4)),
        ("knn", {"k": 4, "symmetric": True}, nearest(d, 4) | nearest(d, 4).T),
        ("band:0.1", {}, d <= 0.1),
        ("band", {}, d <= d.min(axis=1).max()),
        ("inverse_distance:2", {}, d**-2),
        ("inverse_distance", {"power": 0.5, "threshold": 0.2}, (d <= 0.2) * d**-0.5),
        ("inverse_distance", {"k": 3}, nearest(d, 3) / d),
        ("inverse_distance", {"k": 3, "threshold": 0.15}, (nearest(d, 3) | (d <= 0.15)) / d),
    ):
        np.testing.assert_allclose(raw(frame, kind, **options), expected, err_msg=kind)


def test_links_are_libpysals():
    frame = points(80)
    assert links(frame.sac.weights("knn:6", transform="b")) == links(Graph.build_knn(frame, 6))
    assert links(frame.sac.weights("band:0.09", transform="b")) == links(
        Graph.build_distance_band(frame, 0.09)
    )


def test_the_graph_is_a_sound_one_on_the_index():
    frame = points(30).sample(frac=1, random_state=0).rename(index="u{}".format)
    graph = frame.sac.weights("band:0.12")
    assert graph.unique_ids.tolist() == frame.index.tolist()
    expected = standardised(1.0 * (distances(frame) <= 0.12))
    np.testing.assert_allclose(graph.sparse.toarray(), expected)
    np.testing.assert_allclose(graph.lag(frame.y), expected @ frame.y)
    assert graph.isolates.tolist() == frame.index[expected.sum(axis=1) == 0].tolist() != []
    assert graph.transformation == "R"


@pytest.mark.parametrize("on", [["a"], ["a", "y"], ["a", "y", "east", "north"]])
def test_distance_among_attributes(on):
    frame = pd.DataFrame(points(40).drop(columns="geometry"))
    np.testing.assert_array_equal(raw(frame, "knn:3", on=on), nearest(distances(frame, on), 3))
    np.testing.assert_allclose(raw(frame, "inverse_distance", on=on), 1 / distances(frame, on))
    with pytest.raises(ValueError, match="Missing values in 'a'.* rows 0"):
        frame.assign(a=frame.a.shift()).sac.weights("knn", on=on)


def test_great_circles_in_metres_across_the_antimeridian():
    rng = np.random.default_rng(0)
    lon, lat = (rng.uniform(170, 190, 50) + 180) % 360 - 180, rng.uniform(60, 80, 50)
    frame, sphere = layer(shapely.points(lon, lat), "EPSG:4326"), pyproj.Geod(a=6371008.8, f=0)
    i, j = np.indices((50, 50))
    d = sphere.inv(lon[i], lat[i], lon[j], lat[j])[2] + np.diag(np.full(50, np.inf))
    np.testing.assert_allclose(raw(frame, "inverse_distance"), 1 / d, rtol=1e-9)
    np.testing.assert_array_equal(raw(frame, "knn:4"), nearest(d, 4))
    np.testing.assert_array_equal(raw(frame, "band:300000"), d <= 300_000)
    np.testing.assert_array_equal(raw(frame, "band"), d <= d.min(axis=1).max() + 1e-3)


def test_a_polygon_split_by_the_antimeridian():
    split = shapely.MultiPolygon([shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -179, 1)])
    frame = layer([split, shapely.box(0, 0, 1, 1), shapely.box(175, 0, 176, 1)], "EPSG:4326")
    assert frame.sac.weights("knn:1").neighbors[0] == (2,)


def test_a_wrong_geographic_crs():
    with pytest.raises(ValueError, match="true CRS"):
        squares(3, 3, 1000, "EPSG:4326").sac.weights("knn:2")


@pytest.mark.parametrize("size", [1, 0.1])
def test_ties_are_broken_by_coordinates_whatever_the_order(size):
    frame = squares(5, 5, size)
    graph = frame.sac.weights("knn:3")
    assert set(graph.cardinalities) == {3}
    assert graph.neighbors[12] == (7, 11, 17)
    for seed in range(4):
        assert links(frame.sample(frac=1, random_state=seed).sac.weights("knn:3")) == links(graph)
    assert frame.sac.weights("knn:3", ties="all").neighbors[12] == (7, 11, 13, 17)
    assert links(frame.sac.weights("band", transform="b")) == links(geosac.lattice(5, 5))


def test_coincident_points():
    frame = layer(shapely.points([(0, 0)] * 5 + [(1, 0), (3, 0)])).set_axis(list("edcbafg"))
    found, reversed_ = (
        {unit: set(row) for unit, row in each.sac.weights("knn:2").neighbors.items()}
        for each in (frame, frame.iloc[::-1])
    )
    assert found == reversed_
    assert all(len(row) == 2 and unit not in row for unit, row in found.items())
    assert all(found[unit] <= set("abcde") for unit in "abcdef")
    assert "f" in found["g"]
    assert len(frame.sac.weights("knn:2", ties="all").neighbors["a"]) == 4
    assert frame.sac.weights("band:0.5").n_edges == 20
    with pytest.raises(ValueError, match="'e', 'd', 'c', 'b', 'a' share a location"):
        frame.sac.weights("inverse_distance")


def test_many_points_at_one_location():
    frame = layer(shapely.points(np.repeat([[0, 0], [1, 1]], 15_000, axis=0)))
    assert frame.sac.weights("knn:2").n_edges == 60_000
    with pytest.raises(ValueError, match="449,970,000 links"):
        frame.sac.weights("knn:2", ties="all")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.sac.weights("inverse_distance"), "399,980,000 links"),
        (lambda f: f.sac.moran("y", "band:0.8"), r"3\d\d,\d{3},\d{3} links.*100,000,000"),
        (lambda f: f.sac.weights("knn:6000"), "120,000,000 links"),
        (lambda f: f.sac.gq_sp("y"), "10,000 places.*exact"),
    ],
)
def test_limits_refuse_before_using_the_memory(call, message):
    frame = points(20_000)
    tracemalloc.start()
    with pytest.raises(ValueError, match=message):
        call(frame)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


def test_attach_islands():
    frame = layer([shapely.box(x, 0, x + 1, 1) for x in (0, 1, 2, 7)])
    for kind, options in (("queen", {}), ("boundary", {}), ("band", {"threshold": 1})):
        graph = frame.sac.weights(kind, attach_islands=True, **options)
        assert graph.neighbors == {0: (1,), 1: (0, 2), 2: (1, 3), 3: (2,)}
    assert raw(frame, "inverse_distance:2", threshold=1, attach_islands=True)[
        3, 2
    ] == pytest.approx(1 / 25)


@pytest.mark.parametrize("n", [40, 500])
def test_transforms(n):
    frame, options = points(n), {"kind": "inverse_distance", "k": 3}
    original = frame.sac.weights(**options, transform="o")
    for letter in "brdv":
        found = frame.sac.weights(**options, transform=letter.upper())
        np.testing.assert_allclose(dense(found), dense(original.transform(letter)))
    largest = np.abs(np.linalg.eigvals(dense(original))).max()
    np.testing.assert_allclose(
        dense(frame.sac.weights(**options, transform="eigen")), dense(original) / largest
    )


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("queen", {"k": 3}, "k applies to knn, inverse_distance"),
        ("knn:3", {"k": 4}, "disagree"),
        ("knn:0", {}, "at least 1"),
        ("knn:9", {}, "at least 10 rows"),
        ("band:-1", {}, "at least 0"),
        ("delaunay:2", {}, "nothing after a colon"),
        ("knn", {"ties": "random"}, "'all'"),
        ("inverse_distance:5000", {}, "too large or too small"),
    ],
)
def test_bad_options(kind, options, message):
    with pytest.raises(ValueError, match=message):
        squares(3, 3).sac.weights(kind, **options)


def test_describe_weights():
    frame = layer([shapely.box(x, 0, x + 1, 1) for x in (0, 1, 2, 7)]).set_axis(list("abcd"))
    expected = {
        "n": 4, "links": 4, "min_neighbours": 0, "mean_neighbours": 1, "max_neighbours": 2,
        "islands": 1, "island_ids": ["d"], "components": 2, "symmetric_links": True,
        "symmetric_weights": False, "row_standardised": True,
    }  # fmt: skip
    assert frame.sac.describe_weights()[list(expected)].to_dict() == expected
    assert not frame.sac.describe_weights("knn:1")["symmetric_links"]


@needs_shared
@pytest.mark.parametrize(
    ("name", "kind", "options"),
    [
        ("queen", "queen", {}),
        ("rook_bin", "rook", {"transform": "b"}),
        ("knn8", "knn:8", {}),
        ("inv2_250k", "inverse_distance:2", {"threshold": 250_000}),
        ("fixed250k", "inverse_distance", {"threshold": 250_000}),
        ("fixed250k_knn8", "inverse_distance", {"threshold": 250_000, "k": 8}),
    ],
)
@pytest.mark.filterwarnings("ignore:In this layer's projection")  # the tutorial is in Mercator
def test_the_weights_that_arcgis_builds(name, kind, options):
    folder = SHARED / "weights/esri_tutor"
    frame = gpd.read_file(folder / "CA_Polygons.shp")
    esri = frame.sac.read_weights(folder / f"{name}.swm")
    np.testing.assert_allclose(dense(frame.sac.weights(kind, **options)), dense(esri), rtol=1e-7)


def test_a_name_without_its_colon():
    with pytest.raises(ValueError, match="Did you mean 'knn:5'"):
        points(20).sac.moran("y", "knn5")
