"""Synthetic records that stand for the climate of the fitted years."""

from dataclasses import dataclass
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from snowchain.errors import InputError, SettingsError
from snowchain.options import settle, with_keywords
from snowchain.options.annual import AnnualFitOptions
from snowchain.stations.annual.checks import hurst, significant_trend
from snowchain.stations.annual.distributions import SCORES
from snowchain.stations.annual.gaps import MIN_SHARED_YEARS, Regressions, fill_gaps
from snowchain.stations.annual.marginals import Marginal, Weakening
from snowchain.stations.annual.matalas import Matalas, fit_matalas, lag_correlations
from snowchain.stations.annual.record import annual_record, modelled_part
from snowchain.stations.annual.screening import record_hurst
from snowchain.tables import StationSource
from snowchain.verify import ratio

MAX_VALUES = 30_000_000
MAX_YEARS = 100_000
_SHORTFALL = 0.95
_MOST_WIDENING = 1.05
_TAIL_SCORE = 1.75


@dataclass(frozen=True, eq=False)
class Climate:
    """A stationary Matalas process, and each station's way from its scores to rainfall."""

    stations: tuple[str, ...]
    process: Matalas
    _marginals: tuple[Marginal, ...]

    @classmethod
    def from_statistics(
        cls, mean: ArrayLike, deviation: ArrayLike, s0: ArrayLike, s1: ArrayLike
    ) -> "Climate":
        """A generator from published statistics, with normal distributions cut at zero.

        Args:
            mean: Of each station. A Series also names the stations.
            deviation: The standard deviation of each station.
            s0: Correlations between the stations in one year.
            s1: Correlations of each station (row) with each station a year before (column).

        Returns:
            The generator.

        >>> Climate.from_statistics(pd.Series({"Saqez": 480}), [120], [[1]], [[0.2]]).stations
        ('Saqez',)
        """
        means, deviations = (
            pd.Series(mean, dtype=float),
            np.atleast_1d(np.asarray(deviation, float)),
        )
        given = fit_matalas(s0, s1)
        if not len(means) == len(deviations) == len(given.s0):
            raise InputError("Give a mean, a deviation and a row of S0 for each station.")
        if not (
            np.all(means > 0) and np.all(deviations > 0) and np.allclose(given.s0.diagonal(), 1)
        ):
            raise InputError("Means and deviations must be positive, and S0 and S1 correlations.")
        marginals = tuple(
            Marginal("normal", centre + spread * SCORES).matched(centre, spread)
            for centre, spread in zip(means, deviations, strict=True)
        )
        process = _process(marginals, given.s0, np.atleast_2d(np.asarray(s1, float)))
        return cls(tuple(map(str, means.index)), process, marginals)

    def simulate(self, years: int, *, series: int = 1000, seed: int = 0) -> pd.DataFrame:
        """Draw synthetic records.

        Args:
            years: The length of each record.
            series: How many records.
            seed: Seed of the draws.

        Returns:
            A column for each station, indexed by series and year, both from 1. Never negative.

        >>> Climate.from_statistics([400], [80], [[1]], [[0.2]]).simulate(30, series=2).shape
        (60, 1)
        """
        check_size(years, series, len(self.stations))
        values = self.process.simulate(years, series, seed=seed).reshape(series * years, -1)
        for station, marginal in enumerate(self._marginals):
            values[:, station] = marginal.to_values(values[:, station])
        index = pd.MultiIndex.from_product(
            [range(1, series + 1), range(1, years + 1)], names=["series", "year"]
        )
        return pd.DataFrame(values, index, list(self.stations), copy=False)


class Validation(NamedTuple):
    """Synthetic records beside the measured one.

    `statistics` has a row for each station and statistic. `simulated` is of all synthetic years
    together for the mean and deviation; `series_mean`, `lower` and `upper` are the mean and the
    5th and 95th percentiles over single records. `correlations` has a row for each pair.
    """

    statistics: pd.DataFrame
    correlations: pd.DataFrame

    @property
    def deviation_error(self) -> float:
        """The largest relative error of a station's deviation."""
        rows = self.statistics[self.statistics["statistic"] == "deviation"]
        return float((rows["simulated"] / rows["observed"] - 1).abs().max())

    @property
    def correlation_error(self) -> float:
        """The mean absolute error of the cross-correlations; NaN for one station."""
        return float((self.correlations["simulated"] - self.correlations["observed"]).abs().mean())


@with_keywords
def fit_climate(source: StationSource, **options: Unpack[AnnualFitOptions]) -> Climate:
    """The generator that keeps the measured means, deviations and correlations, in their units.

    A trend counts toward the deviation and the cross-correlations, as it does in the record. It
    is not extended, and is not mistaken for persistence from year to year.

    Args:
        source: A file or a pandas object of annual, monthly or daily values.
        **options

    Returns:
        The generator, whose `simulate` draws records.

    >>> rain = pd.Series([300, 420, 380, 340, 360] * 4, range(2001, 2021), name="A")
    >>> int(fit_climate(rain).simulate(50)["A"].mean().round(-1))
    360
    """
    settings = settle(AnnualFitOptions, options)
    record = modelled_part(annual_record(source, year_start=settings.year_start), settings.train)
    values, years = record.to_numpy(float), record.index.to_numpy()
    regressions = Regressions.fit(values)
    filled = regressions.fill(values)[0]
    # A filled year is more like its donor than a measured one, so it is only a last resort.
    measured = _measured_correlations(regressions)
    lag0 = np.where(np.isnan(measured), lag_correlations(_centred(filled))[0], measured)
    residuals = values - np.column_stack([significant_trend(x, years).at(years) for x in values.T])
    kept = np.nanstd(residuals, 0) / np.nanstd(values, 0)
    lag1 = lag_correlations(_centred(residuals))[1] * np.outer(kept, kept)
    marginals = tuple(map(_marginal, values.T, lag1.diagonal()))
    return Climate(tuple(record.columns), _process(marginals, lag0, lag1), marginals)


