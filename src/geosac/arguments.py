"""The types of the public arguments. They are for editors and type checkers, and load nothing."""

from __future__ import annotations

import os
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Literal, Protocol, TypeAlias

if TYPE_CHECKING:
    import pandas as pd
    from libpysal.graph import Graph
    from libpysal.weights import W
    from matplotlib.colors import Colormap
    from matplotlib.typing import ColorType
    from numpy.typing import ArrayLike
    from scipy import sparse

    from geosac.weights.join.keys import Key


class StatsmodelsFit(Protocol):
    """The result of ``fit()`` in statsmodels or mgwr."""

    @property
    def params(self) -> object: ...


class SpregFit(Protocol):
    @property
    def betas(self) -> object: ...


Values: TypeAlias = "Hashable | pd.Series | ArrayLike"
"""A column's name, a Series aligned by label, or an array that goes by position."""
Outcome: TypeAlias = "Values | StatsmodelsFit | SpregFit"
"""Values, a formula, or a fitted model."""
Regressors: TypeAlias = "Values | Sequence[Hashable | pd.Series] | pd.DataFrame"
Weights: TypeAlias = (
    "str | os.PathLike[str] | Graph | W | pd.DataFrame | pd.Series | sparse.sparray | ArrayLike"
)
"""A name such as "queen", a weights file, libpysal's weights, a table of links, or a matrix."""
Ids: TypeAlias = "Hashable | Key"
"""A column's name, ``geosac.BY_INDEX`` or ``geosac.BY_POSITION``."""
Unit: TypeAlias = "Ids | list[Hashable]"
Colors: TypeAlias = "str | Colormap | Sequence[ColorType]"

Alternative: TypeAlias = Literal["two-sided", "greater", "less"]
Family: TypeAlias = Literal["poisson", "negative_binomial", "binomial"]
Transform: TypeAlias = Literal["o", "b", "r", "br", "d", "v", "eigen"]
Islands: TypeAlias = Literal["keep", "drop", "raise"]
NanPolicy: TypeAlias = Literal["raise", "omit"]
Legend: TypeAlias = bool | Literal["below", "right"]
