"""The Copernicus DEM at 90 m, joined from its one-degree tiles into one file."""

import math
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio

from snowchain.download.basin import Basin
from snowchain.download.failures import BadReply
from snowchain.download.remote_tiff import read_window
from snowchain.download.services import address, host
from snowchain.download.web import Web
from snowchain.errors import SettingsError
from snowchain.grid import Grid, Window, crs_text
from snowchain.output import Ramp, RasterKind
from snowchain.output.geotiff import GeoTiffWriter
from snowchain.progress import track

FILE = "dem.tif"
MAX_TILES = 400
_CELLS = 1200  # in a degree. Their centres, and not their edges, lie on whole degrees.
_MARGIN = 0.02  # degrees, so that the snow cells on the basin's edge have a height
_NAME = re.compile(r"Copernicus_DSM_COG_30_[NS]\d\d_00_[EW]\d{3}_00_DEM")
_HEIGHTS = RasterKind(("elevation",), "float32", Ramp(("#1a9850", "#fee08b", "#8c510a", "#ffffff")))


class Tile(NamedTuple):
    """`window` is its part of the joined grid. Sea has no `url`."""

    window: Window
    url: str | None


def grid_around(bounds: tuple[float, float, float, float]) -> Grid:
    west, south = (math.floor((edge - _MARGIN) * _CELLS) for edge in bounds[:2])
    east, north = (math.ceil((edge + _MARGIN) * _CELLS) for edge in bounds[2:])
    height, width, cell = north - south + 1, east - west + 1, 1 / _CELLS
    if height * width > MAX_TILES * _CELLS**2:
        raise SettingsError(
            f"The zones span {height * width / _CELLS**2:,.0f} square degrees, and the limit for "
            f"the DEM is {MAX_TILES}. Give --dem a coarser DEM of your own."
        )
    corner = (west - 0.5) * cell, (north + 0.5) * cell
    return Grid(crs_text("EPSG:4326"), *corner, cell, cell, height, width)


def covers(grid: Grid, basin: Basin) -> bool:
    west, south, east, north = basin.outline.bounds
    left, bottom, right, top = grid.bounds
    return bool(left <= west and bottom <= south and right >= east and top >= north)


def search(web: Web, grid: Grid) -> Iterator[Tile]:
    """Only the bucket's own list says what is sea: a failed request never does."""
    land = web.retrying(partial(_land_tiles, web))
    top, left = round(grid.y[0] * _CELLS), round(grid.x[0] * _CELLS)
    for south in range((top - 1) // _CELLS, (top - grid.height) // _CELLS - 1, -1):
        for west in range(left // _CELLS, (left + grid.width - 1) // _CELLS + 1):
            whole = Window(top - (south + 1) * _CELLS, west * _CELLS - left, _CELLS, _CELLS)
            east = (west + 180) % 360 - 180
            name = (
                f"Copernicus_DSM_COG_30_{'NS'[south < 0]}{abs(south):02}_00_"
                f"{'EW'[east < 0]}{abs(east):03}_00_DEM"
            )
            if window := whole.overlap(grid.whole):
                yield Tile(window, f"{address('DEM')}/{name}/{name}.tif" if name in land else None)


def write(web: Web, grid: Grid, tiles: list[Tile], path: Path, tags: dict[str, str]) -> None:
    with rasterio.Env(GDAL_CACHEMAX=8 << 20):
        writer = GeoTiffWriter(path, grid, _HEIGHTS, tags)
        try:
            for window, url in track(tiles, "Downloading the DEM", len(tiles)):
                part = grid.crop(window)
                writer.write(_heights(web, url, part) if url else np.zeros(part.shape), window)
            writer.finish()
        except BaseException:
            writer.abandon()
            raise


def _land_tiles(web: Web) -> set[str]:
    with web.open(f"{address('DEM')}/tileList.txt") as reply:
        lines = web.read(reply).decode("utf-8-sig", "replace").split()
    names = {line.strip("/") for line in lines}
    if not names or not all(map(_NAME.fullmatch, names)):
        raise BadReply(f"{host(reply.url)} did not send its whole list of tiles.")
    return names


def _heights(web: Web, url: str, part: Grid) -> np.ndarray:
    """By nearest neighbour, since beyond 50° of latitude a tile has fewer columns."""

    def cells(tile: Grid) -> tuple[np.ndarray, np.ndarray]:
        rows = (tile.north - part.y) / tile.cell_height
        columns = ((part.x - tile.west + 180) % 360 - 180) / tile.cell_width
        return rows.astype(int).clip(0, tile.height - 1), columns.astype(int).clip(
            0, tile.width - 1
        )

    def choose(tile: Grid) -> Window:
        (top, bottom), (left, right) = (each[[0, -1]].tolist() for each in cells(tile))
        return Window(top, left, bottom - top + 1, right - left + 1)

    tile, window, values = read_window(web, url, lambda sent: web.open(url, headers=sent), choose)
    rows, columns = cells(tile)
    return values[np.ix_(rows - window.row, columns - window.column)]
