"""MATLAB triplets: ``from to weight`` lines with no header."""

from pathlib import Path

from geosac.formats import ids, triplets
from geosac.formats.links import Links
from geosac.tables import text


def write(links: Links, path: Path) -> None:
    text.write(path, triplets.lines(links, ids.texts(links.ids)))
