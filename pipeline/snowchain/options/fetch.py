"""The options of downloading."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Annotated, Any, TypedDict

from snowchain.options.common import ZoneField, ZonesSource
from snowchain.options.declaration import Option

DOWNLOADS = Path("snow")
SOURCES = ("auto", "planetary-computer", "nsidc", "noaa")
_CONNECTION = "Connection"


def product_names(value: Any) -> list[str]:
    listed = value if isinstance(value, list | tuple) else [value]
    return [name for each in listed for name in str(each).replace(",", " ").split()]


class DownloadOptions(TypedDict, total=False):
    """The keys of a study's [fetch] table."""

    product: Annotated[
        str | Sequence[str],
        Option(
            "NAME",
            "What to download, such as MOD10A1, MYD10A1, MOD10A2, VJ110A1, ims-4km, noaa-weekly "
            "or dem. Join several with commas.",
            default=(),
            stored=tuple[str, ...],
            parse=product_names,
        ),
    ]
    source: Annotated[
        str,
        Option(
            None,
            "Where to get the snow maps. For MODIS, auto takes the Planetary Computer, and NSIDC "
            "for the days that it lacks.",
            default="auto",
            choices=SOURCES,
        ),
    ]
    start: Annotated[
        str | date | None,
        Option(
            "DATE",
            "First day, month or year, in either calendar. Default: the start of the record.",
            parse=str,
            aliases=("--from",),
        ),
    ]
    end: Annotated[
        str | date | None,
        Option("DATE", "Last day, month or year. Default: today.", parse=str, aliases=("--to",)),
    ]
    whole_tiles: Annotated[
        bool, Option(None, "Keep whole files, and not only the basin's window.", default=False)
    ]
    connections: Annotated[
        int, Option("N", "Downloads at once.", default=6, limits=(1, 16), panel=_CONNECTION)
    ]
    timeout: Annotated[
        float,
        Option(
            "SECONDS",
            "How long a server may stay silent.",
            default=30,
            limits=(0.1, 3600),
            panel=_CONNECTION,
        ),
    ]


class FetchOptions(DownloadOptions, total=False):
    zones: ZonesSource
    zone_field: ZoneField
    dry_run: Annotated[
        bool, Option(None, "Only count the files and their size. Write nothing.", default=False)
    ]
