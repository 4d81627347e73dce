"""Moran's test and the permutation test, for a batch of outcomes."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from geosac.arrays import Floats, Seed
from geosac.parallel import run_tasks
from geosac.sample.batch import Batch
from geosac.stats.autocorrelation import moran as moran_stats
from geosac.stats.pvalues import normal_tails
from geosac.stats.resampling import permutation, shared_draws, shuffle

_MOST_HELD = 2**22  # draws, of all the columns in hand


class BatchForm(NamedTuple):
    """A test's form for many columns, and the methods that it serves.

    ``figures`` takes a batch and the test's options, and gives the fields of the results that
    differ between columns. A column whose p-value is NaN must be tested alone.
    """

    figures: Callable[..., dict[str, Floats]]
    methods: tuple[str, ...]


def _moran(batch: Batch, *, method: str, alternative: str, **_: object) -> dict[str, Floats]:
    s = batch.shared.sample
    expected, variance = (np.full(batch.size, v) for v in (s.moments.expected, s.moments.variance))
    if method == "randomization":
        variance = moran_stats.randomization_variances(batch.e, s.w, s.moments)
        variance[variance < 1e-4 * s.moments.variance] = np.nan
    if method == "robust":
        expected[:], variance[:], _z = batch.robust(np.ones(batch.size, dtype=bool))
    z = (batch.statistics - expected) / np.sqrt(variance)
    pvalue = normal_tails(z).pvalue(alternative)
    return {"pvalue": pvalue, "expected": expected, "variance": variance, "z": z}


def _perm(
    batch: Batch, *, alternative: str, n_resamples: int, rng: Seed, n_jobs: int | None,
    progress: bool, **_: object,
) -> dict[str, Floats]:  # fmt: skip
    s, seeds = batch.shared.sample, shuffle.streams(rng, n_resamples)
    e, w, q = permutation.localise(batch.e, s.w, s.fit.basis)
    compiled = permutation.worth_compiling(w, n_resamples, batch.size)
    pvalues, step = [], 8 * max(1, _MOST_HELD // (8 * n_resamples))
    for start in range(0, batch.size, step):
        tasks = shared_draws.tasks(part := e[:, start : start + step], w, q, seeds, compiled)
        drawn = np.concatenate(run_tasks(tasks, n_jobs, "Resampling", progress), axis=2)
        for residuals, (cross, squares) in zip(part.T, drawn, strict=True):
            # Only Moran's I is wanted, which does not use the third sum.
            sums = np.array([cross, squares, squares])
            tails = permutation.evaluate(residuals.copy(), w, sums)[2]
            pvalues.append(tails.pvalue(alternative)[0])
    return {"pvalue": np.array(pvalues)}


MORAN = BatchForm(_moran, ("auto", "randomization", "normal", "robust"))
PERM = BatchForm(_perm, ("auto", "permutation"))
