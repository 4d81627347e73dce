"""Matrix Market: one square matrix whose rows are numbered from 1."""

import io
from dataclasses import replace
from pathlib import Path

import scipy.io
from scipy import sparse

from geosac.formats import headers, text
from geosac.formats.links import Links, assemble, from_matrix


def read(path: Path) -> Links:
    content = (text.read(path).strip() + "\n").encode()
    try:
        rows, cols, entries, _, kind, _ = scipy.io.mminfo(io.BytesIO(content))
        # Empty rows take no room in the file, so their number can only be held to a loose limit.
        if entries > len(content) or not 0 < max(rows, cols) <= max(1_000_000, 10 * len(content)):
            raise ValueError(
                f"{rows:,} × {cols:,} with {entries:,} entries cannot be in {len(content):,} bytes."
            )
        if kind == "complex":
            raise ValueError("weights must be real numbers.")
        matrix = scipy.io.mmread(io.BytesIO(content), spmatrix=False)
    except (ValueError, OverflowError, RuntimeError) as error:
        last = content.count(b"\n")
        where = "" if str(error).startswith("Line") else f"lines 1 to {last}: "
        raise ValueError(f"{where}{error}") from None
    links = replace(
        from_matrix(matrix), id_field=headers.noted_field(content[:400].decode(errors="replace"))
    )
    if not sparse.issparse(matrix):
        return links
    weights = matrix.data.astype(float)  # a repeated pair must not be added up
    checked = assemble(links.ids, matrix.row, matrix.col, weights, lambda i: f"entry {i + 1}")
    return replace(links, matrix=checked)


def write(links: Links, path: Path) -> None:
    comment = headers.field_note(links.id_field) if links.id_field else ""
    with path.open("wb") as file:
        scipy.io.mmwrite(
            file, links.matrix, comment, field="real", precision=17, symmetry="general"
        )
