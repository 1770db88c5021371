"""The flags that say how to read a station file, shared by every station command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from snowchain.cli.flags import with_flags
from snowchain.options import tables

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


# For the commands that do not yet take all their options from `with_flags`.
def with_table_options(command: Any) -> Any:
    import inspect
    from functools import wraps

    @wraps(command)
    def renamed(*, options: Any, **kwargs: Any) -> None:
        command(table=options, **kwargs)

    own = inspect.signature(command).parameters.values()
    renamed.__signature__ = inspect.Signature([p for p in own if p.name != "table"])  # type: ignore[attr-defined]
    return with_flags(tables.TableOptions)(renamed)
