"""``unit=``: the test is that of the places."""

import numpy as np
import pandas as pd
import pytest
import shapely
import statsmodels.api as sm
import statsmodels.formula.api as smf
from helpers import CRIME, dataset, every_test, layer, visits

import geosac


def by_site(frame, **how):
    sites = frame.dissolve("site", aggfunc=how or "mean")
    return sites.set_geometry(sites.centroid)


@every_test
def test_the_mean_outcome_on_the_mean_regressors(run):
    frame = visits(30, 3).sample(frac=1, random_state=0)
    found, right = run(frame, "y ~ a", unit="site"), run(by_site(frame), "y ~ a")
    assert (found.n, found.statistic, found.pvalue) == pytest.approx(
        (30, right.statistic, right.pvalue)
    )


@pytest.mark.parametrize("family", ["poisson", "negative_binomial", "binomial"])
def test_counts_and_exposures_are_summed(family):
    rng = np.random.default_rng(0)
    frame = visits(30, 3, rng.integers(1, 6, 30))
    frame["size"] = rng.integers(20, 90, len(frame))
    frame["y"] = rng.binomial(frame["size"], rng.uniform(0.05, 0.3, 30)[frame.site])
    frame["a"] = frame.groupby("site").a.transform("mean")
    options = {"family": family, "exposure": "size"}
    right = by_site(frame, y="sum", size="sum", a="mean").sac.moran("y ~ a", **options)
    assert frame.sac.moran("y ~ a", unit="site", **options).z == pytest.approx(right.z)
    if family == "poisson":
        fitted = smf.glm("y ~ a", frame, family=sm.families.Poisson(), exposure=frame["size"]).fit()
        assert frame.sac.moran(fitted, unit="site").z == pytest.approx(right.z)
        rates = frame.eval("y = y / size").sac.moran("y", exposure="size", unit="site")
        sums = by_site(frame, y="sum", size="sum").eval("y = y / size")
        assert rates.z == pytest.approx(sums.sac.moran("y", exposure="size").z)


def halves(frame):
    """Each shape cut in two, with its values copied."""
    west, south, east, north = frame.bounds.to_numpy().T
    middle = (west + east) / 2
    sides = shapely.box(west, south, middle, north), shapely.box(middle, south, east, north)
    parts = [
        frame.set_geometry(shapely.intersection(frame.geometry.to_numpy(), s), crs=frame.crs)
        for s in sides
    ]
    return pd.concat(parts, ignore_index=True)


def test_shapes_are_merged_and_copies_are_not_summed():
    frame = dataset("columbus").assign(cases=lambda f: (f.CRIME * f.AREA * 9).round())
    parts = halves(frame)
    for y, options in ((CRIME, {}), ("cases", {"family": "poisson", "exposure": "AREA"})):
        right = frame.sac.moran(y, **options).z
        for w in (
            None,
            frame.set_index("POLYID").sac.weights(),
            frame.sac.weights(),
            parts.sac.weights(),
        ):
            assert parts.sac.moran(y, w, unit="POLYID", **options).z == pytest.approx(right)
    frame.sac.write_weights("queen", "w.swm", id="POLYID")
    table = parts.sac.compare(CRIME, ["w.swm", "queen"], unit="POLYID")
    assert table.z.tolist() == pytest.approx([frame.sac.moran(CRIME).z] * 2)
    assert parts.sac.join_counts("CP", unit="POLYID").z == pytest.approx(
        frame.sac.join_counts("CP").z
    )


def test_results_for_each_row_come_back_on_the_frames_index():
    frame = visits(40, 3).sample(frac=1, random_state=0)
    frame["y"] += frame.geometry.x / 500
    sites = by_site(frame)
    found, right = frame.sac.hot_spots("y", unit="site"), sites.sac.hot_spots("y")
    pd.testing.assert_frame_equal(
        found.to_frame(), right.to_frame().loc[frame.site].set_axis(frame.index)
    )
    assert found.counts.equals(right.counts)
    assert found.confidence.index.equals(frame.index)
    residuals = frame.sac.residuals("y ~ a", unit="site")
    assert residuals.to_numpy() == pytest.approx(sites.sac.residuals("y ~ a")[frame.site])
    for ax in (found.plot(), frame.sac.plot_residuals("y", unit="site")):
        assert len(ax.collections[0].get_offsets()) == 40
    curve = frame.sac.correlogram("y", 4, unit="site", rng=0, n_resamples=99)
    assert curve.statistic == pytest.approx(sites.sac.correlogram("y", 4, n_resamples=99).statistic)


