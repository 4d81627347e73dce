"""From a frame, ``y``, ``w`` and the shared options to a sample, each step taken once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from geosac.messages import note, recording
from geosac.names import Names
from geosac.sample import core, variables
from geosac.sample.design import Design
from geosac.sample.options import Options
from geosac.sample.regression import check_rows, regress
from geosac.sample.rows import check_labels
from geosac.sample.units import Units
from geosac.weights.align import Aligned

T = TypeVar("T")
Resolver = Callable[[pd.DataFrame, Any, Options], Design]


@dataclass(frozen=True, eq=False)
class Prepared:
    """What the tests on the same data and weights share. It lives no longer than one call."""

    frame: pd.DataFrame
    y: Any
    w: Any
    options: Options
    _of_frame: dict[Any, Any] = field(default_factory=dict)
    _of_y: dict[Any, Any] = field(default_factory=dict)
    _of_w: dict[Any, Any] = field(default_factory=dict)
    _of_both: dict[Any, Any] = field(default_factory=dict, init=False)

    def of(self, y: Any) -> Prepared:
        return replace(self, y=y, _of_y={})

    def under(self, w: Any) -> Prepared:
        return replace(self, w=w, _of_w={})

    def pooled(self, design: Design) -> Prepared:
        """With a design that has a row for each place already."""
        return replace(self, _of_y={variables.resolve: (design, [])})

    @property
    def units(self) -> Units:
        return _once(self._of_frame, None, lambda: Units.of(self.frame, self.options))

    def design(self, resolve: Resolver = variables.resolve) -> Design:
        """With a row for each place."""

        def make() -> Design:
            return self.units.pool(resolve(self.frame, self.y, self.options), self.options.omit)

        return _once(self._of_y, resolve, make)

    def weights(self, transform: str | None = None) -> Aligned:
        """``transform`` is the one that will be applied, unless the options name another."""
        options = replace(self.options, transform=self.options.transform or transform)
        return _once(self._of_w, options.transform, lambda: self.units.align(self.w, options))

    def sample(
        self,
        resolve: Resolver = variables.resolve,
        for_names: str = "r",
        for_all: str | None = None,
    ) -> core.Sample:
        """``for_names`` is the default transform of weights built from a name, and ``for_all``
        that of any."""
        design, options, names = self.design(resolve), self.options, Names(self.units.frame)
        keep = design.complete(names, options.omit)
        check_rows(int(keep.sum()), int(design.intercept))
        aligned = self.weights(for_all)
        letter = aligned.letter(options.transform or for_all, for_names)

        def make() -> core.Sample:
            matrix, rows = core.settle(aligned, keep, names, options, letter)
            core.report_islands(matrix, names[rows], options, cut=len(rows) < len(names))
            fitted = regress(design, rows, names)
            made = core.assemble(fitted, matrix, rows, aligned.describe(letter))
            made = replace(made, intercept=bool(options.intercept), units=self.units)
            check_labels(self.frame, self.y, options, made)
            return made

        return _once(self._of_both, (resolve, letter), make)

    def residuals(self) -> tuple[pd.Series, str, float]:
        """Each place's residual in the units of y, NaN if omitted; their name; their standard
        error."""
        design, places = self.design(), self.units.frame
        rows = np.flatnonzero(design.complete(Names(places), self.options.omit))
        regression = regress(design, rows, Names(places), spare=1)
        fitted = regression.fit
        values = np.full(len(places), np.nan)
        values[rows] = fitted.residuals * fitted.scale
        spread = np.linalg.norm(fitted.residuals) / np.sqrt(len(rows) - fitted.rank) * fitted.scale
        return pd.Series(values, places.index, name="resid"), regression.subject, float(spread)


def _once(kept: dict[Any, Any], key: Any, make: Callable[[], T]) -> T:
    """The notes that were made with a value go to every result that uses it."""
    if key not in kept:
        with recording() as notes:
            kept[key] = make(), notes
    value, notes = kept[key]
    for each in notes:
        note(each)
    return value
