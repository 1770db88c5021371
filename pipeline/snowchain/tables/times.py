"""The date of each cell, from the columns and labels that hold its parts."""

import re
from dataclasses import dataclass

import numpy as np

from snowchain.calendars import MONTH_NAMES, WATER_YEAR_START, Calendar
from snowchain.errors import InputError, warn
from snowchain.tables import axis
from snowchain.tables.axis import Step
from snowchain.tables.columns import Columns
from snowchain.tables.dates import from_serial, parse_year, resolve_dates, settle_years
from snowchain.tables.options import Options
from snowchain.tables.sheet import Locator, Sheet
from snowchain.tables.words import month_of

LARGEST = {"month": 12, "day": 31, "day_of_year": 366}


@dataclass(frozen=True, eq=False)
class Times:
    """Step numbers (see `axis`), in a shape that broadcasts against the values.

    `exists` is False for a day such as 30 February.
    """

    numbers: np.ndarray
    exists: np.ndarray
    step: Step
    calendar: Calendar


def read_times(body: Sheet, columns: Columns, options: Options) -> Times:
    time = columns.time
    month = day = is_span = None
    if "date" in time:
        parts, named = _dates(body, time["date"], options)
        year, month = parts[:, 0], parts[:, 1:2]
        day = parts[:, 2:3] if parts.shape[1] == 3 else None
    else:
        year, is_span = _years(body, time.get("year", time.get("water_year", 0)))
        named = columns.calendar
        if "month" in time:
            month, named = _months(body, time["month"])
    year, calendar = settle_years(year, named, options, body.where)
    year = year[:, None]
    if columns.across == "month":
        month = np.array([columns.steps])
    if columns.across == "day":
        day = np.array([columns.steps])
    elif "day" in time:
        day = _whole_numbers(body, time["day"], "day")
    if "day_of_year" in time:
        day = _whole_numbers(body, time["day_of_year"], "day_of_year")
        numbers = axis.first_days(year * 12, calendar) + day - 1
        return Times(numbers, numbers < axis.first_days(year * 12 + 12, calendar), "day", calendar)
    if month is None:
        return Times(year, np.ones(year.shape, bool), "year", calendar)
    if is_span is not None:
        year = _civil_years(body, columns, options, year, month, is_span, calendar)
    months = year * 12 + month - 1
    if day is None:
        return Times(months, np.ones(months.shape, bool), "month", calendar)
    numbers = axis.first_days(months, calendar) + day - 1
    return Times(numbers, day <= axis.month_lengths(months, calendar), "day", calendar)


def _distinct(body: Sheet, column: int) -> tuple[list[str], np.ndarray, Locator]:
    texts, positions = body.distinct(body.codes[:, column])
    return texts, positions, lambda position: body.where(int(np.argmax(positions == position)))


def _dates(body: Sheet, column: int, options: Options) -> tuple[np.ndarray, Calendar | None]:
    texts, positions, locate = _distinct(body, column)
    if all(map(from_serial, texts)):
        warn(
            f"{locate(0)}: {texts[0]} is read as a spreadsheet's count of days, which makes it "
            f"{from_serial(texts[0])}. If that is wrong, format the column as dates."
        )
        texts = [from_serial(text) or text for text in texts]
    parts, named = resolve_dates(texts, options, locate)
    return parts[positions], named


def _years(body: Sheet, column: int) -> tuple[np.ndarray, np.ndarray]:
    texts, positions, locate = _distinct(body, column)
    years = [parse_year(text) for text in texts]
    if None in years:
        bad = years.index(None)
        raise InputError(
            f"{locate(bad)}: {texts[bad][:40]!r} is not a year. Write it as 2001, 1380 or 1380-81."
        )
    found = np.array(years)[positions]
    return found[:, 0], found[:, 1:].astype(bool)


def _months(body: Sheet, column: int) -> tuple[np.ndarray, Calendar | None]:
    names = [month_of(text) for text in body.distinct(body.codes[:, column])[0]]
    return _whole_numbers(body, column, "month"), next((n[1] for n in names if n), None)


