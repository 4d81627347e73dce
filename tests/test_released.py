"""Programs and files written for a release go on working. released/record.py made the records."""

import json
import pickle
from functools import cache

import pytest
from helpers import ROOT
from matplotlib import pyplot
from released import record

import geosac

FOLDER = ROOT / "tests/released"
RELEASE = json.loads((FOLDER / "e55eddb.json").read_text())
# Defaults that gave a wrong result: this one renamed the id field of weights that had one.
CORRECTED = {("geosac.write_weights", "id_field"): "None"}
# This one is as it was for every call that the release took.
CORRECTED["SacAccessor.perm", "resample"] = "'auto'"
namespace = cache(record.namespace)


@cache
def today(call):
    return eval(call, namespace())


def check(now, then, tolerance, where=""):
    """All that the release gave is still there, and the same. More may have been added."""
    if isinstance(then, dict):
        for key, part in then.items():
            assert key in now, f"{where}.{key}"
            check(now[key], part, tolerance, f"{where}.{key}")
    elif isinstance(then, list):
        for new, old in zip(now, then, strict=True):
            check(new, old, tolerance, where)
    elif isinstance(then, float):
        assert now == pytest.approx(then, rel=tolerance, abs=1e-13), where
    else:
        assert now == then, where


def test_exports():
    assert set(RELEASE["exports"]) <= set(geosac.__all__)


def test_signatures():
    now = record.signatures(today(call) for call in RELEASE["values"] if "many" not in call)
    for name, old in RELEASE["signatures"].items():
        old = [[p, kind, CORRECTED.get((name, p), default)] for p, kind, default in old]
        ordered = [p for p in old if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[name][: len(ordered)] == ordered, name
        assert [p for p in old if p not in now[name]] == [], name
        added = [p for p in now[name] if p not in old]
        assert [p for p in added if p[2] is None and p[1] != "VAR_KEYWORD"] == [], name


def test_flags():
    now, commands = record.flags(), {flag.split()[0] for flag in RELEASE["flags"]}
    for flag, old in RELEASE["flags"].items():
        new = now[flag]
        assert (new["nargs"], new["default"]) == (old["nargs"], old["default"]), flag
        assert new["required"] <= old["required"], flag
        assert new["choices"] is None or set(old["choices"]) <= set(new["choices"]), flag
    added = [flag for flag in now if flag not in RELEASE["flags"] and flag.split()[0] in commands]
    assert [flag for flag in added if now[flag]["required"]] == []


@pytest.mark.parametrize("call", RELEASE["values"])
def test_numbers_and_draws(call):
    searched = "lr" in call or "exact" in call  # these end a search at a tolerance
    check(record.contents(today(call)), RELEASE["values"][call], 2e-5 if searched else 1e-9)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # NumPy has moved what they name
def test_pickles():
    for call, value in pickle.loads((FOLDER / "e55eddb.pickle").read_bytes()).items():
        check(record.contents(value), RELEASE["values"][call], 0, call)
        if hasattr(value, "plot") and not hasattr(value, "adjacency"):
            assert value.plot().get_title()
            assert "<" in value._repr_html_()
            assert str(value)
            pyplot.close("all")
        elif "columbus" in call:
            frame = namespace()["columbus"].sort_values("INC")
            expected = frame.sac.moran("CRIME", today(call)).z
            assert frame.sac.moran("CRIME", value).z == pytest.approx(expected)
