"""The options that say how to read a station file, shared by every station command."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Annotated, TypedDict

from snowchain.options.common import CalendarName
from snowchain.options.declaration import Option

MAX_MISSING_DAYS = 15
_option = partial(Option, panel="Reading the file")
_several = partial(_option, default=(), stored=tuple[str, ...])


class TableOptions(TypedDict, total=False):
    calendar: CalendarName
    units: Annotated[
        str | None,
        _option(
            "UNIT",
            "Unit of the values: mm, cm, in, 0.1mm, m3/s, l/s, cfs, mcm. Default: the one that "
            "the file states, else mm, or m3/s for flow.",
        ),
    ]
    missing: Annotated[
        Iterable[str | float] | float,
        _several("CODE", "A further number or word that marks a gap. Several may be given."),
    ]
    stations: Annotated[Iterable[str], _several("A,B", "Use only these stations, in this order.")]
    element: Annotated[
        str | None,
        _option("NAME", "Column or element to read, such as PRCP; or rain, flow or snow_depth."),
    ]
    sheet: Annotated[
        str | None, _option("NAME", "Name or number of a workbook's sheet, or 'all' to join them.")
    ]
    date_order: Annotated[
        str | None,
        _option(None, "Order of a date such as 01/02/2003.", choices=("dmy", "mdy", "ymd")),
    ]
    water_year: Annotated[
        str | None,
        _option(None, "The year that names a row such as Oct to Sep.", choices=("start", "end")),
    ]
    decimal: Annotated[
        str | None, _option(None, "Decimal mark.", choices=("point", "comma", "slash"))
    ]
    encoding: Annotated[
        str | None, _option("NAME", "Code page of an old text file, such as cp1256.")
    ]
    duplicates: Annotated[
        str | None,
        _option(
            None,
            "What to take for a repeated date.",
            choices=("first", "last", "mean", "sum", "missing"),
        ),
    ]
    negative: Annotated[
        str | None,
        _option(None, "What to take for a value below 0.", choices=("missing", "zero", "keep")),
    ]
    impossible_dates: Annotated[
        str | None,
        _option(None, "Leave out values on days that do not exist.", choices=("drop",)),
    ]
    implausible: Annotated[
        str | None,
        _option(
            None,
            "What to take for values that no gauge could record.",
            choices=("missing", "keep"),
        ),
    ]
    max_missing_days: Annotated[
        int,
        _option(
            "DAYS",
            "Days that a month may lack and still have a value.",
            default=0,
            limits=(0, MAX_MISSING_DAYS),
        ),
    ]


class SiteOptions(TypedDict, total=False):
    sites: Annotated[Path | None, Option("FILE", "Table of station, lon and lat.")]
    crs: Annotated[str | None, Option("CRS", "System of projected --sites, such as EPSG:32639.")]
