"""The part of `run` that forecasts from inside a month, and verifies that day."""

from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from snowchain.archive import Archive, Layer
from snowchain.archive.cutting import parse_as_of
from snowchain.calendars import Month
from snowchain.errors import InputError, warn
from snowchain.options.snow import is_never
from snowchain.output import OutputFolder
from snowchain.report.snow import AsOfResult
from snowchain.snow.as_of import (
    AsOf,
    CutRecord,
    CutSample,
    choose_as_of,
    forecast_as_of,
    forecastable,
    hindcast_as_of,
    outlook_as_of,
    season_of,
    verdict_as_of,
)
from snowchain.snow.composite import ends_inside_a_month
from snowchain.snow.engine.memory import Memory
from snowchain.snow.evaluate import (
    Fold,
    Hindcast,
    MethodChoice,
    TooShort,
    choose_method,
    make_folds,
)
from snowchain.snow.forecast import write_forecast
from snowchain.snow.history import forecast_snow_line
from snowchain.snow.model import LatticeSample, Model, Training, months_in
from snowchain.workflow.study import Study

_TABLES = ("scores", "areas", "area_scores")
AS_OF_FILES = tuple(f"{name}_as_of.csv" for name in _TABLES)


@dataclass(frozen=True)
class AsOfStep:
    study: Study
    as_of: AsOf
    record: CutRecord
    training: Training
    leads: list[int]
    folds: list[Fold]

    def warn_if_taken_as_whole(self, origin: Month) -> None:
        """Scenes at no regular step never show a month to be unfinished."""
        is_early = origin == self.as_of.month and self.record.remainders[origin].days
        if is_early and not self.record.monthly.options.keep_unfinished:
            warn(
                f"The forecast from {origin.title} takes that month as whole, though it is not "
                f"over. Prefer the forecasts as of {self.as_of.title}."
            )

    def forecast(
        self,
        model: Model,
        composites: Archive,
        sample: LatticeSample,
        dem: Layer | None,
        folder: OutputFolder,
        memory: Memory,
    ) -> list[AsOfResult]:
        """`sample` is that of the `composites`. Only the season's first days are read again."""
        record = self.record.stored(composites, memory)
        nodes, as_of, results = record.sample(dem, sample), self.as_of, []
        for lead in self.leads:
            hindcast = self._hindcast(record, nodes, lead, dem)
            choice = MethodChoice(self.study.method, "it was asked for")
            if choice.method == "auto":
                choice = choose_method(hindcast, as_of.month)
            forecast = forecast_as_of(
                model, record, as_of, self.training, lead=lead, dem=dem, zones=composites.zones,
                sample=nodes if choice.method == "enhanced" else None,
            )  # fmt: skip
            tests = hindcast.area_tests(choice.method, as_of.month, lead) if hindcast else None
            areas = write_forecast(forecast, folder, tests)
            snow_line = forecast_snow_line(forecast, dem, folder) if dem else None
            outlook = outlook_as_of(forecast, areas, verdict_as_of(forecast, hindcast), snow_line)
            results.append(AsOfResult(forecast, outlook, hindcast, choice))
        self._write_tables(results, folder)
        return results

    def _hindcast(
        self, record: CutRecord, sample: CutSample, lead: int, dem: Layer | None
    ) -> Hindcast | None:
        study = self.study
        with suppress(TooShort):  # the verdict then says that the forecast is untested
            return hindcast_as_of(
                record, self.folds, scheme=study.scheme, method="enhanced", lead=lead, dem=dem,
                seed=study.seed, sample=sample, origins=season_of(self.as_of.month.number),
            )  # fmt: skip
        return None

    def _write_tables(self, results: list[AsOfResult], folder: OutputFolder) -> None:
        tested = {each.forecast.lead: each.hindcast for each in results if each.hindcast}
        for name, file in zip(_TABLES, AS_OF_FILES if tested else (), strict=False):
            parts = (getattr(each, name).assign(lead=lead) for lead, each in tested.items())
            table = pd.concat(parts).assign(day=self.as_of.day)
            folder.write_csv(file, table[["day", "lead", *table.columns.drop(["day", "lead"])]])


def plan_as_of(study: Study, scenes: Archive) -> AsOfStep | None:
    """The day asked for. With none, that of the newest scene, if its month is not yet over."""
    if study.as_of is not None:
        return None if is_never(study.as_of) else _plan(study, scenes)
    is_of_the_past = study.month and Month.parse(study.month) < scenes.months[-1]
    if is_of_the_past or not ends_inside_a_month(scenes):
        return None
    try:
        return _plan(study, scenes)
    except InputError as error:
        warn(f"The newest scenes are not used for a forecast of their own. {error}")
        return None


def _plan(study: Study, scenes: Archive) -> AsOfStep:
    as_of = choose_as_of(scenes, parse_as_of(study.as_of))
    record = CutRecord.of(scenes, as_of.day, as_of.month)
    over = record.monthly
    months = months_in(over, study.train, "--train") if over.months else []
    training, leads = forecastable(scenes, months, as_of)
    folds = []
    with suppress(TooShort):
        folds = make_folds(over, study.train, study.test, study.scheme)
    return AsOfStep(
        study, as_of, record.only(season_of(as_of.month.number)), training, leads, folds
    )
