"""From a frame, ``y``, ``w`` and the shared options to a sample, each step taken once."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from geosac.advice import option
from geosac.arrays import Ints
from geosac.messages import note, recording, warnings_silenced
from geosac.names import Names
from geosac.sample import core, fits, variables
from geosac.sample.design import Design
from geosac.sample.options import Options
from geosac.sample.regression import Regression, check_rows, regress
from geosac.sample.rows import check_labels
from geosac.sample.units import Units
from geosac.stats.autocorrelation.after_models import NullDistribution
from geosac.weights import spec, transform
from geosac.weights.align import Aligned, space_of
from geosac.weights.build import usual_name
from geosac.weights.join.keys import Key
from geosac.weights.places import Space
from geosac.weights.source import is_built
from geosac.weights.stacked import kept_apart

T = TypeVar("T")
Resolver = Callable[[pd.DataFrame, Any, Options], Design]


@dataclass(frozen=True, eq=False)
class Inputs:
    """What the tests on the same data and weights share. It lives no longer than one call."""

    frame: pd.DataFrame
    y: Any
    w: Any
    options: Options
    _of_frame: dict[Any, Any] = field(default_factory=dict)
    _of_y: dict[Any, Any] = field(default_factory=dict)
    _of_w: dict[Any, Any] = field(default_factory=dict)
    _of_both: dict[Any, Any] = field(default_factory=dict, init=False)

    def of(self, y: Any) -> Inputs:
        return replace(self, y=y, _of_y={})

    def under(self, w: Any) -> Inputs:
        return replace(self, w=w, _of_w={})

    def named(self, name: str | None) -> Inputs:
        """Under other weights, or the layer's usual ones, in the same space as these."""
        if not (space := self.space):
            return self.under(name)
        other = spec.parse(name or ("knn" if space.z else usual_name(self.units.frame)))
        return self.under(replace(other, within=space.within, z=space.z))

    @property
    def declared(self) -> Space:
        """The space that the weights say that they were built in."""
        return space_of(self.w)

    @property
    def space(self) -> Space:
        """The same; or for weights that cannot say, as a file's, the sections that they keep to."""
        if self.declared or is_built(self.w) or getattr(self.w, "built", False):
            return self.declared

        def infer() -> Space:
            with warnings_silenced():
                w = self.units.align(self.w, self.options).raw
            return Space(kept_apart(self.units.frame, *w.nonzero()))

        return _once(self._of_w, Space, infer)

    def pooled(self, design: Design) -> Inputs:
        """With a design that has a row for each place already."""
        return replace(self, _of_y={variables.resolve: (design, [])})

    @property
    def units(self) -> Units:
        space = Space() if self.options.unit is None else Space(self.declared.within)
        return _once(self._of_frame, space, lambda: Units.of(self.frame, self.options, space))

    def design(self, resolve: Resolver = variables.resolve) -> Design:
        """With a row for each place."""

        def make() -> Design:
            places = self.units.frame
            if (
                fits.is_model(self.y)
                and len(places) < len(self.frame)
                and len(fits.record_of(self.y).y) == len(places)
            ):
                return resolve(places, self.y, self.options)  # it was fitted on them
            return self.units.pool(resolve(self.frame, self.y, self.options), self.options.omit)

        return _once(self._of_y, resolve, make)

    def weights(self, letter: str | None = None) -> Aligned:
        """``letter`` is the transform that will be applied, unless the options name another."""
        options = replace(self.options, transform=self.options.transform or letter)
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
            settle = partial(core.settle, aligned, keep, names, options, letter)
            matrix, rows = self.reused(letter, aligned, keep, settle)
            core.report_islands(matrix, names[rows], options, cut=len(rows) < len(names))
            fitted = regress(design, rows, names)
            made = core.assemble(fitted, matrix, rows, aligned.describe(letter))
            made = replace(
                made,
                intercept=bool(options.intercept),
                units=self.units,
                law=partial(self.law, fitted, rows),
                source=self.source,
            )
            check_labels(self.frame, self.y, options, made)
            return made

        return _once(self._of_both, (resolve, letter), make)

    def reused(self, name: str, weights: Any, rows: Any, make: Callable[[], T]) -> T:
        """What depends on these weights and rows alone. The last of each name is kept for the next
        outcome."""
        last = self._of_w.get(key := ("last", name))
        if last is None or last[0] is not weights or not np.array_equal(last[1], rows):
            last = self._of_w[key] = weights, rows, {}
        return _once(last[2], None, make)

    def law(self, regression: Regression, rows: Ints) -> NullDistribution:
        """That of a fitted model's own residuals. ``fitted_w`` may be a tuple of candidates."""
        own: Any = regression.design.fitted_model
        if not own.has_weights:
            return own.law(own.rows, None)
        given = self.options.fitted_w
        given = given if isinstance(given, tuple) else (self.w if given is None else given,)
        return _once(self._of_y, tuple(map(id, given)), lambda: self._verified(own, given, rows))

    def _verified(self, own: Any, candidates: tuple[Any, ...], rows: Ints) -> NullDistribution:
        options, labels = replace(self.options, transform=None), []
        for w in candidates:
            aligned = (
                self.weights()
                if w is self.w
                else self.units.align(w, replace(options, id=None if is_built(w) else options.id))
            )
            labels.append(aligned.label)
            raw = aligned.take(rows).raw
            for letter in dict.fromkeys([aligned.letter(self.options.transform), "r", "o", "b"]):
                if law := own.law(own.rows, transform.apply(raw, letter)):
                    return law
        raise ValueError(
            f"The {own.name} was not fitted with these weights ({'; '.join(labels)}): they do not "
            "give its residuals. Pass those that it was fitted with as " + option("fitted_w")
            + ". If these are they, its data were in another order than its weights, and the fit "
            "is wrong: fit it again from to_spreg()."
        )  # fmt: skip

    def source(
        self, method: str, y: str | None = None, skip: Collection[str] = (), **more: Any
    ) -> str:
        """The call of a method on these data, as a user would type it."""
        y = y or _typed(self.y, "model" if fits.is_model(self.y) else "y")
        return f"gdf.sac.{method}({y}{self.arguments(skip, **more)})"

    def arguments(self, skip: Collection[str] = (), **more: Any) -> str:
        """The weights and the options that were given, each after a comma."""
        given = {
            f.name: value
            for f in fields(self.options)
            if type(value := getattr(self.options, f.name)) is not type(f.default)
            or value != f.default
        }
        given = {key: value for key, value in given.items() if key not in skip} | more
        parts = [_typed(self.w, "w")] * (self.w is not None)
        parts += [f"{key}={_typed(value, key)}" for key, value in given.items()]
        return "".join(f", {part}" for part in parts)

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


def _typed(value: Any, name: str) -> str:
    """Text, numbers and lists of names as typed; any other object by its argument's name."""
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    names = isinstance(value, list | tuple) and all(isinstance(item, str) for item in value)
    return repr(value) if names or isinstance(value, str | int | Key | None) else name


def _once(kept: dict[Any, Any], key: Any, make: Callable[[], T]) -> T:
    """The notes that were made with a value go to every result that uses it."""
    if key not in kept:
        with recording() as notes:
            kept[key] = make(), notes
    value, notes = kept[key]
    for each in notes:
        note(each)
    return value
