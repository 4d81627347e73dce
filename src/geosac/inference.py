"""The tests: each takes a frame the one way in, calls its statistic, and returns its result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from geosac.advice import call, either, option
from geosac.arrays import Floats, Seed
from geosac.messages import check_choice, check_number, check_whole, note, recording, warn
from geosac.parallel import progress_bar, run_tasks
from geosac.results.base import Result
from geosac.results.gq import GQResult
from geosac.results.lr import LRResult
from geosac.results.moran import MoranResult, PanelResult
from geosac.results.nn import NNResult
from geosac.results.perm import PermResult
from geosac.sample.core import Options, Sample, check_rows, sample
from geosac.sample.panel import panel
from geosac.stats import exact, gq, nn, permutation
from geosac.stats import lr as lr_stats
from geosac.stats import moran as moran_stats
from geosac.stats.ols import project_out
from geosac.stats.spectrum import MODELS, Spectrum
from geosac.stats.tails import ALTERNATIVES, normal_tails

P = ParamSpec("P")
R = TypeVar("R", bound=Result)
_LR_CELLS = 10_000_000  # simulated values held at once


def _test(run: Callable[P, R]) -> Callable[P, R]:
    """Check ``alternative`` before any work, and keep the notes made on the way in the result."""

    @wraps(run)
    def noted(*args: P.args, **kwargs: P.kwargs) -> R:
        check_choice("alternative", kwargs.get("alternative", "two-sided"), ALTERNATIVES)
        with recording() as notes:
            result = run(*args, **kwargs)
        return replace(result, notes=tuple(notes))

    return noted


def _about(s: Sample, alternative: str) -> dict[str, Any]:
    return {"alternative": alternative, "n": s.n, "variable": s.subject, "weights": s.weights}


@_test
def moran(
    frame: pd.DataFrame,
    y: Any,
    w: Any,
    options: Options,
    *,
    alternative: str = "two-sided",
    method: str = "auto",
    progress: bool = True,
) -> MoranResult:
    check_choice("method", method, ("auto", "randomization", "normal", "exact"))
    s = sample(frame, y, w, options)
    if method == "auto":
        method = "randomization" if s.plain else "normal"
    if method == "randomization" and not s.plain:
        raise ValueError(
            "The randomization variance holds for a plain variable only. With regressors use "
            + option("method", "normal")
            + " or "
            + call("perm")
            + ". To test residuals as ArcMap does, store them in a column"
            + either(" with residuals()", "")
            + " and test that."
        )
    return MoranResult(**_moran_fields(s, method, alternative, progress))


def _moran_fields(s: Sample, method: str, alternative: str, progress: bool) -> dict[str, Any]:
    statistic, variance = float(moran_stats.statistic(s.e, s.w)), s.moments.variance
    if method == "randomization":
        check_rows(s.n, 1, spare=3)
        variance = moran_stats.randomization_variance(s.e, s.w, s.moments)
    z = float((statistic - s.moments.expected) / np.sqrt(variance))
    tails, is_bound = normal_tails(z), False
    if method == "exact":
        with progress_bar("Exact Moran", progress) as bar:
            tails, is_bound = exact.tails(statistic, s.w, s.fit.basis, s.moments, tick=bar.update)
        is_bound = is_bound and alternative != ("less" if z > 0 else "greater")
        if is_bound:
            note("The p-value is an upper bound: the exact one is smaller than can be computed.")
    return _about(s, alternative) | {
        "statistic": statistic,
        "pvalue": float(tails.pvalue(alternative)),
        "pvalue_is_bound": is_bound,
        "method": method,
        "expected": s.moments.expected,
        "variance": variance,
        "z": z,
    }


@_test
def panel_moran(
    frame: pd.DataFrame,
    y: Any,
    w: Any,
    options: Options,
    *,
    unit: Any,
    time: Any,
    effects: str | None,
    alternative: str,
) -> PanelResult:
    data = panel(frame, y, w, options, unit, time, effects)
    sizes = [block.shape[0] for block in data.blocks]
    parts = np.split(data.sample.e, np.cumsum(sizes)[:-1])
    least = 1e-24 * np.sum(data.sample.e**2)  # a period whose residuals vanish has no I
    each = [
        moran_stats.statistic(e, block) if e @ e > least else np.nan
        for e, block in zip(parts, data.blocks, strict=True)
    ]
    return PanelResult(
        **_moran_fields(data.sample, "normal", alternative, progress=False),
        effects=effects,
        n_units=data.units,
        by_period=pd.DataFrame({"n": sizes, "statistic": each}, index=data.periods),
    )


@_test
def perm(
    frame: pd.DataFrame,
    y: Any,
    w: Any,
    options: Options,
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
    s = sample(frame, y, w, options)
    e, matrix, q = permutation.localise(s.e, s.w, s.fit.basis)
    compiled = permutation.worth_compiling(matrix, n_resamples)
    tasks = permutation.tasks(e, matrix, q, n_resamples, rng, resample, compiled)
    drawn = np.hstack(run_tasks(tasks, n_jobs, "Resampling", progress))
    observed, null, tails = permutation.evaluate(e, matrix, drawn)
    names, pvalues = list(permutation.NAMES), tails.pvalue(alternative)
    table = {"statistic": observed, "pvalue": pvalues, "p_greater": tails.greater}
    return PermResult(
        **_about(s, alternative),
        statistic=float(observed[0]),
        pvalue=float(pvalues[0]),
        method=resample,
        n_resamples=int(n_resamples),
        null_distribution=pd.DataFrame(null, columns=names),
        _table=pd.DataFrame(table | {"min": null.min(axis=0), "max": null.max(axis=0)}, names),
    )


@_test
def gq_sp(
    frame: pd.DataFrame,
    y: Any,
    w: Any,
    options: Options,
    *,
    alternative: str = "two-sided",
    drop: float = 1 / 3,
) -> GQResult:
    check_number("drop", drop, below=1)
    if not options.omit and options.islands != "drop":  # refuse before building any weights
        gq.check_size(len(frame))
    s = sample(frame, y, w, options, for_names="o")
    values, vectors = gq.decompose(s.w)
    low, high = gq.split(values, vectors.T @ s.fit.basis, drop)
    filtered = vectors.T @ s.e
    if max(low.mean_square(filtered), high.mean_square(filtered)) <= 1e-24 * np.mean(s.e**2):
        raise ValueError(
            "Nothing varies in either group of components. Lower drop, or use "
            + call("moran")
            + "."
        )
    statistic = float(gq.statistic(filtered, low, high))
    return GQResult(
        **_about(s, alternative),
        statistic=statistic,
        pvalue=float(gq.tails(statistic, low, high).pvalue(alternative)),
        method="F",
        df=(low.df, high.df),
        _eigenvalues=values,
        _filtered=filtered * s.fit.scale,
        _groups={
            name: (group.rows, float(np.sqrt(group.mean_square(filtered)) * s.fit.scale))
            for name, group in (("low group", low), ("high group", high))
        },
    )


@_test
def lr(
    frame: pd.DataFrame,
    y: Any,
    w: Any,
    options: Options,
    *,
    alternative: str = "two-sided",
    model: str = "sar",
    method: str = "chi2",
    bounds: tuple[float, float] | None = None,
    n_resamples: int = 999,
    rng: Seed = None,
    progress: bool = True,
) -> LRResult:
    check_choice("model", model, MODELS)
    check_choice("method", method, ("chi2", "simulated"))
    check_whole("n_resamples", n_resamples)
    s = sample(frame, y, w, options)
    q, e, simulated = s.fit.basis, s.e[:, None], method == "simulated"
    likelihood = lr_stats.Likelihood(s.w, q, model, Spectrum.of(s.w), bounds)
    size, generator = max(1, _LR_CELLS // s.n), np.random.default_rng(rng)
    batches = [min(size, n_resamples - done) for done in range(0, n_resamples * simulated, size)]
    with progress_bar("Likelihood", progress, len(likelihood.grid) * (1 + len(batches))) as bar:
        profile = likelihood.profile(e, bar.update)
        rough = likelihood.peak(profile)
        peak = likelihood.polish(e, rough)
        roots: list[Floats] = []
        for draws in batches:
            errors = project_out(q, generator.standard_normal((draws, s.n)).T)
            roots.append(likelihood.peak(likelihood.profile(errors, bar.update)).signed_root)
    pvalue = float(peak.tails.pvalue(alternative)[0])
    if simulated:  # the unpolished peak, since the draws are unpolished
        pvalue = lr_stats.simulated_pvalue(rough, np.concatenate(roots), alternative)
    if not peak.interior[0]:
        warn(
            f"The {model.upper()} likelihood has no interior maximum: it is highest at the edge of "
            f"the range, {peak.coefficient[0]:.4g}. That is no estimate, and the chi-squared "
            "p-value does not hold there. Use "
            + option("method", "simulated")
            + ", or "
            + call("moran", method="exact")
            + "."
        )
    return LRResult(
        **_about(s, alternative),
        statistic=float(peak.statistic[0]),
        pvalue=pvalue,
        method=method,
        model=model,
        coefficient=float(peak.coefficient[0]),
        bounds=likelihood.bounds,
        n_resamples=int(n_resamples) if simulated else None,
        _profile=likelihood.smooth(profile[:, 0]),
    )


@_test
def nn_regression(
    frame: pd.DataFrame,
    y: Any,
    w: Any,
    options: Options,
    *,
    alternative: str = "two-sided",
    lag_intercept: bool | None = None,
) -> NNResult:
    s = sample(frame, y, w, options)
    with_intercept = bool(options.intercept if lag_intercept is None else lag_intercept)
    check_rows(s.n, 1 + with_intercept, spare=1)
    lag, scale = s.w @ s.e, s.fit.scale
    line = nn.regress(s.e, lag, with_intercept)
    note(
        "This is a heuristic. Each residual stands on both sides of the regression, so the t-test "
        "rejects too often. Publish " + call("moran") + " or " + call("perm") + "."
    )
    return NNResult(
        **_about(s, alternative),
        statistic=line.slope,
        pvalue=float(line.tails.pvalue(alternative)),
        method="heuristic",
        intercept=line.intercept * scale if with_intercept else None,
        stderr=line.stderr,
        t=line.t,
        df=line.df,
        _points=(lag * scale, s.e * scale),
    )
