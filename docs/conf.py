"""Sphinx's settings. Build the site with ``sphinx-build -W docs build/site``."""

import inspect
import re
import sys
from types import ModuleType

from numpydoc.docscrape import NumpyDocString
from sphinx.application import Sphinx

import geosac
from geosac.accessor import SacAccessor

project = "geosac"
author = "The geosac developers"
copyright = f"2026, {author}"
version = release = geosac.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
templates_path = ["_templates"]
default_role = "code"
smartquotes = False  # it would turn --flag into a dash, and curl the quotes of "queen"
myst_heading_anchors = 4

autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_class_signature = "separated"
autodoc_default_options = {
    "members": True,
    "inherited-members": "Warning",
    "exclude-members": "__init__, __new__",
}
autosummary_generate = False
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = f"geosac {release}"
html_static_path = ["_static"]
html_css_files = ["geosac.css"]
html_sidebars = {"**": ["pages"]}
html_show_sourcelink = False
html_theme_options = {"navbar_center": [], "show_toc_level": 2}

# Users write gdf.sac.moran, so autodoc is given a module of that name with the accessor's methods.
accessor = sys.modules["gdf.sac"] = ModuleType("gdf.sac")
sys.modules["gdf"] = ModuleType("gdf")
vars(accessor).update(inspect.getmembers(SacAccessor(None), inspect.ismethod))


def offer_outside_files(app: Sphinx, page: str, source: list[str]) -> None:
    """Copy a linked file from outside docs/, such as a notebook, into the site."""
    source[0] = source[0].replace("](../README.md)", "](index.md)")  # the site's own front page
    link = r"(?<!!)\[([^\]]+)\]\((\.\./[^)#]+)[^)]*\)"
    source[0] = re.sub(
        link, lambda found: f"{{download}}`{found[1].replace('`', '')} <{found[2]}>`", source[0]
    )


def list_attributes(
    app: Sphinx, what: str, name: str, documented: object, options: object, lines: list[str]
) -> None:
    """Give a class an entry for each attribute that it or one of its parents describes."""
    if what != "class":
        return
    attributes = {}
    for parent in documented.__mro__:
        for entry in NumpyDocString(inspect.cleandoc(parent.__doc__ or ""))["Attributes"]:
            attributes.setdefault(entry.name, entry)
    if "Attributes" in lines:
        del lines[lines.index("Attributes") :]
    for key, kind, description in attributes.values():
        lines += ["", f".. attribute:: {key}", f"   :type: {kind}", ""]
        lines += [f"   {line}" for line in description]


def link_results(
    app: Sphinx, what: str, name: str, documented: object, options: object, lines: list[str]
) -> None:
    """Link the type under "Returns" to the result's own entry."""
    lines[:] = [re.sub(r"^(\w+Result|Report)$", r":class:`.\1`", line) for line in lines]


def setup(app: Sphinx) -> None:
    app.connect("source-read", offer_outside_files)
    for edit in (list_attributes, link_results):
        app.connect("autodoc-process-docstring", edit, priority=400)  # before numpydoc
