"""What each column holds: time, station, a remark or measurements."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from snowchain.calendars import Calendar
from snowchain.errors import InputError, warn
from snowchain.tables.dates import (
    from_serial,
    is_likely_date,
    is_likely_year,
    parse_date,
    parse_year,
)
from snowchain.tables.header import NoTableError, Parts
from snowchain.tables.numbers import is_measurement, is_missing
from snowchain.tables.sheet import SAMPLE, Sheet
from snowchain.tables.station_column import STATION_ROLES, labelled_station, unlabelled_station
from snowchain.tables.words import find_label, key, month_of, role_of
from snowchain.text import name_some

TIME_ROLES = ("date", "year", "water_year", "month", "day", "day_of_year")
_INITIALS = {"y": "year", "m": "month", "d": "day"}
_FLAGGED_NUMBER = re.compile(r"\d+([.,]\d+)? ?[^\w\s]|\d+[.,]\d+ ?\D{1,3}")
_DAY_PREFIXES = "d|day|dia|rooz|روز|value|chuva|vazao|flow"


@dataclass(frozen=True)
class Columns:
    """Positions of the columns.

    Attributes:
        time: The column of each role in TIME_ROLES that dates the rows.
        station: The column that tells stations apart: their codes, where there are any.
        name: The column of their names, beside one of codes.
        values: The columns of measurements.
        across: "month" or "day" where the labels of those columns complete the date.
        steps: The month or day of each of them.
        calendar: The calendar of month names among the labels.
        closing_year: A column of water years beside the column of years.
    """

    time: dict[str, int]
    station: int | None
    name: int | None
    element: int | None
    unit: int | None
    values: list[int]
    across: str | None = None
    steps: tuple[int, ...] = ()
    calendar: Calendar | None = None
    closing_year: int | None = None


def identify(parts: Parts, asked: str | None) -> Columns:
    """`asked` is --element. A column of that name holds measurements, whatever it is called."""
    body, labels = parts.body, parts.labels
    roles = _roles(labels)
    time = _time_columns(body, labels, roles)
    named = [n for n in find_label(labels, asked or "") if asked and n not in time.values()]
    roles = [None if n in (*time.values(), *named) else role for n, role in enumerate(roles)]
    free = [
        column
        for column, role in enumerate(roles)
        if role is None and column not in time.values() and _is_in_use(parts, column, time)
    ]
    # A lone column of values may be called Total, or Index.
    spare = [column for column, role in enumerate(roles) if role in ("summary", "remark")]
    free = free or [c for c in spare if c > max(time.values()) and not _is_text(body, c)]
    station, name = labelled_station(body, roles, time)
    if station is None and len(free) > 1:
        words = [each for each in free[:5] if each < min(time.values()) or _is_text(body, each)]
        station = unlabelled_station(body, [each for each in words if each not in named], time)
    free = named or [column for column in free if column != station]
    across, steps, calendar = _time_in_labels(parts, free, time)
    values = list(steps) or _value_columns(parts, free, roles, station is None and not named)
    if across:
        others = [n for n in free if n not in steps and any(map(is_measurement, body.sample(n)))]
        _warn_left_out(parts, others, f"a {across}")
    element, unit, closing = (
        roles.index(role) if role in roles else None for role in ("element", "unit", "water_year")
    )
    return Columns(
        time, station, name, element, unit, values, across, tuple(steps.values()), calendar, closing
    )


def _value_columns(
    parts: Parts, free: list[int], roles: list[str | None], may_be_stations: bool
) -> list[int]:
    body = parts.body
    values = [column for column in free if not _is_text(body, column)] or free
    if not values:
        raise NoTableError(
            f"{body.source} has dates and no column of values. Add one, or name it with --element."
        )
    if may_be_stations:
        doubtful = [c for c, role in enumerate(roles) if _could_be_station(body, c, role)]
        _warn_left_out(parts, sorted({*free, *doubtful} - {*values}), "a station's record")
    return values


def _roles(labels: list[str]) -> list[str | None]:
    roles = [role_of(label) for label in labels]
    keys = [key(label) for label in labels]
    # Alone, these could be stations or a unit.
    if {"yyyy", "yy", "dd"} & set(keys) and "month" not in roles:
        roles = ["month" if each == "mm" else role for each, role in zip(keys, roles, strict=True)]
    elif {"y", "m"} <= set(keys[:4]) and not {"date", "year", "month"} & set(roles):
        roles = [_INITIALS.get(each, role) for each, role in zip(keys, roles, strict=True)]
    return roles


def _could_be_station(body: Sheet, column: int, role: str | None) -> bool:
    """A place may be called Sal or Alt. Unlike a year or a height, its values have fractions."""
    if role is None or role == "summary":
        return role == "summary"
    return sum(bool(re.fullmatch(r"\d+[.,]\d*[1-9]", text)) for text in body.sample(column)) > 1


def _warn_left_out(parts: Parts, columns: list[int], expected: str) -> None:
    if columns:
        names = name_some(repr(parts.labels[column]) for column in columns)
        warn(f"{parts.body.source}: left out, as not {expected}: column {names}.")


def _mostly(texts: list[str], test: Callable[[str], object]) -> bool:
    """Of the cells that could be data: a footer such as Total does not vote."""
    voters = [text for text in texts if test(text) or (text[0].isdigit() and " " not in text)]
    return bool(voters) and 2 * sum(bool(test(text)) for text in voters) >= len(voters)


def _is_span(text: str) -> bool:
    year = parse_year(text)
    return year is not None and year[1]


def _holds_spans(texts: list[str]) -> bool:
    """2001-02 is a water year only if the other rows are such pairs too."""
    dated = [text for text in texts if text[0].isdigit()]
    return len(dated) > 1 and all(map(_is_span, dated))


def _time_columns(body: Sheet, labels: list[str], roles: list[str | None]) -> dict[str, int]:
    found: dict[str, int] = {}
    dates = []
    for column, role in enumerate(roles):
        if role not in TIME_ROLES or not (texts := body.sample(column)):
            continue
        is_year_label = role in ("year", "water_year")
        if _holds_spans(texts) or (is_year_label and _mostly(texts, parse_year)):
            found.setdefault(role if is_year_label else "year", column)
        elif _mostly(texts, parse_date) or (role == "date" and _mostly(texts, from_serial)):
            dates.append(column)
        elif role == "date" and _mostly(texts, is_likely_year):
            found.setdefault("year", column)
        elif role != "date":
            found.setdefault(role, column)
    if dates:
        return _with_day(body, max(dates, key=lambda each: _date_parts(body, each)), found)
    if "year" in found:
        found.pop("water_year", None)
    if not found.keys() & {"year", "water_year"}:
        return _unlabelled_time(body, labels, roles, found)
    if "month" in found:
        found.pop("day_of_year", None)
    return found


def _date_parts(body: Sheet, column: int) -> int:
    written = next(filter(None, map(parse_date, body.sample(column))), None)
    return len(written.numbers) if written else 3


def _with_day(body: Sheet, column: int, found: dict[str, int]) -> dict[str, int]:
    needs_day = "day" in found and _date_parts(body, column) == 2
    return {"date": column, **({"day": found["day"]} if needs_day else {})}


def _unlabelled_time(
    body: Sheet, labels: list[str], roles: list[str | None], found: dict[str, int]
) -> dict[str, int]:
    used = np.flatnonzero(body.codes[:SAMPLE].any(axis=0)).tolist()
    for column in used[:20]:
        texts = body.sample(column)
        is_id = roles[column] in STATION_ROLES and all(text.isdigit() for text in texts)
        if not is_id and not _holds_spans(texts) and _mostly(texts, is_likely_date):
            return _with_day(body, column, found)
    for column in [each for each in used if roles[each] is None][:1] if any(labels) else []:
        if _mostly(body.sample(column), is_likely_year):
            return {**found, "year": column}
    if "date" in roles:
        return {"date": roles.index("date")}
    raise NoTableError(
        f"{body.where(0)}: no column holds dates or years. Give a header and a column named date "
        "(such as 2001-03-21), or columns year, month and day."
    )


def _is_in_use(parts: Parts, column: int, time: dict[str, int]) -> bool:
    """False for a column that counts the rows, or has neither a label nor numbers."""
    body = parts.body
    if column < min(time.values()) and _counts_rows(body, column, bool(parts.labels[column])):
        return False
    if parts.labels[column]:
        return True
    filled = np.flatnonzero(body.codes[:, column])
    texts = body.sample(column)
    if not texts:
        return False
    if not any(parts.labels) or not any(map(is_measurement, texts)):
        return not any(parts.labels)
    if column > max(time.values()) and sum(map(bool, parts.labels)) == len(time):
        return True
    raise InputError(
        f"{body.where(filled[0])}: {texts[0]!r} stands in column {column + 1}, which has no name. "
        "Name the column or, if a decimal comma has split a number, save with semicolons."
    )


def _counts_rows(body: Sheet, column: int, must_run_on: bool) -> bool:
    texts = body.sample(column)
    if not all(text.isdecimal() and len(text) < 10 for text in texts):
        return False
    if must_run_on and (len(texts) < 3 or (np.diff(list(map(int, texts))) != 1).any()):
        return False
    return len(pd.unique(body.codes[:, column])) > len(body) / 2


def _is_text(body: Sheet, column: int) -> bool:
    top = [body.text(code) for code in body.codes[:5, column]]
    if any(map(is_measurement, top)):
        return False
    texts = [text for text in body.sample(column) if not is_missing(text)]
    return bool(texts) and not any(is_measurement(t) or _FLAGGED_NUMBER.fullmatch(t) for t in texts)


def _time_in_labels(
    parts: Parts, free: list[int], time: dict[str, int]
) -> tuple[str | None, dict[int, int], Calendar | None]:
    """Whether the labels are months or days; if so, the number in each such column."""
    has_month = "month" in time or "date" in time
    if not has_month and "day_of_year" not in time:
        named = {column: month for column in free if (month := month_of(parts.labels[column]))}
        # A column of flags may follow each month.
        if len(named) == 12 or (len(named) >= 3 and len(named) > len(free) / 2):
            calendar = next(iter(named.values()))[1]
            return "month", {column: month[0] for column, month in named.items()}, calendar
        if numbered := _numbered(parts, free, "month", "(m|mon|month|ماه)?", 12):
            return "month", numbered, None
        if "day" in time:
            raise InputError(
                f"{parts.body.source} has years and days but no months. Name their column month."
            )
    if not has_month or "day" in time:
        return None, {}, None
    # Beside a whole date, such as the first of each month, bare numbers are stations.
    is_monthly = "month" in time or _date_parts(parts.body, time["date"]) == 2
    numbered = _numbered(parts, free, "day", f"({_DAY_PREFIXES}){'?' * is_monthly}", 31)
    return ("day", numbered, None) if numbered else (None, {}, None)


def _numbered(parts: Parts, free: list[int], step: str, prefix: str, count: int) -> dict[int, int]:
    pattern = re.compile(rf"{prefix}(\d\d?)", re.A)
    matches = {column: m for column in free if (m := pattern.fullmatch(key(parts.labels[column])))}
    numbers = {column: int(match[2]) for column, match in matches.items()}
    if sorted(numbers.values()) != list(range(1, count + 1)):
        return {}
    if not any(match[1] for match in matches.values()):
        warn(
            f"{parts.body.source}: the columns 1 to {len(numbers)} are read as {step}s. If they "
            "are stations, rename them, such as S1."
        )
    return numbers
