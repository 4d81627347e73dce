"""Where a Graph keeps what it remembers. The attribute's name is in pickled Graphs."""

from __future__ import annotations

from typing import Any

ORIGIN = "_geosac_origin"


def origin(w: object) -> dict[str, Any]:
    """What a Graph that we made remembers: the ``id_field`` that its ids are from, and the
    ``format`` that it was read from; if it was made on a frame, a ``label`` and the ``memory`` of
    its units; and if built there, whether it was ``on_map``, the column that it was built
    ``within``, and whether ``z`` counted."""
    return getattr(w, "__dict__", {}).get(ORIGIN, {})
