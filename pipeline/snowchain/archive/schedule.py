"""Filing scenes under months, and noticing months that are not whole."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

from snowchain.archive.dates import calendar_written, plain_date
from snowchain.archive.layer import UNFINISHED
from snowchain.archive.scene import Scene
from snowchain.calendars import Calendar, Month, check_calendar, from_date
from snowchain.errors import InputError, SettingsError, warn
from snowchain.grid import Grid
from snowchain.text import name_some

MAX_YEARS = 250  # counts of years must fit in a byte
_LONGEST_CADENCE = 16


@dataclass(frozen=True)
class ScheduledScene:
    """A scene's part in one month, dated by its last day there.

    For an 8-day composite, `bits` are its days in the month, and `counted` leaves out those
    that the new year's first composite repeats. With `bare_unless_snow`, a part of a composite
    says "no snow so far" where it would say "unknown".
    """

    scene: Scene
    date: dt.date
    day_of_month: int = 0
    bits: int = 0
    counted: int = 0
    bare_unless_snow: bool = False

    @property
    def is_monthly(self) -> bool:
        return isinstance(self.scene.stamp, Month) or self.scene.product.monthly

    def days(self, seen_cadence: int | None) -> tuple[int, int]:
        """The days that it covers, and those to the next scene: 0 where that is not known."""
        if self.is_monthly:
            return self.day_of_month, 0
        if self.bits:
            return self.bits.bit_count(), 1
        if period := self.scene.stated_period:
            return period.days, period.days
        step = self.scene.product.cadence or seen_cadence or 0
        return self.scene.stated_days or (step or 1, step)


Schedule = dict[Month, tuple[ScheduledScene, ...]]


def choose_calendar(scenes: Sequence[Scene], given: str | None) -> Calendar:
    if given is not None:
        return check_calendar(given)
    written = {
        scene.layer.tags.get("SNOWCHAIN_CALENDAR") or calendar_written(scene.stamp): scene
        for scene in scenes
    }
    if len(written) > 1:
        raise InputError(
            f"{written['jalali'].layer.path} has a Solar Hijri date and "
            f"{written['gregorian'].layer.path} a Gregorian one. Choose with --calendar."
        )
    return check_calendar(next(iter(written)))


def file_by_month(scenes: Sequence[Scene], calendar: Calendar) -> Schedule:
    starts = {(scene.name.product, scene.name.tile, scene.stamp) for scene in scenes}
    months: dict[Month, list[ScheduledScene]] = defaultdict(list)
    unsplit = []
    for scene in scenes:
        entries = list(_scheduled_parts(scene, calendar, starts))
        for entry in entries:
            months[Month.of(entry.date, calendar)].append(entry)
        start = scene.stamp
        if isinstance(start, dt.date) and start != entries[0].date and len(entries) == 1:  # noqa: SIM102
            if Month.of(start, calendar) != Month.of(entries[0].date, calendar):
                unsplit.append(scene.layer.path.name)
    if unsplit:
        warn(
            "Maps of several days that cross a month's end were filed under the month of their "
            f"last day: {name_some(dict.fromkeys(unsplit), 3)}. Only MOD10A2 can be split, by its "
            "Eight_Day_Snow_Cover layer."
        )
    _check_not_monthly(scenes, calendar)
    first, last = min(months), max(months)
    if last.year - first.year >= MAX_YEARS or first.first_day.year < 1800:
        raise InputError(
            f"The maps run from {first} ({months[first][0].scene.layer.path}) to {last} "
            f"({months[last][0].scene.layer.path}). The limit is {MAX_YEARS} years, from 1800 "
            "on: check those dates."
        )
    return {
        month: tuple(sorted(months[month], key=lambda entry: entry.date))
        for month in sorted(months)
    }


def _check_not_monthly(scenes: Sequence[Scene], calendar: Calendar) -> None:
    """Monthly maps are often dated by their first day, which lies in another calendar's month."""
    written = calendar_written(scenes[0].stamp)
    if written == calendar or len({scene.stamp for scene in scenes}) < 3:
        return
    if all(isinstance(s.stamp, dt.date) and from_date(s.stamp, written)[2] == 1 for s in scenes):
        warn(
            f"Every map is dated the first of a {written} month. If they are monthly maps, they "
            f"do not fit {calendar} months: use --calendar {written}."
        )


