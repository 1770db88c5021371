"""Folding and compressing the monthly maps in tasks. On a cluster, the tasks write the files."""

import os
import shutil
import uuid
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from snowchain.archive import Archive
from snowchain.archive.opening import MANY_SCENES
from snowchain.calendars import Month
from snowchain.grid import Window
from snowchain.output import RasterKind
from snowchain.output.geotiff import GeoTiffWriter, Piece, pack
from snowchain.parallel import on_cluster, run_tasks
from snowchain.snow.composite.fold import month_jobs
from snowchain.snow.engine import tiling
from snowchain.snow.engine.tasks import ReadFaults, WindowJob, run_jobs

_WORKERS_FOLDER = ".snowchain-workers"
_LABEL = "Compositing"

# Pieces for the files of a group of months: month by month, and within a month kind by kind.
Pieces = tuple[list[Piece], ReadFaults]
Group = tuple[list[Month], Iterator[Pieces]]


def month_pieces(
    archive: Archive,
    kinds: tuple[RasterKind, ...],
    folder: Path,
    tags_of: Callable[[Month], dict[str, str]],
) -> Generator[Group, None, None]:
    """Each group of months with what its files consist of. Use up one group before the next."""
    windows = tiling.composite_windows(archive)
    jobs = [
        replace(job, work=partial(_packed, job, kinds))
        for job in month_jobs(archive, len(kinds) > 1, windows[0])
    ]
    if on_cluster() and not archive.is_dask_backed:
        yield from _written_by_workers(jobs, windows, kinds, folder.absolute(), tags_of)
        return
    scenes = archive.scenes
    is_many = len(scenes) >= MANY_SCENES and all(each.layer.held is None for each in scenes)
    processes = is_many or archive.needs_processes
    with closing(run_jobs(jobs, windows, _LABEL, processes=processes)) as results:
        for job in jobs:
            yield job.reads[0].months, (next(results) for _ in windows)
        next(results, None)


def _packed(job: WindowJob, kinds: tuple[RasterKind, ...], window: Window) -> Pieces:
    maps, faults = job.work(window)
    return [
        pack(bands, kind, job.grid, window)
        for state, *details in maps
        for bands, kind in zip(([state], details), kinds, strict=False)
    ], faults


def _written_by_workers(
    jobs: list[WindowJob],
    windows: list[Window],
    kinds: tuple[RasterKind, ...],
    folder: Path,
    tags_of: Callable[[Month], dict[str, str]],
) -> Iterator[Group]:
    place, tasks = folder / _WORKERS_FOLDER, []
    for job in jobs:
        files = [(kind, tags) for tags in map(tags_of, job.reads[0].months) for kind in kinds]
        tasks.append(partial(_write_files, job, windows, files, place))
    place.mkdir(exist_ok=True)
    try:
        with closing(run_tasks(tasks, _LABEL)) as results:
            for job in jobs:
                yield job.reads[0].months, iter(next(results))
            next(results, None)
    finally:
        shutil.rmtree(place, ignore_errors=True)


def _write_files(
    job: WindowJob,
    windows: list[Window],
    files: list[tuple[RasterKind, dict[str, str]]],
    place: Path,
) -> list[Pieces]:
    """Each attempt has names of its own, so a worker that dies or lags spoils nothing."""
    if not os.access(place, os.W_OK):  # then the caller must write them
        return [job.work(window) for window in windows]
    writers = [GeoTiffWriter(place / uuid.uuid4().hex, job.grid, *file) for file in files]
    faults = ReadFaults()
    for window in windows:
        pieces, met = job.work(window)
        faults.add(met)
        for writer, piece in zip(writers, pieces, strict=True):
            writer.add(piece)
    return [([writer.hand_over() for writer in writers], faults)]
