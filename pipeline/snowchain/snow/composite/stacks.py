"""Scenes and monthly maps as lazy xarray objects, which say all that is needed to read them."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from snowchain.archive import Archive, ReadOptions, open_scenes, own_stacks
from snowchain.archive.layer import DETAIL_LAYERS
from snowchain.archive.options import DAY_RULES
from snowchain.archive.schedule import ScheduledScene, cadence_of
from snowchain.calendars import Month
from snowchain.grid import Window
from snowchain.output import json_text
from snowchain.snow.composite.fold import MonthReader, month_jobs
from snowchain.snow.engine import tiling
from snowchain.snow.engine.dask_arrays import assemble, with_nodata
from snowchain.snow.engine.provenance import settings_of
from snowchain.snow.engine.tasks import ReadFaults, WindowJob

if TYPE_CHECKING:
    import xarray as xr

_FILES = "snowchain_files"
# A scene with such companion layers is not simply one day's look at the ground.
_ROLES_WITH_DAY_COUNTS = ("day_bits", "age", "detail")

Day = tuple[Month, tuple[ScheduledScene, ...]]


def scene_stack(archive: Archive, masked: bool = False) -> "xr.DataArray":
    """States by date. A composite that crosses a month's end is a step in each month."""
    windows = tiling.composite_windows(archive)
    days: list[Day] = [
        (month, tuple(day))
        for month, entries in archive.schedule.items()
        for _, day in groupby(entries, lambda entry: entry.date)
    ]
    has_counts = any(scene.role in _ROLES_WITH_DAY_COUNTS for scene in archive.scenes)
    size = tiling.steps_per_task(windows[0])
    groups = [days[start : start + size] for start in range(0, len(days), size)]
    jobs = [_days_job(archive, group, has_counts) for group in groups]
    states, *counts = assemble(jobs, windows, ["uint8"] * (4 if has_counts else 1))
    dates = np.array([day[0].date for _, day in days], "datetime64[s]")
    stack = archive.grid.label(states, "snow", time=dates)
    for name, values in zip(DETAIL_LAYERS, counts, strict=False):
        stack.coords[name] = stack.dims, values
    if all(day[0].is_monthly for _, day in days):
        stack.coords["month"] = "time", [str(month) for month, _ in days]
    else:
        cadence = cadence_of(archive.schedule)
        covered, to_next = np.array([max(each.days(cadence) for each in day) for _, day in days]).T
        stack.coords[own_stacks.DAYS] = "time", covered.astype(np.int16)
        stack.coords[own_stacks.DAYS_TO_NEXT] = "time", to_next.astype(np.int16)
    stack = _labelled(archive, stack, "open_archive", own_stacks.CARRIED_OPTIONS, masked)
    return _linked(stack, archive)


def monthly_stack(
    archive: Archive, detail: bool, masked: bool = False
) -> "xr.DataArray | xr.Dataset":
    import xarray as xr

    windows = tiling.composite_windows(archive)
    jobs = [
        replace(job, work=partial(_by_layer, job.work))
        for job in month_jobs(archive, detail, windows[0])
    ]
    names = ("snow", *DETAIL_LAYERS) if detail else ("snow",)
    starts = np.array([month.first_day for month in archive.months], "datetime64[s]")
    layers = {}
    for name, values in zip(names, assemble(jobs, windows, ["uint8"] * len(names)), strict=True):
        layer = archive.grid.label(values, name, time=starts)
        layer.coords["month"] = "time", list(map(str, archive.months))
        layers[name] = _labelled(archive, layer, "composite", ("keep_unfinished",), masked)
    return xr.Dataset(layers) if detail else _linked(layers["snow"], archive.as_monthly())


def by_months(archive: Archive, detail: bool) -> Archive:
    """A Dask-backed archive as its lazy monthly maps, so that no task waits on all its scenes."""
    if not archive.is_dask_backed:
        return archive
    return archive.read_from(open_scenes(monthly_stack(archive, detail), ReadOptions()))


@dataclass(frozen=True)
class _Files:
    """The archive behind a stack, and the stack's Dask token when it was made."""

    archive: Archive
    token: str

    def __deepcopy__(self, _: Any) -> "_Files":
        return self


def files_behind(data: Any) -> Archive | None:
    """The files of a stack whose values, coordinates and attributes are all as they were made.

    Reading them gives the same answer as reading the stack, in fewer and cheaper tasks.
    """
    files = getattr(data, "encoding", {}).get(_FILES)
    if files is None or not getattr(data, "chunks", None):
        return None
    from dask.base import tokenize

    return files.archive if tokenize(data) == files.token else None


def _linked(stack: "xr.DataArray", archive: Archive) -> "xr.DataArray":
    from dask.base import tokenize

    if not any(scene.layer.held for scene in archive.scenes[:1]):
        stack.encoding[_FILES] = _Files(archive, tokenize(stack))
    return stack


def _labelled(
    archive: Archive, array: "xr.DataArray", command: str, carried: tuple[str, ...], masked: bool
) -> "xr.DataArray":
    array.attrs |= {
        "snowchain_command": command,
        "snowchain_calendar": archive.calendar,
        "snowchain_settings": json_text(settings_of(archive), indent=None),
    }
    given = archive.options.given()
    if archive.options.guards_days:
        given |= {name: getattr(archive.options, name) for name in DAY_RULES}
    array.attrs |= {f"snowchain_{name}": int(given[name]) for name in carried if name in given}
    if archive.unfinished is not None:
        array.attrs["snowchain_unfinished"] = str(archive.unfinished)
    if archive.zones is not None:
        array.attrs["snowchain_zones"] = archive.zones.as_text()
    return with_nodata(array, masked)


def _days_job(archive: Archive, days: list[Day], has_counts: bool) -> WindowJob:
    schedule = {
        month: tuple(entry for _, day in group for entry in day)
        for month, group in groupby(days, lambda day: day[0])
    }
    part = replace(archive, schedule=schedule)
    return WindowJob(partial(_read_days, part, has_counts), part.grid, (part,), len(days))


def _read_days(
    archive: Archive, has_counts: bool, window: Window
) -> tuple[list[np.ndarray], ReadFaults]:
    with MonthReader(archive, window) as reader:
        days = [
            reader.day(list(day), has_counts).layers
            for entries in archive.schedule.values()
            for _, day in groupby(entries, lambda entry: entry.date)
        ]
    return [np.stack(layer) for layer in zip(*days, strict=True)], reader.faults


def _by_layer(work: Any, window: Window) -> tuple[list[np.ndarray], ReadFaults]:
    months, faults = work(window)
    return [np.stack(layer) for layer in zip(*months, strict=True)], faults
