"""Smith's Monte Carlo test."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geosac.arrays import Seed
from geosac.messages import check_choice, check_whole
from geosac.parallel import run_tasks
from geosac.results.perm import PermResult
from geosac.sample.core import Sample
from geosac.stats import permutation


def perm(
    s: Sample,
    *,
    alternative: str = "two-sided",
    n_resamples: int = 9999,
    resample: str = "permutation",
    rng: Seed = None,
    n_jobs: int | None = -1,
    progress: bool = True,
) -> PermResult:
    check_whole("n_resamples", n_resamples)
    check_choice("resample", resample, permutation.RESAMPLES)
    e, matrix, q = permutation.localise(s.e, s.w, s.fit.basis)
    compiled = permutation.worth_compiling(matrix, n_resamples)
    tasks = permutation.tasks(e, matrix, q, n_resamples, rng, resample, compiled)
    drawn = np.hstack(run_tasks(tasks, n_jobs, "Resampling", progress))
    observed, null, tails = permutation.evaluate(e, matrix, drawn)
    names, pvalues = list(permutation.NAMES), tails.pvalue(alternative)
    table = {"statistic": observed, "pvalue": pvalues, "p_greater": tails.greater}
    return PermResult(
        **s.about(alternative),
        statistic=float(observed[0]),
        pvalue=float(pvalues[0]),
        method=resample,
        n_resamples=int(n_resamples),
        null_distribution=pd.DataFrame(null, columns=names),
        _table=pd.DataFrame(table | {"min": null.min(axis=0), "max": null.max(axis=0)}, names),
    )
