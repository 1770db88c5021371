"""Chains of dry, normal and wet months, and the cross matrix from rain to flow."""

from dataclasses import dataclass, field, replace
from typing import Unpack

import numpy as np
import pandas as pd

from snowchain.calendars import Month, Years, format_years, parse_years
from snowchain.chain import UNKNOWN, count_transitions, estimate, long_run, mean_spell, order_test
from snowchain.errors import InputError, SettingsError, warn
from snowchain.options import settle, with_keywords
from snowchain.options.drought import DroughtFitOptions
from snowchain.stations.drought import hindcast
from snowchain.stations.drought.forecasting import (
    METHODS,
    STATES,
    Cases,
    long_run_flow,
    mean_flows,
    predict,
    states_of,
)
from snowchain.stations.drought.indices import sdi_of, spi_of
from snowchain.stations.drought.pairs import match_pairs
from snowchain.stations.drought.series import MonthlySeries
from snowchain.stations.drought.standardise import gamma_index, normal_index, running_sums
from snowchain.tables import StationSource, StationTable, read_stations
from snowchain.text import name_some


@dataclass(frozen=True)
class _Settings:
    scale: int
    zeros: str
    cuts: tuple[float, float]
    lag: int
    log: bool
    state_means: str
    train: range | None


@dataclass(frozen=True, eq=False)
class _River:
    """Series over the same years as the rain, and the columns of each (rain, flow) pair."""

    flow: MonthlySeries
    volumes: np.ndarray
    states: np.ndarray
    pairs: list[tuple[str, str]]
    rain_columns: list[int]
    columns: list[int]


