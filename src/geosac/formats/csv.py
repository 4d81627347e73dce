"""Comma-separated triplets, or a labelled matrix. The first column is named for the id field."""

import re
from dataclasses import replace
from itertools import chain
from pathlib import Path

from geosac.formats import ids, layouts, square, triplets
from geosac.formats.links import Links
from geosac.messages import few, warn
from geosac.tables import text
from geosac.tables.dialect import Dialect

# What a spreadsheet would run as a formula, and the same behind the apostrophes that stop it.
_FORMULA = re.compile(r"'*[=+@-](?![0-9.]*$)")


def read(path: Path, dialect: Dialect) -> Links:
    links = layouts.read(path, dialect, "csv")
    units = links.ids if links.ids.dtype.kind == "i" else links.ids.map(_unescape)
    return replace(links, ids=units, id_field=links.id_field and _unescape(links.id_field))


def write(links: Links, path: Path) -> None:
    field, *labels = _cells(links)
    text.write(path, chain([f"{field},NID,WEIGHT\n"], triplets.lines(links, labels, ",")))


def write_matrix(links: Links, path: Path) -> None:
    rows, cells = square.rows_of(links), _cells(links)
    lines = (
        ",".join([label, *(repr(w).removesuffix(".0") for w in row.tolist())]) + "\n"
        for label, row in zip(cells[1:], rows, strict=True)
    )
    text.write(path, chain([",".join(cells) + "\n"], lines))


def _cells(links: Links) -> list[str]:
    """The id field and the ids."""
    names = [str(links.id_field), *ids.texts(links.ids)]
    if risky := [name for name in names if _FORMULA.match(name)]:
        warn(
            f"A spreadsheet would run {few(risky)} as a formula, so the CSV has an apostrophe "
            "before each. geosac removes it on reading; other programs may not."
        )
    return list(map(_cell, names))


def _cell(name: str) -> str:
    """In quotes if it holds a separator, or could be taken for a number that it is not."""
    name = "'" + name if _FORMULA.match(name) else name
    disguised = not name.removeprefix("-").isdigit() and ids.as_integer(name) is not None
    return (
        '"' + name.replace('"', '""') + '"' if disguised or re.search(r'[\s,;|"]', name) else name
    )


def _unescape(name: str) -> str:
    return name[1:] if name.startswith("'") and _FORMULA.match(name) else name
