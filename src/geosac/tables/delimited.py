"""Delimited text: which separator it has, and its cells. Arrow does the splitting."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geosac.arrays import Ints
from geosac.tables.grid import Cells, Grid, mask
from geosac.tables.numerals import is_number

_SEPARATORS = ("\t", ";", "|", ",", " ")
_SPACES = " \t\xa0\u2009\u202f\u200b\u3000"
_DECLARED = re.compile(r'\s*"?sep=(.)"?[^\S\n]*$', re.I | re.M)
_BLOCK = 1 << 21
_SAMPLE = 1 << 15  # characters from each end


def split(text: str, separator: str | None = None) -> Grid:
    """A space as the separator means any run of spaces and tabs."""
    if declared := _DECLARED.match(text):  # Excel's way to say it
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
        separator = separator or (declared[1] if declared[1] in _SEPARATORS else None)
    return _split(text, separator or _separator_of(text))


def _separator_of(text: str) -> str:
    """The one that gives most lines the same number of cells, and of those the most numbers."""
    if len(text) > 2 * _SAMPLE:
        head, tail = text.find("\n", _SAMPLE), text.rfind("\n", 0, len(text) - _SAMPLE)
        text = text[:head] + text[tail:] if 0 < head < tail else text
    scores = {}
    for mark in (mark for mark in _SEPARATORS if mark in text or mark == " "):
        if not len(grid := _split(text, mark)):
            continue
        rows = grid[len(grid) // 3 :]  # below any title
        width, lines = Counter(rows.sizes.tolist()[::-1]).most_common(1)[0]
        cells = [
            cell for row in range(max(len(rows) - 20, 0), len(rows)) for cell in rows.row(row)[:30]
        ]
        numbers = sum(map(is_number, cells))
        # Spaces are in names too, so they come last unless they leave nothing but numbers.
        fair = mark != " " or numbers == len(cells)
        scores[mark] = width > 1 and lines > 0.6 * len(rows), width > 1, fair, numbers
    return max(scores, key=scores.__getitem__, default=",")


def _split(text: str, mark: str) -> Grid:
    has_quotes = '"' in text
    # Separators and line ends within quotes are hidden as characters of private use.
    hidden = {
        char: chr(0xF8F0 + i) for i, char in enumerate("\n" + (" \t" if mark == " " else mark))
    }
    if has_quotes:
        table, edge = str.maketrans(hidden), re.escape(" \t\n" + mark)
        field = rf'"(?<![^{edge}]")[^"]*+(?:""[^"]*+)*+"(?![^{edge}])'
        text = re.sub(field, lambda found: found[0].translate(table), text)
    cells, sizes, quoted = *_cells(text, mark), None
    numbers = np.arange(1, len(sizes) + 1)
    if any(space in text for space in _SPACES if space != mark):
        cells = pc.utf8_trim(cells, _SPACES)
    if has_quotes:
        quoted = mask(pc.starts_with(cells, '"')) & mask(pc.ends_with(cells, '"'))
        inner = pc.replace_substring(
            pc.utf8_slice_codeunits(cells.filter(pa.array(quoted)), 1, -1), '""', '"'
        )
        for char, stand_in in hidden.items():
            inner = pc.replace_substring(inner, stand_in, char)
        cells = pc.replace_with_mask(cells, pa.array(quoted), pc.utf8_trim(inner, _SPACES))
        if hidden["\n"] in text:
            numbers[1:] += np.cumsum([line.count(hidden["\n"]) for line in text.split("\n")])
    return Grid.of(Cells(cells, None, quoted), sizes, numbers, "line", mark)


def _cells(text: str, mark: str) -> tuple[pa.Array, Ints]:
    """All the cells and a spare one, and how many each line has. Blocks keep the copies small."""
    blocks, start = [], 0
    while start <= len(text):
        stop = text.find("\n", start + _BLOCK) % (len(text) + 1)
        block = [text[start:stop], ""] if stop == len(text) else [text[start:stop]]
        lines, start = pc.split_pattern(pa.array(block, pa.large_string()), "\n").values, stop + 1
        blocks.append(
            pc.ascii_split_whitespace(pc.utf8_trim(lines, _SPACES))
            if mark == " "
            else pc.split_pattern(lines, mark)
        )
    sizes = np.concatenate([np.diff(rows.offsets.to_numpy()) for rows in blocks]).astype(np.intp)
    return pa.concat_arrays([rows.values for rows in blocks]), sizes
