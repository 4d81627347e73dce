"""Maps of pure chance whose data break a premise: how often is there a finding, and no caution?"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely
from board import Row, layer, shares
from scipy import sparse
from scipy.sparse.linalg import spsolve

import geosac

QUIET = {"n_jobs": 1, "progress": False}


def outcome(result: Any) -> list[bool]:
    found = np.any(getattr(result, "adjusted", result.pvalue) <= 0.05)
    if hasattr(result, "suggestion"):
        found = result.suggestion != "none"
    if "first" in (table := result.to_frame()):  # join counts: the pair of cases
        found = table["pvalue"].iloc[-1] <= 0.05
    return [found, found and not result.caution]


def rows(draws: int = 400) -> Iterator[Row]:
    nc, tokyo = layer("North Carolina"), layer("Tokyo")
    nc_w, tokyo_w = (frame.sac.weights().sparse for frame in (nc, tokyo))
    sites = nc[["population"]].set_geometry(nc.centroid)
    nc, tokyo = (pd.DataFrame(frame[["population"]]) for frame in (nc, tokyo))
    states = geosac.datasets.load("us_income").query("year == 2000").set_index("state")
    states_w = states.sac.weights()
    years = pd.DataFrame({"u": states.index.repeat(20), "t": np.tile(range(20), 48)})

    def visits(error: float, rng: np.random.Generator) -> Any:
        site = np.repeat(np.arange(100), rng.integers(1, 9, 100))
        xy = sites.get_coordinates().to_numpy()[site] + error * rng.normal(size=(len(site), 2))
        y = rng.normal(size=100)[site] + rng.normal(size=len(site))
        return (
            sites.iloc[site].assign(site=site, y=y).set_geometry(shapely.points(xy), crs=sites.crs)
        )

    def exploded(rng: np.random.Generator) -> Any:
        frame = visits(3000, rng)
        return frame.assign(y=rng.normal(size=100)[frame.site])

    def counts(frame: Any, mean: float, rng: np.random.Generator) -> Any:
        return rng.poisson(frame.population * mean / frame.population.mean())

    def rates(rng: np.random.Generator) -> Any:
        return counts(nc, 6.67, rng) / nc.population

    def smoothed(rng: np.random.Generator) -> Any:
        noise, mean = rng.normal(size=262), (tokyo_w + sparse.eye_array(262)) / 2
        return noise - mean @ (mean @ (mean @ noise))

    def curved(frame: Any, w: Any, rng: np.random.Generator) -> Any:
        x = spsolve(
            sparse.csc_array(sparse.eye_array(len(frame)) - 0.9 * w), rng.normal(size=len(frame))
        )
        x = (x - x.mean()) / x.std()
        return frame.assign(x=x, y=x + 0.7 * x**2 + rng.normal(size=len(frame)))

    poisson = {"family": "poisson", "exposure": "population"}
    trials = {
        ("own place", "1 to 8 visits to a site", "moran"): lambda r: visits(0, r).sac.moran("y"),
        ("own place", "the same, 3 m of GPS error", "moran"): lambda r: visits(3, r).sac.moran("y"),
        ("own place", "the same", "correlogram"): lambda r: visits(3, r).sac.correlogram(
            "y", 5, n_resamples=99, rng=r, **QUIET
        ),
        ("own place", "exploded parts", "moran"): lambda r: exploded(r).sac.moran("y"),
        ("populations", "exposure forgotten", "moran"): lambda r: tokyo.sac.moran(
            counts(tokyo, 176, r), tokyo_w, family="poisson"
        ),
        ("just population", "plain counts, North Carolina", "moran"): lambda r: nc.sac.moran(
            counts(nc, 6.67, r), nc_w
        ),
        ("just population", "the same", "regions"): lambda r: sites.sac.regions(
            counts(nc, 6.67, r), n_resamples=99, rng=r, **QUIET
        ),
        ("just population", "plain counts, Tokyo", "moran"): lambda r: tokyo.sac.moran(
            counts(tokyo, 176, r), tokyo_w
        ),
        ("right form", "a missing square, North Carolina", "lm_tests"): lambda r: curved(
            nc, nc_w, r
        ).sac.lm_tests("y ~ x", nc_w),
        ("right form", "a missing square, Tokyo", "moran"): lambda r: curved(
            tokyo, tokyo_w, r
        ).sac.moran("y ~ x", tokyo_w),
        ("a rate is a rate", "family forgotten", "moran"): lambda r: tokyo.sac.moran(
            counts(tokyo, 176, r) + 0.08, tokyo_w, exposure="population"
        ),
        ("stored residuals", "of a local smoother", "moran"): lambda r: tokyo.sac.moran(
            smoothed(r), tokyo_w
        ),
        ("equal variances", "plain rates", "moran"): lambda r: nc.sac.moran(rates(r), nc_w),
        ("equal variances", "plain rates", "geary"): lambda r: nc.sac.geary(rates(r), nc_w),
        ("equal variances", "plain rates", "general_g"): lambda r: nc.sac.general_g(
            rates(r), nc_w, transform="b"
        ),
        ("equal variances", "plain rates", "local_moran"): lambda r: nc.sac.local_moran(
            rates(r), nc_w, rng=r, **QUIET
        ),
        ("equal variances", "plain rates", "hot_spots"): lambda r: nc.sac.hot_spots(
            rates(r), nc_w, transform="b"
        ),
        ("equal variances", "plain rates", "correlogram"): lambda r: sites.sac.correlogram(
            rates(r), 5, n_resamples=99, rng=r, **QUIET
        ),
        ("periods", "random walks", "panel_moran"): lambda r: years.sac.panel_moran(
            r.normal(size=(48, 20)).cumsum(axis=1).ravel(),
            states_w,
            unit="u",
            time="t",
            effects="both",
        ),
        ("approximation", "mean count 0.2", "moran"): lambda r: nc.sac.moran(
            counts(nc, 0.2, r), nc_w, **poisson
        ),
        ("approximation", "mean count 0.2", "local_moran"): lambda r: nc.sac.local_moran(
            counts(nc, 0.2, r), nc_w, rng=r, **poisson, **QUIET
        ),
        ("approximation", "mean count 2", "hot_spots"): lambda r: nc.sac.hot_spots(
            counts(nc, 2, r), nc_w, transform="b", **poisson
        ),
        ("approximation", "log-normal errors", "hot_spots"): lambda r: tokyo.sac.hot_spots(
            r.lognormal(size=262), tokyo_w, transform="b"
        ),
        ("approximation", "log-normal errors", "geary"): lambda r: nc.sac.geary(
            r.lognormal(size=100), nc_w, x="population"
        ),
        ("approximation", "26 units", "lr, SMA"): lambda r: sites[:26].sac.lr(
            r.normal(size=26), "knn:4", model="sma"
        ),
        ("approximation", "five cases", "join_counts"): lambda r: nc.sac.join_counts(
            r.permutation(100) < 5, nc_w
        ),
    }
    for (premise, data, test), trial in trials.items():
        found, silent = shares(partial(lambda run, rng: outcome(run(rng)), trial), draws)
        yield {
            "assumption": premise,
            "data": data,
            "test": f"`{test}`",
            "a finding": found,
            "with no caution": silent,
        }
