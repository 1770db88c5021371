"""A whole hindcast: its plan, its windows, and its tables and skill maps."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from snowchain.archive import Archive, Layer, first_layer, read_onto
from snowchain.calendars import Month
from snowchain.errors import warn
from snowchain.grid import Grid, Window
from snowchain.output import OutputFolder
from snowchain.parallel import run_tasks
from snowchain.snow import lazy, rasters, tiling
from snowchain.snow.enhanced import Enhanced, Neighbours, fit_pooled
from snowchain.snow.folds import Fold, TooShort
from snowchain.snow.monthly import Notes, over_windows
from snowchain.snow.sampling import Sample
from snowchain.snow.score_tables import Tabulator
from snowchain.snow.trial import Sums, Trial
from snowchain.snow.zonal import zone_names
from snowchain.text import name_some
from snowchain.verify import ProbabilityTable

if TYPE_CHECKING:
    import xarray as xr

TABLES = (
    "scores", "areas", "scores_by_lead", "scores_varying", "scores_by_elevation", "reliability",
    "area_coverage",
)  # fmt: skip
_MOST_BANDS = 7


@dataclass(frozen=True, eq=False, repr=False)
class Hindcast:
    """The results of `hindcast`. Each table is a DataFrame, and is written as NAME.csv.

    Public: `scores`, `areas`, `scores_by_lead`, `scores_varying`, `scores_by_elevation` (None
    without a DEM), `reliability`, `area_coverage` and `skill`.
    """

    trial: Trial
    sums: Sums
    tabulator: Tabulator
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
        return xr.Dataset({key: lazy.with_nodata(grid.label(maps[key], key)) for key in maps})

    def _by_lead(self, tabulate: Callable[[np.ndarray], pd.DataFrame]) -> pd.DataFrame:
        tables = dict(zip(self.trial.leads, map(tabulate, self.sums.by_lead), strict=True))
        return pd.concat(tables, names=["lead"]).reset_index("lead").reset_index(drop=True)

    def __repr__(self) -> str:
        pooled = self.scores.query("zone == 'all' and year == 'all' and month == 'all'")
        shown = pooled[["method", "pod", "far", "csi", "brier", "brier_skill"]]
        return f"<snowchain.Hindcast>\n{shown.to_string(index=False)}"


def plan_trial(
    archive: Archive, folds: list[Fold], lead: int, sample: Sample | None, dem: Layer | None
) -> Trial:
    """A sample with months in it brings the enhanced method; one with elevations, the bands."""
    leads = tuple(sorted({*range(1, min(lead, 12) + 1), lead}))
    needed = {month for fold in folds for month in fold.training.needed}
    needed |= {month - each for fold in folds for month in fold.targets for each in (0, *leads)}
    trial = Trial(archive.only(needed), folds, leads, dem=dem)
    if sample is not None and sample.elevation_span is not None:
        trial = replace(trial, band_edges=_band_edges(*sample.elevation_span))
    if sample is None or not sample.looks:
        return trial
    with_days = {month for month in needed if archive.shows_days(month) or not sample.detail}
    tasks = [partial(_fit_fold, sample, fold, leads, with_days) for fold in folds]
    fitted = list(run_tasks(tasks, "Fitting"))
    neighbours = {key: value for _, each in fitted for key, value in each.items()}
    return replace(trial, enhanced=[each for each, _ in fitted], neighbours=neighbours)


def run_trial(trial: Trial, seed: int, folder: OutputFolder | None) -> Hindcast:
    """With a folder, the skill maps are staged there instead of being held in memory."""
    grid, zones = trial.archive.grid, zone_names(trial.archive.zones)
    sums = trial.empty_sums(np.arange(len(zones)))
    names = {method: f"skill_{method}.tif" for method in trial.chains}
    held, files = {}, {}
    if folder is None:
        held = {method: np.empty(grid.shape, np.float32) for method in names}
    else:
        folder.check_free(f"{name}.csv" for name in TABLES)
        kind = rasters.skill_kind(trial.leads[-1])
        files = {method: folder.open_raster(name, grid, kind) for method, name in names.items()}

    def previews() -> Iterator[tuple[Window, Any]]:
        processes = trial.archive.needs_processes
        for window, result in over_windows(
            trial.score_window, trial.windows, "Hindcasting", processes=processes
        ):
            sums.add(result.sums)
            for method, skill in result.skill.items():
                if folder is None:
                    held[method][window.slices] = skill
                else:
                    files[method].write(skill, window)
            yield window, result.previews

    pictures = trial.preview_lattice.gather(previews())
    _check_scored(sums, zones)
    maps = held if folder is None else {key: folder.path / name for key, name in names.items()}
    return Hindcast(trial, sums, Tabulator(trial.methods, trial.targets, seed), pictures, {**maps})


def write_tables(hindcast: Hindcast, folder: OutputFolder) -> None:
    for name in TABLES:
        if (table := getattr(hindcast, name)) is not None:
            folder.write_csv(f"{name}.csv", table)


def _fit_fold(
    sample: Sample, fold: Fold, leads: tuple[int, ...], with_days: set[Month]
) -> tuple[Enhanced, dict[tuple[Month, int], Neighbours]]:
    pooled, nodes = fit_pooled(sample, fold.training)
    enhanced = Enhanced.of(pooled, sample.lattice, nodes, sample.elevation)
    return enhanced, {
        (target, lead): enhanced.neighbours((target - lead).number, sample.month(target - lead))
        for target in fold.targets
        for lead in leads
        if target - lead in with_days
    }


def _band_edges(low: float, high: float) -> tuple[float, ...]:
    steps = (50, 100, 200, 250, 500, 1000, 2000)
    step = next(each for each in steps if high // each - low // each < _MOST_BANDS)
    return tuple(range(math.floor(low / step) * step, (math.floor(high / step) + 2) * step, step))


def _check_scored(sums: Sums, zones: list[str]) -> None:
    cells = ProbabilityTable(sums.by_lead[0, 0].sum(axis=0)).cells
    if not cells[0]:
        raise TooShort(
            "No cell can be scored: none is known both in a test month and in that month of the "
            "training years. Check the maps with `snowchain inspect`, or choose other years."
        )
    if empty := [zone for zone, count in zip(zones, cells, strict=True) if not count]:
        warn(f"These zones hold no known cell's centre, and have no results: {name_some(empty)}.")


def _open_lazily(path: Path, grid: Grid) -> Any:
    task = partial(_read_layer, first_layer(path), grid)
    return lazy.assemble(tiling.cut(grid, tiling.COMPOSITE_CELLS), [(1, task)], ["float32"])[0][0]


def _read_layer(layer: Layer, grid: Grid, window: Window) -> tuple[list[np.ndarray], Notes]:
    return [read_onto(layer, grid, window)[None]], Notes()
