"""The whole snow job: composites, hindcast, model, maps, forecast, report and QGIS project."""

from dataclasses import dataclass, fields, replace

import pandas as pd

from snowchain.archive import Archive, Layer, ReadOptions
from snowchain.calendars import Month, format_years
from snowchain.errors import InputError, collect_warnings, warn
from snowchain.output import OutputFolder
from snowchain.parallel import computing
from snowchain.report.qgis import write_project
from snowchain.report.snow import SnowResults, snow_page
from snowchain.snow import jobs, summary
from snowchain.snow.chain_maps import write_maps
from snowchain.snow.compositing import is_read_from, write_composites
from snowchain.snow.folds import Fold, TooShort
from snowchain.snow.forecasting import Forecast, choose_month, plan_forecast, write_forecast
from snowchain.snow.hindcasting import TABLES, Hindcast, plan_trial, run_trial, write_tables
from snowchain.snow.model import METHODS, Model, Provenance, check_method, fit_model
from snowchain.snow.monthly import finished
from snowchain.snow.provenance import inputs_of, settings_of
from snowchain.snow.sampling import Sample, lattice_of, sample_record
from snowchain.snow.score_tables import area_reach, forecast_areas
from snowchain.snow.training import Training, months_in
from snowchain.snow.zonal import zone_names
from snowchain.workflow.snow_settings import SnowSettings
from snowchain.workflow.study import Outcome

_OWN_FILES = ("report.html", "snowchain.qgz", "zones.gpkg", *(f"{name}.csv" for name in TABLES))


@dataclass(frozen=True)
class _Plan:
    """What the settings come to. Making it shows every mistake in them, before any writing."""

    study: SnowSettings
    scenes: Archive
    usable: Archive  # the scenes, less an unfinished month
    training: Training
    folds: list[Fold]
    month: Month
    dem: Layer | None

    @property
    def origin(self) -> Month:
        return self.month - self.study.lead


class SnowStudy(SnowSettings):
    def run(self) -> Outcome:
        return _run(self)


def _run(study: SnowSettings) -> Outcome:
    with collect_warnings() as warnings, computing(study.workers, study.scheduler):
        plan = _plan(study)
        given = study.model_dump(exclude={"out", "workers", "scheduler"}, exclude_none=True)
        settings = settings_of(plan.scenes) | given
        with OutputFolder(study.out, "run", settings, inputs_of(plan.scenes)) as folder:
            folder.check_free(_OWN_FILES)
            study.save(folder)
            results = _work(plan, folder)
            write_project(results, folder)
            page = snow_page(results, study.title)
            folder.write_text("report.html", page.render(warnings, study.repeat_command))
            folder.retire("skill_*.tif", *_OWN_FILES)
    return _outcome(results, warnings)


def _plan(study: SnowSettings) -> _Plan:
    check_method(study.method, ("auto", *METHODS))
    options = {field.name: getattr(study, field.name) for field in fields(ReadOptions)}
    scenes = jobs.open_input(study.input, options, (study.dem,))
    usable, dem = finished(scenes), jobs.open_dem(study.dem)
    training = Training.of(months_in(usable, study.train, "--train"))
    month = choose_month(usable, study.month, study.lead, training.numbers)
    origin = month - study.lead
    if not any(each.number == month.number and each <= origin for each in training.months):
        raise InputError(
            f"{month.title} cannot be forecast from {origin}: the maps ({usable.months[0]} to "
            f"{usable.months[-1]}) hold that month in no earlier training year. Add the maps of "
            "an earlier year."
        )
    try:
        folds = jobs.folds_for(usable, study.train, study.test, study.scheme, study.months)
    except TooShort as error:
        if study.test is not None:
            raise
        folds = []
        _warn_untested(error)
    if dem is not None:  # refuses one that lies elsewhere
        sample_record(usable.only(()), lattice_of(usable), False, dem)
    return _Plan(study, scenes, usable, training, folds, month, dem)


