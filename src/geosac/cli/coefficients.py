"""``geosac coefficients``: a regression's table, with intervals that allow for the pattern."""

from __future__ import annotations

from argparse import Namespace

import pandas as pd

from geosac.catalogue import CATALOGUE
from geosac.cli import inputs, pictures, writer
from geosac.cli.commands import in_shell_words
from geosac.messages import recording


def run(args: Namespace) -> None:
    if args.output:
        inputs.check_output(args)
    if args.output and not pictures.is_picture(args.output):
        writer.check(pd.DataFrame({"term": ["x"]}), args.output)
    with recording():
        result = CATALOGUE["coefficients"](inputs.prepared(args), level=args.level)
    print(in_shell_words(result))
    if args.output and pictures.is_picture(args.output):
        pictures.save(result.plot, (6.4, 4.6), args.output, dpi=300)
    elif args.output:
        writer.write(result.to_frame().reset_index(), args.output)
        print(f"Wrote {args.output}")