def _scheduled_parts(
    scene: Scene, calendar: Calendar, starts: Container[object]
) -> Iterator[ScheduledScene]:
    stamp = scene.stamp
    if scene.product.monthly and not isinstance(stamp, Month):
        stamp = Month.of(stamp, "gregorian")
    if isinstance(stamp, Month):
        if stamp.calendar != calendar:
            raise InputError(
                f"{scene.layer.path} is a map of the {stamp.calendar} month {stamp}, which cannot "
                f"be split into {calendar} months. Start from the dated scenes, or use "
                f"--calendar {stamp.calendar} for the model and the maps alike."
            )
        yield ScheduledScene(scene, stamp.last_day, from_date(stamp.last_day, calendar)[2])
        return
    _check_not_split(scene, calendar)
    start = plain_date(stamp)
    if scene.role != "day_bits":
        last = start if scene.stands_for else scene.period.last
        yield ScheduledScene(scene, last, from_date(last, calendar)[2])
        return
    days = [start + dt.timedelta(offset) for offset in range(scene.product.span)]
    new_year = dt.date(start.year + 1, 1, 1)
    repeats = (scene.name.product, scene.name.tile, new_year) in starts
    for _, part in groupby(enumerate(days), lambda pair: Month.of(pair[1], calendar)):
        inside = dict(part)
        counted = [bit for bit, day in inside.items() if not (repeats and day >= new_year)]
        bits, counted_bits = (sum(1 << bit for bit in chosen) for chosen in (inside, counted))
        yield ScheduledScene(scene, max(inside.values()), 0, bits, counted_bits)


def _check_not_split(scene: Scene, calendar: Calendar) -> None:
    """A stack's 8-day maps were cut at the ends of its own calendar's months."""
    own = scene.layer.tags.get("SNOWCHAIN_CALENDAR", calendar)
    if own != calendar and scene.companions and (scene.stated_days or (1,))[0] > 1:
        raise SettingsError(
            f"The 8-day maps of {scene.layer.path} were split into {own} months, so they cannot "
            f"be filed under {calendar} months. Open the scenes with --calendar {calendar}."
        )


def unfinished_month(schedule: Schedule) -> Month | None:
    """The last month, if a regular archive still awaits scenes of it."""
    month, entries = next(reversed(schedule.items()))
    if any(entry.scene.layer.tags.get(UNFINISHED) == str(month) for entry in entries):
        return month
    seen_cadence = cadence_of(schedule)
    tile_of = _tile_namer(schedule)
    latest = {tile_of(entry): entry for entry in entries}
    for entry in latest.values():
        _, step = entry.days(seen_cadence)
        if step and entry.date + dt.timedelta(step) <= month.last_day:
            return month
    return None


def thin_months(schedule: Schedule) -> dict[Month, list[str]]:
    """Months of a regular archive in which some tile has under half the days.

    Each has the names of those tiles, unless it is so for all of them.
    """
    seen_cadence, tile_of = cadence_of(schedule), _tile_namer(schedule)
    covered: dict[Month, dict[str, dict[dt.date, int]]] = {}
    for month, entries in schedule.items():
        covered[month] = defaultdict(dict)
        for entry in entries:
            days, to_next = entry.days(seen_cadence)
            covered[month][tile_of(entry)][entry.date] = days if to_next else 31
    tiles = {tile for by_tile in covered.values() for tile in by_tile} - {""}
    thin = {}
    for month, by_tile in covered.items():
        # A map that is no tile is taken to cover them all.
        whole = by_tile.pop("", {})
        expected = sorted(tiles) if by_tile else [""]
        lacking = [x for x in expected if sum((whole | by_tile.get(x, {})).values()) < 14]
        if lacking:
            thin[month] = lacking if lacking != expected else []
    return thin


def _tile_namer(schedule: Schedule) -> Callable[[ScheduledScene], str]:
    """Tiles go by their names, or else by the grids that lie side by side on one date."""
    grids: dict[object, set[Grid]] = defaultdict(set)
    for entries in schedule.values():
        for entry in entries:
            if not entry.scene.name.tile:
                grids[entry.date, entry.scene.name.product].add(entry.scene.layer.grid)
    corners = {
        grid: f"the part at {grid.west:.6g}, {grid.north:.6g}"
        for together in grids.values()
        if len(together) > 1
        for grid in together
    }
    return lambda entry: entry.scene.name.tile or corners.get(entry.scene.layer.grid, "")


def cadence_of(schedule: Schedule) -> int | None:
    """The step between dates, if nearly all steps are that one."""
    dates = sorted({entry.date for entries in schedule.values() for entry in entries})
    steps = Counter((later - earlier).days for earlier, later in pairwise(dates))
    if steps.total() < 10:
        return None
    step, count = steps.most_common(1)[0]
    return step if step <= _LONGEST_CADENCE and count >= 0.85 * steps.total() else None
