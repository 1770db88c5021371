"""Which rows hold data, and the date of each of their cells."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from snowchain.calendars import Calendar
from snowchain.errors import InputError, warn
from snowchain.tables import axis
from snowchain.tables.axis import Step
from snowchain.tables.columns import Columns
from snowchain.tables.dates import from_serial, parse_date, parse_year, resolve_dates, settle_years
from snowchain.tables.header import NoTableError, Parts
from snowchain.tables.numbers import is_measurement, is_missing
from snowchain.tables.options import Options
from snowchain.tables.sheet import EMPTY, Sheet
from snowchain.tables.words import month_of, role_of

_WATER_YEAR_START = {"gregorian": 10, "jalali": 7}
_FOOTNOTE = re.compile(r"\d+[).:]? +[^\W\d]{2,}(?!.*\d)")
_LARGEST = {"month": 12, "day": 31, "day_of_year": 366}


@dataclass(frozen=True, eq=False)
class Times:
    """Step numbers (see `axis`), in a shape that broadcasts against the values.

    `exists` is False for a day such as 30 February.
    """

    numbers: np.ndarray
    exists: np.ndarray
    step: Step
    calendar: Calendar


def data_rows(parts: Parts, columns: Columns) -> Sheet:
    """The body without comments, totals, repeated headers and footers; merged cells filled in."""
    body = parts.body
    is_dated = np.ones(len(body), bool)
    is_blank = np.ones(len(body), bool)
    for column in columns.time.values():
        texts, positions = body.distinct(body.codes[:, column])
        is_dated &= np.array([not text or _could_be_time(text) for text in texts])[positions]
        is_blank &= body.codes[:, column] == EMPTY
    is_dated &= ~is_blank
    if not is_dated.any():
        is_dated = ~is_blank
    if not is_dated.any():
        raise NoTableError(f"{body.source} has no dates under its header. Fill them in.")
    last = np.flatnonzero(is_dated)[-1]
    for row in np.flatnonzero(~is_dated).tolist():
        _check_undated(parts, columns, row, is_footer=row > last)
    body = body if is_dated.all() else body.take(is_dated)
    _check_widths(body, columns)
    return _fill_merged(body, columns)


def _could_be_time(text: str) -> bool:
    if text[0].isdigit():
        return not _FOOTNOTE.match(text) or parse_date(text) is not None
    return month_of(text) is not None or parse_date(text) is not None


def _check_undated(parts: Parts, columns: Columns, row: int, is_footer: bool) -> None:
    body = parts.body
    cells = body.row(row)
    others = [cell for column, cell in enumerate(cells) if column not in columns.values]
    if cells == parts.labels or cells == parts.unit_labels or cells[0].startswith("#"):
        return
    if any(
        role_of(cell) == "summary" or role_of(cell.split(" ")[0]) == "summary" for cell in others
    ):
        return
    has_values = any(is_measurement(cells[column]) for column in columns.values)
    stamps = [cells[column] for column in columns.time.values()]
    is_header = any(role_of(stamp) in ("date", "year", "month") for stamp in stamps)
    if is_header and not is_footer:
        raise InputError(
            f"{body.where(row)}: a second header differs from the first. Keep one table in a file."
        )
    if has_values and not is_footer:
        found = f"{' '.join(stamps)[:40]!r} is not a date" if any(stamps) else "there is no date"
        raise InputError(f"{body.where(row)}: {found}. Mend the date, or remove the row.")
    if not is_footer and " ".join(filter(None, cells)) not in parts.titles:
        text = " ".join(filter(None, cells))[:40]
        if row + 1 < len(body) and body.row(row + 1) == parts.labels and columns.station is None:
            raise InputError(
                f"{body.where(row)}: {text!r} begins a second table. Join the tables with a "
                "column named station, or put each on its own sheet and give --sheet all."
            )
        if not all(map(is_missing, cells)):
            warn(f"{body.where(row)}: {text!r} stands among the data, and is left out.")
    if has_values:
        warn(f"{body.where(row)} has numbers and no date, and is left out.")


def _check_widths(body: Sheet, columns: Columns) -> None:
    if body.widths is None:
        return
    is_short = body.widths <= max(columns.values)
    if not is_short.any():
        return
    first = int(np.argmax(is_short))
    found = f"{body.where(first)} has {body.widths[first]} of {max(columns.values) + 1} cells"
    if body.separator == " " and len(columns.values) > 1:
        raise InputError(f"{found}, and spaces do not show which is empty. Write NA for a gap.")
    warn(f"{found} ({is_short.sum():,} such lines). The cells at the end are taken as missing.")


def _fill_merged(body: Sheet, columns: Columns) -> Sheet:
    """A station, year or month that is written once stands for the rows below it."""
    coarse = [columns.time.get(role) for role in ("year", "water_year", "month")]
    for column in [*coarse, columns.station]:
        if column is None or body.codes[:, column].all():
            continue
        is_written = body.codes[:, column] != EMPTY
        if not is_written[0] or is_written.mean() > 0.5:
            what = "station" if column == columns.station else "year or month"
            raise InputError(f"{body.where(int(np.argmin(is_written)))} has no {what}. Fill it in.")
        codes = body.codes.copy()
        codes[:, column] = codes[is_written, column][np.cumsum(is_written) - 1]
        body = replace(body, codes=codes)
    return body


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


def _distinct(body: Sheet, column: int) -> tuple[list[str], np.ndarray, Callable[[int], str]]:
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
        if not 1 <= numbers[-1] <= _LARGEST[role]:
            raise InputError(
                f"{locate(position)}: {text[:40]!r} is not a {role.replace('_', ' ')}. "
                f"Write a number from 1 to {_LARGEST[role]}."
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
    if columns.across == "month" and np.count_nonzero(np.diff(columns.steps) < 0) == 1:
        start = columns.steps[0]
    elif is_span.any() or "water_year" in columns.time or options.water_year:
        start = _WATER_YEAR_START[calendar]
    elif columns.across is None or columns.across == "day":
        _check_turn_of_year(body, year[:, 0], month[:, 0])
        return year
    else:
        return year
    if not is_span.all() and options.water_year is None:
        row = int(np.argmin(is_span))
        raise InputError(
            f"{body.where(row)}: the months run across the new year, so {year[row, 0]} could be "
            "the year in which they start or end. Give --water-year start or --water-year end."
        )
    return year - (~is_span & (options.water_year == "end")) + (month < start)


def _check_turn_of_year(body: Sheet, year: np.ndarray, month: np.ndarray) -> None:
    """Rows in order whose year stays the same from month 12 to month 1 are by water year."""
    turns = np.flatnonzero((month[:-1] == 12) & (month[1:] == 1))
    changes = np.flatnonzero((np.diff(year) == 1) & (np.diff(month) == 1))
    if len(turns) and len(changes) and (year[turns] == year[turns + 1]).all():
        raise InputError(
            f"{body.where(turns[0] + 1)}: the year stays {year[turns[0]]} from month 12 to month "
            "1, as a water year does. Give --water-year start or --water-year end, for the year "
            "that names it."
        )
