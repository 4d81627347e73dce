"""The accessor's forms of Moran's test."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Literal

from geosac.accessor.base import Methods, documented
from geosac.arguments import (
    Alternative,
    Family,
    Ids,
    Islands,
    NanPolicy,
    Outcome,
    PanelWeights,
    Regressors,
    Resample,
    Transform,
    Unit,
    Values,
    Weights,
)

if TYPE_CHECKING:
    from geosac.arrays import Seed
    from geosac.results.moran import MoranResult, PanelResult
    from geosac.results.perm import PermResult


class MoranMethods(Methods):
    @documented
    def moran(
        self,
        y: Outcome = "resid",
        w: Weights | None = None,
        *,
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
        method: Literal[
            "auto", "randomization", "normal", "exact", "robust", "population", "fitted"
        ] = "auto",
        progress: bool = True,
    ) -> MoranResult:
        """Moran's I test of a variable, or of the residuals of a regression.

        Parameters
        ----------
        $shared
        $fitted_w
        method : {"auto", "randomization", "normal", "exact", "robust", "population", "fitted"}
            "randomization" is ArcMap's z-test, and the default for a plain variable. "normal" is
            the z-test with the regression's own moments, and the default with regressors. "exact"
            is the exact p-value under normal errors, at any size. "population" lets variances
            follow each unit's size, and is the default with a family, an exposure, a model of
            counts or unequal numbers of rows in a `unit`. "robust" allows any unequal variances,
            but is blind to a small outbreak. "fitted" allows for a spatial, two-stage, mixed,
            GLS or local model, and is the only method for those.
        $progress

        Returns
        -------
        MoranResult
            With ``statistic``, ``pvalue``, ``expected``, ``variance``, ``z`` and ``plot()``.

        Notes
        -----
        I = (n/S0) e'We / e'e, where S0 is the sum of the weights. A column of stored residuals is
        tested as a plain variable; give the formula or `x` to allow for the regression.

        Examples
        --------
        >>> gdf = geosac.datasets.load("columbus")
        >>> gdf.sac.moran("CRIME ~ INC + HOVAL")
        Moran's I (z-test, normal errors)
          tested       residuals of CRIME ~ INC + HOVAL
          weights      queen contiguity, row-standardised
          alternative  two-sided (positive or negative autocorrelation)
          n            49
          I            0.222109
          expected     -0.0334183
          variance     0.00809931
          z            2.83932
          p-value      0.00452
        Positive spatial autocorrelation: neighbours are more alike than by chance (p = 0.00452).
        """
        from geosac.catalogue.table import MORAN

        return self._run(MORAN, locals())

    @documented
    def perm(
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
        n_resamples: int = 9999,
        resample: Resample = "auto",
        rng: Seed = None,
        n_jobs: int | None = -1,
        progress: bool = True,
    ) -> PermResult:
        """Smith's permutation test: Moran, corr and rho against the same draws.

        Parameters
        ----------
        $shared
        n_resamples : int, default 9999
            The number of draws.
        resample : {"auto", "permutation", "normal", "sign", "population", "model"}, default "auto"
            A draw shuffles the residuals; is made of normal errors; gives the residuals random
            signs, which allows any unequal variances; shuffles residuals whose variances by
            population have been divided out; or takes new counts from the fitted model and fits it
            again. "auto" is "population" where `moran` takes that, or "model" if the mean count is
            below 1, and otherwise "permutation".
        $rng
        $n_jobs
        $progress

        Returns
        -------
        PermResult
            ``statistic`` and ``pvalue`` are Moran's, and ``to_frame()`` has all three. It has also
            ``null_distribution``, ``plot()`` and ``plot_densities()``.

        Notes
        -----
        With regressors, each draw is regressed on them again. A one-sided p-value is
        (1 + draws as extreme as the observed value) / (1 + draws); a two-sided one is twice the
        smaller of the two.

        Examples
        --------
        >>> gdf = geosac.datasets.load("columbus")
        >>> gdf.sac.perm("CRIME", rng=1).to_frame()[["statistic", "p_greater"]].round(4)
               statistic  p_greater
        moran     0.5002     0.0001
        corr      0.6838     0.0001
        rho       0.9347     0.0004
        """
        from geosac.catalogue.table import PERM

        return self._run(PERM, locals())

    @documented
    def panel_moran(
        self,
        y: Outcome,
        w: PanelWeights | None = None,
        *,
        unit: Hashable,
        time: Hashable,
        effects: Literal["unit", "time", "both"] | None = None,
        x: Regressors | None = None,
        intercept: bool = True,
        family: Family | None = None,
        exposure: Values | None = None,
        id: Ids | None = None,
        transform: Transform | None = None,
        alternative: Alternative = "two-sided",
        islands: Islands = "keep",
        nan_policy: NanPolicy = "raise",
        method: Literal["auto", "normal", "robust", "population", "persistent"] = "auto",
    ) -> PanelResult:
        """Ou, Zhao and Wang's Moran test for a panel in long form, balanced or not.

        Parameters
        ----------
        y : str, Series, array or fitted model
            As in `moran`.
        w : weights, mapping or function, optional
            One specification as in `moran` for all periods; a mapping from each period to one; or
            a function that makes one from a period's rows, which come indexed by unit. Named
            weights are built on the units present in each period. A Graph's ids are units.
            `transform` applies to each period's weights apart.
        unit, time : str
            The columns, or index levels, that say which unit and period a row is.
        effects : {None, "unit", "time", "both"}
            The fixed effects. None pools the rows.
        $options
        method : {"auto", "normal", "robust", "population", "persistent"}, default "auto"
            The first three are as in `moran`, and take the periods to be independent.
            "persistent" allows unequal variances and any dependence of a unit's errors over time,
            as in incomes or prices. I is the same, and ``by_period`` is as for "robust".

        Returns
        -------
        PanelResult
            As for `moran`, with ``by_period``, a table of each period's I, which ``plot()`` draws.

        Examples
        --------
        >>> incomes = geosac.datasets.load("us_income").query("year >= 2000")
        >>> result = incomes.sac.panel_moran(
        ...     "np.log(income) ~ 1", unit="state", time="year", effects="both"
        ... )
        >>> result.n, len(result.by_period), result.pvalue < 0.001
        (480, 10, True)
        """
        from geosac.catalogue.table import PANEL_MORAN

        return self._run(PANEL_MORAN, locals())
