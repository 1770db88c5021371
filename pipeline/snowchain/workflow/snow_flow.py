"""The step of a snow run that forecasts river flow, for each zone that has a gauge."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from snowchain.archive import Archive
from snowchain.calendars import Month
from snowchain.errors import SettingsError, warn
from snowchain.options import flag_of, pick
from snowchain.options.runoff import GaugeOptions
from snowchain.options.tables import TableOptions
from snowchain.output import OutputFolder
from snowchain.snow.engine.zone_sums import zone_names
from snowchain.stations.runoff import Runoff
from snowchain.stations.runoff.gauges import Gauges, TooFewYears
from snowchain.stations.runoff.model import forecast_basins
from snowchain.stations.runoff.snow import read_snow
from snowchain.tables import read_stations
from snowchain.workflow.runoff import write_runoff
from snowchain.workflow.study import Study

_SOURCE = "the snow maps"


@dataclass(frozen=True)
class FlowStep:
    """`months` are those whose snow the forecast may know."""

    study: Study
    gauges: Gauges
    months: list[Month]

    def forecast(self, history: pd.DataFrame, folder: OutputFolder) -> Runoff | None:
        """Cloud may leave too few years. That is found late, so the snow forecast goes on."""
        study = self.study
        snow = read_snow(history[history["month"].isin(map(str, self.months))], name=_SOURCE)
        try:
            with _in_the_words_of_run():
                result = forecast_basins(
                    snow, self.gauges, study.issue_month, study.flow_months, study.seed
                )
        except (TooFewYears, SettingsError) as error:
            warn(f"There is no flow forecast. {error}")
            return None
        write_runoff(folder, result)
        return result


def flow_files(study: Study) -> list[str]:
    return [each.as_posix() for each in (study.flow, study.pairs) if isinstance(each, Path)]


def plan_flow(study: Study, maps: Archive, origin: Month, as_of: dt.date | None) -> FlowStep | None:
    """Read the gauges, and refuse all that is wrong with them before any map is read."""
    given = {key: each for key, each in study.values_of(GaugeOptions).items() if each is not None}
    if study.flow is None:
        if given:
            raise SettingsError(f"{flag_of(next(iter(given)))} is for --flow, which was not given.")
        return None
    if study.months is not None and study.flow_months is None:
        warn("--months chooses the months in which snow is scored. For flow, give --flow-months.")
    river = read_stations(study.flow, quantity="flow", **pick(TableOptions, given))
    if river.step == "day":
        river = replace(river, calendar=maps.calendar)
    # A past --month is forecast as it would have been then, and so is the flow.
    months = [month for month in maps.months if study.month is None or month <= origin]
    # The flow of a month that was not over would be that of later days.
    months = [month for month in months if as_of is None or month.last_day <= as_of]
    # The zones and months of the record are known already, though its snow is not.
    rows = pd.MultiIndex.from_product([zone_names(maps.zones), map(str, months)])
    blank = rows.to_frame(index=False, name=["zone", "month"]).assign(snow=0.5)
    snow = read_snow(blank, name=_SOURCE)
    gauges = Gauges.of(snow, river, study.pairs, None)
    with _in_the_words_of_run():
        gauges.check_years(snow, study.issue_month, study.flow_months)
    return FlowStep(study, gauges, months)


@contextmanager
def _in_the_words_of_run() -> Iterator[None]:
    """`run` has another use for --months."""
    try:
        yield
    except SettingsError as error:
        raise SettingsError(str(error).replace("--months", "--flow-months")) from None
