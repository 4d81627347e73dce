"""Residuals on a renumbered frame, the names of numeric categories, and regions of three rows."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import geosac


@pytest.fixture
def frame():
    return geosac.datasets.load("columbus").reset_index(drop=True)


def test_residuals_from_before_a_sort_get_a_warning(frame):
    model = smf.ols("CRIME ~ INC + HOVAL", frame).fit()
    renumbered = frame.sort_values("HOVAL").reset_index(drop=True)
    with pytest.warns(geosac.SpatialWarning, match="sorted and renumbered.*'CRIME'"):
        renumbered.sac.moran(model.resid)


def test_residuals_on_their_own_rows_and_centred_noise_get_no_warning(frame):
    renumbered = frame.sort_values("HOVAL").reset_index(drop=True)
    assert not renumbered.sac.moran(smf.ols("CRIME ~ INC", renumbered).fit().resid).notes
    for noise in np.random.default_rng(0).normal(size=(10, len(frame))):
        assert not renumbered.sac.moran(pd.Series(noise - noise.mean())).notes


@pytest.mark.parametrize("terms", ["C(year)", "C(late)", "C(half)", "C(text)", "C(year):INC"])
def test_categories_are_named_as_statsmodels_names_them(frame, terms):
    year = 1993 + np.arange(len(frame)) % 3
    frame = frame.assign(year=year, late=year > 1993, half=year / 2, text=(year / 1).astype(str))
    expected = smf.ols(f"CRIME ~ {terms}", frame).fit().params.drop("Intercept")
    found = frame.sac.coefficients(f"CRIME ~ {terms}").to_frame()["estimate"]
    np.testing.assert_allclose(found[expected.index], expected)


def test_regions_of_three_rows_do_not_mention_weights():
    three = gpd.GeoDataFrame({"v": [1.0, 2, 5]}, geometry=gpd.points_from_xy([0, 1, 3], [0, 0, 1]))
    with pytest.raises(ValueError, match="max_share") as refusal:
        three.sac.regions("v")
    assert "weights" not in str(refusal.value)
    assert not three.sac.regions("v", max_share=0.5, rng=0).notes
