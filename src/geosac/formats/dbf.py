"""ArcGIS's weights table: the id field, NID and WEIGHT.

pyogrio writes a fixed 15 decimals, which turns small weights to zero, so the few bytes
of a dBASE file are laid out here, with weights in exponent notation as Esri's own tables have them.
"""

from __future__ import annotations

import datetime
from pathlib import Path

from geosac.formats import ids
from geosac.formats.links import Links
from geosac.messages import show, warn
from geosac.tables.stored import DBF_FIELD, DBF_TABLE


def write(links: Links, path: Path) -> None:
    field = str(links.id_field)
    if not field.isascii():
        raise ValueError(
            f"A .dbf cannot have an id field named {show(field)}. Choose another name."
        )
    if len(field) > 10:
        warn(f"A .dbf field name has at most 10 characters: {field!r} is cut to {field[:10]!r}.")
    units = [str(unit) for unit in ids.integers(links.ids) or []]
    width = max(10, *map(len, units))
    fields = [(field[:10], b"N", width, 0), ("NID", b"N", width, 0), ("WEIGHT", b"F", 24, 15)]
    rows, cols, weights = links.triplets()
    today = datetime.date.today()
    date = (today.year - 1900, today.month, today.day)
    with path.open("wb") as file:
        file.write(DBF_TABLE.pack(3, *date, len(rows), 33 + 32 * len(fields), 25 + 2 * width))
        file.writelines(DBF_FIELD.pack(name.encode(), *rest) for name, *rest in fields)
        file.write(b"\r")
        file.writelines(
            f" {units[i]:>{width}}{units[j]:>{width}}{weight:24.16e}".encode()
            for i, j, weight in zip(rows.tolist(), cols.tolist(), weights.tolist(), strict=True)
        )
        file.write(b"\x1a")
