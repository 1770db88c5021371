"""The days to download, and lists of days in words."""

import datetime as dt
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from snowchain.calendars import Month, calendar_of_year, to_date
from snowchain.errors import SettingsError
from snowchain.text import name_some, plain

_EARLIEST = dt.date(1966, 1, 1)


class Period(NamedTuple):
    """Both ends count."""

    first: dt.date
    last: dt.date

    @classmethod
    def of(cls, start: object, end: object) -> "Period":
        today = dt.datetime.now(dt.UTC).date()
        first = _EARLIEST if start is None else _days_of(start, "--from").first
        last = today if end is None else _days_of(end, "--to").last
        if first > last:
            raise SettingsError(f"--from {start} is after {f'--to {end}' if end else 'today'}.")
        return cls(first, last)

    def widened(self, days: int) -> "Period":
        """The first days of the files, each so many days long, that reach into the period."""
        return Period(self.first - dt.timedelta(days - 1), self.last)

    def holds(self, day: dt.date) -> bool:
        return self.first <= day <= self.last

    def instants(self, separator: str) -> str:
        return f"{self.first}T00:00:00Z{separator}{self.last}T23:59:59Z"


def _days_of(value: object, flag: str) -> Period:
    text = f"{value:%Y-%m-%d}" if isinstance(value, dt.date) else plain(str(value)).strip()
    if match := re.fullmatch(r"([12]\d{3})(?:[-/.](\d\d?)(?:[-/.](\d\d?))?)?", text):
        year = int(match[1])
        month, day = (int(part) if part else None for part in match.groups()[1:])
        calendar = calendar_of_year(year)
        with suppress(ValueError):
            if month is None:
                return Period(to_date(year, 1, 1, calendar), Month(year, 12, calendar).last_day)
            first = to_date(year, month, 1 if day is None else day, calendar)
            return Period(first, first if day else Month(year, month, calendar).last_day)
    raise SettingsError(
        f"{flag} {text!r} is not a date. Write it as 2024-03-21, 2024-03, 2024 or 1403-01-02."
    )


def name_days(days: Iterable[dt.date], step: int = 1) -> str:
    """Days in a row are joined.

    >>> name_days(dt.date(2025, 6, day) for day in (3, 26, 27, 28))
    '2025-06-03, 2025-06-26 to 2025-06-28'
    """
    runs: list[list[dt.date]] = []
    for day in sorted(set(days)):
        if runs and (day - runs[-1][-1]).days <= step:
            runs[-1].append(day)
        else:
            runs.append([day])
    return name_some((f"{run[0]} to {run[-1]}" if run[1:] else run[0] for run in runs), most=40)
