"""How often each test rejects a true null hypothesis. Prints Markdown tables.

python benchmarks/sizes.py [populations logit local curve] [--draws N]
"""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import joblib
import numpy as np
from scipy.special import expit

import geosac

RESAMPLES = 79  # a Monte Carlo test's level does not depend on its draws, and 2 in 80 is 2.5%
TOKYO = ["OCC_TEC", "OWNH", "POP65", "UNEMP"]
ERRORS = {
    "normal": lambda rng, n: rng.normal(size=n),
    "t, 5 df": lambda rng, n: rng.standard_t(5, n),
    "log-normal": lambda rng, n: rng.lognormal(size=n),
}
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


def populations(draws: int = 5000) -> None:
    nc, tokyo = (geosac.datasets.load(name) for name in ("nc_sids", "tokyo_mortality"))
    maps = {  # Tokyo's data give expected deaths, which at 1 in 100 stand for the populations
        "North Carolina": (nc, nc.BIR74, nc.SID74, ["NWR74"]),
        "Tokyo": (
            tokyo,
            (100 * tokyo.eb2564).round(),
            tokyo.db2564,
            TOKYO,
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


def logit(draws: int = 5000) -> None:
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


def shares(trial: Callable[[np.random.Generator], Any], draws: int) -> Any:
    """The mean outcome of independent trials, in percent."""

    def some(part: Any) -> list[Any]:
        return [trial(np.random.default_rng(seed)) for seed in part]

    parts = np.array_split(np.random.SeedSequence(0).spawn(draws), 20)
    return 100 * np.vstack(joblib.Parallel(-1)(map(joblib.delayed(some), parts))).mean(axis=0)


def local(draws: int = 1000) -> None:
    tokyo = geosac.datasets.load("tokyo_mortality")
    w, x = tokyo.sac.weights("queen").sparse, tokyo[TOKYO].to_numpy()
    table = tokyo[[]]

    def trial(errors: str, rng: np.random.Generator) -> list[bool]:
        y, options = ERRORS[errors](rng, len(x)), {"x": x, "rng": rng, "n_jobs": 1}
        results = [
            table.sac.local_moran(y, w, method=m, **options) for m in ("permutation", "exact")
        ]
        return [
            bool((r.adjusted <= 0.05).any()) for r in [*results, table.sac.hot_spots(y, w, x=x)]
        ]

    print('\n| errors | `local_moran` | `method="exact"` | `hot_spots` |\n|---|---|---|---|')
    for errors in ERRORS:
        print(
            "| {} | {:.1f} | {:.1f} | {:.1f} |".format(
                errors, *shares(partial(trial, errors), draws)
            ),
            flush=True,
        )


def curve(draws: int = 2000) -> None:
    columbus = geosac.datasets.load("columbus")
    frame = columbus[["INC", "HOVAL"]].set_geometry(columbus.centroid)

    def trial(errors: str, rng: np.random.Generator) -> list[bool]:
        y = ERRORS[errors](rng, len(frame))
        result = frame.sac.correlogram(y, x=["INC", "HOVAL"], n_resamples=99, rng=rng, n_jobs=1)
        return [result.pvalue <= 0.05, result.to_frame()["pvalue"].min() <= 0.05]

    print("\n| errors | the whole curve | any one ring, unadjusted |\n|---|---|---|")
    for errors in ERRORS:
        print(
            "| {} | {:.1f} | {:.1f} |".format(errors, *shares(partial(trial, errors), draws)),
            flush=True,
        )


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (populations, logit, local, curve)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(jobs))
    parser.add_argument("--draws", type=int)
    arguments = parser.parse_args()
    with joblib.parallel_config("loky"):  # these draws hold Python's lock
        for name in arguments.tables:
            jobs[name](*[arguments.draws] * bool(arguments.draws))
