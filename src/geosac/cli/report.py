"""``geosac report``."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from geosac.advice import for_shell
from geosac.cli import arguments, inputs
from geosac.messages import recording

EXAMPLES = ('districts.shp "deaths ~ income" -o report.html',)


def declare(sub: ArgumentParser) -> None:
    arguments.shared_by_tests(sub, seed="0")
    arguments.output(sub, "FILE", "the .html file to write")


def run(args: Namespace) -> None:
    from geosac.report import content

    inputs.check_output(args)
    with recording():
        page = content.report(
            inputs.for_tests(args), args.alternative,
            9999 if args.resamples is None else args.resamples, args.seed or 0, args.command,
        )  # fmt: skip
    page.save(args.output)
    print(f"{for_shell(page.finding)}\nWrote {args.output}")
