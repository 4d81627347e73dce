"""libpysal's Graph, handing on what it remembers to the weights that are derived from it.

The module's and the class's names are in pickled Graphs.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any

from libpysal import graph as libpysal_graph

from geosac.formats.origin import ORIGIN, origin

_SAME_LINKS = ("copy", "transform", "to_W", "subgraph", "eliminate_zeros", "assign_self_weight")


class Graph(libpysal_graph.Graph):
    __doc__ = libpysal_graph.Graph.__doc__


def _handing_on(method: Callable[..., Any], forget: set[str]) -> Callable[..., Any]:
    @wraps(method)
    def derive(self: Graph, *args: Any, **kwargs: Any) -> Any:
        made = method(self, *args, **kwargs)
        if type(made) is libpysal_graph.Graph:
            made.__class__ = Graph
        setattr(made, ORIGIN, {k: v for k, v in origin(self).items() if k not in forget})
        return made

    return derive


for _name in (*_SAME_LINKS, "higher_order", "make_symmetric"):
    if hasattr(libpysal_graph.Graph, _name):
        _forget = {"label"} if _name in _SAME_LINKS else {"label", "on_map"}
        setattr(Graph, _name, _handing_on(getattr(libpysal_graph.Graph, _name), _forget))
