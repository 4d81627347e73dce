"""A design is fitted on the rows that stay: by least squares, weighted or not, or as counts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geosac.arrays import Floats, Ints
from geosac.messages import show
from geosac.names import Names
from geosac.sample import counts
from geosac.sample.design import COUNTS, LEAST_SQUARES, PLAIN, Design
from geosac.stats import glm, ols


@dataclass(frozen=True)
class Regression:
    """``design`` has only the rows that were fitted. ``model`` is its fit, if it is of counts."""

    fit: ols.Fit
    design: Design
    model: glm.Model | None = None

    @property
    def plain(self) -> bool:
        """Whether the only regressor is a constant."""
        return self.centred and self.fit.rank == self.fit.effects.shape[1] == 1

    @property
    def kind(self) -> str:
        return PLAIN if self.plain else self.design.kind

    @property
    def centred(self) -> bool:
        return self.design.kind == LEAST_SQUARES and self.fit.effects.shape[1] > 0

    @property
    def is_unequal(self) -> bool:
        """Whether the default test allows for unequal variances. The weights of a model that the
        user fitted are taken to have made them equal, as in spdep."""
        design = self.design
        return design.kind == COUNTS or (design.weights is not None and not design.given)

    @property
    def has_few_counts(self) -> bool:
        return self.model is not None and self.model.can_draw and self.model.counts.mean() < 1

    @property
    def subject(self) -> str:
        design = self.design
        if design.kind == COUNTS:
            return f"Pearson residuals of {design.name}"
        if design.weights is not None:
            return f"weighted residuals of {design.name}"
        if self.fit.rank == 0:
            return f"{design.name}, not centred"
        return design.name if self.plain else f"residuals of {design.name}"


def regress(
    design: Design, rows: Ints, names: Names, groups: Ints | None = None, spare: int = 2
) -> Regression:
    """Fit the rows, which must exceed the rank by ``spare``. Groups stand in for the intercept."""
    check_rows(len(rows), int(design.intercept), spare)
    whole = np.array_equal(rows, np.arange(len(design.y)))
    if whole and groups is None and spare in design.fits:
        return design.fits[spare]
    part, own_groups = design if whole else design.take(rows), groups
    if groups is None and design.intercept:
        groups = np.zeros(len(rows), dtype=np.intp)
    model = None
    if part.model is not None:
        if len(rows) <= part.x.shape[1] + 2:
            check_rows(len(rows), ols.fit(part.y, part.x, groups).rank, spare)
        fitted, model = counts.fit(part, groups, names[rows])
    elif part.weights is not None:
        roots = np.sqrt(part.weights)
        fitted = ols.fit(part.y * roots, part.x * roots[:, None], groups, roots)
    else:
        fitted = ols.fit(part.y, part.x, groups)
    wanted = fitted.effects.shape[1] + design.x.shape[1]
    check_rows(len(rows), fitted.rank if fitted.rank < len(rows) else wanted, spare)
    if fitted.perfect or (model and np.abs(fitted.residuals).max() * fitted.scale < 1e-7):
        why = "is constant" if fitted.rank < 2 and not model else "is a perfect fit"
        raise ValueError(
            f"Nothing varies: {show(design.name)} {why}, so there is no pattern to test."
        )
    made = Regression(fitted, part, model)
    if whole and own_groups is None and model:
        design.fits[spare] = made
    return made


def check_rows(n: int, rank: int, spare: int = 2) -> None:
    if n < rank + spare:
        raise ValueError(f"Too few rows: this needs at least {rank + spare}, and there are {n}.")


def of_arrays(y: Floats, x: Floats, intercept: bool) -> Regression:
    """Least squares with no checks, for a study that makes its own data."""
    groups = np.zeros(len(y), dtype=np.intp) if intercept else None
    return Regression(ols.fit(y, x, groups), Design(y, x, intercept, "", {}))
