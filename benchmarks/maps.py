"""Irregular test maps."""

from __future__ import annotations

from functools import cache
from itertools import pairwise
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

FORMULA = "y ~ a + b"
_SIDE = 1e6  # metres


def points(n: int) -> gpd.GeoDataFrame:
    """Uniform points in random order, with two regressors and a slight trend in y."""
    rng = np.random.default_rng(n)
    xy = rng.random((n, 2)) * _SIDE
    a, b, noise = rng.normal(size=(3, n))
    y = a + noise + 1.8 * n**-0.25 * np.sin(6 * xy[:, 0] / _SIDE)
    return gpd.GeoDataFrame({"y": y, "a": a, "b": b}, geometry=shapely.points(xy), crs=27700)


@cache
def polygons(n: int) -> gpd.GeoDataFrame:
    """The Voronoi cells of those points."""
    frame = points(n)
    sites = shapely.multipoints(frame.geometry.to_numpy())
    cells = shapely.get_parts(shapely.voronoi_polygons(sites, ordered=True))
    return frame.set_geometry(shapely.clip_by_rect(cells, 0, 0, _SIDE, _SIDE), crs=frame.crs)


def outlines(n: int, vertices: int = 1800) -> gpd.GeoDataFrame:
    """Those cells with wiggly borders, which neighbours share vertex for vertex."""
    frame = polygons(n)
    step = frame.length.mean() / vertices

    def wiggly(cell: shapely.Polygon) -> shapely.Polygon:
        sides = []
        for start, end in pairwise(shapely.get_coordinates(cell).round(3) @ [1, 1j]):
            a, b = np.sort_complex([start, end])  # both neighbours draw it from the same end
            t = np.linspace(0, 1, int(abs(b - a) / step) + 2)
            side = a + (b - a) * (t + 0.02j * np.sin(20 * np.pi * t) * np.sin(np.pi * t) ** 2)
            side[-1] = b
            sides.append((side if a == start else side[::-1])[:-1])
        return shapely.Polygon(np.concatenate(sides).view(float).reshape(-1, 2))

    return frame.set_geometry([wiggly(cell) for cell in frame.geometry], crs=frame.crs)


def geotiff(side: int, path: Path) -> None:
    """Noise in cells of 30 m."""
    import rasterio

    grid = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 400_000, 0, -30, 5_000_000)}
    with rasterio.open(path, "w", "GTiff", side, side, 1, dtype="float32", **grid) as file:
        file.write(np.random.default_rng(0).normal(size=(side, side)), 1)
