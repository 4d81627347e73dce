"""The accessor's tables of many tests."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Literal

import pandas as pd

from geosac.accessor.base import Methods, documented
from geosac.arguments import (
    Adjust,
    Alternative,
    Family,
    Ids,
    Islands,
    NanPolicy,
    Outcome,
    Regressors,
    TestName,
    Transform,
    Unit,
    Values,
    Weights,
)


class TableMethods(Methods):
    @documented
    def compare(
        self,
        y: Outcome | Sequence[Outcome] | pd.DataFrame = "resid",
        w: Weights | Sequence[Weights] | Mapping[str, Weights] | None = None,
        *,
        tests: TestName | Sequence[TestName] = ("moran",),
        by: Hashable | list[Hashable] | None = None,
        power: float | Sequence[float] | None = None,
        adjust: Adjust | Literal["holm"] | None = None,
        x: Regressors | None = None,
        intercept: bool = True,
        family: Family | None = None,
        exposure: Values | None = None,
        unit: Unit | None = None,
        fitted_w: Weights | None = None,
        id: Ids | None = None,
        transform: Transform | None = None,
        alternative: Alternative = "two-sided",
        islands: Islands = "keep",
        nan_policy: NanPolicy = "raise",
        **test_options: Any,
    ) -> pd.DataFrame:
        """Run tests over several variables, weights, powers or groups, into one tidy table.

        Parameters
        ----------
        y : variable, list of variables or DataFrame, default "resid"
            Each as in `moran`. A DataFrame, aligned by label, or a 2-D array, by position, has one
            in each column. Columns of numbers are tested together, which is much faster.
        w : weights, or a list or dict of weights, optional
            Each as in `moran`; a dict's keys name them. Default: three that differ substantially.
        tests : str or list of str, default ("moran",)
            Of "moran", "moran_exact", "moran_robust", "perm", "perm_sign", "perm_model", "gq_sp",
            "lr_sar", "lr_sma", "nn_regression", "geary", "general_g", "join_counts", "lm_tests",
            "lm_error" and "lm_lag".
        by : str or list of str, optional
            Test each group apart. Named weights are built within it; others are cut to it.
        power : float or list of float, optional
            Jones and Foster's sweep: raise the weights to each power before transforming them.
        adjust : {None, "holm", "fdr", "bonferroni"}
            Adds the column ``adjusted``: the p-values, allowing for all the tests in the table.
        $options
        $unit
        $fitted_w
        **test_options
            Such as ``n_resamples`` or ``rng``. Each goes to the tests that take it. With a whole
            number as ``rng``, or none, all columns share one set of permutations; a Generator
            gives each its own, which is slower.

        Returns
        -------
        pandas.DataFrame
            A row for each combination, with ``variable``, ``weights``, ``test``, ``statistic``,
            ``pvalue`` and each test's own figures. One that cannot be tested has its reason under
            ``problem``; if none can, that is an error.

        Examples
        --------
        >>> gdf = geosac.datasets.load("columbus")
        >>> gdf.sac.compare("CRIME ~ INC + HOVAL", ["queen", "knn:4"])[["weights", "z"]].round(2)
          weights     z
        0   queen  2.84
        1   knn:4  4.58
        """
        from geosac import compare

        data = self._inputs(locals())
        extras = test_options | {"alternative": alternative}
        return compare.compare(data, tests, by, power, adjust, extras)
