"""Named polygons, and the cells of a grid that they hold."""

import base64
import hashlib
import json
import math
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from affine import Affine

from snowchain.errors import InputError, SettingsError, warn
from snowchain.grid import Grid, Window, crs_text, same_crs
from snowchain.text import name_some, suggest
from snowchain.zones.files import as_frame, read_polygon_file
from snowchain.zones.outlines import in_degrees, polygons_of, projected, turned_onto

ALL = "all"
MAX_ZONES = 1000
_TEXT_VERSION = 1
_NAME_FIELDS = ("name", "zone", "basin", "basin_name", "نام", "hybas_id", "id")
_NUDGE = 1e-7  # in cells: a centre on the border of two zones then falls in just one
# rasterize swaps the process's warning filters, which two threads at once would leave muted.
_RASTERIZING = threading.Lock()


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

    def as_text(self) -> str:
        """JSON, short enough for an attribute of an array."""
        shapes = [base64.b64encode(shape.wkb).decode() for shape in self.shapes]
        fields = {"names": self.names, "crs": self.crs, "source": self.source, "wkb": shapes}
        return json.dumps({"format_version": _TEXT_VERSION, **fields})

    @classmethod
    def from_text(cls, text: str) -> "Zones":
        import shapely

        try:
            stored = json.loads(text)
            if stored["format_version"] != _TEXT_VERSION:
                raise ValueError("a later snowchain wrote them")
            shapes = tuple(shapely.from_wkb(base64.b64decode(each)) for each in stored["wkb"])
            return cls(tuple(stored["names"]), shapes, stored["crs"], stored["source"])
        except (ValueError, LookupError, TypeError, shapely.errors.ShapelyError) as error:
            raise InputError(
                f"The zones in the attribute snowchain_zones cannot be read ({error}). "
                "Give them with --zones."
            ) from error

    def on(self, grid: Grid) -> "Zones":
        """The same zones in the grid's CRS and longitude convention."""
        import shapely

        if grid.is_geographic:
            moved = (in_degrees(shape, self.crs, grid.crs) for shape in self.shapes)
            shapes = tuple(turned_onto(shape, shapely.box(*grid.bounds)) for shape in moved)
        elif same_crs(self.crs, grid.crs):
            shapes = self.shapes
        else:
            shapes = projected(self.shapes, self.crs, grid)
        return Zones(self.names, shapes, grid.crs, self.source)

    def check_covered(self, grid: Grid) -> None:
        """Warn of zones that reach past the grid by over 1% and a cell. They must be `on` it."""
        import shapely

        margin = max(grid.cell_width, grid.cell_height)
        frame = shapely.box(*grid.bounds).buffer(margin, join_style="mitre")
        # A zone across the edge of a global grid is there twice, each time in part.
        if grid.is_geographic and grid.width * grid.cell_width >= 360 - margin:
            frame = shapely.box(-720, frame.bounds[1], 720, frame.bounds[3])
        beyond = [
            name
            for name, shape in zip(self.names, self.shapes, strict=True)
            if shape.intersection(frame).area <= 0.99 * shape.area
        ]
        if beyond:
            warn(
                f"{self.source}: the maps do not cover all of {name_some(beyond)}. "
                "Results are for the part that they cover."
            )

    def window(self, grid: Grid) -> Window:
        """The part of the grid that the zones need. They must be `on` it."""
        import shapely

        frame = shapely.box(*grid.bounds)
        touching = [shape for shape in self.shapes if shape.intersects(frame)]
        window = _bounding_window(shapely.total_bounds(touching), grid) if touching else None
        if window is None:
            found = ", ".join(f"{edge:.6g}" for edge in shapely.total_bounds(self.shapes))
            place = "are far away" if "nan" in found else f"span ({found})"
            raise InputError(
                f"{self.source}: no polygon touches the maps. The polygons {place}; the "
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
            *(1 + _NUDGE - grid.west / grid.cell_width, _NUDGE / 3 + grid.north / grid.cell_height),
        )
        shapes = [
            affine_transform(shape, to_cells)
            for shape in (self.shapes if zone is None else self.shapes[zone : zone + 1])
            if (box := _bounding_window(shape.bounds, grid)) and box.overlap(window)
        ]
        if not shapes:
            return np.zeros(window.shape, bool)
        # rasterio warns of the identity transform, and a shift of one unit is never that.
        origin = Affine.translation(window.column + 1, window.row)
        with _RASTERIZING:
            return rasterize(shapes, window.shape, transform=origin, dtype="uint8").astype(bool)

    def pieces(self, grid: Grid, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """Cut overlapping zones into disjoint pieces.

        Returns each cell's piece (0 outside all zones) and a (piece, zone) membership table.
        """
        labels = np.zeros(window.shape, np.int32)
        members = [np.zeros(len(self.names), bool)]
        for zone, shape in enumerate(self.shapes):
            box = _bounding_window(shape.bounds, grid)
            if part := box and box.overlap(window):
                inside = self.mask(grid, part, zone)
                there = labels[part.shifted(-window.row, -window.column).slices]
                before, renumbered = np.unique(there[inside], return_inverse=True)
                there[inside] = len(members) + renumbered
                members += [members[old] | (np.arange(len(self.names)) == zone) for old in before]
        return labels, np.array(members)


def read_zones(source: Any, field: str | None = None) -> Zones:
    """Read a polygon file or GeoDataFrame. Polygons that share a name form one zone."""
    import shapely

    if isinstance(source, Zones):
        return source
    is_path = isinstance(source, str | Path)
    label = str(source) if is_path else "the zones"
    frame = read_polygon_file(Path(source).expanduser()) if is_path else as_frame(source)
    features = len(frame)
    frame = frame[frame.geometry.notna() & ~frame.geometry.is_empty]
    shapes = [polygons_of(shape) for shape in frame.geometry]
    kept = [index for index, shape in enumerate(shapes) if not shape.is_empty]
    if not kept:
        kinds = ", ".join(sorted(set(frame.geom_type))) or "no readable shape"
        raise InputError(f"{label} holds {kinds}, but zones must be polygons.")
    if others := features - len(kept):
        warn(f"{label}: {others} of {features} features are not polygons, and were left out.")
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


def _layer_crs(frame: Any, label: str) -> str:
    west, south, east, north = frame.total_bounds
    fits_degrees = west >= -180.5 and east <= 360.5 and south >= -90.5 and north <= 90.5
    crs = frame.crs
    if crs is not None and (crs.is_projected or (crs.is_geographic and fits_degrees)):
        return crs_text(crs.to_2d().to_wkt())
    if not fits_degrees:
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
        offered = {key: list(map(_name_of, frame[columns[key]])) for key in likely}
        telling = (
            key
            for key, names in offered.items()
            if any(names) and (key in ("name", "نام") or len(set(names)) == len(names))
        )
        field = next(telling, None)
    values = frame[columns[field.lower()]] if field else [None] * len(frame)
    names = [_name_of(value) or f"zone {number}" for number, value in enumerate(values, 1)]
    # "all" is the key of pooled rows in every table.
    return [f"{name} (zone)" if name == ALL else name for name in names]


def _name_of(value: Any) -> str:
    import pandas as pd

    if not pd.api.types.is_scalar(value) or pd.isna(value):
        return ""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


def _bounding_window(bounds: Any, grid: Grid) -> Window | None:
    if not np.isfinite(bounds).all():
        return None
    west, south, east, north = bounds
    row = math.floor((grid.north - north) / grid.cell_height + 1e-6)
    column = math.floor((west - grid.west) / grid.cell_width + 1e-6)
    height = math.ceil((grid.north - south) / grid.cell_height - 1e-6) - row
    width = math.ceil((east - grid.west) / grid.cell_width - 1e-6) - column
    return Window(row, column, height, width).overlap(grid.whole)
