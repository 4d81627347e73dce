"""An observed statistic against its null distribution."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from scipy import stats

from geosac.arrays import Floats
from geosac.plots import style

_LEVELS = (0.01, 0.05, 0.10)
_REACH = 4.6


def bell_curve(
    z: float,
    alternative: str,
    note: str,
    title: str,
    ax: Axes | None,
    sides: tuple[str, str] = ("dispersed", "clustered"),
) -> Axes:
    """The standard normal curve with its significance bands, as in ArcMap's report."""
    ax = style.axes(ax)
    cuts = stats.norm.isf(np.array(_LEVELS) / (2 if alternative == "two-sided" else 1))
    edges = [-_REACH, *-cuts, *cuts[::-1], _REACH]
    tested = {"two-sided": (0, 1, 2, 4, 5, 6), "greater": (4, 5, 6), "less": (0, 1, 2)}[alternative]
    for band, (start, stop) in enumerate(pairwise(edges)):
        x = np.linspace(start, stop, 80)
        colour = style.DIVERGING[band] if band in tested else "#f2f2f2"
        ax.fill_between(x, stats.norm.pdf(x), color=colour, linewidth=0)
        if band in tested:  # the tails are thin, so a strip under the axis repeats their colours
            ends = [min(start, z) if band == 0 else start, max(stop, z) if band == 6 else stop]
            ax.fill_between(ends, -0.022, -0.004, color=colour, linewidth=0)
    x = np.linspace(-_REACH, _REACH, 400)
    ax.plot(x, stats.norm.pdf(x), color=style.INK, linewidth=1.2)
    ax.set(ylim=(-0.026, 0.53), yticks=[])
    ax.spines["left"].set_visible(False)

    style.reach(ax, -_REACH, _REACH, z, most=0.25)
    style.mark_observed(ax, z, f"z = {style.signed(z, '.2f')}\n{note}")
    words = [f"{sides[0]}, p < {p:.2f}" for p in _LEVELS]
    words += ["", *(f"{sides[1]}, p < {p:.2f}" for p in _LEVELS[::-1])]
    handles = [Patch(color=style.DIVERGING[band], label=words[band]) for band in tested[::-1]]
    style.legend(ax, handles=handles, loc="upper left" if z > 0 else "upper right")
    style.label(ax, title, "z-score")
    return ax


def histogram(
    draws: Floats, observed: float, name: str, note: str, title: str, ax: Axes | None
) -> Axes:
    """The draws, and the observed value in red."""
    ax = style.axes(ax)
    low, high = float(draws.min()), float(draws.max())
    span = max(high - low, 1e-6)
    bins = int(np.clip(np.sqrt(len(draws)), 10, 50))
    ax.hist(
        draws, bins, range=(low, low + span), color=style.PALE, edgecolor=style.GREY, linewidth=0.3
    )
    ax.set_ylim(0, 1.2 * ax.get_ylim()[1])
    style.reach(ax, low, low + span, observed, most=1.5)
    style.mark_observed(ax, observed, f"observed {style.signed(observed)}\n{note}")
    style.label(ax, title, f"{name} in {len(draws):,} draws with no autocorrelation", "Draws")
    return ax


def densities(draws: Mapping[str, Floats], title: str, ax: Axes | None) -> Axes:
    """Several null densities on one scale."""
    ax = style.axes(ax)
    low, high = np.quantile(np.concatenate(list(draws.values())), [0.0005, 0.9995])
    x = np.linspace(low, high, 400)
    for (name, values), colour, dashes in zip(
        draws.items(), style.SERIES, ("-", "--", ":"), strict=False
    ):
        if np.ptp(values) == 0:
            raise ValueError("These draws do not vary, so they have no density. Draw more of them.")
        moments = f"mean {style.signed(values.mean(), '.4f')}, s.d. {values.std():.3f}"
        density = stats.gaussian_kde(values[:100_000])(x)
        ax.plot(x, density, dashes, color=colour, linewidth=1.8, label=f"{name}\n{moments}")
    ax.set_ylim(bottom=0)
    style.legend(ax, loc="upper left")
    style.label(ax, title, "Value with no autocorrelation", "Density")
    return ax
