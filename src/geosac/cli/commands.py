"""What each command does: read, make the library's call, and say what came of it."""

from __future__ import annotations

import json
import math
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geosac.advice import for_shell
from geosac.catalogue import bind
from geosac.cli import inputs, layers, writer
from geosac.formats.api import convert_weights
from geosac.formats.transfer import DEFAULT_FIELD
from geosac.messages import recording, show, suggest, warn
from geosac.results.base import Result
from geosac.results.classics import JoinCountsResult
from geosac.results.perm import PermResult
from geosac.results.scores import ScoresResult
from geosac.weights.join.keys import find_field


def test(args: Namespace) -> None:
    names = args.test or ["moran"]
    extras = inputs.given(
        alternative=args.alternative,
        method=args.method,
        resample=args.resample,
        n_resamples=args.resamples,
        rng=args.seed,
    )
    if args.test is None and {"n_resamples", "rng", "resample"} & set(extras):
        raise ValueError("--seed and --resamples are for the permutation test: add -t perm.")
    runners = bind(names, extras)
    with recording() as said:
        data = inputs.prepared(args)
        on_reading = list(map(for_shell, said))
        results = [in_shell_words(run(data)) for run in runners.values()]
    if args.json:
        records = [_record(each) | {"notes": [*on_reading, *each.notes]} for each in results]
        print(json.dumps(records[0] if len(records) == 1 else records, indent=2, allow_nan=False))
    else:
        print(*results, sep="\n\n")


def report(args: Namespace) -> None:
    from geosac.report import content

    inputs.check_output(args)
    with recording():
        page = content.report(
            inputs.prepared(args), args.alternative,
            9999 if args.resamples is None else args.resamples, args.seed or 0, args.command,
        )  # fmt: skip
    page.save(args.output)
    print(f"{for_shell(page.finding)}\nWrote {args.output}")


def weights(args: Namespace) -> None:
    inputs.check_output(args)
    frame, w = inputs.frame_and_weights(args)
    if args.write_layer:
        writer.check(frame, args.write_layer)
        output = Path(args.output).expanduser().resolve()
        if output in (part.resolve() for part in layers.parts(args.write_layer)):
            raise ValueError(
                f"The layer {args.write_layer} would replace the weights, {args.output}. "
                "Name another file."
            )
    field = find_field(frame, args.id or DEFAULT_FIELD)
    offer = "Add --write-layer NEW.shp to save a copy of the layer with one, numbered from 1."
    if field is None and args.id and not args.write_layer:
        raise ValueError(
            f"The layer has no column {show(args.id)}.{suggest(args.id, frame.columns)} {offer}"
        )
    if field is None:
        field = args.id or DEFAULT_FIELD
        frame[field] = np.arange(1, len(frame) + 1, dtype=np.int32)  # ArcMap's Long Integer
        if not args.write_layer:
            warn(f"The rows are numbered from 1 as {field}, a column that the layer lacks. {offer}")
    if args.write_layer and (short := writer.field_in(args.write_layer, field)) != field:
        if find_field(frame.drop(columns=field, errors="ignore"), short) is not None:
            raise ValueError(
                f"{args.write_layer} would cut {show(field)} to {show(short)}, which is taken. "
                "Choose a shorter --id."
            )
        warn(
            f"{args.write_layer} cannot hold the name {show(field)}, so the id is {show(short)} in "
            "both files."
        )
        frame, field = frame.rename(columns={field: short}), short
    frame.sac.write_weights(
        w,
        args.output,
        id=field,
        joined_on=args.joined_on,
        transform=args.transform,
        format=args.format,
        layout=args.output_layout,
    )
    print(f"Wrote {args.output}: {len(frame):,} units, identified by {field}")
    if args.write_layer:
        writer.write(frame, args.write_layer)
        print(f"Wrote {args.write_layer}: the layer, with the column {field}")


def convert(args: Namespace) -> None:
    convert_weights(
        args.source, args.target, id_field=args.id_field,
        source_format=args.source_format, target_format=args.target_format,
        layout=args.output_layout,
        source_layout=args.layout, weight_column=args.weight_column, nan_policy=args.nan_policy,
        encoding=args.encoding, separator=args.separator, decimal=args.decimal, sheet=args.sheet,
        symmetric=args.symmetric,
    )  # fmt: skip
    print(f"Wrote {args.target}")


def in_shell_words(result: Any) -> Any:
    if isinstance(result, ScoresResult):
        result = replace(result, calls=())
    return replace(
        result,
        notes=tuple(map(for_shell, result.notes)),
        caution=for_shell(result.caution),
        _premises=tuple((*row[:2], for_shell(row[2])) for row in result._premises),
    )


def _record(result: Result) -> dict[str, Any]:
    record = {
        "test": result._name(),
        **result._record(),
        "reading": result.reading,
        "caution": result.caution,
        "premises": result.premises.to_dict("index"),
        "notes": result.notes,
    }
    if isinstance(result, PermResult | ScoresResult):
        record["statistics"] = result.to_frame().to_dict("index")
    if isinstance(result, JoinCountsResult):
        record["pairs"] = result.to_frame().astype({"first": str, "second": str}).to_dict("records")
    return _finite(record)


def _finite(value: Any) -> Any:
    """JSON has no infinity, which a ratio or a t-value can be, and no NaN."""
    if isinstance(value, dict):
        return {key: _finite(part) for key, part in value.items()}
    if isinstance(value, list):
        return [_finite(part) for part in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
