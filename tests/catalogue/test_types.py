"""What editors and type checkers see of the accessor."""

import inspect
import sys
from typing import get_args

import pandas as pd
import pytest
from helpers import ROOT, dataset

import geosac
from geosac import arguments
from geosac.catalogue import CATALOGUE, TESTS


def test_sac_is_the_accessor():
    frame = dataset("columbus")
    assert geosac.sac(frame).moran("CRIME").z == frame.sac.moran("CRIME").z
    with pytest.raises(TypeError, match="not Series"):
        geosac.sac(frame.CRIME)


@pytest.mark.parametrize(
    ("typed", "expected"),
    [("", {"moran", "regions", "weights"}), ('moran("y").', {"pvalue", "z"})],
)
def test_an_editor_completes_methods_and_results(typed, expected, monkeypatch, tmp_path):
    jedi = pytest.importorskip("jedi")
    monkeypatch.setattr(jedi.settings, "cache_directory", str(tmp_path))
    project = jedi.Project(tmp_path, sys_path=[str(ROOT / "src"), *sys.path])
    code = f"import geosac\ngeosac.sac(gdf).{typed}"
    script = jedi.Script(code, project=project, environment=jedi.InterpreterEnvironment())
    assert expected <= {each.name for each in script.complete()}


def choices(annotation):
    inner = get_args(annotation)
    return set().union(*map(choices, inner)) if inner else {annotation}


def test_the_choices_in_the_signatures_are_the_catalogues():
    assert choices(arguments.TestName) == set(TESTS)
    for name, test in CATALOGUE.items():
        if hasattr(pd.DataFrame.sac, name) and isinstance(test.methods, dict):
            parameters = inspect.signature(getattr(pd.DataFrame.sac, name)).parameters
            if switch := parameters.get(test.switch):
                annotation = eval(switch.annotation, dict(vars(arguments)))
                assert choices(annotation) == {switch.default, *test.methods}, name
