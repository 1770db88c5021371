"""The whole snow job: composites, hindcast, model, maps, forecast, report and QGIS project."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd
from pydantic import Field, field_validator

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
from snowchain.workflow.study import Outcome, Study

_OWN_FILES = ("report.html", "snowchain.qgz", "zones.gpkg", *(f"{name}.csv" for name in TABLES))


class SnowStudy(Study):
    """The keys of `snowchain run`."""

    command: ClassVar[str] = "snow"

    input: tuple[Path, ...] = Field(min_length=1)
    product: str | None = None
    variable: str | None = None
    threshold: float | None = None
    valid_range: tuple[float, float] | None = None
    snow_codes: str | tuple[int, ...] | None = None
    no_snow_codes: str | tuple[int, ...] | None = None
    nodata: str | None = None
    merge: str | None = None
    min_snow_days: int | None = None
    min_clear_days: int | None = None
    zones: Path | None = None
    zone_field: str | None = None
    calendar: str | None = None
    dates: Path | None = None
    crs: str | None = None
    like: Path | None = None
    target_crs: str | None = None
    resolution: float | None = None
    keep_unfinished: bool | None = None
    skip_unreadable: bool | None = None
    title: str | None = None
    month: str | None = None
    lead: int = 1
    method: str = "auto"
    train: str | None = None
    test: str | None = None
    scheme: str = "fixed"
    months: str | None = None
    dem: Path | None = None
    detail: bool | None = None
    seed: int = Field(0, ge=0)
    workers: int | None = None
    scheduler: str | None = None

    @field_validator("input", mode="before")
    @classmethod
    def _allow_one_path(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | Path) else value

    @field_validator("train", "test", mode="before")
    @classmethod
    def _allow_two_years(cls, value: Any) -> Any:
        return "-".join(map(str, value)) if isinstance(value, list | tuple) else value

    def run(self) -> Outcome:
        check_method(self.method, ("auto", *METHODS))
        with collect_warnings() as warnings, computing(self.workers, self.scheduler):
            options = {field.name: getattr(self, field.name) for field in fields(ReadOptions)}
            raw = jobs.open_input(self.input, options, (self.dem,))
            dem, usable = jobs.open_dem(self.dem), finished(raw)
            # Every mistake in the settings shows here, before anything is written.
            training = Training.of(months_in(usable, self.train, "--train"))
            month = self._choose_month(usable, training)
            folds = self._folds(usable)
            if dem is not None:
                sample_record(usable.only(()), lattice_of(usable), False, dem)
            settings = settings_of(raw) | self.model_dump(
                exclude={"out", "workers", "scheduler"}, exclude_none=True
            )
            with OutputFolder(self.out, "run", settings, inputs_of(raw)) as folder:
                folder.check_free(_OWN_FILES)
                self.save(folder)
                monthly = self._composite(raw, folder.path / "composites").only(usable.months)
                results = self._forecast(
                    monthly, Provenance.of(usable), training, folds, month, dem, folder
                )
                write_project(results, folder)
                folder.write_text(
                    "report.html",
                    snow_page(results, self.title).render(warnings, self.repeat_command),
                )
                folder.retire("skill_*.tif", *_OWN_FILES)
        return _outcome(results, warnings)

    def _choose_month(self, archive: Archive, training: Training) -> Month:
        month = choose_month(archive, self.month, self.lead, training.numbers)
        origin = month - self.lead
        if not any(each.number == month.number and each <= origin for each in training.months):
            raise InputError(
                f"{month.title} cannot be forecast from {origin}: the maps ({archive.months[0]} "
                f"to {archive.months[-1]}) hold that month in no earlier training year. Add the "
                "maps of an earlier year."
            )
        return month

    def _folds(self, archive: Archive) -> list[Fold]:
        try:
            return jobs.folds_for(archive, self.train, self.test, self.scheme, self.months)
        except TooShort as error:
            if self.test is not None:
                raise
            _warn_untested(error)
            return []

    def _composite(self, raw: Archive, folder: Path) -> Archive:
        if is_read_from(raw, folder):
            return raw
        return write_composites(raw, folder, raw.has_detail or bool(self.detail)).reopen(raw)

    def _forecast(
        self,
        monthly: Archive,
        provenance: Provenance,
        training: Training,
        folds: list[Fold],
        month: Month,
        dem: Layer | None,
        folder: OutputFolder,
    ) -> SnowResults:
        origin = month - self.lead
        sample = sample_record(monthly, lattice_of(monthly), monthly.has_detail, dem)
        hindcast = self._hindcast(monthly, folds, sample, dem, month, folder)
        choice = summary.Choice(self.method, "it was asked for")
        if self.method == "auto":
            choice = summary.choose_method(hindcast, origin)

        def fit(years: Training) -> Model:
            return fit_model(monthly, years, choice.method, dem, provenance, sample)

        model = saved = fit(training).save(folder.path / "model")
        write_maps(saved, folder.path / "maps")
        if saved.last_month > origin:
            model = fit(Training.of([each for each in training.months if each <= origin]))
            warn(
                f"{month.title} is forecast by a model trained only up to {model.last_month}, so "
                f"that it sees no later snow. The model folder has {format_years(saved.train)}."
            )
        forecast = plan_forecast(model, monthly, month, self.lead)
        areas = _write_forecast(forecast, hindcast, folder)
        return SnowResults(folder, forecast, areas, hindcast, choice, sample)

    def _hindcast(
        self,
        monthly: Archive,
        folds: list[Fold],
        sample: Sample,
        dem: Layer | None,
        month: Month,
        folder: OutputFolder,
    ) -> Hindcast | None:
        if not folds:
            return None
        trial = plan_trial(monthly, folds, self.lead, sample, dem)
        tested = [target.number for target in trial.targets]
        shown = month.number if month.number in tested else max(tested, key=tested.count)
        try:
            hindcast = run_trial(replace(trial, preview_month=shown), self.seed, folder)
        except TooShort as error:
            folder.discard(f"skill_{method}.tif" for method in METHODS)
            _warn_untested(error)
            return None
        write_tables(hindcast, folder)
        return hindcast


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
        reach = area_reach(hindcast.sums.by_lead[-1])[order]
        interval = {"reach": reach, "coverage": rows["coverage"].to_numpy()}
    areas = forecast_areas(table, zone_names(forecast.archive.zones), forecast.month, **interval)
    folder.write_csv(f"forecast_{forecast.month}.csv", areas)
    return areas


def _outcome(results: SnowResults, warnings: list[str]) -> Outcome:
    forecast, hindcast, choice = results.forecast, results.hindcast, results.choice
    verdict = summary.verdict(hindcast, choice.method, forecast.lead)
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
