"""The examples in the README, the manual and the notebooks run, and print what they show."""

import doctest
import re
import runpy
import shlex
import shutil

import geopandas as gpd
import joblib
import pytest
from helpers import ROOT, SHARED, links, needs_shared

from geosac import cli
from geosac.formats.catalogue import FORMATS

PAGES = [ROOT / "README.md", ROOT / "data/README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.filterwarnings("ignore:::spreg")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p)], ids=lambda page: page.name)
def test_examples(page, capsys):
    shutil.copytree(ROOT / "data", "data")
    names = {}
    for language, code in blocks(page):
        assert language in ("python", "pycon", "sh", "text")
        if language == "python":
            exec(code, names)
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), 0)
            runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
            assert runner.run(test, clear_globs=False).failed == 0
            names = test.globs
        elif language == "text" and page.name == "README.md":
            assert code in capsys.readouterr().out
        elif language == "sh":
            for command in re.findall(r"(?:^|&& )geosac (.*)", code, re.M):
                assert cli.main(shlex.split(command, comments=True)) == 0, command


@every_page
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("ending", FORMATS)
def test_the_weight_files_that_we_ship_still_open(ending):
    eire = gpd.read_file(ROOT / "data/eire/eire.shp").sample(frac=1, random_state=0)
    found = eire.sac.read_weights(ROOT / f"data/weights/eire_queen.{ending}", id="ID")
    assert links(found) == links(
        eire.sac.weights(transform="r" if FORMATS[ending].weights else "b")
    )


def execute(path, parameters=None):
    """What the notebook prints, when run with its first cell replaced."""
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(path, 4)
    if parameters:
        (cell,) = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ()))
        cell.source = parameters
    nbclient.execute(notebook, cwd=str(path.parent), timeout=300)
    return printed(notebook)


def printed(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    return "\n".join(o["data"]["text/plain"] if "data" in o else o["text"] for o in outputs)


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_notebooks_still_give_their_committed_readings(path):
    now, then = execute(path), printed(pytest.importorskip("nbformat").read(path, 4))
    moran = r"^  (?:I|z) +\S+$"
    assert re.findall(moran, now, re.M) == re.findall(moran, then, re.M) != []


@pytest.mark.slow
@needs_shared
def test_the_mortality_notebook_on_another_layer():
    path = str(SHARED / "england/england_cvd.gpkg")
    text = execute(NOTEBOOKS[0], f"DATA, OUTCOME, COVARIATE = {path!r}, 'cvd_2017_19', 'imd2019'")
    assert "I from the file: 0.338838" in text  # as in spdep


@pytest.mark.slow
def test_the_command_that_reruns_the_papers(tmp_path, monkeypatch, capsys):
    monkeypatch.syspath_prepend(folder := ROOT / "benchmarks/papers")
    monkeypatch.setattr("mur.EDGES", (4, 5, 10))  # the lattices that are reported
    monkeypatch.setattr("sys.argv", ["papers", "--draws", "2"])
    with joblib.parallel_config("sequential"):
        runpy.run_path(str(folder))
    out = capsys.readouterr().out
    assert all(table in out for table in ("Mur, Table 1", "Table 2(b)", "TV / TI", "Tokyo, 262"))
    assert len(list(tmp_path.glob("reruns/*.png"))) == 7
