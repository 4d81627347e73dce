"""Results, with their advice worded for the command line."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

from geosac.advice import for_shell
from geosac.results.base import Described
from geosac.results.scores import ScoresResult

R = TypeVar("R", bound=Described)


def in_shell_words(result: R) -> R:
    if isinstance(result, ScoresResult):
        result = replace(result, calls=())
    return replace(
        result,
        notes=tuple(map(for_shell, result.notes)),
        caution=for_shell(result.caution),
        _premises=tuple((*row[:2], for_shell(row[2])) for row in result._premises),
    )
