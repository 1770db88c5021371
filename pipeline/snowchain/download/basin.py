"""Which tiles a basin touches, and which window of a map it needs."""

import math
from functools import cached_property
from itertools import product

import shapely

from snowchain.archive.readers.eos import MODIS_RADIUS
from snowchain.grid import Grid, Window, crs_text
from snowchain.zones import Zones
from snowchain.zones.outlines import in_degrees

_TILE = math.pi * MODIS_RADIUS / 18
# MODIS and VIIRS share it. One cell is one tile.
TILES = Grid(
    crs_text(f"+proj=sinu +R={MODIS_RADIUS} +units=m"), -18 * _TILE, 9 * _TILE, _TILE, _TILE, 18, 36
)


class Basin:
    def __init__(self, zones: Zones) -> None:
        self.zones = zones
        self._windows: dict[tuple[Grid, int], Window | None] = {}

    @cached_property
    def outline(self) -> shapely.Geometry:
        """In degrees. Across the date line, its longitudes may run on past 180."""
        degrees = crs_text("EPSG:4326")
        shapes = [in_degrees(shape, self.zones.crs, degrees) for shape in self.zones.shapes]
        return shapely.union_all(shapes)

    @cached_property
    def tiles(self) -> dict[str, Grid]:
        """The tiles that it touches, each as a grid of 2,400 × 2,400 cells."""
        zones, cell = self.zones.on(TILES), _TILE / 2400
        shape, (rows, columns) = shapely.union_all(zones.shapes), zones.window(TILES).ranges
        tiles = {}
        for row, column in product(range(*rows), range(*columns)):
            west, north = TILES.west + column * _TILE, TILES.north - row * _TILE
            tile = Grid(TILES.crs, west, north, cell, cell, 2400, 2400)
            # Less a metre, since an outline may be drawn along a tile's edge.
            if shape.intersects(shapely.box(*tile.bounds).buffer(-1)):
                tiles[f"h{column:02}v{row:02}"] = tile
        return tiles

    def window(self, grid: Grid, margin: int = 1) -> Window | None:
        """The cells around its part on the grid. The margin absorbs rounded corners."""
        if (grid, margin) not in self._windows:
            frame = shapely.box(*grid.bounds)
            parts = [shape.intersection(frame) for shape in self.zones.on(grid).shapes]
            parts = [part for part in parts if part.area > 0]
            window = None
            if parts:
                row, column, height, width = Zones((), tuple(parts), grid.crs).window(grid)
                wider = Window(
                    row - margin, column - margin, height + 2 * margin, width + 2 * margin
                )
                window = wider.overlap(grid.whole)
            self._windows[grid, margin] = window
        return self._windows[grid, margin]
