"""A record in which every month is also known as it stood on one day of that month."""

import datetime as dt
import shutil
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from snowchain.archive import Archive, Layer, Observation, ReadOptions
from snowchain.archive.cutting import entries_until
from snowchain.archive.options import DAY_RULES
from snowchain.archive.reading import UNSEEN
from snowchain.archive.schedule import ScheduledScene, cadence_of
from snowchain.cache import Arrays, Cache, digest
from snowchain.calendars import Month, number_after
from snowchain.errors import OutputError
from snowchain.grid import Window
from snowchain.snow.as_of.day import check_dated, dated_months
from snowchain.snow.composite.files import Composites, staged, write_composites
from snowchain.snow.composite.months import unfinished_months
from snowchain.snow.composite.stacks import by_months
from snowchain.snow.engine.memory import Memory
from snowchain.snow.model.sample import LatticeSample, lattice_of, sample_record

LEADS = (0, 1)
_COMPOSITE_DAYS = 8
_SO_FAR = "so_far"


def season_of(number: int) -> tuple[int, ...]:
    """The three calendar months that share a regression.

    Twelve would do no better, and a forecast would have to read four times as many scenes.

    >>> season_of(1), season_of(3)
    ((12, 1, 2), (3, 4, 5))
    """
    return tuple(number_after(number, step - number % 3) for step in range(3))


class Remainder(NamedTuple):
    """What is still to come on the day of a forecast. It follows from the scenes' dates alone."""

    days: int  # the most that the month in progress can still count; 0 once no scene is due
    scenes: tuple[float, ...]  # for each lead: those due in the month, over the usual number


class Maps(NamedTuple):
    """A month's whole map, and its map up to the day, for the same cells."""

    monthly: Callable[[Month], Observation]
    so_far: Callable[[Month], Observation]
    state: Callable[[Month], np.ndarray]  # of the whole month; it is quicker to read alone


class CutSample(NamedTuple):
    monthly: LatticeSample
    so_far: LatticeSample

    @property
    def maps(self) -> Maps:
        return Maps(self.monthly.month, self.so_far.month, lambda x: self.monthly.month(x).state)

    def within(self, inside: np.ndarray) -> "CutSample":
        """With the other nodes unknown."""

        def clip(whole: Observation) -> Observation:
            fills = zip(whole.layers, UNSEEN, strict=False)
            return Observation(*(np.where(inside, layer, np.uint8(fill)) for layer, fill in fills))

        return CutSample(
            *(
                replace(each, observations={m: clip(x) for m, x in each.observations.items()})
                for each in self
            )
        )


