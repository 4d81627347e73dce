"""Unusual regions of any connected shape, by cluster mass (Bullmore and others 1999).

Each unit gets the z-score of itself with its neighbours. At each threshold in ``LEVELS``, a region
is a connected set of units beyond it, and its mass is its total excess. The largest mass of each
simulated map gives the p-values.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from geosac.arrays import Floats, Ints, Matrix
from geosac.stats.regions.scan import Statistic, facing

LEVELS = (1.28, 1.96, 2.58)


@dataclass(frozen=True)
class Masses:
    """``links`` are binary and symmetric."""

    links: Matrix
    score: Statistic
    alternative: str

    @cached_property
    def _windows(self) -> tuple[Matrix, Floats]:
        windows = self.links + sparse.eye_array(self.links.shape[0], format="csr")
        return windows, self.score.scale(windows @ self.score.terms)[:, None]

    def z(self, values: Floats) -> Floats:
        windows, scale = self._windows
        scores = self.score.of(windows @ values, scale)
        if self.score.expected is None:
            return scores
        return np.sign(scores) * np.sqrt(2 * np.abs(scores))

    def _regions(self, z: Floats) -> Iterator[tuple[Ints, Ints, Ints, Floats]]:
        """For each level: the maps and units beyond it, the region of each, and the masses."""
        maps, units = np.nonzero(facing(z.T, self.alternative) > LEVELS[0])
        scores, place = z[units, maps], np.full(z.shape[::-1], -1, dtype=np.int32)
        place[maps, units] = np.arange(len(units))
        out = sparse.csr_array(sparse.triu(self.links))[units]
        i = np.repeat(np.arange(len(units), dtype=np.int32), np.diff(out.indptr))
        j = place[maps[i], out.indices]
        i, j = i[j >= 0], j[j >= 0]
        alike, size = scores[i] * scores[j] > 0, np.abs(scores)
        for level in LEVELS:
            beyond = size > level
            joined, number = alike & beyond[i] & beyond[j], np.cumsum(beyond) - 1
            pairs, count = (number[i[joined]], number[j[joined]]), int(beyond.sum())
            graph = sparse.csr_array((np.ones(joined.sum()), pairs), shape=(count, count))
            labels = connected_components(graph, directed=False)[1]
            masses = np.bincount(labels, size[beyond] - level).astype(float, copy=False)
            yield maps[beyond], units[beyond], labels, masses

    def largest(self, values: Floats) -> Floats:
        """A row for each level, and a column for each map."""
        best = np.zeros((len(LEVELS), values.shape[1]))
        for row, (maps, _, labels, masses) in zip(best, self._regions(self.z(values)), strict=True):
            np.maximum.at(row, maps, masses[labels])
        return best

    def strongest(self, values: Floats, drawn: Floats) -> Iterator[tuple[Ints, float, float]]:
        """Regions with their signed masses and p-values, best first, leaving out any that overlaps
        a better one. The levels are combined by the least p-value of each map."""
        z = self.z(values[:, None])
        maps = np.column_stack([self.largest(values[:, None]), drawn])

        def matched(level: int, masses: Floats) -> Ints:
            return maps.shape[1] - np.searchsorted(np.sort(maps[level]), masses * (1 - 1e-9))

        least = np.sort(np.min([matched(*each) for each in enumerate(maps)], axis=0))
        found, members = [], []
        for level, (_, units, labels, masses) in enumerate(self._regions(z)):
            by_region = units[np.argsort(labels, kind="stable")]
            members.append(np.split(by_region, np.cumsum(np.bincount(labels))[:-1]))
            ranks = matched(level, masses).tolist()
            found += [(rank, level, -masses[i], i) for i, rank in enumerate(ranks)]
        taken = np.zeros(len(values), dtype=bool)
        for rank, level, mass, i in sorted(found):
            if not taken[units := members[level][i]].any():
                taken[units] = True
                pvalue = np.searchsorted(least, rank, side="right") / len(least)
                yield units, float(-mass * np.sign(z[units[0], 0])), float(pvalue)
