"""Which model next: Rao's score tests."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from geosac.messages import check_choice, note
from geosac.results.scores import ScoresResult
from geosac.sample.core import Sample
from geosac.stats import scores
from geosac.stats.tails import normal_tails


def lm_tests(
    s: Sample, *, alternative: str = "two-sided", score: str | None = None
) -> ScoresResult:
    check_choice("score", score, (None, "error", "lag"))
    design = s.regression.design
    x = design.x[:, np.ptp(design.x, axis=0) > 0]
    found = scores.scores(s.e, design.y / s.fit.scale - s.e, x, s.w, s.fit.basis, s.moments)
    if not x.shape[1]:
        note(
            "With no regressors the robust, SARMA, WX and Durbin tests are not defined: the lag "
            "and error models cannot be told apart."
        )
    if x.shape[1] and "sarma" not in found:
        note(
            "The robust and SARMA tests are not identified: the regressors explain the spatial lag "
            "of the fitted values, so lag and error cannot be told apart."
        )
    if x.shape[1] and "wx" not in found:
        note(
            "The WX and Durbin tests are not identified: the regressors explain their own spatial "
            "lags."
        )

    rows = {
        name: (each.statistic, each.df, _pvalue(each, alternative)) for name, each in found.items()
    }
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["statistic", "df", "pvalue"])
    table = table.reindex(scores.NAMES).astype({"df": "Int64"})
    score = score or ("sarma" if "sarma" in found else "error")
    return ScoresResult(
        **s.about(alternative),
        statistic=rows[score][0],
        pvalue=rows[score][2],
        method=score,
        _table=table,
    )


def _pvalue(score: scores.Score, alternative: str) -> float:
    """A test of several coefficients has no side."""
    if not score.sign or alternative == "two-sided":
        return float(chdtrc(score.df, score.statistic))
    return float(normal_tails(score.sign * np.sqrt(score.statistic)).pvalue(alternative))
