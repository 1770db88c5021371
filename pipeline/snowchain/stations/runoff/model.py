"""`snowchain.runoff`: from the snow and flow records to the tables of every basin."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Unpack

import numpy as np
import pandas as pd

from snowchain.errors import warn
from snowchain.options import pick, settle, with_keywords
from snowchain.options.runoff import RunoffOptions
from snowchain.options.tables import TableOptions
from snowchain.stations.runoff.basin import MIN_YEARS, Basin
from snowchain.stations.runoff.gauges import Gauges
from snowchain.stations.runoff.season import Season, in_calendar
from snowchain.stations.runoff.snow import SnowRecord, SnowSource, read_snow
from snowchain.tables import StationSource, read_stations
from snowchain.text import name_some

# Cover at or above this, or at or below 1 less this, says little about the water in the snow.
SATURATED = 0.95


@dataclass(frozen=True, eq=False)
class Runoff:
    """The tables of `runoff`. Each has a `zone` and its flow gauge, `station`.

    Attributes:
        forecast: A row per basin: the `median` volume, its 90 % interval, `percent_of_normal`, the
            chances of a dry, normal and wet season, and the skill of this whole procedure.
        scores: The skill of `snow`, `flow`, `snow_and_flow` and `climatology` in left-out years.
        hindcast: Each method's forecast of each year, fitted on the other years.
        cross: The matrix from the issue month's snow state to the season's flow state.
        scores_by_month: `scores` for other months of issue.
        inputs: What was read from each file, in words.
    """

    forecast: pd.DataFrame
    scores: pd.DataFrame
    hindcast: pd.DataFrame = field(repr=False)
    cross: pd.DataFrame = field(repr=False)
    scores_by_month: pd.DataFrame = field(repr=False)
    inputs: list[str] = field(repr=False)


@with_keywords
def runoff(snow: SnowSource, flow: StationSource, **options: Unpack[RunoffOptions]) -> Runoff:
    """Forecast a season's flow volume from the snow cover and the flow of an earlier month.

    The logarithm of the volume is fitted by least squares to the snow share, the logarithm of the
    flow, or both. Where none of them has skill in left-out years, the forecast is the normal.

    Args:
        snow: A results folder, its history.csv, or any monthly table of snow share.
        flow: Daily or monthly flow: a file, a pandas object, or the result of `read_stations`.
            The options from `calendar` on say how to read it.
        **options

    Returns:
        The forecast, its hindcast and its scores, as tables.

    >>> from snowchain.demo.basin import synthetic_basin
    >>> snow, flow = synthetic_basin()
    >>> result = runoff(snow, flow, issue_month=3, months="4-7")
    >>> result.forecast.loc[0, ["first_month", "last_month", "method"]].tolist()
    ['2020-04', '2020-07', 'snow_and_flow']
    """
    given = settle(RunoffOptions, options)
    cover = read_snow(snow, given.snow_element)
    river = read_stations(flow, quantity="flow", **pick(TableOptions, given.chosen))
    gauges = Gauges.of(cover, river, given.pairs, given.calendar)
    return forecast_basins(cover, gauges, given.issue_month, given.months, given.seed)


def forecast_basins(
    cover: SnowRecord,
    gauges: Gauges,
    issue_month: int | None,
    months: str | Sequence[int] | None,
    seed: int,
) -> Runoff:
    shares, cloudy = gauges.shares(cover), in_calendar(cover.cloudy, gauges.table.calendar)
    season = Season.of(shares.mean(axis=1), issue_month, months)
    parts: dict[str, list[pd.DataFrame]] = {}
    for (zone, station), seasons in gauges.records(cover, season).items():
        basin = Basin(seasons, seed)
        _warn_about(basin, f"Zone {zone!r}, gauge {station!r}", season, cloudy[zone])
        tables = {
            "forecast": pd.DataFrame([_months(season) | basin.forecast() | {"unit": gauges.unit}]),
            "scores": basin.scores(),
            "hindcast": basin.hindcast(),
            "cross": basin.cross(),
            "scores_by_month": _by_month(season, shares[zone], gauges.volumes[station], seed),
        }
        for name, table in tables.items():
            table.insert(0, "zone", zone)
            table.insert(len(table.columns) if name == "scores" else 1, "station", station)
            parts.setdefault(name, []).append(table)
    joined = {name: pd.concat(each, ignore_index=True) for name, each in parts.items()}
    return Runoff(**joined, inputs=[cover.describe(), gauges.table.describe()])


def _warn_about(basin: Basin, place: str, season: Season, cloudy: pd.Series) -> None:
    seasons, issue, name = basin.seasons, season.issue, season.issue_name
    if lost := [month.year for month in cloudy.index[cloudy] if month.number == issue.number]:
        warn(f"{place}: {name} was mostly cloud in {name_some(lost, 10)}, and is left out.")
    snow = seasons.snow[seasons.complete]
    for state, is_so in (("saturates", snow >= SATURATED), ("is almost 0", snow <= 1 - SATURATED)):
        if is_so.mean() >= 0.5:
            warn(
                f"{place}: snow cover {state} in {name} in {is_so.sum()} of {len(snow)} years, so "
                "it says little about the water in the snow. Try another --issue-month."
            )
    for what, values in (("snow cover", seasons.snow), ("flow", seasons.flow)):
        now, before = values[-1], values[basin.earlier]
        if np.isnan(now):
            warn(f"{place}: the {what} of {issue.title} is not known, and is not used.")
        elif not before.min() <= now <= before.max():
            warn(
                f"{place}: the {what} of {issue.title} is outside the record, "
                f"{'below' if now < before.min() else 'above'} all {len(before)} earlier years. "
                "The forecast is less sure than its interval says."
            )


def _months(season: Season) -> dict[str, str]:
    months = {"issued": season.issue, "first_month": season.first, "last_month": season.last}
    return {name: str(month) for name, month in months.items()}


def _by_month(season: Season, snow: pd.Series, volumes: pd.Series, seed: int) -> pd.DataFrame:
    tables = []
    for other in season.other_issues():
        if (seasons := other.by_year(snow, volumes)).complete.sum() >= MIN_YEARS:
            keys = {
                "issue_month": other.issue.number,
                "months": f"{other.first.number}-{other.last.number}",
            }
            tables.append(pd.DataFrame(keys | dict(Basin(seasons, seed).scores())))
    return pd.concat(tables)
