"""Reading maps as a model needs them, and choosing the month to forecast."""

import datetime as dt
from collections.abc import Collection
from typing import Any

from snowchain.archive import Archive, ReadOptions, open_scenes
from snowchain.calendars import MONTH_NAMES, Month
from snowchain.errors import InputError, SettingsError, warn
from snowchain.options import flag_of
from snowchain.snow.composite.inputs import finished
from snowchain.snow.engine.alignment import on_grid
from snowchain.snow.engine.provenance import snow_rules
from snowchain.snow.forecast.probability import Forecast, make_forecast
from snowchain.snow.model.model import Model
from snowchain.text import name_some
from snowchain.zones import read_zones


def forecast_from(
    model: Model, source: Any, reading: ReadOptions, month: str | None, lead: int
) -> Forecast:
    """`make_forecast`, from maps that are not yet open."""
    archive = finished(open_for_model(model, source, reading))
    return make_forecast(model, archive, choose_month(archive, month, lead, model.months), lead)


def open_for_model(
    model: Model, source: Any, reading: ReadOptions, until: dt.date | None = None
) -> Archive:
    """The maps up to a day, on the model's grid and read by its rules."""
    zones = None if reading.zones is None else read_zones(reading.zones, reading.zone_field)
    if reading.calendar not in (None, model.calendar):
        raise SettingsError(
            f"The model has {model.calendar} months, not {reading.calendar}. Leave out "
            f"--calendar, or fit a model with --calendar {reading.calendar}."
        )
    reading = reading.replace(zones=None, zone_field=None, calendar=model.calendar)
    if model.provenance.resampled and reading.like is None and reading.resolution is None:
        reading = reading.replace(like=model.grid)
    archive = open_scenes(source, reading, inherited=model.provenance.rules, until=until)
    archive = on_grid(archive, model.grid, zones, model.provenance.clipped, "the model")
    if archive.scenes[-1].layer.is_classified:
        _compare_rules(model.provenance.rules, snow_rules(archive))
    return archive


def _compare_rules(fitted: dict[str, Any], read: dict[str, Any]) -> None:
    """Composites and stacks were classified earlier, so they cannot take the model's rules."""
    for name in ("threshold", "merge", "min_snow_days", "min_clear_days"):
        if fitted.get(name) != read.get(name):
            warn(
                f"The model was fitted with {flag_of(name)} "
                f"{fitted.get(name, 'at its default')}, but these maps have it at "
                f"{read.get(name, 'its default')}, so they differ on what counts as snow."
            )


def choose_month(archive: Archive, month: str | None, lead: int, can: Collection[int]) -> Month:
    """The month asked for, or the latest one that can be forecast. `can` is calendar months."""
    names = MONTH_NAMES[archive.calendar]
    known = f"{name_some((names[number - 1] for number in sorted(can)), 12)} only"
    first, last = archive.months[0], archive.months[-1]
    if month is None:
        reachable = [origin + lead for origin in archive.months if (origin + lead).number in can]
        if not reachable:
            raise InputError(
                f"The maps ({first} to {last}) lead to no month that was seen in training, which "
                f"has {known}. A forecast needs the same month of an earlier year."
            )
        if reachable[-1] != last + lead:
            warn(
                f"{(last + lead).title} cannot be forecast, as training has {known}. The latest "
                f"month that can is {reachable[-1].title}."
            )
        return reachable[-1]
    target = Month.parse(str(month))
    origin = target - lead
    if target.calendar != archive.calendar:
        raise SettingsError(
            f"--month {target} is a {target.calendar} month, but these are {archive.calendar} "
            f"months, such as {last}."
        )
    if target.number not in can:
        raise SettingsError(f"{target.title} cannot be forecast: training has {known}.")
    if not first <= origin <= last:
        remedy = f"pass --lead {target.since(last)}" if origin > last else "choose a later --month"
        remedy += " or --keep-unfinished" * (origin == archive.unfinished)
        raise SettingsError(
            f"{target} at lead {lead} starts from {origin}, but the maps run from {first} to "
            f"{last}. Add the maps of {origin}, or {remedy}."
        )
    return target
