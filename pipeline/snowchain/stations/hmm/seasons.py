"""A daily record cut into seasons, each named by the year in which it begins."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from snowchain.calendars import Calendar, Month, format_years
from snowchain.errors import InputError
from snowchain.stations.hmm.amounts import base_of
from snowchain.stations.hmm.em import Sample
from snowchain.tables import StationTable

FEWEST_SEASONS = 5
# Unit conversion and float32 storage can leave a reading a hair under the threshold.
_SLACK = 1 - 1e-6


@dataclass(frozen=True, eq=False)
class Seasons:
    """Rain (day, season, gauge): 0 below the threshold, NaN if missing or past a season's end.

    `dates` (day, season) is NaT past the end of a season that is shorter than another.
    """

    rain: np.ndarray
    dates: np.ndarray
    years: tuple[int, ...]
    stations: tuple[str, ...]
    threshold: float
    source: str

    @property
    def inside(self) -> np.ndarray:
        return ~np.isnat(self.dates)

    @property
    def days(self) -> int:
        """The length of a season, without a leap day."""
        return int(self.inside.sum(axis=0).min())

    @cached_property
    def observed(self) -> np.ndarray:
        """Whether any gauge reports on each (day, season)."""
        return (~np.isnan(self.rain)).any(axis=-1)

    @property
    def totals(self) -> np.ndarray:
        """Totals (season, gauge); NaN unless the gauge reports on every day."""
        return np.where(self.inside[..., None], self.rain, 0).sum(axis=0)

    @property
    def network_rain(self) -> np.ndarray:
        """The mean of the gauges (day, season).

        The gauges that report on a day stand for all, scaled by their share of the network's
        usual rain. A day is NaN if they hold less than half of it.
        """
        known, rain = ~np.isnan(self.rain), np.nan_to_num(self.rain)
        usual = rain.sum(axis=(0, 1)) / np.maximum(known.sum(axis=(0, 1)), 1) + 1e-12
        share = known @ usual / usual.sum()
        return rain.mean(axis=-1) / np.where(share >= 0.5, share, np.nan)

    @property
    def network_totals(self) -> np.ndarray:
        """Seasonal totals of `network_rain`; NaN if it lacks a day."""
        return np.where(self.inside, self.network_rain, 0).sum(axis=0)

    def without_silent_gauges(self) -> "Seasons":
        heard = (~np.isnan(self.rain)).any(axis=(0, 1))
        names = tuple(name for name, keep in zip(self.stations, heard, strict=True) if keep)
        return replace(self, rain=np.ascontiguousarray(self.rain[..., heard]), stations=names)

    def sample(self, covariates: np.ndarray) -> Sample:
        excess = np.where(self.rain > 0, self.rain - base_of(self.threshold), self.rain)
        return Sample(excess, self.inside, covariates)


def season_dates(years: Sequence[int], months: Sequence[int], calendar: Calendar) -> np.ndarray:
    """The dates (day, season), padded with NaT."""
    starts = [Month(year, months[0], calendar) for year in years]
    first = np.array([start.first_day for start in starts], "datetime64[D]")
    last = np.array([(start + (len(months) - 1)).last_day for start in starts], "datetime64[D]")
    dates = first + np.arange((last - first).astype(int).max() + 1)[:, None]
    return np.where(dates <= last, dates, np.datetime64("NaT", "D"))


def cut_seasons(
    table: StationTable,
    months: Sequence[int],
    threshold: float,
    years: range | None,
    stations: Sequence[str] | None = None,
) -> Seasons:
    """The seasons, among `years`, in which any of the stations reports."""
    daily = table.daily().reindex(columns=stations or table.stations)
    if (daily < 0).to_numpy().any():
        raise InputError(
            f"{table.source} holds negative rain, down to {daily.min().min():g}. "
            "Give --negative missing or --negative zero."
        )
    first, last = (Month.of(day.date(), table.calendar).year for day in daily.index[[0, -1]])
    span = np.arange(first - 1, last + 1)
    dates = season_dates(span.tolist(), months, table.calendar)
    rain = daily.reindex(pd.DatetimeIndex(dates.ravel())).to_numpy().reshape(*dates.shape, -1)
    keep = (~np.isnan(rain)).any(axis=(0, 2)) & np.isin(span, span if years is None else years)
    if not keep.any():
        within = "" if years is None else f" of {format_years(years)}"
        raise InputError(
            f"{table.source} has no reading in the months {months[0]}-{months[-1]}{within}. "
            f"It runs from {first} to {last}; choose months and years that it covers."
        )
    length = (~np.isnat(dates[:, keep])).sum(axis=0).max()
    rain, dates = rain[:length, keep], dates[:length, keep]
    rain = dry_below(threshold, rain)
    names = tuple(daily.columns)
    return Seasons(rain, dates, tuple(span[keep].tolist()), names, threshold, table.source)


def dry_below(threshold: float, rain: np.ndarray) -> np.ndarray:
    """0 in place of all rain under the threshold."""
    return np.where(rain < threshold * _SLACK, 0, np.maximum(rain, threshold))


def well_sampled(totals: np.ndarray) -> np.ndarray:
    """Totals (season, series), with NaN for every series that has too few to judge by."""
    return np.where((~np.isnan(totals)).sum(axis=0) >= FEWEST_SEASONS, totals, np.nan)


def deviation(totals: np.ndarray) -> np.ndarray:
    """The sample standard deviation of each well-sampled series."""
    return pd.DataFrame(well_sampled(totals)).std().to_numpy()
