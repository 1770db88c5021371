"""One month's probability of snow, a window at a time."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from snowchain.archive import Archive
from snowchain.calendars import Month, format_years, number_after
from snowchain.chain import UNKNOWN
from snowchain.errors import warn
from snowchain.grid import Window
from snowchain.output import RasterKind, json_text
from snowchain.snow import rasters
from snowchain.snow.composite.fold import MonthReader
from snowchain.snow.engine import tiling
from snowchain.snow.engine.tasks import ReadFaults, WindowJob
from snowchain.snow.model import classic
from snowchain.snow.model.enhanced import EnhancedChain, Neighbours
from snowchain.snow.model.enhanced.prediction import EFFECTIVE_YEARS
from snowchain.snow.model.model import Model
from snowchain.snow.model.parts import prepare_enhanced
from snowchain.snow.model.sample import sample_record

_CELLS = 5 * 256 * 256


@dataclass(frozen=True)
class Forecast:
    """A forecast, ready to be worked out by windows.

    `archive` holds the origin month alone, and `past` the training years' maps of the forecast's
    calendar month, as far as they were given.
    """

    support_kind: ClassVar[RasterKind] = rasters.SUPPORT

    model: Model
    archive: Archive
    month: Month
    lead: int
    past: Archive
    enhanced: EnhancedChain | None = None
    neighbours: Neighbours | None = None

    @property
    def origin(self) -> Month:
        return self.month - self.lead

    @property
    def label(self) -> str:
        """What the names of its files end in."""
        return str(self.month)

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
        """The calendar months whose counts it needs."""
        beyond = int(self.model.pooled is not None)
        steps = range(1 - min(self.lead, 12) - beyond, 1 + beyond)
        return {number_after(self.month.number, step) for step in steps} & set(self.model.months)

    @property
    def windows(self) -> list[Window]:
        windows = tiling.cut(self.archive.grid, _CELLS)
        if tiling.is_slow_by_window(self.past, windows):  # then fewer are worth their memory
            return tiling.cut(self.archive.grid, 2 * _CELLS)
        return windows

    @property
    def job(self) -> WindowJob:
        reads = self.archive, *self.model.source.reads(self.numbers)
        return WindowJob(partial(type(self).layers, self), self.archive.grid, reads)

    def place_of(self, window: Window) -> Window:
        """Where a window of the forecast lies on the model's grid."""
        corner = self.model.grid.window_of(self.archive.grid)
        assert corner is not None
        return window.shifted(corner.row, corner.column)

    def own_columns(self, certain: np.ndarray) -> dict[str, Any]:
        """What this kind of forecast adds to its table, given `ForecastSums.certain`."""
        return {}

    def climatology(self, window: Window) -> tuple[np.ndarray, int]:
        """With the most years of any cell."""
        number = self.month.number
        counts, _ = self.model.source.month_counts([number], self.place_of(window))
        return classic.climatology(counts, number), int(counts[number].counts[5].max())

    def layers(self, window: Window) -> tuple[list[np.ndarray], ReadFaults]:
        """Probability, basis, years, uncertainty and anomaly."""
        model, target = self.model, self.month.number
        place = self.place_of(window)
        month_counts, faults = model.source.month_counts(self.numbers, place)
        detail = self.neighbours is not None and model.pooled is not None and model.pooled.detail
        with MonthReader(self.archive, window, detail) as reader:
            observation = reader.month(self.origin)
            faults.add(reader.faults)
        basis, years = classic.support(month_counts, target, self.lead, observation.state)
        if self.enhanced is None:
            probability = classic.chain_rows(month_counts, target, self.lead).pick(
                observation.state
            )
        else:
            local = self.enhanced.on(place, month_counts, model.source.elevation(place))
            probability = local.forecaster(target, self.lead)(observation, self.neighbours)
            # Further digits would be noise, and would make the files four times larger.
            probability = probability.round(3)
            # The pooled model needs no pairs of this cell, only its usual state in that month.
            is_usual_known = np.isfinite(classic.climatology(month_counts, self.origin.number))
            basis[(basis == rasters.EMPTY_ROW) & is_usual_known] = rasters.FROM_CHAIN
            years = np.where(basis == UNKNOWN, years, month_counts[target].counts[5])
        evidence = years if self.enhanced is None else np.minimum(years, EFFECTIVE_YEARS)
        layers = [probability, basis, years, classic.uncertainty(probability, evidence)]
        layers.append(probability - classic.climatology(month_counts, target))
        return self.clipped(layers, window), faults

    def clipped(self, layers: list[np.ndarray], window: Window) -> list[np.ndarray]:
        """Each layer as one band, with nodata outside the zones."""
        if self.archive.zones is not None:
            blank(layers, ~self.archive.zones.mask(self.archive.grid, window))
        return [layer[None] for layer in layers]


def blank(layers: list[np.ndarray], cells: np.ndarray) -> None:
    for layer in layers:
        layer[cells] = UNKNOWN if layer.dtype == np.uint8 else np.nan


def make_forecast(model: Model, archive: Archive, month: Month, lead: int) -> Forecast:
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
    trained = [Month(year, month.number, month.calendar) for year in model.train]
    past = archive.only(each for each in trained if each <= model.last_month)
    forecast = Forecast(model, part, month, lead, replace(past, grid=part.grid))
    enhanced = prepare_enhanced(model, forecast.numbers)
    if enhanced is None:
        return forecast
    if enhanced.pooled.detail and not archive.shows_days(origin):
        warn(
            f"The model knows when in a month the snow lay, but the map of {origin} is only "
            f"{'a maximum' if model.statistic == 'max' else 'one state'}, so the forecast is "
            "weaker. Give the scenes, or composites with --detail."
        )
        return replace(forecast, enhanced=enhanced)
    unclipped = replace(whole, zones=None)
    sample = sample_record(unclipped, enhanced.lattice, enhanced.pooled.detail, None)
    neighbours = enhanced.neighbours(origin.number, sample.month(origin))
    return replace(forecast, enhanced=enhanced, neighbours=neighbours)
