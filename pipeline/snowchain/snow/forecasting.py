"""One month's forecast: choosing the month, and making its maps."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from snowchain.archive import Archive
from snowchain.calendars import MONTH_NAMES, Month, format_years, number_after
from snowchain.chain import UNKNOWN
from snowchain.errors import InputError, SettingsError, warn
from snowchain.grid import Window
from snowchain.output import OutputFolder, json_text
from snowchain.snow import classic, lazy, rasters, tiling
from snowchain.snow.enhanced import Enhanced, Neighbours
from snowchain.snow.enhanced.prediction import EFFECTIVE_YEARS
from snowchain.snow.model import FIT_CELLS, Model, prepare_enhanced
from snowchain.snow.monthly import MonthReader, Notes, over_windows
from snowchain.snow.provenance import inputs_of, settings_of
from snowchain.snow.sampling import sample_record
from snowchain.snow.zonal import ZoneCells, zone_names
from snowchain.text import name_some
from snowchain.verify import ProbabilityTable

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

MAX_LEAD = 1200


def check_lead(lead: int) -> None:
    if lead not in range(1, MAX_LEAD + 1):
        raise SettingsError(f"--lead is {lead}, but must be 1 to {MAX_LEAD} whole months.")


def choose_month(archive: Archive, month: str | None, lead: int, can: Collection[int]) -> Month:
    """The month asked for, or the latest one that can be forecast. `can` is calendar months."""
    check_lead(lead)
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


@dataclass(frozen=True)
class Forecast:
    """A forecast, ready to be worked out by windows. `archive` holds the origin month alone."""

    model: Model
    archive: Archive
    month: Month
    lead: int
    enhanced: Enhanced | None = None
    neighbours: Neighbours | None = None

    @property
    def origin(self) -> Month:
        return self.month - self.lead

    @property
    def tags(self) -> dict[str, str]:
        clipped = self.model.provenance.clipped or self.archive.zones is not None
        return {
            "month": str(self.month),
            "origin": str(self.origin),
            "lead": str(self.lead),
            "method": self.model.method,
            "train": format_years(self.model.train),
            "rules": json_text(self.model.provenance.rules, indent=None),
            "clipped": "yes" if clipped else "no",
        }

    @property
    def numbers(self) -> set[int]:
        """The calendar months whose tallies it needs."""
        beyond = int(self.model.pooled is not None)
        steps = range(1 - min(self.lead, 12) - beyond, 1 + beyond)
        return {number_after(self.month.number, step) for step in steps} & set(self.model.months)

    @property
    def windows(self) -> list[Window]:
        return tiling.cut(self.archive.grid, FIT_CELLS)

    def layers(self, window: Window) -> tuple[list[np.ndarray], Notes]:
        """Probability, basis, years and uncertainty."""
        model, target = self.model, self.month.number
        corner = model.grid.window_of(self.archive.grid)
        assert corner is not None
        place = window.shifted(corner.row, corner.column)
        tallies, notes = model.source.tallies(self.numbers, place)
        detail = self.neighbours is not None and model.pooled is not None and model.pooled.detail
        with MonthReader(self.archive, window, detail) as reader:
            look = reader.month(self.origin)
            notes.add(reader.notes)
        basis, years = classic.support(tallies, target, self.lead, look.state)
        if self.enhanced is None:
            probability = classic.chain_rows(tallies, target, self.lead).pick(look.state)
        else:
            local = self.enhanced.on(place, tallies, model.source.elevation(place))
            probability = local.forecaster(target, self.lead)(look, self.neighbours)
            # The pooled model needs no pairs of this cell, only its usual state in that month.
            is_usual_known = np.isfinite(classic.climatology(tallies, self.origin.number))
            basis[(basis == rasters.EMPTY_ROW) & is_usual_known] = rasters.FROM_CHAIN
            years = np.where(basis == UNKNOWN, years, tallies[target].counts[5])
        evidence = years if self.enhanced is None else np.minimum(years, EFFECTIVE_YEARS)
        layers = [probability, basis, years, classic.uncertainty(probability, evidence)]
        if self.archive.zones is not None:
            outside = ~self.archive.zones.mask(self.archive.grid, window)
            for layer in layers:
                layer[outside] = UNKNOWN if layer.dtype == np.uint8 else np.nan
        return [layer[None] for layer in layers], notes


def plan_forecast(model: Model, archive: Archive, month: Month, lead: int) -> Forecast:
    """`archive` is on the model's grid; its zones, if any, clip the result."""
    origin = month - lead
    if origin not in archive.schedule:
        warn(f"There is no map of {origin}, so the forecast of {month} rests on climatology alone.")
    if model.last_month > origin:
        warn(
            f"The model was trained up to {model.last_month}, past the start of this forecast "
            f"({origin}), so it is no test of skill. Use `hindcast`, or an earlier --train."
        )
    whole = replace(archive.only([origin]), grid=model.grid)
    part = whole
    if archive.zones is not None:
        part = replace(whole, grid=model.grid.crop(archive.zones.window(model.grid)))
    forecast = Forecast(model, part, month, lead)
    enhanced = prepare_enhanced(model, forecast.numbers)
    if enhanced is None:
        return forecast
    if enhanced.pooled.detail and not archive.shows_days(origin):
        warn(
            f"The model knows when in a month the snow lay, but the map of {origin} is only a "
            "maximum, so the forecast is weaker. Give the scenes, or composites with --detail."
        )
        return replace(forecast, enhanced=enhanced)
    unclipped = replace(whole, zones=None)
    sample = sample_record(unclipped, enhanced.lattice, enhanced.pooled.detail, None)
    neighbours = enhanced.neighbours(origin.number, sample.month(origin))
    return replace(forecast, enhanced=enhanced, neighbours=neighbours)


