"""Building on a caller's Dask array: its blocks are inputs of our tasks, never computed in them."""

import uuid
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from snowchain.archive import Archive
from snowchain.archive.held import supplying
from snowchain.archive.mosaic import place
from snowchain.grid import Grid, Window
from snowchain.parallel import active_client, run_remotely
from snowchain.progress import track

Key = tuple[Any, ...]
_CELLS_AT_ONCE = 200_000_000


def task_graph(
    name: str, tasks: Mapping[Key, tuple[Callable[[], Any], Sequence[Archive], Grid]]
) -> Any:
    """A Dask graph of tasks, each with the archives that it reads and the ground that it covers."""
    from dask.highlevelgraph import HighLevelGraph

    layer: dict[Any, Any] = {}
    sources: dict[str, Any] = {}
    for key, (work, reads, region) in tasks.items():
        needed: dict[Key, Any] = {}
        for archive in reads:
            if archive.is_dask_backed:
                needed |= _blocks_under(archive, region)
        sources |= {array.name: array for array in needed.values()}
        layer[key] = (partial(_run, work, tuple(needed)), *needed)
    return HighLevelGraph.from_collections(name, layer, dependencies=list(sources.values()))


def compute_upon_sources(
    pairs: Sequence[tuple[Any, Window]], label: str
) -> Generator[Any, None, None]:
    """The results of window jobs, as many at once as fit in memory, so that they share blocks."""
    import dask
    from dask.delayed import Delayed

    def results() -> Iterable[Any]:
        largest = max(job.maps * window.height * window.width for job, window in pairs)
        size = max(_CELLS_AT_ONCE // largest, 1)
        for start in range(0, len(pairs), size):
            batch = pairs[start : start + size]
            name = f"snowchain-{uuid.uuid4().hex}"  # computed at once, and never shared
            tasks = {
                (name, index): (partial(job.work, window), job.reads, job.grid.crop(window))
                for index, (job, window) in enumerate(batch)
            }
            graph = task_graph(name, tasks)
            delayed = [Delayed(key, graph, layer=name) for key in tasks]
            yield from dask.compute(*delayed, scheduler=active_client())

    yield from track(results(), label, len(pairs))


def _run(work: Callable[[], Any], keys: Sequence[Key], *blocks: np.ndarray) -> Any:
    if not keys:
        return run_remotely(work)
    with supplying(dict(zip(keys, blocks, strict=True))):
        return run_remotely(work)


def _blocks_under(archive: Archive, region: Grid) -> dict[Key, Any]:
    """The key of each block that the archive's scenes have in the region, with its array."""
    window = archive.grid.window_of(region)
    assert window is not None
    needed, stored = {}, {}
    for scene in archive.scenes:
        for layer, position in (scene.band, *scene.companions):
            if layer.held is None or not layer.held.is_dask:
                continue
            if layer not in stored:
                placement = place(layer.grid, archive.grid, window)
                stored[layer] = layer.layout.stored_windows(placement.source) if placement else []
            array = layer.held.dask_array
            for part in stored[layer]:
                for index in layer.held.blocks_of(layer.steps[position], part):
                    needed[array.name, *index] = array
    return needed
