"""Find the header and the rows of data among titles, unit rows and footers."""

import re
from dataclasses import dataclass

import numpy as np

from snowchain.errors import InputError
from snowchain.tables.dates import is_likely_date, is_likely_year, parse_date
from snowchain.tables.numbers import is_measurement
from snowchain.tables.sheet import Sheet
from snowchain.tables.units import resembles_unit, unit_of
from snowchain.tables.words import key, month_of, role_of

_HEAD_ROWS = 300
_LOOK_AHEAD = 6
_YEAR_ROLES = ("date", "year", "water_year")
_TIME_ROLES = (*_YEAR_ROLES, "month", "day")


class NoTableError(InputError):
    """Nothing on the sheet looks like a dated table."""


@dataclass(frozen=True, eq=False)
class Parts:
    """A sheet taken apart. `labels` and `unit_labels` have a text for each column."""

    titles: list[str]
    labels: list[str]
    unit_labels: list[str]
    body: Sheet


def take_apart(sheet: Sheet) -> Parts:
    head = [sheet.row(row) for row in range(min(len(sheet), _HEAD_ROWS))]
    for row, cells in enumerate(head):
        if _runs_across(cells) and not (_has_header(head, row) and is_likely_year(cells[0])):
            below = sheet.take(slice(row, None))
            turned = below.take((below.codes != 0).sum(axis=1) > 1).transposed()
            rows = [turned.row(each) for each in range(min(len(turned), _HEAD_ROWS))]
            # The corner names what was in the first column, and now stands over the dates.
            corner = next((each for each in rows if role_of(each[0]) != "remark"), rows[0])
            corner[0] = "date"
            return _split(turned, rows, _joined(head[:row]))
        if _starts_data(head, row):
            break
    return _split(sheet, head, [])


def _split(sheet: Sheet, head: list[list[str]], titles: list[str]) -> Parts:
    first = next((row for row in range(len(head)) if _starts_data(head, row)), None)
    header = _header_row(head, first)
    blank = [""] * sheet.codes.shape[1]
    if header is None:
        if first is None:
            raise NoTableError(_no_table(sheet, head))
        return Parts(titles + _joined(head[:first]), blank, blank, sheet.take(slice(first, None)))
    labels = _without_comment_mark(head[header])
    keys = [column for column, label in enumerate(labels) if role_of(label) in _TIME_ROLES] or [0]
    start, unit_labels = header + 1, blank
    # Rows of units, names or coordinates may follow. A mistyped first date must not pass for one.
    while first and start < first and not any(head[start][key][:1].isdigit() for key in keys):
        if _states_units(head[start]):
            unit_labels = head[start]
        start += 1
    body = sheet.take(slice(start, None))
    if not len(body):
        raise NoTableError(f"{sheet.source} has a header and no rows. Give a file with data.")
    return Parts(titles + _joined(head[:header]), labels, unit_labels, body)


def _without_comment_mark(cells: list[str]) -> list[str]:
    return [cells[0].lstrip("#% "), *cells[1:]]


def _joined(rows: list[list[str]]) -> list[str]:
    return [" ".join(filter(None, cells))[:500] for cells in rows]


def _no_table(sheet: Sheet, head: list[list[str]]) -> str:
    if not head:
        return f"{sheet.source} is empty. Give a table with dates and values."
    return (
        f"{sheet.source} has no column of dates; it begins {_joined(head[:1])[0][:60]!r}. Give a "
        "header and a column named date (such as 2001-03-21), or columns year, month and day."
    )


def _names_time(cells: list[str]) -> bool:
    if sum(map(bool, cells)) < 2:
        return False
    words = [cell for cell in cells if cell and not cell[0].isdigit()]
    is_monthly = sum(month_of(word) is not None for word in words) >= 4
    # "Date: 2024-01-05" is a title, and Mon beside a date is a weekday.
    has_date = any(is_likely_date(cell) and not cell.isdigit() for cell in cells[:4])
    return not has_date and (is_monthly or any(role_of(word) in _TIME_ROLES for word in words))


def _starts_data(head: list[list[str]], row: int) -> bool:
    """A row with a date or year in the same column as most of the next rows."""
    cells = head[row]
    if cells[0].startswith("# ") or _names_time(cells):
        return False
    following = [each for each in head[row + 1 : row + _LOOK_AHEAD] if not _names_time(each)]
    if len(following) < len(head[row + 1 : row + _LOOK_AHEAD]) and not _has_header(head, row):
        return False
    for column, cell in enumerate(cells[:20]):
        for looks_right in (is_likely_date, is_likely_year):
            if cell and looks_right(cell):
                below = [each[column] for each in following if each[column]]
                if sum(map(bool, cells)) > 1 or _has_header(head, row) or below[:1] != []:
                    agree = [looks_right(each) for each in below]
                    if _has_header(head, row, column) or (all(agree[:1]) and _most(agree)):
                        return True
    return False


def _most(flags: list[bool]) -> bool:
    return 2 * sum(flags) >= len(flags)


def _has_header(head: list[list[str]], row: int, column: int | None = None) -> bool:
    """Whether the row just above names the time, in this column if one is given."""
    if row == 0 or not _names_time(head[row - 1]):
        return False
    return column is None or role_of(head[row - 1][column]) in _TIME_ROLES


def _header_row(head: list[list[str]], first: int | None) -> int | None:
    above = range(len(head) if first is None else first)
    named = [row for row in above if _names_time(head[row])]
    if first is None:
        # Short years and day counts are dates only by their label.
        return next((row for row in named if _is_over_numbers(head, row)), next(iter(named), None))
    filled = [sum(map(bool, head[row])) for row in above]
    needed = sum(map(bool, head[first])) / 2
    named = [row for row in named if filled[row] >= needed and not _is_unit_row(head[row])]
    if named:
        return max(named, key=lambda row: (filled[row], row))
    full = [row for row in above if filled[row] >= needed and any(head[row][1:])]
    full = [row for row in full if not _is_unit_row(head[row]) and head[row][0][:2] != "# "]
    if not full:
        return None
    widest = [row for row in full if filled[row] >= max(filled[each] for each in full) - 1]
    is_place = [role_of(head[row][0]) in ("lon", "lat", "remark") for row in widest]
    return ([row for row, skip in zip(widest, is_place, strict=True) if not skip] or widest)[-1]


def _is_over_numbers(head: list[list[str]], row: int) -> bool:
    return row + 1 < len(head) and any(map(is_measurement, head[row + 1]))


def _states_units(cells: list[str]) -> bool:
    return role_of(cells[0]) == "unit" or any(map(unit_of, cells)) or _is_unit_row(cells)


def _is_unit_row(cells: list[str]) -> bool:
    filled = [cell for cell in cells[1:] if cell]
    is_labelled = role_of(cells[0]) in _TIME_ROLES and not re.match("yy|dd", key(cells[0]))
    return bool(filled) and not is_labelled and all(map(resembles_unit, filled))


def _runs_across(cells: list[str]) -> bool:
    """A header of dates or successive years, over a row for each station or month."""
    filled = [cell for cell in cells if cell]
    times = [cell for cell in filled if is_likely_date(cell) and not cell.isdigit()]
    if len(times) >= max(3, len(filled) / 2) and len({parse_date(each) for each in times}) > 2:
        return True
    if any(role_of(cell) in _YEAR_ROLES for cell in filled) or times:
        return False
    years = [int(cell[:4]) for cell in filled if cell[:4].isdecimal() and is_likely_year(cell)]
    return len(years) >= max(3, len(filled) / 2) and bool((np.diff(years) == 1).all())
