"""The accessor's answers to where a pattern is, and how far it reaches."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from geosac.accessor.base import Methods, documented
from geosac.arguments import (
    Adjust,
    Alternative,
    Bins,
    Family,
    Ids,
    Islands,
    NanPolicy,
    Outcome,
    Regressors,
    Resample,
    Transform,
    Unit,
    Values,
    Weights,
)

if TYPE_CHECKING:
    from geosac.arrays import Seed
    from geosac.results.correlogram import CorrelogramResult
    from geosac.results.local import HotSpotResult, LocalResult
    from geosac.results.regions import RegionsResult


class PlaceMethods(Methods):
    @documented
    def regions(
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
        shape: Literal["circle", "connected"] = "circle",
        max_share: float = 0.25,
        n_resamples: int = 999,
        alpha: float = 0.05,
        rng: Seed = None,
        n_jobs: int | None = -1,
        progress: bool = True,
    ) -> RegionsResult:
        """Whole regions that are higher or lower than expected: for counts, Kulldorff's scan.

        Here ``alternative="greater"`` seeks high regions alone, and "less" low ones.

        Parameters
        ----------
        $shared
        shape : {"circle", "connected"}, default "circle"
            Each unit with its nearest others, which needs no `w`; or sets of any shape that are
            connected through `w`. A table with no geometry gets the second.
        max_share : float, default 0.25
            The largest circle: a share of the expected cases for counts, and else of the units.
        n_resamples : int, default 999
        alpha : float, default 0.05
            The chance of any false region.
        $rng
        $n_jobs
        $progress

        Returns
        -------
        RegionsResult
            ``to_frame()`` has a row for each region, strongest first, and at least three if there
            are so many candidates: ``kind``, ``units``, ``places``, ``observed``, ``expected``,
            ``statistic`` and ``pvalue``. ``region`` numbers the frame's rows, with 0 outside the
            significant ones. ``plot()`` and ``explore()`` outline them.

        Examples
        --------
        >>> nc = geosac.datasets.load("nc_sids").eval("deaths = SID74 + SID79")
        >>> births = nc.BIR74 + nc.BIR79
        >>> counts = {"family": "poisson", "exposure": births}
        >>> result = nc.sac.regions("deaths", alternative="greater", rng=1, **counts)
        >>> result.reading.partition(". ")[0]
        'Around Robeson, 4 units had 107 cases where 58 were expected (p = 0.001)'
        """
        from geosac.catalogue.table import REGIONS

        return self._run(REGIONS, locals())

    @documented
    def local_moran(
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
        method: Literal["permutation", "exact"] = "permutation",
        adjust: Adjust | None = "fdr",
        alpha: float = 0.05,
        n_resamples: int | None = None,
        rng: Seed = None,
        n_jobs: int | None = -1,
        progress: bool = True,
    ) -> LocalResult:
        """Local Moran: the units that lie in clusters, and those unlike their neighbours.

        Parameters
        ----------
        $shared
        method : {"permutation", "exact"}, default "permutation"
            Conditional permutation, or the exact p-value under normal errors. With heavy tails or
            skewed errors the exact one finds many false clusters.
        adjust : {"fdr", "bonferroni", None}, default "fdr"
            How to allow for the number of tests. "fdr" controls the false discovery rate.
        alpha : float, default 0.05
        n_resamples : int, optional
            Default: enough for a unit to be found alone: about 80 times n, and at least 9,999.
        $rng
        $n_jobs
        $progress

        Returns
        -------
        LocalResult
            ``to_frame()`` has ``statistic``, ``pvalue``, ``adjusted`` and ``cluster`` on the
            frame's index. ``plot()`` is the cluster map.

        Notes
        -----
        I_i = n e_i (We)_i / e'e, as in spdep. The p-values assume no autocorrelation anywhere, so
        where there is a pattern they show where it is strongest.

        Examples
        --------
        >>> gdf = geosac.datasets.load("columbus")
        >>> result = gdf.sac.local_moran("CRIME", rng=1)
        >>> gdf.join(result.to_frame()).loc[15, "cluster"]
        'High-High'
        """
        from geosac.catalogue.table import LOCAL_MORAN

        return self._run(LOCAL_MORAN, locals())

    @documented
    def hot_spots(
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
        adjust: Adjust | None = "fdr",
        self_weight: Values | None = None,
    ) -> HotSpotResult:
        """Getis and Ord's Gi*, which is ArcMap's Hot Spot Analysis.

        Parameters
        ----------
        $shared
        adjust : {"fdr", "bonferroni", None}, default "fdr"
            None gives ArcMap's classes without its FDR correction.
        self_weight : float or str, optional
            A unit's weight in its own neighbourhood: a number, or a column. 1 is ArcGIS's.
            Default: that of its strongest link.

        Returns
        -------
        HotSpotResult
            As for `local_moran`. ``statistic`` is the z-score, and ``cluster`` the class at 90, 95
            or 99% confidence; ``confidence`` is ArcMap's Gi_Bin.

        Notes
        -----
        Here weights built from a name are not standardised: they are binary, or keep their grades.
        "greater" tests for hot spots alone, and "less" for cold.

        Examples
        --------
        >>> gdf = geosac.datasets.load("columbus")
        >>> gdf.sac.hot_spots("CRIME").statistic.head(2).round(3).tolist()
        [-1.433, -1.34]
        """
        from geosac.catalogue.table import HOT_SPOTS

        return self._run(HOT_SPOTS, locals())

    @documented
    def correlogram(
        self,
        y: Outcome = "resid",
        bins: Bins = 10,
        *,
        kind: Literal["distance", "order"] = "distance",
        w: Weights | None = None,
        x: Regressors | None = None,
        intercept: bool = True,
        family: Family | None = None,
        exposure: Values | None = None,
        unit: Unit | None = None,
        fitted_w: Weights | None = None,
        id: Ids | None = None,
        alternative: Alternative = "two-sided",
        islands: Islands = "keep",
        nan_policy: NanPolicy = "raise",
        n_resamples: int = 999,
        resample: Resample | Literal["fitted"] = "auto",
        rng: Seed = None,
        n_jobs: int | None = -1,
        progress: bool = True,
    ) -> CorrelogramResult:
        """Moran's I ring by ring: how far the pattern reaches.

        Parameters
        ----------
        $y
        bins : int or list of float, default 10
            The number of rings, or their edges: in the CRS's units, in metres if it is geographic,
            or in steps. A number of rings by distance shares the nearer half of all pairs about
            equally; on a large map, the nearest ten million links.
        kind : {"distance", "order"}, default "distance"
            Rings by the distance between centroids, or by the fewest steps through `w`.
        w : weights, optional
            For "order", as in `moran`. Rings by distance take only weights that were built with
            ``within`` or ``z``, and measure distance as those do.
        $x
        $counts
        $unit
        $fitted_w
        $id
        $alternative
        $policies
        n_resamples : int, default 999
        resample : str, default "auto"
            As in `perm`. The same draws serve all rings.
        $rng
        $n_jobs
        $progress

        Returns
        -------
        CorrelogramResult
            ``pvalue`` is one test of the whole curve, and ``reach`` is how far, in ``units``, the
            positive rings go. ``to_frame()`` has ``lower``, ``upper``, ``links``, ``statistic``,
            ``expected``, ``z``, ``pvalue`` and ``adjusted``.

        Examples
        --------
        >>> gdf = geosac.datasets.load("columbus")
        >>> gdf.sac.correlogram("CRIME", 4, kind="order", rng=1).reading
        'Positive spatial autocorrelation reaches about 1 step (p = 0.001 for the whole curve).'
        """
        from geosac.catalogue.table import CORRELOGRAM

        return self._run(CORRELOGRAM, locals())