@dataclass(frozen=True, eq=False)
class DroughtChains:
    """The chains of `fit`. States are "dry", "normal" and "wet"; months are pooled.

    In tables of pairs, `station` is the flow gauge and `rain_station` the rain gauge. Flows are
    monthly, in the unit of the flow table. What cannot be estimated is NaN.
    """

    _settings: _Settings
    _rain: MonthlySeries = field(repr=False)
    _rain_states: np.ndarray = field(repr=False)
    _paired: _River | None = field(repr=False)

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """The ids of each rain gauge and its flow gauge."""
        return [] if self._paired is None else list(self._paired.pairs)

    def transitions(self) -> pd.DataFrame:
        """Each index's chain, with the long-run share and the mean spell of each state.

        Returns:
            A row per `index` ("spi" or "sdi"), station and state.

        >>> months = pd.period_range("1991-01", "2020-12", freq="M")
        >>> rain = pd.Series(np.random.default_rng(0).gamma(2, 20, 360), months, name="A")
        >>> chains = fit(rain, flow=rain.shift(1))  # synthetic: the river repeats last month's rain
        >>> chains.transitions()["state"].head(3).tolist()
        ['dry', 'normal', 'wet']
        """
        chains = [("spi", self._rain, self._rain_states)]
        if self._paired is not None:
            chains.append(("sdi", self._paired.flow, self._paired.states))
        tables = []
        for name, series, states in chains:
            counts = self._count_chain(states)
            keys = pd.DataFrame({"index": name, "station": series.table.stations})
            columns = _by_state("n", counts) | _by_state("p", estimate(counts))
            columns |= {"stationary": long_run(counts), "mean_spell": mean_spell(estimate(counts))}
            tables.append(_expand(keys, {"state": STATES}, columns))
        return pd.concat(tables, ignore_index=True)

    def cross(self) -> pd.DataFrame:
        """The cross matrix, from the rain state in month t to the flow state in month t + lag.

        Returns:
            A row per pair and rain state, with the counts and probabilities of the flow states.

        >>> months = pd.period_range("1991-01", "2020-12", freq="M")
        >>> rain = pd.Series(np.random.default_rng(0).gamma(2, 20, 360), months, name="A")
        >>> chains = fit(rain, flow=rain.shift(1))  # synthetic: the river repeats last month's rain
        >>> chains.cross()["p_dry"].round(1).tolist()
        [1.0, 0.0, 0.0]
        """
        counts = self._training.count(self._training.rain)
        keys = self._keys.assign(lag=self._settings.lag)
        columns = _by_state("n", counts) | _by_state("p", estimate(counts))
        return _expand(keys, {"rain_state": STATES}, columns)

    def long_run(self) -> pd.DataFrame:
        """Long-run shares of the flow states: those of the rain chain × the cross matrix.

        `paper_*` is the limit of the cross matrix's powers, which mistakes flow states for rain
        states. `g` and `g_p` test whether the flow state depends on the rain state at all.

        Returns:
            A row per pair.

        >>> months = pd.period_range("1991-01", "2020-12", freq="M")
        >>> rain = pd.Series(np.random.default_rng(0).gamma(2, 20, 360), months, name="A")
        >>> chains = fit(rain, flow=rain.shift(1))  # synthetic: the river repeats last month's rain
        >>> chains.long_run()["p_normal"].round(1).tolist()
        [0.7]
        """
        counts = self._training.count(self._training.rain)
        rain = self._count_chain(self._rain_states)[self._river.rain_columns]
        (distribution, limit), test = long_run_flow(rain, counts), order_test(counts)
        columns = _by_state("p", distribution) | _by_state("paper", limit)
        return self._keys.assign(**columns, g=test.g, g_p=test.g_p)

    def forecast(self) -> pd.DataFrame:
        """State probabilities and expected flow, `lag` months after each pair's last rain value.

        "cross" goes by the rain state, "flow_chain" by the flow state, and "joint" by both.
        `support` counts the like months behind a row; at 0 the method fell back on a simpler one.

        Returns:
            A row per pair and method.

        >>> months = pd.period_range("1991-01", "2020-12", freq="M")
        >>> rain = pd.Series(np.random.default_rng(0).gamma(2, 20, 360), months, name="A")
        >>> chains = fit(rain, flow=rain.shift(1))  # synthetic: the river repeats last month's rain
        >>> chains.forecast().loc[0, ["month", "method"]].tolist()
        ['2021-01', 'joint']
        """
        settings, cases = self._settings, self._cases
        forecasts = predict(self._training, cases, settings.state_means)
        rain = self._rain.values[..., self._river.rain_columns].reshape(cases.rain.shape)
        last = np.where(np.isnan(rain), 0, np.arange(len(rain))[:, None]).max(axis=0)
        target, pair = last + settings.lag, np.arange(len(last))
        start = Month(self._rain.years[0], 1, self._rain.table.calendar)
        names = np.array([*STATES, None], object)
        keys = self._keys.assign(
            month=[str(start + each) for each in target.tolist()],
            rain_state=names[np.minimum(cases.rain[target, pair], 3)],
            flow_state=names[np.minimum(cases.before[target, pair], 3)],
        )
        means = mean_flows(self._training, settings.state_means)[0][target % 12, pair]
        columns = _by_state("p", forecasts.probability[:, target, pair].swapaxes(0, 1))
        columns["expected_flow"] = forecasts.expected_flow[:, target, pair].T
        columns["support"] = forecasts.support[:, target, pair].T
        columns |= _by_state("flow_if", means[:, None].repeat(len(METHODS), axis=1))
        table = _expand(keys, {"method": METHODS}, columns)
        return table[np.repeat(~np.isnan(rain).all(axis=0), len(METHODS))].reset_index(drop=True)

    def hindcast(self, test: Years | None = None, *, seed: int = 0) -> pd.DataFrame:
        """Scores of each method in the test years, per pair and for "all" pairs.

        The indices, the matrices and the mean flows are all fitted again on the training years
        alone. `brier` is summed over the three states (0 to 2; perfect 0). Skills are 1 - error /
        reference error (no skill 0; perfect 1), with 90 % intervals from resampling whole years.

        Args:
            test: Default: the years after `train`, or else the last third of each record.
            seed: Seed of the resampling.

        Returns:
            A row per pair and method.

        >>> months = pd.period_range("1991-01", "2020-12", freq="M")
        >>> rain = pd.Series(np.random.default_rng(0).gamma(2, 20, 360), months, name="A")
        >>> chains = fit(rain, flow=rain.shift(1))  # synthetic: the river repeats last month's rain
        >>> chains.hindcast().loc[0, ["train", "test"]].tolist()
        ['1991-2010', '2011-2020']
        """
        settings, river, years = self._settings, self._river, self._rain.years
        span = None if test is None else parse_years(test, "--test")
        rain, volumes = (
            self._rain.values[..., river.rain_columns],
            river.volumes[..., river.columns],
        )
        usable = (~np.isnan(rain + volumes)).any(axis=1)
        split = hindcast.year_masks(usable, years, settings.train, span)
        training, cases = self._refit(rain, volumes, *split)
        forecasts = predict(training, cases, settings.state_means)
        table = hindcast.score_table(cases, forecasts, split, river.pairs, years, seed)
        scored = set(zip(table["rain_station"], table["station"], strict=True))
        if left_out := [":".join(pair) for pair in river.pairs if pair not in scored]:
            message = (
                f"No hindcast for {name_some(left_out)}: it needs "
                f"{hindcast.MIN_TRAINING_YEARS} training years and a test year with both rain "
                "and flow. Give longer records, or other --train and --test years."
            )
            if span and table.empty:
                raise InputError(f"--test {format_years(span)}: {message}")
            warn(message)
        return table

    def _refit(
        self, rain: np.ndarray, volumes: np.ndarray, training: np.ndarray, testing: np.ndarray
    ) -> tuple[Cases, Cases]:
        """The cases as the training years alone show them, and all cases on that calibration."""
        settings, flow = self._settings, self._river.flow.values[..., self._river.columns]
        # Test years are blanked before summing, since a sum may reach back into them.
        blind = [np.where(testing[:, None], np.nan, each) for each in (rain, volumes)]
        samples = [
            np.where(training[:, None], running_sums(each, settings.scale), np.nan)
            for each in blind
        ]

        def cases(rain: np.ndarray, volumes: np.ndarray) -> Cases:
            spi = gamma_index(running_sums(rain, settings.scale), samples[0], settings.zeros)
            sdi = normal_index(running_sums(volumes, settings.scale), samples[1], settings.log)
            states = states_of(spi, settings.cuts), states_of(sdi, settings.cuts)
            return Cases.of(*states, flow, settings.lag)

        return cases(*blind).only(training.repeat(12, axis=0)), cases(rain, volumes)

    @property
    def _river(self) -> _River:
        if self._paired is None:
            raise SettingsError("This needs flow as well as rain. Give --flow.")
        return self._paired

    @property
    def _keys(self) -> pd.DataFrame:
        return pd.DataFrame(self._river.pairs, columns=["rain_station", "station"]).iloc[:, ::-1]

    @property
    def _cases(self) -> Cases:
        river = self._river
        rain, states = self._rain_states[:, river.rain_columns], river.states[:, river.columns]
        return Cases.of(rain, states, river.flow.values[..., river.columns], self._settings.lag)

    @property
    def _fitted_months(self) -> np.ndarray:
        return np.isin(self._rain.years, self._settings.train or self._rain.years).repeat(12)

    @property
    def _training(self) -> Cases:
        return self._cases.only(self._fitted_months[:, None])

    def _count_chain(self, states: np.ndarray) -> np.ndarray:
        groups = np.where(self._fitted_months, 0, -1)
        return np.asarray(count_transitions(states, n_states=3, groups=groups, n_groups=1)[0])