def write_forecast_alone(forecast: Forecast, out: str | Path) -> "pd.DataFrame":
    """The maps and the areas by zone, which have no interval without a hindcast."""
    from snowchain.snow.score_tables import forecast_areas

    archive, month = forecast.archive, forecast.month
    inputs = [*forecast.model.provenance.inputs, *inputs_of(archive)]
    with OutputFolder(out, "forecast", settings_of(archive, **forecast.tags), inputs) as folder:
        areas = forecast_areas(write_forecast(forecast, folder), zone_names(archive.zones), month)
        folder.write_csv(f"forecast_{month}.csv", areas)
    return areas


def write_forecast(forecast: Forecast, folder: OutputFolder) -> ProbabilityTable:
    """Stage the three maps. Returns the areas by zone, as a table with nothing observed."""
    grid, zones = forecast.archive.grid, forecast.archive.zones
    probability, support, uncertainty = (
        folder.open_raster(f"{name}_{forecast.month}.tif", grid, kind, **forecast.tags)
        for name, kind in (
            ("probability", rasters.PROBABILITY),
            ("support", rasters.SUPPORT),
            ("uncertainty", rasters.UNCERTAINTY),
        )
    )
    sums = np.zeros((len(zone_names(zones)), *ProbabilityTable.of([], []).sums.shape))
    by_basis = np.zeros(4, np.int64)
    for window, layers in over_windows(forecast.layers, forecast.windows, "Forecasting"):
        probability.write(layers[0], window)
        support.write(np.concatenate(layers[1:3]), window)
        uncertainty.write(layers[3], window)
        cells = ZoneCells(zones, grid, window)
        sums[cells.rows] += cells.sums(layers[0], np.zeros(window.shape, np.uint8))[:, 0]
        by_basis += [np.count_nonzero(layers[1] == basis) for basis in range(4)]
    _check_support(forecast, by_basis)
    return ProbabilityTable(sums)


def _check_support(forecast: Forecast, by_basis: np.ndarray) -> None:
    if not by_basis.any():
        warn(f"No cell was ever seen in that calendar month, so {forecast.month} is all nodata.")
    elif (unseen := by_basis[rasters.UNKNOWN_STATE] / by_basis.sum()) > 0.3:  # noqa: SIM102
        if forecast.origin in forecast.archive.schedule:
            warn(
                f"{unseen:.0%} of the cells were not seen in {forecast.origin}; their forecast "
                f"rests on climatology. support_{forecast.month}.tif shows which."
            )


def forecast_dataset(forecast: Forecast) -> "xr.Dataset":
    import xarray as xr

    names = "probability", "basis", "years", "uncertainty"
    dtypes = "float32", "uint8", "uint8", "float32"
    arrays = lazy.assemble(forecast.windows, [(1, forecast.layers)], dtypes)
    tags = {f"snowchain_{key}": value for key, value in forecast.tags.items()}
    layers = {
        name: lazy.with_nodata(forecast.archive.grid.label(values[0], name)).assign_attrs(tags)
        for name, values in zip(names, arrays, strict=True)
    }
    return xr.Dataset(layers, attrs=tags)
