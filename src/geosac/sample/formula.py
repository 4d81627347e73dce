"""Formulas, evaluated by formulaic on the frame's columns and NumPy alone."""

from __future__ import annotations

import ast
import keyword
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from geosac import columns
from geosac.advice import option
from geosac.arrays import Mask
from geosac.messages import show, unknown_column, warn
from geosac.names import Names
from geosac.sample.design import Design

_MENTION = re.compile(
    r"""`([^`]*)`|Q\(\s*["'](.*?)["']\s*\)|"[^"]*"|'[^']*'|([^\W\d][\w.]*)(\s*\()?"""
)
_EVERY_COLUMN = re.compile(r"[~+(]\s*\.\s*(?:$|[-+*:)])")


def resolve(frame: pd.DataFrame, formula: str, intercept: bool) -> Design:
    names = mentioned(frame, formula)
    _check_arithmetic(formula, names)
    data = {name: _prepared(columns.get(frame, name), formula, Names(frame)) for name in names}
    gaps = {show(name): _gap(column) for name, column in data.items()}
    # Transforms such as center() and poly() must see only the rows that will be used.
    usable = ~np.logical_or.reduce([np.zeros(len(frame), dtype=bool), *gaps.values()])
    if not usable.any():
        return Design(
            np.full(len(frame), np.nan), np.empty((len(frame), 0)), intercept, formula, gaps
        )
    table = pd.DataFrame(data, index=range(len(frame)))[usable]
    left, right = _evaluate(formula if intercept else f"{formula} - 1", table, frame)

    has_intercept = "Intercept" in right.columns and "Intercept" not in data
    terms = pd.concat([left, right.drop(columns="Intercept") if has_intercept else right], axis=1)
    values = np.full((len(frame), terms.shape[1]), np.nan)
    values[usable] = terms.to_numpy(dtype=float)
    for term, column in zip(terms.columns, values.T, strict=True):
        what = f"{show(term)} (undefined there, as the log of 0 is)"
        gaps[what] = usable & ~np.isfinite(column)
    return Design(values[:, 0], values[:, 1:], has_intercept, formula, gaps)


def _without_keywords(formula: str, names: Iterable[str]) -> str:
    """Python cannot parse a column named as a keyword, such as yield, so it becomes yield_."""
    for word in filter(keyword.iskeyword, names):
        formula = re.sub(rf"""(?<![\w.'"`])(`?){word}\1(?![\w'"`])""", f"{word}_", formula)
    return formula


def _check_arithmetic(formula: str, names: list[str]) -> None:
    """Outside I(...), - and ** act on terms, and what looks like arithmetic quietly vanishes."""
    text = re.sub(r"`[^`]*`", "name", _without_keywords(formula, names))
    left, _, right = text.replace("^", "**").replace(":", "*").partition("~")
    if _operations(left):
        raise ValueError(
            f"The left of {show(formula)} must be one numeric outcome. For arithmetic, write it "
            "inside I(...), as in 'I(a - b) ~ x'."
        )
    if any(
        isinstance(node.op, ast.Pow) and isinstance(node.left, ast.Name | ast.Call)
        for node in _operations(right)
    ):
        warn(f"In {show(formula)}, a power of a single term is that term. For a square: I(x**2).")


def _operations(side: str) -> list[ast.BinOp]:
    """Those that are in no call. What is not Python is left for formulaic to judge."""
    try:
        nodes: list[ast.expr] = [ast.parse(side.strip(), mode="eval").body]
    except (SyntaxError, ValueError, RecursionError):
        return []
    for node in nodes:
        nodes += [node.left, node.right] if isinstance(node, ast.BinOp) else []
    return [node for node in nodes if isinstance(node, ast.BinOp)]


def mentioned(frame: pd.DataFrame, formula: str) -> list[str]:
    names: list[Any] = []
    for ticked, quoted, word, call in _MENTION.findall(formula):
        names += [ticked, quoted, "" if call else word, word.partition(".")[0] * ("." in word)]
    if _EVERY_COLUMN.search(formula):
        names += [name for name, dtype in frame.dtypes.items() if dtype.name != "geometry"]
    return [name for name in dict.fromkeys(names) if name and columns.has(frame, name)]


def _prepared(column: pd.Series, formula: str, names: Names) -> pd.Series:
    """Numbers as float64, so that no term overflows, and text as categories."""
    if columns.is_numeric(column):
        return pd.Series(columns.measurements(column, names))
    column = column.reset_index(drop=True)
    as_category = re.search(rf"\bC\(\s*(?:`|Q\(.)?{re.escape(str(column.name))}(?!\w)", formula)
    if columns.holds_numbers_as_text(column) and not as_category:
        raise columns.not_numbers(column, f", or write C({column.name}) if they are codes")
    if columns.is_text(column):
        columns.check_dummies(len(column), column.nunique(), column.name)
        return column.astype(object)
    if not isinstance(column.dtype, pd.CategoricalDtype) and not as_category:
        raise columns.not_numbers(column)
    return column


def _gap(column: pd.Series) -> Mask:
    return ~np.isfinite(column.to_numpy()) if column.dtype == float else column.isna().to_numpy()


def _evaluate(formula: str, table: pd.DataFrame, frame: pd.DataFrame) -> tuple[Any, Any]:
    from formulaic import model_matrix
    from formulaic.errors import FormulaicError

    code = _without_keywords(formula, table.columns)
    data = table.assign(**{f"{word}_": table[word] for word in filter(keyword.iskeyword, table)})
    try:
        with np.errstate(all="ignore"):  # the rows where a term is not finite are named later
            matrices = model_matrix(code, data, context={"np": np}, na_action="ignore")
    except (FormulaicError, SyntaxError) as error:
        unknown = re.search(r"NameError: (?:name '(.*?)' is not|`(.*?)` is not)", str(error))
        name = unknown and (unknown[1] or unknown[2])
        if name and f"{name}(" in formula:
            raise ValueError(
                f"Formulas have no function {show(name)}. Use NumPy's, as in np.log(x), or compute "
                "a column first. For an offset, subtract it: 'I(y - offset) ~ x'; or for counts, "
                "name their population as " + option("exposure") + "."
            ) from None
        if name:
            raise unknown_column(name, frame.columns) from None
        reason = re.sub(r"\x1b\[[0-9;]*m", "", str(error)).splitlines()[0]
        raise ValueError(
            f"The formula {show(formula)} cannot be evaluated: {reason} "
            "Put a column name that has spaces or signs in `backticks`."
        ) from None
    left, right = getattr(matrices, "lhs", None), getattr(matrices, "rhs", None)
    if not isinstance(left, pd.DataFrame) or not isinstance(right, pd.DataFrame):
        raise ValueError(f"The formula {show(formula)} must have the form 'outcome ~ regressors'.")
    outcome = formula.partition("~")[0].strip(" `")
    if outcome in table and not columns.is_numeric(table[outcome]):
        raise columns.not_numbers(table[outcome])
    if left.shape[1] != 1:
        raise ValueError(f"The left of {show(formula)} must be one numeric outcome.")
    return pd.DataFrame(left), pd.DataFrame(right)
