"""The accessor's weights: built, described, read and written."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import pandas as pd

from geosac.accessor.base import Methods, documented
from geosac.arguments import Ids, Layout, NanPolicy, Transform, Weights
from geosac.files import PathLike

if TYPE_CHECKING:
    from libpysal.graph import Graph


class WeightsMethods(Methods):
    def weights(
        self,
        kind: str = "queen",
        *,
        k: int | None = None,
        threshold: float | None = None,
        power: float = 1,
        tolerance: float | None = None,
        ties: Literal["break", "all"] = "break",
        symmetric: bool = False,
        attach_islands: bool = False,
        on: str | Sequence[str] | None = None,
        within: str | None = None,
        z: bool = False,
        transform: Transform = "r",
    ) -> Graph:
        """Build spatial weights, which say which rows are neighbours.

        Distances are measured between centroids. If the CRS is geographic (longitude and latitude),
        they are great-circle distances in metres.

        Parameters
        ----------
        kind : str, default "queen"
            "queen", "rook", "boundary" (weighted by shared border length), "delaunay", "knn"
            (nearest neighbours), "band" (distance band) or "inverse_distance". The main option may
            follow a colon, as in "knn:5", "band:25000", "inverse_distance:2" or "queen:2" (all
            neighbours up to the second order).
        k : int, optional
            The number of nearest neighbours: 5 by default for "knn", and a cut-off for
            "inverse_distance".
        threshold : float, optional
            The greatest distance. For "band" the default is the smallest that leaves no island.
            With `k` too, "inverse_distance" links at least k neighbours, as ArcGIS does.
        power : float, default 1
            The power to which the raw weights are raised.
        tolerance : float, optional
            The widest gap between shapes that count as touching, in the CRS's units. Default: 1 cm,
            or without a CRS a billionth of the extent. 0 is exact.
        ties : {"break", "all"}, default "break"
            What to do when several candidates are equally near: keep exactly k of them, or keep
            them all. Ties are broken by coordinates, and among rows at one location in a fixed,
            scrambled order.
        symmetric : bool, default False
            Whether to add the reverse of every link. If a pair has two different weights, the
            larger is kept.
        attach_islands : bool, default False
            Whether to link each island (an area with no neighbours), in both directions, to the
            area whose centroid is nearest.
        on : str or list of str, optional
            Columns in which to measure Euclidean distance, in place of the map. They are not
            rescaled.
        within : str, optional
            A column that tells separate maps apart, such as tissue sections. Only rows with the
            same value are linked, and tests that are given these weights keep the maps apart too.
        z : bool, default False
            Whether distance is in three dimensions, with the geometry's Z.
        transform : {"o", "b", "r", "br", "d", "v", "eigen"}, default "r"
            As in `moran`.

        Returns
        -------
        libpysal.graph.Graph
            The weights, on the frame's index. They remember where each area lies, so they still
            match the right rows after the frame has been sorted and renumbered.

        Examples
        --------
        >>> gdf = geosac.datasets.load("columbus")
        >>> gdf.sac.weights("knn", k=4).n_edges
        196
        >>> similar_income = gdf.sac.weights("inverse_distance", on="INC", k=5)
        """
        from geosac.weights import export, spec

        specification = spec.parse(
            kind, k=k, threshold=threshold, power=power, tolerance=tolerance, ties=ties,
            symmetric=bool(symmetric), attach_islands=bool(attach_islands), on=on,
            within=within, z=bool(z),
        )  # fmt: skip
        return export.built_graph(self._frame, specification, transform)

    @documented
    def describe_weights(
        self, w: Weights | None = None, *, id: Ids | None = None, transform: Transform | None = None
    ) -> pd.Series:
        """Summarise weights: links, neighbour counts, islands, components and symmetry.

        Parameters
        ----------
        $w
        $id
        $transform

        Returns
        -------
        pandas.Series
            The summary, with a label for each figure.

        Examples
        --------
        >>> gdf = geosac.datasets.load("columbus")
        >>> gdf.sac.describe_weights()[["links", "islands", "components"]].tolist()
        [236, 0, 1]
        """
        from geosac.weights import describe

        return describe.describe(self._frame, w, id, transform)

    @documented
    def read_weights(
        self,
        path: PathLike,
        *,
        id: Ids | None = None,
        format: str | None = None,
        layout: Layout | None = None,
        weight_column: str | None = None,
        nan_policy: NanPolicy = "raise",
        encoding: str | None = None,
        separator: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
        symmetric: bool = False,
        within: str | None = None,
        z: bool = False,
    ) -> Graph:
        """Read a weights file and match it to this frame's rows.

        Parameters
        ----------
        path : str or path
            The file, in any format that `geosac.read_weights` reads.
        $id
        format : str, optional
            The file's format, if its ending does not show it.
        layout, weight_column, nan_policy, encoding, separator, decimal, sheet, symmetric : optional
            As in `geosac.read_weights`.
        within, z : optional
            The options that the weights were built with, as in `weights`. A file does not record
            them.

        Returns
        -------
        libpysal.graph.Graph
            On the frame's index.

        Examples
        --------
        >>> gdf = geosac.datasets.load("columbus")
        >>> gdf.sac.write_weights("knn:5", "Wnn_5.txt", id="POLYID")
        >>> gdf.sac.read_weights("Wnn_5.txt").n_edges
        245
        """
        from geosac.tables.dialect import Dialect
        from geosac.weights import export
        from geosac.weights.source import Source

        dialect = Dialect(encoding, separator, decimal, sheet, layout, weight_column)
        source = Source.read(path, format, dialect, nan_policy=nan_policy, symmetric=symmetric)
        return export.file_graph(self._frame, source.built_with(within, bool(z)), id)

    @documented
    def write_weights(
        self,
        w: Weights,
        path: PathLike,
        *,
        id: Ids | None = None,
        joined_on: Ids | None = None,
        transform: Transform | None = None,
        format: str | None = None,
        layout: Layout | None = None,
    ) -> None:
        """Write weights to a file, under this frame's ids.

        Parameters
        ----------
        w : str, path, Graph, W or matrix
            As in `moran`.
        path : str or path
            The file to write, in any format that `geosac.read_weights` reads.
        id : str, optional
            The column whose values and name go in the file; ArcMap needs an integer one. Default:
            the index if the format can hold it, or else row numbers from 1, with a warning.
        joined_on : str, geosac.BY_INDEX or geosac.BY_POSITION, optional
            What the ids of `w` itself refer to, like the argument ``id`` of `moran`.
        $transform
        format : str, optional
            The file's format, if its ending does not show it.
        layout : {"matrix", "links"}, optional
            As in `geosac.write_weights`.

        Examples
        --------
        >>> gdf = geosac.datasets.load("columbus")
        >>> gdf.sac.write_weights("queen", "queen.swm", id="POLYID")
        """
        from geosac.weights import export

        export.write(self._frame, w, path, id, joined_on, transform, format, layout)
