"""GeoDa's .gwt and .kwt: the header ``0 n layer field``, then ``from to weight`` lines."""

from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from geosac.arrays import is_row_standardised
from geosac.formats import ids, text, triplets
from geosac.formats.links import Links
from geosac.messages import count, warn

_OUR_LAYER = "geosac"


def header_line(links: Links) -> str:
    return f"0 {len(links.ids)} {_OUR_LAYER} {links.id_field}\n"


def stated_units(header: list[str]) -> int:
    """The count in a header that is ``n`` or ``0 n layer field``."""
    stated = ids.as_integer(header[min(1, len(header) - 1)]) if header else None
    if stated is None or stated < 1:
        raise ValueError("line 1: expected a GeoDa header, either 'n' or '0 n layer field'.")
    return stated


def read_kernel(path: Path) -> Links:
    return _read(path)[1]


def read(path: Path) -> Links:
    header, links = _read(path)
    w = links.matrix
    surely_weights = header[2:3] == [_OUR_LAYER] or np.all(w.data == 1) or is_row_standardised(w)
    return replace(links, maybe_distances=not surely_weights)


def write(links: Links, path: Path) -> None:
    text.write(path, chain([header_line(links)], triplets.lines(links, ids.texts(links.ids))))


def _read(path: Path) -> tuple[list[str], Links]:
    header, links = triplets.read(path, numeric_ids=False, counted=True)
    stated, found = stated_units(header), len(links.ids)
    if found > stated:
        raise ValueError(f"line 1: the header says {count(stated, 'unit')}, but {found:,} follow.")
    if found < stated and header[2:3] == [_OUR_LAYER]:  # we list every unit
        raise ValueError(
            f"line 1: the header says {stated:,} units, but only {found:,} follow. "
            "The file is cut short."
        )
    if found < stated:
        warn(
            f"The header of {path.name} says {stated:,} units, but its lines name {found:,}. "
            "Either the rest are islands, which GeoDa leaves out, or the file is cut short."
        )
    return header, replace(links, complete=found == stated)
