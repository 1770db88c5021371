"""The forecast model: trend, transform and Matalas's process, fitted to a record."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from snowchain.errors import InputError, SettingsError
from snowchain.options import declared, settle, with_keywords
from snowchain.options.annual import AnnualFitOptions, AnnualHindcastOptions
from snowchain.stations.annual.checks import Trend, significant_trend
from snowchain.stations.annual.distributions import SCORES, WEIGHTS
from snowchain.stations.annual.gaps import Regressions
from snowchain.stations.annual.marginals import Marginal
from snowchain.stations.annual.matalas import Matalas, fit_matalas, lag_correlations
from snowchain.stations.annual.record import annual_record, modelled_part
from snowchain.tables import StationSource

INTERVAL = 0.9
_FOLDS = 5


@dataclass(frozen=True, eq=False)
class AnnualModel:
    """All that a forecast needs, learnt from `record` and from no other year.

    Attributes:
        record: The measured totals of the fitted years and stations.
        process: Matalas's model of the detrended, transformed series.
        weight: The share of A, 0 to 1, that held up in cross-validation inside the fitted years.
    """

    record: pd.DataFrame
    process: Matalas
    weight: float
    _regressions: Regressions
    _trends: tuple[Trend, ...]
    _marginals: tuple[Marginal, ...]

    def forecast(
        self, lead: int = 1, *, last: pd.Series | None = None, level: float = INTERVAL
    ) -> pd.DataFrame:
        """Forecast the next years. The means are those of endlessly many runs, so need no seed.

        Args:
            lead: How many years to forecast.
            last: The year to start from: a row of a record, such as `record.loc[2017]`, whose
                name is its year. Default: the last fitted year.
            level: The central share of the outcomes that lies between `lower` and `upper`.

        Returns:
            A row for each station and year. `forecast` is the mean of the model with
            A × `weight`, and `matalas` the mean with all of A, as published.

        >>> rain = pd.Series([300, 420, 380, 340, 360] * 4, range(2001, 2021), name="A")
        >>> fit(rain).forecast(2)["year"].tolist()
        [2021, 2022]
        """
        declared(AnnualHindcastOptions)["lead"].check(lead)
        if not 0 < level < 1:
            raise SettingsError(f"level is {level}, but must lie between 0 and 1.")
        last = self.record.iloc[-1] if last is None else last
        start = self._scores_of(last)
        years = int(last.name) + np.arange(1, lead + 1)
        damped = self.process.damped(self.weight).forecast(start, lead)
        lower, upper = self._interval(*damped, years, level)
        stations = self.record.columns
        return pd.DataFrame(
            {
                "station": np.tile(stations, lead),
                "year": years.repeat(len(stations)),
                "lead": np.arange(1, lead + 1).repeat(len(stations)),
                "forecast": self._expected(*damped, years).ravel(),
                "lower": lower.ravel(),
                "upper": upper.ravel(),
                "matalas": self._expected(*self.process.forecast(start, lead), years).ravel(),
                "long_term_mean": np.tile(self.record.mean(), lead),
            }
        )

    def _scores_of(self, last: pd.Series) -> np.ndarray:
        """A station that missed the year is filled, or failing that starts from its mean."""
        if not isinstance(last.name, int | np.integer):
            raise InputError(f"`last` is named {last.name!r}. Give a row such as record.loc[2017].")
        last = last.rename(index=str)
        if not last.index.isin(self.record.columns).any():
            raise InputError("`last` holds none of the model's stations.")
        values = last.reindex(self.record.columns).to_numpy(float)[None]
        filled, years = self._regressions.fill(values)[0], np.array([last.name])
        scores = _to_scores(filled, years, self._trends, self._marginals, len(self.record))
        return np.nan_to_num(scores[0])

    def _to_values(self, scores: np.ndarray, years: np.ndarray) -> np.ndarray:
        """Rainfall of scores whose last two axes are year and station."""
        columns = [
            marginal.to_values(scores[..., station]) + self._trends[station].at(years)
            for station, marginal in enumerate(self._marginals)
        ]
        return np.maximum(np.stack(columns, -1), 0)

    def _expected(self, mean: np.ndarray, variance: np.ndarray, years: np.ndarray) -> np.ndarray:
        outcomes = self._to_values(mean + np.multiply.outer(SCORES, np.sqrt(variance)), years)
        return np.tensordot(WEIGHTS, outcomes, 1)

    def _interval(
        self, mean: np.ndarray, variance: np.ndarray, years: np.ndarray, level: float
    ) -> np.ndarray:
        """Widened, as in regression, for a mean, deviation and slope that are only estimates."""
        counts = self.record.count().to_numpy()
        leverage = np.column_stack([trend.leverage(years) for trend in self._trends])
        freedom = counts - 1 - np.array([trend.slope != 0 for trend in self._trends])
        spread = np.sqrt((variance + 1 / counts + leverage) * (counts - 1) / freedom)
        half = stdtrit(freedom, (1 + level) / 2) * spread
        return self._to_values(np.array([mean - half, mean + half]), years)


@with_keywords
def fit(source: StationSource, **options: Unpack[AnnualFitOptions]) -> AnnualModel:
    """Fill gaps, remove significant trends, transform to normal scores and fit Matalas's model.

    Args:
        source: A file or a pandas object of annual, monthly or daily values.
        **options

    Returns:
        The model, whose `forecast` gives the next years.

    >>> rain = pd.Series([300, 420, 380, 340, 360] * 4, range(2001, 2021), name="A")
    >>> fit(rain).forecast()[["year", "forecast"]].round().values.tolist()
    [[2021.0, 360.0]]
    """
    settings = settle(AnnualFitOptions, options)
    record = annual_record(source, year_start=settings.year_start)
    return fit_record(modelled_part(record, settings.train))


def fit_record(record: pd.DataFrame) -> AnnualModel:
    """`fit`, for a record whose stations are all usable."""
    values, years = record.to_numpy(float), record.index.to_numpy()
    regressions = Regressions.fit(values)
    trends = tuple(significant_trend(series, years) for series in values.T)
    marginals = tuple(
        Marginal.fit(series - trend.at(years), floor=trend.slope == 0)
        for series, trend in zip(values.T, trends, strict=True)
    )
    scores = _to_scores(regressions.fill(values)[0], years, trends, marginals, len(years))
    scores -= np.nanmean(scores, 0)
    process = fit_matalas(*lag_correlations(scores))
    weight = _proven_weight(scores, np.isfinite(values))
    return AnnualModel(record, process, weight, regressions, trends, marginals)


def _to_scores(
    values: np.ndarray,
    years: np.ndarray,
    trends: tuple[Trend, ...],
    marginals: tuple[Marginal, ...],
    length: int,
) -> np.ndarray:
    return np.column_stack(
        [
            marginal.to_scores(series - trend.at(years), length)
            for series, trend, marginal in zip(values.T, trends, marginals, strict=True)
        ]
    )


def _proven_weight(scores: np.ndarray, measured: np.ndarray) -> float:
    """The slope of outcome on forecast in left-out blocks of years, less its standard error.

    A has a number for every pair of stations, and a few dozen years fit most of them to noise.
    Stations share their weather, so the error counts years, not station-years.
    """
    known = np.nan_to_num(scores)
    forecasts = np.zeros_like(known)
    for block in np.array_split(np.arange(1, len(known)), _FOLDS):
        rest = known.copy()
        rest[block] = 0
        forecasts[block] = known[block - 1] @ fit_matalas(*lag_correlations(rest)).a.T
    forecasts *= measured
    agreement, size = (forecasts * known).sum(1), np.square(forecasts).sum(1)
    if not size.any():
        return 0.0
    slope = agreement.sum() / size.sum()
    error = np.linalg.norm(agreement - slope * size) / size.sum()
    return float(np.clip(slope - error, 0, 1))
