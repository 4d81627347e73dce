"""The results that have a test for each place: local Moran, and hot spots."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from geosac.arguments import Colors, Legend
from geosac.messages import count
from geosac.names import place_names
from geosac.results.base import NO_PATTERN, Described, format_p, number_cell, p_cell, to_map
from geosac.results.columns import NO_COLUMNS, FrameColumns

if TYPE_CHECKING:
    import folium
    from geopandas import GeoSeries
    from matplotlib.axes import Axes

NOT_SIGNIFICANT = "Not significant"
CLUSTERS = ("High-High", "Low-Low", "High-Low", "Low-High", NOT_SIGNIFICANT)
SPOTS = (
    *(f"Hot spot {level}%" for level in (99, 95, 90)),
    NOT_SIGNIFICANT,
    *(f"Cold spot {level}%" for level in (90, 95, 99)),
)
_MOST_NAMED = 3
_ASSUMPTION = NO_PATTERN.format(tested="place", found="cluster")
_MEANINGS = {
    "High-High": "high, with high neighbours",
    "Low-Low": "low, with low neighbours",
    "High-Low": "high, with low neighbours",
    "Low-High": "low, with high neighbours",
    "Not tested": "no neighbours",
}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class LocalResult(Described):
    """Local Moran's I (LISA), with a test for each place.

    The Series are on the frame's index. Islands have no statistic, p-value or class.

    Attributes
    ----------
    adjust : str or None
        The correction for multiple testing: "fdr", "bonferroni" or None.
    alpha : float
        The significance level.
    n_resamples : int or None
        The number of permutations, or None if the method needs none.
    residuals : pandas.Series
        The residuals that were tested.
    unsettled : int
        The number of places whose significance could change with another random seed.
    """

    adjust: str | None
    alpha: float
    n_resamples: int | None
    residuals: pd.Series
    unsettled: int = 0
    _table: pd.DataFrame
    _geometry: GeoSeries | None
    _columns: FrameColumns = NO_COLUMNS
    _by_row: pd.DataFrame | None = None  # the same, if the table's places have several rows
    _places: pd.DataFrame | None = None  # the value and residual of each of the table's
    _name_source: pd.DataFrame | None = None  # in an older pickle, `_places` has the names

    _SYMBOL: ClassVar[str] = "Local Moran's I"

    statistic = property(
        lambda self: self.to_frame()["statistic"], doc="Each place's local statistic."
    )
    pvalue = property(
        lambda self: self.to_frame()["pvalue"],
        doc="Each place's p-value, before any correction for multiple testing.",
    )
    adjusted = property(
        lambda self: self.to_frame()["adjusted"],
        doc="Each place's p-value, corrected for multiple testing as ``adjust`` says.",
    )
    cluster = property(
        lambda self: self.to_frame()["cluster"], doc="Each place's class on the cluster map."
    )

    @property
    def z(self) -> pd.Series:
        """Each statistic's z-score. The p-values are not computed from it."""
        return self.to_frame().reindex(columns=["z"])["z"]  # an older pickle has none

    @property
    def counts(self) -> pd.Series:
        """The number of places in each class."""
        return self._table["cluster"].value_counts(sort=False)

    def to_frame(self) -> pd.DataFrame:
        """A table with a row for each row of the frame, ready for ``gdf.join``."""
        return (self._table if self._by_row is None else self._by_row).copy()

    def explore(
        self,
        *,
        title: str | None = None,
        colors: Colors | None = None,
        legend: Legend = True,
        **kwargs: Any,
    ) -> folium.Map:
        """The map of ``plot`` as a ``folium.Map``, to pan and hover over.

        It needs ``geosac[explore]``. Each place's tooltip gives its name, value, residual,
        p-values and class.

        Parameters
        ----------
        title, colors, legend
            As for ``plot``, except that "grey" is not available.
        **kwargs
            For ``GeoDataFrame.explore``, such as ``tiles``, ``m``, ``popup`` or ``style_kwds``.
        """
        from geosac.plots import look, web

        table = self._table
        tips = {**self._about_places(), "p": table["pvalue"]}
        tips |= {"adjusted p": table["adjusted"]} if self.adjust else {}
        with look.looking(title, colors, legend):
            return web.cluster_map(
                to_map(self._geometry), tips, table["cluster"], self._caption(), kwargs,
                self._columns.table,
            )  # fmt: skip

    def _about_places(self) -> pd.DataFrame:
        if self._places is not None:
            places = self._places.copy()
            if self._name_source is not None:
                places.insert(0, "name", place_names(self._name_source).to_numpy())
            return places
        # An older pickle has only labels, and residuals by row.
        places = pd.DataFrame({"name": place_names(self._table).to_numpy()})
        return places.assign(residual=self.residuals.to_numpy()) if self._by_row is None else places

    def _paper_table(self) -> pd.DataFrame:
        """The significant places, class by class, and the strongest first."""
        places = self._about_places().join(self._table.reset_index(drop=True))
        found = places[places["cluster"].notna() & (places["cluster"] != NOT_SIGNIFICANT)]
        found = found.sort_values(["cluster", "pvalue"])
        headings = {"value": "Value", "residual": "Residual", "lag": "Spatial lag"}
        if not self._of_residuals():
            del headings["residual"]
        headings |= {"statistic": self._SYMBOL, "z": "z"}
        cells = {"Place": found["name"].map(str), "Class": found["cluster"].astype(str)}
        cells |= {new: found[old].map(number_cell) for old, new in headings.items() if old in found}
        cells["p-value"] = found["pvalue"].map(p_cell)
        if self.adjust:
            cells["Adjusted p-value"] = found["adjusted"].map(p_cell)
        return pd.DataFrame(cells).astype(str).reset_index(drop=True)

    def _found(self) -> bool:
        cluster = self._table["cluster"].array
        return bool(((cluster != NOT_SIGNIFICANT) & ~cluster.isna()).any())

    def _draw(self, ax: Axes | None) -> Axes:
        """The map of the classes."""
        from geosac.plots import maps

        return maps.cluster_map(to_map(self._geometry), self._table["cluster"], self._caption(), ax)

    def _caption(self) -> str:
        return f"{self._heading()}, {self._control()}\n{self.variable}"

    def _heading(self) -> str:
        return "LISA clusters"

    def _control(self) -> str:
        level = f"{100 * self.alpha:g}%"
        words = {
            "fdr": f"false discovery rate {level}",
            "bonferroni": f"{level}, Bonferroni correction",
        }
        return words.get(self.adjust or "", f"{level}, not corrected for multiple testing")

    def _finding(self) -> str:
        hh, ll, hl, lh, _ = self.counts
        near = (
            f"On the whole map, {self._are(self.unsettled)} so close to the significance threshold "
            "that another random seed may change the count. "
        ) * bool(self.unsettled)
        if not hh + ll + hl + lh:
            return (
                f"No {self._noun} is a significant cluster or outlier ({self._control()}). The "
                f"strongest candidates, with unadjusted p-values, are {self._strongest()}. "
                f"{near}{_ASSUMPTION}"
            )
        one, many = "is a spatial outlier, unlike its", "are spatial outliers, unlike their"
        outliers = one if hl + lh == 1 else many
        return (
            f"{self._are(hh)} in High-High clusters and {ll:,} in Low-Low clusters; {hl + lh:,} "
            f"{outliers} neighbours ({self._control()}). {near}{_ASSUMPTION}"
        )

    def _are(self, number: int) -> str:
        return f"{self._count(number)} {'is' if number == 1 else 'are'}"

    def _null(self) -> str:
        what = "residual" if self._of_residuals() else "value"
        return f"each {self._noun}'s {what} is unrelated to its neighbours' {what}s"

    def _sentence(self) -> str:
        hh, ll, hl, lh, _ = self.counts
        return (
            f"{self._title()} placed {self._count(hh)} in high-high and {ll:,} in low-low "
            f"clusters, with {count(hl + lh, 'spatial outlier')} ({self._control()})."
        )

    def _strongest(self) -> str:
        places = self._about_places().join(self._table.reset_index(drop=True))
        places = places.assign(size=places["statistic"].abs()).dropna(subset="pvalue")
        named = []
        first = places.sort_values(["pvalue", "size"], ascending=[True, False]).head(_MOST_NAMED)
        for place in first.to_dict("records"):
            kind = ""
            if place.get("residual") and place["statistic"]:
                kind = CLUSTERS[2 * (place["statistic"] < 0) + (place["residual"] < 0)] + ", "
            named.append(f"{place['name']} ({kind}p {format_p(place['pvalue'])})")
        return "; ".join(named)

    def _title(self) -> str:
        how = f"{self.n_resamples:,} conditional permutations" if self.n_resamples else "exact"
        return f"Local Moran (LISA, {how})"

    def _figures(self) -> list[tuple[str, str]]:
        counts = {**self.counts, "Not tested": self.n - self.counts.sum()}
        return [
            (name, self._count(number) + (f" ({_MEANINGS[name]})" if name in _MEANINGS else ""))
            for name, number in counts.items()
            if number or name != "Not tested"
        ]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class HotSpotResult(LocalResult):
    """Getis–Ord Gi* hot spots, with each place's z-score as the ``statistic``.

    The Series are on the frame's index. Islands have no statistic, p-value or class.
    """

    _SYMBOL = "Gi* z-score"

    @property
    def z(self) -> pd.Series:
        """The same as ``statistic``."""
        return self.statistic.rename("z")

    @property
    def confidence(self) -> pd.Series:
        """ArcMap's Gi_Bin: 3, 2 and 1 for hot spots at 99, 95 and 90%, and negative for cold."""
        cluster = self.cluster
        return (3 - cluster.cat.codes).astype("Int64").mask(cluster.isna()).rename("confidence")

    def _heading(self) -> str:
        return "Hot spots"

    def _control(self) -> str:
        words = {"fdr": "false discovery rate correction", "bonferroni": "Bonferroni correction"}
        return words.get(self.adjust or "", "not corrected for multiple testing")

    def _finding(self) -> str:
        return f"{self._tally(self._are)} {_ASSUMPTION}"

    def _sentence(self) -> str:
        return f"Getis-Ord Gi* placed {self._tally(self._count)}"

    def _tally(self, counted: Callable[[int], str]) -> str:
        hot, cold = int(self.counts.iloc[:2].sum()), int(self.counts.iloc[-2:].sum())
        return (
            f"{counted(hot)} in hot spots (clusters of high values) and {cold:,} in cold spots "
            f"(low values), at 95% confidence or more ({self._control()})."
        )

    def _null(self) -> str:
        return f"each {self._noun} and its neighbours are no higher or lower than the whole map"

    def _title(self) -> str:
        return "Hot spots (Getis-Ord Gi*)"

    def _side(self) -> str:
        return {"greater": "hot spots", "less": "cold spots"}.get(self.alternative, "two-sided")
