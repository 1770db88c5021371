"""Window jobs as Dask arrays, a task to a chunk, for callers who want xarray objects."""

from collections.abc import Callable, Sequence
from functools import partial
from operator import getitem
from typing import TYPE_CHECKING, Any

import numpy as np

from snowchain._version import __version__
from snowchain.chain import UNKNOWN
from snowchain.grid import Window
from snowchain.snow.engine.source_blocks import task_graph
from snowchain.snow.engine.tasks import ReadFaults, WindowJob

if TYPE_CHECKING:
    import xarray as xr


def assemble(
    jobs: Sequence[WindowJob], windows: Sequence[Window], dtypes: Sequence[str]
) -> list[Any]:
    """A Dask array for each output. A job gives one (map, row, column) array for each of them."""
    import dask.array
    from dask.base import tokenize
    from dask.highlevelgraph import HighLevelGraph

    heights = {window.row: window.height for window in windows}
    widths = {window.column: window.width for window in windows}
    chunks = tuple(job.maps for job in jobs), tuple(heights.values()), tuple(widths.values())
    name = f"snowchain-{tokenize(__version__, [job.work for job in jobs], chunks)}"
    tasks = {
        (name, step, *divmod(index, len(widths))): (
            partial(_reporting, job.work, window),
            job.reads,
            job.grid.crop(window),
        )
        for step, job in enumerate(jobs)
        for index, window in enumerate(windows)
    }
    graph, arrays = task_graph(name, tasks), []
    for output, dtype in enumerate(dtypes):
        own = f"layer{output}-{name}"
        layer: Any = {(own, *key[1:]): (getitem, key, output) for key in tasks}
        whole = HighLevelGraph({**graph.layers, own: layer}, {**graph.dependencies, own: {name}})
        arrays.append(dask.array.Array(whole, own, chunks, meta=np.empty((0, 0, 0), dtype)))
    return arrays


def with_nodata(array: "xr.DataArray", masked: bool = False) -> "xr.DataArray":
    """Mark unknown cells as rioxarray does: by an attribute, or if `masked` as NaN in float32."""
    if masked and array.dtype == np.uint8:
        floats = array.copy(data=array.data.map_blocks(_unknown_as_nan, dtype=np.float32))
        floats.encoding |= {"_FillValue": np.uint8(UNKNOWN), "dtype": "uint8"}
        return floats
    array.attrs["_FillValue"] = array.dtype.type(UNKNOWN if array.dtype == np.uint8 else np.nan)
    return array


def _unknown_as_nan(values: np.ndarray) -> np.ndarray:
    return np.where(values == UNKNOWN, np.float32("nan"), values)


def _reporting(work: Callable[[Window], tuple[Any, ReadFaults]], window: Window) -> Any:
    arrays, faults = work(window)
    faults.report()
    return arrays
