"""`snowchain.runoff`: from the snow and flow records to the tables of every basin."""

from dataclasses import dataclass, field, replace
from typing import Unpack

import numpy as np
import pandas as pd

from snowchain.errors import InputError, warn
from snowchain.options import pick, settle, with_keywords
from snowchain.options.drought import Pairs
from snowchain.options.runoff import RunoffOptions
from snowchain.options.tables import TableOptions
from snowchain.stations.pairs import match_pairs, namesakes
from snowchain.stations.runoff.basin import MIN_YEARS, Basin
from snowchain.stations.runoff.regression import Seasons
from snowchain.stations.runoff.season import Season, in_calendar
from snowchain.stations.runoff.snow import SnowRecord, SnowSource, read_snow
from snowchain.tables import StationSource, StationTable, read_stations
from snowchain.text import name_some

# Cover at or above this, or at or below 1 less this, says little about the water in the snow.
SATURATED = 0.95
_WHOLE_AREA = "all"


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
    river = _in_one_calendar(cover, river, given.calendar)
    pairs = _pairs(cover, river, given.pairs)
    shares, cloudy = (in_calendar(each, river.calendar) for each in (cover.shares, cover.cloudy))
    volumes, unit = _volumes(river)
    zones = shares[list(dict.fromkeys(zone for zone, _ in pairs))]
    if zones.isna().all(axis=None):
        raise InputError(f"{cover.source} has no snow share for {name_some(zones)}. Fill it in.")
    season = Season.of(zones.mean(axis=1), given.issue_month, given.months)
    records = {(z, s): season.by_year(shares[z], volumes[s]) for z, s in pairs}
    parts: dict[str, list[pd.DataFrame]] = {}
    for zone, station in _long_enough(records, season, f"{cover.describe()} {river.describe()}"):
        basin = Basin(records[zone, station], given.seed)
        _warn_about(basin, f"Zone {zone!r}, gauge {station!r}", season, cloudy[zone])
        tables = {
            "forecast": pd.DataFrame([_months(season) | basin.forecast() | {"unit": unit}]),
            "scores": basin.scores(),
            "hindcast": basin.hindcast(),
            "cross": basin.cross(),
            "scores_by_month": _by_month(season, shares[zone], volumes[station], given.seed),
        }
        for name, table in tables.items():
            table.insert(0, "zone", zone)
            table.insert(len(table.columns) if name == "scores" else 1, "station", station)
            parts.setdefault(name, []).append(table)
    joined = {name: pd.concat(each, ignore_index=True) for name, each in parts.items()}
    return Runoff(**joined, inputs=[cover.describe(), river.describe()])


def _in_one_calendar(snow: SnowRecord, flow: StationTable, asked: str | None) -> StationTable:
    """Days of flow are summed to the snow's months. Months of flow cannot be, and so decide."""
    if flow.calendar == snow.calendar:
        return flow
    if flow.step == "day" and asked is None:
        warn(
            f"The months are {snow.calendar}, as in {snow.source}, although {flow.source} has "
            f"{flow.calendar} dates. For those months, give --calendar {flow.calendar}."
        )
        return replace(flow, calendar=snow.calendar)
    warn(
        f"The months are {flow.calendar}, but those of {snow.source} are {snow.calendar}. Each "
        "month takes the snow of the one that ends within it, which is 10 to 20 days older."
    )
    return flow


def _pairs(snow: SnowRecord, flow: StationTable, given: Pairs | None) -> list[tuple[str, str]]:
    """By default a gauge goes with the zone of its code or name, and a lone one with the whole."""
    if given is not None:
        return match_pairs(snow, flow, given)
    if found := namesakes(snow, flow):
        return found
    if len(flow.stations) > 1 or (len(snow.stations) > 1 and _WHOLE_AREA not in snow.stations):
        raise InputError(
            f"No zone of {snow.source} ({name_some(snow.stations)}) has the name of a gauge of "
            f"{flow.source} ({name_some(flow.stations)}). Say which go together, as in --pairs "
            f"{snow.stations[0]}:{flow.stations[0]}."
        )
    if len(snow.stations) > 2:
        warn(
            f"No zone is named {flow.stations[0]}, so that gauge goes with the whole area. If it "
            f"drains only one zone, give --pairs ZONE:{flow.stations[0]}."
        )
    return [(_WHOLE_AREA if _WHOLE_AREA in snow.stations else snow.stations[0], flow.stations[0])]


def _volumes(flow: StationTable) -> tuple[pd.DataFrame, str]:
    table = flow.as_volumes()
    volumes = table.monthly().set_axis(table.months())
    if (volumes < 0).any(axis=None):
        raise InputError(
            f"{flow.source} holds a negative flow, which has no logarithm. Give --negative missing "
            "or --negative zero."
        )
    return (volumes / 1e6, "million m3") if table.units == "m3" else (volumes, table.units)


def _long_enough(
    records: dict[tuple[str, str], Seasons], season: Season, read: str
) -> list[tuple[str, str]]:
    counts = {pair: int(each.complete.sum()) for pair, each in records.items()}
    if short := [f"{':'.join(pair)} has {n}" for pair, n in counts.items() if n < MIN_YEARS]:
        message = (
            f"A flow forecast needs {MIN_YEARS} years with the snow and flow of "
            f"{season.issue_name} and the flow of {season}; {name_some(short)}."
        )
        if len(short) == len(counts):
            raise InputError(f"{message} Give longer records, or other months. {read}")
        warn(message)
    return [pair for pair, count in counts.items() if count >= MIN_YEARS]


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
