"""Simulated seasons set against a record."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from snowchain.calendars import Years
from snowchain.chain import (
    UNKNOWN,
    SpellCounts,
    count_spells,
    count_transitions,
    estimate,
    mean_spell,
)
from snowchain.progress import track
from snowchain.stations.hmm.model import RainfallModel
from snowchain.stations.hmm.pairs import log_odds, pair_correlations, pair_tables
from snowchain.stations.hmm.seasons import dry_below, well_sampled
from snowchain.tables import StationSource

PERCENTILES = (65, 75, 85, 95)
WET_DAY_PERCENTILES = (*PERCENTILES, 99, 99.9)
NETWORK_PERCENTILES = (5, 25, 50, *PERCENTILES, 99)
NETWORK = "all"
LONGEST_SPELL = 30
STRONG_LOG_ODDS = 3
_MOST_PAIRED = 500
_VALUES = 10_000_000


@dataclass(frozen=True, eq=False)
class Validation:
    """Statistics of a record and of simulations. Each table but `summary` has the column
    "observed", and all have a column for each method.

    Attributes:
        summary: By statistic, the median ratio of simulated to observed, or the error of pairs.
        stations: By station and statistic. The station "all" is the mean of the network.
        pairs: By pair, the log odds ratio of wet days and the correlation of amounts.
        spells: The share of wet and of dry spells of each length, over all stations.
        network_totals: The seasonal totals of the network's mean, padded with NaN.
        years: The seasons of the record.
        seasons: How many seasons each method simulated.
        network_days: The mean, percentiles, wet share and mean spells of the network's mean daily
            rain. Its day is wet if that mean reaches the threshold.
        network_spells: The share of its wet and of its dry spells of each length.
    """

    summary: pd.DataFrame
    stations: pd.DataFrame
    pairs: pd.DataFrame
    spells: pd.DataFrame
    network_totals: pd.DataFrame
    years: tuple[int, ...]
    seasons: int
    network_days: pd.DataFrame = field(default_factory=pd.DataFrame)
    network_spells: pd.DataFrame = field(default_factory=pd.DataFrame)

    def score(self, statistic: str, method: str) -> float:
        """One figure of `summary`.

        Args:
            statistic: A name in the column `statistic` of `summary`.
            method: "classic" or "enhanced".

        Returns:
            Its ratio of simulated to observed or, for pairs of gauges, its RMSE.

        >>> from snowchain.stations import hmm
        >>> rain = pd.Series([0, 0, 0, 4.0, 9.0] * 6, pd.date_range("2001-01-01", periods=30))
        >>> model = hmm.fit(rain, months="1", states=2, restarts=1, method="classic")
        >>> 0.8 < validate(model, rain, seasons=100).score("wet_share", "classic") < 1.2
        True
        """
        return float(self.summary.loc[self.summary["statistic"] == statistic, method].iloc[0])


def validate(
    model: RainfallModel,
    source: StationSource,
    *,
    covariates: StationSource | None = None,
    years: Years | None = None,
    seasons: int | None = None,
    seed: int = 0,
) -> Validation:
    """Compare each form of the model with a daily record, fitted or not.

    Totals count only the complete seasons of gauges that have five or more, and rain below the
    threshold is 0 on both sides.

    Args:
        model: A fitted or loaded model.
        source: A file, or a pandas object with a column per station.
        covariates: Their values in these years, for a model that has covariates.
        years: The years in which the compared seasons begin. Default: all.
        seasons: How many to simulate. Default: up to 1000, to leave little to chance.
        seed: Seed of the simulation.

    Returns:
        The statistics of the record beside those of each form.

    >>> from snowchain.stations import hmm
    >>> rain = pd.Series([0, 0, 0, 4.0, 9.0] * 6, pd.date_range("2001-01-01", periods=30))
    >>> model = hmm.fit(rain, months="1", states=2, restarts=1, method="classic")
    >>> found = validate(model, rain, seasons=100).stations.set_index("statistic")
    >>> float(found.loc["wet_share", "observed"])
    0.4
    """
    gauges = len(model.stations)
    if seasons is None:
        seasons = int(np.clip(_VALUES // (model.days * gauges), 10, 1000))
    record, inputs = model._record(source, covariates, years)
    names = model.stations
    parts = {
        "observed": _describe(record.rain, record.totals, record.network_totals, names)
        + _describe_network(record.network_rain, model.threshold)
    }
    for method in track(model.methods, "Comparing with the record", len(model.methods)):
        rain = model._draw(seasons, method, inputs, seed)
        totals = rain.sum(axis=0)
        parts[method] = _describe(rain, totals, totals.mean(axis=1), names)
        parts[method] += _describe_network(rain.mean(axis=-1), model.threshold)
    stations, pairs, spells, network, network_days, network_spells = (
        pd.DataFrame(dict(zip(parts, column, strict=True)))
        for column in zip(*parts.values(), strict=True)
    )
    stations, pairs = stations.reset_index(), pairs.reset_index()
    summary = _summarise(stations, pairs, network_days, list(model.methods))
    return Validation(
        summary, stations, pairs, spells.reset_index(), network, record.years, seasons,
        network_days.reset_index(), network_spells.reset_index(),
    )  # fmt: skip


def _describe(
    rain: np.ndarray, totals: np.ndarray, network: np.ndarray, names: tuple[str, ...]
) -> tuple[pd.Series, ...]:
    days, states, breaks = _in_sequence(rain)
    tables = _of_totals(totals), _of_days(days, states, breaks), _of_all_days(days, PERCENTILES)
    gauges = pd.concat(tables, axis=1)
    whole = _of_totals(network[:, None]).set_axis([NETWORK])
    by_station = pd.concat([_stacked(gauges.set_axis(list(names))), _stacked(whole)])
    return by_station, _of_pairs(days, names), _of_spells(states, breaks), pd.Series(network)


def _describe_network(rain: np.ndarray, threshold: float) -> tuple[pd.Series, ...]:
    days, states, breaks = _in_sequence(dry_below(threshold, rain)[..., None])
    amounts = _of_all_days(rain.reshape(-1, 1), NETWORK_PERCENTILES)
    amounts.insert(0, "day_mean", pd.Series(rain.ravel()).mean())
    spells = _of_days(days, states, breaks)[["wet_share", "mean_dry_spell", "mean_wet_spell"]]
    return amounts.join(spells).iloc[0].rename_axis("statistic"), _of_spells(states, breaks)


def _in_sequence(rain: np.ndarray) -> tuple[np.ndarray, ...]:
    """Season after season: the rain (day, gauge), whether it is wet, and each season's start."""
    days = rain.swapaxes(0, 1).reshape(-1, rain.shape[-1])
    states = np.where(np.isnan(days), np.uint8(UNKNOWN), days > 0)
    return days, states, np.arange(len(days)) % len(rain) == 0


