"""Imports point the way that docs/architecture.md says, the late ones inside functions too."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest
from helpers import ROOT

import geosac

SOURCE = ROOT / "src/geosac"
MODULES = {
    ".".join(path.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in SOURCE.rglob("*.py")
    if path.parent != SOURCE or not path.name.startswith("__")
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "geosac":
            for alias in node.names:
                name = f"{node.module}.{alias.name}".removeprefix("geosac.")
                yield name if name in MODULES else name.rpartition(".")[0]


IMPORTS = {name: set(imported(path)) for name, path in MODULES.items()}


def test_a_layer_imports_only_from_those_below():
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    page = page.partition("## Layers")[2].partition("## Rules")[0]
    rows = [re.findall(r"`(\w+)", cell) for cell in re.findall(r"^\| (`.*?) \|", page, re.M)]
    depth = {layer: i for i, row in enumerate(rows) for layer in row}
    pairs = {(a.split(".")[0], b.split(".")[0]) for a, found in IMPORTS.items() for b in found}
    assert len(pairs) > 50
    upward = [(a, b) for a, b in pairs if a != b and depth[b] < min(depth[a] + 1, len(rows) - 1)]
    assert upward == []


def test_no_modules_import_each_other():
    assert set(TopologicalSorter(IMPORTS).static_order()) == set(MODULES)


def test_modules_are_loaded_only_when_needed():
    script = """if True:
        import contextlib, sys, geopandas, geosac.cli
        def absent(names):
            assert not (loaded := set(names.split()) & set(sys.modules)), loaded
        assert hasattr(geopandas.GeoDataFrame, "sac") and set(geosac.__all__) <= set(dir(geosac))
        with contextlib.suppress(SystemExit):
            geosac.cli.main(["--help"])
        columbus = geosac.datasets.load("columbus")
        absent("scipy geosac.catalogue tqdm")
        for w in ("queen", "rook", "knn:4"):
            print(columbus.sac.moran("CRIME", w))
        absent("libpysal scipy.stats scipy.optimize joblib jinja2 formulaic")
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "convert a weights file" in done.stdout


def test_type_checkers_see_the_names_that_are_loaded_late():
    tree = ast.parse((SOURCE / "__init__.py").read_text("utf-8"))
    (block,) = (node for node in tree.body if isinstance(node, ast.If))
    seen = {alias.name: node.module for node in block.body for alias in node.names}
    assert seen == {name: f"geosac.{module}" for name, module in geosac._MODULES.items()}
    assert all(hasattr(geosac, name) for name in geosac.__all__)
    with pytest.raises(AttributeError, match="no attribute 'moran'"):
        _ = geosac.moran
