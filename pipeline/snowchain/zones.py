"""Polygons on a grid, and the true ground area of its cells."""

import hashlib
import math
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from affine import Affine

from snowchain.errors import InputError, SettingsError, warn
from snowchain.grid import Grid, Window, crs_text, interpolate, same_crs
from snowchain.text import suggest

ALL = "all"
MAX_ZONES = 1000
_NAME_FIELDS = ("name", "zone", "basin", "basin_name", "نام", "hybas_id", "id")
_AREA_NODES = 256


@dataclass(frozen=True)
class Zones:
    """Named polygons, which may overlap. A cell belongs to a zone that holds its centre."""

    names: tuple[str, ...]
    shapes: tuple[Any, ...]
    crs: str
    source: str = "the zones"

    @property
    def fingerprint(self) -> str:
        outlines = b"".join(shape.wkb for shape in self.shapes)
        return hashlib.sha256(outlines + self.crs.encode()).hexdigest()

    def on(self, grid: Grid) -> "Zones":
        """The same zones in the grid's CRS and longitude convention."""
        import shapely
        from shapely.affinity import translate

        shapes = self.shapes
        if not same_crs(self.crs, grid.crs):
            shapes = tuple(_reproject(shape, self.crs, grid.crs) for shape in shapes)
        if grid.is_geographic:
            frame = shapely.box(*grid.bounds)
            turned = ([translate(shape, turn) for turn in (0, 360, -360)] for shape in shapes)
            shapes = tuple(
                shapely.union_all([copy for copy in copies if copy.intersects(frame)] or copies[:1])
                for copies in turned
            )
        return Zones(self.names, shapes, grid.crs, self.source)

    def window(self, grid: Grid) -> Window:
        """The part of the grid that the zones need. They must be `on` it."""
        import shapely

        frame = shapely.box(*grid.bounds)
        touching = [shape for shape in self.shapes if shape.intersects(frame)]
        window = _bounding_window(shapely.total_bounds(touching), grid) if touching else None
        if window is None:
            found = ", ".join(f"{edge:.6g}" for edge in shapely.total_bounds(self.shapes))
            raise InputError(
                f"{self.source}: no polygon touches the maps. The polygons span ({found}); the "
                f"maps are {grid}. Check that both have the right coordinate system."
            )
        return window

    def mask(self, grid: Grid, window: Window, zone: int | None = None) -> np.ndarray:
        """True inside one zone, or inside any."""
        from rasterio.features import rasterize
        from shapely.affinity import affine_transform

        # In whole-grid cell units, every window agrees on a centre that lies on an edge.
        to_cells = (
            *(1 / grid.cell_width, 0, 0, -1 / grid.cell_height),
            *(-grid.west / grid.cell_width, grid.north / grid.cell_height),
        )
        shapes = [
            affine_transform(shape, to_cells)
            for shape in (self.shapes if zone is None else self.shapes[zone : zone + 1])
            if (box := _bounding_window(shape.bounds, grid)) and box.overlap(window)
        ]
        if not shapes:
            return np.zeros(window.shape, bool)
        origin = Affine.translation(window.column, window.row)
        return np.asarray(rasterize(shapes, window.shape, transform=origin, dtype="uint8"), bool)

    def pieces(self, grid: Grid, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """Cut overlapping zones into disjoint pieces.

        Returns each cell's piece (0 outside all zones) and a (piece, zone) membership table.
        """
        labels = np.zeros(window.shape, np.int32)
        members = [np.zeros(len(self.names), bool)]
        for zone in range(len(self.names)):
            inside = self.mask(grid, window, zone)
            before, renumbered = np.unique(labels[inside], return_inverse=True)
            labels[inside] = len(members) + renumbered
            members += [members[old] | (np.arange(len(self.names)) == zone) for old in before]
        return labels, np.array(members)


def read_zones(source: Any, field: str | None = None) -> Zones:
    """Read a polygon file or GeoDataFrame. Polygons that share a name form one zone."""
    import shapely

    if isinstance(source, Zones):
        return source
    is_path = isinstance(source, str | Path)
    label = str(source) if is_path else "the zones"
    frame = _read_layer(Path(source)) if is_path else source
    frame = frame[frame.geometry.notna() & ~frame.geometry.is_empty]
    shapes = [_polygons_of(shape) for shape in frame.geometry]
    kept = [index for index, shape in enumerate(shapes) if not shape.is_empty]
    if not kept:
        kinds = ", ".join(sorted(set(frame.geom_type))) or "nothing"
        raise InputError(f"{label} holds {kinds}, but zones must be polygons.")
    if len(kept) < len(shapes):
        warn(f"{label}: {len(shapes) - len(kept)} features that are not polygons were left out.")
    by_name: dict[str, list[Any]] = {}
    for name, index in zip(_zone_names(frame.iloc[kept], field, label), kept, strict=True):
        by_name.setdefault(name, []).append(shapes[index])
    if len(by_name) > MAX_ZONES:
        raise InputError(
            f"{label} holds {len(by_name):,} zones; the limit is {MAX_ZONES:,}. "
            "Group them by a column with --zone-field."
        )
    merged = tuple(shapely.union_all(parts) for parts in by_name.values())
    return Zones(tuple(by_name), merged, _layer_crs(frame, label), label)


def _read_layer(path: Path) -> Any:
    import geopandas

    if not path.exists():
        raise InputError(f"{path} does not exist. Give --zones a polygon file.")
    try:
        frame = geopandas.read_file(path)
    except Exception as error:
        raise InputError(
            f"{path} cannot be read as polygons ({error}). "
            "A shapefile needs its .shx, .dbf and .prj beside it."
        ) from error
    if not isinstance(frame, geopandas.GeoDataFrame):
        raise InputError(f"{path} is a table with no shapes. Give --zones a polygon file.")
    return frame


def _polygons_of(shape: Any) -> Any:
    import shapely

    parts = shapely.get_parts(shapely.make_valid(shapely.force_2d(shape)))
    return shapely.union_all([part for part in parts if part.area > 0])


def _layer_crs(frame: Any, label: str) -> str:
    west, south, east, north = frame.total_bounds
    in_degrees = west >= -180.5 and east <= 360.5 and south >= -90.5 and north <= 90.5
    if frame.crs is not None and (in_degrees or not frame.crs.is_geographic):
        return crs_text(frame.crs.to_wkt())
    if not in_degrees:
        raise InputError(
            f"{label} has coordinates such as ({west:.0f}, {north:.0f}) but no projected "
            "coordinate system. Add its .prj file, or save it again from QGIS with its CRS."
        )
    warn(f"{label} has no coordinate system; its degrees were read as EPSG:4326.")
    return crs_text("EPSG:4326")


def _zone_names(frame: Any, field: str | None, label: str) -> list[str]:
    columns = {str(name).lower(): name for name in frame.columns if name != frame.geometry.name}
    if field is not None and field.lower() not in columns:
        raise SettingsError(
            f"{label} has no column {field!r}. {suggest(field, map(str, columns.values()))}"
        )
    if field is None:
        texts = [key for key, name in columns.items() if frame[name].dtype.kind == "O"]
        likely = [key for key in (*_NAME_FIELDS, *texts) if key in columns]
        field = next(
            (key for key in likely if key == "name" or frame[columns[key]].is_unique), None
        )
    values = frame[columns[field.lower()]] if field else [None] * len(frame)
    names = [_name_of(value) or f"zone {number}" for number, value in enumerate(values, 1)]
    # "all" is the key of pooled rows in every table.
    return [f"{name} (zone)" if name == ALL else name for name in names]


def _name_of(value: Any) -> str:
    import pandas as pd

    if pd.isna(value) is True:
        return ""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


def _reproject(shape: Any, source: str, target: str) -> Any:
    import shapely
    from pyproj import Transformer

    move = Transformer.from_crs(source, target, always_xy=True).transform
    # A long straight edge is a curve in the other projection.
    dense = shapely.segmentize(shape, shape.length / 1000)
    moved = shapely.transform(dense, lambda points: np.column_stack(move(*points.T)))
    if not np.isfinite(shapely.get_coordinates(moved)).all():
        return shapely.Polygon()
    return _polygons_of(moved)


def _bounding_window(bounds: Any, grid: Grid) -> Window | None:
    if not np.isfinite(bounds).all():
        return None
    west, south, east, north = bounds
    row = math.floor((grid.north - north) / grid.cell_height + 1e-6)
    column = math.floor((west - grid.west) / grid.cell_width + 1e-6)
    height = math.ceil((grid.north - south) / grid.cell_height - 1e-6) - row
    width = math.ceil((east - grid.west) / grid.cell_width - 1e-6) - column
    return Window(row, column, height, width).overlap(grid.whole)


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
