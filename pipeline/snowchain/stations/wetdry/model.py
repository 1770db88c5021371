"""The fitted wet/dry chain, and the tables that it gives."""

from dataclasses import dataclass, field
from typing import Unpack

import numpy as np
import pandas as pd

from snowchain.calendars import Years, format_years, parse_months, parse_years
from snowchain.errors import InputError, SettingsError, warn
from snowchain.options import settle, with_keywords
from snowchain.options.wetdry import WetDryFitOptions
from snowchain.stations.wetdry import estimates, outlook, significance
from snowchain.stations.wetdry.record import Record, check_thresholds, two_states
from snowchain.tables import StationSource, StationTable, read_stations
from snowchain.text import name_some

MAX_ORDER = 3
MAX_DAYS = 366
MAX_CELLS = 20_000_000


@dataclass(frozen=True, eq=False)
class WetDryChain:
    """A chain for each station and month, from `fit`.

    State 0 is dry, and state k has reached the k-th threshold. Tables have the columns `station`
    and `month` (text: "all" for the pooled row, then "1" to "12"). Intervals are 95 %. Columns that
    speak of wet days merge all the wet states. What cannot be estimated is NaN.
    """

    _record: Record = field(repr=False)
    years: range
    _counts: dict[int, np.ndarray] = field(default_factory=dict, repr=False)

    @property
    def table(self) -> StationTable:
        return self._record.table

    @property
    def thresholds(self) -> tuple[float, ...]:
        return self._record.thresholds

    @property
    def months(self) -> tuple[int, ...]:
        return self._record.months

    def transitions(self) -> pd.DataFrame:
        """Counts n_ij, probabilities p_ij = n_ij / n_i, long-run shares, persistence, spells.

        The wet share is π = p01 / (p01 + p10), and the persistence ratio R = (1 - π) / (1 - p11).
        Besson's R - 1 and Brooks and Carruthers' 1 - 1/R² are 0 for independent days.

        Returns:
            A row per station and month.

        >>> rain = pd.Series([0, 0, 0, 4, 2] * 146, pd.date_range("2021", periods=730), name="A")
        >>> fit(rain).transitions().loc[0, ["p01", "p11"]].astype(float).round(2).tolist()
        [0.33, 0.5]
        """
        return self._record.frame(estimates.transition_columns(self._count(1)))

    def matrices(self, order: int = 1) -> pd.DataFrame:
        """A row for each history that occurred, earliest day first: "0>1" is dry, then wet.

        Args:
            order: The days that a history holds, 1 to 3.

        Returns:
            The counts and probabilities of the next day's states, with their intervals.

        >>> rain = pd.Series([0, 0, 0, 4, 2] * 146, pd.date_range("2021", periods=730), name="A")
        >>> fit(rain).matrices(2).set_index("history")["p1"].head(4).to_dict()
        {'0>0': 0.5, '0>1': 1.0, '1>0': 0.0, '1>1': 0.0}
        """
        _check("--order", order, MAX_ORDER)
        return estimates.matrix_table(self._record, self._count(order), order)

    def n_step(self, lead: int = 7) -> pd.DataFrame:
        """The powers 1 to `lead` of each order-1 matrix.

        Args:
            lead: The most days ahead.

        Returns:
            A row per station, month and lead.

        >>> rain = pd.Series([0, 0, 0, 4, 2] * 146, pd.date_range("2021", periods=730), name="A")
        >>> fit(rain).n_step(2)["p01"].head(2).round(2).tolist()
        [0.33, 0.39]
        """
        self._check_days("--lead", lead, self._record.n_states**2)
        return estimates.n_step_table(self._record, self._count(1), lead)

    def tests(self) -> pd.DataFrame:
        """Tests of each order against the one below, AIC, BIC, and Spearman's two tests.

        `order_by_test` rises from 0 for as long as G is significant at 5 %.

        Returns:
            A row per station and month. A column that ends in `_p` is a p-value.

        >>> rain = pd.Series([0, 0, 0, 4, 2] * 146, pd.date_range("2021", periods=730), name="A")
        >>> int(fit(rain).tests().loc[0, "order_by_test"])
        3
        """
        return significance.significance_table(self._record, [self._count(k) for k in (1, 2, 3)])

    def spells(self, longest: int = 20) -> pd.DataFrame:
        """The chance f(m) that a spell lasts exactly m days: observed, and by orders 1 and 2.

        The return period in days is (mean wet spell + mean dry spell) / f(m). `chosen_order` is
        the order that the G tests choose for the month, and the `_chosen` columns follow it.

        Args:
            longest: The longest spell to list, in days.

        Returns:
            A row per station, month, state and length.

        >>> rain = pd.Series([0, 0, 0, 4, 2] * 146, pd.date_range("2021", periods=730), name="A")
        >>> fit(rain).spells(3)["observed_share"].head(3).tolist()
        [0.0, 0.0, 1.0]
        """
        self._check_days("--longest", longest, 4)
        counts = [two_states(self._count(order), order) for order in (1, 2, 3)]
        chosen = significance.order_by_test(counts)
        return estimates.spell_table(self._record, counts, chosen, longest)

    def amounts(self) -> pd.DataFrame:
        """Wet days, and the mean, maximum, standard deviation (n - 1) and CV of their amounts.

        Returns:
            A row per station and month, in mm.

        >>> rain = pd.Series([0, 0, 0, 4, 2] * 146, pd.date_range("2021", periods=730), name="A")
        >>> fit(rain).amounts().loc[0, ["wet_days", "mean"]].astype(float).tolist()
        [292.0, 3.0]
        """
        return estimates.amount_table(self._record, two_states(self._count(0), 0))

    def validate(self, years: Years) -> pd.DataFrame:
        """Compare p00 and p11 of other years with the fit, and score next-day forecasts there.

        `brier_skill` is over the month's share of wet days: 0 is no skill and 1 is perfect.

        Args:
            years: Years outside the fit, such as "2016-2020".

        Returns:
            A row per station and month.

        >>> rain = pd.Series([0, 0, 0, 4, 2] * 146, pd.date_range("2021", periods=730), name="A")
        >>> fit(rain, train=2021).validate(2022)["p11_later"].head(1).round(1).tolist()
        [0.5]
        """
        span = parse_years(years, "--validate")
        later = Record.of(self.table, self.thresholds, self.months).within(span, "--validate")
        if span[0] <= self.years[-1] and self.years[0] <= span[-1]:
            raise SettingsError(
                f"--validate {format_years(span)} overlaps the fitted years "
                f"{format_years(self.years)}. Choose --train years that leave it out."
            )
        fitted, climate = (two_states(self._count(order), order) for order in (1, 0))
        table = significance.validation_table(later, fitted, climate)
        if table["brier"].isna().all():
            raise InputError(
                f"{self.table.source} has no station with days in both --validate "
                f"{format_years(span)} and the fitted years. Choose other years."
            )
        return table

    def forecast(self, lead: int = 7) -> pd.DataFrame:
        """State probabilities for the days after each station's last value, by the monthly chains.

        It stops at the first day outside the fitted months.

        Args:
            lead: The number of days.

        Returns:
            A row per station and day.

        >>> rain = pd.Series([0, 0, 0, 4, 2] * 146, pd.date_range("2021", periods=730), name="A")
        >>> fit(rain).forecast(2)["p1"].round(2).tolist()
        [0.48, 0.4]
        """
        self._check_days("--lead", lead, 1)
        return outlook.forecast_table(self._record, [self._count(0), self._count(1)], lead)

    def simulate(self, years: int, *, order: int = 1, seed: int = 0) -> pd.DataFrame:
        """Draw synthetic wet and dry days from the monthly chains.

        Stations are drawn independently of one another.

        Args:
            years: How many years to draw.
            order: The order of the chain, 1 to 3.
            seed: The same seed gives the same days.

        Returns:
            `year`, `month`, `day`, then a column of states per station. No leap days.

        >>> rain = pd.Series([0, 0, 0, 4, 2] * 146, pd.date_range("2021", periods=730), name="A")
        >>> fit(rain).simulate(2).shape
        (730, 4)
        """
        _check("--order", order, MAX_ORDER)
        counts = [self._count(each) for each in range(order + 1)]
        return outlook.simulation_table(self._record, counts, years, seed)

    def _count(self, order: int) -> np.ndarray:
        if order not in self._counts:
            self._counts[order] = self._record.count(order)
        return self._counts[order]

    def _check_days(self, option: str, days: int, cells: int) -> None:
        rows = len(self.table.stations) * (len(self.months) + 1)
        _check(option, days, min(MAX_DAYS, MAX_CELLS // (rows * cells)))


@with_keywords
def fit(source: StationSource, **options: Unpack[WetDryFitOptions]) -> WetDryChain:
    """Fit chains to daily rain or snow depth, pooled and month by month.

    No transition crosses a gap or a skipped month, and each belongs to the month and year of its
    later day. For units, a calendar or other reading options, pass the result of `read_stations`.

    Args:
        source: A file, or a pandas object with a column per station.
        **options

    Returns:
        The chains. Its methods give the tables.

    >>> rain = pd.Series([0, 0, 4.0, 2.0, 0], pd.date_range("2020-01-01", periods=5), name="A")
    >>> fit(rain).transitions().loc[0, ["month", "n00", "p01"]].to_dict()
    {'month': 'all', 'n00': 1, 'p01': 0.5}
    """
    settings = settle(WetDryFitOptions, options)
    thresholds, season = check_thresholds(settings.threshold), parse_months(settings.months)
    table = read_stations(source)
    if len(table.stations) * (len(season) + 1) * (len(thresholds) + 1) ** 4 > MAX_CELLS:
        raise SettingsError(
            f"{len(table.stations)} stations with {len(thresholds) + 1} states need more than "
            f"{MAX_CELLS:,} counts. Give fewer thresholds or --stations."
        )
    record = Record.of(table, thresholds, season)
    years = record.years
    if settings.train is not None:
        asked = parse_years(settings.train, "--train")
        record = record.within(asked, "--train")
        years = range(max(years.start, asked.start), min(years.stop, asked.stop))
    chain = WetDryChain(record, years)
    _check_counts(chain, two_states(chain._count(1)[:, 0], 1))
    return chain


def _check(option: str, value: int, most: int) -> None:
    if not 1 <= value <= most:
        raise SettingsError(f"{option} {value} is out of range. Give 1 to {most}.")


def _check_counts(chain: WetDryChain, pooled: np.ndarray) -> None:
    source, names = chain.table.source, np.array(chain.table.stations)
    dry, wet = pooled.sum(axis=-1).T
    if not pooled.any():
        raise InputError(
            f"{source} has no two days in a row in months {name_some(chain.months, 12)} of "
            f"{format_years(chain.years)}. Choose other --months or years; if dry days are left "
            "out of the file, add them as 0."
        )
    for faulty, fault in (
        (dry + wet == 0, "no two days in a row in the chosen months and years, so no chain"),
        ((dry > 0) & (wet == 0), "no transition from a wet day; check --threshold and --units"),
        (
            (dry == 0) & (wet > 0),
            "no transition from a dry day. If dry days are blank or left out, add them as 0",
        ),
    ):
        if faulty.any():
            warn(f"{source}: {name_some(names[faulty])}: {fault}.")
