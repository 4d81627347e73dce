"""The accessor's residuals, and its other tests of a regression."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from geosac.accessor.base import Methods, documented
from geosac.arguments import (
    Alternative,
    Family,
    Ids,
    Islands,
    NanPolicy,
    Outcome,
    Regressors,
    Transform,
    Unit,
    Values,
    Weights,
)

if TYPE_CHECKING:
    from geosac.arrays import Seed
    from geosac.results.coefficients import CoefficientsResult
    from geosac.results.gq import GQResult
    from geosac.results.lr import LRResult
    from geosac.results.nn import NNResult
    from geosac.results.scores import ScoresResult


class RegressionMethods(Methods):
    @documented
    def residuals(
        self,
        y: Outcome,
        *,
        x: Regressors | None = None,
        intercept: bool = True,
        family: Family | None = None,
        exposure: Values | None = None,
        unit: Unit | None = None,
        nan_policy: NanPolicy = "raise",
    ) -> pd.Series:
        """The residuals of `y`: least-squares, weighted, or for counts Pearson's.

        Parameters
        ----------
        y : str, Series, array or fitted model
            As in `moran`.
        $x
        $counts
        $unit
        nan_policy : {"raise", "omit"}, default "raise"
            "omit" fits the complete rows and gives NaN for the rest.

        Returns
        -------
        pandas.Series
            Named ``resid``, on the frame's index.

        Examples
        --------
        >>> gdf = geosac.datasets.load("columbus")
        >>> gdf.sac.residuals("CRIME ~ INC + HOVAL").head(2).round(3).tolist()
        [0.347, -3.695]
        """
        data = self._inputs(locals())
        return data.units.spread(data.residuals()[0])

    @documented
    def gq_sp(
        self,
        y: Outcome = "resid",
        w: Weights | None = None,
        *,
        x: Regressors | None = None,
        intercept: bool = True,
        family: Family | None = None,
        exposure: Values | None = None,
        unit: Unit | None = None,
        id: Ids | None = None,
        transform: Transform | None = None,
        alternative: Alternative = "two-sided",
        islands: Islands = "keep",
        nan_policy: NanPolicy = "raise",
        drop: float = 1 / 3,
    ) -> GQResult:
        """Mur's GQ_sp test, which is exactly F under normal errors. For up to 10,000 units.

        Parameters
        ----------
        $shared
        drop : float, default 1/3
            The share of the components, in the middle of the spectrum, to leave out.

        Returns
        -------
        GQResult
            With ``statistic``, which is below 1 for positive autocorrelation, ``pvalue``, ``df``
            and ``plot()``.

        Notes
        -----
        Here weights built from a name are not standardised by default: queen, rook, k-NN and band
        weights are binary, as in Mur's paper, and the others keep their values.

        Examples
        --------
        >>> gdf = geosac.datasets.load("columbus")
        >>> result = gdf.sac.gq_sp("CRIME ~ INC + HOVAL", alternative="greater")
        >>> round(result.statistic, 4), result.df, round(result.pvalue, 4)
        (0.2808, (13, 13), 0.0147)
        """
        from geosac.catalogue.table import GQ_SP

        return self._run(GQ_SP, locals())

    @documented
    def lr(
        self,
        y: Outcome = "resid",
        w: Weights | None = None,
        *,
        x: Regressors | None = None,
        intercept: bool = True,
        family: Family | None = None,
        exposure: Values | None = None,
        unit: Unit | None = None,
        id: Ids | None = None,
        transform: Transform | None = None,
        alternative: Alternative = "two-sided",
        islands: Islands = "keep",
        nan_policy: NanPolicy = "raise",
        model: Literal["sar", "sma"] = "sar",
        method: Literal["chi2", "simulated"] = "chi2",
        bounds: tuple[float, float] | None = None,
        n_resamples: int = 999,
        rng: Seed = None,
        progress: bool = True,
    ) -> LRResult:
        """The likelihood-ratio test against autoregressive or moving-average errors.

        Parameters
        ----------
        $shared
        model : {"sar", "sma"}, default "sar"
            Errors with (I − ρW)u = ε, or with u = (I + θW)ε.
        method : {"chi2", "simulated"}, default "chi2"
            The χ² approximation rejects too often in small samples. Simulation has exact size.
        bounds : (float, float), optional
            Where to seek the coefficient. Default: wherever the model is invertible.
        n_resamples : int, default 999
            The number of draws, if simulated.
        $rng
        $progress

        Returns
        -------
        LRResult
            With ``statistic``, ``pvalue``, ``coefficient``, ``bounds`` and ``plot()``.

        Examples
        --------
        >>> gdf = geosac.datasets.load("columbus")
        >>> result = gdf.sac.lr("CRIME ~ INC + HOVAL")
        >>> round(result.coefficient, 4), round(result.statistic, 4)
        (0.5468, 7.2556)
        """
        from geosac.catalogue.table import LR

        return self._run(LR, locals())

    @documented
    def nn_regression(
        self,
        y: Outcome = "resid",
        w: Weights = "knn:1",
        *,
        x: Regressors | None = None,
        intercept: bool = True,
        family: Family | None = None,
        exposure: Values | None = None,
        unit: Unit | None = None,
        id: Ids | None = None,
        transform: Transform | None = None,
        alternative: Alternative = "two-sided",
        islands: Islands = "keep",
        nan_policy: NanPolicy = "raise",
        lag_intercept: bool | None = None,
    ) -> NNResult:
        """Smith's heuristic: regress residuals on those of their nearest neighbours.

        Parameters
        ----------
        $y
        w : weights, default "knn:1"
            As in `moran`.
        $options
        $unit
        lag_intercept : bool, optional
            Whether the regression on the neighbours has a constant. Default: as `intercept`.

        Returns
        -------
        NNResult
            ``statistic`` is the slope. It has also ``pvalue``, ``t``, ``stderr``, ``df``,
            ``intercept`` and ``plot()``.

        Notes
        -----
        Each residual stands on both sides of the regression, so the t-test rejects too often.

        Examples
        --------
        >>> gdf = geosac.datasets.load("columbus")
        >>> gdf.sac.nn_regression("CRIME ~ INC + HOVAL", lag_intercept=False).df
        48
        """
        from geosac.catalogue.table import NN_REGRESSION

        return self._run(NN_REGRESSION, locals())

    @documented
    def lm_tests(
        self,
        y: Outcome = "resid",
        w: Weights | None = None,
        *,
        x: Regressors | None = None,
        intercept: bool = True,
        family: Family | None = None,
        exposure: Values | None = None,
        unit: Unit | None = None,
        id: Ids | None = None,
        transform: Transform | None = None,
        alternative: Alternative = "two-sided",
        islands: Islands = "keep",
        nan_policy: NanPolicy = "raise",
    ) -> ScoresResult:
        """Rao's score (Lagrange multiplier) tests: which spatial model to fit next.

        Parameters
        ----------
        $shared

        Returns
        -------
        ScoresResult
            ``suggestion`` is "none", "error", "lag" or "both". ``to_frame()`` has the rows
            ``error``, ``lag``, ``robust_error``, ``robust_lag``, ``sarma``, ``wx``, ``robust_wx``
            and ``durbin``, and the columns ``statistic``, ``df`` and ``pvalue``.

        Notes
        -----
        They hold for unweighted least squares, and need the formula or the model: stored residuals
        have lost the fitted values. `alternative` applies to the first four rows.

        Examples
        --------
        >>> gdf = geosac.datasets.load("columbus")
        >>> gdf.sac.lm_tests("CRIME ~ INC + HOVAL", "knn:4").suggestion
        'lag'
        """
        from geosac.catalogue.table import LM_TESTS

        return self._run(LM_TESTS, locals())

    @documented
    def coefficients(
        self,
        y: Outcome,
        w: Weights | None = None,
        *,
        x: Regressors | None = None,
        intercept: bool = True,
        family: Family | None = None,
        exposure: Values | None = None,
        unit: Unit | None = None,
        id: Ids | None = None,
        transform: Transform | None = None,
        islands: Islands = "keep",
        nan_policy: NanPolicy = "raise",
        level: float = 0.95,
        progress: bool = True,
    ) -> CoefficientsResult:
        """A regression's coefficients, with intervals that allow for a spatial pattern.

        Parameters
        ----------
        y : str or fitted model
            A formula, a column with `x`, or a fitted model of least squares or of counts.
        $w
        $x
        $counts
        $unit
        $id
        $transform
        $policies
        level : float, default 0.95
        $progress

        Returns
        -------
        CoefficientsResult
            ``to_frame()`` has a row for each term: ``estimate``, ``stderr_ordinary``,
            ``pvalue_ordinary``, ``stderr``, ``lower``, ``upper`` and ``pvalue``. The estimates are
            your own, unchanged, and with `unit` those of the rows. ``plot()`` shows both intervals.

        Notes
        -----
        To ask whether two maps are related, give ``"a ~ b"``. The weights are always
        row-standardised, after any `transform`.

        Examples
        --------
        >>> gdf = geosac.datasets.load("columbus")
        >>> gdf.sac.coefficients("CRIME ~ INC + HOVAL").to_frame()["estimate"].round(3).tolist()
        [68.619, -1.597, -0.274]
        """
        from geosac.catalogue.table import COEFFICIENTS

        return self._run(COEFFICIENTS, locals())

    @documented
    def to_spreg(
        self,
        y: Outcome,
        w: Weights | None = None,
        *,
        x: Regressors | None = None,
        unit: Unit | None = None,
        id: Ids | None = None,
        transform: Transform | None = None,
        islands: Islands = "keep",
        nan_policy: NanPolicy = "raise",
    ) -> dict[str, Any]:
        """The arguments of a spreg model, with the data and the weights in one order.

        spreg goes by position, so it fits the wrong model, without a word, to a frame that was
        sorted or filtered after its weights were made.

        Parameters
        ----------
        $y
        $w
        x : list of str, DataFrame or array, optional
            Regressors, if `y` is not a formula or a model. spreg adds the constant.
        $unit
        $id
        $transform
        $policies

        Returns
        -------
        dict
            ``y``, ``x``, ``w``, ``name_y`` and ``name_x``, as in ``spreg.ML_Error(**arguments)``.

        Examples
        --------
        >>> geosac.datasets.load("columbus").sac.to_spreg("CRIME ~ INC + HOVAL")["name_x"]
        ['INC', 'HOVAL']
        """
        from geosac.inference import scores

        return scores.spreg_arguments(self._inputs(locals()).sample())
