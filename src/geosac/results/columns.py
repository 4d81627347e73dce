"""The columns of the frame that was tested, for the tooltips of a result's map."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False)
class FrameColumns:
    """It shares the frame's memory. A pickle leaves the columns out, so that a saved result stays
    small and gives away no data that were not tested."""

    table: pd.DataFrame | None = None

    @classmethod
    def of(cls, frame: pd.DataFrame) -> FrameColumns:
        return cls(frame.copy(deep=False))

    def __reduce__(self) -> tuple[type[FrameColumns], tuple[()]]:
        return FrameColumns, ()


NO_COLUMNS = FrameColumns()
