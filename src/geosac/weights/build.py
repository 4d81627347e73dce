"""From a specification and a frame to raw weights, by position."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from geosac import columns
from geosac.advice import option
from geosac.arrays import Mask, Matrix, empty_rows, from_pairs, row_of_each_link, with_data
from geosac.messages import few
from geosac.names import Names
from geosac.weights import band, contiguity, nearest
from geosac.weights.geometry import Layer, geometry_of, unplaced
from geosac.weights.places import Places
from geosac.weights.spec import DEFAULT_K, NAMES, Spec
from geosac.weights.transform import raise_to


def default_name(frame: pd.DataFrame) -> str:
    """Queen for polygons, nearest neighbours for points."""
    series = geometry_of(frame)
    dimensions = set(shapely.get_dimensions(series.to_numpy()[~unplaced(series)]))
    if dimensions <= {2}:
        return "queen"
    if dimensions == {0}:
        return f"knn:{DEFAULT_K}"
    raise ValueError(f"A layer of lines or of mixed shapes has no default weights. Use {NAMES}.")


def build(frame: pd.DataFrame, spec: Spec, omit: bool) -> tuple[Matrix, str, Mask]:
    """The raw weights, their description, and which rows have a location.

    Rows without one are an error unless ``omit``; then they have no links.
    """
    n, names = len(frame), Names(frame)
    if spec.on:
        values = np.column_stack([columns.numbers(columns.get(frame, name)) for name in spec.on])
        placed, lacking = (
            np.asarray(np.isfinite(values).all(axis=1)),
            f"Missing values in {few(spec.on)}",
        )
    else:
        placed, lacking = ~unplaced(geometry_of(frame)), "Missing or empty geometry"
    if not (omit or placed.all()):
        raise ValueError(
            f"{lacking} in rows {few(names[~placed])}. Drop those rows, or pass "
            + option("nan_policy", "omit")
            + " to the test."
        )
    if placed.sum() < 2:
        raise ValueError(f"Weights need at least 2 rows with a location; there are {placed.sum()}.")

    if spec.on:
        w, label = _by_distance(Places(values[placed], names[placed]), spec)
    else:
        layer = Layer.of(geometry_of(frame)[placed], names[placed])
        w, label = (_by_contiguity if spec.is_contiguity else _by_distance_on_map)(layer, spec)
    if spec.symmetric:
        w = w.maximum(w.T).tocsr()
    if not placed.all():
        rows = np.flatnonzero(placed)
        w = from_pairs(rows[row_of_each_link(w)], rows[w.indices], w.data, n)
    return raise_to(w, spec.power), label, placed


def _by_contiguity(layer: Layer, spec: Spec) -> tuple[Matrix, str]:
    w = contiguity.build(layer, spec.kind, spec.tolerance)
    if spec.attach_islands and empty_rows(w).any():
        # An island shares no boundary, so its link gets the weight of an average one.
        w = w + _bridges(Places.of(layer), w) * (w.data.mean() if w.nnz else 1.0)
    return w, spec.describe()


def _by_distance_on_map(layer: Layer, spec: Spec) -> tuple[Matrix, str]:
    return _by_distance(Places.of(layer), spec)


def _by_distance(places: Places, spec: Spec) -> tuple[Matrix, str]:
    n = len(places.points)
    if spec.kind == "band" and spec.threshold is None:
        spec = replace(spec, threshold=band.smallest_threshold(places))
    w = from_pairs(*nearest.pairs(places, spec.k, spec.ties), 1, n) if spec.k else None
    if w is None or spec.threshold is not None:
        within = from_pairs(*band.pairs(places, spec.threshold), 1, n)
        w = within if w is None else w.maximum(within)
    if spec.attach_islands and empty_rows(w).any():
        w = w + _bridges(places, w)
    if spec.kind == "inverse_distance":
        w = _inverse_distances(places, w)
    label = spec.describe(" m" if places.spherical else "")
    return w, label + " (great-circle)" * places.spherical


def _bridges(places: Places, w: Matrix) -> Matrix:
    """Links both ways between each island and the unit nearest to it."""
    one_way = from_pairs(*nearest.closest(places, np.flatnonzero(empty_rows(w))), 1, w.shape[0])
    return one_way.maximum(one_way.T).tocsr()


def _inverse_distances(places: Places, links: Matrix) -> Matrix:
    rows = row_of_each_link(links)
    distances = places.distances(rows, links.indices)
    if (together := np.unique(rows[distances <= places.rounding])).size:
        raise ValueError(
            f"Rows {few(places.labels[together])} are coincident with another row, so their "
            "inverse distance is infinite. Merge them, or use 'knn' or 'band' weights."
        )
    return with_data(links, 1 / distances)
