"""What each command does: read, make the library's call, and say what came of it."""

from __future__ import annotations

import json
import math
from argparse import Namespace
from dataclasses import replace
from typing import Any

from geosac.advice import for_shell
from geosac.catalogue import bind
from geosac.cli import layers
from geosac.files import same_file
from geosac.formats.api import convert_weights
from geosac.formats.transfer import DEFAULT_FIELD
from geosac.messages import recording, show, suggest, warn
from geosac.results.base import Result
from geosac.results.perm import PermResult
from geosac.sample.options import Options
from geosac.weights import spec
from geosac.weights.build import default_name
from geosac.weights.join.keys import find_field
from geosac.weights.source import is_built


def test(args: Namespace) -> None:
    names = args.test or ["moran"]
    extras = _given(
        alternative=args.alternative,
        method=args.method,
        resample=args.resample,
        n_resamples=args.resamples,
        rng=args.seed,
    )
    if args.test is None and {"n_resamples", "rng", "resample"} & set(extras):
        raise ValueError("--seed and --resamples are for the permutation test: add -t perm.")
    runners = bind(names, extras)
    options = _options(args)
    with recording():
        frame = _layer(args)
        results = [run(frame, args.y, args.weights, options) for run in runners.values()]
    results = [
        replace(each, notes=tuple(map(for_shell, each.notes)), caution=for_shell(each.caution))
        for each in results
    ]
    if args.json:
        records = [_record(result) for result in results]
        print(json.dumps(records[0] if len(records) == 1 else records, indent=2, allow_nan=False))
    else:
        print(*results, sep="\n\n")


def report(args: Namespace) -> None:
    from geosac.report import content

    _check_output(args)
    with recording():
        page = content.report(
            _layer(args), args.y, args.weights, _options(args), args.alternative,
            9999 if args.resamples is None else args.resamples, args.seed or 0, args.command,
        )  # fmt: skip
    page.save(args.output)
    print(f"{for_shell(page.finding)}\nWrote {args.output}")


def weights(args: Namespace) -> None:
    _check_output(args)
    if args.write_layer:
        layers.check_new(args.write_layer)
    frame, w = _layer(args), args.weights
    options = _given(
        symmetric=args.symmetric or None,
        attach_islands=args.attach_islands or None,
        tolerance=args.tolerance,
        threshold=args.threshold,
        k=args.k,
    )
    if is_built(w):
        w = spec.parse(w or default_name(frame), **options)
    elif options:
        flag = "-k" if "k" in options else "--" + next(iter(options)).replace("_", "-")
        raise ValueError(f"{flag} is for named weights, not a file.")

    field = find_field(frame, args.id or DEFAULT_FIELD)
    offer = "Add --write-layer NEW.shp to save a copy of the layer with one, numbered from 1."
    if field is None and args.id and not args.write_layer:
        raise ValueError(
            f"The layer has no column {show(args.id)}.{suggest(args.id, frame.columns)} {offer}"
        )
    if field is None:
        field = args.id or DEFAULT_FIELD
        frame[field] = range(1, len(frame) + 1)
        if not args.write_layer:
            warn(f"The rows are numbered from 1 as {field}, a column that the layer lacks. {offer}")
    frame.sac.write_weights(
        w,
        args.output,
        id=field,
        joined_on=args.joined_on,
        transform=args.transform,
        format=args.format,
    )
    print(f"Wrote {args.output}: {len(frame):,} units, identified by {field}")
    if args.write_layer:
        layers.write(frame, args.write_layer)
        print(f"Wrote {args.write_layer}: the layer, with the column {field}")


def convert(args: Namespace) -> None:
    convert_weights(
        args.source, args.target, id_field=args.id_field,
        source_format=args.source_format, target_format=args.target_format,
    )  # fmt: skip
    print(f"Wrote {args.target}")


def _layer(args: Namespace) -> Any:
    return layers.read(args.data, args.layer, args.xy, args.crs)


def _options(args: Namespace) -> Options:
    return Options(
        id=args.id,
        transform=args.transform,
        islands=args.islands,
        nan_policy=args.nan_policy,
        family=args.family,
        exposure=args.exposure,
    )


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _check_output(args: Namespace) -> None:
    layers.check_not_part_of(args.data, args.output)
    if args.weights and same_file(args.weights, args.output):
        raise ValueError(f"{args.output} is the source of the weights. Name another file.")


def _record(result: Result) -> dict[str, Any]:
    record = {
        "test": result._name(),
        **result._record(),
        "reading": result.reading,
        "notes": result.notes,
    }
    if isinstance(result, PermResult):
        record["statistics"] = result.to_frame().to_dict("index")
    # JSON has no infinity, which a ratio or a t-value can be.
    return {
        key: None if isinstance(value, float) and math.isinf(value) else value
        for key, value in record.items()
    }
