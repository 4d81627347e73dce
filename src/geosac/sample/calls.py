"""Calls of the accessor as a user would type them, for advice and for the report."""

from __future__ import annotations

import os
from collections.abc import Collection
from dataclasses import dataclass, fields

from geosac.sample import fits
from geosac.sample.options import Options
from geosac.weights.join.keys import Key


@dataclass(frozen=True, eq=False)
class CallWriter:
    y: object
    w: object
    options: Options

    def __call__(
        self, method: str, y: str | None = None, skip: Collection[str] = (), **more: object
    ) -> str:
        """The call of a method on these data."""
        y = y or _typed(self.y, "model" if fits.is_model(self.y) else "y")
        return f"gdf.sac.{method}({y}{self.arguments(skip, **more)})"

    def arguments(self, skip: Collection[str] = (), **more: object) -> str:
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


def _typed(value: object, name: str) -> str:
    """Text, numbers and lists of names as typed; any other object by its argument's name."""
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    names = isinstance(value, list | tuple) and all(isinstance(item, str) for item in value)
    return repr(value) if names or isinstance(value, str | int | Key | None) else name
