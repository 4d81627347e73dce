"""Moran's test in a panel."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from geosac.inference.moran import moran_fields
from geosac.messages import check_choice
from geosac.results.moran import PanelResult
from geosac.sample.design import LEAST_SQUARES
from geosac.sample.panel import Panel
from geosac.stats import moran as moran_stats
from geosac.stats import robust
from geosac.stats.tails import normal_tails


def panel_moran(
    data: Panel, *, alternative: str = "two-sided", method: str = "auto"
) -> PanelResult:
    check_choice("method", method, ("auto", "normal", "robust"))
    if method == "auto":
        method = "normal" if data.sample.kind == LEAST_SQUARES else "robust"
    fields = moran_fields(data.sample, method, alternative, progress=False)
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
