"""Ties among nearest neighbours: rows at one location, and points on a grid."""

import numpy as np
import pytest
import shapely
from helpers import dataset, dense, layer, links, said, squares
from scipy.spatial.distance import cdist

from geosac import SpatialWarning
from geosac.advice import for_shell


def towers(count, flats, houses=0):
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 5000, (count + houses, 2))
    xy = np.vstack([np.repeat(xy[:count], flats, axis=0), xy[count:]])
    return layer(shapely.points(xy), 32633).assign(price=rng.normal(size=len(xy)))


@pytest.mark.parametrize(("count", "flats", "houses"), [(5, 30, 450), (200, 8, 0), (300, 3, 300)])
@pytest.mark.parametrize("ascending", [True, False])
def test_sorting_by_value_makes_no_pattern(count, flats, houses, ascending):
    frame = towers(count, flats, houses)
    frame = frame.sort_values("price", ascending=ascending, ignore_index=True)
    w = frame.sac.weights("knn:5", transform="b").sparse
    lag = w @ frame.price.to_numpy() / 5
    assert abs(lag.mean() - frame.price.mean()) < 0.06
    assert abs(frame.sac.moran("price").z) < 3


@pytest.mark.parametrize("k", [1, 3, 4, 9])
def test_the_neighbours_are_the_nearest_whatever_the_order(k):
    frame = towers(6, 4, 20)
    graph = frame.sac.weights("knn", k=k)
    d = cdist(*[frame.get_coordinates()] * 2) + np.diag(np.full(len(frame), np.inf))
    chosen = d[dense(graph) > 0].reshape(-1, k)
    np.testing.assert_allclose(np.sort(chosen), np.sort(d)[:, :k])
    assert links(frame.sample(frac=1, random_state=0).sac.weights("knn", k=k)) == links(graph)


def test_every_flat_of_a_tower_is_a_neighbour_equally_often():
    w = towers(2, 3000).sac.weights("knn:5", transform="b").sparse
    assert set(w.sum(axis=0).flat) == {5}


def test_ties_on_a_grid_get_advice_that_works():
    grid = squares(12, 12)
    grid = grid.set_geometry(grid.centroid)
    mirrored = grid.set_geometry(grid.scale(-1, 1, origin=(0, 0)))
    with pytest.warns(SpatialWarning, match=r"weights\('knn:5', ties='all'\)") as caught:
        grid.sac.moran("y")
    assert "-w band" in for_shell(caught[0].message)
    for name, options in (("knn:5", {"ties": "all"}), ("band", {})):
        assert links(grid.sac.weights(name, **options)) == links(
            mirrored.sac.weights(name, **options)
        )
    for name in ("knn:4", "knn:8"):  # only the rim has ties
        assert said(grid.sac.weights, name)[1] == []


@pytest.mark.parametrize("name", ["columbus", "nc_sids"])
def test_real_maps_have_few_ties(name):
    assert not any("Ties" in word for word in said(dataset(name).sac.weights, "knn:5")[1])
