"""The day that a forecast is made on."""

import datetime as dt
from dataclasses import dataclass

from snowchain.archive import Archive
from snowchain.archive.schedule import ScheduledScene, cadence_of
from snowchain.calendars import Calendar, Month, format_date, from_date
from snowchain.errors import InputError, warn


@dataclass(frozen=True)
class AsOf:
    """`day` is the day of the month on which every year is cut.

    It is that of `date`, or an earlier one where the newest scenes are still missing.
    """

    date: dt.date
    calendar: Calendar
    day: int

    @property
    def month(self) -> Month:
        return Month.of(self.date, self.calendar)

    @property
    def title(self) -> str:
        return day_title(self.date, self.calendar)

    def __str__(self) -> str:
        return format_date(self.date, self.calendar)


def day_title(date: dt.date, calendar: Calendar) -> str:
    return f"{from_date(date, calendar)[2]} {Month.of(date, calendar).title}"


def choose_as_of(archive: Archive, date: dt.date | None) -> AsOf:
    """`archive` holds nothing after the date. None stands for the day of its newest scene."""
    check_dated(archive)
    newest, calendar = _newest(archive), archive.calendar
    date = date or newest.date
    month, newest_title = Month.of(date, calendar), day_title(newest.date, calendar)
    if archive.months[-1] < month - 1:
        raise InputError(
            f"The newest scene up to {day_title(date, calendar)} is of {newest_title}, too old to "
            "forecast from. Add the newer scenes, or choose an earlier --as-of."
        )
    _, step = newest.days(cadence_of(archive.schedule))
    # A day whose scene is missing must not pass for a day with no snow.
    seen_to = min(date, newest.date + dt.timedelta(step - 1)) if step else date
    day = max((seen_to - month.first_day).days + 1, 0)
    if seen_to < date:
        warn(
            f"The newest scene up to {day_title(date, calendar)} is of {newest_title}, so the "
            + (f"forecast is as from day {day}." if day else f"forecast sees none of {month}.")
        )
    return AsOf(date, calendar, day)


def dated_months(archive: Archive) -> list[Month]:
    """The months that are there as scenes, and not as one map."""
    return [
        month
        for month, entries in archive.schedule.items()
        if not any(entry.is_monthly for entry in entries)
    ]


def check_dated(archive: Archive) -> None:
    if not archive.only(dated_months(archive)).has_detail:
        raise InputError(
            f"A forecast from inside a month needs scenes of single days or weeks, but these are "
            f"monthly maps, such as {_newest(archive).scene.layer.path}. Give the scenes that "
            "they were made from, or leave out --as-of and --as-of-day."
        )


def _newest(archive: Archive) -> ScheduledScene:
    return archive.schedule[archive.months[-1]][-1]
