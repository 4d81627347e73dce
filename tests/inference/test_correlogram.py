"""The correlogram: its rings against R and dense formulas, and its one p-value."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    CRIME,
    SPDEP,
    are_uniform,
    dataset,
    points,
    squares,
    standardised,
    textbook_moran,
    with_constant,
)
from pyproj import Geod
from scipy import sparse
from scipy.sparse import csgraph

import geosac
from geosac.weights import rings


@pytest.mark.parametrize(("kind", "bins"), [("order", 3), ("distance", [0, 0.7, 1.4, 2.1])])
def test_against_r(kind, bins):
    found = dataset("columbus").sac.correlogram(CRIME, bins, kind=kind).to_frame()
    assert list(found) == [
        "lower",
        "upper",
        "links",
        "statistic",
        "expected",
        "z",
        "pvalue",
        "adjusted",
    ]
    for ring, expected in zip(found.itertuples(), SPDEP["rings"][kind], strict=True):
        assert (ring.statistic, ring.expected, ring.z) == pytest.approx(
            [expected[key] for key in ("I", "expected", "z")], rel=1e-8
        )


def test_great_circle_rings_with_units_that_have_no_partner():
    frame = dataset("nc_sids")
    frame = frame.set_geometry(frame.representative_point())
    (x1, x2), (y1, y2) = (np.meshgrid(axis, axis) for axis in (frame.geometry.x, frame.geometry.y))
    metres = Geod(a=6_371_008.8, b=6_371_008.8).inv(x1, y1, x2, y2)[2]
    result = frame.sac.correlogram("SIDR74 ~ NWR74", [0, 1, 30_000, 90_000, np.inf])
    assert (result.units, result.notes) == ("m", ())
    assert result.to_frame().iloc[0, 3:].isna().all()
    for ring in result.to_frame().iloc[1:].itertuples():
        links = 1.0 * ((metres > ring.lower) & (metres <= ring.upper))
        i, mean, _, z = textbook_moran(
            frame.SIDR74.to_numpy(), with_constant(frame, ["NWR74"]), standardised(links)
        )
        assert (ring.links, ring.statistic, ring.expected, ring.z) == pytest.approx(
            (links.sum(), i, mean, z)
        )
    assert result.plot().get_xlabel() == "Distance (km)"


def test_an_edge_belongs_to_the_inner_ring():
    grid = squares(5, 5, size=0.1)
    assert grid.sac.correlogram("y", [0, 0.1, 0.2]).to_frame().links.tolist() == [80, 64 + 60]
    assert grid.sac.correlogram("y", [0, 1, 3], kind="order", w="rook").to_frame().links[0] == 80


def test_default_rings_are_about_equal_whatever_the_order_of_the_rows():
    frame = points(300)
    one, other = (f.sac.correlogram("y").to_frame() for f in (frame, frame.sort_values("a")))
    assert one.links.tolist() == pytest.approx([300 * 299 / 20] * 10, rel=0.1)
    pd.testing.assert_frame_equal(one.iloc[:, :6], other.iloc[:, :6])


def test_default_rings_stay_within_the_limit_and_others_are_refused(monkeypatch):
    monkeypatch.setattr("geosac.weights.band.MOST_LINKS", 20_000)
    frame = points(500)
    assert frame.sac.correlogram("y", n_resamples=9).to_frame().links.sum() <= 20_000
    for options in ({"bins": [0, 0.5]}, {"bins": 12, "kind": "order"}):
        with pytest.raises(ValueError, match="above the limit of 20,000.*bins="):
            frame.sac.correlogram("y", **options)


def test_the_reach_of_patches():
    grid = squares(24, 24, size=1000, crs=27700)
    patches = np.random.default_rng(0).normal(size=(27, 27))
    smooth = sum(patches[i : i + 24, j : j + 24] for i in range(4) for j in range(4))  # to 3 cells
    result = grid.sac.correlogram(smooth.ravel(), np.arange(0, 11_000, 1000), rng=0)
    assert 3000 <= result.reach <= 4000
    assert f"reaches about {result.reach / 1000:g} km" in result.reading
    table = result.to_frame()
    outside = (table.statistic > result.envelope.high) | (table.statistic < result.envelope.low)
    assert outside.tolist() == (table.adjusted <= 0.05).tolist()
    assert (table.adjusted >= table.pvalue).all()
    assert "at least 2,000 m" in grid.sac.correlogram(smooth.ravel(), [0, 1000, 2000]).reading
    assert (
        "Negative"
        in grid.sac.correlogram((grid.row + grid.col) % 2, 2, kind="order", w="rook").reading
    )


def test_a_pattern_that_returns_further_out_is_mentioned():
    row = squares(1, 60, size=1000, crs=27700)
    waves = np.sin(np.arange(60) * 2 * np.pi / 10)
    result = row.sac.correlogram(waves, [0, 1500, 8500, 11_500, 17_000], rng=0)
    assert "reaches about 1.5 km, and appears again as far as 11.5 km" in result.reading


def test_the_whole_curve_has_one_honest_p_value():
    frame, rng, w = points(36)[["east"]], np.random.default_rng(0), geosac.lattice(6, 6).sparse
    results = [
        frame.sac.correlogram(y, 6, kind="order", w=w, x="east", n_resamples=39, rng=rng, n_jobs=1)
        for y in rng.normal(size=(100, 36))
    ]
    assert are_uniform([r.pvalue for r in results], 39)
    assert np.mean([r.to_frame().pvalue.min() <= 0.1 for r in results]) > 0.3

    # A curve leaves the envelope just when it is significant at 5%, not at 10%.
    assert {0.05, 0.075} <= {r.pvalue for r in results}
    for r in results:
        inside = r.to_frame().statistic.between(r.envelope.low, r.envelope.high).all()
        assert inside == (r.pvalue > 0.05)


@pytest.mark.parametrize("resample", ["permutation", "sign", "model"])
def test_the_same_draws_serve_all_rings_on_any_workers(resample, monkeypatch):
    frame, ring = dataset("nc_sids"), geosac.weights.rings.by_order
    monkeypatch.setattr(
        "geosac.weights.rings.by_order", lambda w, bins: (np.arange(3.0), ring(w, 1)[1] * 2)
    )
    options = {"family": "poisson", "exposure": "BIR74", "resample": resample, "rng": 1}
    one, two = (
        frame.sac.correlogram("SID74 ~ NWR74", kind="order", n_jobs=jobs, **options).to_frame()
        for jobs in (1, 2)
    )
    assert one.pvalue.tolist() == one.adjusted.tolist() == two.adjusted.tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bins": [3, 1]}, "edges that rise"),
        ({"bins": 0}, "at least 1"),
        ({"bins": [50, 60]}, "No distance band can"),
        ({"w": "queen"}, "kind='order'"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        points(20).sac.correlogram("y", **options)


@pytest.mark.parametrize("both_ways", [True, False])
def test_rings_along_a_chain_are_the_shortest_paths(both_ways):
    w = np.roll(np.eye(60), 1, axis=1) + np.roll(np.eye(60), 7, axis=1) * (np.arange(60) % 20 == 0)
    w = np.maximum(w, w.T) if both_ways else w
    steps, (edges, found) = csgraph.shortest_path(w), rings.by_order(sparse.csr_array(w), 100)
    assert edges[-1] == steps.max()
    assert np.array_equal(sum((j + 1) * ring.toarray() for j, ring in enumerate(found)), steps)


def test_rings_share_their_draws_in_the_kernel_as_in_its_twin():
    from geosac.stats.resampling import kernel, permutation, shuffle

    rng = np.random.default_rng(0)
    e, q = rng.normal(size=60), np.linalg.qr(rng.normal(size=(60, 2)))[0]
    rings = [
        sparse.csr_array(rng.random((60, 60)) * (rng.random((60, 60)) < d)) for d in (0.02, 0.5)
    ]
    v = shuffle.shuffled(e, seeds := shuffle.streams(0, 11))
    v -= q @ (q.T @ v)
    dense = [[(v * (w @ v)).sum(0), (v * v).sum(0), ((w @ v) ** 2).sum(0)] for w in rings]
    stacked = sparse.vstack(rings, format="csr")
    assert kernel.stacked_sums(e, stacked, q, seeds) == pytest.approx(np.vstack(dense))
    assert permutation.sums(v, stacked) == pytest.approx(np.vstack(dense))


@pytest.mark.parametrize("parts", [1, 3, 10, 1000])
def test_the_edges_are_numpys_quantiles(parts):
    from geosac.weights.rings import _quantiles

    values = np.random.default_rng(0).lognormal(0, 3, 5000).round(2) + 0.01
    expected = np.quantile(values, np.arange(1, parts) / parts, method="inverted_cdf")
    assert _quantiles(values, parts).tolist() == expected.tolist()
