"""The arguments that all tests share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from geosac.messages import check_choice
from geosac.stats.regression.glm import FAMILIES
from geosac.weights import transform as transforms


@dataclass(frozen=True)
class Options:
    """The arguments that all tests share, besides ``y`` and ``w``."""

    x: Any = None
    intercept: bool = True
    id: Any = None
    transform: str | None = None
    islands: str = "keep"
    nan_policy: str = "raise"
    family: str | None = None
    exposure: Any = None
    unit: Any = None
    fitted_w: Any = None

    def __post_init__(self) -> None:
        check_choice("islands", self.islands, ("keep", "drop", "raise"))
        check_choice("nan_policy", self.nan_policy, ("raise", "omit"))
        check_choice("family", self.family, (None, *FAMILIES))
        if self.transform is not None:
            transforms.letter_of(self.transform)

    @property
    def omit(self) -> bool:
        return self.nan_policy == "omit"
