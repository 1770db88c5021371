"""The flags that the raster commands share."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from snowchain.cli.console import flag, with_flags

Options = dict[str, Any]
Inputs = Annotated[
    list[Path],
    typer.Argument(metavar="INPUT...", help="Snow maps: files, folders or globs.", readable=False),
]
ModelFolder = Annotated[Path, typer.Argument(metavar="MODEL", help="The folder that fit wrote.")]
Train = Annotated[str | None, typer.Option(metavar="YEARS", help="Years to learn from: 2001-2012.")]
Test = Annotated[
    str | None, typer.Option(metavar="YEARS", help="Years to test on. Default: the last third.")
]
Scheme = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Hindcast: fixed (default), expanding or leave-one-out."),
]
Months = Annotated[
    str | None, typer.Option(metavar="A-B", help="Calendar months to score: 12 or 11-4.")
]
TargetMonth = Annotated[
    str | None,
    typer.Option(metavar="YYYY-MM", help="Month to forecast. Default: the latest possible."),
]
Lead = Annotated[int | None, typer.Option(metavar="MONTHS", help="Months ahead. Default: 1.")]
Dem = Annotated[Path | None, typer.Option(metavar="RASTER", help="Elevations in metres.")]

_codes = partial(flag, panel="What is snow")
_place = partial(flag, panel="Where and when")
_speed = partial(flag, panel="Computing")


def _switch(name: str, text: str, panel: str) -> Any:
    return Annotated[bool | None, typer.Option(name, help=text, rich_help_panel=panel)]


_READING = {
    "product": _codes(str, "NAME", "Such as MOD10A1, ims or binary. Default: from the names."),
    "variable": _codes(str, "NAME", "Layer to read, where a file has several."),
    "threshold": _codes(float, "X", "The least value that is snow."),
    "valid_range": _codes(tuple[float, float], "LO HI", "Values outside it are unknown."),
    "snow_codes": _codes(str, "CODES", "Your own codes for snow: 1,2 or 40-100."),
    "no_snow_codes": _codes(str, "CODES", "Your own codes for no snow."),
    "nodata": _codes(str, "X|none", "Replaces the files' own nodata value."),
    "merge": _codes(str, "either|both", "Snow if either satellite sees it (default), or both."),
    "min_snow_days": _codes(int, "DAYS", "Snowy days needed to call a month snow."),
    "min_clear_days": _codes(int, "DAYS", "Clear days needed to call a month snow-free."),
    "zones": _place(Path, "FILE", "Polygons, such as basins. The grid is clipped to them."),
    "zone_field": _place(str, "COLUMN", "Column that names the zones."),
    "calendar": _place(str, "gregorian|jalali", "Default: that of the input's dates."),
    "dates": _place(Path, "FILE", "A date per band, or lines of name,date."),
    "crs": _place(str, "CRS", "Replaces the files' own coordinate system."),
    "like": _place(Path, "RASTER", "Resample onto this raster's grid."),
    "target_crs": _place(str, "CRS", "Resample into this system, at --resolution."),
    "resolution": _place(float, "SIZE", "Cell size to resample to."),
    "keep_unfinished": _switch(
        "--keep-unfinished", "Use a last month that still lacks scenes.", "Where and when"
    ),
    "skip_unreadable": _switch(
        "--skip-unreadable", "Treat damaged files as unknown, and list them.", "Computing"
    ),
}
_COMPUTING = {
    "workers": _speed(int, "N", "Cores to use. Default: all, up to 4."),
    "scheduler": _speed(str, "ADDRESS", "A Dask scheduler to run on."),
}

with_reading = with_flags(_READING, "options")
with_computing = with_flags(_COMPUTING, "computing")
