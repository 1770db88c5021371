"""The tables and skill maps of a hindcast."""

from collections.abc import Iterable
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
from snowchain.snow.evaluate.plan import HindcastPlan
from snowchain.snow.evaluate.sums import ScoreSums
from snowchain.snow.evaluate.tables import ScoreTables
from snowchain.snow.forecast.distribution import Shares
from snowchain.snow.forecast.normal import Normal
from snowchain.snow.forecast.tested import AreaTests
from snowchain.verify import ProbabilityTable

if TYPE_CHECKING:
    import xarray as xr

TABLES = (
    "scores", "areas", "scores_by_lead", "scores_varying", "scores_by_elevation", "reliability",
    "area_coverage", "area_scores",
)  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class Hindcast:
    """The results of `hindcast`. Each table is a DataFrame, and is written as NAME.csv.

    Public: `scores`, `areas`, `scores_by_lead`, `scores_varying`, `scores_by_elevation` (None
    without a DEM), `reliability`, `area_coverage`, `area_scores` and `skill`.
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
        return self.tabulator.areas(self.sums.by_lead[0], self._area_tests[0], self._zones)

    @cached_property
    def scores_by_lead(self) -> pd.DataFrame:
        return self._by_lead(
            self.tabulator.scores(sums, "zone", self._zones, by_year=False)
            for sums in self.sums.by_lead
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
        return self._by_lead(
            self.tabulator.coverage(each, self._zones) for each in self._area_tests
        )

    @cached_property
    def area_scores(self) -> pd.DataFrame:
        """By calendar month: the interval's coverage, and the skill of the area and its chances."""
        return self._by_lead(
            self.tabulator.area_scores(each, self._zones) for each in self._area_tests
        )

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

    def area_tests(self, method: str, origin: Month, lead: int) -> AreaTests:
        """For a forecast at one of the leads: the tests that were complete by its origin."""
        plan = self.trial
        tests = self._area_tests[plan.leads.index(lead)]
        return tests.only(plan.methods.index(method), np.array(plan.settled_by(origin)))

    def area_tests_by_lead(self, method: str, origin: Month) -> dict[int, AreaTests]:
        return {lead: self.area_tests(method, origin, lead) for lead in self.trial.leads}

    @cached_property
    def _area_tests(self) -> list[AreaTests]:
        """For each lead."""
        plan = self.trial
        by_target: dict[Month, Normal] = {}
        for fold in plan.folds:
            for number in {target.number for target in fold.targets}:
                targets = [each for each in fold.targets if each.number == number]
                months = fold.training.only([number]).months
                area, usual = self.sums.normals[plan.targets.index(targets[0])].T
                sums = self.sums.training[[plan.training_months[month] for month in months]]
                by_target |= dict.fromkeys(targets, Normal.of(area, usual, sums))
        normals = Normal(*np.stack([by_target[target] for target in plan.targets], axis=1))
        years, numbers = np.array([(each.year, each.number) for each in plan.targets]).T
        reference, seed = plan.methods.index("climatology"), self.tabulator.seed
        return [
            AreaTests(years, numbers, shares, normals.of_part(shares.expected[reference]), seed)
            for shares in map(Shares.of, map(ProbabilityTable, self.sums.by_lead))
        ]

    def _by_lead(self, each_lead: Iterable[pd.DataFrame]) -> pd.DataFrame:
        tables = dict(zip(self.trial.leads, each_lead, strict=True))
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
