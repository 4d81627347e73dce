"""What the first line of a table of links says."""

from __future__ import annotations

import re
from collections.abc import Sequence

_FOCAL = {"focal", "from", "i", "origin", "source", "row"}
_NEIGHBOUR = {"nid", "neighbor", "neighbour", "to", "j", "destination", "target", "col"}
_WEIGHT = {"weight", "weights"}
_FILLERS = {"", "field1", "oid", "oid_", "objectid", "fid", "rowid"}


def link_columns(names: Sequence[str]) -> list[int] | None:
    """The positions of the unit, the neighbour and the weight, or None if the names do not tell.

    Three columns are in that order unless their names say otherwise. Of more, the neighbour and the
    weight must be named, and the rest but one must be row numbers that a program added.
    """
    keys = [name.lower() for name in names]
    found = [
        next((i for i, key in enumerate(keys) if key in known), None)
        for known in (_FOCAL, _NEIGHBOUR, _WEIGHT)
    ]
    rest = [i for i in range(len(keys)) if i not in found]
    if len(keys) > 3:
        rest = [i for i in rest if keys[i] not in _FILLERS] or rest[-1:]
        if None in found[1:] or (found[0] is None and len(rest) != 1):
            return None
    return [rest.pop(0) if i is None else i for i in found] if len(keys) >= 3 else None


def id_field(header: Sequence[str]) -> str | None:
    """The field that a header names: the unit's column, or else its last word."""
    if len(header) in (2, 3) and header[0] == "0":  # GeoDa's '0 n layer'
        return None
    if columns := link_columns(header):
        name = header[columns[0]]
        generic = name.lower() in _FOCAL and header[columns[1]].lower() != "nid"
        return None if generic or name.lower() in ("", "v1") else name
    # Esri's converter writes GeoDa's '0 n layer field' with the field where the layer should be.
    names = header[2:] if len(header) > 3 and header[1].isdigit() else header[-1:]
    names = [name for name in names if name.lower() != "unknown" and not name.isdigit()]
    return names[-1] if names else None


def field_note(field: str) -> str:
    """For the comment of a format that has no place for ids."""
    return f"rows by id field: {field};"


def noted_field(comment: str) -> str | None:
    found = re.search(field_note("([^;\n]+)"), comment)
    return found[1] if found else None
