"""Results, with their advice worded for the command line."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from geosac.advice import for_shell
from geosac.results.scores import ScoresResult


def in_shell_words(result: Any) -> Any:
    if isinstance(result, ScoresResult):
        result = replace(result, calls=())
    return replace(
        result,
        notes=tuple(map(for_shell, result.notes)),
        caution=for_shell(result.caution),
        _premises=tuple((*row[:2], for_shell(row[2])) for row in result._premises),
    )
