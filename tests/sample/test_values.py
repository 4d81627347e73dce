"""Every form of y and x, and bad values in them."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import spreg
import statsmodels.api as sm
import statsmodels.formula.api as smf
from helpers import (
    dense,
    every_test,
    moments,
    squares,
    textbook_moran,
    with_constant,
)


@pytest.fixture
def frame():
    grid = squares(6, 6)
    return grid.assign(y=grid.y + 0.3 * grid.row, kind=np.array(list("pqr"))[grid.index % 3])


def same(first, second):
    return moments(first) == pytest.approx(moments(second), rel=1e-9)


@pytest.mark.filterwarnings("ignore:::spreg")
def test_every_form_of_a_regression(frame):
    expected = textbook_moran(
        frame.y.to_numpy(), with_constant(frame, ["a", "col"]), dense(frame.sac.weights())
    )
    x, shuffled = frame[["a", "col"]], frame.sample(frac=1, random_state=0)
    frame["twice"], frame["level"], frame["tenth"] = 2 * frame.a, frame.a + 1e9, 0.1
    frame["resid"] = frame.sac.residuals("y ~ a + col")
    forms = [
        ("y ~ a + col", None),
        ("y ~ a + col + twice + tenth", None),
        ("y", ["a", "col", "level"]),
        ("resid", ["a", "col"]),
        (shuffled.y, shuffled[["a", "col"]]),
        (frame.y.tolist(), x.to_numpy()),
        (frame[["y"]], [shuffled.a, "col"]),
        (smf.ols("y ~ a + col", shuffled).fit(), None),
        (sm.OLS(frame.y.to_numpy(), sm.add_constant(x.to_numpy())).fit(), None),
        (spreg.OLS(frame[["y"]].to_numpy(), x.to_numpy()), None),
    ]
    for y, regressors in forms:
        assert moments(frame.sac.moran(y, x=regressors)) == pytest.approx(expected, rel=1e-6)


def test_formula_terms(frame):
    frame["code"], frame["my rate"] = frame.col.astype(str), frame.y
    for formula in ("y ~ kind", "y ~ C(code) * a", "y ~ a - 1", "np.exp(y) ~ I(row**2)"):
        assert frame.sac.residuals(formula).tolist() == pytest.approx(
            smf.ols(formula, frame).fit().resid.tolist()
        )
    assert same(frame.sac.moran("y", x="kind"), frame.sac.moran("`my rate` ~ kind"))
    assert same(frame.sac.moran("y ~ a", intercept=False), frame.sac.moran("y ~ 0 + a"))
    assert same(frame.sac.moran("y ~ 1"), frame.sac.moran("y"))
    assert same(frame[["y", "a", "geometry"]].sac.moran("y ~ ."), frame.sac.moran("y ~ a"))


def test_a_column_is_looked_up_first_whatever_its_name(frame):
    for name in ("y ~ a", 1990, ("t", 1)):
        other = frame.rename(columns={"row": name})
        assert same(other.sac.moran(name), frame.sac.moran("row"))


def test_residuals(frame):
    frame.loc[4, "a"] = np.nan
    found = frame.sac.residuals("y ~ center(a)", nan_policy="omit")
    assert found.name == "resid"
    pd.testing.assert_series_equal(
        found, smf.ols("y ~ a", frame).fit().resid.reindex(frame.index), check_names=False
    )


def test_other_model_families_are_refused_by_name(frame):
    for fitted, name in (
        (smf.rlm("y ~ a", frame).fit(), "RLM"),
        (smf.quantreg("y ~ a", frame).fit(), "QuantReg"),
        (smf.ols("y ~ a", frame), "not been fitted"),
        (smf.ols("y ~ a", frame).fit_regularized(alpha=1), "regularised"),
    ):
        with pytest.raises(TypeError, match=name):
            frame.sac.moran(fitted)


def test_a_model_fitted_on_other_rows(frame):
    fitted = smf.ols("y ~ a", frame).fit()
    assert same(
        frame.sort_values("a", ignore_index=True).sac.moran(fitted), frame.sac.moran(fitted)
    )
    frame.loc[3, "a"] = np.nan
    fitted = smf.ols("y ~ a", frame).fit()
    with pytest.raises(ValueError, match="fitted without them, rows 3"):
        frame.sac.moran(fitted)
    assert same(
        frame.sac.moran(fitted, nan_policy="omit"), frame.sac.moran("y ~ a", nan_policy="omit")
    )


@every_test
@pytest.mark.parametrize(
    ("gap", "dtype"), [(np.nan, float), (np.inf, float), (pd.NA, "Float64"), (None, object)]
)
def test_missing_values(run, frame, gap, dtype):
    frame = frame.astype({"a": dtype})
    frame.loc[14, "a"] = gap
    for arguments in ({"y": "y ~ a"}, {"y": "y", "x": ["a"]}):
        with pytest.raises(ValueError, match="'a', rows 14.*nan_policy='omit'"):
            run(frame, **arguments)
        omitted = run(frame, **arguments, nan_policy="omit")
        assert omitted.statistic == pytest.approx(run(frame.drop(14), **arguments).statistic)
        assert omitted.n == 35
        assert "Left out 1 row" in str(omitted)


def test_a_term_that_is_not_finite_is_named(frame):
    with pytest.raises(ValueError, match=r"'np.log\(row\)' .*log of 0.*, rows 0, 1"):
        frame.sac.moran("y ~ np.log(row)")


@every_test
def test_nothing_varies(run, frame):
    frame = frame.assign(tenth=0.1, fit=0.1 + 0.3 * frame.a, big=frame.a + 1e9, zero=0)
    for y in ("tenth", "zero", "fit ~ a", "a ~ big", "big ~ a"):
        with pytest.raises(ValueError, match="Nothing varies"):
            run(frame, y)


@every_test
def test_any_type_level_or_scale_gives_the_float64_answer(run, frame):
    counts = (frame.y * 10).round()
    expected = run(frame, counts).statistic
    for values in (
        (counts * 50_000_000).astype("int32"),
        counts.astype("Int8"),
        counts.astype("float32"),
        counts.map(Decimal),
        counts / 8 + 1e9,
        counts * 1e-200,
        counts * 1e200,
    ):
        assert run(frame, values).statistic == pytest.approx(expected, rel=1e-9)
    assert run(frame, counts > 5).statistic == pytest.approx(
        run(frame, 1.0 * (counts > 5)).statistic
    )


def test_integer_terms_do_not_overflow(frame):
    frame["large"] = (frame.col * 100_000).astype("int32")
    assert same(frame.sac.moran("y ~ I(large**2)"), frame.sac.moran("y ~ I(col**2)"))


@every_test
def test_numbers_held_as_text(run, frame):
    frame["text"] = [f"{i}.5" for i in range(35)] + ["n/a"]
    for arguments in ({"y": "text"}, {"y": "y ~ text"}, {"y": "text ~ a"}, {"y": "y", "x": "text"}):
        with pytest.raises(ValueError, match="'text' holds text, such as 'n/a'.*coerce"):
            run(frame, **arguments)


@every_test
def test_a_misspelt_column(run, frame):
    frame = frame.rename(columns={"a": "income"})
    for arguments in (
        {"y": "incme"},
        {"y": "y ~ INCOME"},
        {"y": "np.log(incom) ~ y"},
        {"y": "y", "x": ["incme"]},
    ):
        with pytest.raises(KeyError, match="Did you mean 'income'"):
            run(frame, **arguments)


@every_test
def test_a_series_is_aligned_by_label(run, frame):
    assert run(frame, frame.y.sort_values()).statistic == run(frame, "y").statistic


@every_test
def test_too_few_rows(run):
    for rows in (0, 1, 2):
        with pytest.raises(ValueError, match=f"at least 3, and there are {rows}"):
            run(squares(1, 3).head(rows), "y")


def test_the_rows_needed_depend_on_the_test():
    with pytest.raises(ValueError, match="at least 4"):
        squares(1, 3).sac.moran("y")
    with pytest.raises(ValueError, match="at least 5"):
        squares(1, 4).sac.moran("y ~ a + col")
    with pytest.raises(ValueError, match="at least 9"):
        squares(1, 7).sac.gq_sp("y ~ a")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": np.ones(5)}, "5 values, but the frame has 36 rows"),
        ({"y": np.ones((36, 2))}, "one variable"),
        ({"y": pd.Series(range(36), index=range(100, 136))}, "shares no label"),
        ({"y": pd.Series(range(36), index=[0] * 36)}, "duplicate values: 0"),
        ({"y": "y ~ a", "x": "col"}, "leave x out"),
        ({"y": "y ~ a +"}, "cannot be evaluated"),
        ({"y": "y + a ~ col"}, "one numeric outcome"),
        ({"y": "kind ~ a"}, "holds text"),
        ({"y": "y", "alternative": "positive"}, "'greater'"),
        ({"y": "y", "islands": "omit"}, "'drop'"),
        ({"y": "y", "transform": "w"}, "'eigen'"),
    ],
)
def test_bad_arguments(frame, arguments, message):
    with pytest.raises(ValueError, match=message):
        frame.sac.moran(**arguments)
