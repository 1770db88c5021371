"""Months, days and spans of years in the Gregorian and Solar Hijri (jalali) calendars."""

import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Literal, cast

from snowchain.errors import SettingsError
from snowchain.text import plain, suggest

Calendar = Literal["gregorian", "jalali"]
Years = str | int | tuple[int, int] | range
MonthNumbers = str | int | Iterable[int]

# Each month's name in English, its name in Persian, and other ways in which files spell it.
MONTH_SPELLINGS: dict[Calendar, tuple[str, ...]] = {
    "gregorian": (
        "January ژانویه",
        "February فوریه",
        "March مارس",
        "April آوریل",
        "May مه می",
        "June ژوئن",
        "July ژوئیه جولای",
        "August اوت آگوست",
        "September سپتامبر sept",
        "October اکتبر",
        "November نوامبر",
        "December دسامبر",
    ),
    "jalali": (
        "Farvardin فروردین frv",
        "Ordibehesht اردیبهشت ordi",
        "Khordad خرداد khr khor",
        "Tir تیر",
        "Mordad مرداد امرداد amordad mrd",
        "Shahrivar شهریور shr shah",
        "Mehr مهر mhr",
        "Aban آبان abn",
        "Azar آذر azr",
        "Dey دی dei",
        "Bahman بهمن bhm",
        "Esfand اسفند isfand",
    ),
}
MONTH_NAMES: dict[str, tuple[str, ...]] = {
    calendar: tuple(month.split()[0] for month in months)
    for calendar, months in MONTH_SPELLINGS.items()
}
WATER_YEAR_START = {"gregorian": 10, "jalali": 7}  # October, and Mehr


def check_calendar(name: str) -> Calendar:
    if name not in MONTH_NAMES:
        raise SettingsError(f"Unknown calendar {name!r}. {suggest(name, MONTH_NAMES)}")
    return cast(Calendar, name)


def calendar_of_year(year: int) -> Calendar:
    """No instrument record is medieval, so a year before 1600 is Solar Hijri."""
    return "jalali" if year < 1600 else "gregorian"


def to_date(year: int, month: int, day: int, calendar: Calendar) -> dt.date:
    """The day as an ordinary date. Raises ValueError for a day that does not exist.

    >>> to_date(1403, 12, 30, "jalali")
    datetime.date(2025, 3, 20)
    """
    if calendar == "gregorian":
        return dt.date(year, month, day)
    import jdatetime

    return cast(dt.date, jdatetime.date(year, month, day).togregorian())


@cache
def from_date(date: dt.date, calendar: Calendar) -> tuple[int, int, int]:
    """Year, month and day of a date in the calendar."""
    if calendar == "gregorian":
        return date.year, date.month, date.day
    import jdatetime

    day = jdatetime.date.fromgregorian(year=date.year, month=date.month, day=date.day)
    return day.year, day.month, day.day


def format_date(date: dt.date, calendar: Calendar) -> str:
    """YYYY-MM-DD in the calendar."""
    return "{:04d}-{:02d}-{:02d}".format(*from_date(date, calendar))


@dataclass(frozen=True, order=True)
class Month:
    """One month of one year.

    >>> str(Month(1379, 12, "jalali") + 1)
    '1380-01'
    """

    year: int
    number: int
    calendar: Calendar = "gregorian"

    @classmethod
    def of(cls, date: dt.date, calendar: Calendar) -> "Month":
        year, number, _ = from_date(date, calendar)
        return cls(year, number, calendar)

    @classmethod
    def parse(cls, text: str) -> "Month":
        """Read YYYY-MM; the year tells the calendar."""
        match = re.fullmatch(r"\s*([12]\d{3})[-/.](\d\d?)\s*", plain(text))
        if not match or not 1 <= int(match[2]) <= 12:
            raise SettingsError(f"{text!r} is not a month. Write it as 2024-03 or 1402-12.")
        return cls(int(match[1]), int(match[2]), calendar_of_year(int(match[1])))

    def __add__(self, months: int) -> "Month":
        year, index = divmod(self.year * 12 + self.number - 1 + months, 12)
        return Month(year, index + 1, self.calendar)

    def __sub__(self, months: int) -> "Month":
        return self + -months

    def __str__(self) -> str:
        return f"{self.year:04d}-{self.number:02d}"

    def since(self, earlier: "Month") -> int:
        return (self.year - earlier.year) * 12 + self.number - earlier.number

    @property
    def name(self) -> str:
        return MONTH_NAMES[self.calendar][self.number - 1]

    @property
    def title(self) -> str:
        return f"{self.name} {self.year}"

    @property
    def first_day(self) -> dt.date:
        return to_date(self.year, self.number, 1, self.calendar)

    @property
    def last_day(self) -> dt.date:
        return (self + 1).first_day - dt.timedelta(days=1)

    @property
    def days(self) -> int:
        return ((self + 1).first_day - self.first_day).days


def number_after(number: int, months: int) -> int:
    """The calendar month, 1 to 12, that many months later."""
    return (number - 1 + months) % 12 + 1


def parse_years(years: Years, option: str) -> range:
    """Read '2001-2012', 2001 or (2001, 2012); both ends count. `option` names it in errors."""
    if isinstance(years, range) and years.step == 1 and len(years):
        return years
    text = "-".join(map(str, years)) if isinstance(years, tuple | list) else str(years)
    match = re.fullmatch(r"\s*(\d{4})\s*(?:[-:]\s*(\d{4})\s*)?", plain(text))
    if not match or int(match[1]) > int(match[2] or match[1]):
        raise SettingsError(
            f"{option} {text!r} is not a span of years. Write it as 2001-2012, earlier year first."
        )
    return range(int(match[1]), int(match[2] or match[1]) + 1)


def format_years(years: range) -> str:
    return f"{years[0]}-{years[-1]}"


def parse_months(months: MonthNumbers) -> tuple[int, ...]:
    """Read month numbers in season order. A span may cross the new year.

    >>> parse_months("11-2")
    (11, 12, 1, 2)
    """
    text = str(months) if isinstance(months, str | int) else ",".join(map(str, months))
    numbers: list[int] = []
    for part in plain(text).split(","):
        match = re.fullmatch(r"\s*(0?[1-9]|1[0-2])\s*(?:-\s*(0?[1-9]|1[0-2])\s*)?", part)
        if not match:
            raise SettingsError(f"--months {text!r} is not a list of months. Write 11-4 or 1,2,3.")
        first, last = int(match[1]), int(match[2] or match[1])
        numbers += [number_after(first, step) for step in range((last - first) % 12 + 1)]
    return tuple(dict.fromkeys(numbers))


def parse_season(months: MonthNumbers) -> tuple[int, ...]:
    """Read month numbers that follow one another."""
    numbers = parse_months(months)
    if numbers != tuple(number_after(numbers[0], step) for step in range(len(numbers))):
        raise SettingsError(
            f"--months {','.join(map(str, numbers))} has a gap. Give months in a row, such as 4-7 "
            "or 11-3."
        )
    return numbers
