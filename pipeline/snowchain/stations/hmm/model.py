"""A fitted model, and what it can do: simulate seasons and decode a record."""

import os
from dataclasses import dataclass

import numpy as np
import pandas as pd

from snowchain.calendars import Month, Years, format_date, parse_years
from snowchain.errors import InputError, SettingsError, warn
from snowchain.options import declared
from snowchain.options.hmm import METHODS, HmmFitOptions
from snowchain.stations.hmm import dry_spells, storage
from snowchain.stations.hmm.amounts import base_of
from snowchain.stations.hmm.covariates import on_dates, read_covariates
from snowchain.stations.hmm.fitted import FittedParameters
from snowchain.stations.hmm.generator import draw_rain
from snowchain.stations.hmm.seasons import Seasons, cut_seasons, season_dates
from snowchain.tables import StationSource, StationTable, read_stations, with_ids
from snowchain.text import name_some

MOST_VALUES = 50_000_000
_LONGEST_RETURN = 10_000


@dataclass(frozen=True, eq=False)
class Decoding:
    """The hidden states of a record.

    Attributes:
        states: A row a day, with season, day, date (in the model's calendar), gauges (how many
            report), state (on Viterbi's path) and p1, p2... (the probability of each state).
        log_likelihood: Of the record under the published form, with densities per mm.
    """

    states: pd.DataFrame
    log_likelihood: float

    @property
    def frequencies(self) -> pd.DataFrame:
        """By season and state: its `days`, and their `share` of the days with any reading."""
        seen = self.states[self.states["gauges"] > 0]
        numbers = pd.RangeIndex(1, seen.filter(regex=r"^p\d+$").shape[1] + 1, name="state")
        days = pd.crosstab(seen["season"], seen["state"]).reindex(columns=numbers, fill_value=0)
        shares = days.div(days.sum(axis=1), axis=0)
        return pd.DataFrame({"days": days.stack(), "share": shares.stack()}).reset_index()


