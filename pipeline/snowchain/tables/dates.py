"""Dates as people write them, in either calendar."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snowchain.calendars import Calendar, calendar_of_year, from_date
from snowchain.errors import InputError, warn
from snowchain.tables.options import Options
from snowchain.tables.sheet import Locator
from snowchain.tables.words import month_of

FIRST_YEAR, LAST_YEAR = 1200, 9998
_LAST_LIKELY_YEAR = 2200

_ISO = re.compile(r"(\d{4})-(0[1-9]|1[0-2])-(0[1-9]|[12]\d|3[01])", re.A)
_CLOCK = re.compile(
    r"[t\s,]\s*\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?\s*(z|utc|gmt|[+-]\d\d(:?\d\d)?)?$"
)
_NOISE = re.compile(
    r"^(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?\b|(?<=\d)(st|nd|rd|th)\b|\bof\b"
    r"|(?<=\d{4})m(?=\d)|[年月日]|(?<=\s)ماه(?=\s)"
)
_SHAPE = re.compile(r"[\w\s\u200c./,،\\-]+")
_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+(?:\u200c[^\W\d_]+)?")
_SPAN = re.compile(r"(\d{4}|\d\d) ?[-/_] ?(\d{4}|\d\d)", re.A)
_EXCEL_EPOCH = dt.date(1899, 12, 30)


class Written(NamedTuple):
    """A date's numbers as they stand, the orders they may be in, and what a name gives away."""

    numbers: tuple[int, ...]
    orders: tuple[str, ...]
    calendar: Calendar | None = None


def parse_date(text: str) -> Written | None:
    """Read a day or a month. A bare year is not a date.

    >>> parse_date("03/04/2001").orders
    ('dmy', 'mdy')
    """
    if iso := _ISO.fullmatch(text):
        return Written((int(iso[1]), int(iso[2]), int(iso[3])), ("ymd",))
    if len(text) > 60:
        return None
    text = _NOISE.sub(" ", _CLOCK.sub("", text.casefold())).strip()
    if not _SHAPE.fullmatch(text) or text[0] == "-":
        return None
    tokens = _TOKEN.findall(text)
    if len(tokens) == 1 and text.isdecimal() and len(text) in (6, 8):
        cut = 2 if len(text) == 6 and not FIRST_YEAR <= int(text[:4]) <= _LAST_LIKELY_YEAR else 4
        tokens = [text[:cut], *re.findall("..", text[cut:])]
    names = [month_of(token) for token in tokens if not token.isdecimal()]
    if len(tokens) not in (2, 3) or len(names) > 1 or None in names:
        return None
    number, calendar = names[0] if names and names[0] else (0, None)
    numbers = tuple(int(token) if token.isdecimal() else number for token in tokens)
    candidates = ("ymd", "dmy", "mdy") if len(tokens) == 3 else ("ym", "my")
    orders = tuple(order for order in candidates if all(map(_fits, order, tokens)))
    # Without a month's name or a full year, two numbers are a measurement such as 12.05.
    is_bare_pair = len(tokens) == 2 and not names and max(map(len, tokens)) < 4
    return Written(numbers, orders, calendar) if orders and not is_bare_pair else None


def _fits(part: str, token: str) -> bool:
    if not token.isdecimal():
        return part == "m"
    if part == "y":
        return len(token) == 2 or (len(token) == 4 and FIRST_YEAR <= int(token) <= LAST_YEAR)
    return len(token) <= 2 and 1 <= int(token) <= (12 if part == "m" else 31)


def parse_year(text: str) -> tuple[int, bool] | None:
    """A year, and whether it is the first of a span such as 1353-54.

    >>> parse_year("1999/00"), parse_year("1354-1353")
    ((1999, True), (1353, True))
    """
    if whole := re.fullmatch(r"([12][., '٬]\d{3}|\d{4}|\d\d?)([.,]0+)?", text, re.A):
        year = int(re.sub(r"\D", "", whole[1]))
        return (year, False) if len(whole[1]) < 4 or FIRST_YEAR <= year <= LAST_YEAR else None
    if not (span := _SPAN.fullmatch(text)):
        return None
    # Right-to-left typing puts the later year first.
    for early, late in ((span[1], span[2]), (span[2], span[1])):
        modulus = 10 ** min(len(early), len(late))
        year = int(late) - 1 if len(late) > len(early) else int(early)
        if (int(late) - int(early)) % modulus == 1 and (year < 100 or year >= FIRST_YEAR):
            return year, True
    return None


def is_likely_year(text: str) -> bool:
    year = parse_year(text) if text[:2].isdecimal() else None
    return year is not None and FIRST_YEAR <= year[0] <= _LAST_LIKELY_YEAR


def is_likely_date(text: str) -> bool:
    """For a column without a label, where 40.12 or the id 407001 must not pass for a month."""
    written = parse_date(text)
    if written is None or max(written.numbers) > _LAST_LIKELY_YEAR:
        return False
    is_bare_id = text.isdigit() and max(written.numbers) < 100
    return not is_bare_id and not re.fullmatch(r"\d+[.,]\d+", text)


def from_serial(text: str) -> str | None:
    """The date that a spreadsheet shows as a count of days once its format is lost."""
    serial = re.fullmatch(r"([1-6]\d{4})([.,]\d+)?", text, re.A)
    return (_EXCEL_EPOCH + dt.timedelta(int(serial[1]))).isoformat() if serial else None


