"""Agreement with R's spdep and spatialreg."""

import json

import geopandas as gpd
import numpy as np
import pytest
import statsmodels.formula.api as smf
from helpers import CRIME, SHARED, SPDEP, dataset, moments, needs_shared

import geosac


def close(value, rel=1e-8):
    return pytest.approx(value, rel=rel, abs=0)


def check_moments(result, expected):
    assert moments(result) == close(tuple(expected[k] for k in ("I", "expected", "variance", "z")))


def case(name):
    """The frame, formula and weights of a case in make_reference.R."""
    columbus = dataset("columbus")
    if name == "sids_queen":
        return dataset("nc_sids"), "SIDR74 ~ NWR74", "queen"
    if name == "tokyo_knn":
        tokyo = dataset("tokyo_mortality")
        tokyo = tokyo.set_geometry(gpd.points_from_xy(tokyo.X_CENTROID, tokyo.Y_CENTROID))
        return tokyo, "np.log(smr) ~ OCC_TEC + OWNH + POP65 + UNEMP", None
    build = columbus.sac.weights
    return columbus, *{
        "columbus_queen": lambda: (CRIME, None),
        "columbus_rook_binary": lambda: (CRIME, build("rook", transform="b")),
        "columbus_knn": lambda: (CRIME, "knn:4"),
        "columbus_stabilised": lambda: ("HOVAL ~ INC", build(transform="v")),
        "columbus_inverse": lambda: ("HOVAL ~ INC", build("inverse_distance:2", threshold=1)),
    }[name]()


@pytest.mark.parametrize("name", SPDEP["cases"])
def test_cross_sections(name):
    (frame, formula, w), expected = case(name), SPDEP["cases"][name]
    frame["resid"] = frame.sac.residuals(formula)
    result = frame.sac.moran(formula, w, alternative="greater")
    check_moments(result, expected["regression"])
    assert result.pvalue == close(expected["regression"]["p_greater"])
    check_moments(frame.sac.moran(w=w), expected["randomization"])
    check_moments(frame.sac.moran(w=w, method="normal"), expected["normal"])

    # spdep integrates to about 1e-4 absolutely by default, and does much better in practice.
    exact = frame.sac.moran(formula, w, method="exact", alternative="greater")
    assert exact.pvalue == pytest.approx(expected["p_exact_greater"], rel=1e-5, abs=1e-7)

    observed = frame.sac.perm(formula, w, n_resamples=9).to_frame()["statistic"]
    assert observed.tolist() == close([result.statistic, expected["corr"], expected["rho"]])

    gq = frame.sac.gq_sp(formula, w, transform="b", alternative="greater")
    assert list(gq.df) == expected["gq_sp"]["df"]
    assert (gq.statistic, gq.pvalue) == close(
        (expected["gq_sp"]["statistic"], expected["gq_sp"]["p_greater"])
    )

    for model in ("sar", "sma"):
        ratio = frame.sac.lr(formula, w, model=model)
        assert ratio.statistic == close(expected[f"lr_{model}"]["statistic"])
        assert ratio.coefficient == pytest.approx(expected[f"lr_{model}"]["coefficient"], abs=1e-6)


def test_weighted_least_squares():
    frame = dataset("columbus")
    check_moments(
        frame.sac.moran(smf.wls(CRIME, frame, weights=frame.AREA).fit()), SPDEP["weighted"]
    )


def test_islands_count_in_n():
    with pytest.warns(geosac.SpatialWarning, match="island"):
        check_moments(dataset("columbus").sac.moran("CRIME", "band:0.45"), SPDEP["islands"])


def test_omitted_rows():
    frame = dataset("columbus")
    frame.loc[[2, 19], "CRIME"] = np.nan
    check_moments(frame.sac.moran("CRIME", nan_policy="omit"), SPDEP["omitted"])


@pytest.mark.parametrize("name", SPDEP["links"])
def test_links(name):
    neighbours = dataset("columbus").sac.weights(name).neighbors
    assert [" ".join(map(str, sorted(neighbours[i]))) for i in range(49)] == SPDEP["links"][name]


@pytest.mark.parametrize("effects", ["pooled", "unit", "time", "both"])
@pytest.mark.parametrize("name", SPDEP["panels"])
def test_panels(name, effects):
    frame = dataset("us_income")
    frame["before"] = frame.groupby("state").income.shift(10)
    frame["earlier"] = frame.groupby("state").income.shift(20)
    frame = frame.query("2000 <= year <= 2004").sample(frac=1, random_state=0)
    if name == "unbalanced":
        frame = frame[(frame.fips + frame.year) % 7 != 0]

    def economic(rows):
        return rows.sac.weights("knn:4", on=["before", "earlier"])

    result = frame.sac.panel_moran(
        "np.log(income) ~ np.log(before)",
        "queen" if name == "fixed" else economic,
        unit="state",
        time="year",
        effects=None if effects == "pooled" else effects,
    )
    check_moments(result, SPDEP["panels"][name][effects])


@needs_shared
@pytest.mark.parametrize("name", ["england", "columbus_queen", "columbus_knn"])
def test_shared_reference(name):
    expected = json.loads((SHARED / "reference.json").read_text())[name]
    frame = (
        gpd.read_file(SHARED / "england" / expected["file"])
        if name == "england"
        else dataset("columbus")
    )
    formula, w = expected["formula"], expected["w"]
    frame["resid"] = frame.sac.residuals(formula)
    assert frame.sac.weights(w).n_edges == expected["links"]
    check_moments(frame.sac.moran(formula, w), expected)
    for method in ("randomization", "normal"):
        assert frame.sac.moran(w=w, method=method).z == close(expected[f"z_resid_{method}"])
    observed = frame.sac.perm(formula, w, n_resamples=9).to_frame()["statistic"]
    assert observed.tolist() == close([expected[key] for key in ("I", "corr", "rho")])
    gq = frame.sac.gq_sp(formula, w, alternative="greater")
    assert [gq.statistic, *gq.df, gq.pvalue] == close(
        [expected["gq_sp"]["statistic"], *expected["gq_sp"]["df"], expected["gq_sp"]["p_greater"]]
    )
    if name == "columbus_queen":
        exact = frame.sac.moran(formula, w, method="exact", alternative="greater")
        assert exact.pvalue == pytest.approx(expected["p_exact_greater"], abs=1e-8)
        for model in ("sar", "sma"):
            ratio = frame.sac.lr(formula, w, model=model)
            assert ratio.statistic == close(expected[f"lr_{model}"]["statistic"])
            assert ratio.coefficient == close(expected[f"lr_{model}"]["coefficient"], rel=1e-6)
