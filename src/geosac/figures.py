"""Pictures of a frame: each takes it the one way in and hands plain numbers to ``plots``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geosac.sample import core
from geosac.sample.options import Options
from geosac.stats import moran, nn
from geosac.weights.align import align
from geosac.weights.geometry import geometry_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def residual_map(frame: pd.DataFrame, y: Any, options: Options, ax: Axes | None) -> Axes:
    from geosac.plots import maps

    geometry = geometry_of(frame, "A map needs")
    residuals, subject, spread = core.residuals(frame, y, options)
    title = (
        subject[0].upper() + subject[1:]
        if subject.startswith(("residuals of ", "weighted residuals of "))
        else subject
    )
    return maps.residual_map(geometry, residuals.to_numpy(), spread, title, ax)


def link_map(frame: pd.DataFrame, w: Any, id: Any, ax: Axes | None) -> Axes:
    from geosac.plots import maps

    geometry, aligned = geometry_of(frame, "A map needs"), align(frame, w, id=id, transform="b")
    return maps.link_map(geometry, aligned.raw, f"Weights: {aligned.label}", ax)


def moran_scatter(frame: pd.DataFrame, y: Any, w: Any, options: Options, ax: Axes | None) -> Axes:
    from geosac.plots import curves, style

    s = core.sample(frame, y, w, options)
    z = s.e / np.sqrt(np.mean(s.e**2))
    lag = s.w @ z
    centred = s.regression.centred
    line = nn.regress(lag, z, intercept=centred)
    i = moran.statistic(z, s.w)
    note = f"slope = {style.signed(line.slope)}, Moran's I = {style.signed(i)}"
    if centred and not np.isclose(s.moments.factor, 1):
        note += "\n(I is the slope × n / sum of weights)"
    names = "Value, in standard deviations", "Neighbours' weighted values"
    title = f"Moran scatterplot\n{s.subject}\n{s.weights}"
    return curves.scatter(z, lag, (line.intercept, line.slope), note, names, title, ax)
