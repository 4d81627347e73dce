"""The results that have a test for each unit: local Moran, and hot spots."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from geosac.messages import count
from geosac.results.base import Described

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NOT_SIGNIFICANT = "Not significant"
CLUSTERS = ("High-High", "Low-Low", "High-Low", "Low-High", NOT_SIGNIFICANT)
SPOTS = (
    *(f"Hot spot {level}%" for level in (99, 95, 90)),
    NOT_SIGNIFICANT,
    *(f"Cold spot {level}%" for level in (90, 95, 99)),
)
_ASSUMPTION = "Local p-values assume no autocorrelation anywhere on the map."


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class LocalResult(Described):
    """A test for each unit. ``statistic``, ``pvalue``, ``adjusted``, ``cluster`` and the tested
    ``residuals`` are Series on the frame's index; the first four are missing for islands."""

    adjust: str | None
    alpha: float
    n_resamples: int | None
    residuals: pd.Series
    _table: pd.DataFrame
    _geometry: Any
    _by_row: pd.DataFrame | None = None  # the same, if the table's places have several rows

    statistic = property(lambda self: self.to_frame()["statistic"])
    pvalue = property(lambda self: self.to_frame()["pvalue"])
    adjusted = property(lambda self: self.to_frame()["adjusted"])
    cluster = property(lambda self: self.to_frame()["cluster"])

    @property
    def counts(self) -> pd.Series:
        """The number of units in each class."""
        return self._table["cluster"].value_counts(sort=False)

    def to_frame(self) -> pd.DataFrame:
        """A row for each of the frame's, ready for ``gdf.join``."""
        return (self._table if self._by_row is None else self._by_row).copy()

    def _found(self) -> bool:
        return bool(self.counts.drop(NOT_SIGNIFICANT).any())

    def _draw(self, ax: Axes | None) -> Axes:
        """The map of the classes."""
        from geosac.plots import maps

        if self._geometry is None:
            raise TypeError("A map needs geometry, and the frame that was tested has none.")
        title = f"{self._heading()}, {self._control()}\n{self.variable}"
        return maps.cluster_map(self._geometry, self._table["cluster"], title, ax)

    def _heading(self) -> str:
        return "Clusters"

    def _control(self) -> str:
        level = f"{100 * self.alpha:g}%"
        words = {"fdr": f"false discovery rate {level}", "bonferroni": f"{level} by Bonferroni"}
        return words.get(self.adjust or "", f"{level} unadjusted")

    def _finding(self) -> str:
        hh, ll, hl, lh, _ = self.counts
        if not hh + ll + hl + lh:
            return f"No unit stands out from chance ({self._control()}). {_ASSUMPTION}"
        return (
            f"{count(hh, 'unit')} in High-High clusters, {ll:,} in Low-Low clusters, and "
            f"{count(hl + lh, 'outlier')} unlike the neighbours ({self._control()}). {_ASSUMPTION}"
        )

    def _title(self) -> str:
        draws = self.n_resamples
        return (
            f"Local Moran ({'exact' if draws is None else f'{draws:,} conditional permutations'})"
        )

    def _figures(self) -> list[tuple[str, str]]:
        return [(str(name), f"{number:,}") for name, number in self.counts.items()]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class HotSpotResult(LocalResult):
    """As for local Moran, with Gi*'s z-score as the ``statistic``."""

    @property
    def confidence(self) -> pd.Series:
        """ArcMap's Gi_Bin: 3, 2 and 1 for hot spots at 99, 95 and 90%, and negative for cold."""
        cluster = self.cluster
        return (3 - cluster.cat.codes).astype("Int64").mask(cluster.isna()).rename("confidence")

    def _heading(self) -> str:
        return "Hot spots"

    def _control(self) -> str:
        words = {"fdr": "by false discovery rate", "bonferroni": "by Bonferroni"}
        return words.get(self.adjust or "", "unadjusted")

    def _finding(self) -> str:
        hot, cold = int(self.counts.iloc[:2].sum()), int(self.counts.iloc[-2:].sum())
        return (
            f"{count(hot, 'unit')} in hot spots and {cold:,} in cold spots, at 95% confidence or "
            f"more ({self._control()}). {_ASSUMPTION}"
        )

    def _title(self) -> str:
        return "Hot spots (Getis-Ord Gi*)"

    def _side(self) -> str:
        return {"greater": "hot spots", "less": "cold spots"}.get(self.alternative, "two-sided")