@dataclass(frozen=True)
class CutRecord:
    """`monthly` holds the finished months, and `so_far` each month's scenes up to `day`.

    `so_far` is read without the limits on snowy and clear days, which `rules` holds for whole
    months. A month that the archive has only as one map is `undated`.
    """

    monthly: Archive
    so_far: Archive
    day: int
    rules: ReadOptions
    remainders: dict[Month, Remainder]
    undated: frozenset[Month]
    cache: Cache | None = None
    mark: str = ""  # with a cache: a digest of all the maps

    @classmethod
    def of(cls, scenes: Archive, day: int, in_progress: Month | None = None) -> "CutRecord":
        """The month `in_progress` is not finished, whatever the dates of its scenes suggest."""
        check_dated(scenes)
        dated, options = dated_months(scenes), scenes.options
        cut = {month: _so_far(scenes.schedule[month], month, day) for month in dated}
        so_far = replace(
            scenes,
            schedule={month: entries for month, entries in cut.items() if entries},
            options=options.replace(**dict.fromkeys(DAY_RULES)),
            unfinished=None,
        )
        unfinished = {in_progress, *(() if options.keep_unfinished else unfinished_months(scenes))}
        monthly = scenes.only(month for month in scenes.months if month not in unfinished)
        rules = ReadOptions(**{name: getattr(options, name) for name in ("statistic", *DAY_RULES)})
        undated = frozenset(scenes.months).difference(dated)
        return cls(monthly, so_far, day, rules, _remainders(scenes, day), undated)

    @property
    def archives(self) -> tuple[Archive, Archive]:
        return self.monthly, self.so_far

    def only(self, origins: Collection[int], leads: Collection[int] = LEADS) -> "CutRecord":
        """What the forecasts from those calendar months read."""
        numbers = {number for lead in leads for number in numbers_around(origins, lead)}
        return replace(
            self,
            monthly=self.monthly.only(m for m in self.monthly.months if m.number in numbers),
            so_far=self.so_far.only(m for m in self.so_far.months if m.number in origins),
        )

    def around(self, months: Collection[Month]) -> "CutRecord":
        """Without the years that neither those months nor their inputs lie in."""
        first, last = min(months) - 12, max(months)
        monthly, so_far = (
            archive.only(month for month in archive.months if first <= month <= last)
            for archive in self.archives
        )
        return replace(self, monthly=monthly, so_far=so_far)

    def stored(self, composites: Archive, memory: Memory) -> "CutRecord":
        """Read from a run's monthly composites, and from maps so far that its cache keeps."""
        so_far, marks = self.so_far, {}
        if so_far.months:
            written = _write_to_cache(so_far, memory.cache.folder / _SO_FAR)
            so_far, marks = written.reopen(so_far), written.marks
        mark = memory.key(
            self.monthly.months, marks, self.remainders, self.rules, sorted(self.undated)
        )
        monthly = composites.only(self.monthly.months)
        return replace(self, monthly=monthly, so_far=so_far, cache=memory.cache, mark=mark)

    def recall(self, name: str, settings: object, work: Callable[[], Arrays]) -> Arrays:
        """What `work` makes from this record with those settings, or has made in the last run."""
        if self.cache is None:
            return work()
        return Memory(self.cache, {}, self.mark).recall(name, digest(self.mark, settings), work)

    @contextmanager
    def staged(self, windows: list[Window]) -> Iterator["CutRecord"]:
        """Read from temporary composites, where that repays writing them."""
        with staged(self.monthly, windows, passes=2) as monthly:
            if not self.so_far.months:
                yield replace(self, monthly=monthly)
                return
            with staged(self.so_far, windows, passes=2) as so_far:
                yield replace(self, monthly=monthly, so_far=so_far)

    def lazy(self) -> "CutRecord":
        monthly, so_far = (by_months(each, detail=True) for each in self.archives)
        return replace(self, monthly=monthly, so_far=so_far)

    def sample(self, dem: Layer | None, monthly: LatticeSample | None = None) -> CutSample:
        """A caller that has the sample of the `monthly` maps may give it."""
        lattice = lattice_of(self.monthly)
        monthly = monthly or sample_record(self.monthly, lattice, True, dem)
        return CutSample(monthly, sample_record(self.so_far, lattice, True, None))


def numbers_around(origins: Collection[int], lead: int) -> set[int]:
    """The calendar months from the one before the origin to the one after the target."""
    return {number_after(origin, step) for origin in origins for step in range(-1, lead + 2)}


def _write_to_cache(so_far: Archive, folder: Path) -> Composites:
    try:
        return write_composites(so_far, folder, detail=True)
    except OutputError:  # a damaged part of the cache counts as absent
        shutil.rmtree(folder, ignore_errors=True)
        return write_composites(so_far, folder, detail=True)


def _cut(month: Month, day: int) -> dt.date:
    return min(month.first_day + dt.timedelta(day - 1), month.last_day)


def _so_far(
    entries: tuple[ScheduledScene, ...], month: Month, day: int
) -> tuple[ScheduledScene, ...]:
    """A part of an 8-day map shows only snow. Were the other cells unknown until the month's first
    whole map, they would be forecast by plain climatology, and the snow area would be too large.
    """
    cut = _cut(month, day)
    seen = tuple(entries_until(entries, cut))
    if cut == month.last_day:
        return seen
    return tuple(
        replace(each, bare_unless_snow=True) if each.bits and each.date == seen[0].date else each
        for each in seen
    )


def _remainders(scenes: Archive, day: int) -> dict[Month, Remainder]:
    cadence = cadence_of(scenes.schedule)
    entries = [entry for each in scenes.schedule.values() for entry in each]
    dates, first = [entry.date for entry in entries], scenes.months[0]
    remainders = {}
    for month in (first + step for step in range(-1, scenes.months[-1].since(first) + 2)):
        cut, end = _cut(month, day), month.last_day
        newest = entries[max(bisect_right(dates, cut) - 1, 0)]
        step = newest.days(cadence)[1]
        # The days of an 8-day map that is cut short are counted only once it is whole.
        days = (end - cut).days + _COMPOSITE_DAYS * bool(newest.bits and cut < end)
        shares = [1.0, 1.0]
        if step > 1:
            due = [
                (last - newest.date).days // step - (start - newest.date).days // step
                for start, last in ((cut, end), (end, (month + 1).last_day))
            ]
            usual = ((end - cut).days / step, (month + 1).days / step)
            shares = [max(count, 1) / max(mean, 1) for count, mean in zip(due, usual, strict=True)]
            days = days + step if due[0] else 0
        remainders[month] = Remainder(days, tuple(shares))
    return remainders
