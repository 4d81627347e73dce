"""ArcGIS text weights: the name of the id field, then ``from to weight`` lines."""

from itertools import chain
from pathlib import Path

from geosac.formats import ids, triplets
from geosac.formats.links import Links
from geosac.tables import text


def write(links: Links, path: Path) -> None:
    text.write(path, chain([f"{links.id_field}\n"], triplets.lines(links, ids.texts(links.ids))))
