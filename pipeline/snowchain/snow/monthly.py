"""The monthly maximum of one window, folded from its scenes a day at a time."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from snowchain.archive import Archive, Look, ReadOptions, UnreadableFile, either
from snowchain.archive.opening import report_unreadable
from snowchain.archive.reading import Strays, report_strays
from snowchain.archive.schedule import Visit
from snowchain.calendars import Month
from snowchain.chain import UNKNOWN
from snowchain.errors import InputError, warn
from snowchain.grid import Window
from snowchain.parallel import run_tasks, stop_if_abandoned
from snowchain.text import name_some

Result = TypeVar("Result")


@dataclass
class Notes:
    """What a task met while reading. Only the caller can warn, so they travel with the result."""

    strays: Strays = field(default_factory=Counter)
    damaged: dict[Path, UnreadableFile] = field(default_factory=dict)

    def add(self, other: "Notes") -> None:
        self.strays.update(other.strays)
        self.damaged |= other.damaged

    def report(self) -> None:
        report_unreadable(self.damaged.values())
        report_strays(self.strays)


class MonthReader:
    """Serves one task. Cells outside the zones, and months with no scene, are unknown."""

    def __init__(self, archive: Archive, window: Window, detail: bool = False) -> None:
        self.archive, self.window, self.detail = archive, window, detail
        self._scenes = archive.reader(window)
        self.notes = Notes(self._scenes.strays)
        self._kept: dict[Month, Look] = {}
        inside = archive.zones.mask(archive.grid, window) if archive.zones else np.True_
        self._is_empty = not inside.any()
        self._outside = None if inside.all() else inside.view(np.uint8) - np.uint8(1)

    def __enter__(self) -> "MonthReader":
        self._scenes.__enter__()
        return self

    def __exit__(self, *_: Any) -> None:
        self._scenes.__exit__()

    def keep_all(self) -> None:
        """Read every month now, in the order in which stacks store them."""
        self._kept = {month: self.month(month) for month in self.archive.schedule}

    def month(self, month: Month) -> Look:
        stop_if_abandoned()
        if month in self._kept:
            return self._kept[month]
        return self._read(self.archive.schedule.get(month, ()), self.detail)

    def state(self, month: Month) -> np.ndarray:
        """The maximum alone, which is quicker to read."""
        stop_if_abandoned()
        visits = self.archive.schedule.get(month, ())
        return (self._kept.get(month) or self._read(visits, detail=False)).state

    def day(self, visits: Sequence[Visit]) -> np.ndarray:
        return self._clip(Look(self._fold_states(self._days(visits, False)))).state

    def _read(self, visits: Sequence[Visit], detail: bool) -> Look:
        options = self.archive.options
        if not (detail or options.guards_days):
            return Look(self.day(visits))
        look = _guard(_fold_days(self._days(visits, True), self.window.shape), options)
        return self._clip(look if detail else Look(look.state))

    def _days(self, visits: Sequence[Visit], counting: bool) -> Iterator[Look]:
        for _, day in groupby(visits, lambda visit: visit.date):
            if look := self._day(list(day), counting):
                yield look

    def _day(self, visits: Sequence[Visit], counting: bool) -> Look | None:
        while not self._is_empty:
            try:
                return self._scenes.day(visits, counting)
            except UnreadableFile as error:
                if not self.archive.options.skip_unreadable:
                    raise
                self.notes.damaged[error.path] = error
                visits = [visit for visit in visits if error.path not in visit.scene.paths]
        return None

    def _fold_states(self, days: Iterator[Look]) -> np.ndarray:
        first = next(days, None)
        if first is None:
            return np.full(self.window.shape, UNKNOWN, np.uint8)
        # The first map may be the user's own array, so it is never written to.
        state, out = first.state, None
        del first
        for look in days:
            state = out = either(state, look.state, out)
        return state

    def _clip(self, look: Look) -> Look:
        outside = self._outside
        if outside is None:
            return look
        if look.last_state is None:
            return Look(look.state | outside)
        snow_days, clear_days = (days & ~outside for days in look.days())
        return Look(look.state | outside, snow_days, clear_days, look.last_state | outside)


def _fold_days(days: Iterator[Look], shape: tuple[int, int]) -> Look:
    state, last = (np.full(shape, UNKNOWN, np.uint8) for _ in range(2))
    snow_days, clear_days = (np.zeros(shape, np.uint8) for _ in range(2))
    for look in days:
        either(state, look.state, state)
        snow, clear = look.days()
        snow_days += snow
        clear_days += clear
        # Set every bit where this day is known, then take its value; unknown is all bits.
        last |= np.negative((look.last != UNKNOWN).view(np.uint8))
        last &= look.last
    return Look(state, snow_days, clear_days, last)


def _guard(look: Look, options: ReadOptions) -> Look:
    """Snow needs enough snowy days. No snow needs enough clear days, one of them snow-free."""
    if not options.guards_days:
        return look
    snow_days, clear_days = look.days()
    is_snow = (look.state == 1) & (snow_days >= options.min_snow_days)
    is_bare = (look.state != UNKNOWN) & (clear_days >= options.min_clear_days)
    is_bare &= clear_days > snow_days
    state = np.where(is_snow | is_bare, is_snow.view(np.uint8), np.uint8(UNKNOWN))
    return Look(state, snow_days, clear_days, look.last_state)


def finished(archive: Archive) -> Archive:
    """Leave out the months that still await scenes: their maxima would be too low."""
    # A composite keeps its mark when later months are added beside it.
    months = [
        month
        for month, visits in archive.schedule.items()
        if month == archive.unfinished
        or any(
            each.scene.layer.tags.get("SNOWCHAIN_UNFINISHED") == str(month) for each in visits[:1]
        )
    ]
    if not months or archive.options.keep_unfinished:
        return archive
    if len(months) == len(archive.schedule):
        raise InputError(
            f"The only month, {name_some(months)}, is unfinished. Add the rest of its scenes, or "
            "pass --keep-unfinished."
        )
    for month in months:
        warn(f"{month} is unfinished and was left out. Pass --keep-unfinished to use it anyway.")
    return archive.only(each for each in archive.schedule if each not in months)


def over_windows(
    task: Callable[[Window], tuple[Result, Notes]],
    windows: Sequence[Window],
    label: str,
    *,
    processes: bool = False,
) -> Iterator[tuple[Window, Result]]:
    """Run a task on each window, and warn once of what they all met."""
    notes, places = Notes(), iter(windows)
    tasks = [partial(task, window) for window in windows]
    for result, met in run_tasks(tasks, label, processes=processes):
        notes.add(met)
        yield next(places), result
        del result
    notes.report()
