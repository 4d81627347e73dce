"""What the first line of a table of weights says."""

from __future__ import annotations

import re
from collections.abc import Sequence

OUR_LAYER = "geosac"
_FOCAL = re.compile(r"focal|from|i|origin|source|row|inputid|in_fid|input_fid|src_.+", re.I)
_NEIGHBOUR = re.compile(r"nid|neighbou?r|to|j|dest(ination)?|target(id)?|col|near_fid|nbr_.+", re.I)
_WEIGHT = re.compile(r"weights?", re.I)
_FILLER = re.compile(
    r"|field1|oid_?|objectid|fid|rowid|index|level_0|unnamed: ?\d+|x|\.\.\.1", re.I
)
_DISTANCE = re.compile(r"(near_)?dist(ance|anz|ancia)?(_?\w{0,6})?", re.I)


def roles(names: Sequence[str]) -> list[int | None]:
    """The positions of the columns that are named as the unit, the neighbour and the weight."""
    return [
        next((i for i, name in enumerate(names) if role.fullmatch(name)), None)
        for role in (_FOCAL, _NEIGHBOUR, _WEIGHT)
    ]


def names_links(names: Sequence[str]) -> bool:
    """Whether the names show a table to be a list of links. I and J could be a matrix's labels."""
    focal, neighbour, weight = roles(names)
    lettered = sum(len(name) == 1 for name in names) > 3
    return not lettered and (
        [focal, neighbour, weight].count(None) < 2 or (weight is not None and len(names) > 2)
    )


def is_filler(name: str) -> bool:
    """Whether it is a name that programs give to a column of row numbers."""
    return bool(_FILLER.fullmatch(name))


def is_distance(name: str) -> bool:
    return bool(_DISTANCE.fullmatch(name))


def is_geoda(words: Sequence[str], counted: bool = False) -> bool:
    """Whether it is '0 n layer field', or if GeoDa's is expected also 'n' or '0 n layer'."""
    if len(words) > 2 and words[0] in ("0", "1") and words[1].isdigit():
        return (counted or len(words) > 3) and not re.fullmatch(r"[-+\d.,/eE]+", words[2])
    return counted and len(words) in (1, 2) and words[-1].isdigit() and words[:-1] in ([], ["0"])


def is_ours(header: Sequence[str]) -> bool:
    return len(header) == 4 and header[2].partition(":")[0] == OUR_LAYER


def link_field(focal: str, neighbour: str) -> str | None:
    """The id field, from the names of the two columns of ids."""
    if focal.lower().startswith("src_") and neighbour.lower() != "nid":
        return focal[4:]
    generic = _FOCAL.fullmatch(focal) and neighbour.lower() != "nid"
    return None if generic or focal.lower() in ("", "v1", "0") else focal


def label_field(name: str) -> str | None:
    """The id field, from the name above a matrix's labels."""
    made_up = re.fullmatch(r"|index|level_0|unnamed: ?\d+|v1|\.\.\.1|\d+", name, re.I)
    return None if made_up else name


def id_field(header: Sequence[str]) -> str | None:
    """The field in ArcGIS's or GeoDa's header: its last word."""
    if len(header) in (2, 3) and header[0] == "0":  # GeoDa's '0 n layer'
        return None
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
