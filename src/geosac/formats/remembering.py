"""libpysal's Graph, handing on what it remembers to the weights that are derived from it.

The module's and the class's names are in pickled Graphs.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import pandas as pd
from libpysal import graph as libpysal_graph

from geosac.formats.origin import ORIGIN, origin
from geosac.messages import warn

T = TypeVar("T")
_SAME_LINKS = ("copy", "transform", "to_W", "subgraph", "eliminate_zeros", "assign_self_weight")
_OTHER_LINKS = (
    "higher_order",
    "make_symmetric",
    "union",
    "intersection",
    "difference",
    "symmetric_difference",
)


class Graph(libpysal_graph.Graph):
    __doc__ = libpysal_graph.Graph.__doc__


def _handing_on(method: Callable[..., T], forget: set[str]) -> Callable[..., T]:
    @wraps(method)
    def derive(self: Graph, *args: object, **kwargs: object) -> T:
        derived = method(self, *args, **kwargs)
        if type(derived) is libpysal_graph.Graph:
            derived.__class__ = Graph
        facts = {k: v for k, v in origin(self).items() if k not in forget}
        others = [origin(w) for w in (*args, *kwargs.values())]
        if any(each.get("on_map") is False for each in (origin(self), *others)):
            facts["on_map"] = False
        adds_links = method.__name__ in ("union", "symmetric_difference")
        if adds_links and any(other.get("within") != facts.get("within") for other in others):
            facts["within"] = None
        if any(_disagree(facts.get("memory"), other.get("memory")) for other in others):
            warn(
                "These Graphs number the same places differently, as when the frame was sorted "
                "and renumbered between building them, so their links are combined wrongly. "
                "Build both on one frame."
            )
        setattr(derived, ORIGIN, facts)
        return derived

    return derive


def _disagree(first: dict[str, Any] | None, second: dict[str, Any] | None) -> bool:
    """Whether two memories know one place, or else one key, by different ids."""
    if first is None or second is None:
        return False
    marks = [
        (v, second["columns"][k]) for k, v in first["columns"].items() if k in second["columns"]
    ]
    if not (first.get("coincident", True) or second.get("coincident", True)):
        marks.insert(0, (pd.Index(first["places"]), pd.Index(second["places"])))
    for one, other in marks:
        at = one.get_indexer(other)
        if (known := at >= 0).mean() > 0.5:
            return not first["ids"][at[known]].equals(second["ids"][known])
    return False


for _name in (*_SAME_LINKS, *_OTHER_LINKS):
    if hasattr(libpysal_graph.Graph, _name):
        _forget = {"label"} if _name in _SAME_LINKS else {"label", "on_map"}
        setattr(Graph, _name, _handing_on(getattr(libpysal_graph.Graph, _name), _forget))