def _whole_numbers(body: Sheet, column: int, role: str) -> np.ndarray:
    texts, positions, locate = _distinct(body, column)
    numbers = []
    for position, text in enumerate(texts):
        name = month_of(text) if role == "month" else None
        digits = re.fullmatch(r"(\d{1,3})([.,]0+)?", text, re.A)
        numbers.append(name[0] if name else int(digits[1]) if digits else 0)
        if not 1 <= numbers[-1] <= LARGEST[role]:
            raise InputError(
                f"{locate(position)}: {text[:40]!r} is not a {role.replace('_', ' ')}. "
                f"Write a number from 1 to {LARGEST[role]}, or give --impossible-dates drop."
            )
    return np.array(numbers)[positions, None]


def _civil_years(
    body: Sheet,
    columns: Columns,
    options: Options,
    year: np.ndarray,
    month: np.ndarray,
    is_span: np.ndarray,
    calendar: Calendar,
) -> np.ndarray:
    """In a table by water year, the months after the new year belong to the next one."""
    if columns.across == "month":
        start = _first_month_across(columns.steps)
        is_span = is_span | (start != 1 and _is_closed_next_year(body, columns, year))
    else:
        start = _first_month_down(year[:, 0], month[:, 0])
    is_labelled = is_span.any() or "water_year" in columns.time
    if (start is None and options.water_year) or (start in (None, 1) and is_labelled):
        if start == 1 and _are_months_numbered(body, columns):
            _warn_of_month_numbers(body, calendar)
        start = WATER_YEAR_START[calendar]
    elif start in (None, 1):
        if options.water_year:
            warn(
                f"{body.source}: each year runs from month 1 to 12, so --water-year is not used. "
                "If these are water years, name their column water_year."
            )
        return year
    if not is_span.all() and options.water_year is None:
        row = int(np.argmin(is_span))
        if columns.across != "month":
            row = int(np.argmax((month[:, 0] == 1) & ~is_span[:, 0])) or row
        raise InputError(
            f"{body.where(row)}: the months run across the new year, so {year[row, 0]} could be "
            "the year in which they start or end. Give --water-year start or --water-year end."
        )
    return year - (~is_span & (options.water_year == "end")) + (month < start)


def _are_months_numbered(body: Sheet, columns: Columns) -> bool:
    if columns.across == "month":
        return columns.calendar is None
    return not any(map(month_of, body.sample(columns.time["month"])))


def _warn_of_month_numbers(body: Sheet, calendar: Calendar) -> None:
    first, of_water_year = (MONTH_NAMES[calendar][n - 1] for n in (1, WATER_YEAR_START[calendar]))
    warn(
        f"{body.source} has water years with the months 1 to 12, and month 1 is read as {first}. "
        f"If it is {of_water_year}, write the months' names in place of their numbers."
    )


def _first_month_across(months: tuple[int, ...]) -> int | None:
    """The month with which a header's year begins, read from the left or the right.

    1 stands for any months within one calendar year, and None for an order that shows nothing.
    """
    for order in (np.array(months), np.array(months[::-1])):
        turns = np.count_nonzero(np.diff(order) < 0)
        if turns == 0:
            return 1
        if turns == 1 and order[-1] < order[0]:
            return int(order[0])
    return None


def _first_month_down(year: np.ndarray, month: np.ndarray) -> int | None:
    """The same for rows: the month at which the year changes, where they run month by month."""
    for years, months in ((year, month), (year[::-1], month[::-1])):
        is_next, years_on = (np.diff(months) % 12 == 1), np.diff(years)
        firsts = set(months[1:][is_next & (years_on == 1)].tolist())
        stays = (is_next & (years_on == 0) & (months[1:] == 1)).any()
        if firsts == {1} or (len(firsts) == 1 and stays):
            return int(firsts.pop())
    return 1 if (np.diff(year * 12 + month) >= 0).all() else None


def _is_closed_next_year(body: Sheet, columns: Columns, year: np.ndarray) -> bool:
    """The Ministry of Energy writes the water year 1381-82 as sal 1381 and abi 82."""
    if columns.closing_year is None:
        return False
    texts, positions = body.distinct(body.codes[:, columns.closing_year])
    # A span is parsed as its first year.
    ends = [sum(parsed) if (parsed := parse_year(text)) else np.nan for text in texts]
    return bool(((np.array(ends)[positions] - year[:, 0]) % 100 == 1).all())