def resolve_dates(
    texts: Sequence[str], options: Options, locate: Locator
) -> tuple[np.ndarray, Calendar | None]:
    """Rows of year, month and, if written, day; and the calendar of any month names."""
    dates: list[Written] = []
    for position, text in enumerate(texts):
        written = parse_date(text)
        if written is None:
            raise InputError(
                f"{locate(position)}: {text[:40]!r} is not a date. Write it as 2001-03-21 or "
                "1380/01/01. To leave out a mistyped day, give --impossible-dates drop."
            )
        if dates and len(written.numbers) != len(dates[0].numbers):
            raise InputError(
                f"{locate(position)}: {text!r} and the first date, {texts[0]!r}, are not both "
                "days or both months. Keep one time step in a file."
            )
        dates.append(written)
    order = _common_order(dates, texts, options, locate)
    parts = np.array([date.numbers for date in dates], np.int64)
    orders = np.array([order if order in date.orders else date.orders[0] for date in dates])
    for own in set(orders.tolist()):
        places = [own.index(part) for part in "ymd"[: len(own)]]
        parts[orders == own] = parts[orders == own][:, places]
    if order in ("dmy", "mdy"):
        _swap_back(parts, orders == "ymd", locate)
    elif parts.shape[1] == 2:
        _check_not_days(parts, texts, locate)
    return parts, next((date.calendar for date in dates if date.calendar), None)


def _swap_back(parts: np.ndarray, is_converted: np.ndarray, locate: Locator) -> None:
    """Mend a column that a spreadsheet took in the wrong order.

    It turns 02/01/2001 into 1 February, but leaves 13/01/2001 as text, so that every date of
    a year still occurs once. Only the order of the rows gives it away.
    """
    if not is_converted.any() or ((parts[:, 2] <= 12) != is_converted).any():
        return
    swapped = np.where(is_converted[:, None], parts[:, [0, 2, 1]], parts)
    before, after = (np.abs(np.diff(each @ [372, 31, 1])).sum() for each in (parts, swapped))
    if after < before / 2:
        first = int(np.argmax((swapped != parts).any(axis=1)))
        parts[:] = swapped
        warn(
            f"{locate(first)}: a spreadsheet has swapped day and month in the dates up to the "
            "12th. They are swapped back, which puts the rows in order."
        )


def _check_not_days(parts: np.ndarray, texts: Sequence[str], locate: Locator) -> None:
    """Jan-01, Jan-02 and so on to Jan-31, then February, are days without a year."""
    if len(parts) > 31 and parts[:, 0].max() <= 31 and len(set(parts[:12, 1].tolist())) == 1:
        raise InputError(f"{locate(0)}: {texts[0]!r} has no year. Write dates as 2001-03-21.")


def _common_order(
    dates: list[Written], texts: Sequence[str], options: Options, locate: Locator
) -> str:
    """The one order that fits every date that is not plain from a leading year or a name."""
    open_to_doubt = [
        position
        for position, date in enumerate(dates)
        if len(date.numbers) == 3
        and date.numbers[0] < 100
        and not (date.calendar and date.numbers[2] >= 100)
    ]
    if not open_to_doubt:
        return ""
    orders = {options.date_order} if options.date_order else {"ymd", "dmy", "mdy"}
    for position in open_to_doubt:
        if not orders & set(dates[position].orders):
            cause = "--date-order" if options.date_order else "the dates above it, which are"
            raise InputError(
                f"{locate(position)}: {texts[position]!r} does not fit {cause} "
                f"{' or '.join(sorted(orders))}. Write all dates one way, and name it with "
                "--date-order."
            )
        orders &= set(dates[position].orders)
    numbers = np.array([dates[position].numbers for position in open_to_doubt])
    if len(orders) > 1:
        orders = {order for order in orders if _runs_by_month(numbers, order)} or orders
    if len(orders) == 1:
        return orders.pop()
    first = next((p for p in open_to_doubt if len(set(dates[p].numbers[:2])) > 1), None)
    if first is None and "ymd" not in orders:
        return "dmy"
    first = open_to_doubt[0] if first is None else first
    flags = " or ".join(f"--date-order {order}" for order in sorted(orders))
    raise InputError(
        f"{locate(first)}: {texts[first]!r} can be read with day and month in more than one "
        f"order, and no other date settles it. Give {flags}."
    )


def _runs_by_month(numbers: np.ndarray, order: str) -> bool:
    """The first of every month for years is a monthly record, not twelve days of each January."""
    year, month, day = (set(numbers[:, order.index(part)].tolist()) for part in "ymd")
    return day == {1} and len(month) == 12 and len(year) > 1


def settle_years(
    years: np.ndarray, named: Calendar | None, options: Options, locate: Locator
) -> tuple[np.ndarray, Calendar]:
    """Years in full, and their calendar. `named` is that of the months' names, if any."""
    is_short = years < 100
    if is_short.any():
        first = int(np.argmax(is_short))
        calendar = calendar_of_year(years.max()) if not is_short.all() else named
        calendar = calendar or options.calendar
        if calendar is None:
            raise InputError(
                f"{locate(first)}: the year {years[first]:02d} could be of either calendar. Give "
                "--calendar gregorian or --calendar jalali, or write years in full."
            )
        now = from_date(dt.date.today(), calendar)[0]
        years = np.where(is_short, now - (now - years) % 100, years)
        warn(
            f"{locate(first)}: years of two digits are read as {years[is_short].min()} to "
            f"{years[is_short].max()}. If that is wrong, write them in full."
        )
    calendar = named or calendar_of_year(years[0])
    is_other = (years < 1600) != (calendar == "jalali")
    if is_other.any():
        first = int(np.argmax(is_other))
        against = "the names of the months are" if named else f"the first year, {years[0]}, is"
        raise InputError(
            f"{locate(first)}: the year {years[first]} is {calendar_of_year(years[first])}, but "
            f"{against} {calendar}. Write all dates in one calendar."
        )
    return years, calendar
