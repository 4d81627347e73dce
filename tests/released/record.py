"""Record what a release promises: its signatures, attributes, flags, numbers and pickles.

With that release on the path, and the oldest libraries that it allows, so that all can open them:

    python tests/released/record.py tests/released/COMMIT

writes COMMIT.json and COMMIT.pickle. A record, once committed, is never made again.
"""

import inspect
import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import geosac
from geosac.cli.parser import parser

CRIME = "CRIME ~ INC + HOVAL"
TOKYO = "np.log(smr) ~ OCC_TEC + OWNH + POP65 + UNEMP"
CALLS = [
    "columbus.sac.moran('CRIME')",
    "columbus.sac.moran(CRIME, 'knn:4', alternative='greater')",
    "columbus.sac.moran(CRIME, 'inverse_distance:2', method='exact')",
    "sids.sac.moran('SIDR74', 'band', transform='v', method='normal')",
    "tokyo.sac.moran(TOKYO, 'boundary')",
    "columbus.sac.perm('CRIME', n_resamples=99, rng=1)",
    "columbus.sac.perm(CRIME, 'rook', n_resamples=99, rng=2)",
    "columbus.sac.perm(CRIME, n_resamples=99, resample='normal', rng=3)",
    "tokyo.sac.perm(TOKYO, 'knn:5', n_resamples=60_000, rng=4).to_frame()",
    "many.sac.perm('y', 'knn:5', n_resamples=999, rng=5).to_frame()",
    "columbus.sac.gq_sp(CRIME)",
    "columbus.sac.lr(CRIME)",
    "columbus.sac.lr(CRIME, model='sma', method='simulated', n_resamples=199, rng=6)",
    "many.head(2500).sac.lr('y', 'knn:5')",
    "many.head(2500).sac.lr('y', 'knn:5', method='simulated', n_resamples=99, rng=6)",
    "many.head(2500).sac.moran('y', 'knn:5', method='exact')",
    "columbus.sac.nn_regression(CRIME)",
    "incomes.sac.panel_moran('np.log(income) ~ 1', unit='state', time='year', effects='both')",
    "columbus.sac.compare(CRIME, tests=['moran', 'perm', 'lr_sar'], n_resamples=99, rng=7)",
    "columbus.sac.compare(['CRIME', 'INC'], 'knn:3', by='EW')",
    "columbus.sac.residuals(CRIME)",
    "columbus.sac.describe_weights('knn:3')",
    "columbus.sac.weights('knn:3')",
    "columbus.set_index('NEIG').sac.weights('rook', transform='v')",
    "columbus.sac.report(CRIME, n_resamples=99)",
    "geosac.lattice(3, 4, 'hex')",
    "geosac.simulate(grid, 0.2, errors='lognormal', variance='spatial', size=2, rng=8)",
    "geosac.power(grid, [0, 0.2], tests=['moran', 'gq_sp', 'lr_sar', 'perm'], n_draws=50, rng=9)",
    "geosac.power(grid, [0, 0.2], tests=['moran_exact', 'gq_sp'], method='exact')",
    "geosac.panel_power(None, 0.5, units=10, periods=3, n_draws=50, rng=10)",
]


def namespace():
    import geopandas

    load, (x, y, noise) = geosac.datasets.load, np.random.default_rng(0).random((3, 21_000))
    return {
        "geosac": geosac,
        "CRIME": CRIME,
        "TOKYO": TOKYO,
        "columbus": load("columbus"),
        "sids": load("nc_sids"),
        "tokyo": load("tokyo_mortality"),
        "incomes": load("us_income").query("year >= 2006"),
        "many": geopandas.GeoDataFrame(
            {"y": noise + x / 9}, geometry=geopandas.points_from_xy(x, y)
        ),
        "grid": geosac.lattice(5, 5),
    }


def public(value):
    return [name for name in dir(value) if not name.startswith("_")]


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def signatures(values):
    """Of the package's functions, the accessor's methods and those of the results."""
    found = {f"geosac.{name}": getattr(geosac, name) for name in geosac.__all__}
    found["geosac.datasets.load"] = geosac.datasets.load
    for kind in [pd.DataFrame.sac, *map(type, values)]:
        if kind.__module__.startswith("geosac") and not hasattr(kind, "adjacency"):
            found |= {f"{kind.__name__}.{name}": getattr(kind, name) for name in public(kind)}
    return {name: parameters(each) for name, each in found.items() if inspect.isfunction(each)}


def flags():
    commands = parser()._subparsers._group_actions[0].choices
    return {
        f"{name} {flag}": {
            "nargs": action.nargs,
            "required": action.required,
            "default": action.default,
            "choices": action.choices and list(action.choices),
        }
        for name, command in commands.items()
        for action in command._actions
        for flag in action.option_strings or [f"#{command._get_positional_actions().index(action)}"]
    }


def contents(value):
    """A value as JSON holds it. Of sentences, which may be reworded, only that they are there."""
    if hasattr(value, "adjacency"):
        return {str(pair): weight for pair, weight in value.adjacency.items()}
    if isinstance(value, pd.DataFrame | pd.Series):
        return {str(key): contents(part) for key, part in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return contents(value.tolist())
    if isinstance(value, list | tuple):
        return [contents(part) for part in value]
    if type(value).__module__.startswith("geosac.re"):
        found = {name: getattr(value, name) for name in public(value)}
        found["to_frame"] = found["to_frame"]() if "to_frame" in found else None
        free = ("reading", "notes", "html", "finding")
        return {k: None if callable(v) or k in free else contents(v) for k, v in found.items()}
    return None if value != value else value


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    names = namespace()
    values = {call: eval(call, names) for call in CALLS}
    record = {
        "exports": geosac.__all__,
        "signatures": signatures(values.values()),
        "flags": flags(),
        "values": {call: contents(value) for call, value in values.items()},
    }
    lines = [
        f"{json.dumps(part)}: "
        + (
            "{\n"
            + ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in table.items())
            + "\n}"
            if isinstance(table, dict)
            else json.dumps(table)
        )
        for part, table in record.items()
    ]
    with open(f"{sys.argv[1]}.json", "x") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
    kept = {
        call: value
        for call, value in values.items()
        if type(value).__name__.endswith(("Result", "Graph")) and "many" not in call
    }
    Path(f"{sys.argv[1]}.pickle").write_bytes(pickle.dumps(kept))
