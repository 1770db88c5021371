"""A month's map of one window, folded from its scenes a day at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from snowchain.archive import Archive, Observation, ReadOptions, UnreadableFile, either
from snowchain.archive.schedule import ScheduledScene
from snowchain.calendars import Month
from snowchain.chain import UNKNOWN
from snowchain.grid import Window
from snowchain.parallel import stop_if_abandoned
from snowchain.snow.engine import tiling
from snowchain.snow.engine.tasks import ReadFaults, WindowJob


class MonthReader:
    """Serves one task. Cells outside the zones, and months with no scene, are unknown."""

    def __init__(self, archive: Archive, window: Window, detail: bool = False) -> None:
        self.archive, self.window, self.detail = archive, window, detail
        self._scenes = archive.reader(window)
        self.faults = ReadFaults(self._scenes.unlisted_codes)
        self._kept: dict[Month, Observation] = {}
        inside = archive.zones.mask(archive.grid, window) if archive.zones else np.True_
        self._is_empty = not inside.any()
        self._outside = None if inside.all() else inside.view(np.uint8) - np.uint8(1)

    def __enter__(self) -> "MonthReader":
        self._scenes.__enter__()
        return self

    def __exit__(self, *_: Any) -> None:
        self._scenes.__exit__()

    def keep(self, months: Iterable[Month]) -> None:
        """Read these months now, and hold them in the place of any that were held."""
        months = sorted(months)  # the order in which stacks store them
        self._kept = {month: self._kept[month] for month in months if month in self._kept}
        self._kept = {month: self.month(month) for month in months}

    def month(self, month: Month) -> Observation:
        stop_if_abandoned()
        if month in self._kept:
            return self._kept[month]
        return self._read(self.archive.schedule.get(month, ()), self.detail)

    def state(self, month: Month) -> np.ndarray:
        """The state alone, which is quicker to read."""
        stop_if_abandoned()
        entries = self.archive.schedule.get(month, ())
        return (self._kept.get(month) or self._read(entries, detail=False)).state

    def day(self, entries: Sequence[ScheduledScene], counting: bool = False) -> Observation:
        """The scenes of one date, with their day counts if `counting`."""
        days = self._days(entries, counting)
        if counting:
            return self._clip(_fold_days(days, self.window.shape))
        return self._clip(Observation(self._fold_states(days)))

    def _read(self, entries: Sequence[ScheduledScene], detail: bool) -> Observation:
        options = self.archive.options
        # A monthly map already holds its statistic.
        is_folded = options.statistic == "max" or all(entry.is_monthly for entry in entries)
        if is_folded and not (detail or options.guards_days):
            return self.day(entries)
        days = self._days(entries, True)
        if len(entries) == 1 and (only := next(days, None)):
            observation = Observation(only.state, *only.days(), only.last)
        else:
            observation = _fold_days(days, self.window.shape)
        observation = (_guard if is_folded else whole_month)(observation, options)
        return self._clip(observation if detail else Observation(observation.state))

    def _days(self, entries: Sequence[ScheduledScene], counting: bool) -> Iterator[Observation]:
        for _, day in groupby(entries, lambda entry: entry.date):
            if observation := self._day(list(day), counting):
                yield observation

    def _day(self, entries: Sequence[ScheduledScene], counting: bool) -> Observation | None:
        while not self._is_empty:
            try:
                return self._scenes.day(entries, counting)
            except UnreadableFile as error:
                if not self.archive.options.skip_unreadable:
                    raise
                self.faults.damaged[error.path] = error
                entries = [entry for entry in entries if error.path not in entry.scene.paths]
        return None

    def _fold_states(self, days: Iterator[Observation]) -> np.ndarray:
        first = next(days, None)
        if first is None:
            return np.full(self.window.shape, UNKNOWN, np.uint8)
        # The first map may be the user's own array, so it is never written to.
        state, out = first.state, None
        del first
        for observation in days:
            state = out = either(state, observation.state, out)
        return state

    def _clip(self, observation: Observation) -> Observation:
        outside = self._outside
        if outside is None:
            return observation
        if observation.last_state is None:
            return Observation(observation.state | outside)
        snow_days, clear_days = (days & ~outside for days in observation.days())
        return Observation(
            observation.state | outside, snow_days, clear_days, observation.last_state | outside
        )


def _fold_days(days: Iterator[Observation], shape: tuple[int, int]) -> Observation:
    state, last = (np.full(shape, UNKNOWN, np.uint8) for _ in range(2))
    snow_days, clear_days = (np.zeros(shape, np.uint8) for _ in range(2))
    for observation in days:
        either(state, observation.state, state)
        snow, clear = observation.days()
        snow_days += snow
        clear_days += clear
        is_one_day = observation.clear_days is None and observation.last_state is None
        known = clear if is_one_day else (observation.last != UNKNOWN).view(np.uint8)
        # Set every bit where this day is known, then take its value; unknown is all bits.
        last |= np.negative(known, out=known)
        last &= observation.last
    return Observation(state, snow_days, clear_days, last)


def whole_month(days: Observation, options: ReadOptions) -> Observation:
    """A month's map by its statistic and its limits, from its maximum and its day counts."""
    if options.statistic != "max":
        days = replace(days, state=_STATE_BY[options.statistic](days))
    return _guard(days, options)


def _on_most_days(month: Observation) -> np.ndarray:
    snow_days, clear_days = month.days()
    # A gap-filled product may know a cell's state with no clear day of its own to count.
    is_snow = snow_days >= clear_days - snow_days
    return np.where(clear_days > 0, is_snow.view(np.uint8), month.last)


_STATE_BY: dict[str, Callable[[Observation], np.ndarray]] = {
    "most": _on_most_days,
    "end": lambda month: month.last,
}


def _guard(observation: Observation, options: ReadOptions) -> Observation:
    """Snow needs enough snowy days. No snow needs enough clear days, one of them snow-free."""
    if not options.guards_days:
        return observation
    snow_days, clear_days = observation.days()
    is_snow = (observation.state == 1) & (snow_days >= options.min_snow_days)
    is_bare = (observation.state != UNKNOWN) & (clear_days >= options.min_clear_days)
    is_bare &= clear_days > snow_days
    state = np.where(is_snow | is_bare, is_snow.view(np.uint8), np.uint8(UNKNOWN))
    return Observation(state, snow_days, clear_days, observation.last_state)


def month_jobs(archive: Archive, detail: bool, window: Window) -> list[WindowJob]:
    """A job for each group of months. It gives each month's state, and its detail if asked."""
    parts = map(archive.only, tiling.month_groups(archive, window))
    return [
        WindowJob(partial(_read_months, part, detail), part.grid, (part,), len(part.months))
        for part in parts
    ]


def _read_months(
    archive: Archive, detail: bool, window: Window
) -> tuple[list[list[np.ndarray]], ReadFaults]:
    with MonthReader(archive, window, detail) as reader:
        return [reader.month(month).layers for month in archive.months], reader.faults
