"""Our short cuts to weights and likelihoods arrive at the same ones as the plain routes."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import SHARED, dataset, example_layer, layer, links, needs_shared, points, squares
from libpysal.graph import Graph
from scipy.spatial.distance import cdist

import geosac
from geosac.stats.algebra import spectrum
from geosac.weights import align, contiguity, nearest, shared

pytestmark = pytest.mark.filterwarnings("ignore:Repaired")


def antimeridian():
    x, y = np.meshgrid([177, 178, 179, -180, -179, -178], [10, 11, 12])
    return layer(shapely.box(x, y, x + 1, y + 1).ravel(), crs=4326)


def coincident():
    frame = points(60)
    frame.loc[1:8, "geometry"] = frame.geometry[0]
    return frame


def untidy():
    """Gaps either side of the tolerance, a border with no shared vertex, a hole, and a giant."""
    gaps = [shapely.box(x, 0, x + 1 - gap, 1) for x, gap in enumerate([0.005, 0.02, 0, 0.009, 0])]
    ring = shapely.box(0, 1, 5, 6).difference(shapely.box(2, 3, 3, 4))
    return layer([*gaps, ring, shapely.box(2, 3, 3, 4), shapely.box(5, -1e4, 1e4, 1e4)], crs=27700)


MAPS = {
    "tokyo": lambda: example_layer("tokyomet262.shp"),
    "england": pytest.param(
        lambda: gpd.read_file(SHARED / "england/england_cvd.gpkg"), marks=needs_shared
    ),
    "grid": lambda: squares(9, 11, size=0.1),
    "antimeridian": antimeridian,
    "untidy": untidy,
    "apart": lambda: layer(points(9).buffer(1e-4)),
    "coincident": coincident,
}


def touching_by_libpysal(shapes, tolerance):
    grown = {"buffer": tolerance / 2} if tolerance else {}
    met = Graph.build_fuzzy_contiguity(gpd.GeoSeries(shapes), **grown)
    return np.array([(i, j) for i, j in links(met) if i < j], dtype=int).reshape(-1, 2).T


def nearest_by_libpysal(xy, size):
    distances = cdist(xy, xy)
    if xy.shape[1] == 2:
        pairs = np.array(list(links(Graph.build_knn(xy, size))))
        found = pairs[np.lexsort((distances[pairs[:, 0], pairs[:, 1]], pairs[:, 0])), 1]
    else:  # libpysal has no search on a sphere's chords
        found = np.argsort(distances, axis=1)[:, 1 : size + 1]
    found = found.reshape(len(xy), size)
    return found, np.take_along_axis(distances, found, axis=1)


@pytest.mark.parametrize("make", MAPS.values(), ids=MAPS)
@pytest.mark.filterwarnings("ignore:Ties in distance")
def test_the_links_are_those_that_libpysal_finds(make, monkeypatch):
    frame = make()
    kinds = [("knn:1", {}), ("knn:5", {}), ("knn:5", {"ties": "all"})]
    if frame.geom_type[0] != "Point":
        kinds += [("queen", {}), ("queen", {"tolerance": 0}), ("rook", {})]

    def build():
        return [links(frame.sac.weights(kind, **options)) for kind, options in kinds]

    ours = build()
    monkeypatch.setattr(shared, "_MOST_VERTICES", 100)
    assert build() == ours
    monkeypatch.setattr(contiguity, "_touching", touching_by_libpysal)
    monkeypatch.setattr(nearest, "_by_tree", nearest_by_libpysal)
    assert build() == ours


@pytest.mark.parametrize("spread", [0, 1, 4])
def test_boxes_against_every_pair(spread):
    rng = np.random.default_rng(spread)
    corner, size = rng.integers(40, size=(300, 2)), np.ceil(rng.lognormal(0, spread, (300, 2)))
    low, high = corner, corner + size
    meet = np.all((low[:, None] <= high + 1) & (low <= high[:, None] + 1), axis=2)
    found = np.sort(shared.box_pairs(shapely.box(*low.T, *high.T), 1), axis=0).T.tolist()
    assert sorted(found) == np.argwhere(np.triu(meet, 1)).tolist()


def test_a_clash_of_hashes_proves_no_link(monkeypatch):
    monkeypatch.setattr(shared, "digest", lambda xy: np.zeros(len(xy), dtype=np.uint64))
    shapes = shapely.box([0, 5, 9], 0, [1, 6, 10], 1)
    assert not np.triu(shared.vertex_pairs(shapes).toarray(), 1).any()
    assert shared.edge_lengths(shapes).sum() == 0


def test_the_step_from_one_part_to_the_next_is_no_edge():
    pair = shapely.MultiPolygon(
        [shapely.Polygon([(0, 0), (-1, 0), (-1, 1)]), shapely.Polygon([(1, 0), (2, 0), (2, 1)])]
    )
    assert shared.edge_lengths(np.array([pair, shapely.box(0, -1, 1, 0)])).sum() == 0


@pytest.mark.parametrize("model", ["sar", "sma"])
@pytest.mark.parametrize("strength", [-0.6, 0, 0.9])
def test_a_coarse_search_finds_the_same_likelihood(model, strength, monkeypatch):
    frame = points(1600)
    w = frame.sac.weights("knn:4")
    y, calls, lu = geosac.simulate(w, strength, process=model, rng=0)[:, 0], [], spectrum.sparse_lu
    monkeypatch.setattr(
        spectrum,
        "sparse_lu",
        lambda a, ordered, pivot: calls.append(ordered) or lu(a, ordered, pivot),
    )
    fine = frame.sac.lr(y, w, x="a", model=model)
    calls.clear()
    monkeypatch.setattr("geosac.inference.lr._MOST_FOR_FINE_GRID", 0)
    coarse = frame.sac.lr(y, w, x="a", model=model)
    assert (coarse.coefficient, coarse.statistic) == pytest.approx(
        (fine.coefficient, fine.statistic), rel=1e-7, abs=1e-6
    )
    assert (len(calls) < {"sar": 30, "sma": 50}[model], calls.count(False)) == (True, 1)
    shown = fine._profile[1] > -max(fine.statistic, 8)
    np.testing.assert_allclose(
        coarse._profile[1][shown],
        fine._profile[1][shown],
        atol=(0.05 if model == "sar" else 0.15) * max(fine.statistic, 8),
    )


def test_each_set_of_weights_is_built_once(monkeypatch):
    built, build, frame = [], align.build, dataset("columbus")
    monkeypatch.setattr(
        align, "build", lambda frame, spec, omit: built.append(spec) or build(frame, spec, omit)
    )
    long = pd.concat([frame.assign(year=year) for year in (1, 2)])
    long.sac.compare(
        ["CRIME", "INC"], ["queen", "knn:3"], tests=["moran", "gq_sp"], by="year", power=[1, 2]
    )
    assert len(built) == 2
    built.clear()
    frame.sac.report("CRIME ~ INC", n_resamples=99)
    assert (len(built), len(set(built))) == (4, 3)  # regions finds the nearest neighbours again
