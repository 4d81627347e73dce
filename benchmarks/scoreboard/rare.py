"""The size of moran and perm where counts are few, or yes and no, or tested as plain rates."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from board import Row, layer
from scipy.special import expit

import geosac


def rows(draws: int = 2000) -> Iterator[Row]:
    for name in ("North Carolina", "Tokyo"):
        frame = layer(name)
        xy, people = frame.centroid.get_coordinates(), frame.population
        xy = (xy - xy.mean()) / xy.std()
        trend = {"x": xy, "population": 1, "family": "binomial"}
        studies: dict[str, dict[str, Any]] = {
            "plain rates, mean count 7": {"population": people, "rate": 7 / people.mean()},
            "Poisson, mean count 0.1": {
                "population": people,
                "rate": 0.1 / people.mean(),
                "family": "poisson",
            },
            "logit, half yes": trend | {"rate": expit(0.7 * xy.x + 0.4 * xy.y)},
            "logit, a fifth yes": trend | {"rate": expit(0.7 * xy.x + 0.4 * xy.y - 1.5)},
        }
        for words, options in studies.items():
            study = geosac.power(
                frame.sac.weights(), 0, tests=["moran", "perm"], n_draws=draws, n_resamples=79,
                rng=0, n_jobs=1, progress=False, **options,
            )  # fmt: skip
            moran, perm = study.to_frame()["power"]
            yield {"map": name, "data": words, "`moran`": moran, "`perm`": perm}