def test_missing_values_and_places():
    frame = visits(30, 0)
    frame.loc[[0, 4, 5, 6, 7], "y"] = np.nan
    with pytest.raises(ValueError, match="rows 0, 4, 5, 6, 7"):
        frame.sac.moran("y", unit="site")
    right = by_site(frame).sac.moran("y", nan_policy="omit", method="normal")
    found = frame.sac.moran("y", unit="site", nan_policy="omit", method="normal")
    assert (found.n, found.z) == (29, pytest.approx(right.z))
    frame = visits(30, 0).astype({"site": float})
    frame.loc[:3, "site"] = np.nan
    with pytest.raises(ValueError, match="'site' is missing in rows 0, 1, 2, 3"):
        frame.sac.moran("y", unit="site")
    assert frame.sac.residuals("y", unit="site", nan_policy="omit").isna().sum() == 4


def test_a_matrix_needs_one_order_of_places():
    frame = visits(30, 0)
    w = by_site(frame).sac.weights("knn:4").sparse
    assert frame.sac.moran("y", w, unit="site").z == pytest.approx(
        by_site(frame).sac.moran("y", w).z
    )
    with pytest.raises(ValueError, match="places are not in sorted order"):
        frame[::-1].sac.moran("y", w, unit="site")


def test_a_place_across_the_antimeridian():
    frame = layer(
        shapely.points([179.9, -179.9, 179, -179, 0, 1], 0), 4326, site=[0, 0, 1, 2, 3, 4]
    )
    ax = frame.sac.plot_weights("knn:1", unit="site")
    assert np.abs(ax.collections[0].get_offsets()[:, 0]).max() == pytest.approx(180)


def test_a_places_category_does_not_follow_its_number_of_rows():
    frame = visits(400, times=1)
    frame = frame.loc[frame.index.repeat(np.where(frame.geometry.x.rank() < 200, 1, 8))]
    frame["yes"] = np.random.default_rng(0).random(len(frame)) < 0.3
    assert abs(frame.sac.join_counts("yes", unit="site").z) < 2.5


def test_sites_that_are_numbered_afresh_in_each_plot():
    frame = visits(60, 3).eval("number = site % 15").eval("plot = site // 15")
    with pytest.warns(geosac.SpatialWarning, match="further from each other.*list of columns"):
        frame.sac.moran("y", unit="number")
    found = frame.sac.moran("y", unit=["plot", "number"])
    assert found.z == pytest.approx(frame.sac.moran("y", unit="site").z)


def test_regressors_are_pooled_with_their_weights_and_the_weights_are_summed():
    rng = np.random.default_rng(0)
    frame = visits(30, 3, rng.integers(1, 6, 30))
    frame["size"] = rng.lognormal(3, 1, len(frame))
    sums = by_site(frame.eval("y = y * size").eval("a = a * size"), y="sum", a="sum", size="sum")
    right = sums.eval("y = y / size").eval("a = a / size").sac.moran("y ~ a", exposure="size")
    found = frame.sac.moran("y ~ a", exposure="size", unit="site")
    assert (found.statistic, found.z) == pytest.approx((right.statistic, right.z))


def test_places_are_linked_by_the_mean_weight_of_their_rows():
    rng = np.random.default_rng(0)
    frame = visits(12, 3, rng.integers(1, 5, 12))
    site, n = frame.site.to_numpy(), len(frame)
    w = rng.uniform(1, 2, (n, n)) * (rng.random((n, n)) < 0.2) * (site[:, None] != site)
    links = pd.DataFrame(w).where(w > 0).stack().dropna()
    means = links.groupby([site[links.index.get_level_values(i)] for i in (0, 1)]).mean()
    between = means.unstack().reindex(index=range(12), columns=range(12)).fillna(0).to_numpy()
    found, right = frame.sac.moran("y", w, unit="site"), by_site(frame).sac.moran("y", between)
    assert found.statistic == pytest.approx(right.statistic)
