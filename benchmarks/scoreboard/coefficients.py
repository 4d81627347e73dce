"""A slope whose regressor has a pattern, as the errors may: three tests of it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from board import Row, layer, shares
from scipy.spatial.distance import cdist
from scipy.special import stdtr

DETECTABLE = 2.8016  # true standard errors, at which a test that knew them has 80% power


def trial(w: Any, kernel: Any, root: Any, of_x: Any, kind: str, size: Any, rng: Any) -> list[bool]:
    """For least squares one fit gives size and power: a slope moves the estimate and nothing else.
    For counts the same shift stands for a small slope."""
    n, options = len(size), {}
    x = of_x @ rng.normal(size=n)
    x = (x - x.mean()) / x.std()
    root = root * np.exp(0.6 * x)[:, None] if kind == "unequal variances" else root
    y, weights = root @ rng.normal(size=n), np.ones(n)
    if kind == "counts":
        y, options = rng.poisson(size * np.exp(y)), {"family": "poisson", "exposure": size}
        weights = size * y.sum() / size.sum()
    x = x - np.average(x, weights=weights)
    a = weights * x / (weights @ x**2)
    noise = a**2 @ (1 / weights) if options else 0
    row = (
        pd.DataFrame({"y": y, "x": x})
        .sac.coefficients("y", w, x="x", **options)
        .to_frame()
        .loc["x"]
    )
    scores = a * ((y / weights - 1 if options else y - y.mean()) - row.estimate * x)
    conley = np.sqrt(max(scores @ kernel @ scores, 1e-300))
    shifted = row.estimate + DETECTABLE * np.sqrt(np.sum((a @ root) ** 2) + noise)
    return [
        row.pvalue_ordinary <= 0.05,
        2 * stdtr(n - 2, -abs(row.estimate) / conley) <= 0.05,
        not row.lower < 0 < row.upper,
        abs(shifted) > row.upper - row.estimate,
    ]


def rows(draws: int = 600) -> Iterator[Row]:
    for name in ("North Carolina", "Tokyo", "England"):
        frame = layer(name)
        w, xy, one = (
            frame.sac.weights().sparse,
            frame.centroid.get_coordinates(),
            np.eye(len(frame)),
        )
        apart, sar = cdist(xy, xy), np.linalg.inv(one - 0.8 * w.toarray())
        field = np.exp(-apart / np.quantile(apart, 0.25))
        smooth = np.linalg.cholesky(field)
        people = frame.get("population", np.random.default_rng(0).lognormal(0, 0.6, len(frame)))
        size = np.asarray(20 * people / people.mean())
        kernel = np.maximum(1 - apart / np.quantile(apart, 0.15), 0)
        for kind, (root, of_x) in {
            "independent": (one, sar),
            "SAR 0.8": (sar, sar),
            "exponential": (smooth, smooth),
            "the same, with a nugget": (np.linalg.cholesky(field + one), smooth),
            "unequal variances": (one, smooth),
            "counts": (0.25 * smooth, smooth),
        }.items():
            found = shares(partial(trial, w, kernel, root, of_x, kind, size), draws)
            names = "ordinary t", "Conley", "`coefficients`", "its power"
            yield {"map": name, "errors": kind, **dict(zip(names, found, strict=True))}
