"""Fitted models are put on the frame's rows by their labels, ids and variables."""

import numpy as np
import pytest
import spreg
import statsmodels.api as sm
import statsmodels.formula.api as smf
from helpers import dataset

from geosac import SpatialWarning

pytestmark = pytest.mark.filterwarnings("ignore:::spreg")
LOGS = "np.log(HOVAL) ~ np.log(INC)"
FITS = {
    "formula": lambda f: smf.ols(LOGS, f).fit(),
    "frames": lambda f: sm.OLS(np.log(f.HOVAL), sm.add_constant(np.log(f.INC)), "drop").fit(),
    "arrays": lambda f: sm.OLS(np.log(f.HOVAL.values), sm.add_constant(np.log(f.INC.values))).fit(),
    "spreg": lambda f: spreg.OLS(np.log(f[["HOVAL"]].values), np.log(f[["INC"]].values)),
}
every_fit = pytest.mark.parametrize("fit", FITS.values(), ids=FITS)


@pytest.fixture
def frame():
    return dataset("columbus")


def z(frame, y=LOGS, **options):
    return pytest.approx(frame.sac.moran(y, **options).z)


@every_fit
@pytest.mark.parametrize("renumber", [False, True])
def test_the_frame_was_sorted_after_the_fit(frame, fit, renumber):
    assert frame.sac.moran(fit(frame)).notes == ()
    assert frame.sort_values("AREA", ignore_index=renumber).sac.moran(fit(frame)).z == z(frame)
    assert frame.sac.moran(fit(frame.sort_values("INC", ignore_index=True))).z == z(frame)


@every_fit
def test_the_frame_was_filtered_after_the_fit(frame, fit):
    east = frame[frame.EW == 1]
    for part in (east, east.reset_index(drop=True)):
        model = fit(frame)
        with pytest.warns(SpatialWarning, match="20 rows that the frame lacks"):
            assert part.sac.moran(model).z == z(east)


@every_fit
def test_the_model_lacks_some_rows(frame, fit):
    frame.loc[3, "INC"] = np.nan
    model = fit(frame.dropna().reset_index(drop=True))
    assert frame.sac.moran(model, nan_policy="omit").z == z(frame, nan_policy="omit")


@pytest.mark.parametrize(("kind", "argument"), [(smf.wls, "weights"), (smf.glm, "var_weights")])
def test_rows_of_zero_weight_are_no_part_of_the_fit(frame, kind, argument):
    weights, rest = frame.AREA.mask(frame.index.isin([3, 20]), 0), frame.drop([3, 20])
    model = kind(LOGS, frame, **{argument: weights}).fit()
    with pytest.raises(ValueError, match="fitted without them, rows 3 .*, 20 "):
        frame.sac.moran(model)
    found = frame.sac.moran(model, nan_policy="omit", method="normal")
    assert (found.n, found.z) == (47, z(rest, exposure="AREA", method="normal"))


@pytest.mark.parametrize("id", ["POLYID", "code"])
def test_a_table_that_shares_only_an_id_with_the_layer(frame, id):
    frame["code"] = [f"c{n}" for n in frame.NEIG]
    for table in (frame, frame.sort_values("INC", ignore_index=True)):
        model = FITS["formula"](table[[id, "INC", "HOVAL"]])
        assert frame[[id, "geometry"]].sac.moran(model).z == z(frame)


def test_an_id_that_was_numbered_afresh_does_not_outweigh_the_variables(frame):
    table = frame.sort_values("INC", ignore_index=True).assign(POLYID=range(1, 50))
    assert frame.sac.moran(FITS["formula"](table[["POLYID", "INC", "HOVAL"]])).z == z(frame)


def test_variables_with_ties_in_another_order_are_refused(frame):
    frame = frame[["HOVAL", "INC", "geometry"]].round()
    for fit in FITS.values():
        assert frame.sac.moran(fit(frame)).notes == ()
        with pytest.raises(ValueError, match="another order"):
            frame.sort_values("INC", ignore_index=True).sac.moran(fit(frame))


def test_ids_that_disagree_are_refused(frame):
    with pytest.raises(ValueError, match="another order"):
        frame.sac.moran(FITS["formula"](frame.assign(INC=frame.INC.values[::-1])))


@every_fit
def test_a_model_with_nothing_to_confirm_it(frame, fit):
    model = fit(frame)
    with pytest.warns(SpatialWarning, match="share no id and no variable"):
        assert frame[["geometry"]].sac.moran(model).z == z(frame)


def test_two_sorted_tables_do_not_confirm_each_other(frame):
    model = FITS["arrays"](frame.sort_values("HOVAL"))
    with pytest.warns(SpatialWarning, match="share no id"):
        frame[["POLYID", "geometry"]].sac.moran(model)


def test_right_models_of_recoded_columns(frame):
    frame["count"] = np.random.default_rng(0).poisson(8, 49)
    for y, x, formula in (
        (frame.CRIME, 1 - frame.CP, "CRIME ~ CP"),
        (frame["count"] + 1, frame.INC, "count ~ INC"),
        (frame["count"] + 1, 1 - frame.CP, "count ~ CP"),
        (1 / frame.HOVAL, frame.INC.rank(), "I(1 / HOVAL) ~ I(INC.rank())"),
    ):
        result = frame.sac.moran(sm.OLS(y, sm.add_constant(x)).fit())
        assert (result.z, result.notes) == (z(frame, formula), ())


@pytest.mark.filterwarnings("ignore:The inplace keyword")
@pytest.mark.parametrize("change", ["sort", "set_index"])
def test_the_models_own_table_was_changed_in_place(frame, change):
    table = frame.copy()
    model = FITS["formula"](table)
    if change == "sort":
        table.sort_values("INC", inplace=True, ignore_index=True)
    else:
        table.set_index("POLYID", inplace=True)
    assert table.sac.moran(model).z == z(frame)
    assert frame.sac.moran(model).z == z(frame)


def test_an_outcome_that_may_have_been_shuffled_on_purpose(frame):
    model = sm.OLS(frame.CRIME.to_numpy()[::-1], np.ones(49)).fit()
    with pytest.warns(SpatialWarning, match="matched on 'CRIME'"):
        frame.sac.moran(model)
