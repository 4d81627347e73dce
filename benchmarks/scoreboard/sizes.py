"""How often each test rejects a true null hypothesis. Prints Markdown tables.

python benchmarks/sizes.py [populations logit local curve classics suggestions] [--draws N]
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
        import geosac  # noqa: F401  (a worker needs the accessor)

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


def classics(draws: int = 3000) -> None:
    columbus = geosac.datasets.load("columbus")
    table, x = columbus[[]], columbus[["INC", "HOVAL"]].to_numpy()
    w, binary = (columbus.sac.weights(transform=letter).sparse for letter in "rb")
    names = ["`geary`", "`geary`, residuals", "`general_g`", "`join_counts`, 3 classes"]
    names += [
        f"`lm_tests`, {name}" for name in table.sac.lm_tests(x[:, 0], w, x=x[:, 1]).to_frame().index
    ]

    def trial(errors: str, rng: np.random.Generator) -> list[bool]:
        e = ERRORS[errors](rng, len(x))
        pvalues = [
            table.sac.geary(e, w).pvalue,
            table.sac.geary(e, w, x=x).pvalue,
            table.sac.general_g(np.abs(e), binary).pvalue,
            table.sac.join_counts(np.argsort(e) % 3, binary).pvalue,
            *table.sac.lm_tests(e + x @ [0.2, 0.03], w, x=x).to_frame()["pvalue"],
        ]
        return [p <= 0.05 for p in pvalues]

    found = np.array([shares(partial(trial, errors), draws) for errors in ERRORS]).T
    print(f"\n| test | {' | '.join(ERRORS)} |\n|---|---|---|---|")
    for name, row in zip(names, found, strict=True):
        print(f"| {name} | {' | '.join(f'{size:.1f}' for size in row)} |", flush=True)


def suggestions(draws: int = 1000) -> None:
    answers = ["none", "error", "lag", "both"]
    print(f"\n| map | the data | {' | '.join(answers)} |\n{'|---' * 6}|")
    for name, label, columns in (
        ("columbus", "Columbus", ["INC", "HOVAL"]),
        ("tokyo_mortality", "Tokyo", TOKYO),
    ):
        frame = geosac.datasets.load(name)
        w, x = frame.sac.weights().sparse, frame[columns].to_numpy()
        signal = ((x - x.mean(axis=0)) / x.std(axis=0)).sum(axis=1)
        for words, process, rho in (
            ("independent", "sar", 0),
            ("error, 0.5", "sar", 0.5),
            ("lag, 0.5", "lag", 0.5),
        ):
            fields = geosac.simulate(
                w, rho, process=process, mean=signal / signal.std(), size=draws, rng=0
            )
            found = np.array([frame[[]].sac.lm_tests(y, w, x=x).suggestion for y in fields.T])
            cells = " | ".join(f"{100 * np.mean(found == answer):.0f}" for answer in answers)
            print(f"| {label} | {words} | {cells} |", flush=True)


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (populations, logit, local, curve, classics, suggestions)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=list(jobs))
    parser.add_argument("--draws", type=int)
    arguments = parser.parse_args()
    with joblib.parallel_config("loky"):  # these draws hold Python's lock
        for name in arguments.tables:
            jobs[name](*[arguments.draws] * bool(arguments.draws))
