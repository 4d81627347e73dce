"""Lines of ``from to weight``, which ArcGIS text, GeoDa .gwt, MATLAB .dat and CSV all hold."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from geosac.formats import ids, text
from geosac.formats.headers import id_field, link_columns
from geosac.formats.links import Links, assemble
from geosac.messages import show

_BLANK = ' \t,;"\xa0'
_BLOCK = 1 << 18


def read(
    path: Path,
    *,
    numeric_ids: bool,
    counted: bool = False,
    unescape: Callable[[str], str] | None = None,
) -> tuple[list[str], Links]:
    """The cells of the header, if there is one, and the links.

    ``counted`` says that the header is GeoDa's, which may open with two numbers.
    """
    content = text.read(path)
    header, separator, start, first_line = _layout(content, counted)
    named, body = (
        None if counted and header[:1] == ["0"] else link_columns(header),
        content[start:].rstrip(),
    )
    width = len(header) if named else 3
    split = _split_regular(body, separator, width, first_line)
    tokens, lines = split or _split_any(body, separator, width, first_line)
    if not tokens:
        raise ValueError(f"line {first_line}: there are no lines of 'from to weight'.")
    columns = [tokens[column::width] for column in named or range(3)]

    def place(entry: int) -> str:
        return f"line {lines[entry % len(lines)]}"

    weights = text.numbers(columns[2], place)
    units, codes = ids.parse(columns[0] + columns[1], place, numeric=numeric_ids)
    if unescape and units.dtype.kind != "i":
        units, header = units.map(unescape), list(map(unescape, header))
    matrix = assemble(units, codes[: len(lines)], codes[len(lines) :], weights, place)
    return header, Links(units, matrix, id_field(header), complete=False)


def lines(links: Links, labels: Sequence[str], separator: str = " ") -> Iterator[str]:
    """The links as text, with weights that read back to the same float64."""
    rows, cols, weights = links.triplets()
    for start in range(0, len(rows), _BLOCK):
        block = (part[start : start + _BLOCK].tolist() for part in (rows, cols, weights))
        yield "".join(
            f"{labels[i]}{separator}{labels[j]}{separator}{repr(weight).removesuffix('.0')}\n"
            for i, j, weight in zip(*block, strict=True)
        )


def _layout(content: str, counted: bool) -> tuple[list[str], str, int, int]:
    """The header, the separator, and the offset and line number at which the links begin."""
    filled, offset = [], 0
    for number, line in enumerate(content[: 1 << 16].split("\n"), 1):
        if line.strip(_BLANK) and not line.lower().startswith("sep="):
            filled.append((line, offset, number))
        offset += len(line) + 1
    if not filled:
        raise ValueError("line 1: there are no lines of 'from to weight'.")
    sample = [line for line, _, _ in filled[:100]]
    separator = max(
        text.SEPARATORS, key=lambda mark: _fit([text.cells(line, mark) for line in sample])
    )
    line, offset, number = filled[0]
    first = text.cells(line, separator)
    if len(first) == 1 and separator != "," and text.number(first[0].split()[0]) is not None:
        first = first[0].split()  # GeoDa's header above columns that are separated otherwise
    numeric = [text.number(cell) is not None for cell in first]
    geoda = counted and first[:1] == ["0"] and len(first) in (2, 3) and not _is_link(first)
    if not geoda and (_is_link(first) or (len(first) in (2, 3) and all(numeric[:2]))):
        return [], separator, offset, number
    return first, separator, offset + len(line) + 1, number + 1


def _fit(rows: list[list[str]]) -> tuple[int, int]:
    """How well a separator serves: by the links that it gives, then by the cells."""
    if len(rows[0]) > 3 and link_columns(rows[0]):
        return len(rows), 0
    return sum(map(_is_link, rows)), sum(map(len, rows))


def _is_link(cells: list[str]) -> bool:
    return len(cells) == 3 and text.number(cells[2]) is not None and not cells[0].endswith(",")


def _split_regular(
    body: str, separator: str, width: int, first: int
) -> tuple[list[str], Sequence[int]] | None:
    """Split all lines at once, if each is just its bare cells. This is several times faster."""
    to_trim = '"' if separator == " " else '" \t\xa0'.replace(separator, "")
    if any(mark in body for mark in to_trim):
        return None
    marked = body.replace("\n", f"{separator}\0{separator}")
    tokens = marked.split() if separator == " " else marked.split(separator)
    count, ends = body.count("\n") + 1, slice(width, None, width + 1)
    if (
        len(tokens) + 1 != (width + 1) * count
        or tokens[ends].count("\0") + 1 != count
        or "" in tokens
    ):
        return None
    del tokens[ends]
    return tokens, range(first, first + count)


def _split_any(
    body: str, separator: str, width: int, first: int
) -> tuple[list[str], Sequence[int]]:
    tokens: list[str] = []
    numbers = []
    for number, line in enumerate(body.split("\n"), first):
        if not line.strip(_BLANK):
            continue
        cells = text.cells(line, separator)
        if len(cells) != width and separator == "\t":  # tabs and spaces may be mixed
            cells = text.cells(line, " ")
        if len(cells) != width:
            expected = (
                "three values, 'from to weight'"
                if width == 3
                else f"{width} values, as in the header"
            )
            raise ValueError(
                f"line {number}: expected {expected}, "
                f"but found {len(cells)} in {show(line.strip())}."
            )
        tokens += cells
        numbers.append(number)
    return tokens, numbers
