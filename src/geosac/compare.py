"""Many tests in one table: over variables, weights, powers and groups."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geosac import columns
from geosac.arrays import Ints
from geosac.catalogue import bind
from geosac.messages import context, recording, show
from geosac.sample import variables
from geosac.sample.options import Options
from geosac.weights.align import Aligned, align, joined, warn_if_id_is_unused
from geosac.weights.geometry import geometry_of
from geosac.weights.join.readings import Pairing
from geosac.weights.source import Source, is_built, is_path, load

_MOST_FOR_ALL_PAIRS = 2000
_LEADING = ["variable", "weights", "power", "test", "statistic", "pvalue"]
_TRAILING = ["n", "method", "alternative", "description", "caution"]


def default_weights(frame: pd.DataFrame) -> list[str]:
    """Three substantially different weights: the usual ones, nearest neighbours, and wider ones."""
    shapes, n = geometry_of(frame).to_numpy(), len(frame)
    first = "queen" if set(shapely.get_dimensions(shapes)) - {-1} == {2} else "knn:5"
    centres = pd.DataFrame(shapely.get_coordinates(shapely.centroid(shapes)))
    all_pairs = n <= _MOST_FOR_ALL_PAIRS and not centres.duplicated().any()
    k = min(5, n // 2) if first == "queen" else 15 if n > 30 else 2
    return [
        first,
        f"knn:{max(k, 1)}",
        "inverse_distance:1" if all_pairs else f"knn:{min(30, n // 2)}",
    ]


def compare(
    frame: pd.DataFrame,
    y: Any,
    w: Any,
    options: Options,
    tests: Any,
    by: Any,
    power: Any,
    extras: dict[str, Any],
) -> pd.DataFrame:
    runners = bind(_listed(tests), extras)
    outcomes = [y] if columns.has(frame, y) or _is_numbers(y) else _listed(y)
    designs = [variables.resolve(frame, each, options) for each in outcomes]
    weights = _named(default_weights(frame) if w is None else w)
    powers = [None] if power is None else np.atleast_1d(power).tolist()
    if not (runners and designs and weights and powers):
        raise ValueError("There is nothing to compare: y, w, tests or power is an empty list.")

    def run_all(rows: Ints, aligned: Aligned, name: Any) -> Iterator[dict[str, Any]]:
        part = frame.iloc[rows]
        exposure = options.exposure
        if exposure is not None and not (np.isscalar(exposure) or isinstance(exposure, pd.Series)):
            exposure = np.asarray(exposure)[rows]
        own = [  # a term such as a spline or a median is worked out within the group
            variables.resolve(part, each, replace(options, exposure=exposure))
            if by is not None and variables.is_formula(frame, each)
            else design
            if by is None
            else design.take(rows)
            for each, design in zip(outcomes, designs, strict=True)
        ]
        for design, b, test in product(own, powers, runners):
            raised = aligned if b is None else aligned.raised_to(b)
            result = runners[test](part, design, raised, options)
            labels = {"variable": design.name, "weights": name, "test": test}
            labels |= {"description": result.weights} | ({} if b is None else {"power": b})
            labels |= {"caution": str(result.caution)} if result.caution else {}
            yield result._record() | labels

    records = []
    with recording():
        warn_if_id_is_unused(options.id, weights.values())
        given = {
            name: load(each, options.transform)
            for name, each in weights.items()
            if not is_built(each)
        }
        whole = {name: _on_whole(frame, each, options.id, by) for name, each in given.items()}
        for (group, rows), name in product(_groups(frame, by), weights):
            where = [f"{key} {show(value)}" for key, value in group.items()]
            with context(", ".join([*where, f"weights {show(name)}"])):
                if name not in given:
                    aligned = align(frame.iloc[rows], weights[name], omit=options.omit)
                elif (once := whole[name]) is not None:
                    aligned = once.take(rows)
                else:
                    aligned = joined(
                        Pairing(frame.iloc[rows], given[name], whole=frame), options.id
                    )
                records += [(group, record) for record in run_all(rows, aligned, name)]
    return _table(records)


def _on_whole(frame: pd.DataFrame, source: Source, id: Any, by: Any) -> Aligned | None:
    """The weights joined once, to be cut to each group; or None if, as in a long frame, the groups
    repeat the units and each must be joined apart."""
    if by is not None and len(frame) >= 1.5 * len(source.links.ids):
        return None  # a list of links would take the repeats for islands
    try:
        return joined(Pairing(frame, source), id)
    except ValueError:
        if by is None:
            raise
        return None


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | pd.Index) else [value]


def _is_numbers(y: Any) -> bool:
    return isinstance(y, list) and bool(y) and all(isinstance(value, float) for value in y)


def _named(w: Any) -> dict[Any, Any]:
    if isinstance(w, Mapping):
        return dict(w)
    return {
        str(each) if isinstance(each, str) or is_path(each) else f"w{number}": each
        for number, each in enumerate(_listed(w), 1)
    }


def _groups(frame: pd.DataFrame, by: Any) -> Iterator[tuple[dict[Any, Any], Ints]]:
    if by is None:
        yield {}, np.arange(len(frame))
        return
    names = [by] if columns.has(frame, by) else _listed(by)
    keys = pd.concat(
        [columns.get_or_level(frame, name).reset_index(drop=True) for name in names], axis=1
    )
    for values, part in keys.groupby(names, dropna=False, observed=True):
        yield dict(zip(names, values, strict=True)), part.index.to_numpy()


def _table(records: list[tuple[dict[Any, Any], dict[str, Any]]]) -> pd.DataFrame:
    groups, results = (pd.DataFrame(list(part)) for part in zip(*records, strict=True))
    middle = [name for name in results if name not in _LEADING + _TRAILING]
    results = results[[name for name in _LEADING + middle + _TRAILING if name in results]]
    groups = groups.rename(columns=lambda name: f"by_{name}" if name in results else name)
    return pd.concat([groups, results], axis=1)
