"""The result of a test of whether two maps go together."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from geosac.arrays import Floats
from geosac.results.base import LEVEL, Result, format_p, number_cell, p_cell

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STATISTICS = {"moran": "bivariate Moran's I", "lee": "Lee's L"}
_SIGNS = {"two-sided": "positive or negative", "greater": "positive", "less": "negative"}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class BivariateResult(Result):
    """Bivariate Moran's I or Lee's L, as ``method`` says.

    Attributes
    ----------
    pvalue : float
        The p-value from simulated maps that keep the second variable's own autocorrelation.
    pvalue_ordinary : float
        The p-value from permutations, as in other programs. It is not valid if both maps are
        autocorrelated.
    correlation : float
        Pearson's correlation between the two variables.
    n_resamples : int
        The number of simulated maps, and of permutations.
    """

    pvalue_ordinary: float
    correlation: float
    n_resamples: int
    _names: tuple[str, str]
    _points: tuple[Floats, Floats]
    _line: tuple[float, float]

    @property
    def answer(self) -> str:
        a, b = self._names
        if not self._found():
            sign = f"{_SIGNS[self.alternative]} " * (self.alternative != "two-sided")
            return (
                f"No evidence of a {sign}spatial association between {a} and {b} (p {self._p()})."
            )
        sign, level = ("Positive", "high") if self._positive() else ("Negative", "low")
        where = "neighbourhoods" if self.method == "lee" else f"{self._noun}s"
        have = "tend to have" if self.method == "lee" else "tend to have neighbours with"
        return (
            f"{sign} spatial association: {where} with high {a} {have} {level} {b} (p {self._p()})."
        )

    def _finding(self) -> str:
        said, ordinary = [self.answer], f"p {format_p(self.pvalue_ordinary)}"
        if self.pvalue_ordinary <= LEVEL < self.pvalue:
            said.append(
                f"The ordinary permutation test is significant ({ordinary}), but it ignores each "
                "map's own autocorrelation, and two smooth maps often look related by chance."
            )
        elif self.pvalue <= LEVEL < self.pvalue_ordinary:
            said.append(
                f"The ordinary permutation test is not significant ({ordinary}), but it ignores "
                "each map's own autocorrelation, which here makes that test too cautious."
            )
        if self._found():
            said.append(
                "This does not show that one variable influences the other nearby. Much of the "
                f"association can come from their ordinary correlation within the same "
                f"{self._noun}s, which is {self.correlation:.2f}."
            )
        else:
            said.append(
                f"This test compares each {self._noun} with its neighbours. It does not test the "
                f"ordinary correlation within the same {self._noun}s, which is "
                f"{self.correlation:.2f}."
            )
        return " ".join(said)

    def _sentence(self) -> str:
        return (
            f"For {self.variable} (weights: {self.weights}), {_STATISTICS[self.method]} was "
            f"{self.statistic:.4g} ({self._count(self.n)}; p {self._p()} by Moran spectral "
            f"randomisation, with {self.n_resamples:,} simulations)."
        )

    def _draw(self, ax: Axes | None) -> Axes:
        """The bivariate Moran scatterplot; for Lee's L, one spatial lag against the other."""
        from geosac.plots import curves, style

        a, b = self._names
        first = f"Spatial lag of {a}" if self.method == "lee" else a
        names = f"{first} (z-scores)", f"Spatial lag of {b} (z-scores)"
        note = f"{_STATISTICS[self.method]} = {style.signed(self.statistic)}, p {self._p()}"
        return curves.scatter(*self._points, self._line, note, names, self._caption(), ax)

    def _paper_rows(self) -> list[dict[str, str]]:
        return [super()._paper_rows()[0] | {"Ordinary p-value": p_cell(self.pvalue_ordinary)}]

    def _paper_cells(self) -> dict[str, str]:
        return {"Correlation": number_cell(self.correlation)}

    def _name(self) -> str:
        return "bivariate"

    def _title(self) -> str:
        return "Lee's L" if self.method == "lee" else "Bivariate Moran's I"

    def _null(self) -> str:
        return "the two maps are unrelated, though each may have a pattern of its own"

    def _side(self) -> str:
        return f"{self.alternative} ({_SIGNS[self.alternative]} association)"

    def _rows(self) -> list[tuple[str, str]]:
        ordinary = format_p(self.pvalue_ordinary).removeprefix("= ")
        return [
            *super()._rows(),
            (
                "ordinary p-value",
                f"{ordinary} (by permutation; not valid if both maps have a pattern)",
            ),
        ]

    def _figures(self) -> list[tuple[str, str]]:
        return [
            ("L" if self.method == "lee" else "I", f"{self.statistic:.6g}"),
            ("correlation", f"{self.correlation:.6g} (Pearson's, ignoring the neighbours)"),
            ("simulations", f"{self.n_resamples:,}, which keep the maps' own autocorrelation"),
        ]

    def _extras(self) -> dict[str, object]:
        names = "pvalue_ordinary", "correlation", "n_resamples"
        return {name: getattr(self, name) for name in names}

    def _positive(self) -> bool:
        return self.statistic > 0
