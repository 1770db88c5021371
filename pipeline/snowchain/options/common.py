"""Options that mean the same in snow and station commands."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from snowchain.calendars import MONTH_NAMES, Years
from snowchain.options.declaration import Option, joined

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

Seed = Annotated[
    int, Option("N", "Seed of everything random.", default=0, limits=(0, None), panel="Computing")
]
CalendarName = Annotated[
    str | None,
    Option(
        None,
        "Calendar of the months and years. Default: that of the input's dates.",
        choices=tuple(MONTH_NAMES),
    ),
]
ZonesSource = Annotated[
    "str | Path | GeoDataFrame | None",
    Option("FILE", "Polygons, such as basins. The grid is clipped to them.", stored=Path),
]
ZoneField = Annotated[str | None, Option("COLUMN", "Column that names the zones.")]
# A span of years, such as "2001-2012", 2001 or (2001, 2012).
YearSpan = Years | None


def years_option(help: str, **more: Any) -> Option:
    return Option("YEARS", help, parse=joined("-"), **more)
