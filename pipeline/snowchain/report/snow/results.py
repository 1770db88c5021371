"""What a snow run hands to its report and its QGIS project."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from snowchain.archive import Layer
from snowchain.output import OutputFolder
from snowchain.report.basemap import Basemap
from snowchain.snow.as_of import AsOfForecast
from snowchain.snow.evaluate import Hindcast, MethodChoice
from snowchain.snow.forecast import Forecast, Outlook
from snowchain.snow.history import History
from snowchain.snow.model import LatticeSample
from snowchain.snow.sensors import Finding
from snowchain.stations.runoff import Runoff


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

    @cached_property
    def basemap(self) -> Basemap:
        archive = self.forecast.archive
        return Basemap.of(archive.grid, archive.zones, self.dem)
