"""The commands' arguments and help."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any

from geosac._version import __version__
from geosac.catalogue import TESTS
from geosac.cli import commands, demo, local, pictures, regions
from geosac.formats.catalogue import FORMATS
from geosac.stats.glm import FAMILIES
from geosac.stats.permutation import RESAMPLES
from geosac.stats.tails import ALTERNATIVES
from geosac.weights.join.keys import BY_INDEX, BY_POSITION
from geosac.weights.transform import WORDS

_WEIGHTS = (
    "queen, rook, boundary, knn:5, band:25000, inverse_distance:2, or a weights file "
    "(default: queen for polygons, knn:5 for points)"
)
_LAYOUTS = ("matrix", "links")
_ENDINGS = ", ".join(f".{name}" for name in FORMATS)


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="geosac",
        description="Are these values, or these regression residuals, spatially autocorrelated?",
        epilog="Try 'geosac demo', or 'geosac COMMAND --help'.",
    )
    top.add_argument("--version", action="version", version=f"geosac {__version__}")
    choices = top.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(
        name: str, run: Callable[[argparse.Namespace], None], purpose: str, *examples: str
    ) -> argparse.ArgumentParser:
        sub = choices.add_parser(
            name,
            help=purpose,
            description=purpose[0].upper() + purpose[1:] + ".",
            epilog="\n  ".join(["examples:", *(f"geosac {name} {line}" for line in examples)]),
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        sub.set_defaults(run=run)
        return sub

    sub = command(
        "demo", demo.run, "run the whole workflow on the Tokyo mortality data", "-o tokyo"
    )
    sub.add_argument(
        "-o",
        "--output",
        default="geosac-demo",
        metavar="FOLDER",
        help="where to save the pictures and the weights (default: %(default)s)",
    )
    _test(
        command(
            "test",
            commands.test,
            "test a column, or a regression's residuals",
            "districts.shp resid",
            'districts.shp "np.log(deaths) ~ income" -w knn:5 -t moran -t perm --json',
        )
    )
    sub = command(
        "report",
        commands.report,
        "write the whole diagnosis as one HTML page",
        'districts.shp "deaths ~ income" -o report.html',
    )
    _shared_by_tests(sub, seed="0")
    sub.add_argument(
        "-o", "--output", required=True, metavar="FILE", help="the .html file to write"
    )
    _regions(
        command(
            "regions",
            regions.run,
            "name the regions that are high or low",
            "districts.shp deaths --family poisson --exposure population",
            'districts.shp "rate ~ income" --shape connected -o regions.shp',
        )
    )
    _local(
        command(
            "local",
            local.run,
            "write a copy of the layer with each unit's cluster or hot spot",
            'districts.shp "deaths ~ income" -o clusters.shp --seed 1',
            "districts.shp rate --hot-spots -o spots.gpkg",
        )
    )
    _map(
        command(
            "map",
            pictures.run,
            "draw a map of residuals, regions, clusters or hot spots",
            'districts.shp "deaths ~ income" -o residuals.png',
            "districts.shp rate --kind clusters --colors grey --width 3.5 -o figure1.pdf",
        )
    )
    _weights(
        command(
            "weights",
            commands.weights,
            "build weights for a layer and write them to a file",
            "districts.shp -w knn:5 --id ID -o Wnn_5.txt",
            "districts.shp -w queen -o queen.swm --write-layer districts_id.shp",
            "districts.shp -w W.mat --id FIPS -o W.txt    # give a bare matrix the layer's ids",
        )
    )
    _convert(
        command(
            "convert",
            commands.convert,
            "convert a weights file to another format",
            "queen.swm queen.txt",
            "queen.swm matrix.csv --layout matrix",
            "W.mat Wnn_5.txt --id-field ID    # rows are numbered from 1",
        )
    )
    return top


def _layer(sub: argparse.ArgumentParser) -> None:
    sub.add_argument(
        "data",
        metavar="DATA",
        help="a shapefile or other layer, or a .csv, .txt, .xlsx, .xls or .dta table",
    )
    group = sub.add_argument_group("the data")
    group.add_argument("--layer", metavar="NAME", help="which layer, if DATA has several")
    group.add_argument(
        "--xy", nargs=2, metavar=("X", "Y"), help="the coordinate columns of a table of points"
    )
    group.add_argument("--crs", help="the CRS, such as EPSG:4326, if DATA has none or a wrong one")
    group.add_argument(
        "--join",
        action="append",
        metavar="TABLE",
        help="add the columns of this table to DATA; may be repeated",
    )
    group.add_argument(
        "--on",
        action="append",
        metavar="COLUMN[=COLUMN]",
        help="the key of that join: DATA's column, and TABLE's if it differs",
    )
    _dialect(sub)


def _dialect(sub: argparse.ArgumentParser) -> None:
    group = sub.add_argument_group("for a table whose file does not tell")
    group.add_argument(
        "--encoding", metavar="NAME", help="its code page, if not UTF or Windows-1252"
    )
    group.add_argument("--separator", metavar="MARK", help="',', ';', '|', tab or space")
    group.add_argument("--decimal", metavar="MARK", help="its decimal mark, '.' or ','")
    group.add_argument("--sheet", metavar="NAME", help="which sheet of a workbook")


def _weights_table(group: Any, layout_flag: str) -> None:
    group.add_argument(
        layout_flag,
        dest="layout",
        choices=_LAYOUTS,
        help="what a table of weights is, if it could be either",
    )
    group.add_argument(
        "--value-column",
        dest="weight_column",
        metavar="COLUMN",
        help="the column of weights, in a table of links that has several",
    )


def _output_layout(sub: argparse.ArgumentParser) -> None:
    sub.add_argument(
        "--layout",
        dest="output_layout",
        choices=_LAYOUTS,
        help="of the table to write (default: links for .csv, a labelled matrix for .xlsx and "
        ".dta)",
    )


def _layer_and_weights(sub: argparse.ArgumentParser, layout_flag: str = "--layout") -> None:
    _layer(sub)
    group = sub.add_argument_group("the weights")
    group.add_argument("-w", "--weights", metavar="W", help=_WEIGHTS)
    group.add_argument(
        "--transform",
        choices=WORDS,
        help="; ".join(f"{key}: {words}" for key, words in WORDS.items())
        + " (default: r for named weights, o for a file)",
    )
    group.add_argument(
        "--threshold", type=float, metavar="DISTANCE", help="the cut-off of inverse_distance"
    )
    group.add_argument("-k", type=int, help="limit inverse_distance to the K nearest")
    group.add_argument("--symmetric", action="store_true", help="add the reverse of every link")
    group.add_argument(
        "--attach-islands", action="store_true", help="link each island to the nearest unit"
    )
    group.add_argument(
        "--tolerance",
        type=float,
        metavar="GAP",
        help="the widest gap between polygons that touch, in the CRS's units (default: 1 cm)",
    )
    _weights_table(group, layout_flag)
    sub.set_defaults(layout_argument=layout_flag[2:])


def _key(sub: argparse.ArgumentParser, flag: str) -> None:
    ways = sub.add_mutually_exclusive_group()
    column = ways.add_argument(
        flag,
        metavar="COLUMN",
        help="the column that holds the ids of a weights file (default: the one that it names)",
    )
    for key, meaning in (
        (BY_POSITION, "row numbers, from 0 or from 1"),
        (BY_INDEX, "the layer's index, which unless it stores one counts the rows from 0"),
    ):
        ways.add_argument(
            key.flag,
            dest=column.dest,
            action="store_const",
            const=key,
            help=f"its ids are {meaning}",
        )


def _shared_by_tests(sub: argparse.ArgumentParser, seed: str, draws: str = "9999") -> None:
    _layer_and_weights(sub)
    sub.add_argument("y", metavar="Y", help='a column, or a formula in quotes such as "y ~ a + b"')
    sub.add_argument(
        "--family",
        choices=FAMILIES,
        help="Y is a count: fit this model, and test its Pearson residuals",
    )
    sub.add_argument(
        "--exposure",
        metavar="COLUMN",
        help="what each row is out of: population, expected count or trials. With no --family, Y "
        "is a rate and is weighted by it",
    )
    sub.add_argument(
        "--unit", metavar="COLUMN", help="what names each row's place, if places have several rows"
    )
    _key(sub, "--id")
    sub.add_argument(
        "--alternative",
        choices=ALTERNATIVES,
        default="two-sided",
        help="greater is positive autocorrelation (default: %(default)s)",
    )
    sub.add_argument(
        "--islands",
        choices=("keep", "drop", "raise"),
        default="keep",
        help="what to do with units that have no neighbour (default: %(default)s)",
    )
    sub.add_argument(
        "--nan-policy",
        choices=("raise", "omit"),
        default="raise",
        help="omit leaves out rows with missing values (default: %(default)s)",
    )
    sub.add_argument(
        "--resamples", type=int, metavar="N", help=f"the number of permutations (default: {draws})"
    )
    sub.add_argument(
        "--seed", type=int, metavar="N", help=f"the seed of the permutations (default: {seed})"
    )


def _test(sub: argparse.ArgumentParser) -> None:
    _shared_by_tests(sub, seed="a new one each time")
    sub.add_argument(
        "-t",
        "--test",
        action="append",
        choices=TESTS,
        metavar="TEST",
        help=f"one of {', '.join(TESTS)}; may be repeated (default: moran)",
    )
    sub.add_argument(
        "--method",
        help="for moran: auto, randomization, normal, exact, robust or population; for lr: chi2 "
        "or simulated; for geary, general_g and join_counts: also permutation",
    )
    sub.add_argument(
        "--resample",
        choices=RESAMPLES,
        help="for perm: how draws are made (default: one that holds its level)",
    )
    sub.add_argument(
        "--json", action="store_true", help="print a JSON object; for several tests, a list of them"
    )


def _shape(sub: Any) -> None:
    sub.add_argument(
        "--shape", choices=("circle", "connected"), help="of the regions (default: circle)"
    )


def _self_weight(sub: Any) -> None:
    sub.add_argument(
        "--self-weight",
        metavar="NUMBER",
        help="in hot spots, a unit's own weight or a column of them; 1 is ArcGIS's (default: that "
        "of its strongest link)",
    )


def _regions(sub: argparse.ArgumentParser) -> None:
    _shared_by_tests(sub, seed="0", draws="999")
    sub.add_argument(
        "-o", "--output", metavar="LAYER", help="a new layer to write, with the regions"
    )
    _shape(sub)
    sub.add_argument(
        "--max-share", type=float, metavar="SHARE", help="of the largest circle (default: 0.25)"
    )
    sub.add_argument("--alpha", type=float, help="the chance of any false region (default: 0.05)")


def _local(sub: argparse.ArgumentParser) -> None:
    _shared_by_tests(sub, seed="0", draws="enough to find one unit alone")
    sub.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="LAYER",
        help="the new layer or table to write, such as a .shp, .gpkg, .gdb, .csv, .xlsx or .dta",
    )
    sub.add_argument("--hot-spots", action="store_true", help="ArcMap's Gi*, not local Moran")
    _self_weight(sub)
    sub.add_argument("--method", choices=("permutation", "exact"), help="default: permutation")
    sub.add_argument(
        "--adjust",
        choices=("fdr", "bonferroni", "none"),
        default="fdr",
        help="how to allow for the number of tests (default: %(default)s)",
    )
    sub.add_argument("--alpha", type=float, help="the level (default: 0.05)")


def _map(sub: argparse.ArgumentParser) -> None:
    _shared_by_tests(sub, seed="0", draws="enough to find one unit alone")
    group = sub.add_argument_group("the picture")
    group.add_argument(
        "-o", "--output", required=True, metavar="PICTURE", help="the .png, .pdf or .svg to write"
    )
    group.add_argument(
        "--kind", choices=pictures.KINDS, default="residuals", help="default: %(default)s"
    )
    _shape(group)
    _self_weight(group)
    group.add_argument("--title", help='in place of the usual one; "" for none')
    group.add_argument(
        "--colors",
        help="grey, a matplotlib colormap, or colours from low to high with commas between",
    )
    group.add_argument(
        "--legend",
        choices=("below", "right", "none"),
        help="default: where it leaves the map larger",
    )
    group.add_argument(
        "--width", type=float, default=7.0, metavar="INCHES", help="default: %(default)s"
    )
    group.add_argument("--dpi", type=float, default=300, help="default: %(default)s")


def _weights(sub: argparse.ArgumentParser) -> None:
    _layer_and_weights(sub, "--source-layout")
    sub.add_argument(
        "-o", "--output", required=True, metavar="FILE", help=f"the file to write: {_ENDINGS}"
    )
    sub.add_argument(
        "--format", choices=FORMATS, metavar="FORMAT", help="its format, if its ending is not one"
    )
    sub.add_argument(
        "--id",
        metavar="COLUMN",
        help="the column of ids; ArcMap needs integers (default: row numbers from 1, named ID)",
    )
    _key(sub, "--joined-on")
    sub.add_argument(
        "--write-layer",
        metavar="FILE",
        help="if the layer has no id column, write a copy that has one to this new file",
    )
    _output_layout(sub)


def _convert(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("source", metavar="SOURCE", help=f"the file to read: {_ENDINGS}")
    sub.add_argument("target", metavar="TARGET", help="the file to write")
    sub.add_argument(
        "--id-field",
        "--id",
        metavar="NAME",
        help="the id field to name in TARGET (default: SOURCE's, or ID)",
    )
    _output_layout(sub)
    _weights_table(sub, "--source-layout")
    sub.add_argument("--symmetric", action="store_true", help="add the reverse of every link")
    sub.add_argument(
        "--nan-policy",
        choices=("raise", "omit"),
        default="raise",
        help="omit drops links whose weight is NaN (default: %(default)s)",
    )
    _dialect(sub)
    for flag, side in (("--from", "source"), ("--to", "target")):
        sub.add_argument(
            flag,
            dest=f"{side}_format",
            choices=FORMATS,
            metavar="FORMAT",
            help=f"the format of {side.upper()}, if its ending is not one",
        )