def _work(plan: _Plan, folder: OutputFolder) -> SnowResults:
    """The scenes are read once, into composites; every later stage reads those."""
    study, monthly = plan.study, plan.scenes
    if not is_read_from(monthly, folder.path / "composites"):
        detail = monthly.has_detail or bool(study.detail)
        monthly = write_composites(monthly, folder.path / "composites", detail).reopen(monthly)
    monthly = monthly.only(plan.usable.months)
    sample = sample_record(monthly, lattice_of(monthly), monthly.has_detail, plan.dem)
    hindcast = _hindcast(plan, monthly, sample, folder) if plan.folds else None
    choice = summary.Choice(study.method, "it was asked for")
    if study.method == "auto":
        choice = summary.choose_method(hindcast, plan.origin)
    model = _fit(plan, monthly, choice.method, sample, folder)
    forecast = plan_forecast(model, monthly, plan.month, study.lead)
    areas = _write_forecast(forecast, hindcast, folder)
    return SnowResults(folder, forecast, areas, hindcast, choice, sample)


def _hindcast(
    plan: _Plan, monthly: Archive, sample: Sample, folder: OutputFolder
) -> Hindcast | None:
    trial = plan_trial(monthly, plan.folds, plan.study.lead, sample, plan.dem)
    tested = [target.number for target in trial.targets]
    shown = plan.month.number if plan.month.number in tested else max(tested, key=tested.count)
    try:
        hindcast = run_trial(replace(trial, preview_month=shown), plan.study.seed, folder)
    except TooShort as error:
        folder.discard(f"skill_{method}.tif" for method in METHODS)
        _warn_untested(error)
        return None
    write_tables(hindcast, folder)
    return hindcast


def _fit(plan: _Plan, monthly: Archive, method: str, sample: Sample, folder: OutputFolder) -> Model:
    """Save the model of all training years, and return one that saw nothing after the origin."""

    def fit(training: Training) -> Model:
        return fit_model(monthly, training, method, plan.dem, Provenance.of(plan.usable), sample)

    saved = fit(plan.training).save(folder.path / "model")
    write_maps(saved, folder.path / "maps")
    if saved.last_month <= plan.origin:
        return saved
    earlier = fit(Training.of([each for each in plan.training.months if each <= plan.origin]))
    warn(
        f"{plan.month.title} is forecast by a model trained only up to {earlier.last_month}, so "
        f"that it sees no later snow. The model folder has {format_years(saved.train)}."
    )
    return earlier


def _warn_untested(error: TooShort) -> None:
    warn(f"The record is too short to test, so the forecast's skill is unknown. {error}")


def _write_forecast(
    forecast: Forecast, hindcast: Hindcast | None, folder: OutputFolder
) -> pd.DataFrame:
    table, method = write_forecast(forecast, folder), forecast.model.method
    interval = {}
    if hindcast is not None:
        order = hindcast.trial.methods.index(method)
        rows = summary.pooled_rows(
            hindcast.area_coverage, zone=None, method=method, lead=forecast.lead
        )
        settled = hindcast.trial.settled_by(forecast.origin)
        reach = area_reach(hindcast.sums.by_lead[-1][:, settled])[order]
        interval = {"reach": reach, "coverage": rows["coverage"].to_numpy()}
    areas = forecast_areas(table, zone_names(forecast.archive.zones), forecast.month, **interval)
    folder.write_csv(f"forecast_{forecast.month}.csv", areas)
    return areas


def _outcome(results: SnowResults, warnings: list[str]) -> Outcome:
    forecast, hindcast, choice = results.forecast, results.hindcast, results.choice
    verdict = summary.verdict(hindcast, choice.method, forecast.month, forecast.lead)
    lines = [
        f"{forecast.month.title}, forecast from {forecast.origin.title}:",
        *summary.area_sentences(results.areas),
        f"Method: {choice.method}, as {choice.reason}.",
        verdict,
    ]
    data = {
        "month": str(forecast.month),
        "origin": str(forecast.origin),
        "probability": results.folder.path / f"probability_{forecast.month}.tif",
        "method": choice.method,
        "reason": choice.reason,
        "areas": results.areas,
        "scores": None if hindcast is None else summary.pooled_rows(hindcast.scores),
        "warnings": warnings,
    }
    return Outcome(results.folder.path, lines, data)
