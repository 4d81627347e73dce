"""Imports point the way that docs/architecture.md says, the late ones inside functions too."""

import ast
import re
from graphlib import TopologicalSorter

from helpers import ROOT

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
    page = (ROOT / "docs/architecture.md").read_text("utf-8").partition("## Rules")[0]
    rows = [re.findall(r"`(\w+)", cell) for cell in re.findall(r"^\| (`.*?) \|", page, re.M)]
    depth = {layer: i for i, row in enumerate(rows) for layer in row}
    pairs = {(a.split(".")[0], b.split(".")[0]) for a, found in IMPORTS.items() for b in found}
    assert len(pairs) > 50
    upward = [(a, b) for a, b in pairs if a != b and depth[b] < min(depth[a] + 1, len(rows) - 1)]
    assert upward == []


def test_no_modules_import_each_other():
    assert set(TopologicalSorter(IMPORTS).static_order()) == set(MODULES)
