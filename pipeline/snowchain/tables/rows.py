"""Which rows hold data, and which of their days do not exist."""

import re
from dataclasses import replace

import numpy as np

from snowchain.errors import InputError, warn
from snowchain.tables.columns import Columns
from snowchain.tables.dates import parse_date
from snowchain.tables.header import NoTableError, Parts
from snowchain.tables.numbers import is_measurement, is_missing
from snowchain.tables.options import Options
from snowchain.tables.sheet import EMPTY, Sheet
from snowchain.tables.times import LARGEST, Times
from snowchain.tables.words import month_of, role_of

_FOOTNOTE = re.compile(r"\d+[).:]? +[^\W\d]{2,}(?!.*\d)")
_DATE_IN_FIGURES = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}( .*)?|\d{8}")


def data_rows(parts: Parts, columns: Columns, options: Options) -> Sheet:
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
    body = _fill_merged(body, columns)
    return _without_mistyped_dates(body, columns) if options.impossible_dates else body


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


def _without_mistyped_dates(body: Sheet, columns: Columns) -> Sheet:
    """Leave out day 32 and month 13. Whether there is a day 30 is known only with the calendar."""
    is_mistyped = np.zeros(len(body), bool)
    for role, column in columns.time.items():
        texts, positions = body.distinct(body.codes[:, column])
        is_mistyped |= np.array([_is_in_no_calendar(text, role) for text in texts])[positions]
    if not is_mistyped.any() or is_mistyped.all():
        return body
    warn(
        f"{body.where(int(is_mistyped.argmax()))}: the date does not exist, and the row is left "
        f"out ({is_mistyped.sum():,} in all)."
    )
    return body.take(~is_mistyped)


def _is_in_no_calendar(text: str, role: str) -> bool:
    if role == "date":
        return bool(_DATE_IN_FIGURES.fullmatch(text)) and parse_date(text) is None
    return role in LARGEST and text.isdecimal() and not 1 <= float(text) <= LARGEST[role]


def check_days(
    parts: Parts, columns: Columns, times: Times, values: np.ndarray, options: Options
) -> None:
    """Sheets with 31 places a month leave the spare ones empty, or fill them with zeros."""
    if times.exists.all():
        return
    body, is_spare = parts.body, ~times.exists & ~np.isnan(values)
    is_written_out = "date" in columns.time and len(columns.time) == 1 and not columns.across
    is_wrong = is_spare if is_written_out else is_spare & (values != 0)
    if is_wrong.any() and not options.impossible_dates:
        row, column = np.argwhere(is_wrong)[0]
        stamp = [body.text(body.codes[row, each]) for each in columns.time.values()]
        stamp += [parts.labels[columns.values[column]]] if columns.across else []
        raise InputError(
            f"{body.where(row)}: {' '.join(stamp)!r} is not a day of the {times.calendar} "
            f"calendar, yet has the value {values[row, column]:g}. Mend the date, give "
            "--impossible-dates drop or, if the value marks a gap, give --missing."
        )
    for is_left, what in ((is_wrong, "value"), (is_spare & ~is_wrong, "zero")):
        if count := int(is_left.sum()):
            warn(
                f"{body.source}: left out {count:,} {what}{'s' * (count > 1)} on days that do not "
                f"exist (the first on {body.line_word} {body.lines[np.argwhere(is_left)[0, 0]]})."
            )
