"""Opening what the caller gave, and leaving out the months that are not yet over."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from snowchain.archive import Archive, Layer, ReadOptions, first_layer, open_scenes
from snowchain.archive.cutting import parse_as_of, schedule_until
from snowchain.archive.schedule import unfinished_month
from snowchain.calendars import Month
from snowchain.errors import InputError, warn
from snowchain.snow.composite.months import unfinished_months
from snowchain.snow.composite.stacks import files_behind
from snowchain.text import name_some

# They choose among months or files, and change no map.
_HARMLESS = {"keep_unfinished", "skip_unreadable", "read_anyway"}


def open_input(source: Any, options: Mapping[str, Any], *, only_looking: bool = False) -> Archive:
    """Paths or an xarray object. `options` may hold others than those of reading.

    With a date for `as_of`, nothing later is in the archive.
    """
    until = parse_as_of(options.get("as_of"))
    reading, files = ReadOptions.among(options), files_behind(source)
    if files is not None and reading.chosen.keys() <= _HARMLESS:
        files = replace(files, options=files.options.replace(**reading.chosen))
        if until is None:
            return files
        schedule = schedule_until(files.schedule, until)
        return replace(files, schedule=schedule, unfinished=unfinished_month(schedule))
    return open_scenes(
        source, reading, leave_out=(options.get("dem"),), until=until, only_looking=only_looking
    )


def open_dem(dem: Any) -> Layer | None:
    return None if dem is None else first_layer(dem)


def finished(archive: Archive, in_use: Month | None = None) -> Archive:
    """Leave out the months that still await scenes: their maps may yet change."""
    months = unfinished_months(archive)
    if not months or archive.options.keep_unfinished:
        return archive
    if len(months) == len(archive.schedule):
        raise InputError(
            f"The only month, {name_some(months)}, is unfinished. Add the rest of its scenes, or "
            "pass --keep-unfinished."
        )
    for month in months:
        if month == in_use:
            warn(f"{month} is unfinished, so only the forecasts as of a day use its scenes.")
        else:
            warn(
                f"{month} is unfinished and was left out. Pass --keep-unfinished to use it anyway."
            )
    return archive.only(each for each in archive.schedule if each not in months)
