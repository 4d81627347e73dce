"""The whole workflow, on the Tokyo mortality data."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from geosac import datasets
from geosac.cli.pictures import save

PURPOSE = "run the whole workflow on the Tokyo mortality data"
EXAMPLES = ("-o tokyo",)
_REGRESSORS = "OCC_TEC + OWNH + POP65 + UNEMP"
_FORMULA = f"np.log(smr) ~ {_REGRESSORS}"
_SHORT = "db2564 ~ OCC_TEC"
_COUNTS: dict[str, Any] = {"family": "poisson", "exposure": "eb2564"}
_CHART = 6.4, 4.6


def declare(sub: ArgumentParser) -> None:
    sub.add_argument(
        "-o",
        "--output",
        default="geosac-demo",
        metavar="FOLDER",
        help="where to save the report, the pictures and the weights (default: %(default)s)",
    )


def run(args: Namespace) -> None:
    from geosac.plots.maps import figure_size

    folder = Path(args.output).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    tokyo = datasets.load("tokyo_mortality")
    w = tokyo.sac.weights("knn:5")
    print(f"Deaths at ages 25 to 64 in {len(tokyo)} municipalities around Tokyo, 1990.")

    perm = tokyo.sac.perm(_FORMULA, w, rng=1)
    clusters = tokyo.sac.local_moran(_SHORT, w, rng=1, **_COUNTS)
    curve = tokyo.sac.correlogram(_SHORT, rng=1, **_COUNTS)
    steps = {
        "Does a regression on four social indicators leave a spatial pattern behind?": [
            tokyo.sac.moran(_FORMULA, w), perm, tokyo.sac.gq_sp(_FORMULA, "knn:5"),
        ],
        "Rates from small places vary more, which those tests ignore. As counts:": [
            tokyo.sac.moran(f"db2564 ~ {_REGRESSORS}", w, **_COUNTS)
        ],
        "Is one indicator enough, the share of professional workers?": [
            tokyo.sac.moran(_SHORT, w, **_COUNTS)
        ],
        "Where is the pattern that it leaves?": [clusters],
        "How far does it reach?": [curve],
    }  # fmt: skip
    for number, (question, results) in enumerate(steps.items(), 1):
        print(f"\n{number}. {question}", *results, sep="\n\n")

    print()
    save(
        lambda ax: tokyo.sac.plot_residuals(_FORMULA, ax=ax),
        figure_size(tokyo),
        folder / "residuals.png",
    )
    save(perm.plot, _CHART, folder / "permutations.png")
    save(clusters.plot, figure_size(tokyo), folder / "clusters.png")
    save(curve.plot, _CHART, folder / "correlogram.png")

    path = folder / "Wnn_5.txt"
    tokyo.sac.write_weights(w, path, id="ID")
    again = tokyo.sac.moran(_FORMULA, path)
    print(f"Wrote {path}, for ArcMap. Read back, it gives I = {again.statistic:.6g}.")
