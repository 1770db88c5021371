"""The flow gauges of a snow record's zones, and the years that both have."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from snowchain.errors import InputError, warn
from snowchain.options.drought import Pairs
from snowchain.stations.pairs import match_pairs, namesakes
from snowchain.stations.runoff.basin import MIN_YEARS
from snowchain.stations.runoff.regression import Seasons
from snowchain.stations.runoff.season import Season, in_calendar
from snowchain.stations.runoff.snow import SnowRecord
from snowchain.tables import StationTable
from snowchain.text import name_some

_WHOLE_AREA = "all"

Pair = tuple[str, str]


class TooFewYears(InputError):
    """No basin has the years that a flow forecast needs."""


@dataclass(frozen=True, eq=False)
class Gauges:
    """`pairs` are (zone, gauge). `volumes` has a row for each Month and a column for each gauge."""

    table: StationTable
    pairs: list[Pair]
    volumes: pd.DataFrame
    unit: str

    @classmethod
    def of(
        cls, snow: SnowRecord, flow: StationTable, pairs: Pairs | None, calendar: str | None
    ) -> "Gauges":
        flow = _in_one_calendar(snow, flow, calendar)
        return cls(flow, _pairs(snow, flow, pairs), *_volumes(flow))

    def shares(self, snow: SnowRecord) -> pd.DataFrame:
        """The snow of the zones that have a gauge, in the months of the flow."""
        zones = snow.shares[list(dict.fromkeys(zone for zone, _ in self.pairs))]
        if zones.isna().all(axis=None):
            raise TooFewYears(f"There is no snow share for {name_some(zones)} in {snow.source}.")
        return in_calendar(zones, self.table.calendar)

    def records(self, snow: SnowRecord, season: Season) -> dict[Pair, Seasons]:
        """Those of the pairs that have enough years. The others draw a warning."""
        records = self._by_year(self.shares(snow), season)
        needs = f"the snow and flow of {season.issue_name} and the flow of {season}"
        if shortfall := self._shortfall(records, needs, snow):
            warn(shortfall)
        return {pair: each for pair, each in records.items() if each.complete.sum() >= MIN_YEARS}

    def check_years(
        self, snow: SnowRecord, issue_month: int | None, months: str | Sequence[int] | None
    ) -> None:
        """Refuse a record that is too short whatever its snow, of which only the dates are used."""
        shares = self.shares(snow)
        season = Season.of(shares.mean(axis=1), issue_month, months)
        records = self._by_year(shares, season)
        needs = f"the snow and flow of {season.issue_name}"
        if months is None:  # the melt season is not known until the snow is
            records = {pair: replace(each, volume=each.flow) for pair, each in records.items()}
        else:
            needs += f" and the flow of {season}"
        self._shortfall(records, needs, snow)

    def _by_year(self, shares: pd.DataFrame, season: Season) -> dict[Pair, Seasons]:
        return {(z, g): season.by_year(shares[z], self.volumes[g]) for z, g in self.pairs}

    def _shortfall(self, records: dict[Pair, Seasons], needs: str, snow: SnowRecord) -> str | None:
        """What the short records lack. It is an error if all are short."""
        counts = {pair: int(each.complete.sum()) for pair, each in records.items()}
        short = {pair: count for pair, count in counts.items() if count < MIN_YEARS}
        if not short:
            return None
        listed = name_some(f"{':'.join(pair)} has {count}" for pair, count in short.items())
        message = f"A flow forecast needs {MIN_YEARS} years with {needs}; {listed}."
        if len(short) < len(counts):
            has_gaps = self.table.lost_months()[[gauge for _, gauge in short]].any()
            return message + " --max-missing-days keeps months that lack a few days." * int(
                has_gaps
            )
        months = snow.shares.index
        raise TooFewYears(
            f"{message} Give longer records, or other months. The snow runs from {months[0]} to "
            f"{months[-1]}. {self.table.describe()}"
        )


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
        "month takes the snow of the one that ends within it, which is one to three weeks older."
    )
    return flow


def _pairs(snow: SnowRecord, flow: StationTable, given: Pairs | None) -> list[Pair]:
    """By default a gauge goes with the zone of its code or name, and a lone one with the whole."""
    if given is not None:
        return match_pairs(snow, flow, given)
    if found := namesakes(snow, flow):
        zones, gauges = ({*each} for each in zip(*found, strict=True))
        spare = [gauge for gauge in flow.stations if gauge not in gauges]
        if spare and {*snow.stations} - zones - {_WHOLE_AREA}:
            warn(f"No zone has the name of {name_some(spare)}. To forecast it, give --pairs.")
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
