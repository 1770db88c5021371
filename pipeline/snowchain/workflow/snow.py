"""The whole snow job: composites, hindcast, model, maps, forecast, report and QGIS project."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field, field_validator

from snowchain.archive import Archive, Layer
from snowchain.archive.catalogue import cataloguing
from snowchain.archive.summary import how_it_was_read
from snowchain.cache import Cache, digest
from snowchain.calendars import Month, format_years
from snowchain.errors import InputError, collect_warnings, warn
from snowchain.options.snow import RunOptions
from snowchain.output import OutputFolder
from snowchain.parallel import computing, expect_long_job, extra_processes, meanwhile
from snowchain.report.snow import SnowResults
from snowchain.snow.as_of import summary_of
from snowchain.snow.composite import finished, is_read_from, marks_of, open_dem, write_composites
from snowchain.snow.engine.memory import Memory
from snowchain.snow.engine.provenance import inputs_of, settings_of
from snowchain.snow.evaluate import (
    TABLES,
    Fold,
    Hindcast,
    MethodChoice,
    TooShort,
    choose_method,
    make_folds,
    pooled_rows,
    run_hindcast,
    skill_verdict,
)
from snowchain.snow.forecast import (
    SEASON_FILE,
    Outlook,
    choose_month,
    make_forecast,
    season_table,
    write_forecast,
)
from snowchain.snow.history import HISTORY_FILES, forecast_snow_line, make_history
from snowchain.snow.model import (
    EnhancedChain,
    LatticeSample,
    Model,
    ModelMarks,
    Provenance,
    Training,
    fit_enhanced,
    fit_model,
    months_in,
    sample_again,
    sample_elevations,
    write_maps,
)
from snowchain.workflow.runoff import RUNOFF_FILES
from snowchain.workflow.sensors import SENSORS_FILE, compare_products
from snowchain.workflow.snow_as_of import AS_OF_FILES, AsOfStep, plan_as_of
from snowchain.workflow.snow_flow import FlowStep, flow_files, plan_flow
from snowchain.workflow.snow_inputs import (
    FetchTables,
    PeriodTables,
    StudyMaps,
    fetch_tables,
    open_maps,
)
from snowchain.workflow.study import Outcome, Study, with_keys

_LONG_JOB_CELLS = 50_000_000  # in all monthly maps together
_TASK_MODULES = ("snowchain.snow.evaluate.scorer", "snowchain.snow.history.sums", "pyproj")
_OWN_FILES = (
    "report.html",
    "snowchain.qgz",
    "zones.gpkg",
    SEASON_FILE,
    SENSORS_FILE,
    *AS_OF_FILES,
    *HISTORY_FILES,
    *(f"{name}.csv" for name in TABLES),
)


@with_keys(RunOptions)
class SnowStudy(Study):
    """The keys of `snowchain run`."""

    command: ClassVar[str] = "snow"

    input: tuple[Path, ...] | None = Field(None, min_length=1)
    fetch: FetchTables = None
    period: PeriodTables = None

    @field_validator("input", mode="before")
    @classmethod
    def _allow_one_path(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | Path) else value

    @classmethod
    def overlaid(cls, stored: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
        fetch = fetch_tables(given.get("fetch", stored["fetch"]), stored["fetch"])
        return stored | given | {"fetch": fetch}

    def run(self) -> Outcome:
        return _run(self)


@dataclass(frozen=True)
class _Plan:
    """What the settings come to. Making it shows every mistake in them, before any writing."""

    study: SnowStudy
    scenes: Archive
    usable: Archive  # the scenes, less an unfinished month
    training: Training
    folds: list[Fold]
    month: Month
    dem: Layer | None
    maps: StudyMaps
    flow: FlowStep | None
    as_of: AsOfStep | None

    @property
    def origin(self) -> Month:
        return self.month - self.study.lead


def _run(study: SnowStudy) -> Outcome:
    with (
        collect_warnings() as warnings,
        computing(study.workers, study.scheduler),
        cataloguing(study.out) as catalogue,
        ExitStack() as processes,
    ):
        processes.enter_context(extra_processes(*_TASK_MODULES))
        plan = _plan(study)
        if len(plan.scenes.months) * math.prod(plan.scenes.grid.shape) >= _LONG_JOB_CELLS:
            expect_long_job()
        given = study.model_dump(exclude={"out", "workers", "scheduler"}, exclude_none=True)
        settings = settings_of(plan.scenes) | given | ({"dem": plan.dem.path} if plan.dem else {})
        inputs = [*inputs_of(plan.scenes), *flow_files(study)]
        with OutputFolder(study.out, "run", settings, inputs) as folder:
            folder.check_free([*_OWN_FILES, *(RUNOFF_FILES if plan.flow else ())])
            study.save(folder)
            catalogue.save()
            results = _work(plan, folder)
            processes.close()  # the report needs their memory
            read_as = how_it_was_read(plan.scenes)
            with folder.finishing_rasters():
                _write_report(results, study, read_as, warnings)
            folder.retire("skill_*.tif", *_OWN_FILES, *RUNOFF_FILES)
    return _outcome(results, warnings, plan.maps.downloaded, read_as)


def _plan(study: SnowStudy) -> _Plan:
    maps = open_maps(study)
    maps.scenes.check_plausible()
    scenes, as_of, dem = maps.scenes, plan_as_of(study, maps.scenes), open_dem(maps.dem)
    usable = finished(scenes, in_use=as_of.as_of.month if as_of else None)
    training = Training.of(months_in(usable, study.train, "--train"))
    month = choose_month(usable, study.month, study.lead, training.numbers)
    origin = month - study.lead
    if not any(each.number == month.number and each <= origin for each in training.months):
        raise InputError(
            f"{month.title} cannot be forecast from {origin}: the maps ({usable.months[0]} to "
            f"{usable.months[-1]}) hold that month in no earlier training year. Add the maps of "
            "an earlier year."
        )
    if as_of:
        as_of.warn_if_taken_as_whole(origin)
    flow = plan_flow(study, usable, origin, as_of.as_of.date if as_of else None)
    try:
        folds = make_folds(usable, study.train, study.test, study.scheme, study.months)
    except TooShort as error:
        if study.test is not None:
            raise
        folds = []
        _warn_untested(error)
    if dem is not None:  # refuses one that lies elsewhere
        sample_elevations(usable, dem)
    return _Plan(study, scenes, usable, training, folds, month, dem, maps, flow, as_of)


def _work(plan: _Plan, folder: OutputFolder) -> SnowResults:
    """The scenes are read once, into composites; every later stage reads those."""
    study = plan.study
    record, memory, is_update = _composite(plan, folder)
    monthly = record.only(plan.usable.months)
    # The history takes the sample on its way. With few new months, the model need not wait for it.
    begun = _begin_model(plan, monthly, memory) if is_update else None
    history = make_history(record, plan.dem, folder, memory, plan.scenes)
    flow = plan.flow.forecast(history.areas, folder) if plan.flow else None
    sample, enhanced = begun or _begin_model(plan, monthly, memory)
    hindcast = _hindcast(plan, monthly, sample, folder, memory) if plan.folds else None
    choice = MethodChoice(study.method, "it was asked for")
    if study.method == "auto":
        choice = choose_method(hindcast, plan.origin)
    model = _fit(plan, monthly, choice.method, sample, enhanced, folder, memory)
    forecast = make_forecast(model, monthly, plan.month, study.lead)
    tests = hindcast.area_tests_by_lead(choice.method, plan.origin) if hindcast else {}
    areas = write_forecast(forecast, folder, tests.get(study.lead))
    season = season_table(forecast, areas, monthly, tests)
    folder.write_csv(SEASON_FILE, season)
    sensors = compare_products(plan.maps.changes, monthly, folder)
    snow_line = forecast_snow_line(forecast, plan.dem, folder) if plan.dem else None
    verdict = skill_verdict(hindcast, choice.method, plan.month, study.lead)
    outlook = Outlook.of(forecast, areas, verdict, snow_line)
    as_of = plan.as_of and plan.as_of.forecast(model, monthly, sample, plan.dem, folder, memory)
    return SnowResults(
        folder,
        forecast,
        outlook,
        hindcast,
        choice,
        sample,
        history,
        season,
        sensors,
        dem=plan.dem,
        flow=flow,
        as_of=as_of or (),
    )


def _composite(plan: _Plan, folder: OutputFolder) -> tuple[Archive, Memory, bool]:
    """The monthly maps, what is left of the last run, and whether few of the maps are new."""
    scenes, dem, out = plan.scenes, plan.dem, folder.path / "composites"
    if is_read_from(scenes, out):
        monthly, marks, is_update = scenes, marks_of(scenes), False
    else:
        composites = write_composites(scenes, out, scenes.has_detail or plan.study.detail)
        monthly, marks = composites.reopen(scenes), composites.marks
        is_update = 10 * len(composites.redone) < len(marks)
    shared = digest(
        monthly.grid, monthly.zones and (monthly.zones.names, monthly.zones.fingerprint),
        dem and (dem.version, dem.layout), monthly.has_detail, plan.usable.has_detail,
    )  # fmt: skip
    return monthly, Memory(Cache.inside(folder.path), marks, shared), is_update


def _begin_model(
    plan: _Plan, monthly: Archive, memory: Memory
) -> tuple[LatticeSample, Callable[[], EnhancedChain]]:
    """The sample, and the enhanced chain when it is asked for.

    A spare process begins on that at once, though the hindcast may yet choose the classic one.
    """
    sample = sample_again(monthly, plan.dem, memory)
    fit = partial(fit_enhanced, sample, plan.training)
    return sample, fit if plan.study.method == "classic" else meanwhile(fit)


def _hindcast(
    plan: _Plan, monthly: Archive, sample: LatticeSample, folder: OutputFolder, memory: Memory
) -> Hindcast | None:
    study = plan.study
    try:
        return run_hindcast(
            monthly, plan.folds, scheme=study.scheme, method="enhanced", lead=study.lead,
            dem=plan.dem, seed=study.seed, out=folder, sample=sample,
            preview_month=plan.month.number, maps=study.maps, memory=memory,
        )  # fmt: skip
    except TooShort as error:
        _warn_untested(error)
        return None


def _fit(
    plan: _Plan,
    monthly: Archive,
    method: str,
    sample: LatticeSample,
    enhanced: Callable[[], EnhancedChain],
    folder: OutputFolder,
    memory: Memory,
) -> Model:
    """Save the model of all training years, and return one that saw nothing after the origin."""

    provenance, training = Provenance.of(plan.usable), plan.training
    fit = partial(fit_model, method=method, dem=plan.dem, provenance=provenance, sample=sample)
    marks = ModelMarks.of(memory, training, method, provenance)
    saved = fit(monthly, training, out=folder.path / "model", marks=marks, enhanced=enhanced)
    write_maps(saved, folder.path / "maps", marks.whole)
    if saved.last_month <= plan.origin:
        return saved
    earlier = fit(monthly, Training.of([each for each in training.months if each <= plan.origin]))
    warn(
        f"{plan.month.title} is forecast by a model trained only up to {earlier.last_month}, so "
        f"that it sees no later snow. The model folder has {format_years(saved.train)}."
    )
    return earlier


def _write_report(
    results: SnowResults, study: SnowStudy, read_as: list[str], warnings: list[str]
) -> None:
    # Matplotlib is loaded only now, when the workers have given their memory back.
    from snowchain.report.qgis import write_project
    from snowchain.report.snow.sections import snow_page

    write_project(results, results.folder)
    page = snow_page(results, study.title, read_as)
    results.folder.write_text("report.html", page.render(warnings, study.repeat_command))


def _warn_untested(error: TooShort) -> None:
    warn(f"The record is too short to test, so the forecast's skill is unknown. {error}")


def _outcome(
    results: SnowResults, warnings: list[str], downloaded: list[str], read_as: list[str]
) -> Outcome:
    from snowchain.report.runoff import summary

    forecast, hindcast, choice = results.forecast, results.hindcast, results.choice
    lines = [
        *results.outlook_lines(),
        f"Method: {choice.method}, as {choice.reason}.",
        *(x.sentence for x in results.sensors if x.sentence not in "".join(warnings)),
        *(summary(results.flow) if results.flow else ()),
        *downloaded,
        *read_as,
    ]
    data = {
        "month": str(forecast.month),
        "origin": str(forecast.origin),
        "probability": results.folder.path / f"probability_{forecast.month}.tif",
        "method": choice.method,
        "reason": choice.reason,
        "areas": results.outlook.areas,
        "scores": None if hindcast is None else pooled_rows(hindcast.scores),
        "runoff": results.flow and results.flow.forecast,
        "as_of": [
            summary_of(each.forecast, each.outlook.areas, results.folder.path)
            for each in results.as_of
        ],
        "read_as": read_as,
        "warnings": warnings,
    }
    return Outcome(results.folder.path, lines, data)
