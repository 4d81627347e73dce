"""A long frame becomes one Sample whose weights are block-diagonal by period."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from geosac import columns
from geosac.arrays import Ints, Matrix
from geosac.messages import check_choice, context, few, show
from geosac.names import Names
from geosac.sample import core, variables
from geosac.sample.core import Sample
from geosac.sample.design import Design
from geosac.sample.options import Options
from geosac.sample.periods import PeriodWeights
from geosac.sample.regression import check_rows, regress

EFFECTS = {
    None: "pooled",
    "unit": "unit effects",
    "time": "time effects",
    "both": "unit and time effects",
}


@dataclass(frozen=True)
class Panel:
    """The sample's rows run period by period; ``blocks`` are the weights of each."""

    sample: Sample
    periods: pd.Index
    blocks: list[Matrix]
    units: int
    effects: str | None


def panel(
    frame: pd.DataFrame,
    y: Any,
    w: Any,
    options: Options,
    *,
    unit: Any,
    time: Any,
    effects: str | None,
) -> Panel:
    check_choice("effects", effects, EFFECTS)
    (unit_codes, units), (time_codes, periods) = _keys(frame, unit, time)
    design = variables.resolve(frame, y, options)
    keep = design.complete(Names(frame), options.omit)
    order = np.argsort(time_codes, kind="stable")
    members = dict(
        zip(periods, np.split(order, np.cumsum(np.bincount(time_codes))[:-1]), strict=True)
    )
    members = {period: rows for period, rows in members.items() if keep[rows].any()}
    check_rows(int(keep.sum()), 1)

    labels = Names(
        frame, labels=pd.MultiIndex.from_arrays([units[unit_codes], periods[time_codes]])
    )
    blocks, used, descriptions = [], [], []
    weights = PeriodWeights(frame, w, options, unit, list(members.values()))
    for period, rows in members.items():
        with context(f"Period {show(period)}"):
            aligned = weights.of(period, rows)
            letter = aligned.letter(options.transform)
            block, kept = core.settle(aligned, keep[rows], labels[rows], options, letter)
        blocks.append(block)
        used.append(rows[kept])
        descriptions.append(aligned.describe(letter))
    rows, matrix = np.concatenate(used), sparse.csr_array(sparse.block_diag(blocks, format="csr"))
    core.report_islands(matrix, labels[rows], options, cut=len(rows) < len(frame))

    design, groups = _with_effects(design, effects, unit_codes, time_codes)
    if design.model and effects:  # its fit did not have these effects
        design = replace(design, model=replace(design.model, eta=design.model.eta * np.nan))
    fitted = regress(design, rows, labels, None if groups is None else groups[rows])
    changing = weights.varying or len(set(descriptions)) > 1
    label = descriptions[0] if len(set(descriptions)) == 1 else f"{descriptions[0]}, and others"
    sample = core.assemble(fitted, matrix, rows, label + ", by period" * changing)
    sample = replace(sample, subject=f"{sample.subject}, {EFFECTS[effects]}")
    return Panel(
        sample,
        pd.Index(list(members), name=time),
        blocks,
        len(np.unique(unit_codes[rows])),
        effects,
    )


def _keys(frame: pd.DataFrame, unit: Any, time: Any) -> list[tuple[Ints, pd.Index]]:
    """The code of each row and the distinct values: units as they appear, periods in order."""
    keys = []
    for name, sort in ((unit, False), (time, True)):
        codes, values = pd.factorize(columns.get_or_level(frame, name), sort=sort)
        if (codes < 0).any():
            raise ValueError(f"{show(name)} is missing in rows {few(Names(frame)[codes < 0])}.")
        keys.append((codes, pd.Index(np.asarray(values))))
    pairs = pd.MultiIndex.from_arrays([values[codes] for codes, values in keys])
    if not pairs.is_unique:
        raise ValueError(
            f"Each unit may appear once in a period, but these pairs of {show(unit)} and "
            f"{show(time)} are repeated: {few(pairs[pairs.duplicated()].unique())}. "
            "Drop or merge the duplicates."
        )
    return keys


def _with_effects(
    design: Design, effects: str | None, unit_codes: Ints, time_codes: Ints
) -> tuple[Design, Ints | None]:
    """The groups to absorb. Of two sets of effects, the smaller joins the regressors as dummies."""
    if effects != "both":
        return design, {None: None, "unit": unit_codes, "time": time_codes}[effects]
    fewer, more = sorted((time_codes, unit_codes), key=np.max)
    columns.check_dummies(len(fewer), int(fewer.max()), "time" if fewer is time_codes else "unit")
    dummies = fewer[:, None] == np.arange(fewer.max())
    return replace(design, x=np.hstack([design.x, dummies])), more
