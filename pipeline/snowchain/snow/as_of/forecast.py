"""The forecast of the month in progress, or of the next, a window at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from snowchain.archive import Layer
from snowchain.calendars import format_years
from snowchain.chain import UNKNOWN
from snowchain.grid import Window
from snowchain.output import RasterKind
from snowchain.snow import rasters
from snowchain.snow.as_of.chains import EnhancedWindow, WindowChains, YearForecasts, count_window
from snowchain.snow.as_of.day import AsOf
from snowchain.snow.as_of.fitting import CutChain, fit_cut_chain
from snowchain.snow.as_of.record import CutRecord, CutSample, Maps, season_of
from snowchain.snow.composite.fold import MonthReader
from snowchain.snow.engine import tiling
from snowchain.snow.engine.tasks import ReadFaults, WindowJob
from snowchain.snow.forecast.probability import Forecast, blank
from snowchain.snow.model import classic
from snowchain.snow.model.counts import CountsByMonth, Training, count_record
from snowchain.snow.model.enhanced.prediction import EFFECTIVE_YEARS
from snowchain.snow.model.model import Model
from snowchain.snow.model.sample import read_elevation
from snowchain.zones import Zones

_CELLS = 540_000


@dataclass(frozen=True, kw_only=True)
class AsOfForecast(Forecast):
    """It is counted anew from `record`, so `model` gives only its grid, rules and area.

    With `model_clips`, the record reaches past the zones that the model was fitted in.
    """

    support_kind: ClassVar[RasterKind] = rasters.SUPPORT_AS_OF

    as_of: AsOf
    record: CutRecord
    training: Training
    fitted: CutChain | None
    dem: Layer | None
    model_clips: bool

    @property
    def method(self) -> str:
        return "classic" if self.fitted is None else "enhanced"

    @property
    def label(self) -> str:
        return f"{self.month}_as_of_{self.as_of}"

    @property
    def tags(self) -> dict[str, str]:
        own = {"method": self.method, "train": format_years(self.training.years)}
        return super().tags | own | {"as_of": str(self.as_of)}

    @property
    def windows(self) -> list[Window]:
        return tiling.cut(self.archive.grid, _CELLS)

    @property
    def job(self) -> WindowJob:
        of_model = self.model.source.reads(self.model.months) if self.model_clips else ()
        reads = *self.record.archives, *of_model
        return WindowJob(partial(AsOfForecast.layers, self), self.archive.grid, reads)

    def own_columns(self, certain: np.ndarray) -> dict[str, Any]:
        return {"as_of": str(self.as_of), "certain_km2": certain[0], "certain_bare_km2": certain[1]}

    def climatology(self, window: Window) -> tuple[np.ndarray, int]:
        number, place = self.month.number, self.place_of(window)
        past = self.record.monthly.only(self.past.months)
        with MonthReader(past, place) as reader:
            counts = count_record(reader.month, self.training.only([number]))
        usual = classic.climatology(counts, number)
        if self.model_clips:
            usual[~learned_cells(self.model, place)[0]] = np.nan
        return usual, int(counts[number].counts[5].max())

    def layers(self, window: Window) -> tuple[list[np.ndarray], ReadFaults]:
        place, origin, record = self.place_of(window), self.origin, self.record
        enhanced_on = None if self.fitted is None else place
        with self._reading(place) as (maps, faults):
            counts = count_window(
                maps, self.training, [origin.number], self.lead, record.rules, enhanced_on
            )
            chains = WindowChains(counts, origin.number, self.lead)
            year = YearForecasts(chains, record, maps, origin)
            probability = self._probability(chains, year, place)
        basis, years = self._support(counts.monthly, year)
        evidence = years if self.fitted is None else np.minimum(years, EFFECTIVE_YEARS)
        uncertainty = classic.uncertainty(probability, evidence) * (basis != rasters.CERTAIN)
        layers = [probability, basis, years, uncertainty, probability - chains.climatology]
        if self.model_clips:
            blank(layers, ~learned_cells(self.model, place)[0])
        return self.clipped(layers, window), faults

    @contextmanager
    def _reading(self, place: Window) -> Iterator[tuple[Maps, ReadFaults]]:
        faults = ReadFaults()
        with (
            MonthReader(self.record.monthly, place, self.fitted is not None) as monthly,
            MonthReader(self.record.so_far, place, detail=True) as so_far,
        ):
            yield Maps(monthly.month, so_far.month, monthly.state), faults
        faults.add(monthly.faults)
        faults.add(so_far.faults)

    def _probability(self, chains: WindowChains, year: YearForecasts, place: Window) -> np.ndarray:
        if self.fitted is None or self.neighbours is None:
            return year.classic
        elevation = read_elevation(self.dem, self.record.monthly, place) if self.dem else None
        return year.enhanced(EnhancedWindow(chains, self.fitted, place, elevation), self.neighbours)

    def _support(self, counts: CountsByMonth, year: YearForecasts) -> list[np.ndarray]:
        target = self.month.number
        basis, years = classic.support(counts, target, 1, year.state)
        known_years = counts[target].counts[5]
        if self.fitted is not None:
            # The regression needs no pairs of this cell, and can go on from the month before.
            is_seen = (year.state != UNKNOWN) | (year.seen.previous.state != UNKNOWN)
            basis[is_seen & (basis != UNKNOWN)] = rasters.FROM_CHAIN
            years = np.where(basis == UNKNOWN, years, known_years)
        is_decided = year.decided != UNKNOWN
        basis[is_decided] = rasters.CERTAIN
        return [basis, np.where(is_decided, known_years, years)]


def forecast_as_of(
    model: Model,
    record: CutRecord,
    as_of: AsOf,
    training: Training,
    *,
    lead: int,
    sample: CutSample | None,
    dem: Layer | None,
    zones: Zones | None,
    model_clips: bool = False,
) -> AsOfForecast:
    """The month in progress for lead 0, or the next. With a `sample`, by the enhanced chain.

    `record` is on the model's grid, and `zones` clip the result.
    """
    origin, month = as_of.month, as_of.month + lead
    fitted, neighbours = None, None
    if sample is not None:
        fitted = fit_cut_chain(record, sample, training, season_of(origin.number), lead)
        neighbours = fitted.neighbours(sample.maps, origin, record.remainders[origin])
    grid = model.grid if zones is None else model.grid.crop(zones.window(model.grid))
    newest, past = (
        replace(archive, grid=grid, zones=zones)
        for archive in (
            record.so_far.only([origin]),
            record.monthly.only(training.only([month.number]).months),
        )
    )
    return AsOfForecast(
        model, newest, month, lead, past, neighbours=neighbours, as_of=as_of,
        record=record.only([origin.number], [lead]), training=training, fitted=fitted, dem=dem,
        model_clips=model_clips,
    )  # fmt: skip


def learned_cells(model: Model, window: Window) -> tuple[np.ndarray, ReadFaults]:
    """The cells that the model has seen in any month."""
    counts, faults = model.source.month_counts(model.months, window)
    return np.any([each.counts[5] for each in counts.values()], axis=0), faults
