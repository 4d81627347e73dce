"""The accessor's classic tests beside Moran's."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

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
    from geosac.results.classics import GearyResult, GeneralGResult, JoinCountsResult


class ClassicMethods(Methods):
    @documented
    def geary(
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
        method: Literal["auto", "randomization", "normal", "permutation"] = "auto",
        n_resamples: int = 9999,
        rng: Seed = None,
        n_jobs: int | None = -1,
        progress: bool = True,
    ) -> GearyResult:
        """Geary's C, which weighs the differences between neighbours.

        Parameters
        ----------
        $shared
        method : {"auto", "randomization", "normal", "permutation"}, default "auto"
            The z-test is by "randomization" for a plain variable, and with regressors "normal",
            with the regression's own moments.
        n_resamples : int, default 9999
            The number of draws, for "permutation".
        $rng
        $n_jobs
        $progress

        Returns
        -------
        GearyResult
            With ``statistic``, which is small for positive autocorrelation; ``expected``,
            ``variance``, ``z``, which is then positive; ``pvalue`` and ``plot()``.

        Examples
        --------
        >>> result = geosac.datasets.load("columbus").sac.geary("CRIME")
        >>> round(result.statistic, 4), round(result.z, 3)
        (0.5405, 4.743)
        """
        from geosac.catalogue.table import GEARY

        return self._run(GEARY, locals())

    @documented
    def general_g(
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
        method: Literal["auto", "randomization", "permutation"] = "auto",
        n_resamples: int = 9999,
        rng: Seed = None,
        n_jobs: int | None = -1,
        progress: bool = True,
    ) -> GeneralGResult:
        """Getis and Ord's General G, which is ArcMap's High/Low Clustering.

        Parameters
        ----------
        $shared
        method : {"auto", "randomization", "permutation"}, default "auto"
            "auto" is the z-test, by randomization.
        n_resamples : int, default 9999
            The number of draws, for "permutation".
        $rng
        $n_jobs
        $progress

        Returns
        -------
        GeneralGResult
            As for `geary`. ``z`` is positive if high values cluster.

        Notes
        -----
        It takes a plain variable that is not negative. Here weights built from a name are not
        standardised, and "greater" means that the high values cluster.

        Examples
        --------
        >>> round(geosac.datasets.load("columbus").sac.general_g("CRIME").z, 3)
        4.638
        """
        from geosac.catalogue.table import GENERAL_G

        return self._run(GENERAL_G, locals())

    @documented
    def join_counts(
        self,
        y: Values,
        w: Weights | None = None,
        *,
        unit: Unit | None = None,
        id: Ids | None = None,
        transform: Transform | None = None,
        alternative: Alternative = "two-sided",
        islands: Islands = "keep",
        nan_policy: NanPolicy = "raise",
        method: Literal["auto", "randomization", "permutation"] = "auto",
        n_resamples: int = 9999,
        rng: Seed = None,
        n_jobs: int | None = -1,
        progress: bool = True,
    ) -> JoinCountsResult:
        """Join counts: whether neighbours share a category more often than by chance.

        Parameters
        ----------
        y : str, Series or array
            Yes and no, words, categories or whole-number codes.
        $w
        $id
        $unit
        transform : str, optional
            As in `moran`. Default: "b", for any weights. A one-way link is half a join.
        $alternative
        $policies
        method : {"auto", "randomization", "permutation"}, default "auto"
            "auto" is the z-test, by randomization. For a rare category, permute.
        n_resamples : int, default 9999
            The number of draws, for "permutation".
        $rng
        $n_jobs
        $progress

        Returns
        -------
        JoinCountsResult
            ``statistic`` and ``pvalue`` are those of all unlike joins. ``to_frame()`` has a row for
            each pair of categories: ``first``, ``second``, ``count``, ``expected``, ``z`` and
            ``pvalue``.

        Examples
        --------
        >>> gdf = geosac.datasets.load("columbus")
        >>> table = gdf.sac.join_counts(gdf["CRIME"] > gdf["CRIME"].median()).to_frame()
        >>> table["count"].tolist()
        [35.0, 29.0, 54.0]
        """
        from geosac.catalogue.table import JOIN_COUNTS

        return self._run(JOIN_COUNTS, locals())