def _stacked(table: pd.DataFrame) -> pd.Series:
    index = pd.MultiIndex.from_product([table.index, table.columns], names=["station", "statistic"])
    return pd.Series(table.to_numpy(float).ravel(), index)


def _of_totals(totals: np.ndarray) -> pd.DataFrame:
    table = pd.DataFrame(well_sampled(totals))
    return pd.DataFrame(
        {
            "complete_seasons": (~np.isnan(totals)).sum(axis=0),
            "total_mean": table.mean(),
            "total_deviation": table.std(),
            **{f"total_p{each}": table.quantile(each / 100) for each in PERCENTILES},
        }
    )


def _of_days(days: np.ndarray, states: np.ndarray, breaks: np.ndarray) -> pd.DataFrame:
    counts = count_transitions(states, breaks=breaks)
    spells = mean_spell(estimate(counts))
    spells[np.isinf(spells)] = np.nan
    wet_days = [series[series > 0] for series in days.T]
    amounts = np.array(
        [np.percentile(each if len(each) else [np.nan], WET_DAY_PERCENTILES) for each in wet_days]
    )
    return pd.DataFrame(
        {
            "wet_share": estimate(np.stack([states == 0, states == 1]).sum(axis=1).T)[:, 1],
            **{
                f"wet_day_p{p}": each
                for p, each in zip(WET_DAY_PERCENTILES, amounts.T, strict=True)
            },
            "mean_dry_spell": spells[:, 0],
            "mean_wet_spell": spells[:, 1],
        }
    )


