"""The result of a power study."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geosac.arrays import Floats
from geosac.results.base import Drawn, text_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEANING = (
    "Power is the chance that a test detects spatial autocorrelation of the given strength "
    "(coefficient). At a coefficient of 0 there is none, so that row is the false-positive rate."
)


def power_table(
    tests: Sequence[str], coefficients: Floats, power: Floats, se: Floats
) -> pd.DataFrame:
    """The tidy table, from arrays with a row for each coefficient and a column for each test."""
    return pd.DataFrame(
        {
            "test": np.repeat(tests, len(coefficients)),
            "coefficient": np.tile(coefficients, len(tests)),
            "power": power.T.ravel(),
            "se": se.T.ravel(),
        }
    )


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class PowerResult(Drawn):
    """How often each test rejects the null hypothesis at each spatial coefficient.

    Attributes
    ----------
    process : str
        The spatial process that the data follow.
    method : str
        Whether the power was simulated or computed exactly.
    alpha : float
        The significance level.
    alternative : str
        The alternative hypothesis of the tests.
    n : int
        The number of observations.
    n_draws : int or None
        The number of simulated maps for each coefficient, or None for exact power.
    weights : str
        The spatial weights, in words.
    errors : str
        The distribution of the errors or counts, in words.
    """

    process: str
    method: str
    alpha: float
    alternative: str
    n: int
    n_draws: int | None
    weights: str
    errors: str
    _table: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """The columns ``test``, ``coefficient``, ``power`` and its standard error ``se``."""
        return self._table.copy()

    def _draw(self, ax: Axes | None) -> Axes:
        """The power curves, each within two standard errors."""
        from geosac.plots import curves

        ordered = self._table.sort_values("coefficient", kind="stable")
        lines = {
            test: tuple(
                ordered.loc[ordered["test"] == test, ["coefficient", "power", "se"]].to_numpy().T
            )
            for test in self._table["test"].unique()
        }
        return curves.power_curves(lines, self.alpha, self._heading(), ax)

    def _paper_table(self) -> pd.DataFrame:
        return text_table(
            {"Test": row.test, "Spatial coefficient": f"{row.coefficient:.4g}"}
            | {"Power": f"{row.power:.3f}"}
            | ({} if self.n_draws is None else {"Std. error": f"{row.se:.3f}"})
            for row in self._table.itertuples()
        )

    def __repr__(self) -> str:
        table = self._wide().to_string(float_format="{:.3f}".format)
        return f"{self._heading()}\n{table}\n{textwrap.fill(_MEANING, 100)}"

    def _repr_html_(self) -> str:
        heading = html.escape(self._heading()).replace("\n", "<br>")
        table = self._wide().to_html(float_format="{:.3f}".format)
        return f"<div><p>{heading}</p>{table}<p>{_MEANING}</p></div>"

    def _heading(self) -> str:
        how = (
            "exact"
            if self.n_draws is None
            else f"{self.n_draws:,} simulations, std. error at most {self._table['se'].max():.3f}"
        )
        against = self.process if " " in self.process else self.process.upper()
        return (
            f"Power against {against}, {self.alternative} at the {100 * self.alpha:g}% level\n"
            f"n = {self.n:,}; {self.weights}\n{self.errors}; {how}"
        )

    def _wide(self) -> pd.DataFrame:
        wide = self._table.pivot_table("power", "coefficient", "test", sort=False)
        return wide.rename(index="{:.4g}".format)
