"""The page: the findings, their pictures, and the call that makes them again."""

from __future__ import annotations

import base64
import io
import platform
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import Any

import jinja2
import pandas as pd
from matplotlib import style
from matplotlib.figure import Figure

from geosac import figures
from geosac._version import __version__
from geosac.advice import for_shell
from geosac.messages import check_whole, recording
from geosac.names import Names
from geosac.plots.maps import figure_size
from geosac.report import findings, prose
from geosac.report.page import Report
from geosac.results.base import format_p
from geosac.sample.prepared import Prepared
from geosac.weights import describe
from geosac.weights.geometry import has_geometry

_LIBRARIES = ("geopandas", "libpysal", "shapely", "numpy", "scipy", "pandas")
_WIDTH = 4.6  # inches, so that the type can be read on a telephone
_MOST_NAMED = 10


def report(
    data: Prepared, alternative: str, n_resamples: int, rng: int, command: str | None = None
) -> Report:
    """``command`` is the command line that asked for it, if one did."""
    check_whole("rng", rng, 0)
    with recording(inherit=True) as notes:
        found = findings.find(data, alternative, n_resamples, rng)
        pictures = _pictures(found)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("geosac.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["p"] = lambda p: format_p(p).removeprefix("= ")
    environment.filters["n"] = "{:,}".format
    environment.filters["worded"] = for_shell if command else str
    sample, frame = found.sample, data.units.frame
    page = environment.get_template("page.html").render(
        found=found,
        command=command,
        moran=found.moran,
        perm=found.perm,
        prose=prose,
        seed=rng,
        pictures=pictures,
        strongest=_strongest(frame, found.local),
        summary=describe.summary(sample.w, frame.index[sample.rows], sample.weights),
        notes=notes,
        call=command
        or data.source(
            "report", alternative=alternative, n_resamples=int(n_resamples), rng=int(rng)
        ),
        crs=(getattr(frame.geometry.crs, "name", None) or "none, so distances are planar")
        if has_geometry(frame)
        else None,
        versions={"geosac": __version__, "Python": platform.python_version()}
        | {name: version(name) for name in _LIBRARIES},
    )
    return Report(page, found.moran.reading)


def _pictures(found: findings.Findings) -> dict[str, str]:
    frame = found.data.units.frame
    pictures = {
        "scatter": _image(partial(figures.moran_scatter, found.data)),
    }
    pictures |= {
        name: _image(each.plot)
        for name, each in (
            ("histogram", found.perm),
            ("curve", found.curve),
            ("scores", found.scores),
        )
        if each
    }
    if has_geometry(frame):
        size = figure_size(frame.geometry, _WIDTH)
        size = size[0], size[1] + 0.4
        pictures["map"] = _image(partial(figures.residual_map, found.data), size)
        pictures |= {"clusters": _image(found.local.plot, size)} if found.local else {}
    return pictures


def _image(draw: Callable[[Any], Any], size: tuple[float, float] = (_WIDTH, 3.9)) -> str:
    with style.context("default"):
        figure = Figure(figsize=size, layout="constrained")
        draw(figure.subplots())
        figure.savefig(png := io.BytesIO(), format="png", dpi=220, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def _strongest(frame: pd.DataFrame, local: Any) -> list[tuple[str, str, float]]:
    """The name, class and adjusted p-value of the units that stand out most."""
    if not local:
        return []
    table = local._table.reset_index(drop=True).query("adjusted <= 0.05")
    table = (
        table.assign(size=-table["statistic"].abs())
        .sort_values(["adjusted", "size"])
        .head(_MOST_NAMED)
    )
    names = map(str, Names(frame)[table.index.to_numpy()])
    return list(zip(names, table["cluster"], table["adjusted"], strict=True))
