"""Maps of residuals and of weights."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from geosac.arrays import Floats, Matrix, empty_rows
from geosac.plots import style

_BREAKS = (0.5, 1.5, 2.5)
_CLASSES = (
    "below −2.5", "−2.5 to −1.5", "−1.5 to −0.5", "−0.5 to 0.5", "0.5 to 1.5", "1.5 to 2.5",
    "above 2.5",
)  # fmt: skip
_NO_DATA = "#9e9e9e"
# GeoDa's colours for clusters, and ArcMap's for hot spots.
_CLUSTERS = {
    "High-High": "#ff0000", "Low-Low": "#0000ff", "High-Low": "#ff9696", "Low-High": "#9696ff",
    "Hot spot 99%": "#d62f27", "Hot spot 95%": "#ed7551", "Hot spot 90%": "#fab984",
    "Cold spot 90%": "#c0ccbe", "Cold spot 95%": "#849eba", "Cold spot 99%": "#4575b5",
    "Not significant": "#f0f0f0", "Not tested": "#464646",
}  # fmt: skip


def residual_map(
    geometry: Any, residuals: Floats, spread: float, title: str, ax: Axes | None
) -> Axes:
    """Seven fixed classes of standard deviations: blue below, white near zero, red above."""
    ax = style.axes(ax, figure_size(geometry))
    scores, missing = np.nan_to_num(residuals / spread), np.isnan(residuals)
    classes = 3 + np.sign(scores).astype(int) * np.searchsorted(_BREAKS, np.abs(scores))
    colours = np.where(missing, _NO_DATA, np.array(style.DIVERGING)[classes])
    order = np.argsort(np.abs(scores), kind="stable")  # where points overlap, extremes lie on top
    _draw(ax, geometry.iloc[order], colours[order])
    entries = [*zip(style.DIVERGING[::-1], _CLASSES[::-1], strict=True)]
    entries += [(_NO_DATA, "no data")] * bool(missing.any())
    handles = [Patch(facecolor=c, edgecolor=style.GREY, linewidth=0.6, label=t) for c, t in entries]
    _legend_beside(ax, handles, f"Standard deviations\n(1 s.d. = {spread:.3g})")
    style.label(ax, title)
    return ax


def cluster_map(geometry: Any, classes: Any, title: str, ax: Axes | None) -> Axes:
    """``classes`` is categorical. Every class keeps its colour and its place in the legend."""
    ax = style.axes(ax, figure_size(geometry))
    names, codes = [*classes.cat.categories, "Not tested"], classes.cat.codes.to_numpy()
    palette = np.array([_CLUSTERS[name] for name in names])
    order = np.argsort(codes != names.index("Not significant"), kind="stable")
    _draw(ax, geometry.iloc[order], palette[codes][order])
    counts = np.bincount(codes % len(names), minlength=len(names))
    handles = [
        Patch(facecolor=colour, edgecolor=style.GREY, linewidth=0.6, label=f"{name} ({number:,})")
        for name, colour, number in zip(names, palette, counts, strict=True)
    ]
    _legend_beside(ax, handles if counts[-1] else handles[:-1])
    style.label(ax, title)
    return ax


def link_map(geometry: Any, w: Matrix, title: str, ax: Axes | None) -> Axes:
    """Links between the units over their outlines, with islands marked."""
    ax = style.axes(ax, figure_size(geometry))
    _draw(ax, geometry, np.full(len(geometry), "#f4f4f4"), edge=style.PALE)
    anchors = shapely.point_on_surface(geometry.to_numpy())
    xy, present = shapely.get_coordinates(anchors, return_index=True)
    points = np.full((len(geometry), 2), np.nan)
    points[present] = xy

    linked = (w > 0).astype(int)
    pairs = (linked + linked.T).tocoo()
    width = float(np.clip(25 / np.sqrt(max(w.nnz, 1)), 0.1, 1.2))
    handles = []
    for ways, colour, name in (
        (2, style.BLUE, "two-way link"),
        (1, style.SERIES[1], "one-way link"),
    ):
        chosen = (pairs.data == ways) & (pairs.row < pairs.col)
        if chosen.any():
            segments: Any = np.stack([points[pairs.row[chosen]], points[pairs.col[chosen]]], axis=1)
            ax.add_collection(LineCollection(segments, colors=colour, linewidths=width, zorder=2))
            handles.append(Line2D([], [], color=colour, label=f"{name} ({chosen.sum():,})"))
    ax.scatter(points[:, 0], points[:, 1], s=8 * width, color=style.INK, linewidths=0, zorder=3)
    if (alone := empty_rows(w)).any():
        ring: dict[str, Any] = {"marker": "o", "color": style.RED, "fillstyle": "none", "ls": ""}
        handles += ax.plot(
            *points[alone].T, ms=10, mew=2, label=f"island ({alone.sum():,})", **ring
        )
    _legend_beside(ax, handles)
    style.label(ax, title)
    return ax


def figure_size(geometry: Any) -> tuple[float, float]:
    """Inches for a map of this shape and its legend."""
    west, south, east, north = np.nan_to_num(geometry.total_bounds)
    width = (east - west) or 1
    if geometry.crs is not None and geometry.crs.is_geographic:
        width *= max(np.cos(np.radians(north + south) / 2), 0.1)
    return 7.6, float(np.clip(0.6 + 5.8 * (north - south) / width, 3.2, 6.0))


def _legend_beside(ax: Axes, handles: list[Any], title: str | None = None) -> None:
    """Make room within the Axes, so that the legend is neither cut off nor under another map."""
    box = style.legend(ax, handles=handles, title=title, loc="center right", alignment="left")
    slot, legend, data = style.slot(ax), box.get_window_extent(), ax.dataLim.frozen()
    stretch = 1.0 if (aspect := ax.get_aspect()) == "auto" else float(aspect)
    room = min(1.1 * legend.width, 0.6 * slot.width)
    per_pixel = max(data.width / (slot.width - room), data.height * stretch / slot.height)
    middle, half = (data.y0 + data.y1) / 2, legend.height * per_pixel / stretch / 2
    ax.update_datalim([(data.x1 + room * per_pixel, middle + side * half) for side in (-1, 1)])
    ax.margins(0.02)


def _draw(ax: Axes, geometry: Any, colours: Any, edge: str = "#777777") -> None:
    dimensions, n = shapely.get_dimensions(geometry.to_numpy()), len(geometry)
    dimensions[geometry.is_empty.to_numpy()] = -1
    outline = {"edgecolor": edge, "linewidth": float(np.clip(6 / np.sqrt(n), 0.02, 0.5))}
    looks: dict[int, dict[str, Any]] = {
        2: outline,
        1: {"linewidth": 2},
        0: outline | {"markersize": float(np.clip(20_000 / n, 1, 60))},
    }
    for dimension, look in looks.items():
        if (chosen := dimensions == dimension).any():
            if dimension == 1:  # white lines need a casing to be seen
                geometry[chosen].plot(ax=ax, color=edge, linewidth=3)
            geometry[chosen].plot(ax=ax, color=colours[chosen].tolist(), **look)
    ax.set_axis_off()
