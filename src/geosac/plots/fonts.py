"""Installed fonts for characters that matplotlib's own lacks, such as Chinese, Japanese and
Korean."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.text import Text

from geosac.messages import show, warn

_LIKELY = re.compile("cjk|gothic|hei|hiragino|pingfang|meiryo|msyh|malgun|nanum|unicode", re.I)


def fit(text: Text) -> None:
    """Add fonts to the text's own until they have all its characters."""
    if text.get_text().isascii():
        return
    font = font_manager.findfont(text.get_fontproperties())
    lacking = frozenset(ord(c) for c in text.get_text() if not c.isspace()) - _characters(font)
    families, lacking = _covering(lacking)
    text.set_fontfamily([*text.get_fontfamily(), *families])
    if lacking:
        warn(
            f"No installed font has {show(''.join(map(chr, sorted(lacking))))}, so pictures show "
            "boxes. Install one that does, such as Noto Sans CJK."
        )


@cache
def _covering(lacking: frozenset[int]) -> tuple[list[str], frozenset[int]]:
    families: list[str] = []
    for path in _installed() if lacking else ():
        with suppress(OSError, RuntimeError, NotImplementedError):  # not every font can be read
            if lacking & _characters(path):
                font_manager.fontManager.addfont(path)  # it may be newer than matplotlib's list
                families.append(font_manager.get_font(path).family_name)
                if not (lacking := lacking - _characters(path)):
                    break
    return families, lacking


def _installed() -> Iterator[str]:
    def unlikely(path: str) -> tuple[bool, bool, str]:
        return not _LIKELY.search(path), bool(re.search("bold|serif|black", path, re.I)), path

    paths = sorted(font_manager.findSystemFonts(), key=unlikely)
    return (path for path in paths if "lastresort" not in path.lower())


@cache
def _characters(path: str) -> frozenset[int]:
    return frozenset(font_manager.get_font(path).get_charmap())