class RainfallModel(FittedParameters):
    """A multi-site hidden Markov model, as `fit` and `load_model` return it.

    States are numbered from 1, driest first. `stations`, `calendar`, `months`, `threshold`,
    `years`, `days` and `bic` say what was fitted: see `FittedParameters`.
    """

    @property
    def n_states(self) -> int:
        return len(self._shares)

    @property
    def methods(self) -> tuple[str, ...]:
        """The forms that it can simulate."""
        return METHODS[:1] if self._enhancement is None else METHODS

    @property
    def transitions(self) -> pd.DataFrame:
        """By state: its share of the fitted days, its chance on a season's first day, and its
        chances to_1, to_2... for the next day, with any covariates at their means.
        """
        moves = {f"to_{to + 1}": column for to, column in enumerate(self._chain.matrix.T)}
        columns = {"share": self._shares, "first_day": self._chain.initial, **moves}
        return pd.DataFrame(columns, self._state_index)

    @property
    def parameters(self) -> pd.DataFrame:
        """By state and station: m, h, beta, wet_probability and mean_rain (mm a day)."""
        amounts, wet = self._amounts, self._amounts.wet_probability
        columns = {
            "m": amounts.m,
            "h": amounts.h,
            "beta": amounts.beta,
            "wet_probability": wet,
            "mean_rain": amounts.mean_excess + base_of(self.threshold) * wet,
        }
        stations = pd.Index(self.stations, name="station")
        index = pd.MultiIndex.from_product([self._state_index, stations])
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)

    @property
    def effects(self) -> pd.DataFrame:
        """By state, a column a covariate: what one standard deviation of it adds to the log odds
        of moving to that state rather than to state 1.
        """
        return pd.DataFrame(self._chain.effects.T, self._state_index, self._covariates.names)

    def simulate(
        self,
        seasons: int = 50,
        *,
        method: str | None = None,
        covariates: StationSource | None = None,
        years: Years | None = None,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Draw synthetic daily rain.

        Args:
            seasons: How many seasons to draw.
            method: "classic" or "enhanced". Default: the best that was fitted.
            covariates: A scenario for a model that has covariates.
            years: The years whose covariates are taken in turn, one season each. Default: the
                seasons that `covariates` covers or, without that table, the fitted ones.
            seed: Seed of the draws.

        Returns:
            Rain in mm, indexed by season and day, with a column for each station.

        >>> from snowchain.stations import hmm
        >>> rain = pd.Series([0, 0, 0, 4.0, 9.0] * 6, pd.date_range("2001-01-01", periods=30))
        >>> model = hmm.fit(rain, months="1", states=2, restarts=1, method="classic")
        >>> model.simulate(10).shape
        (310, 1)
        """
        inputs = self._scenario(read_covariates(covariates), years)
        rain = self._draw(seasons, method, inputs, seed).swapaxes(0, 1)
        steps = [range(1, seasons + 1), range(1, self.days + 1)]
        index = pd.MultiIndex.from_product(steps, names=["season", "day"])
        return pd.DataFrame(rain.reshape(len(index), -1), index, list(self.stations))

    def decode(
        self,
        source: StationSource,
        *,
        covariates: StationSource | None = None,
        years: Years | None = None,
    ) -> Decoding:
        """The states of each season of a daily record, which may lack some of the gauges.

        Args:
            source: A file, or a pandas object with a column per station.
            covariates: Their values in these years, for a model that has covariates.
            years: The years in which the seasons begin. Default: all.

        Returns:
            The state of each day, and the likelihood of the record.

        >>> from snowchain.stations import hmm
        >>> rain = pd.Series([0, 0, 0, 4.0, 9.0] * 6, pd.date_range("2001-01-01", periods=30))
        >>> model = hmm.fit(rain, months="1", states=2, restarts=1, method="classic")
        >>> model.decode(rain).states["state"].head(5).tolist()
        [1, 1, 1, 2, 2]
        """
        record, inputs = self._record(source, covariates, years)
        sample = record.sample(inputs)
        posterior = sample.smooth(self._chain, self._amounts)
        season, day = np.nonzero(record.inside.T)
        chances = posterior.probabilities[day, season].T
        columns = {
            "season": np.array(record.years)[season],
            "day": day + 1,
            "date": [
                format_date(date, self.calendar) for date in record.dates[day, season].tolist()
            ],
            "gauges": (~np.isnan(record.rain)).sum(axis=-1)[day, season],
            "state": sample.best_path(self._chain, self._amounts)[day, season] + 1,
            **{f"p{state + 1}": each for state, each in enumerate(chances)},
        }
        return Decoding(pd.DataFrame(columns), posterior.log_likelihood)

    def dry_state_spells(self, decoding: Decoding | None = None) -> pd.DataFrame:
        """Return periods of long stays in state 1, the driest.

        A return period is the mean number of years between spells of at least that length, within
        the season. Covariates are those of the fitted seasons.

        Args:
            decoding: The result of `decode`, to set a record beside the model.

        Returns:
            A row for each `length` in days, with the number of such `spells` in the record, their
            `observed` return period, and that of each form. One past 10,000 years is NaN.

        >>> from snowchain.stations import hmm
        >>> rain = pd.Series([0, 0, 0, 4.0, 9.0] * 6, pd.date_range("2001-01-01", periods=30))
        >>> model = hmm.fit(rain, months="1", states=2, restarts=1, method="classic")
        >>> model.dry_state_spells(model.decode(rain))["spells"].head(4).tolist()
        [6, 6, 6, 0]
        """
        inputs, repeats = np.unique(
            self._each_day(self._covariates.fitted), axis=1, return_counts=True
        )
        expected = {"classic": dry_spells.expected_dry_spells(self._chain, inputs)}
        if self._enhancement is not None:
            expected["enhanced"] = dry_spells.expected_enhanced_dry_spells(
                self._enhancement, inputs
            )
        rates = pd.DataFrame(
            {name: np.average(each, 1, repeats) for name, each in expected.items()}
        )
        counts = pd.Series(pd.NA, rates.index, "Int64")
        rates.insert(0, "observed", np.nan)
        if decoding is not None:
            counts[:] = dry_spells.count_dry_spells(decoding.states, self.days)
            reported = (decoding.states["gauges"] > 0).groupby(decoding.states["season"]).mean()
            rates["observed"] = counts.astype(float) / reported.sum()
        table = 1 / rates.where(rates >= 1 / _LONGEST_RETURN)
        table.insert(0, "spells", counts)
        table.insert(0, "length", table.index + 1)
        return table.dropna(subset=rates.columns, how="all")

    def to_json(self) -> str:
        """The model as JSON.

        Returns:
            The text that `save` writes.

        >>> from snowchain.stations import hmm
        >>> rain = pd.Series([0, 0, 0, 4.0, 9.0] * 6, pd.date_range("2001-01-01", periods=30))
        >>> model = hmm.fit(rain, months="1", states=2, restarts=1, method="classic")
        >>> "snowchain-hmm" in model.to_json()
        True
        """
        return storage.to_json(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write JSON for `load_model`. A file that is not such a model is never replaced.

        Args:
            path: The file to write, in a folder that exists.

        >>> from tempfile import TemporaryDirectory
        >>> from snowchain.stations import hmm
        >>> rain = pd.Series([0, 0, 0, 4.0, 9.0] * 6, pd.date_range("2001-01-01", periods=30))
        >>> model = hmm.fit(rain, months="1", states=2, restarts=1, method="classic")
        >>> with TemporaryDirectory() as folder:
        ...     model.save(f"{folder}/model.json")
        ...     os.listdir(folder)
        ['model.json']
        """
        storage.save(self, path)

    @property
    def _state_index(self) -> pd.Index:
        return pd.RangeIndex(1, self.n_states + 1, name="state")

    def _draw(self, seasons: int, method: str | None, inputs: np.ndarray, seed: int) -> np.ndarray:
        method = self.methods[-1] if method is None else method
        options = declared(HmmFitOptions)
        options["method"].check(method)
        options["seed"].check(seed)
        if method not in self.methods:
            raise SettingsError(
                "This model was fitted with --method classic. Fit it again to use enhanced."
            )
        check_simulation(seasons, self.days, len(self.stations))
        extra = self._enhancement if method == "enhanced" else None
        inputs = self._each_day(inputs)
        return draw_rain(self._chain, self._amounts, extra, inputs, self.threshold, seasons, seed)

    def _each_day(self, inputs: np.ndarray) -> np.ndarray:
        """Covariates for exactly the days of a simulated season."""
        return inputs[np.minimum(np.arange(self.days), len(inputs) - 1)]

    def _scenario(self, table: StationTable | None, years: Years | None) -> np.ndarray:
        if table is None and (years is None or not self._covariates.names):
            return self._covariates.fitted
        self._covariates.check(table)
        span = self._covered(table) if years is None else list(parse_years(years, "--test"))
        if not 1 <= span[0] <= span[-1] <= 9000:
            raise SettingsError(f"--test {years!r} is outside the calendar. Give real years.")
        dates = season_dates(span, self.months, self.calendar)
        return self._covariates.standardised(table, dates, span, ~np.isnat(dates))

    def _covered(self, table: StationTable | None) -> list[int]:
        """The seasons in which the table has every covariate on every day."""
        assert table is not None
        own = table.annual().index[[0, -1]]
        first, last = (Month(int(year), 1, table.calendar).first_day for year in own)
        span = range(Month.of(first, self.calendar).year, Month.of(last, self.calendar).year + 2)
        dates = season_dates(span, self.months, self.calendar)
        used = [table.stations.index(name) for name in self._covariates.columns]
        gaps = np.isnan(on_dates(table, dates)[..., used]).any(axis=-1) & ~np.isnat(dates)
        covered = [year for year, gap in zip(span, gaps.any(axis=0), strict=True) if not gap]
        if not covered:
            raise InputError(
                f"{table.source} covers no whole season of the months "
                f"{self.months[0]}-{self.months[-1]}. Give covariates for all of them."
            )
        return covered

    def _record(
        self, source: StationSource, covariates: StationSource | None, years: Years | None
    ) -> tuple[Seasons, np.ndarray]:
        table = read_stations(source, quantity="rain", calendar=self.calendar)
        if table.calendar != self.calendar:
            raise SettingsError(
                f"The model's months are {self.calendar}, and {table.source} was read as "
                f"{table.calendar}. Give --calendar {self.calendar}."
            )
        table = with_ids(table, self.stations)
        lacking = [name for name in self.stations if name not in table.stations]
        if len(lacking) == len(self.stations):
            raise InputError(
                f"{table.source} has the stations {name_some(table.stations)}, and none of the "
                f"model's {name_some(self.stations)}. Name them as in the fitted record."
            )
        if lacking:
            warn(f"{table.source} lacks {name_some(lacking)}, which count as missing.")
        span = None if years is None else parse_years(years, "--test")
        record = cut_seasons(table, self.months, self.threshold, span, self.stations)
        drivers = read_covariates(covariates)
        inputs = self._covariates.standardised(drivers, record.dates, record.years, record.observed)
        return record, inputs


def load_model(path: str | os.PathLike[str]) -> RainfallModel:
    """Read a saved model.

    Args:
        path: Its JSON file, or the results folder that holds model.json.

    Returns:
        The model, which simulates and decodes as it did when it was saved.

    >>> from tempfile import TemporaryDirectory
    >>> from snowchain.stations import hmm
    >>> rain = pd.Series([0, 0, 0, 4.0, 9.0] * 6, pd.date_range("2001-01-01", periods=30))
    >>> model = hmm.fit(rain, months="1", states=2, restarts=1, method="classic")
    >>> with TemporaryDirectory() as folder:
    ...     model.save(f"{folder}/model.json")
    ...     load_model(folder).n_states
    2
    """
    return RainfallModel(**vars(storage.read(path)))


def check_simulation(seasons: int, days: int, gauges: int) -> None:
    most = MOST_VALUES // (days * gauges)
    if not 1 <= seasons <= most:
        raise SettingsError(
            f"--simulate {seasons} is outside 1 to {most:,}: a run holds at most "
            f"{MOST_VALUES:,} values, here {days} days at {gauges} stations a season. For more, "
            "run again with --model and another --seed."
        )
