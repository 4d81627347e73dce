"""Moran's test, in one cross-section and in a panel."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from geosac.advice import call, either, option
from geosac.inference import cautions
from geosac.messages import check_choice, note
from geosac.parallel import progress_bar
from geosac.results.moran import MoranResult, PanelResult
from geosac.sample.core import Sample, Untestable
from geosac.sample.design import COUNTS, LEAST_SQUARES
from geosac.sample.panel import Panel
from geosac.sample.regression import check_rows
from geosac.stats import exact, robust
from geosac.stats import moran as moran_stats
from geosac.stats.tails import normal_tails


def moran(
    s: Sample,
    *,
    alternative: str = "two-sided",
    method: str = "auto",
    progress: bool = True,
) -> MoranResult:
    check_choice("method", method, ("auto", "randomization", "normal", "exact", "robust"))
    if method == "auto":
        method = "randomization" if s.plain else _usual_method(s)
    if method in ("exact", "randomization") and s.kind == COUNTS:
        raise ValueError(
            option("method", method)
            + " does not hold for the Pearson residuals of counts. Use "
            + option("method", "robust")
            + ", or "
            + call("perm", resample="model")
            + "."
        )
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


def _usual_method(s: Sample) -> str:
    return "normal" if s.kind == LEAST_SQUARES else "robust"


def _moran_fields(s: Sample, method: str, alternative: str, progress: bool) -> dict[str, Any]:
    statistic, variance = float(moran_stats.statistic(s.e, s.w)), s.moments.variance
    if method == "randomization":
        check_rows(s.n, 1, spare=3)
        variance = moran_stats.randomization_variance(s.e, s.w, s.moments)
    expected = s.moments.expected
    if method == "robust":
        if s.robust is None:
            raise Untestable(
                "No two neighbours both have a residual, so the robust variance is zero. Use "
                + call("perm")
                + "."
            )
        expected, variance, _ = s.robust
    z = float((statistic - expected) / np.sqrt(variance))
    tails, is_bound = normal_tails(z), False
    if method == "exact":
        with progress_bar("Exact Moran", progress) as bar:
            tails, is_bound = exact.tails(statistic, s.w, s.fit.basis, s.moments, tick=bar.update)
        is_bound = is_bound and alternative != ("less" if z > 0 else "greater")
        if is_bound:
            note("The p-value is an upper bound: the exact one is smaller than can be computed.")
    pvalue = float(tails.pvalue(alternative))
    caution = (
        cautions.for_few_counts(s)
        if method == "robust"
        else cautions.for_equal_variances(s, pvalue, alternative)
    )
    return (
        s.about(alternative)
        | caution
        | {
            "statistic": statistic,
            "pvalue": pvalue,
            "pvalue_is_bound": is_bound,
            "method": method,
            "expected": expected,
            "variance": variance,
            "z": z,
        }
    )


def panel_moran(
    data: Panel, *, alternative: str = "two-sided", method: str = "auto"
) -> PanelResult:
    check_choice("method", method, ("auto", "normal", "robust"))
    method = _usual_method(data.sample) if method == "auto" else method
    fields = _moran_fields(data.sample, method, alternative, progress=False)
    if data.sample.regression.has_few_counts:  # the test that would be advised has no panel form
        fields["caution"] = "The mean count is below 1, where this p-value is rough."
    return PanelResult(
        **fields,
        effects=data.effects,
        n_units=data.units,
        by_period=_by_period(data, method, alternative),
    )


def _by_period(data: Panel, method: str, alternative: str) -> pd.DataFrame:
    s, records, start = data.sample, [], 0
    for block in data.blocks:
        rows = slice(start, start := start + block.shape[0])
        e, statistic, mean, variance = s.e[rows], np.nan, np.nan, np.nan
        if e @ e > 1e-24 * np.sum(s.e**2):  # a period whose residuals vanish has no I
            statistic = moran_stats.statistic(e, block)
            if method == "robust":
                alone = sparse.diags_array(
                    1.0 * ((np.arange(s.n) >= rows.start) & (np.arange(s.n) < rows.stop))
                )
                null, scale = (
                    robust.moments(s.fit, alone @ s.moments.u),
                    len(e) / block.data.sum() / (e @ e),
                )
                mean, variance = (
                    scale * null.mean,
                    scale**2 * null.variance if null.variance > 0 else np.nan,
                )
            else:
                mean, variance = moran_stats.part_moments(
                    block, s.fit.effects[rows], s.fit.slopes[rows]
                )
        records.append((len(e), statistic, mean, variance))
    table = pd.DataFrame(records, data.periods, ["n", "statistic", "expected", "variance"])
    table["z"] = (table["statistic"] - table["expected"]) / np.sqrt(table["variance"])
    return table.assign(pvalue=normal_tails(table["z"].to_numpy()).pvalue(alternative))
