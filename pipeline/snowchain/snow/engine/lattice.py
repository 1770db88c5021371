"""Every n-th cell of a grid: a sample whose size does not grow with the grid."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from math import ceil, sqrt
from typing import TypeVar

import numpy as np

from snowchain.grid import Grid, Window, interpolate

Key = TypeVar("Key")


@dataclass(frozen=True)
class Lattice:
    grid: Grid
    step: int

    @classmethod
    def of(cls, grid: Grid, most_nodes: int) -> "Lattice":
        step = ceil(sqrt(grid.height * grid.width / most_nodes))
        return cls(grid, max(step, ceil(max(grid.shape) / (8 * sqrt(most_nodes)))))

    @property
    def _first(self) -> tuple[int, int]:
        """The first node, placed so that the margins are equal."""
        return (self.grid.height - 1) % self.step // 2, (self.grid.width - 1) % self.step // 2

    @property
    def shape(self) -> tuple[int, int]:
        return ceil(self.grid.height / self.step), ceil(self.grid.width / self.step)

    def sample(self, values: np.ndarray, window: Window) -> np.ndarray:
        """The nodes inside a window; the last two axes are its rows and columns."""
        row, column = ((first - at) % self.step for first, at in self._starts(window))
        return values[..., row :: self.step, column :: self.step].copy()

    def gather(
        self, parts: Iterable[tuple[Window, Mapping[Key, np.ndarray]]]
    ) -> dict[Key, np.ndarray]:
        """Put the samples of all windows together."""
        whole: dict[Key, np.ndarray] = {}
        for window, samples in parts:
            row, column = (ceil((at - first) / self.step) for first, at in self._starts(window))
            for key, nodes in samples.items():
                if key not in whole:
                    whole[key] = np.empty((*nodes.shape[:-2], *self.shape), nodes.dtype)
                whole[key][..., *Window(row, column, *nodes.shape[-2:]).slices] = nodes
        return whole

    def spreader(self, window: Window) -> Callable[[np.ndarray], np.ndarray]:
        """From a field on the nodes to its bilinear values in the window."""
        if self.step == 1:
            return lambda nodes: nodes[window.slices].copy()
        rows, columns = (
            (np.arange(*span) - first) / self.step
            for span, first in zip(window.ranges, self._first, strict=True)
        )
        return lambda nodes: interpolate(nodes, rows, columns)

    def _starts(self, window: Window) -> Iterable[tuple[int, int]]:
        return zip(self._first, window[:2], strict=True)


def smooth(fields: np.ndarray, known: np.ndarray, radius: float) -> np.ndarray:
    """Gaussian means of each field over its known nodes; NaN far from all of them."""
    sums = _blur(np.where(known, fields, np.float32(0)).astype(np.float32, copy=False), radius)
    with np.errstate(invalid="ignore"):
        return sums / _weights(known.tobytes(), known.shape, radius)


def _blur(layers: np.ndarray, radius: float) -> np.ndarray:
    down, across = (_kernel(size, radius) for size in layers.shape[-2:])
    return np.asarray(down @ layers @ across)


@lru_cache(maxsize=64)
def _weights(known: bytes, shape: tuple[int, ...], radius: float) -> np.ndarray:
    """The same nodes are known in most months."""
    return _blur(np.frombuffer(known, bool).reshape(shape).astype(np.float32), radius)


@lru_cache(maxsize=16)
def _kernel(size: int, radius: float) -> np.ndarray:
    distance = np.abs(np.arange(size) - np.arange(size)[:, None]) / radius
    return np.where(distance <= 3, np.exp(-0.5 * distance**2), 0).astype(np.float32)