def _of_all_days(days: np.ndarray, percentiles: tuple[int, ...]) -> pd.DataFrame:
    """Percentiles of daily rain with the dry days counted in, as in the paper."""
    table = pd.DataFrame(days).quantile(np.divide(percentiles, 100)).T
    return table.set_axis([f"day_p{each}" for each in percentiles], axis=1)


def _of_pairs(days: np.ndarray, names: tuple[str, ...]) -> pd.Series:
    every = -(-len(names) // _MOST_PAIRED)
    days, kept = days[:, ::every], np.array(names[::every], object)
    first, second = np.triu_indices(len(kept), 1)
    index = pd.MultiIndex.from_arrays([kept[first], kept[second]])
    statistics = {
        "log_odds": pd.Series(log_odds(pair_tables(days)), index),
        "amount_correlation": pd.Series(pair_correlations(days), index),
    }
    return pd.concat(statistics, names=["statistic", "station", "other_station"])


def _of_spells(states: np.ndarray, breaks: np.ndarray) -> pd.Series:
    counts = count_spells(states, LONGEST_SPELL, breaks=breaks)
    shares = SpellCounts(counts.ended.sum(axis=0), counts.continued.sum(axis=0)).distribution
    levels = [["dry", "wet"], range(1, LONGEST_SPELL + 1)]
    return pd.Series(shares.ravel(), pd.MultiIndex.from_product(levels, names=["spell", "length"]))


def _summarise(
    stations: pd.DataFrame, pairs: pd.DataFrame, network_days: pd.DataFrame, methods: list[str]
) -> pd.DataFrame:
    ratios = _ratios(stations, methods)
    # The network's rows come last; a gauge may have its name.
    of_network = stations.index >= stations.index[stations["statistic"] == "complete_seasons"][-1]
    rows = {}
    for name in stations["statistic"].unique()[1:]:
        rows[name, "median ratio"] = ratios[(stations["statistic"] == name) & ~of_network].median()
    for name in ("total_mean", "total_deviation"):
        rows[f"network_{name}", "ratio"] = ratios[
            of_network & (stations["statistic"] == name)
        ].mean()
    errors = pairs[methods].sub(pairs["observed"], axis=0)
    odds = pairs["statistic"] == "log_odds"
    groups = {
        "log_odds": odds,
        f"log_odds_above_{STRONG_LOG_ODDS}": odds & (pairs["observed"] > STRONG_LOG_ODDS),
        "amount_correlation": ~odds,
    }
    for name, chosen in groups.items():
        rows[name, "rmse"] = (errors[chosen] ** 2).mean() ** 0.5
        rows[name, "bias"] = errors[chosen].mean()
    # Programs read rows by their place too, so those of all days follow the others.
    for each in PERCENTILES:
        rows[f"day_p{each}", "median ratio"] = rows.pop((f"day_p{each}", "median ratio"))
    for name, ratio in _ratios(network_days, methods).iterrows():
        rows[f"network_{name}", "ratio"] = ratio
    return pd.DataFrame(rows).T.rename_axis(["statistic", "measure"]).reset_index()


def _ratios(table: pd.DataFrame, methods: list[str]) -> pd.DataFrame:
    return table[methods].div(table["observed"].where(table["observed"] > 0), axis=0)
