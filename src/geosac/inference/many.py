"""Moran's test and the permutation test, for a batch of outcomes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from geosac.arrays import Floats
from geosac.inference.moran import moran
from geosac.inference.perm import perm
from geosac.parallel import run_tasks
from geosac.sample.batch import Batch
from geosac.stats.autocorrelation import moran as moran_stats
from geosac.stats.pvalues import normal_tails
from geosac.stats.resampling import permutation, shared_draws, shuffle

_MOST_HELD = 2**22  # draws, of all the columns in hand


def _moran(batch: Batch, *, method: str, alternative: str, **_: Any) -> dict[str, Floats]:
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
    batch: Batch, *, alternative: str, n_resamples: int, rng: Any, n_jobs: int | None,
    progress: bool, **_: Any,
) -> dict[str, Floats]:  # fmt: skip
    s, seeds = batch.shared.sample, shuffle.streams(rng, n_resamples)
    e, w, q = permutation.localise(batch.e, s.w, s.fit.basis)
    compiled = permutation.worth_compiling(w, n_resamples, batch.size)
    pvalues, step = [], 8 * max(1, _MOST_HELD // (8 * n_resamples))
    for start in range(0, batch.size, step):
        tasks = shared_draws.tasks(part := e[:, start : start + step], w, q, seeds, compiled)
        drawn = np.concatenate(run_tasks(tasks, n_jobs, "Resampling", progress), axis=2)
        for own, (cross, squares) in zip(part.T, drawn, strict=True):
            # Only Moran's I is wanted, which does not use the third sum.
            tails = permutation.evaluate(own.copy(), w, np.array([cross, squares, squares]))[2]
            pvalues.append(tails.pvalue(alternative)[0])
    return {"pvalue": np.array(pvalues)}


_FORMS: dict[Any, tuple[Callable[..., dict[str, Floats]], tuple[str, ...]]] = {
    moran: (_moran, ("auto", "randomization", "normal", "robust")),
    perm: (_perm, ("auto", "permutation")),
}


def has_form(compute: Any, method: Any) -> bool:
    return compute in _FORMS and isinstance(method, str) and method in _FORMS[compute][1]


def figures(compute: Any, batch: Batch, method: str, own: dict[str, Any]) -> dict[str, Floats]:
    """The fields of the results that differ between columns. A column whose p-value is NaN must be
    tested alone."""
    given = compute.__kwdefaults__ | own | {"method": method}
    return {"statistic": batch.statistics} | _FORMS[compute][0](batch, **given)
