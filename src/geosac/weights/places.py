"""Where the units are, for measuring distance: on a plane, on the globe, or among attributes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from geosac.advice import either
from geosac.arrays import Floats, Ints
from geosac.messages import note, noted
from geosac.names import Names
from geosac.weights.geometry import EARTH_RADIUS, Layer


@dataclass(frozen=True)
class Places:
    """Points in a Euclidean space.

    Longitude and latitude become points on a sphere. The chord between two of them grows with
    their great-circle distance, so nearness can be judged by chords.
    """

    points: Floats
    labels: Names
    spherical: bool = False

    @classmethod
    def of(cls, layer: Layer) -> Places:
        xy, half_turn = layer.centroids(), layer.half_turn
        unsaid = layer.crs is None and not noted("add --crs")  # as a command does on reading
        if unsaid and (abs(xy) <= (180, 90)).all() and abs(xy).min(axis=0).max() > 20:
            note(
                "The layer has no CRS, so distance is planar, but its coordinates look like "
                "longitude and latitude. If they are, say so with "
                + either("set_crs(4326).", "--crs EPSG:4326.")
            )
        if not half_turn:
            return cls(xy, layer.labels)
        return cls(on_sphere(xy, half_turn), layer.labels, spherical=True)

    @cached_property
    def rounding(self) -> float:
        """Lengths that differ by less than this are equal: centroids carry rounding error."""
        return 1e-13 * float(np.abs(self.points).max())

    def chords(self, i: Ints, j: Ints) -> Floats:
        return np.sqrt(sum((axis[i] - axis[j]) ** 2 for axis in self.points.T))

    def distances(self, i: Ints, j: Ints) -> Floats:
        return self.distance_of(self.chords(i, j))

    def distance_of(self, chords: Any) -> Any:
        if not self.spherical:
            return chords
        return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chords / (2 * EARTH_RADIUS), 1))

    def chord_of(self, distance: float) -> float:
        if not self.spherical:
            return distance
        return float(2 * EARTH_RADIUS * np.sin(min(distance / (2 * EARTH_RADIUS), np.pi / 2)))

    def precedence(self) -> Ints:
        """The units in the order that breaks ties: by coordinates, then by label."""
        labels = self.labels.labels
        try:
            by_label = labels.to_flat_index().argsort(kind="stable")
        except TypeError:  # labels of types that cannot be compared
            by_label = np.argsort([str(label) for label in labels], kind="stable")
        return by_label[np.lexsort(self.points[by_label].T[::-1])]

    def along_the_map(self) -> Ints:
        """An order that keeps near units together, whatever the order of the rows."""
        ranked = self.precedence()
        return ranked[KDTree(self.points[ranked]).indices]


def on_sphere(xy: Floats, half_turn: float) -> Floats:
    """Longitudes and latitudes as points in space, in metres."""
    longitude = ((xy[:, 0] + half_turn) % (2 * half_turn) - half_turn) * np.pi / half_turn
    latitude = xy[:, 1] * np.pi / half_turn
    across = np.cos(latitude)
    unit = [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
    return EARTH_RADIUS * np.column_stack(unit)
