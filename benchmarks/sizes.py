"""How often each test rejects a true null hypothesis on counts. Prints Markdown tables.

python benchmarks/sizes.py [--draws 5000]
"""

from __future__ import annotations

import argparse
from itertools import product
from typing import Any

import joblib
import numpy as np
from scipy.special import expit

import geosac

RESAMPLES = 79  # a Monte Carlo test's level does not depend on its draws, and 2 in 80 is 2.5%
COLUMNS: dict[str, tuple[dict[str, Any], list[str]]] = {
    "rates": ({}, ["moran", "perm"]),
    "exposure": ({"weighted": True}, ["moran", "perm"]),
    "Poisson": ({"family": "poisson"}, ["moran", "perm"]),
    "binomial": ({"family": "binomial"}, ["moran", "perm"]),
    "negative binomial": ({"family": "negative_binomial"}, ["moran", "perm"]),
}


def sizes(w: Any, draws: int, tests: list[str], **options: Any) -> str:
    study = geosac.power(
        w, 0, tests=tests, n_draws=draws, n_resamples=RESAMPLES, rng=0, progress=False, **options
    )
    return " / ".join(f"{100 * size:.1f}" for size in study.to_frame()["power"])


def populations(draws: int) -> None:
    nc, tokyo = (geosac.datasets.load(name) for name in ("nc_sids", "tokyo_mortality"))
    maps = {  # Tokyo's data give expected deaths, which at 1 in 100 stand for the populations
        "North Carolina": (nc, nc.BIR74, nc.SID74, ["NWR74"]),
        "Tokyo": (
            tokyo,
            (100 * tokyo.eb2564).round(),
            tokyo.db2564,
            ["OCC_TEC", "OWNH", "POP65", "UNEMP"],
        ),
    }
    print(f"| map | mean count | overdispersion | {' | '.join(COLUMNS)} |\n{'|---' * 8}|")
    for name, (frame, population, deaths, x) in maps.items():
        w = frame.sac.weights("queen")
        for mean, spread in product((deaths.mean(), 1.0, 0.1), (0, 0.3)):
            shared = {"population": population, "rate": mean / population.mean(), "x": frame[x]}
            cells = [
                sizes(w, draws, tests, overdispersion=spread, **shared, **options)
                for options, tests in COLUMNS.values()
            ]
            print(f"| {name} | {mean:.3g} | {spread:g} | {' | '.join(cells)} |", flush=True)


def logit(draws: int) -> None:
    print("\n| logit on the coordinates | share of ones | moran / perm |\n|---|---|---|")
    for name, label in (("nc_sids", "North Carolina"), ("tokyo_mortality", "Tokyo")):
        frame = geosac.datasets.load(name)
        xy = frame.representative_point().get_coordinates()
        xy = (xy - xy.mean()) / xy.std()
        for level in (0, -1.5):
            rate = expit(level + 0.7 * xy.x + 0.4 * xy.y)
            cell = sizes(
                frame.sac.weights("queen"),
                draws,
                ["moran", "perm"],
                x=xy,
                population=1,
                rate=rate,
                family="binomial",
            )
            print(f"| {label} | {np.mean(rate):.2f} | {cell} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=5000)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    backend = "sequential" if arguments.jobs == 1 else "loky"  # these draws hold Python's lock
    with joblib.parallel_config(backend):
        populations(arguments.draws)
        logit(arguments.draws)