@with_keywords
def fit(
    rain: StationSource, flow: StationSource | None = None, **options: Unpack[DroughtFitOptions]
) -> DroughtChains:
    """Fit the chains of SPI and SDI states, and the cross matrix of each rain and flow pair.

    Args:
        rain: Daily or monthly rain: a file, a pandas object, or the result of `read_stations`.
        flow: Flow, likewise. Without it there is only the rain chain.
        **options

    Returns:
        The chains. Its methods give the tables.

    >>> months = pd.period_range("1991-01", "2020-12", freq="M")
    >>> rain = pd.Series(np.random.default_rng(0).gamma(2, 20, 360), months, name="A")
    >>> chains = fit(rain, flow=rain.shift(1))  # synthetic: the river repeats last month's rain
    >>> chains.pairs
    [('A', 'A')]
    """
    given = settle(DroughtFitOptions, options)
    scale, zeros, cuts, train = given.scale, given.zeros, given.cuts, given.train
    _check_cuts(cuts)
    span = None if train is None else parse_years(train, "--train")
    log = given.flow_states == "log"
    settings = _Settings(scale, zeros, cuts, given.lag, log, given.state_means, span)
    tables = [read_stations(rain, quantity="rain")]
    if flow is not None:
        tables = list(in_one_calendar(tables[0], read_stations(flow, quantity="flow")))
    series = [MonthlySeries.of(table) for table in tables]
    periods = [calibration_years(each.table, given.calibration, train) for each in series]
    # One more year holds the month to forecast.
    years = range(min(s.years.start for s in series), max(s.years.stop for s in series) + 1)
    series = [each.over(years) for each in series]
    rain_states = states_of(spi_of(series[0], scale, periods[0], zeros, None), cuts)
    if flow is None:
        return DroughtChains(settings, series[0], rain_states, None)
    matched = match_pairs(tables[0], tables[1], given.pairs)
    volumes = MonthlySeries.of_volumes(tables[1]).over(years)
    states = states_of(sdi_of(volumes, scale, periods[1], settings.log), cuts)
    columns = [[tables[side].stations.index(pair[side]) for pair in matched] for side in (0, 1)]
    river = _River(series[1], volumes.values, states, matched, columns[0], columns[1])
    chains = DroughtChains(settings, series[0], rain_states, river)
    _check_overlap(chains, *tables)
    return chains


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


