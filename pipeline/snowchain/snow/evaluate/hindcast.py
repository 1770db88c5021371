"""Running a hindcast: fit each fold, score every window, and write the results."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from snowchain.archive import Archive, Layer
from snowchain.calendars import Month, format_years
from snowchain.errors import warn
from snowchain.grid import Window
from snowchain.output import OutputFolder
from snowchain.parallel import run_tasks
from snowchain.snow import rasters
from snowchain.snow.composite.files import staged
from snowchain.snow.engine.memory import Memory
from snowchain.snow.engine.provenance import Destination, inputs_of, results_folder, settings_of
from snowchain.snow.engine.tasks import ReadFaults, WindowJob, over_windows
from snowchain.snow.engine.zone_sums import zone_names
from snowchain.snow.evaluate.folds import Fold, TooShort
from snowchain.snow.evaluate.monthly_maps import MonthlyMaps
from snowchain.snow.evaluate.plan import HindcastPlan
from snowchain.snow.evaluate.results import TABLES, Hindcast
from snowchain.snow.evaluate.resuming import EarlierScores, store_models, stored_models
from snowchain.snow.evaluate.scorer import WindowResult, score_window
from snowchain.snow.evaluate.sums import ScoreSums
from snowchain.snow.evaluate.tables import ScoreTables
from snowchain.snow.model.counts import count_record
from snowchain.snow.model.enhanced import EnhancedChain, Neighbours, PooledModel, fit_pooled
from snowchain.snow.model.sample import LatticeSample, lattice_of, sample_elevations, sample_record
from snowchain.text import name_some
from snowchain.verify import ProbabilityTable

_MOST_BANDS = 7
_NOT_ALWAYS_WRITTEN = ("skill_*.tif", "scores_by_elevation.csv")

# Scores one window of a plan. Forecasts from inside a month have their own way.
Scoring = Callable[[Any, Window], tuple[WindowResult, ReadFaults]]


def run_hindcast(
    archive: Archive,
    folds: list[Fold],
    *,
    scheme: str,
    method: str,
    lead: int,
    dem: Layer | None,
    seed: int,
    out: Destination = None,
    sample: LatticeSample | None = None,
    preview_month: int | None = None,
    maps: bool = False,
    memory: Memory | None = None,
) -> Hindcast:
    """Score the folds' test months, at each lead up to `lead`.

    A caller that has the archive's `sample` may give it. Small pictures are kept of the forecasts
    of the calendar month `preview_month`, or of the most tested one if that was never tested.
    With `maps`, each test month's maps are written too. With `memory`, what an earlier run has
    fitted and scored is used again.
    """
    outline = _plan(archive, folds, lead, None, None)
    archive, tested = outline.archive, [target.number for target in outline.targets]
    if preview_month is not None and preview_month not in tested:
        preview_month = max(tested, key=tested.count)
    with (
        hindcast_folder(out, archive, folds, dem, scheme=scheme, lead=lead, seed=seed) as folder,
        staged(archive, outline.windows, passes=2) as monthly,
    ):
        plan = _plan(monthly, folds, lead, sample or _sample(monthly, method, dem), dem, memory)
        plan = replace(plan, preview_month=preview_month, keeps_maps=maps)
        return score_plan(plan, seed, folder, memory)


def hindcast_folder(
    out: Destination, archive: Archive, folds: list[Fold], dem: Layer | None, **more: Any
) -> AbstractContextManager[OutputFolder | None]:
    settings = settings_of(archive, **_years_of(folds), **more, dem=dem and dem.path)
    return results_folder(out, "hindcast", settings, inputs_of(archive), _NOT_ALWAYS_WRITTEN)


def score_plan(
    plan: HindcastPlan,
    seed: int,
    folder: OutputFolder | None,
    memory: Memory | None = None,
    *,
    scoring: Scoring = score_window,
) -> Hindcast:
    """Score every window, and stage the results in the folder, if there is one."""
    if plan.keeps_maps and folder is not None:
        with MonthlyMaps.inside(folder, plan.archive) as monthly_maps:
            hindcast = _score(plan, scoring, seed, folder, monthly_maps)
            monthly_maps.write(plan.leads[-1])
    else:
        earlier = EarlierScores(memory, plan) if memory else None
        hindcast = _score(plan, scoring, seed, folder, earlier=earlier)
    if folder is not None:
        for name in TABLES:
            if (table := getattr(hindcast, name)) is not None:
                folder.write_csv(f"{name}.csv", table)
    return hindcast


def _years_of(folds: list[Fold]) -> dict[str, str]:
    tested = range(folds[0].targets[0].year, folds[-1].targets[-1].year + 1)
    return {"train": format_years(folds[0].training.years), "test": format_years(tested)}


def _sample(archive: Archive, method: str, dem: Layer | None) -> LatticeSample | None:
    """What a hindcast needs from the lattice: months for the enhanced method, and elevations."""
    if method == "classic":
        return None if dem is None else sample_elevations(archive, dem)
    return sample_record(archive, lattice_of(archive), archive.has_detail, dem)


def _plan(
    archive: Archive,
    folds: list[Fold],
    lead: int,
    sample: LatticeSample | None,
    dem: Layer | None,
    memory: Memory | None = None,
) -> HindcastPlan:
    """A sample with months in it brings the enhanced method; one with elevations, the bands."""
    leads = tuple(sorted({*range(1, min(lead, 12) + 1), lead}))
    needed = {month for fold in folds for month in fold.training.needed}
    needed |= {month - each for fold in folds for month in fold.targets for each in (0, *leads)}
    plan = HindcastPlan(archive.only(needed), folds, leads, dem=dem)
    if sample is not None and sample.elevation_span is not None:
        plan = replace(plan, band_edges=band_edges(*sample.elevation_span))
    if sample is None or not sample.observations:
        return plan
    with_days = {month for month in needed if archive.shows_days(month) or not sample.detail}
    models = stored_models(memory, folds) if memory else [None] * len(folds)
    tasks = [
        partial(_fit_fold, sample, fold, leads, with_days, pooled)
        for fold, pooled in zip(folds, models, strict=True)
    ]
    fitted = list(run_tasks(tasks, "Fitting"))
    if memory and not all(models):
        store_models(memory, folds, [each.pooled for each, _ in fitted])
    neighbours = {key: value for _, each in fitted for key, value in each.items()}
    return replace(plan, enhanced=[each for each, _ in fitted], neighbours=neighbours)


def _score(
    plan: HindcastPlan,
    scoring: Scoring,
    seed: int,
    folder: OutputFolder | None,
    monthly_maps: MonthlyMaps | None = None,
    earlier: EarlierScores | None = None,
) -> Hindcast:
    """With a folder, the skill maps are staged there instead of being held in memory."""
    grid, zones = plan.archive.grid, zone_names(plan.archive.zones)
    sums = plan.empty_sums()
    names = {method: f"skill_{method}.tif" for method in plan.chains if plan.skill_maps}
    held, files = {}, {}
    if folder is None:
        held = {method: np.empty(grid.shape, np.float32) for method in names}
    else:
        folder.check_free(f"{name}.csv" for name in TABLES)
        kind = rasters.skill_kind(plan.leads[-1])
        files = {method: folder.open_raster(name, grid, kind) for method, name in names.items()}

    remaining = earlier.remaining if earlier else plan
    errors = earlier.open_errors() if earlier and remaining.keeps_errors else None

    def previews() -> Iterator[tuple[Window, Any]]:
        job = WindowJob(partial(scoring, remaining), grid, plan.reads, maps=8)
        for window, result in over_windows(job, plan.windows, "Hindcasting"):
            sums.add(result.sums)
            if errors is not None:
                errors.add(result.errors)
            if monthly_maps is not None:
                monthly_maps.add(window, result.maps)
            for method, skill in result.skill.items():
                if folder is None:
                    held[method][window.slices] = skill
                else:
                    files[method].write(skill, window)
            yield window, result.previews

    try:
        pictures = plan.preview_lattice.gather(previews())
        if earlier is not None:
            earlier.complete(sums, pictures, errors)
    finally:
        if errors is not None:
            errors.abandon()
    if folder is not None and not _cells_scored(sums)[0]:
        folder.discard(names.values())
    _check_scored(_cells_scored(sums), zones)
    maps = held if folder is None else {key: folder.path / name for key, name in names.items()}
    return Hindcast(plan, sums, ScoreTables(plan.methods, plan.targets, seed), pictures, {**maps})


def _fit_fold(
    sample: LatticeSample,
    fold: Fold,
    leads: tuple[int, ...],
    with_days: set[Month],
    pooled: PooledModel | None,
) -> tuple[EnhancedChain, dict[tuple[Month, int], Neighbours]]:
    if pooled is None:
        pooled, nodes = fit_pooled(sample, fold.training)
    else:
        nodes = count_record(sample.month, fold.training, pooled.recent_layers)
    enhanced = EnhancedChain.of(pooled, sample.lattice, nodes, sample.elevation)
    return enhanced, {
        (target, lead): enhanced.neighbours((target - lead).number, sample.month(target - lead))
        for target in fold.targets
        for lead in leads
        if target - lead in with_days
    }


def band_edges(low: float, high: float) -> tuple[float, ...]:
    steps = (50, 100, 200, 250, 500, 1000, 2000)
    step = next(each for each in steps if high // each - low // each < _MOST_BANDS)
    return tuple(range(math.floor(low / step) * step, (math.floor(high / step) + 2) * step, step))


def _cells_scored(sums: ScoreSums) -> np.ndarray:
    return ProbabilityTable(sums.by_lead[0, 0].sum(axis=0)).cells


def _check_scored(cells: np.ndarray, zones: list[str]) -> None:
    if not cells[0]:
        raise TooShort(
            "No cell can be scored: none is known both in a test month and in that month of the "
            "training years. Check the maps with `snowchain inspect`, or choose other years."
        )
    if empty := [zone for zone, count in zip(zones, cells, strict=True) if not count]:
        warn(f"These zones hold no known cell's centre, and have no results: {name_some(empty)}.")
