"""The flags that say how to read a station file, shared by every station command."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from snowchain.cli.console import CalendarName, flag, with_flags

TableFile = Annotated[
    Path,
    typer.Argument(metavar="FILE", help="Station data: CSV, TSV, xlsx, GHCN .dly or USGS rdb."),
]
SitesFile = Annotated[
    Path | None,
    typer.Option("--sites", metavar="FILE", help="Table of station, lon and lat."),
]
SitesCrs = Annotated[
    str | None,
    typer.Option("--crs", metavar="CRS", help="System of projected --sites, such as EPSG:32639."),
]
TableOptions = dict[str, Any]
_flag = partial(flag, panel="Reading the file")
_FLAGS = {
    "calendar": CalendarName,
    "units": _flag(str, "UNIT", "Unit of the values: mm, cm, in, 0.1mm, m3/s, l/s, cfs, mcm."),
    "missing": _flag(list[str], "CODE", "A further code for a missing value. May be repeated."),
    "stations": _flag(list[str], "A,B", "Use only these stations."),
    "element": _flag(str, "NAME", "Column or element to read, such as PRCP or SNWD."),
    "sheet": _flag(str, "NAME", "Sheet of a workbook, or 'all' for a station on each."),
    "date_order": _flag(str, "dmy|mdy|ymd", "Order of the parts of a date such as 01/02/2003."),
    "water_year": _flag(str, "start|end", "The year that names a row such as Oct to Sep."),
    "decimal": _flag(str, "MARK", "Decimal mark: point, comma or slash."),
    "encoding": _flag(str, "NAME", "Code page of an old text file, such as cp1256."),
    "duplicates": _flag(str, "RULE", "For a repeated date: first, last, mean, sum or missing."),
    "negative": _flag(str, "RULE", "For a negative value: missing, zero or keep."),
    "max_missing_days": _flag(int, "DAYS", "Days that a month may lack. Default: 0."),
}


# A command gets the given flags, which are keys of TableStudy, as its argument `table`.
with_table_options = with_flags(_FLAGS, "table")
