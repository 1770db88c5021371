"""What a stack from `open_archive` or `composite` says of itself, when it is read again.

All of it lies in attributes and coordinates, so it survives slicing, chunking and saving.
"""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import replace

from snowchain.archive.dates import Stamp
from snowchain.archive.layer import UNFINISHED, Layer
from snowchain.archive.options import ReadOptions
from snowchain.calendars import Calendar, Month, check_calendar
from snowchain.errors import warn
from snowchain.zones import Zones

# Coordinates along time: the days that a step covers, up to its date, and the days from its
# date to the next scene of a regular archive, which are 0 in an irregular one.
DAYS, DAYS_TO_NEXT = "days", "days_to_next"
# Options that still have to be applied to a stack, so that it carries them as attributes.
CARRIED_OPTIONS = ("min_snow_days", "min_clear_days", "keep_unfinished")


def with_carried_options(options: ReadOptions, layers: Iterable[Layer]) -> ReadOptions:
    carried = {
        name: int(layer.tags[tag])
        for layer in layers
        for name in CARRIED_OPTIONS
        if (tag := f"SNOWCHAIN_{name.upper()}") in layer.tags
    }
    return ReadOptions(**(carried | options.chosen)) if carried else options


def carried_zones(layers: Iterable[Layer]) -> Zones | None:
    """Files that were saved from several stacks have zones only if they all have the same."""
    texts = {layer.tags.get("SNOWCHAIN_ZONES") for layer in layers}
    return Zones.from_text(text) if len(texts) == 1 and (text := texts.pop()) else None


def dated_by_time(layer: Layer, times: Sequence[Stamp]) -> Layer:
    """The time axis is believed, also where it was edited and the `month` labels were not."""
    if len(times) != len(layer.stamps):
        return layer
    calendar = check_calendar(layer.tags.get("SNOWCHAIN_CALENDAR", "gregorian"))
    lengths = layer.days or [0] * len(times)
    stamps = [
        _stamp_at(time, calendar, isinstance(label, Month), days)
        for label, time, days in zip(layer.stamps, times, lengths, strict=True)
    ]
    moved = {
        str(label): str(stamp)
        for label, stamp in zip(layer.stamps, stamps, strict=True)
        if isinstance(label, Month) and label != stamp
    }
    tags = dict(layer.tags)
    if moved:
        label, month = next(iter(moved.items()))
        warn(f"The map labelled {label} has a time in {month}. The time axis was used.")
        if tags.get(UNFINISHED) in moved:
            tags[UNFINISHED] = moved[tags[UNFINISHED]]
    return replace(layer, stamps=stamps, tags=tags)


def _stamp_at(time: Stamp, calendar: Calendar, is_labelled: bool, days: int) -> Stamp:
    if isinstance(time, Month):
        return time
    month = Month.of(time, calendar)
    covers_month = days > 1 and time - dt.timedelta(days - 1) == month.first_day
    return month if is_labelled or (covers_month and time == month.last_day) else time
