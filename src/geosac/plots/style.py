"""Marks that several pictures share."""

from __future__ import annotations

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from geosac.plots import frame, look


def reach(ax: Axes, low: float, high: float, value: float, most: float) -> None:
    """Make the x axis show low to high, and the value.

    If the value is further out than ``most`` times that span, the axis is broken on the way to it.
    """
    span, edge = high - low, min(max(value, low), high)
    if abs(value - edge) <= most * span:
        margin = 0.04 * (max(high, value) - min(low, value))
        ax.set_xlim(min(low, value) - margin, max(high, value) + margin)
        return
    side = 1 if value > high else -1
    far, drawn = 1e6 * max(abs(value), span), edge + 0.25 * side * span
    true = sorted([edge - side * far, edge, value, value + side * far])
    shown = sorted([edge - side * far, edge, drawn, drawn + side * far])
    ax.set_xscale(
        "function",
        functions=(partial(np.interp, xp=true, fp=shown), partial(np.interp, xp=shown, fp=true)),
    )
    ax.set_xlim(min(low, value) - 0.04 * span, max(high, value) + 0.04 * span)
    ticks = [tick for tick in MaxNLocator(3).tick_values(low, high) if low <= tick <= high]
    ax.set_xticks(
        [*ticks, value], [signed(round(tick, 12) + 0.0, ".3g") for tick in (*ticks, value)]
    )
    slashes = Path([(-2, -2), (0, 2), (0, -2), (2, 2)], [Path.MOVETO, Path.LINETO] * 2)
    where = ax.get_xaxis_transform()
    ax.plot(
        (edge + value) / 2, 0, marker=slashes, ms=9, color=look.INK, transform=where, clip_on=False
    )


def mark_observed(ax: Axes, value: float, text: str) -> None:
    """A line at the value, labelled above the Axes on the side that has room."""
    across = (ax.transScale + ax.transLimits).transform((value, 0))[0]
    colour = look.current().series(1)
    ax.axvline(value, color=colour, linewidth=1.8)
    ax.annotate(
        text,
        (value, 1),
        xycoords=("data", "axes fraction"),
        xytext=(0, 2),
        textcoords="offset points",
        ha="left" if across < 0.3 else "right" if across > 0.7 else "center",
        va="bottom",
        color=colour,
        fontsize=frame.type_size(ax),
        gid="observed",
    )


def signed(value: float, form: str = ".4g") -> str:
    """A number with a true minus sign, as on the axes."""
    return format(value, form).replace("-", "−", int(value < 0))
