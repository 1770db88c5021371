"""The rdb files of the US Geological Survey."""

import re
from collections.abc import Iterator

import numpy as np

from snowchain.errors import InputError
from snowchain.tables.elements import choose_one
from snowchain.tables.options import Options
from snowchain.tables.sheet import Sheet, sheet_of_rows
from snowchain.tables.units import Unit, parse_unit
from snowchain.tables.words import key

_RDB_HEAD_ROWS = 2000
_RDB_SITE = re.compile("site[_ ]no", re.I)
_RDB_COLUMN = re.compile(r"\d+[_ ](\d{5})(?:[_ ](\d{5}))?")
# By parameter code: the element, its unit, and the statistic that is a day's value.
_RDB_PARAMETERS = {"00060": ("discharge", "cfs", "00003"), "00045": ("rain", "in", "00006")}
# The reasons that USGS writes in place of a value, such as Ice and Eqp.
_RDB_REASON = re.compile(r"[A-Z][a-z]{1,2}")


def rdb_sheets(sheet: Sheet, options: Options) -> list[Sheet]:
    """A sheet of station, date and value for each site of a USGS file; none for other files."""
    head = np.unique(sheet.codes[:_RDB_HEAD_ROWS, :20]).tolist()
    marks = [code for code in head if _RDB_SITE.fullmatch(sheet.text(code))]
    if not marks:
        return []
    starts = np.flatnonzero((sheet.codes == marks[0]).any(axis=1)).tolist()
    headers = [sheet.row(start) for start in starts]
    if not all("datetime" in map(key, h) and any(map(_RDB_COLUMN.fullmatch, h)) for h in headers):
        return []
    ends = [*starts[1:], len(sheet)]
    return [_rdb_site(sheet, start, end, options) for start, end in zip(starts, ends, strict=True)]


def _rdb_site(sheet: Sheet, start: int, end: int, options: Options) -> Sheet:
    labels = sheet.row(start)
    keys = [key(label) for label in labels]
    if "tzcd" in keys:
        raise InputError(f"{sheet.where(start)}: these are instantaneous values. Give daily ones.")
    column, element, unit = _rdb_column(labels, options, sheet.where(start))
    kept = [keys.index("siteno"), keys.index("datetime"), column]

    def rows() -> Iterator[tuple[int, list[str]]]:
        yield int(sheet.lines[start]), ["station", "date", element]
        for row in range(start + 1, end):
            cells = sheet.row(row)
            if not cells[0].startswith("#") and not re.fullmatch(r"\d+d", cells[kept[1]]):
                site, date, value = (cells[each] for each in kept)
                value = "" if _RDB_REASON.fullmatch(value) else value
                yield int(sheet.lines[row]), [site, date, value]

    details = {"unit": unit, "agency": "USGS", "taken": f"column {labels[column]!r}"}
    return sheet_of_rows(rows(), sheet.source, sheet.name, **details)


def _rdb_column(labels: list[str], options: Options, where: str) -> tuple[int, str, Unit]:
    series = {n: m for n, label in enumerate(labels) if (m := _RDB_COLUMN.fullmatch(label))}
    known = {n: _RDB_PARAMETERS[m[1]] for n, m in series.items() if m[1] in _RDB_PARAMETERS}
    chosen = [n for n in known if options.element == labels[n]]
    if not chosen:
        daily = [n for n in known if series[n][2] in (known[n][2], None)]
        names = list(dict.fromkeys(known[n][0] for n in daily))
        if options.element in _RDB_PARAMETERS:
            options = options.replace(element=_RDB_PARAMETERS[options.element][0])
        name = names[choose_one(names, options, where)[0]] if names else None
        chosen = [n for n in daily if known[n][0] == name]
    if len(chosen) != 1:
        raise InputError(
            f"{where}: one series of mean discharge (00060) or rain (00045) is needed, and there "
            f"are {', '.join(labels[n] for n in series) or 'none'}. Choose with --element NAME."
        )
    return chosen[0], known[chosen[0]][0], parse_unit(known[chosen[0]][1])
