"""Read a station file or a pandas object."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias, cast

import pandas as pd

from snowchain.calendars import Calendar
from snowchain.errors import InputError
from snowchain.tables import agencies, files
from snowchain.tables.assemble import assemble
from snowchain.tables.elements import order_stations
from snowchain.tables.header import NoTableError
from snowchain.tables.layouts import Layout, Records, read_records
from snowchain.tables.options import Options, as_texts
from snowchain.tables.sheet import Sheet, sheet_of_frame
from snowchain.tables.table import StationTable
from snowchain.tables.units import parse_unit
from snowchain.tables.words import Quantity
from snowchain.text import name_some, plain

StationSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series | StationTable


def read_stations(
    source: StationSource,
    *,
    quantity: Quantity | None = None,
    calendar: str | None = None,
    units: str | None = None,
    missing: Iterable[str | float] | float = (),
    stations: Iterable[str] = (),
    element: str | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
    water_year: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    duplicates: str | None = None,
    negative: str | None = None,
    max_missing_days: int = 0,
) -> StationTable:
    """Read one quantity at many stations. What the file leaves ambiguous is an InputError.

    Args:
        source: A CSV, TSV, xlsx, GHCN .dly, NCEI or USGS rdb file, gzipped or not, or a pandas
            object in any of the same layouts. A StationTable is returned as it is.
        quantity: "rain", "snow_depth" or "flow". Default: what the file says, else rain.
        calendar: "gregorian" or "jalali": that of the months and years, and of two-digit years.
            Default: that of the file's dates.
        units: The unit of the file's values, such as "in" or "cfs". Default: the one it states,
            else mm, or m3/s for flow.
        missing: Further numbers or words that mark a gap.
        stations: Read only these, in this order.
        element: The column or element to read, such as "SNWD".
        sheet: A sheet's name or number, or "all" to join them.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2003.
        water_year: "start" or "end": the year that names a row whose months cross the new year.
        decimal: "point", "comma" or "slash".
        encoding: The code page of a text file that is not Unicode.
        duplicates: "first", "last", "mean", "sum" or "missing", for a repeated date.
        negative: "missing", "zero" or "keep", for values below zero.
        max_missing_days: How many days (0 to 15) a month may lack and still have a value.

    >>> rain = pd.DataFrame({"date": ["1402/12/29", "1403/01/02"], "Shiraz (in)": [1, "T"]})
    >>> read_stations(rain).daily()["Shiraz"].tolist()
    [25.4, nan, 0.0]
    """
    if isinstance(source, StationTable):
        return source
    options = Options(
        quantity=quantity,
        calendar=cast(Calendar | None, calendar),
        unit=None if units is None else parse_unit(units),
        missing=as_texts(missing),
        stations=tuple(text for text in as_texts(stations) if text.strip(", ")),
        element=plain(element).strip() if element else None,
        sheet=None if sheet is None else str(sheet),
        date_order=date_order,
        water_year=water_year,
        decimal=decimal,
        encoding=encoding,
        duplicates=duplicates,
        negative=negative,
        max_missing_days=max_missing_days,
    )
    name, layouts = _layouts(source, options)
    by_sheet = len({layout.parts.body.name for layout in layouts}) > 1
    read = [read_records(layout, options, by_sheet) for layout in layouts]
    found = [each.stations if isinstance(each, Records) else each for each in read]
    chosen = order_stations(list(dict.fromkeys(n for names in found for n in names)), options, name)
    return assemble([each for each in read if isinstance(each, Records)], chosen, options, name)


def _layouts(source: object, options: Options) -> tuple[str, list[Layout]]:
    if isinstance(source, pd.DataFrame | pd.Series):
        return "The table", [Layout.of(sheet_of_frame(source, "The table"))]
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A {type(source).__name__} is not a station table. Give a path or a pandas object."
        )
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path.expanduser raises on "~x.csv")
    content = files.read_bytes(path)
    if files.is_workbook(content):
        sheets = files.workbook_sheets(content, path, options.sheet)
        return str(path), _workbook_layouts(sheets, path, options)
    text = files.decode(content, path, options.encoding)
    if agencies.is_dly(text):
        return str(path), [Layout.of(agencies.dly_sheet(text, path, options))]
    return str(path), _sheet_layouts(files.text_sheet(text, path), options)


def _sheet_layouts(sheet: Sheet, options: Options) -> list[Layout]:
    return [Layout.of(each) for each in agencies.rdb_sheets(sheet, options) or [sheet]]


def _workbook_layouts(sheets: list[Sheet], path: Path, options: Options) -> list[Layout]:
    """Sheets without a dated table, such as notes or coordinates, are passed over."""
    tables: dict[str, list[Layout]] = {}
    failure = NoTableError(f"{path} is empty. Give a table with dates and values.")
    for sheet in filter(len, sheets):
        try:
            tables[sheet.name] = _sheet_layouts(sheet, options)
        except NoTableError as error:
            failure = error
    if not tables:
        raise failure
    if len(tables) > 1 and not options.sheet:
        raise InputError(
            f"{path} has tables on the sheets {name_some(tables, 20)}. Choose one with "
            f"--sheet NAME, or join them with --sheet {files.ALL_SHEETS}."
        )
    return [layout for layouts in tables.values() for layout in layouts]
