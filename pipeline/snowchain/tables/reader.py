"""Read a station file or a pandas object."""

import os
from pathlib import Path
from typing import TypeAlias, Unpack

import pandas as pd

from snowchain.errors import InputError
from snowchain.options import with_keywords
from snowchain.options.tables import TableOptions
from snowchain.tables import agencies, files
from snowchain.tables.assemble import assemble
from snowchain.tables.elements import order_stations
from snowchain.tables.header import NoTableError
from snowchain.tables.layouts import Layout, Records, read_records
from snowchain.tables.options import Options
from snowchain.tables.sheet import Sheet, sheet_of_frame
from snowchain.tables.table import IN_MEMORY, StationTable
from snowchain.tables.words import Quantity
from snowchain.text import name_some

StationSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series | StationTable


@with_keywords
def read_stations(
    source: StationSource, *, quantity: Quantity | None = None, **options: Unpack[TableOptions]
) -> StationTable:
    """Read one quantity at many stations. What the file leaves ambiguous is an InputError.

    Args:
        source: A CSV, TSV, xlsx, GHCN .dly, NCEI or USGS rdb file, gzipped or not, or a pandas
            object in any of the same layouts. A StationTable is returned as it is.
        quantity: "rain", "snow_depth" or "flow". Default: what the file says, else rain.
        **options

    Returns:
        The values of each station, in mm or as volumes, by day, month or year.

    >>> rain = pd.DataFrame({"date": ["1402/12/29", "1403/01/02"], "Shiraz (in)": [1, "T"]})
    >>> read_stations(rain).daily()["Shiraz"].tolist()
    [25.4, nan, 0.0]
    """
    if isinstance(source, StationTable):
        return source
    return _read(source, Options.of(quantity, options))


def _read(source: object, options: Options) -> StationTable:
    name, layouts = _layouts(source, options)
    by_sheet = len({layout.parts.body.name for layout in layouts}) > 1
    read = [read_records(layout, options, by_sheet) for layout in layouts]
    found = [each.stations if isinstance(each, Records) else each for each in read]
    chosen = order_stations(list(dict.fromkeys(n for names in found for n in names)), options, name)
    return assemble([each for each in read if isinstance(each, Records)], chosen, options, name)


def _layouts(source: object, options: Options) -> tuple[str, list[Layout]]:
    if isinstance(source, pd.DataFrame | pd.Series):
        return IN_MEMORY, [Layout.of(sheet_of_frame(source, IN_MEMORY))]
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
