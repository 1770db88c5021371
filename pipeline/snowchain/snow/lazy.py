"""The same tasks as a Dask graph, one per chunk, for callers who want xarray objects."""

import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from operator import getitem
from typing import TYPE_CHECKING, Any

import numpy as np

from snowchain.archive import Archive
from snowchain.archive.scenes import DETAIL_LAYERS
from snowchain.archive.schedule import Visit
from snowchain.chain import UNKNOWN
from snowchain.errors import warn
from snowchain.grid import Window
from snowchain.output import json_text
from snowchain.parallel import run_remotely
from snowchain.snow import tiling
from snowchain.snow.compositing import composite_window
from snowchain.snow.monthly import MonthReader, Notes
from snowchain.snow.provenance import settings_of

if TYPE_CHECKING:
    import xarray as xr

# Gives one (step, row, column) array for each output.
Task = Callable[[Window], tuple[Sequence[np.ndarray], Notes]]
_ORIGIN = "snowchain_origin"


def assemble(
    windows: Sequence[Window], tasks: Sequence[tuple[int, Task]], dtypes: Sequence[str]
) -> list[Any]:
    """A Dask array for each output. Each task comes with the number of steps that it gives."""
    import dask.array

    heights = {window.row: window.height for window in windows}
    widths = {window.column: window.width for window in windows}
    chunks = tuple(steps for steps, _ in tasks), tuple(heights.values()), tuple(widths.values())
    name = f"snowchain-{uuid.uuid4().hex}"
    graph = {
        (name, step, *divmod(index, len(widths))): (partial(_reporting, task, window),)
        for step, (_, task) in enumerate(tasks)
        for index, window in enumerate(windows)
    }
    arrays = []
    for output, dtype in enumerate(dtypes):
        own = f"layer{output}-{name}"
        layer = {(own, *key[1:]): (getitem, key, output) for key in graph}
        meta = np.empty((0, 0, 0), dtype)
        arrays.append(dask.array.Array({**graph, **layer}, own, chunks, meta=meta))
    return arrays


def _reporting(task: Task, window: Window) -> Sequence[np.ndarray]:
    arrays, notes = run_remotely(partial(task, window))
    notes.report()
    return arrays


@dataclass(frozen=True)
class Origin:
    """Lets the next step read the files directly, for as long as the stack is untouched."""

    archive: Archive
    source: Any
    name: str
    coords: dict[Any, Any]

    def __deepcopy__(self, _: Any) -> "Origin":
        return self


def origin_of(data: Any) -> Origin | None:
    origin = getattr(data, "encoding", {}).get(_ORIGIN)
    if origin is None or not hasattr(data, "data") or getattr(data.data, "name", "") != origin.name:
        return None
    now = {key: each.variable for key, each in data.coords.items()}
    is_same = all(key in now and each.identical(now[key]) for key, each in origin.coords.items())
    return origin if is_same else None


def scene_stack(archive: Archive, source: Any) -> "xr.DataArray":
    """States by date. A composite that crosses a month's end is a step in each month."""
    windows = tiling.composite_windows(archive)
    days = [
        (month, list(day))
        for month, visits in archive.schedule.items()
        for _, day in groupby(visits, lambda visit: visit.date)
    ]
    size = tiling.steps_per_task(windows[0])
    groups = [days[start : start + size] for start in range(0, len(days), size)]
    bare = archive.only(())
    tasks = [(len(group), partial(_read_days, bare, [day for _, day in group])) for group in groups]
    (values,) = assemble(windows, tasks, ["uint8"])
    dates = np.array([day[0].date for _, day in days], "datetime64[s]")
    stack = _labelled(archive, archive.grid.label(values, "snow", time=dates), "open_archive")
    if all(day[0].is_monthly for _, day in days):
        stack.coords["month"] = "time", [str(month) for month, _ in days]
    if archive.options.guards_days:
        stack.attrs["snowchain_min_snow_days"] = archive.options.min_snow_days
        stack.attrs["snowchain_min_clear_days"] = archive.options.min_clear_days
        if any(visit.bits for _, day in days for visit in day):
            warn(
                "Once this stack is sliced, computed or saved, each 8-day map counts as one day "
                "toward min_snow_days and min_clear_days. Give them to `composite` instead."
            )
    return _linked(stack, archive, source)


def monthly_stack(archive: Archive, detail: bool) -> "xr.DataArray | xr.Dataset":
    import xarray as xr

    windows = tiling.composite_windows(archive)
    tasks = [
        (len(group), partial(_read_months, archive.only(group), detail))
        for group in tiling.month_groups(archive.months, windows[0])
    ]
    names = ("snow", *DETAIL_LAYERS) if detail else ("snow",)
    starts = np.array([month.first_day for month in archive.months], "datetime64[s]")
    layers = {}
    for name, values in zip(names, assemble(windows, tasks, ["uint8"] * len(names)), strict=True):
        layer = _labelled(archive, archive.grid.label(values, name, time=starts), "composite")
        layers[name] = layer.assign_coords(month=("time", list(map(str, archive.months))))
    if detail:
        return xr.Dataset(layers)
    return _linked(layers["snow"], archive.as_monthly(), None)


def _read_days(
    archive: Archive, days: list[list[Visit]], window: Window
) -> tuple[list[np.ndarray], Notes]:
    with MonthReader(archive, window) as reader:
        return [np.stack([reader.day(day) for day in days])], reader.notes


def _read_months(archive: Archive, detail: bool, window: Window) -> tuple[list[np.ndarray], Notes]:
    months, notes = composite_window(archive, detail, window)
    return [np.stack(layer) for layer in zip(*months, strict=True)], notes


def _labelled(archive: Archive, array: "xr.DataArray", command: str) -> "xr.DataArray":
    """The attributes let a saved or sliced stack be read again as what it is."""
    array.attrs |= {
        "snowchain_command": command,
        "snowchain_calendar": archive.calendar,
        "snowchain_settings": json_text(settings_of(archive), indent=None),
    }
    if archive.unfinished is not None:
        array.attrs["snowchain_unfinished"] = str(archive.unfinished)
    return with_nodata(array)


def with_nodata(array: "xr.DataArray") -> "xr.DataArray":
    array.attrs["_FillValue"] = array.dtype.type(UNKNOWN if array.dtype == np.uint8 else np.nan)
    return array


def _linked(stack: "xr.DataArray", archive: Archive, source: Any) -> "xr.DataArray":
    coords = {key: each.variable.copy() for key, each in stack.coords.items()}
    stack.encoding[_ORIGIN] = Origin(archive, source, stack.data.name, coords)
    return stack
