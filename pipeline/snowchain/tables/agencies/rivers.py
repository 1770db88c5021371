"""River archives: the Global Runoff Data Centre, the UK's NRFA, and CAMELS streamflow."""

import re
from collections.abc import Iterator

from snowchain.errors import InputError, warn
from snowchain.tables.numbers import MISSING_CODES, as_number, is_missing, readings_of
from snowchain.tables.options import Options
from snowchain.tables.sheet import Sheet, sheet_of_rows
from snowchain.tables.units import parse_unit
from snowchain.tables.words import find_label, key
from snowchain.text import suggest

_HEAD_ROWS = 100
_GRDC_NUMBER = re.compile(r"GRDC-No\W+(\d+)")
_GRDC_SERIES = ("calculated", "original", "value")
_GRDC_NOT_RECOMMENDED = 99
_CAMELS_ROW = re.compile(r"\d{8} \d{4} \d\d \d\d -?\d+\.\d\d [A-Z](:\S+)?")
_Rows = Iterator[tuple[int, list[str]]]


def _head(sheet: Sheet) -> list[list[str]]:
    return [sheet.row(row) for row in range(min(len(sheet), _HEAD_ROWS))]


def _rows(sheet: Sheet, start: int) -> _Rows:
    return ((int(sheet.lines[row]), sheet.row(row)) for row in range(start, len(sheet)))


def grdc_sheets(sheet: Sheet, options: Options) -> list[Sheet]:
    """Comments, then YYYY-MM-DD;hh:mm and either Value, or Original, Calculated and Flag."""
    head = _head(sheet)
    start = next((n for n, cells in enumerate(head) if _is_grdc_header(cells)), None)
    comments = " ".join(cell for cells in head[:start] for cell in cells if cell)
    if start is None or not re.search("GRDC|Data Set Content", comments):
        return []
    labels, keys = head[start], list(map(key, head[start]))
    # A daily Calculated is GRDC's correction. A monthly one is a mean of perhaps a few days.
    is_daily = "DAILY DISCHARGE" in comments.upper() and keys[0] == "yyyymmdd"
    order = _GRDC_SERIES if is_daily else _GRDC_SERIES[::-1]
    series = [keys.index(name) for name in order if name in keys]
    if options.element and key(options.element) in _GRDC_SERIES:
        series = find_label(labels, options.element)
    if not series:
        advice = suggest(options.element, labels[2:]) if options.element else "Download it again."
        raise InputError(f"{sheet.where(start)} lacks the column of discharge. {advice}")
    number = _GRDC_NUMBER.search(comments)
    rows, refused = [(int(sheet.lines[start]), ["station", "date", "discharge"])], 0
    for line, cells in _rows(sheet, start + 1):
        value = next((cells[each] for each in series if not _is_gap(cells[each])), "")
        flag = as_number(cells[keys.index("flag")], "point") if "flag" in keys else None
        if value and is_daily and flag == _GRDC_NOT_RECOMMENDED:
            value, refused = "", refused + 1
        station = number[1] if number else sheet.name
        rows.append((line, [station, cells[0].removesuffix("-00"), value]))
    if refused:
        warn(f"{sheet.source}: values that GRDC does not recommend ({refused:,}) are read as gaps.")
    taken = "column " + ", or else ".join(repr(labels[each]) for each in series)
    details = {"unit": parse_unit("m3/s"), "agency": "GRDC", "taken": taken}
    return [sheet_of_rows(rows, sheet.source, sheet.name, **details)]


def _is_grdc_header(cells: list[str]) -> bool:
    return [key(cell) for cell in cells[:2]] in (["yyyymmdd", "hhmm"], ["yyyymm", "hhmm"])


def _is_gap(text: str) -> bool:
    return is_missing(text) or any(n in MISSING_CODES for n in readings_of(text)[:1])


def nrfa_sheets(sheet: Sheet, options: Options) -> list[Sheet]:
    """Rows such as station,id,39001 and dataType,units,m3/s; then date, value and any flag."""
    head = _head(sheet)
    start = next((n for n, cells in enumerate(head) if cells[0][:1].isdigit()), 0)
    facts = {key(" ".join(cells[:2])): cells[2] for cells in head[:start] if len(cells) > 2}
    if not {"stationid", "datatypeunits"} <= facts.keys():
        return []
    label = f"{facts.get('datatypeparameter', 'value')} [{facts['datatypeunits']}]"
    station = [facts["stationid"], facts.get("stationname", "")]
    rows = [(line, [*station, *cells[:2]]) for line, cells in _rows(sheet, start)]
    header = (0, ["station id", "name", "date", label])
    return [sheet_of_rows([header, *rows], sheet.source, sheet.name, agency="NRFA")]


def camels_sheets(sheet: Sheet, options: Options) -> list[Sheet]:
    """No header: the USGS site, year, month, day, discharge in cfs and a flag."""
    if not len(sheet) or not _CAMELS_ROW.fullmatch(" ".join(sheet.row(0)).strip()):
        return []
    header = (0, ["station", "year", "month", "day", "discharge"])
    rows = [header, *((line, cells[:5]) for line, cells in _rows(sheet, 0))]
    details = {"unit": parse_unit("cfs"), "agency": "CAMELS", "taken": "column 5"}
    return [sheet_of_rows(rows, sheet.source, sheet.name, **details)]
