"""Opening maps onto a grid that is already fixed: a model's, or a forecast's."""

from dataclasses import replace

from snowchain.archive import Archive
from snowchain.errors import InputError
from snowchain.grid import Grid
from snowchain.zones import Zones


def on_grid(
    archive: Archive, grid: Grid, zones: Zones | None, clipped: bool, owner: str
) -> Archive:
    """The archive on the grid. It was opened without zones, but may carry its own.

    It may be larger than the grid only where zones explain why, now or when the grid was made.
    """
    zones = zones or archive.zones
    zones = zones and zones.on(grid)
    needed = grid.crop(zones.window(grid)) if zones else grid
    place = archive.grid.window_of(needed)
    is_covered = place is not None and place.overlap(archive.grid.whole) == place
    if not (is_covered if clipped or zones else archive.grid.matches(grid)):
        raise InputError(
            f"The grids differ: {owner} is {grid}, but {archive.paths[-1]} is {archive.grid}. "
            "Use maps of the same grid, or resample them with --like and a raster on that grid."
        )
    if zones:
        zones.check_covered(grid)
    return replace(archive, grid=grid, zones=zones)
