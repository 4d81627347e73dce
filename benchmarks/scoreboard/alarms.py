"""Good data with a true pattern: how often does a finding get a caution that it does not need?"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from board import Row, layer, shares

from geosac.catalogue import CATALOGUE, Method

MAPS = "North Carolina", "Tokyo"
FEW = {"n_resamples": 199, "n_jobs": 1, "progress": False}
POISSON = {"family": "poisson", "exposure": "population"}
PLACE, EQUAL = "each row is its own place", "equal variances"
FORM, POPULATION = "the regression has the right form", "counts are not just population"
APPROXIMATION = "the approximation holds"
# The assumptions of regions, coefficients and bivariate are measured in those tests' sections.
ASSUMPTIONS = sorted(
    {
        premise.name
        for name, test in CATALOGUE.items()
        if name not in ("regions", "coefficients", "bivariate")
        for method in (
            [test.methods] if isinstance(test.methods, Method) else test.methods.values()
        )
        for premise in method.premises
    }
    - {"variances follow the population"}  # it is always assumed, and never cautions
)


def outcome(trial: Callable[..., Any], rng: np.random.Generator) -> list[bool]:
    """Whether there is a finding; whether it has a caution; and whether from each assumption."""
    result = trial(rng)
    found, failed = result._found(), result.premises.query("state == 'fails'")["detail"]
    cautioned = {name for name, detail in failed.items() if detail in result.caution}
    return [found, found and bool(cautioned), *(found and n in cautioned for n in ASSUMPTIONS)]


def trials(name: str) -> dict[tuple[str, str, tuple[str, ...]], Callable[..., Any]]:
    """By their data, their test, and the assumptions that they are meant to tempt."""
    whole = layer(name)
    graph, n = whole.sac.weights(), len(whole)
    w, people = graph.sparse, whole.population.to_numpy()
    table = pd.DataFrame(whole.select_dtypes("number"))  # every column may pass for a population
    sites = table.set_geometry(whole.centroid)
    filters = {rho: np.linalg.inv(np.eye(n) - rho * w.toarray()) for rho in (-0.7, 0.3, 0.6, 0.9)}
    years = pd.DataFrame({"u": np.tile(whole.index, 5), "t": np.repeat(range(5), n)})

    def field(rng: np.random.Generator, rho: float = 0.6) -> Any:
        values = filters[rho] @ rng.normal(size=n)
        return values / values.std()

    def cluster(rng: np.random.Generator) -> Any:
        nearest = np.argsort(sites.distance(sites.geometry.iloc[rng.integers(n)]).to_numpy())[:10]
        return rng.normal(size=n) + 2 * np.isin(np.arange(n), nearest)

    def cases(rng: np.random.Generator, mean: float = 20) -> Any:
        return rng.poisson(mean * people / people.mean() * np.exp(0.3 * field(rng)))

    def prices(rng: np.random.Generator) -> Any:
        size = np.round(1500 * np.exp(0.3 * rng.normal(size=n)))
        return sites.assign(size=size, y=5 * np.round(size / 30 * np.exp(0.3 * field(rng))))

    def labelled(rng: np.random.Generator) -> Any:
        labels = {f"random {k}": rng.integers(k, size=n).astype(str) for k in (2, 4, 8)}
        return sites.assign(zone=pd.qcut(field(rng), 4, labels=False), **labels)

    def line(rng: np.random.Generator) -> Any:
        x = field(rng, 0.9)
        return table.assign(x=x, y=x + field(rng))

    def spatial_fit(rng: np.random.Generator) -> Any:
        import spreg

        frame = line(rng)
        with redirect_stdout(None):
            fit = spreg.GM_Error(**frame.sac.to_spreg("y ~ x", w))
        return Fitted(frame.sac.moran(fit, w))

    return {
        ("SAR 0.6", "moran", (EQUAL, APPROXIMATION)): lambda r: table.sac.moran(field(r), w),
        ("SAR 0.3", "moran", (EQUAL,)): lambda r: table.sac.moran(field(r, 0.3), w),
        ("SAR 0.9, cut off at 0", "general_g", (EQUAL,)): lambda r: table.sac.general_g(
            np.maximum(1 + field(r, 0.9), 0), w, transform="b"
        ),
        ("a raised cluster of 10", "moran", (EQUAL,)): lambda r: table.sac.moran(cluster(r), w),
        ("a raised cluster of 10", "local_moran", (EQUAL,)): lambda r: table.sac.local_moran(
            cluster(r), w, method="exact"
        ),
        ("a raised cluster of 10", "hot_spots", (EQUAL, APPROXIMATION)): lambda r: (
            table.sac.hot_spots(cluster(r), w, transform="b")
        ),
        ("SAR 0.6", "local_moran", (EQUAL,)): lambda r: table.sac.local_moran(
            field(r), w, method="exact"
        ),
        ("SAR 0.6", "hot_spots", (EQUAL, APPROXIMATION)): lambda r: table.sac.hot_spots(
            field(r), w, transform="b"
        ),
        ("SAR 0.6", "correlogram", (EQUAL,)): lambda r: sites.sac.correlogram(
            field(r), 4, rng=r, **FEW
        ),
        ("SAR 0.6", "lr", (APPROXIMATION,)): lambda r: table.sac.lr(field(r), w),
        ("SAR 0.6, above or below 0", "join_counts", (APPROXIMATION,)): lambda r: (
            table.sac.join_counts(field(r) > 0, w)
        ),
        ("SAR −0.7, with a mean of 1", "moran", ("stored residuals are those of least squares",)): (
            lambda r: table.sac.moran(1 + field(r, -0.7), w)
        ),
        ("SAR 0.6, beside ordinary categories", "moran", ("the rows lie on one map",)): lambda r: (
            labelled(r).sac.moran(field(r))
        ),
        ("logs of round prices", "moran", (PLACE,)): lambda r: prices(r).sac.moran(
            "np.log(y) ~ 1", w
        ),
        ("round prices, beside floor areas", "moran", (POPULATION,)): lambda r: prices(r).sac.moran(
            "y", w
        ),
        ("counts, population a regressor", "moran", (POPULATION,)): lambda r: table.sac.moran(
            cases(r), w, x="population"
        ),
        ("a line in a smooth x", "lm_tests", (FORM,)): lambda r: line(r).sac.lm_tests("y ~ x", w),
        ("the same, after an error model", "moran", (FORM, EQUAL)): spatial_fit,
        ("counts with their exposure", "moran", ("counts have their populations", APPROXIMATION)): (
            lambda r: table.sac.moran(cases(r), w, **POISSON)
        ),
        (
            "the same, simulated from the model",
            "perm",
            ("counts vary as their model says", "there are enough draws"),
        ): lambda r: table.sac.perm(cases(r), w, resample="model", rng=r, **POISSON, **FEW),
        ("rates with their exposure", "moran", ("a rate is a rate",)): lambda r: table.sac.moran(
            cases(r) / people, w, exposure="population"
        ),
        ("five independent years", "panel_moran", ("periods are independent",)): lambda r: (
            years.sac.panel_moran(
                np.concatenate([field(r, 0.3) for _ in range(5)]), graph, unit="u", time="t"
            )
        ),
    }


class Fitted:
    """A spatial model that is right is itself the true finding, whatever its residuals show."""

    def __init__(self, result: Any) -> None:
        self.premises, self.caution = result.premises, result.caution

    def _found(self) -> bool:
        return True


def rows(draws: int = 200) -> Iterator[Row]:
    by_map = {name: trials(name) for name in MAPS}
    designs = list(by_map[MAPS[0]])
    if missing := set(ASSUMPTIONS).difference(*(tempted for *_, tempted in designs)):
        raise ValueError(f"These assumptions have no row: {sorted(missing)}.")
    table = []
    for design in designs:
        data, test, tempted = design
        found = np.array([shares(partial(outcome, by_map[m][design]), draws) for m in MAPS])
        given = found / np.maximum(found[:, :1], 1 / draws)
        for name, share in zip(ASSUMPTIONS, given[:, 2:].T, strict=True):
            if name in tempted or share.max() > 0.05:
                table.append(
                    {"assumption": name, "data": data, "test": f"`{test}`"}
                    | {"findings": ", ".join(f"{draws * each:.0f}" for each in found[:, 0])}
                    | dict(zip(MAPS, share, strict=True))
                    | {"any caution": ", ".join(f"{100 * each:.1f}" for each in given[:, 1])}
                )
    yield from sorted(table, key=lambda row: row["assumption"])
