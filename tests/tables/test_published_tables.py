"""Tables of data as accountants and statistical offices publish them."""

import datetime
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xlwt
from helpers import points

import geosac
from geosac.cli import main
from geosac.tables import data
from geosac.tables.dialect import UNSAID

LAYER = points(40).set_crs(27700)[["geometry"]]
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({"id": range(40), "y": RNG.poisson(8, 40), "x": RNG.normal(size=40).round(2)})
FULL = LAYER.assign(**TABLE)
SMALL = TABLE.y < 5


def read(content, name="t.csv"):
    Path(name).write_text(content, encoding="utf-8")
    return data.read(Path(name), UNSAID)


@pytest.fixture
def run(capsys):
    LAYER.assign(id=range(40)).to_file("map.gpkg")

    def call(table, more="", status=0):
        line = f"test map.gpkg 'y ~ x' --join {table} --on id --json {more}"
        assert main(shlex.split(line)) == status
        out, err = capsys.readouterr()
        return out and json.loads(out)["z"], err

    return call


@pytest.mark.parametrize("form", ["({})", "{}-", "( {} )"])
def test_negatives_as_in_accounts(form, run):
    written = [form.format(-v) if v < 0 else str(v) for v in TABLE.x]
    expected = pytest.approx(FULL.sac.moran("y ~ x").z)
    TABLE.assign(x=written).to_csv("t.csv", index=False)
    assert run("t.csv") == (expected, "")
    frame = FULL.assign(x=written)
    assert frame.sac.moran("y ~ x").z == expected
    assert frame.sac.moran("y", x="x").z == expected
    assert frame.x.tolist() == written


def test_negatives_with_thousands_and_what_only_looks_like_them():
    assert read("a;b\nA;(1.234,5)\nB;2,5-\nC;7\n").b.tolist() == [-1234.5, -2.5, 7]
    assert read('a,b\nA,"(1,234.5)"\nB,3\n').b.tolist() == [-1234.5, 3]
    assert read("a,b\nA,(1\nB,-2-\nC,1-4\n").b.tolist() == ["(1", "-2-", "1-4"]
    with pytest.warns(geosac.SpatialWarning, match="labels or footnotes"):
        read("a,b\nA,(1)\nB,(1)\nC,(1)\nD,40\n")
    classes = FULL.assign(x=["15-", "45-"] * 20).sac.moran("y ~ x")
    assert "2 categories" in " ".join(classes.notes)


def test_a_second_row_of_labels(run):
    rows = TABLE.to_csv(index=False, header=False, lineterminator="\n")
    Path("t.csv").write_text("id,y,x\nGeography,Estimate!!Total:,Change 2010 to 2020\n" + rows)
    z, err = run("t.csv")
    assert z == pytest.approx(FULL.sac.moran("y ~ x").z)
    assert "line 2" in err
    with pytest.warns(geosac.SpatialWarning, match="second row of labels"):
        assert read("GEO_ID,B1\nGeography,Estimate!!All\nUS1,4\nUS2,5\n").B1.tolist() == [4, 5]
    for first in ("twelve", "NA", "<5"):
        assert len(read(f"name,n\nA,{first}\nB,4\nC,5\nD,6\n")) == 4


@pytest.mark.parametrize("mark", ["<5", "*", "≤ 4", "(D)", "Suppressed"])
def test_suppressed_counts(mark, run):
    counts = TABLE.y.astype(str).mask(SMALL, mark)
    expected = pytest.approx(
        FULL.assign(y=TABLE.y.mask(SMALL)).sac.moran("y ~ x", nan_policy="omit").z
    )
    TABLE.assign(y=counts).to_csv("t.csv", index=False, sep=";", decimal=",")
    error = run("t.csv", status=1)[1]
    assert f"column 'y': {mark!r} at line {SMALL.argmax() + 2} is a suppressed" in error
    assert "--nan-policy omit" in error
    z, warning = run("t.csv", "--nan-policy omit")
    assert z == expected
    assert "not missing at random" in warning
    frame = FULL.assign(y=counts)
    with pytest.raises(ValueError, match="suppressed.*nan_policy='omit'"):
        frame.sac.moran("x ~ y")
    with pytest.warns(geosac.SpatialWarning, match=f"{SMALL.sum()} suppressed.*not missing at"):
        assert frame.sac.moran("y", x=["x"], nan_policy="omit").z == expected


def test_classes_such_as_over_two_stay_categories():
    frame = FULL.assign(rooms=["1", "2", ">2", "1"] * 10)
    assert frame.sac.moran("y ~ C(rooms)", nan_policy="omit").n == 40
    assert read("a;b\nA;1.234,5\nB;<5\nC;7\n").b.tolist() == ["1234.5", "<5", "7"]


def test_a_doubtful_decimal_mark_is_not_settled_by_omitting(run):
    TABLE.assign(y=["1.500", "<5", "2.250", "7"] * 10, x=range(40)).to_csv("t.csv", sep=";")
    assert "--decimal" in run("t.csv", "--nan-policy omit", 1)[1]


def test_an_old_workbook(run):
    book = xlwt.Workbook()
    book.add_sheet("Notes").write(0, 0, "About")
    sheet = book.add_sheet("Data")
    day = xlwt.easyxf(num_format_str="YYYY-MM-DD")
    sheet.write(0, 0, "A title")
    for i, row in enumerate([[*TABLE, "flag", "day", "ratio"], *TABLE.to_numpy().tolist()], 2):
        for j, value in enumerate(row):
            sheet.write(i, j, value)
        if i > 2:
            sheet.write(i, 3, i % 2 == 0)
            sheet.write(i, 4, datetime.date(2020, 1, 31), day)
            sheet.row(i).set_cell_error(5, "#DIV/0!")
    book.save("t.xls")
    assert "Choose one with --sheet" in run("t.xls", status=1)[1]
    assert run("t.xls", "--sheet data")[0] == pytest.approx(FULL.sac.moran("y ~ x").z)
    table = data.read(Path("t.xls"), type(UNSAID)(sheet="Data"))
    assert table.flag[:2].tolist() == [False, True]
    assert table.day[0].startswith("2020-01-31")
    assert table.ratio.isna().all()
