"""Values that are computed once in a call, and shared by the tests in it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, TypeVar

from geosac.messages import note, recording

K = TypeVar("K")
V = TypeVar("V")


class Memo(Generic[K, V]):
    """The notes that were made with a value go to every result that uses it."""

    def __init__(self) -> None:
        self._kept: dict[K, tuple[V, list[str]]] = {}

    def get(self, key: K, compute: Callable[[], V]) -> V:
        if key not in self._kept:
            with recording() as notes:
                self._kept[key] = compute(), notes
        value, notes = self._kept[key]
        for each in notes:
            note(each)
        return value
