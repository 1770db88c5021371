"""A look at a few scenes of a record, where reading them all would take too long."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from snowchain.archive.layer import UnreadableFile
from snowchain.archive.reading import WindowReader
from snowchain.archive.scene import Scene
from snowchain.grid import Grid, Window

Item = TypeVar("Item")
_GOLDEN = 0.6180339887
_MOST_CELLS = 1 << 16


def spread(items: Sequence[Item], most: int) -> list[Item]:
    """Some of them, in an order in which even the first few cover the years and the seasons."""
    steps = (int((0.5 + step * _GOLDEN) % 1 * len(items)) for step in range(4 * most))
    rest = range(len(items)) if len(items) <= most else ()
    return [items[at] for at in dict.fromkeys([*steps, *rest])][:most]


def middle(window: Window, side: int) -> Window:
    height, width = min(side, window.height), min(side, window.width)
    row, column = (window.height - height) // 2, (window.width - width) // 2
    return Window(window.row + row, window.column + column, height, width)


def thinned(values: np.ndarray) -> np.ndarray:
    """The same few cells of every map of one shape."""
    step = int(np.ceil((values.size / _MOST_CELLS) ** 0.5))
    return values[::step, ::step].ravel()


def sampled_values(
    scenes: Sequence[Scene], grid: Grid, most: int, side: int = 1024
) -> Iterator[tuple[Scene, np.ndarray]]:
    """Stored values from the middle of what each scene has of the grid.

    Damage is left for the real reading to report.
    """
    for scene in spread(scenes, most):
        own = scene.layer.grid
        needed = own.window_of(grid)
        window = middle((needed and needed.overlap(own.whole)) or own.whole, side)
        try:
            with WindowReader(own, window, "either", samples=True) as reader:
                values = reader.values(scene.band, window)
        except UnreadableFile:
            continue
        yield scene, thinned(values)
