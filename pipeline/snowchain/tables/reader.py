"""Read a station file or a pandas object."""

import itertools
import os
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias, Unpack

import pandas as pd

from snowchain.errors import InputError, warn
from snowchain.options import with_keywords
from snowchain.options.tables import TableOptions
from snowchain.tables import agencies, files, workbooks
from snowchain.tables.agencies import noaa
from snowchain.tables.assemble import assemble
from snowchain.tables.header import NoTableError
from snowchain.tables.layouts import Layout, Records, read_records
from snowchain.tables.options import Options
from snowchain.tables.sheet import Sheet, sheet_of_frame
from snowchain.tables.station_ids import first_spellings, order_stations
from snowchain.tables.table import IN_MEMORY, StationTable
from snowchain.tables.variables import Quantity
from snowchain.text import name_some

StationSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame | pd.Series | StationTable


@with_keywords
def read_stations(
    source: StationSource, *, quantity: Quantity | None = None, **options: Unpack[TableOptions]
) -> StationTable:
    """Read one quantity at many stations. What the file leaves ambiguous is an InputError.

    Args:
        source: A text table, a workbook or an agency's file, gzipped or not; a folder with such
            a file for each station; or a pandas object in any of the same layouts. A StationTable
            is returned as it is.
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


def read_variables(source: StationSource) -> StationTable:
    """Read every column, whatever it measures, as for climate indices."""
    if isinstance(source, StationTable):
        return source
    return _read(source, Options.of(None, {"negative": "keep", "any_variable": True}))


def _read(source: object, options: Options) -> StationTable:
    if isinstance(source, pd.DataFrame | pd.Series):
        return _join([Layout.of(sheet_of_frame(source, IN_MEMORY), options)], options, IN_MEMORY)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A {type(source).__name__} is not a station table. Give a path or a pandas object."
        )
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path.expanduser raises on "~x.csv")
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        return _join(_folder_layouts(path, options), options, str(path), is_folder=True)
    return _join(_file_layouts(path, options), options, str(path))


def _join(
    layouts: list[Layout], options: Options, source: str, *, is_folder: bool = False
) -> StationTable:
    by_sheet = is_folder or len({layout.parts.body.name for layout in layouts}) > 1
    read = [read_records(layout, options, by_sheet) for layout in layouts]
    found = (each.stations if isinstance(each, Records) else each for each in read)
    spelled = first_spellings(itertools.chain.from_iterable(found))
    records = [
        replace(each, stations=[spelled[station] for station in each.stations])
        for each in read
        if isinstance(each, Records)
    ]
    names = {code: name for each in records for code, name in each.origin.names.items()}
    chosen = order_stations(list(dict.fromkeys(spelled.values())), names, options, source)
    return assemble(records, chosen, options, source)


def _folder_layouts(folder: Path, options: Options) -> list[Layout]:
    """Files without a dated table, such as notes or coordinates, are passed over."""
    paths, passed_over = files.files_in(folder)
    layouts = []
    for path in paths:
        try:
            own = _file_layouts(path, options)
        except NoTableError:
            passed_over.append(path)
            continue
        for layout in own:
            # The one table of a workbook is the file's station, and not "Sheet1".
            station = files.stem_of(path) if len(own) == 1 else layout.parts.body.name
            layouts.append(layout.in_folder(folder.name, station))
    if not layouts:
        raise InputError(f"{folder} holds no file with a dated table. Give the path of a table.")
    if passed_over:
        left = name_some(path.name for path in sorted(passed_over))
        warn(f"{folder}: left out, as not a dated table: {left}.")
    return layouts


def _file_layouts(path: Path, options: Options) -> list[Layout]:
    content = files.read_bytes(path)
    if workbooks.is_workbook(content):
        sheets = workbooks.workbook_sheets(content, path, options.sheet)
        return _workbook_layouts(sheets, path, options)
    text = files.decode(content, path, options.encoding)
    if noaa.is_dly(text):
        return [Layout.of(noaa.dly_sheet(text, path, options), options)]
    return _sheet_layouts(files.text_sheet(text, path), options)


def _sheet_layouts(sheet: Sheet, options: Options) -> list[Layout]:
    return [Layout.of(each, options) for each in agencies.plain_sheets(sheet, options)]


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
            f"--sheet NAME, or join them with --sheet {workbooks.ALL_SHEETS}."
        )
    return [layout for layouts in tables.values() for layout in layouts]
