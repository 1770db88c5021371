"""The tables and skill maps of a hindcast."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from snowchain.archive import Layer, first_layer, read_onto
from snowchain.calendars import Month
from snowchain.grid import Grid, Window
from snowchain.snow.engine import tiling
from snowchain.snow.engine.dask_arrays import assemble, with_nodata
from snowchain.snow.engine.tasks import ReadFaults, WindowJob
from snowchain.snow.engine.zone_sums import zone_names
from snowchain.snow.evaluate.plan import HindcastPlan, ScoreSums
from snowchain.snow.evaluate.tables import ScoreTables
from snowchain.snow.forecast.areas import AreaInterval, area_reach

if TYPE_CHECKING:
    import xarray as xr

TABLES = (
    "scores", "areas", "scores_by_lead", "scores_varying", "scores_by_elevation", "reliability",
    "area_coverage",
)  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class Hindcast:
    """The results of `hindcast`. Each table is a DataFrame, and is written as NAME.csv.

    Public: `scores`, `areas`, `scores_by_lead`, `scores_varying`, `scores_by_elevation` (None
    without a DEM), `reliability`, `area_coverage` and `skill`.
    """

    trial: HindcastPlan
    sums: ScoreSums
    tabulator: ScoreTables
    previews: dict[tuple[Month, str], np.ndarray]
    skill_maps: dict[str, np.ndarray | Path]

    @property
    def _zones(self) -> list[str]:
        return zone_names(self.trial.archive.zones)

    @cached_property
    def scores(self) -> pd.DataFrame:
        return self.tabulator.scores(self.sums.by_lead[0], "zone", self._zones, by_year=True)

    @cached_property
    def areas(self) -> pd.DataFrame:
        return self.tabulator.areas(self.sums.by_lead[0], self._zones)

    @cached_property
    def scores_by_lead(self) -> pd.DataFrame:
        return self._by_lead(
            partial(self.tabulator.scores, key="zone", groups=self._zones, by_year=False)
        )

    @cached_property
    def scores_varying(self) -> pd.DataFrame:
        """Only the cells that had both states in that calendar month of the training years."""
        return self.tabulator.scores(self.sums.varying, "zone", self._zones, by_year=False)

    @cached_property
    def scores_by_elevation(self) -> pd.DataFrame | None:
        edges = self.trial.band_edges
        bands = [f"{low:g} to {high:g} m" for low, high in pairwise(edges)]
        sums = self.sums.by_elevation
        return self.tabulator.scores(sums, "elevation", bands, by_year=False) if bands else None

    @cached_property
    def reliability(self) -> pd.DataFrame:
        return self.tabulator.reliability(self.sums.by_lead[0], self._zones)

    @cached_property
    def area_coverage(self) -> pd.DataFrame:
        return self._by_lead(partial(self.tabulator.coverage, zones=self._zones))

    @property
    def skill(self) -> "xr.Dataset":
        """Each cell's Brier skill over climatology, by method; NaN where that never erred."""
        import xarray as xr

        grid = self.trial.archive.grid
        maps = {
            method: _open_lazily(source, grid) if isinstance(source, Path) else source
            for method, source in self.skill_maps.items()
        }
        return xr.Dataset({key: with_nodata(grid.label(maps[key], key)) for key in maps})

    def area_interval(self, method: str, origin: Month) -> AreaInterval:
        """For a forecast at the last lead, from the tests that were complete by its origin."""
        plan, held = self.trial, self.area_coverage
        rows = held[(held["method"] == method) & (held["lead"] == plan.leads[-1])]
        reach = area_reach(self.sums.by_lead[-1][:, plan.settled_by(origin)])
        return AreaInterval(reach[plan.methods.index(method)], rows["coverage"].to_numpy())

    def _by_lead(self, tabulate: Callable[[np.ndarray], pd.DataFrame]) -> pd.DataFrame:
        tables = dict(zip(self.trial.leads, map(tabulate, self.sums.by_lead), strict=True))
        return pd.concat(tables, names=["lead"]).reset_index("lead").reset_index(drop=True)

    def __repr__(self) -> str:
        pooled = self.scores.query("zone == 'all' and year == 'all' and month == 'all'")
        shown = pooled[["method", "pod", "far", "csi", "brier", "brier_skill"]]
        return f"<snowchain.Hindcast>\n{shown.to_string(index=False)}"


def _open_lazily(path: Path, grid: Grid) -> Any:
    job = WindowJob(partial(_read_layer, first_layer(path), grid), grid)
    return assemble([job], tiling.cut(grid, tiling.COMPOSITE_CELLS), ["float32"])[0][0]


def _read_layer(layer: Layer, grid: Grid, window: Window) -> tuple[list[np.ndarray], ReadFaults]:
    return [read_onto(layer, grid, window)[None]], ReadFaults()
