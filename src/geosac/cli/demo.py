"""``geosac demo``: one story, on the Tokyo mortality data."""

from __future__ import annotations

import textwrap
from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path
from typing import Any

from geosac import datasets
from geosac.cli.pictures import save

EXAMPLES = ("-o tokyo",)
_FIRST = "db2564 ~ OCC_TEC + OWNH"
_COUNTS: dict[str, Any] = {"family": "negative_binomial", "exposure": "eb2564"}


def declare(sub: ArgumentParser) -> None:
    sub.add_argument(
        "-o",
        "--output",
        default="geosac-demo",
        metavar="FOLDER",
        help="where to save the report, the map and the weights (default: %(default)s)",
    )


def run(args: Namespace) -> None:
    from geosac.plots.maps import figure_size

    folder = Path(args.output).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    tokyo = datasets.load("tokyo_mortality")
    _say(
        f"Deaths at ages 25 to 64 in {len(tokyo)} municipalities around Tokyo, 1990.",
        "We model the counts by the shares of professional workers and of home owners.",
    )
    first = tokyo.sac.moran(_FIRST, **_COUNTS)
    _say("1. Does the model leave a pattern?", first.reading)
    _say("2. Does that change its conclusions?", tokyo.sac.coefficients(_FIRST, **_COUNTS).reading)
    second = tokyo.sac.moran(f"{_FIRST} + POP65 + UNEMP", **_COUNTS)
    _say("3. Do two more regressors, old age and unemployment, cure it?", second.reading)
    regions = tokyo.sac.regions(_FIRST, rng=0, **_COUNTS)
    _say("4. Where did the first model go wrong?", regions.reading)

    tokyo.sac.report(_FIRST, path=folder / "report.html", **_COUNTS)
    print(f"Wrote {folder / 'report.html'}")
    tokyo.sac.write_weights("knn:5", folder / "Wnn_5.txt", id="ID")
    print(f"Wrote {folder / 'Wnn_5.txt'}, five nearest neighbours for ArcMap")
    title = "Where deaths exceed what the first model expects"
    save(partial(regions.plot, title=title), figure_size(tokyo), folder / "residuals.png")


def _say(lead: str, text: str) -> None:
    print(lead, textwrap.indent(textwrap.fill(text, 76), "   "), "", sep="\n")
