"""An outcome and its regressors as numbers, in the order of a frame's rows."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geosac.advice import option
from geosac.arrays import Floats, Ints, Mask
from geosac.messages import count, few, note
from geosac.names import Names


@dataclass(frozen=True)
class Design:
    """``x`` leaves out the intercept. ``gaps`` gives, for each source, the rows that it lacks."""

    y: Floats
    x: Floats
    intercept: bool
    name: str
    gaps: dict[str, Mask]

    def take(self, rows: Ints) -> Design:
        gaps = {name: gap[rows] for name, gap in self.gaps.items()}
        return replace(self, y=self.y[rows], x=self.x[rows], gaps=gaps)

    def complete(self, labels: Names, omit: bool) -> Mask:
        """The rows with no gap. Any other is an error, unless ``omit``."""
        gaps = {name: gap for name, gap in self.gaps.items() if gap.any()}
        if not gaps:
            return np.ones(len(self.y), dtype=bool)
        if not omit:
            places = "; ".join(f"{name}, rows {few(labels[gap])}" for name, gap in gaps.items())
            raise ValueError(
                f"Missing or infinite values in {places}. "
                "Mend them, or pass " + option("nan_policy", "omit") + " to leave those rows out."
            )
        lacking = np.logical_or.reduce(list(gaps.values()))
        note(
            f"Left out {count(int(lacking.sum()), 'row')} with missing values: "
            f"{few(labels[lacking])}."
        )
        return ~lacking
