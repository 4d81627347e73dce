"""What goes on the page: the tests, their pictures, and the call that makes them again."""

from __future__ import annotations

import base64
import io
import os
import platform
from collections.abc import Callable
from dataclasses import fields
from functools import partial
from importlib.metadata import version
from typing import Any

import jinja2
import pandas as pd
from matplotlib import style
from matplotlib.figure import Figure

from geosac import compare, figures
from geosac._version import __version__
from geosac.advice import for_shell, message_of
from geosac.catalogue import TESTS
from geosac.messages import check_whole, recording
from geosac.plots.maps import figure_size
from geosac.report.page import Report
from geosac.results.base import LEVEL, format_p
from geosac.sample import core, variables
from geosac.sample.options import Options
from geosac.weights import describe, spec
from geosac.weights.align import align
from geosac.weights.geometry import geometry_of

_MOST_FOR_GQ = 2000
_LIBRARIES = ("geopandas", "libpysal", "shapely", "numpy", "scipy", "pandas")


def report(
    frame: pd.DataFrame,
    y: Any,
    w: Any,
    options: Options,
    alternative: str,
    n_resamples: int,
    rng: int,
    command: str | None = None,
) -> Report:
    """``command`` is the command line that asked for it, if one did."""
    check_whole("rng", rng, 0)
    geometry = geometry_of(frame, "A report needs")
    with recording(inherit=True) as notes:
        design = variables.resolve(frame, y, options)
        aligned = align(frame, w, id=options.id, omit=options.omit, transform=options.transform)
        tests = partial(_tests, frame, design, options, alternative, n_resamples, rng)
        chosen = tests(aligned)
        rows = [chosen, *_other_rows(frame, options, tests, aligned)]
        sample = core.sample(frame, design, aligned, options)
        pictures = {
            "map": _image(
                partial(figures.residual_map, frame, design, options), figure_size(geometry)
            ),
            "bell": _image(chosen["moran"].plot),
            "histogram": _image(chosen["perm"].plot),
            "scatter": _image(partial(figures.moran_scatter, frame, design, aligned, options)),
        }
    verdicts = [
        (row["moran"].pvalue <= LEVEL) * (1 if row["moran"].z > 0 else -1)
        for row in rows
        if "moran" in row
    ]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("geosac.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["p"] = lambda p: format_p(p).removeprefix("= ")
    environment.filters["worded"] = for_shell if command else str
    page = environment.get_template("page.html").render(
        **chosen,
        rows=rows,
        weights_agree=len(set(verdicts)) == 1,
        tests_agree=(chosen["moran"].pvalue <= LEVEL) == (chosen["perm"].pvalue <= LEVEL),
        pictures=pictures,
        summary=describe.summary(sample.w, frame.index[sample.rows], sample.weights),
        notes=notes,
        call=command or _call(y, w, options, alternative, n_resamples, rng),
        crs=getattr(geometry.crs, "name", None),
        versions={"geosac": __version__, "Python": platform.python_version()}
        | {name: version(name) for name in _LIBRARIES},
    )
    return Report(page, chosen["moran"].reading)


def _tests(
    frame: pd.DataFrame,
    y: Any,
    options: Options,
    alternative: str,
    n_resamples: int,
    rng: int,
    w: Any,
) -> dict[str, Any]:
    arguments = frame, y, w, options
    moran = TESTS["moran"](*arguments, alternative=alternative)
    perm = TESTS["perm"](*arguments, alternative=alternative, n_resamples=n_resamples, rng=rng)
    gq, why_no_gq = None, f"not run above {_MOST_FOR_GQ:,} units"
    if moran.n <= _MOST_FOR_GQ:
        try:
            gq = TESTS["gq_sp"](*arguments, alternative=alternative)
        except ValueError as error:
            why_no_gq = message_of(error)
    return {"moran": moran, "perm": perm, "gq": gq, "why_no_gq": why_no_gq}


def _other_rows(
    frame: pd.DataFrame, options: Options, tests: Callable[[Any], dict[str, Any]], chosen: Any
) -> list[dict[str, Any]]:
    """The tests under two more weights. Weights that cannot be used give the reason instead."""
    rows: list[dict[str, Any]] = []
    for name in compare.default_weights(frame):
        if len(rows) == 2:
            break
        if chosen.built and chosen.label.startswith(spec.parse(name).describe()):
            continue
        try:
            other = align(frame, name, omit=options.omit)
            if ((other.raw > 0) != (chosen.raw > 0)).nnz:
                rows.append(tests(other))
        except ValueError as error:
            rows.append({"name": name, "error": message_of(error)})
    return rows


def _image(draw: Callable[[Any], Any], size: tuple[float, float] = (6.4, 4.3)) -> str:
    with style.context("default"):
        figure = Figure(figsize=size, layout="constrained")
        draw(figure.subplots())
        figure.savefig(
            png := io.BytesIO(),
            format="png",
            dpi=130,
            bbox_inches="tight",
            metadata={"Software": None},
        )
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def _call(y: Any, w: Any, options: Options, alternative: str, n_resamples: int, rng: int) -> str:
    def source(value: Any, name: str) -> str:
        """Text, numbers and lists of names as typed; any other object by its argument's name."""
        value = os.fspath(value) if isinstance(value, os.PathLike) else value
        names = isinstance(value, list | tuple) and all(isinstance(item, str) for item in value)
        return repr(value) if names or isinstance(value, str | int | None) else name

    given = {
        f.name: value
        for f in fields(options)
        if not _is_default(value := getattr(options, f.name), f.default)
    }
    given |= {"alternative": alternative, "n_resamples": int(n_resamples), "rng": int(rng)}
    parts = [
        source(y, "y"),
        *[source(w, "w")] * (w is not None),
        *(f"{key}={source(value, key)}" for key, value in given.items()),
    ]
    return f"gdf.sac.report({', '.join(parts)})"


def _is_default(value: Any, default: Any) -> bool:
    return type(value) is type(default) and value == default
