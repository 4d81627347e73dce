"""The arguments that several commands share."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from geosac.formats.catalogue import FORMATS
from geosac.stats.pvalues import ALTERNATIVES
from geosac.stats.regression.glm import FAMILIES
from geosac.weights.join.keys import BY_INDEX, BY_POSITION
from geosac.weights.transform import WORDS

if TYPE_CHECKING:
    from argparse import _ActionsContainer

_WEIGHTS = (
    "queen, rook, queen:2, boundary, delaunay, knn:5, band:25000, inverse_distance:2, or a weights "
    "file (default: queen for polygons, knn:5 for points)"
)
_LAYOUTS = ("matrix", "links")
ENDINGS = ", ".join(f".{name}" for name in FORMATS)


def _layer(sub: argparse.ArgumentParser) -> None:
    sub.add_argument(
        "data",
        metavar="DATA",
        help="a shapefile or other layer, a GeoTIFF, or a .csv, .txt, .xlsx, .xls or .dta table",
    )
    group = sub.add_argument_group("the data")
    group.add_argument(
        "--layer",
        metavar="NAME",
        help="which layer, if DATA has several; for a raster, the band's number",
    )
    group.add_argument(
        "--xy", nargs=2, metavar=("X", "Y"), help="the coordinate columns of a table of points"
    )
    group.add_argument("--crs", help="the CRS, such as EPSG:4326, if DATA has none or a wrong one")
    group.add_argument("--to-crs", metavar="CRS", help="reproject DATA to this CRS first")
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
    dialect(sub)


def dialect(sub: argparse.ArgumentParser) -> None:
    group = sub.add_argument_group("for a table whose file does not tell")
    group.add_argument(
        "--encoding", metavar="NAME", help="its code page, if not UTF or Windows-1252"
    )
    group.add_argument("--separator", metavar="MARK", help="',', ';', '|', tab or space")
    group.add_argument("--decimal", metavar="MARK", help="its decimal mark, '.' or ','")
    group.add_argument("--sheet", metavar="NAME", help="which sheet of a workbook")


def weights_table(group: _ActionsContainer, layout_flag: str) -> None:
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


def output_layout(sub: argparse.ArgumentParser) -> None:
    sub.add_argument(
        "--layout",
        dest="output_layout",
        choices=_LAYOUTS,
        help="of the table to write (default: links for .csv, a labelled matrix for .xlsx and "
        ".dta)",
    )


def layer_and_weights(sub: argparse.ArgumentParser, layout_flag: str = "--layout") -> None:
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
    group.add_argument(
        "--within", metavar="COLUMN", help="link only rows with the same value, as of one section"
    )
    group.add_argument("--z", action="store_true", help="measure distance in three dimensions")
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
    weights_table(group, layout_flag)
    sub.set_defaults(layout_argument=layout_flag[2:])


def key(sub: argparse.ArgumentParser, flag: str) -> None:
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


def model(sub: argparse.ArgumentParser) -> None:
    layer_and_weights(sub)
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
    key(sub, "--id")
    sub.add_argument(
        "--islands",
        choices=("keep", "drop", "raise"),
        default="keep",
        help="what to do with units that have no neighbour (default: %(default)s)",
    )
    nan_policy(sub, "leaves out rows with missing values")


def nan_policy(sub: _ActionsContainer, omit_does: str) -> None:
    text = f"omit {omit_does} (default: %(default)s)"
    sub.add_argument("--nan-policy", choices=("raise", "omit"), default="raise", help=text)


def output(sub: _ActionsContainer, metavar: str, text: str, required: bool = True) -> None:
    sub.add_argument("-o", "--output", required=required, metavar=metavar, help=text)


def shared_by_tests(sub: argparse.ArgumentParser, seed: str, draws: str = "9999") -> None:
    model(sub)
    sub.add_argument(
        "--alternative",
        choices=ALTERNATIVES,
        default="two-sided",
        help="greater is positive autocorrelation, or for regions high ones (default: %(default)s)",
    )
    sub.add_argument(
        "--resamples", type=int, metavar="N", help=f"the number of permutations (default: {draws})"
    )
    sub.add_argument(
        "--seed", type=int, metavar="N", help=f"the seed of the permutations (default: {seed})"
    )


def shape(sub: _ActionsContainer) -> None:
    sub.add_argument(
        "--shape", choices=("circle", "connected"), help="of the regions (default: circle)"
    )


def self_weight(sub: _ActionsContainer) -> None:
    sub.add_argument(
        "--self-weight",
        metavar="NUMBER",
        help="in hot spots, a unit's own weight or a column of them; 1 is ArcGIS's (default: that "
        "of its strongest link)",
    )
