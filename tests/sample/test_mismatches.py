"""Ids, models and formulas that could be taken in two ways are taken rightly, or not silently."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import CRIME, SPDEP, dataset
from libpysal.graph import Graph

import geosac


@pytest.fixture
def frame():
    return dataset("columbus")


def renumbered(frame):
    return frame.sort_values("AREA").reset_index(drop=True)


def i(frame, *w, **options):
    return pytest.approx(frame.sac.moran("CRIME", *w, **options).statistic, rel=1e-12)


@pytest.mark.filterwarnings("ignore:.*cut down")
@pytest.mark.parametrize("source", ["built", "read"])
@pytest.mark.parametrize("rows", [slice(None), slice(1, None)])
def test_a_graph_remembers_the_column_of_its_ids(frame, source, rows):
    frame["K"] = range(49)
    w = frame.set_index("K").sac.weights()
    if source == "read":
        frame.sac.write_weights("queen", "w.swm", id="K")
        w = geosac.read_weights("w.swm")
    part = renumbered(frame.iloc[rows])
    assert part.sac.moran("CRIME", w).statistic == i(part)
    part.sac.write_weights(w, "out.swm", id="POLYID")
    assert part.sac.moran("CRIME", "out.swm").statistic == i(part)


def test_a_graph_written_from_a_nameless_index_comes_back_to_it(frame):
    geosac.write_weights(frame.sac.weights(), "w.txt")
    frame["ID"] = range(48, -1, -1)
    assert frame.sac.moran("CRIME", geosac.read_weights("w.txt")).statistic == i(frame)


@pytest.mark.parametrize("rows", [slice(None), slice(1, None)], ids=["balanced", "unbalanced"])
def test_such_a_graph_comes_back_to_a_panels_units(frame, rows):
    geosac.write_weights(frame.sac.weights(), "w.txt")
    frame = frame.assign(u=frame.index, ID=range(48, -1, -1))
    panel = pd.concat([frame.assign(t=0), frame.iloc[rows].assign(t=1)])
    found, expected = (
        panel.sac.panel_moran("CRIME", w, unit="u", time="t").z
        for w in (geosac.read_weights("w.txt"), "queen")
    )
    assert found == pytest.approx(expected)


def test_writing_a_graph_whose_ids_could_be_either(frame):
    frame["K"] = range(48, -1, -1)
    frame.sac.write_weights(frame.sac.weights(), "ours.swm", id="K")
    assert frame.sac.moran("CRIME", "ours.swm").statistic == i(frame)
    foreign = Graph.build_contiguity(frame.set_index("K"), rook=False).transform("r")
    plain = frame[["K"]]
    with pytest.warns(geosac.SpatialWarning, match="or joined_on='K'"):
        plain.sac.write_weights(foreign, "w.swm", id="K")
    frame.sac.write_weights(foreign, "w.swm", id="K")
    assert frame.sac.moran("CRIME", "w.swm").statistic == i(frame)


@pytest.mark.filterwarnings("ignore:.*cannot hold the name")
@pytest.mark.parametrize("ending", ["mat", "dat"])
def test_files_that_name_no_field_are_joined_on_id(frame, ending):
    frame.sac.write_weights("queen", path := f"w.{ending}", id="POLYID")
    other = renumbered(frame)
    other.sac.write_weights(path, "w.swm", id="POLYID")
    assert frame.sac.moran("CRIME", "w.swm").statistic == i(frame)
    panel = pd.concat([other.assign(t=0), other.assign(t=1)])
    for w in (path, {0: path, 1: path}):
        result = panel.sac.panel_moran("CRIME", w, unit="POLYID", time="t", id="POLYID")
        assert result.statistic == i(frame)


@pytest.mark.filterwarnings("ignore:.*cannot hold the name")
def test_an_index_that_fits_by_accident(frame):
    frame.sac.write_weights("queen", "w.dat", id="POLYID")
    part = frame.rename_axis("fid").iloc[1:]
    with pytest.warns(geosac.SpatialWarning) as caught:
        part[["CRIME", "POLYID"]].sac.moran("CRIME", "w.dat")
    assert "or id='POLYID'" in str(caught[0].message)


def test_a_panel_joins_a_file_on_its_own_field(frame):
    frame.sac.write_weights("queen", "w.swm", id="POLYID")
    other = renumbered(frame).assign(u=range(1, 50))
    panel = pd.concat([other.assign(t=0), other.assign(t=1)])
    result = panel.set_index(["POLYID", "t"]).sac.panel_moran("CRIME", "w.swm", unit="u", time="t")
    assert result.statistic == i(frame)
    with pytest.raises(ValueError, match="'POLYID', which the frame lacks"):
        panel[["CRIME", "u", "t"]].sac.panel_moran("CRIME", "w.swm", unit="u", time="t")


@pytest.mark.parametrize("name", ["row", "source"])
def test_an_id_field_with_a_common_name(frame, name):
    other = renumbered(frame.assign(**{name: range(49)}))
    other.sac.write_weights("queen", "w.csv", id=name)
    assert other.sac.moran("CRIME", "w.csv").statistic == i(frame)


@pytest.mark.parametrize("decimals", [2, 3, 4])
def test_rounded_weights_are_standardised_again_when_cut(frame, decimals):
    w = frame.sac.weights().sparse.toarray().round(decimals)
    frame.loc[::7, "CRIME"] = np.nan
    assert frame.sac.moran("CRIME", w, nan_policy="omit").statistic == i(frame, nan_policy="omit")


def test_a_model_fitted_on_rescaled_columns_is_no_mismatch(frame):
    model = smf.ols(CRIME, frame.assign(INC=frame.INC / 7, CRIME=frame.CRIME + 0.1)).fit()
    expected = SPDEP["cases"]["columbus_queen"]["regression"]["z"]
    assert frame.sac.moran(model).z == pytest.approx(expected)


@pytest.mark.parametrize(
    "left", ["CRIME - INC", "(CRIME - `INC`)", "np.log(HOVAL) - np.log(INC)", "CRIME**2", "CRIME^2"]
)
def test_arithmetic_on_the_left_of_a_formula(frame, left):
    with pytest.raises(ValueError, match=r"inside I\("):
        frame.sac.moran(f"{left} ~ HOVAL")


def test_arithmetic_that_a_formula_does_and_does_not_do(frame):
    expected = frame.sac.moran(frame.CRIME - frame.INC, x=frame.HOVAL**2).z
    assert frame.sac.moran("I(CRIME - INC) ~ I(HOVAL**2)").z == pytest.approx(expected)
    assert frame.sac.moran("CRIME ~ (INC + HOVAL)**2").z == frame.sac.moran("CRIME ~ INC*HOVAL").z
    with pytest.warns(geosac.SpatialWarning, match=r"I\(x\*\*2\)"):
        frame.sac.moran("CRIME ~ INC + INC^2")
    with pytest.raises(ValueError, match="no function 'offset'"):
        frame.sac.moran("CRIME ~ INC + offset(HOVAL)")


def test_terms_are_worked_out_within_each_group(frame):
    formula = "CRIME ~ I(INC > np.median(INC))"
    apart = [part.sac.moran(formula, "knn:3").z for _, part in frame.groupby("CP")]
    assert frame.sac.compare(formula, "knn:3", by="CP").z.tolist() == pytest.approx(apart)


def test_columns_that_match_in_different_ways_are_not_chosen_between(frame):
    geosac.write_weights(frame.set_index("POLYID").sac.weights(), "w.txt", id_field="OTHER")
    with pytest.raises(ValueError, match="only one is right.*id='POLYID' or id='NEIG'"):
        frame[["CRIME", "POLYID", "NEIG"]].sac.moran("CRIME", "w.txt")


@pytest.mark.parametrize("name", ["columbus", "nc_sids", "tokyo_mortality"])
def test_true_neighbours_and_economic_ones_raise_no_alarm(name):
    frame = dataset(name)
    frame["y"] = np.random.default_rng(0).normal(size=len(frame))
    for kind in ("queen", "knn:1", "knn:9", "band", "inverse_distance"):
        assert frame.sac.moran("y", frame.sac.weights(kind)).notes == ()
    assert frame.sac.moran("y", frame.sac.weights("knn", on="y")).notes == ()


def test_degrees_with_no_crs():
    bare = dataset("nc_sids").set_crs(None, allow_override=True)
    assert "look like longitude" in bare.sac.moran("BIR74", "knn:5").notes[0]


@pytest.mark.parametrize("y", ["CRIME", "CRIME ~ INC"])
def test_codes_for_no_data(frame, y):
    for null in (np.finfo(float).min, -3.4028235e38):
        with pytest.raises(ValueError, match="'CRIME', rows 3"):
            frame.assign(CRIME=frame.CRIME.mask(frame.index == 3, null)).sac.moran(y)
    with pytest.warns(geosac.SpatialWarning, match="holds -9999.*rows 3"):
        frame.assign(CRIME=frame.CRIME.mask(frame.index == 3, -9999)).sac.moran(y)
    assert frame.assign(CRIME=np.linspace(-9999, 9999, 49)).sac.moran(y).notes == ()


@pytest.mark.parametrize("name", ["yield", "`yield`"])
def test_a_column_named_like_a_keyword(frame, name):
    found = frame.rename(columns={"HOVAL": "yield"}).sac.moran(f"np.log({name}) ~ INC")
    assert found.z == frame.sac.moran("np.log(HOVAL) ~ INC").z


def test_arithmetic_on_a_column_named_like_a_keyword(frame):
    frame = frame.rename(columns={"HOVAL": "yield"})
    for left in ("yield - INC", "np.log(yield) - np.log(INC)", "yield**2"):
        with pytest.raises(ValueError, match=r"inside I\("):
            frame.sac.moran(f"{left} ~ CRIME")
    with pytest.warns(geosac.SpatialWarning, match=r"I\(x\*\*2\)"):
        frame.sac.moran("CRIME ~ yield**2")


def test_an_expression_is_not_a_misspelt_column(frame):
    with pytest.raises(KeyError, match=r"'I\(CRIME/INC\) ~ 1'"):
        frame.sac.moran("CRIME/INC")


def test_shapes_in_a_plain_frame(frame):
    plain = pd.DataFrame(frame)
    with pytest.raises(TypeError, match=r"set_geometry\('geometry'\)"):
        plain.sac.moran("CRIME")
    assert plain.set_geometry("geometry").sac.moran("CRIME").statistic == i(frame)
