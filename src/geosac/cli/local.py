"""``geosac local``: a copy of the layer with each unit's own test."""

from __future__ import annotations

from argparse import Namespace
from itertools import count

import pandas as pd

from geosac.catalogue import CATALOGUE
from geosac.cli import inputs, layers
from geosac.cli.commands import in_shell_words
from geosac.messages import few, recording, warn


def run(args: Namespace) -> None:
    inputs.check_output(args)
    layers.check_new(args.output)
    own = inputs.given(
        method=args.method, alpha=args.alpha, n_resamples=args.resamples, rng=args.seed
    )
    if args.hot_spots and own:
        raise ValueError(
            "--method, --alpha, --resamples and --seed are for local Moran, not --hot-spots."
        )
    if not args.hot_spots and args.method != "exact":
        own["rng"] = args.seed or 0  # as in the report and the map, so that the three agree
    own |= {
        "adjust": None if args.adjust == "none" else args.adjust,
        "alternative": args.alternative,
    }
    with recording():
        data = inputs.prepared(args)
        test = CATALOGUE["hot_spots" if args.hot_spots else "local_moran"]
        result = test(data, **own)
    frame = data.frame
    names = (
        ("GI_Z", "GI_P", "GI_ADJ", "GI_CLASS")
        if args.hot_spots
        else ("LM_I", "LM_P", "LM_ADJ", "LM_CLASS")
    )
    fields = result.to_frame().astype({"cluster": object}).set_axis(names, axis=1)
    fields.insert(0, "RESID", result.residuals)
    if args.hot_spots:
        fields["GI_BIN"] = result.confidence
    fields = _under_free_names(fields, frame)
    layers.write(frame.join(fields), args.output)
    print(in_shell_words(result))
    print(f"Wrote {args.output}: the layer, with {', '.join(fields)}")


def _under_free_names(fields: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
    """Layers ignore the case of a name, and a shapefile all but its first ten characters."""
    taken = {str(name).upper()[:10] for name in frame.columns}
    clashes = [name for name in fields if name in taken]
    free = {
        name: next(new for i in count(2) if (new := f"{name}{i}") not in taken) for name in clashes
    }
    if free:
        warn(
            f"The layer has {few(clashes)} already, so the new ones are {few(list(free.values()))}."
        )
    return fields.rename(columns=free)
