"""The true ground area of a grid's cells."""

import math
from functools import lru_cache

import numpy as np

from snowchain.grid import Grid, Window, interpolate

_AREA_NODES = 256


def cell_areas(grid: Grid, window: Window | None = None) -> np.ndarray:
    """True ground area of each cell in km², on the ellipsoid of the grid's CRS."""
    rows, columns = (np.arange(*span) for span in (window or grid.whole).ranges)
    nodes = _area_nodes(grid)
    if nodes.shape[1] == 1 and len(nodes) in (1, grid.height):
        by_row = nodes[rows] if len(nodes) > 1 else nodes
        return np.broadcast_to(by_row, (len(rows), len(columns)))
    return interpolate(
        nodes,
        rows * (nodes.shape[0] - 1) / max(grid.height - 1, 1),
        columns * (nodes.shape[1] - 1) / max(grid.width - 1, 1),
    )


@lru_cache(maxsize=8)
def _area_nodes(grid: Grid) -> np.ndarray:
    """Cell areas: one value, one per row, or a coarse field, as the projection needs."""
    import pyproj

    crs = pyproj.CRS.from_wkt(grid.crs)
    crs = crs.source_crs if crs.is_bound and crs.source_crs else crs
    metres = crs.axis_info[0].unit_conversion_factor
    nominal = grid.cell_width * grid.cell_height * metres**2 / 1e6
    method = crs.coordinate_operation.method_name if crs.coordinate_operation else ""
    if crs.ellipsoid is None or "Sinusoidal" in method or "Equal Area" in method:
        return np.array([[nominal]])
    major, minor = crs.ellipsoid.semi_major_metre, crs.ellipsoid.semi_minor_metre
    if crs.is_geographic:
        edges = np.clip(grid.north - np.arange(grid.height + 1) * grid.cell_height, -90, 90)
        _, northing = pyproj.Proj(proj="cea", a=major, b=minor)(np.zeros_like(edges), edges)
        return -np.diff(northing)[:, None] * major * math.radians(grid.cell_width) / 1e6
    x, y = np.meshgrid(
        np.linspace(grid.x[0], grid.x[-1], min(grid.width, _AREA_NODES)),
        np.linspace(grid.y[0], grid.y[-1], min(grid.height, _AREA_NODES)),
    )
    to_degrees = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)
    to_space = pyproj.Transformer.from_pipeline(f"+proj=cart +a={major} +b={minor}")

    def side(dx: float, dy: float) -> np.ndarray:
        ends = [
            to_space.transform(*to_degrees.transform(x + way * dx, y + way * dy), np.zeros_like(x))
            for way in (0.5, -0.5)
        ]
        return np.subtract(ends[0], ends[1])

    with np.errstate(invalid="ignore"):
        normal = np.cross(side(grid.cell_width, 0), side(0, grid.cell_height), axis=0)
        areas = np.linalg.norm(normal, axis=0) / 1e6
    return np.where(np.isfinite(areas), areas, nominal)
