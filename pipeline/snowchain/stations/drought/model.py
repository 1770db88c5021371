"""Chains of dry, normal and wet months, and the cross matrix from rain to flow."""

from dataclasses import dataclass, field
from typing import Unpack

import numpy as np
import pandas as pd

from snowchain.calendars import Month, Years, format_years, parse_years
from snowchain.chain import count_joint, estimate, long_run, mean_spell, order_test
from snowchain.errors import InputError, SettingsError, warn
from snowchain.options import with_keywords
from snowchain.options.drought import DroughtFitOptions
from snowchain.stations.drought import hindcast
from snowchain.stations.drought.equilibrium import Approach, of_chain, through_rain
from snowchain.stations.drought.forecasting import (
    METHODS,
    WITHOUT_RAIN,
    expected_flow,
    mean_flows,
    predict,
)
from snowchain.stations.drought.record import FitSettings, StateRecord
from snowchain.stations.state_tables import STATES, by_state, expand, state_names
from snowchain.tables import StationSource, read_stations
from snowchain.text import name_some
from snowchain.verify import wilson_by_years

STEPS_LISTED = 24


@dataclass(frozen=True, eq=False)
class DroughtChains:
    """The chains of `fit`. States are "dry", "normal" and "wet"; months are pooled.

    In tables of pairs, `station` is the flow gauge and `rain_station` the rain gauge, if any.
    Flows are monthly, in the unit of the flow table. What cannot be estimated is NaN.
    """

    _record: StateRecord = field(repr=False)

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """The ids of each rain gauge and its flow gauge."""
        return list(self._record.pairs)

    def transitions(self) -> pd.DataFrame:
        """Each index's chain, with the long-run share and the mean spell of each state.

        Returns:
            A row per `index` ("spi" or "sdi"), station and state. After `steps_to_equilibrium`
            months the starting state no longer matters. SDI rows have the state's `mean_flow`.

        >>> months = pd.period_range("1991-01", "2020-12", freq="M")
        >>> rain = pd.Series(np.random.default_rng(0).gamma(2, 20, 360), months, name="A")
        >>> chains = fit(rain, flow=rain.shift(1))  # synthetic: the river repeats last month's rain
        >>> chains.transitions()["state"].head(3).tolist()
        ['dry', 'normal', 'wet']
        """
        record, tables = self._record, []
        for name, gauges in (("spi", record.rain), ("sdi", record.flow)):
            if gauges is None:
                continue
            counts = record.count_chain(gauges)
            columns = by_state("n", counts) | by_state("p", estimate(counts))
            columns |= {
                "stationary": long_run(counts),
                "mean_spell": mean_spell(estimate(counts)),
                "steps_to_equilibrium": of_chain(counts).steps.repeat(3),
                "mean_flow": record.state_flows(gauges) * (1 if name == "sdi" else np.nan),
            }
            keys = pd.DataFrame({"index": name, "station": gauges.stations})
            tables.append(expand(keys, {"state": STATES}, columns))
        return pd.concat(tables, ignore_index=True)

    def cross(self) -> pd.DataFrame:
        """The cross matrix, from the rain state in month t to the flow state in month t + lag.

        Returns:
            A row per pair and rain state, with the counts and probabilities of the flow states.
            `_low` and `_high` are 95 % intervals, widened where months of one year are alike.

        >>> months = pd.period_range("1991-01", "2020-12", freq="M")
        >>> rain = pd.Series(np.random.default_rng(0).gamma(2, 20, 360), months, name="A")
        >>> chains = fit(rain, flow=rain.shift(1))  # synthetic: the river repeats last month's rain
        >>> chains.cross()["p_dry"].round(1).tolist()
        [1.0, 0.0, 0.0]
        """
        self._need_rain()
        cases, keys = self._record.training, self._keys.assign(lag=self._record.settings.lag)
        year = np.arange(len(cases.rain)) // 12
        by_year = count_joint([cases.rain, cases.state], [3, 3], groups=year)
        counts, (low, high) = by_year.sum(axis=0), wilson_by_years(by_year)
        columns = by_state("n", counts) | by_state("p", estimate(counts))
        columns |= by_state("p", low, "_low") | by_state("p", high, "_high")
        return expand(keys, {"rain_state": STATES}, columns)

    def long_run(self) -> pd.DataFrame:
        """Long-run shares of the flow states: those of the rain chain × the cross matrix.

        `paper_*` is the limit of the cross matrix's powers, which mistakes flow states for rain
        states. `g` and `g_p` test whether the flow state depends on the rain state at all.

        Returns:
            A row per pair. `expected_flow` weighs each state's mean flow over the whole record,
            and `steps_to_equilibrium` is the first step of `equilibrium` at which it is reached.

        >>> months = pd.period_range("1991-01", "2020-12", freq="M")
        >>> rain = pd.Series(np.random.default_rng(0).gamma(2, 20, 360), months, name="A")
        >>> chains = fit(rain, flow=rain.shift(1))  # synthetic: the river repeats last month's rain
        >>> chains.long_run()["p_normal"].round(1).tolist()
        [0.7]
        """
        self._need_rain()
        record, ways = self._record, self._approaches()
        test = order_test(record.training.count(record.training.rain))
        columns = by_state("p", ways["cross"].limit) | by_state("paper", ways["paper"].limit)
        columns |= {"g": test.g, "g_p": test.g_p}
        flows = record.state_flows(record.paired[1])
        for prefix, way in (("", ways["cross"]), ("paper_", ways["paper"])):
            columns[f"{prefix}expected_flow"] = expected_flow(way.limit, flows)
            columns[f"{prefix}steps_to_equilibrium"] = way.steps
        return self._keys.assign(**columns)

    def equilibrium(self) -> pd.DataFrame:
        """How the expected flow after a dry, normal or wet month nears that of the long run.

        "cross" starts from a rain state, and its step 1 is `lag` months later. "paper" takes powers
        of the cross matrix instead. "flow_chain" starts from a flow state. A step is a month.

        Returns:
            A row per pair, method, step (1 to 24) and starting `state`.

        >>> months = pd.period_range("1991-01", "2020-12", freq="M")
        >>> rain = pd.Series(np.random.default_rng(0).gamma(2, 20, 360), months, name="A")
        >>> chains = fit(rain, flow=rain.shift(1))  # synthetic: the river repeats last month's rain
        >>> chains.equilibrium().query("step == 1")["expected_flow"].head(3).round().tolist()
        [10.0, 36.0, 75.0]
        """
        flows, tables = self._record.state_flows(self._record.paired[1]), []
        for method, way in self._approaches().items():
            path = way.path[:, :STEPS_LISTED]
            columns = by_state("p", path)
            columns["expected_flow"] = expected_flow(path, flows[:, None, None])
            keys = self._keys.assign(
                method=method,
                long_run_flow=expected_flow(way.limit, flows),
                steps_to_equilibrium=way.steps,
            )
            inner = {"step": range(1, STEPS_LISTED + 1), "state": STATES}
            tables.append(expand(keys, inner, columns))
        return pd.concat(tables, ignore_index=True)

    def flow_duration(self) -> pd.DataFrame:
        """Each river's flow-duration curve: the training months, from the highest flow down.

        Returns:
            A row per station and month, with its `flow` and `state`. `exceedance` is the share of
            time for which that flow is equalled or exceeded: rank / (months + 1).

        >>> months = pd.period_range("1991-01", "2020-12", freq="M")
        >>> rain = pd.Series(np.random.default_rng(0).gamma(2, 20, 360), months, name="A")
        >>> chains = fit(rain, flow=rain.shift(1))  # synthetic: the river repeats last month's rain
        >>> chains.flow_duration()["state"].iloc[[0, -1]].tolist()
        ['wet', 'dry']
        """
        record = self._record
        flow = record.flow or record.paired[1]
        values = np.where(record.fitted_months, flow.values.reshape(flow.states.shape).T, np.nan)
        columns = {"flow": values, "state": state_names(flow.states.T)}
        months = self._month_names(np.arange(len(flow.states)))
        table = expand(pd.DataFrame({"station": flow.stations}), {"month": months}, columns)
        by_station = table.groupby("station")["flow"]
        ranks = by_station.rank(method="max", ascending=False)
        table["exceedance"] = ranks / (by_station.transform("count") + 1)
        order = np.lexsort((table["exceedance"], table.index // len(months)))
        return table.iloc[order].dropna(subset="flow").reset_index(drop=True)

    def forecast(self) -> pd.DataFrame:
        """State probabilities and expected flow, `lag` months after each pair's last rain value.

        "cross" goes by the rain state, "flow_chain" by the flow state, and "joint" by both.
        `support` counts the like months behind a row; at 0 the method fell back on a simpler one.
        Without rain, the forecast starts from the last flow value.

        Returns:
            A row per pair and method.

        >>> months = pd.period_range("1991-01", "2020-12", freq="M")
        >>> rain = pd.Series(np.random.default_rng(0).gamma(2, 20, 360), months, name="A")
        >>> chains = fit(rain, flow=rain.shift(1))  # synthetic: the river repeats last month's rain
        >>> chains.forecast().loc[0, ["month", "method"]].tolist()
        ['2021-01', 'joint']
        """
        record, cases = self._record, self._record.cases
        settings, (rain, flow) = record.settings, record.paired
        forecasts = predict(record.training, cases, settings.state_means)
        leading, lag = (rain, settings.lag) if record.rain else (flow, max(settings.lag, 1))
        seen = ~np.isnan(leading.values).reshape(cases.rain.shape)
        target = (seen * np.arange(len(seen))[:, None]).max(axis=0) + lag
        pair = np.arange(len(target))
        keys = self._keys.assign(
            month=self._month_names(target),
            rain_state=state_names(cases.rain[target, pair]),
            flow_state=state_names(cases.before[target, pair]),
        )
        means = mean_flows(record.training, settings.state_means)[0][target % 12, pair]
        columns = by_state("p", forecasts.probability[:, target, pair].swapaxes(0, 1))
        columns["expected_flow"] = forecasts.expected_flow[:, target, pair].T
        columns["support"] = forecasts.support[:, target, pair].T
        columns |= by_state("flow_if", means[:, None].repeat(len(METHODS), axis=1))
        table = expand(keys, {"method": METHODS}, columns)
        return self._possible(table[seen.any(axis=0).repeat(len(METHODS))])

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
        record, (rain, flow) = self._record, self._record.paired
        span = None if test is None else parse_years(test, "--test")
        needed = flow.amounts + rain.amounts if record.rain else flow.amounts
        usable = (~np.isnan(needed)).any(axis=1)
        split = hindcast.year_masks(usable, record.years, record.settings.train_years, span)
        training, cases = record.refit(*split)
        forecasts = predict(training, cases, record.settings.state_means)
        table = hindcast.score_table(cases, forecasts, split, self._ids, record.years, seed)
        scored = set(zip(table["rain_station"], table["station"], strict=True))
        if left_out := [":".join(filter(None, ids)) for ids in self._ids if ids not in scored]:
            message = (
                f"No hindcast for {name_some(left_out)}: it needs "
                f"{hindcast.MIN_TRAINING_YEARS} training years and a test year with data. "
                "Give longer records, or other --train and --test years."
            )
            if span and table.empty:
                raise InputError(f"--test {format_years(span)}: {message}")
            warn(message)
        return self._possible(table)

    def _approaches(self) -> dict[str, Approach]:
        record, (rain, flow) = self._record, self._record.paired
        own = {"flow_chain": of_chain(record.count_chain(flow))}
        if record.rain is None:
            return own
        cross = record.training.count(record.training.rain)
        by_rain = through_rain(record.count_chain(rain), cross)
        return {"cross": by_rain, "paper": of_chain(cross)} | own

    def _need_rain(self) -> None:
        if self._record.rain is None:
            raise SettingsError("This needs rain as well as flow. Give --rain.")

    def _possible(self, table: pd.DataFrame) -> pd.DataFrame:
        """Without the methods that need rain, if there is none."""
        methods = METHODS if self._record.rain else WITHOUT_RAIN
        return table[table["method"].isin(methods)].reset_index(drop=True)

    def _month_names(self, positions: np.ndarray) -> list[str]:
        start = Month(self._record.years[0], 1, self._record.calendar)
        return [str(start + each) for each in positions.tolist()]

    @property
    def _ids(self) -> list[tuple[str, str]]:
        return self.pairs or [("", name) for name in self._record.paired[1].stations]

    @property
    def _keys(self) -> pd.DataFrame:
        return pd.DataFrame(self._ids, columns=["rain_station", "station"]).iloc[:, ::-1]


@with_keywords
def fit(
    rain: StationSource | None = None,
    flow: StationSource | None = None,
    **options: Unpack[DroughtFitOptions],
) -> DroughtChains:
    """Fit the chains of SPI and SDI states, and the cross matrix of each rain and flow pair.

    Args:
        rain: Daily or monthly rain: a file, a pandas object, or the result of `read_stations`.
        flow: Flow, likewise. Either of the two may be left out.
        **options

    Returns:
        The chains. Its methods give the tables.

    >>> months = pd.period_range("1991-01", "2020-12", freq="M")
    >>> rain = pd.Series(np.random.default_rng(0).gamma(2, 20, 360), months, name="A")
    >>> chains = fit(rain, flow=rain.shift(1))  # synthetic: the river repeats last month's rain
    >>> chains.pairs
    [('A', 'A')]
    """
    settings = FitSettings(**options)
    return DroughtChains(
        StateRecord.of(
            None if rain is None else read_stations(rain, quantity="rain"),
            None if flow is None else read_stations(flow, quantity="flow"),
            settings,
        )
    )