def validate(simulated: pd.DataFrame, record: pd.DataFrame) -> Validation:
    """Compare `Climate.simulate`'s records with the measured years that it was fitted to.

    Args:
        simulated: The result of `Climate.simulate`.
        record: The measured totals, years × stations.

    Returns:
        Means, standard deviations, lag-one correlations, Hurst's H and cross-correlations.

    >>> rain = pd.Series([300, 420, 380, 340, 360] * 4, range(2001, 2021), name="A")
    >>> validate(fit_climate(rain).simulate(20), rain.to_frame()).deviation_error < 0.1
    True
    """
    record = record[simulated.columns]
    pooled, stations = simulated.to_numpy(), simulated.columns
    runs = pooled.reshape(*simulated.index.levshape, -1)
    filled, blank = fill_gaps(record).record, np.full((1, len(stations)), np.nan)
    several = runs.shape[1] > 2
    statistics = {
        "mean": (record.mean(), runs.mean(1), simulated.mean()),
        "deviation": (record.std(), runs.std(1, ddof=1) if several else blank, simulated.std()),
        "lag1": (_lag_one(record.to_numpy(float)[None])[0], _lag_one(runs) if several else blank),
        "hurst": ([record_hurst(record[name], filled[name]) for name in stations], hurst(runs, 1)),
    }
    table = pd.concat([_compare(stations, name, *found) for name, found in statistics.items()])
    first, second = np.triu_indices(len(stations), 1)
    centred = pooled - pooled.mean(0)
    products = centred.T @ centred
    sizes = np.sqrt(products.diagonal())
    correlations = {
        "station": stations[first],
        "other": stations[second],
        "observed": _measured_correlations(Regressions.fit(record.to_numpy(float)))[first, second],
        "simulated": ratio(products, np.outer(sizes, sizes))[first, second],
    }
    return Validation(
        table.sort_index(kind="stable", ignore_index=True), pd.DataFrame(correlations)
    )


def check_size(years: int, series: int, stations: int) -> None:
    if not 1 <= years <= MAX_YEARS:
        raise SettingsError(f"--simulate is {years:,}, but must be from 1 to {MAX_YEARS:,} years.")
    if series < 1:
        raise SettingsError(f"--series is {series}, but must be 1 or more.")
    if years * series * stations > MAX_VALUES:
        raise SettingsError(
            f"{series:,} series of {years:,} years at {stations:,} stations are past the limit of "
            f"{MAX_VALUES:,} values. Lower --series or --simulate, and vary --seed for more."
        )


def _process(marginals: tuple[Marginal, ...], lag0: np.ndarray, lag1: np.ndarray) -> Matalas:
    weakening = Weakening(marginals)
    return fit_matalas(weakening.undo_jointly(lag0), weakening.undo(lag1))


def _marginal(series: np.ndarray, persistence: float) -> Marginal:
    """The station's transform, adjusted if single records of it would be too calm.

    A very skewed distribution owes its spread to years so rare that most records have none. Its
    far tail, of which the record shows nothing, is then drawn in, and the rest widened by up to
    5 %.
    """
    length = max(int(np.isfinite(series).sum()), 20)
    scores = np.random.default_rng(0).standard_normal((length, 1000))
    for year in range(1, length):
        scores[year] = persistence * scores[year - 1] + np.sqrt(1 - persistence**2) * scores[year]
    fitted = marginal = Marginal.fit(series)
    for slope in (0.5, 0.25, 0.1, None):
        records = marginal.to_values(scores)
        widening = _SHORTFALL * records.std() / records.std(0, ddof=1).mean()
        if slope is None or widening <= (1.02 if fitted.distribution != "normal" else np.inf):
            break
        marginal = fitted.tapered(_TAIL_SCORE, slope)
    return marginal.matched(fitted.mean, fitted.deviation * np.clip(widening, 1, _MOST_WIDENING))


def _measured_correlations(regressions: Regressions) -> np.ndarray:
    return np.where(regressions.shared >= MIN_SHARED_YEARS, regressions.correlation, np.nan)


def _centred(values: np.ndarray) -> np.ndarray:
    return values - np.nanmean(values, -2, keepdims=True)


def _lag_one(runs: np.ndarray) -> np.ndarray:
    centred = _centred(runs)
    products = centred[:, 1:] * centred[:, :-1]
    mean_product = ratio(np.nansum(products, 1), np.isfinite(products).sum(1) + 1)
    return np.asarray(ratio(mean_product, np.nanmean(centred**2, 1)))


def _compare(
    stations: pd.Index,
    statistic: str,
    observed: ArrayLike,
    by_series: np.ndarray,
    pooled: ArrayLike | None = None,
) -> pd.DataFrame:
    spread = pd.DataFrame(by_series)
    return pd.DataFrame(
        {
            "station": stations,
            "statistic": statistic,
            "observed": np.asarray(observed),
            "simulated": spread.mean() if pooled is None else np.asarray(pooled),
            "series_mean": spread.mean(),
            "lower": spread.quantile(0.05),
            "upper": spread.quantile(0.95),
        }
    )
