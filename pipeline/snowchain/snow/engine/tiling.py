"""How the grid is cut into tasks: few and large, on the blocks that the files decode whole."""

from collections import Counter
from math import ceil

import numpy as np

from snowchain.archive import Archive
from snowchain.archive.layer import Layer
from snowchain.archive.reading import SLAB_BYTES
from snowchain.calendars import Month
from snowchain.grid import Grid, Window
from snowchain.output.geotiff import TILE

COMPOSITE_CELLS = 6_000_000
_UNTILED_CELLS = 26_000_000  # the 0.05° global grid in one piece
_RESAMPLED_CELLS = 1_000_000
_MOST_MONTHS = 60
_MOST_SCENES = 200
_LEAST_SHARED_CELLS = 2 * TILE * TILE


def cut(grid: Grid, cells: int, block: tuple[int, ...] = (TILE, TILE)) -> list[Window]:
    """Windows of about that many cells. Their edges lie on output tiles, each written once."""
    if grid.height * grid.width <= cells:
        return [grid.whole]
    height, width = (ceil(side / TILE) * TILE for side in block)
    if height * min(width, grid.width) > 2 * cells:
        height = TILE
        width = width if TILE * min(width, grid.width) <= 2 * cells else TILE
    # Each window opens every file, so the height that needs fewer of them is taken.
    heights = (height, 2 * height) if 2 * height * width <= cells else (height,)
    return min((_in_blocks(grid, cells, each, width) for each in heights), key=len)


def _in_blocks(grid: Grid, cells: int, height: int, width: int) -> list[Window]:
    across, columns = max(cells // (height * width), 1), ceil(grid.width / width)
    if across >= columns or height * grid.width <= cells:
        return grid.windows(max(cells // (height * grid.width), 1) * height, grid.width)
    return grid.windows(height, ceil(columns / ceil(columns / across)) * width)


def windows_for(archive: Archive, cells: int) -> list[Window]:
    grid, layer = archive.grid, _typical_layer(archive)
    if layer is None:
        return cut(grid, cells)
    cells = min(cells, SLAB_BYTES // (layer.block[0] * np.dtype(layer.dtype).itemsize))
    if grid.offset_of(layer.grid) is None:
        finer = max(layer.grid.height * layer.grid.width // (grid.height * grid.width), 1)
        return cut(grid, min(cells, _RESAMPLED_CELLS, COMPOSITE_CELLS // finer))
    return cut(grid, cells, layer.block[1:])


def record_windows(archive: Archive, cells: int) -> list[Window]:
    """For one task to each window over the whole record: two at least, unless the grid is small."""
    half = archive.grid.height * archive.grid.width // 2
    return windows_for(archive, min(cells, half) if half >= _LEAST_SHARED_CELLS else cells)


def composite_windows(archive: Archive) -> list[Window]:
    layer = _typical_layer(archive)
    block = 0 if layer is None else layer.block[1] * layer.block[2]
    return windows_for(archive, max(COMPOSITE_CELLS, min(4 * block, _UNTILED_CELLS)))


def steps_per_task(window: Window) -> int:
    """One map to a task, or several where the window is small."""
    return max(min(COMPOSITE_CELLS // (window.height * window.width), _MOST_MONTHS), 1)


def month_groups(archive: Archive, window: Window) -> list[list[Month]]:
    months, size = archive.months, steps_per_task(window)
    scenes = len(archive.scenes)
    if archive.is_dask_backed:  # a task then holds all of its scenes at once
        size = size * len(months) // scenes
    elif scenes and len(archive.scenes[0].layer.steps) == 1:  # short tasks share out more evenly
        size = min(size, _MOST_SCENES * len(months) // scenes)
    size = max(size, 1)
    return [months[start : start + size] for start in range(0, len(months), size)]


def is_slow_by_window(archive: Archive, windows: list[Window]) -> bool:
    """Whether these windows would decode the same blocks again and again."""
    layer = _typical_layer(archive)
    if layer is None or len(windows) == 1:
        return False
    steps, height, width = layer.block
    return steps > 1 or height > 2 * windows[0].height or width > 2 * windows[0].width


def _typical_layer(archive: Archive) -> Layer | None:
    layers = [entries[0].scene.layer for entries in archive.schedule.values() if entries]
    if not layers:
        return None
    block = Counter(layer.block for layer in layers).most_common(1)[0][0]
    return next(layer for layer in layers if layer.block == block)
