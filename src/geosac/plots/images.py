"""The cells of a grid drawn as an image, with no outlines and no seams between them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.image import AxesImage
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.transforms import Affine2D
from numpy.typing import NDArray

from geosac.arrays import Ints
from geosac.plots.cells import Raster, are_quadrilaterals
from geosac.plots.look import INK, Fill

if TYPE_CHECKING:
    from geopandas import GeoSeries

_MESH = 400  # so many shapes, all with four sides, are taken for a raster that was reprojected


def is_raster(geometry: GeoSeries) -> bool:
    shapes = geometry.to_numpy()
    return are_quadrilaterals(shapes) and (len(shapes) >= _MESH or Raster.of(shapes) is not None)


def pixels(units: Ints, classes: Ints, fills: Sequence[Fill]) -> NDArray[np.uint8]:
    """Red, green, blue and opacity; clear where the unit is -1."""
    palette = np.rint(255 * to_rgba_array([*(fill.colour for fill in fills), (1, 1, 1, 0)]))
    return palette.astype(np.uint8)[np.append(classes, -1)[units]]


def draw(ax: Axes, geometry: GeoSeries, classes: Ints, fills: Sequence[Fill]) -> None:
    shapes = geometry.to_numpy()
    hatched = np.array([fill.hatched for fill in fills])[classes]
    if cells := Raster.of(shapes):
        (a, b), (c, d), (e, f) = *cells.sides, cells.origin
        rows, cols = cells.units.shape
        image = AxesImage(ax, interpolation="none", origin="lower", extent=(0, cols, 0, rows))
        image.set_data(pixels(cells.units, classes, fills))
        image.set_transform(Affine2D.from_values(a, b, c, d, e, f) + ax.transData)
        image.set_clip_path(ax.patch)
        ax.add_image(image)
        low = cells.on_map(shapely.get_coordinates(cells.strips(hatched)))
    else:  # an edge in the cell's own colour covers the seam
        colours = to_rgba_array([fill.colour for fill in fills])[classes]
        rings = shapely.get_coordinates(shapes).reshape(-1, 5, 2)
        mesh = PolyCollection(
            list(rings), closed=False, color=colours, lw=0.1, aa=False, rasterized=True
        )
        ax.add_collection(mesh, autolim=False)
        low = rings[hatched].reshape(-1, 2)
    if len(low):
        codes = np.tile([Path.MOVETO, *[Path.LINETO] * 3, Path.CLOSEPOLY], len(low) // 5)
        ax.add_artist(PathPatch(Path(low, codes), fill=False, hatch="/////", ec=INK, lw=0))
    bounds = geometry.total_bounds.reshape(2, 2)
    ax.update_datalim(bounds)
    in_degrees = geometry.crs is not None and geometry.crs.is_geographic
    ax.set_aspect(1 / np.cos(np.radians(bounds[:, 1].mean())) if in_degrees else 1)
