"""What a snow run hands to its report and its QGIS project."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from snowchain.archive import Layer
from snowchain.output import OutputFolder
from snowchain.snow.as_of import AsOfForecast
from snowchain.snow.evaluate import Hindcast, MethodChoice
from snowchain.snow.forecast import Forecast, Outlook
from snowchain.snow.history import History
from snowchain.snow.model import LatticeSample
from snowchain.snow.sensors import Finding
from snowchain.stations.runoff import Runoff

if TYPE_CHECKING:
    from snowchain.report.basemap import Basemap


@dataclass(frozen=True)
class AsOfResult:
    """A forecast from inside a month, with the tests of that day."""

    forecast: AsOfForecast
    outlook: Outlook
    hindcast: Hindcast | None
    choice: MethodChoice


@dataclass(frozen=True)
class SnowResults:
    """What a run has made. Its rasters are still staged in `folder`."""

    folder: OutputFolder
    forecast: Forecast
    outlook: Outlook
    hindcast: Hindcast | None
    choice: MethodChoice
    sample: LatticeSample
    history: History
    season: pd.DataFrame
    sensors: Sequence[Finding] = ()
    as_of: Sequence[AsOfResult] = ()
    flow: Runoff | None = None
    dem: Layer | None = None

    @property
    def newer(self) -> list[Outlook]:
        """They are from later scenes than `outlook`, so they are shown first."""
        return [each.outlook for each in self.as_of]

    @property
    def outlooks(self) -> list[Outlook]:
        return [*self.newer, self.outlook]

    @property
    def outdated_by(self) -> str:
        """Why `outlook` is only there to compare, if a newer one is of its month."""
        if not any(each.month == self.outlook.month for each in self.newer):
            return ""
        origin = self.forecast.origin
        is_partial = origin == self.as_of[0].forecast.origin
        return f"Taking {origin.title} as whole" if is_partial else "Without the newest scenes"

    @property
    def newest_areas(self) -> pd.DataFrame:
        """The rows of season.csv, with the newer forecasts in place of those of their months."""
        rows = pd.concat([*(each.areas for each in self.newer), self.season])
        return rows.drop_duplicates(["zone", "month"]).sort_values("month", kind="stable")

    def outlook_lines(self) -> list[str]:
        """For the terminal."""
        own, record = self.outlook, self.history.areas
        lines = [line for each in self.newer for line in each.lines(record)]
        if self.outdated_by:
            return [*lines, f"{self.outdated_by}: {own.month.title}, {own.start}. {own.amount()}"]
        return [*lines, *own.lines(record)]

    @cached_property
    def basemap(self) -> "Basemap":
        from snowchain.report.basemap import Basemap

        archive = self.forecast.archive
        return Basemap.of(archive.grid, archive.zones, self.dem)
