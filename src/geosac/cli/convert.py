"""``geosac convert``."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from geosac.cli import arguments
from geosac.formats.api import convert_weights
from geosac.formats.catalogue import FORMATS

EXAMPLES = (
    "queen.swm queen.txt",
    "queen.swm matrix.csv --layout matrix",
    "W.mat Wnn_5.txt --id-field ID    # rows are numbered from 1",
)


def declare(sub: ArgumentParser) -> None:
    sub.add_argument("source", metavar="SOURCE", help=f"the file to read: {arguments.ENDINGS}")
    sub.add_argument("target", metavar="TARGET", help="the file to write")
    sub.add_argument(
        "--id-field",
        "--id",
        metavar="NAME",
        help="the id field to name in TARGET (default: SOURCE's, or ID)",
    )
    arguments.output_layout(sub)
    arguments.weights_table(sub, "--source-layout")
    sub.add_argument("--symmetric", action="store_true", help="add the reverse of every link")
    arguments.nan_policy(sub, "drops links whose weight is NaN")
    arguments.dialect(sub)
    for flag, side in (("--from", "source"), ("--to", "target")):
        sub.add_argument(
            flag,
            dest=f"{side}_format",
            choices=FORMATS,
            metavar="FORMAT",
            help=f"the format of {side.upper()}, if its ending does not show it",
        )


def run(args: Namespace) -> None:
    convert_weights(
        args.source, args.target, id_field=args.id_field,
        source_format=args.source_format, target_format=args.target_format,
        layout=args.output_layout,
        source_layout=args.layout, weight_column=args.weight_column, nan_policy=args.nan_policy,
        encoding=args.encoding, separator=args.separator, decimal=args.decimal, sheet=args.sheet,
        symmetric=args.symmetric,
    )  # fmt: skip
    print(f"Wrote {args.target}")