def _check_cuts(cuts: tuple[float, float]) -> None:
    if len(cuts) != 2 or not -np.inf < cuts[0] < cuts[1] < np.inf:
        shown = ",".join(f"{cut:g}" for cut in cuts)
        raise SettingsError(f"--cuts {shown} is not a dry cut and a higher wet cut, as in -1,1.")


def _check_overlap(chains: DroughtChains, rain: StationTable, flow: StationTable) -> None:
    cases = chains._training
    months = ((cases.rain != UNKNOWN) & (cases.state != UNKNOWN)).sum(axis=0)
    if not months.any():
        raise InputError(
            f"{rain.source} and {flow.source} share no month at any pair of stations. "
            f"{rain.describe()} {flow.describe()} Check the dates, --pairs and --train."
        )
    thin = [f"{':'.join(p)} ({n})" for p, n in zip(chains.pairs, months, strict=True) if n < 120]
    if thin:
        warn(f"The cross matrix rests on fewer than 120 months at {name_some(thin)}.")


def _by_state(prefix: str, values: np.ndarray) -> dict[str, np.ndarray]:
    return {f"{prefix}_{name}": values[..., state] for state, name in enumerate(STATES)}


def _expand(
    keys: pd.DataFrame, inner: dict[str, tuple[str, ...]], columns: dict[str, np.ndarray]
) -> pd.DataFrame:
    """A tidy table of arrays shaped (row of `keys`, inner key)."""
    table = keys.merge(pd.DataFrame(inner), how="cross")
    return table.assign(**{name: values.ravel() for name, values in columns.items()})
