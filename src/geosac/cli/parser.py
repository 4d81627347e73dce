"""The commands. Each has a module, with its purpose, examples, arguments and work."""

from __future__ import annotations

import argparse

from geosac._version import __version__
from geosac.cli import (
    coefficients,
    convert,
    demo,
    local,
    pictures,
    regions,
    report,
    testing,
    weights,
)

_COMMANDS = {
    "demo": demo, "test": testing, "report": report, "regions": regions,
    "coefficients": coefficients, "local": local, "map": pictures, "weights": weights,
    "convert": convert,
}  # fmt: skip


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="geosac",
        description="Are these values, or these regression residuals, spatially autocorrelated?",
        epilog="Try 'geosac demo', or 'geosac COMMAND --help'.",
    )
    top.add_argument("--version", action="version", version=f"geosac {__version__}")
    choices = top.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, command in _COMMANDS.items():
        examples = (f"geosac {name} {line}" for line in command.EXAMPLES)
        sub = choices.add_parser(
            name,
            help=command.PURPOSE,
            description=command.PURPOSE[0].upper() + command.PURPOSE[1:] + ".",
            epilog="\n  ".join(["examples:", *examples]),
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        sub.set_defaults(run=command.run)
        command.declare(sub)
    return top
