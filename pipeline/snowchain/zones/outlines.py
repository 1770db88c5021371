"""Moving polygons between coordinate systems, also across the date line and around a pole."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from snowchain.grid import Grid, crs_text, same_crs

_TURNS = (0, 360, -360)
_MARGIN = 2  # degrees kept around a grid


def polygons_of(shape: Any) -> Any:
    """The parts that have an area, made valid."""
    import shapely

    parts = shapely.get_parts(shapely.make_valid(shapely.force_2d(shape)))
    return shapely.union_all([part for part in parts if part.area > 0])


def in_degrees(shape: Any, source: str, target: str) -> Any:
    """The shape in a geographic CRS. Its longitudes run on past 180 instead of jumping."""
    import shapely

    if same_crs(source, target):
        return shape
    parts = []
    for polygon in shapely.get_parts(shapely.get_parts(shape)):
        shell, *holes = (_enclosed(ring, source, target) for ring in shapely.get_rings(polygon))
        cut_out = [copy for hole in holes for copy in _copies(hole)]
        parts.append(shell.difference(shapely.union_all(cut_out)) if holes else shell)
    return polygons_of(shapely.union_all(parts))


def turned_onto(shape: Any, frame: Any) -> Any:
    """The shape at each of the longitudes, a whole turn apart, at which it meets the frame."""
    import shapely

    return shapely.union_all([each for each in _copies(shape) if each.intersects(frame)] or [shape])


def projected(shapes: Sequence[Any], source: str, grid: Grid) -> tuple[Any, ...]:
    """The shapes in a projected grid's CRS, less what is too far off to be projected safely."""
    import shapely

    degrees = crs_text("EPSG:4326")
    frames, moved = _surroundings(grid, degrees), []
    for shape in shapes:
        copies = shapely.union_all(_copies(in_degrees(shape, source, degrees)))
        parts = [polygons_of(copies.intersection(frame)) for frame in frames]
        dense = [_densified(part, 0.05) for part in parts if not part.is_empty]
        there = shapely.transform(np.array(dense, object), lambda xy: _move(xy, degrees, grid.crs))
        usable = [each for each in there if np.isfinite(shapely.get_coordinates(each)).all()]
        moved.append(shapely.union_all([polygons_of(each) for each in usable]))
    return tuple(moved)


def _surroundings(grid: Grid, degrees: str) -> list[Any]:
    """Boxes in degrees that hold the grid, and do not cross the edge of its projection."""
    import shapely
    from rasterio.crs import CRS

    centre = float(CRS.from_wkt(grid.crs).to_dict().get("lon_0", 0))
    world = shapely.box(centre - 180, -90, centre + 180, 90)
    rim = shapely.get_coordinates(_densified(shapely.box(*grid.bounds)))
    back = _move(_move(rim, grid.crs, degrees), degrees, grid.crs)
    if not np.allclose(back, rim, rtol=0, atol=grid.cell_width):  # some of it is off the earth
        return [world]
    west, south, east, north = _enclosed(shapely.linearrings(rim), grid.crs, degrees).bounds
    near = shapely.box(west - _MARGIN, south - _MARGIN, east + _MARGIN, north + _MARGIN)
    return list(shapely.get_parts(shapely.union_all(_copies(near)).intersection(world)))


def _enclosed(ring: Any, source: str, target: str) -> Any:
    import shapely

    points = _move(shapely.get_coordinates(_densified(ring)), source, target)
    points = points[np.isfinite(points).all(axis=1)]
    if len(points) < 4:
        return shapely.Polygon()
    points[:, 0] = np.unwrap(points[:, 0], period=360)
    points[:, 0] -= 360 * round((points[:, 0].min() + points[:, 0].max()) / 720)
    if abs(points[-1, 0] - points[0, 0]) > 180:  # it goes round a pole
        pole = _pole_inside(ring, source, target) or np.copysign(90, points[:, 1].mean())
        points[-1, 0] = points[0, 0] + np.copysign(360, points[-1, 0] - points[0, 0])
        points = np.vstack([points, (points[-1, 0], pole), (points[0, 0], pole)])
    # On a fine lattice, copies a whole turn apart meet with no crack between them.
    return polygons_of(shapely.Polygon(np.round(points * 2**36) / 2**36))


def _pole_inside(ring: Any, source: str, target: str) -> int | None:
    """The ring may lie nearer to the other pole, as a polar grid can reach past the equator."""
    import shapely

    poles = _move(np.array([(0.0, 90), (0, -90)]), target, source)
    north, south = shapely.contains_xy(shapely.Polygon(ring), *poles.T)
    return None if north == south else 90 if north else -90


def _copies(shape: Any) -> list[Any]:
    from shapely.affinity import translate

    return [translate(shape, turn) for turn in _TURNS]


def _densified(shape: Any, longest: float = np.inf) -> Any:
    """A long straight edge is a curve in another projection."""
    import shapely

    return shapely.segmentize(shape, min(shape.length / 1000, longest))


def _move(points: np.ndarray, source: str, target: str) -> np.ndarray:
    return np.column_stack(_transformer(source, target).transform(*points.T))


@lru_cache(maxsize=8)
def _transformer(source: str, target: str) -> Any:
    from pyproj import Transformer

    return Transformer.from_crs(source, target, always_xy=True)
