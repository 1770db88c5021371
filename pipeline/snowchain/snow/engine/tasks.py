"""Work on one window of the grid, and running it over all windows."""

from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from snowchain.archive import Archive, UnreadableFile
from snowchain.archive.opening import report_unreadable
from snowchain.archive.reading import UnlistedCodes, report_unlisted_codes
from snowchain.grid import Grid, Window
from snowchain.parallel import PickledOnce, run_tasks
from snowchain.snow.engine.source_blocks import compute_upon_sources


@dataclass
class ReadFaults:
    """What a task met while reading. Only the caller can warn, so they travel with the result."""

    unlisted_codes: UnlistedCodes = field(default_factory=Counter)
    damaged: dict[Path, UnreadableFile] = field(default_factory=dict)

    def add(self, other: "ReadFaults") -> None:
        self.unlisted_codes.update(other.unlisted_codes)
        self.damaged |= other.damaged

    def report(self) -> None:
        report_unreadable(self.damaged.values())
        report_unlisted_codes(self.unlisted_codes)


@dataclass(frozen=True, eq=False)
class WindowJob:
    """Work that can be done on any window of `grid`.

    `reads` are the archives that it reads there. They decide whether it runs on threads, on
    processes or in the caller's own Dask graph. `maps` is how many maps it gives, or about that.
    """

    work: Callable[[Window], tuple[Any, ReadFaults]]
    grid: Grid
    reads: tuple[Archive, ...] = ()
    maps: int = 1


def run_jobs(
    jobs: Sequence[WindowJob], windows: Sequence[Window], label: str, *, processes: bool = False
) -> Generator[tuple[Any, ReadFaults], None, None]:
    """The result of each job on each window, job by job."""
    if any(archive.is_dask_backed for job in jobs for archive in job.reads):
        return compute_upon_sources([(job, window) for job in jobs for window in windows], label)
    works = [job.work if len(windows) == 1 else PickledOnce(job.work) for job in jobs]
    tasks = [partial(work, window) for work in works for window in windows]
    return run_tasks(tasks, label, processes=processes)


def over_windows(
    job: WindowJob, windows: Sequence[Window], label: str
) -> Iterator[tuple[Window, Any]]:
    """Run one job on each window, and warn once of what they all met."""
    faults, places = ReadFaults(), iter(windows)
    processes = any(archive.needs_processes for archive in job.reads)
    with closing(run_jobs([job], windows, label, processes=processes)) as results:
        for result, met in results:
            faults.add(met)
            yield next(places), result
            del result
    faults.report()
