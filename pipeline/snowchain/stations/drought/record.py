"""The dry, normal and wet months of the rain and flow gauges, over the same years."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from snowchain.calendars import Calendar, Years, format_years, parse_years
from snowchain.chain import UNKNOWN, count_transitions
from snowchain.errors import InputError, SettingsError, warn
from snowchain.options import Settings
from snowchain.options.drought import DroughtFitOptions
from snowchain.stations.drought.forecasting import Cases
from snowchain.stations.drought.indices import sdi_of, spi_of
from snowchain.stations.drought.series import MonthlySeries
from snowchain.stations.drought.standardise import gamma_index, normal_index, running_sums
from snowchain.stations.pairs import match_pairs
from snowchain.stations.state_tables import states_of
from snowchain.tables import StationTable
from snowchain.text import name_some
from snowchain.verify import ratio

ADVISED_MONTHS = 120


class FitSettings(Settings):
    GROUP = DroughtFitOptions

    @property
    def train_years(self) -> range | None:
        return None if self.train is None else parse_years(self.train, "--train")

    @property
    def log(self) -> bool:
        return bool(self.flow_states == "log")

    def check(self) -> None:
        if len(self.cuts) != 2 or not -np.inf < self.cuts[0] < self.cuts[1] < np.inf:
            shown = ",".join(f"{cut:g}" for cut in self.cuts)
            raise SettingsError(f"--cuts {shown} is not a dry cut and a higher wet one, as -1,1.")


@dataclass(frozen=True, eq=False)
class Gauges:
    """`values` as read and the `amounts` behind the index are (year, month, station).

    `states` is (month, station), with the years laid end to end.
    """

    stations: list[str]
    values: np.ndarray
    amounts: np.ndarray
    states: np.ndarray

    def take(self, stations: list[str]) -> "Gauges":
        columns = [self.stations.index(name) for name in stations]
        arrays = self.values, self.amounts, self.states
        return Gauges(stations, *(each[..., columns] for each in arrays))

    def blank(self) -> "Gauges":
        """As many gauges, of which nothing is known."""
        nothing = np.full_like(self.values, np.nan)
        return Gauges(self.stations, nothing, nothing, np.full_like(self.states, UNKNOWN))


@dataclass(frozen=True, eq=False)
class StateRecord:
    """`years` ends a year after the data, to hold the month that is forecast."""

    settings: FitSettings
    years: range
    calendar: Calendar
    rain: Gauges | None
    flow: Gauges | None
    pairs: list[tuple[str, str]]

    @classmethod
    def of(
        cls, rain: StationTable | None, flow: StationTable | None, settings: FitSettings
    ) -> "StateRecord":
        if rain and flow:
            rain, flow = in_one_calendar(rain, flow)
        tables = [each for each in (rain, flow) if each]
        if not tables:
            raise SettingsError("There is nothing to fit. Give --rain FILE, --flow FILE or both.")
        seen = [month.year for table in tables for month in table.months()]
        years = range(min(seen), max(seen) + 2)
        record = cls(
            settings,
            years,
            tables[0].calendar,
            _rain_gauges(rain, years, settings) if rain else None,
            _flow_gauges(flow, years, settings) if flow else None,
            match_pairs(rain, flow, settings.pairs) if rain and flow else [],
        )
        if rain and flow:
            record._check_overlap(rain, flow)
        return record

    @cached_property
    def paired(self) -> tuple[Gauges, Gauges]:
        """The rain and the flow of each pair. Without rain, every river is a pair of its own."""
        if self.flow is None:
            raise SettingsError("This needs flow as well as rain. Give --flow.")
        if self.rain is None:
            return self.flow.blank(), self.flow
        rain, flow = zip(*self.pairs, strict=True)
        return self.rain.take(list(rain)), self.flow.take(list(flow))

    @cached_property
    def cases(self) -> Cases:
        rain, flow = self.paired
        return Cases.of(rain.states, flow.states, flow.values, self.settings.lag)

    @cached_property
    def training(self) -> Cases:
        return self.cases.only(self.fitted_months[:, None])

    @property
    def fitted_months(self) -> np.ndarray:
        return np.isin(self.years, self.settings.train_years or self.years).repeat(12)

    def count_chain(self, gauges: Gauges) -> np.ndarray:
        """(station, from, to), in the training years."""
        groups = np.where(self.fitted_months, 0, -1)
        return np.asarray(count_transitions(gauges.states, n_states=3, groups=groups)[0])

    def state_flows(self, flow: Gauges) -> np.ndarray:
        """(station, state): the mean flow of each state over all the training months."""
        member = (flow.states[..., None] == np.arange(3)) & self.fitted_months[:, None, None]
        totals = np.where(member, flow.values.reshape(*flow.states.shape, 1), 0).sum(axis=0)
        return np.asarray(ratio(totals, member.sum(axis=0)))

    def refit(self, training: np.ndarray, testing: np.ndarray) -> tuple[Cases, Cases]:
        """The cases as the training years alone show them, and all cases on that calibration."""
        settings, (rain, flow) = self.settings, self.paired
        # Test years are blanked before summing, since a sum may reach back into them.
        blind = [np.where(testing[:, None], np.nan, each.amounts) for each in (rain, flow)]
        samples = [
            np.where(training[:, None], running_sums(each, settings.scale), np.nan)
            for each in blind
        ]

        def cases(depths: np.ndarray, volumes: np.ndarray) -> Cases:
            spi = gamma_index(running_sums(depths, settings.scale), samples[0], settings.zeros)
            sdi = normal_index(running_sums(volumes, settings.scale), samples[1], settings.log)
            states = states_of(spi, settings.cuts), states_of(sdi, settings.cuts)
            return Cases.of(*states, flow.values, settings.lag)

        return cases(*blind).only(training.repeat(12, axis=0)), cases(rain.amounts, flow.amounts)

    def _check_overlap(self, rain: StationTable, flow: StationTable) -> None:
        months = self.training.count(self.training.rain).sum(axis=(1, 2))
        if not months.any():
            raise InputError(
                f"{rain.source} and {flow.source} share no month at any pair of stations. "
                f"{rain.describe()} {flow.describe()} Check the dates, --pairs and --train."
            )
        counted = zip(self.pairs, months, strict=True)
        if thin := [f"{':'.join(pair)} ({n})" for pair, n in counted if n < ADVISED_MONTHS]:
            warn(
                f"The cross matrix rests on fewer than {ADVISED_MONTHS} months at "
                f"{name_some(thin)}."
            )


def _rain_gauges(table: StationTable, years: range, settings: FitSettings) -> Gauges:
    series = MonthlySeries.of(table).over(years)
    period = calibration_years(table, settings.calibration, settings.train)
    index = spi_of(series, settings.scale, period, settings.zeros, None)
    return Gauges(table.stations, series.values, series.values, states_of(index, settings.cuts))


def _flow_gauges(table: StationTable, years: range, settings: FitSettings) -> Gauges:
    volumes = MonthlySeries.of_volumes(table).without_leap_days().over(years)
    period = calibration_years(table, settings.calibration, settings.train)
    states = states_of(sdi_of(volumes, settings.scale, period, settings.log), settings.cuts)
    values = MonthlySeries.of(table).over(years).values
    return Gauges(table.stations, values, volumes.values, states)


def calibration_years(
    table: StationTable, calibration: Years | None, train: Years | None
) -> Years | None:
    """The calibration if one is given, or else the training years that the table covers."""
    if calibration is not None or train is None:
        return calibration
    span, months = parse_years(train, "--train"), table.months()
    own = range(months[0].year, months[-1].year + 1)
    if shared := range(max(span.start, own.start), min(span.stop, own.stop)):
        return shared
    raise InputError(
        f"--train {format_years(span)} is outside {table.source}, which covers "
        f"{format_years(own)}. Choose years within it."
    )


def in_one_calendar(rain: StationTable, flow: StationTable) -> tuple[StationTable, StationTable]:
    """Days can be summed to the other table's months; months cannot be converted."""
    if rain.calendar == flow.calendar or flow.step == "day":
        return rain, replace(flow, calendar=rain.calendar)
    if rain.step == "day":
        return replace(rain, calendar=flow.calendar), flow
    raise InputError(
        f"{rain.source} has {rain.calendar} months and {flow.source} has {flow.calendar} ones, "
        "which do not line up. Give daily values for one of them."
    )
