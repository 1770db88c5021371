"""One grid for all scenes, and where each scene's cells fall on it."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from snowchain.archive import readers
from snowchain.archive.decoding import measurements
from snowchain.archive.layer import Layer, UnreadableFile
from snowchain.archive.options import ReadOptions
from snowchain.archive.scene import Scene
from snowchain.calendars import Month
from snowchain.errors import InputError, SettingsError, warn
from snowchain.grid import Grid, Window, around, crs_text, same_crs

_RESAMPLE = "Bring them onto one grid with --like RASTER, or --target-crs and --resolution."
_PERIODS = (
    "These are two products. Give each a [[period]] in a study file, which also measures how "
    "they differ, or else merge them. "
)
_SINUSOIDAL_CELLS = (463.3127, 370.6502, 926.6254)


def first_layer(raster: Any) -> Layer:
    """The first layer of a raster file or xarray object; of a forecast, its probability."""
    layers = _layers_of(raster)
    return next((layer for layer in layers if layer.name == "probability"), layers[0])


def _layers_of(raster: Any) -> list[Layer]:
    if not isinstance(raster, str | Path):
        from snowchain.archive.readers.netcdf import describe_array

        return describe_array(raster, None)
    path = Path(raster).expanduser().absolute()
    if not path.exists():
        raise InputError(f"{raster} does not exist.")
    try:
        return readers.describe(path, None)
    except UnreadableFile as error:
        raise InputError(f"{raster} cannot be read as a raster: {error.reason}.") from error


def grid_of(raster: Any) -> Grid:
    """The north-up grid of a raster file or DataArray."""
    return raster if isinstance(raster, Grid) else first_layer(raster).grid


def common_grid(scenes: Sequence[Scene], options: ReadOptions) -> Grid:
    by_grid: dict[Grid, list[Scene]] = defaultdict(list)
    for scene in scenes:
        by_grid[scene.layer.grid].append(scene)
    for grid, members in by_grid.items():
        _check_sphere(grid, members[0].layer.path)
    if assumed := next(
        (each[0] for each in by_grid.values() if each[0].layer.layout.crs_is_assumed), None
    ):
        warn(
            f"{assumed.layer.path.name} names no coordinate system, and was taken to be in degrees "
            "(EPSG:4326). If it is not, give --crs."
        )
    if options.like is not None:
        like = grid_of(options.like)
        if not any(_meet(grid, like) for grid in by_grid):
            raise InputError(
                f"--like is {like}, which none of the maps reaches: {scenes[0].layer.path} is "
                f"{scenes[0].layer.grid}. Check the coordinate system of both."
            )
        return like
    if options.resolution is not None:
        crs = next(iter(by_grid)).crs if options.target_crs is None else options.target_crs
        return _covering(list(by_grid), crs_text(crs), options.resolution)
    # The commonest grid leads, so that an error names the odd file.
    footprints: dict[Grid, list[Scene]] = {}
    for grid in sorted(by_grid, key=lambda grid: -len(by_grid[grid])):
        same = next((known for known in footprints if known.matches(grid)), grid)
        footprints.setdefault(same, []).extend(by_grid[grid])
    return _mosaic(footprints)


def _meet(first: Grid, second: Grid) -> bool:
    """Whether a coarse net of points over either grid falls on the other."""
    for source, grid in ((first, second), (second, first)):
        width, height = grid.width * grid.cell_width / 256, grid.height * grid.cell_height / 256
        net = Grid(grid.crs, grid.west, grid.north, width, height, 256, 256)
        if place(source, net, net.whole):
            return True
    return False


def _mosaic(footprints: dict[Grid, list[Scene]]) -> Grid:
    first, *others = footprints
    dates: dict[dt.date | Month, set[Grid]] = defaultdict(set)
    for grid, scenes in footprints.items():
        for scene in scenes:
            dates[scene.stamp].add(grid)
    together = {grid for grids in dates.values() if len(grids) > 1 for grid in grids}
    places, snapped = [first.whole], 0.0
    for grid in others:
        one, odd = footprints[first][0], footprints[grid][0]
        both = f"{odd.layer.path} is {grid}, but {one.layer.path} is {first}"
        offset = first.offset_of(grid)
        if offset is None:
            names = one.name.product, odd.name.product
            remedy = _PERIODS if all(names) and names[0] != names[1] else ""
            raise InputError(f"The grids differ: {both}. {remedy}{_RESAMPLE}")
        are_tiles = None not in (one.name.tile, odd.name.tile) and one.name.tile != odd.name.tile
        if first.window_of(grid) is None:
            if not are_tiles:
                raise InputError(
                    f"The grids differ: {odd.layer.path} is offset from {one.layer.path} by "
                    f"{offset[0]:z.3f} rows and {offset[1]:z.3f} columns. {_RESAMPLE}"
                )
            snapped = max(snapped, *(abs(cells - round(cells)) for cells in offset))
        elif grid not in together and None in (one.name.tile, odd.name.tile):
            raise InputError(f"The grids differ in extent: {both}. {_RESAMPLE}")
        places.append(Window(round(offset[0]), round(offset[1]), *grid.shape))
    if snapped:
        warn(
            "The tiles were reprojected one by one and share no lattice. Each cell takes its "
            f"nearest neighbour, at most {snapped:.2f} of a cell away."
        )
    return first.crop(around(places))


def _covering(grids: list[Grid], crs: str, cell: float) -> Grid:
    from rasterio.warp import transform_bounds

    corners = np.array([transform_bounds(grid.crs, crs, *grid.bounds, 51) for grid in grids])
    if not np.isfinite(corners).all() or (corners[:, 0] > corners[:, 2]).any():
        raise InputError(
            "The maps do not fit inside --target-crs. Give the grid you want with --like RASTER."
        )
    west, south = corners[:, :2].min(axis=0).tolist()
    east, north = corners[:, 2:].max(axis=0).tolist()
    grid = Grid.covering(crs, (west, south, east, north), cell)
    if grid.is_geographic and cell > 10:
        raise SettingsError(
            f"--resolution is {cell:g}, but the grid is in degrees. Give degrees, or a "
            "--target-crs in metres."
        )
    return grid


def _check_sphere(grid: Grid, path: Path) -> None:
    is_modis_cell = any(abs(grid.cell_width - cell) < 0.01 for cell in _SINUSOIDAL_CELLS)
    if is_modis_cell and "sinusoidal" in grid.crs.lower():
        import pyproj

        ellipsoid = pyproj.CRS(grid.crs).ellipsoid
        if ellipsoid and ellipsoid.inverse_flattening:
            warn(
                f"{path.name} has MODIS sinusoidal cells but is labelled with an ellipsoid, which "
                'shifts it by 15 to 19 km. Override it: --crs "+proj=sinu +R=6371007.181".'
            )


@dataclass(frozen=True)
class Placement:
    """The `source` window fills `target` as it is, or through `index` (flat; -1 for no cell)."""

    source: Window
    target: Window
    index: np.ndarray | None = None

    def move(self, values: np.ndarray, fill: float) -> np.ndarray:
        if self.index is None:
            return values
        return np.append(values.ravel(), np.array(fill, values.dtype)).take(self.index)


def place(source: Grid, grid: Grid, window: Window) -> Placement | None:
    """Nearest-neighbour placement in a window of `grid`; None if they do not meet."""
    offset = grid.offset_of(source)
    wraps = source.is_geographic and max(source.bounds[2], grid.bounds[2]) > 181
    if offset is not None and not wraps:
        # The small lean settles half-cell ties the same way however the grid was cropped.
        rows, columns = (int(np.floor(cells + 0.5 - 1e-6)) for cells in offset)
        target = Window(rows, columns, *source.shape).overlap(window)
        return target and Placement(target.shifted(-rows, -columns), target)
    x, y = grid.x[None, window.slices[1]], grid.y[window.slices[0], None]
    if not same_crs(grid.crs, source.crs):
        from pyproj import Transformer

        move = Transformer.from_crs(grid.crs, source.crs, always_xy=True)
        x, y = np.meshgrid(x, y)
        x, y = move.transform(x, y, inplace=True)
    with np.errstate(invalid="ignore"):
        east = (x - source.west) % 360 if source.is_geographic else x - source.west
        row = np.floor((source.north - y) / source.cell_height + 1e-6)
        column = np.floor(east / source.cell_width + 1e-6)
        row, column = np.broadcast_arrays(row, column)
        inside = (row >= 0) & (row < source.height) & (column >= 0) & (column < source.width)
    if not inside.any():
        return None
    row, column = row[inside].astype(np.int64), column[inside].astype(np.int64)
    top, left = int(row.min()), int(column.min())
    needed = Window(top, left, int(row.max()) - top + 1, int(column.max()) - left + 1)
    index = np.full(window.shape, -1, np.int64)
    index[inside] = (row - top) * needed.width + column - left
    return Placement(needed, window, index)


def read_onto(layer: Layer, grid: Grid, window: Window) -> np.ndarray:
    """A layer's first map on a window of the grid, as float32 with NaN for no data."""
    values = np.full(window.shape, np.nan, np.float32)
    # By strips, since a fine raster under a coarse grid can be far larger than the window.
    finer = max(layer.grid.height * layer.grid.width // (grid.height * grid.width), 1)
    height = max(min(window.height, (1 << 24) // (finer * window.width)), 1)
    with readers.blaming(layer.path), readers.opened(layer) as read:
        for strip in grid.crop(window).windows(height, window.width):
            placement = place(layer.grid, grid, strip.shifted(window.row, window.column))
            if placement is not None:
                stored = layer.layout.read(read, layer.steps[:1], placement.source)[0]
                found = measurements(layer, placement.move(stored, 0))
                if placement.index is not None:
                    found[placement.index < 0] = np.nan
                values[placement.target.shifted(-window.row, -window.column).slices] = found
    return values
