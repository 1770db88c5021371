"""Arrays that the caller holds: in NumPy, in a file that xarray opened, or in Dask."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from snowchain.grid import Window

if TYPE_CHECKING:
    import xarray as xr

BlockIndex = tuple[int, ...]
# Computed blocks of Dask arrays, by the array's name and the block's index.
Blocks = Mapping[tuple[Any, ...], np.ndarray]
_supplied: ContextVar[Blocks | None] = ContextVar("supplied", default=None)


@contextmanager
def supplying(blocks: Blocks) -> Iterator[None]:
    """Inside the block, Dask-backed arrays are read from these blocks, and compute nothing."""
    token = _supplied.set(blocks)
    try:
        yield
    finally:
        _supplied.reset(token)


@dataclass(frozen=True, eq=False)
class HeldArray:
    """A variable whose axes `time`, `rows` and `columns` are known. Others have length 1."""

    variable: "xr.Variable"
    time: str | None
    rows: str
    columns: str

    @property
    def is_dask(self) -> bool:
        return self.variable.chunks is not None

    @property
    def is_supplied(self) -> bool:
        return self.is_dask and _supplied.get() is not None

    @cached_property
    def token(self) -> str:
        """Equal for equal values and attributes."""
        from dask.base import tokenize

        return tokenize(self.variable, self.time, self.rows, self.columns)

    @cached_property
    def dask_array(self) -> Any:
        """As (step, row, column)."""
        kept = [axis for axis in (self.time, self.rows, self.columns) if axis is not None]
        others = {axis: 0 for axis in self.variable.dims if axis not in kept}
        array = self.variable.isel(others).transpose(*kept).data
        return array if self.time else array[None]

    def blocks_of(self, step: int, window: Window) -> list[BlockIndex]:
        """The Dask blocks that hold a window of one step."""
        spans = (step, step + 1), *window.ranges
        return list(
            product(
                *(
                    range(edges.searchsorted(start, "right") - 1, edges.searchsorted(stop))
                    for edges, (start, stop) in zip(self._edges, spans, strict=True)
                )
            )
        )

    def read(self, steps: Sequence[int], window: Window) -> np.ndarray:
        if self.is_supplied:
            return np.stack([self._from_blocks(step, window) for step in steps])
        part: dict[str, Any] = dict(zip((self.rows, self.columns), window.slices, strict=True))
        if self.time is not None:
            is_run = steps[-1] - steps[0] + 1 == len(steps)
            part[self.time] = slice(steps[0], steps[-1] + 1) if is_run else list(steps)
        loaded = _load(self.variable.isel(part)).transpose(..., self.rows, self.columns)
        return np.asarray(loaded.values).reshape(-1, *window.shape)

    @cached_property
    def _edges(self) -> list[np.ndarray]:
        return [np.cumsum([0, *sizes]) for sizes in self.dask_array.chunks]

    def _from_blocks(self, step: int, window: Window) -> np.ndarray:
        blocks, values = _supplied.get() or {}, np.empty(window.shape, self.variable.dtype)
        for index in self.blocks_of(step, window):
            block = blocks[self.dask_array.name, *index]
            first, row, column = (int(self._edges[axis][at]) for axis, at in enumerate(index))
            if part := Window(row, column, *block.shape[1:]).overlap(window):
                inside = block[step - first, *part.shifted(-row, -column).slices]
                # NumPy's masked arrays would lose their mask, which xarray reads as NaN.
                inside = np.ma.filled(inside, np.nan) if np.ma.is_masked(inside) else inside
                values[part.shifted(-window.row, -window.column).slices] = inside
        return values


def _load(variable: "xr.Variable") -> "xr.Variable":
    """For single maps such as a DEM: on this thread, unless the data lives on a cluster."""
    distributed = sys.modules.get("distributed")
    if variable.chunks and distributed and distributed.futures_of(variable.data):
        return variable.compute()
    return variable.compute(scheduler="synchronous")
