"""From a saved model and scenes to its forecasts as of a day."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from snowchain.archive import Archive, ReadOptions
from snowchain.archive.cutting import parse_as_of
from snowchain.calendars import MONTH_NAMES, Month, format_years
from snowchain.errors import InputError, SettingsError, warn
from snowchain.grid import Window
from snowchain.snow.as_of.day import AsOf, choose_as_of, dated_months
from snowchain.snow.as_of.forecast import AsOfForecast, forecast_as_of, learned_cells
from snowchain.snow.as_of.record import LEADS, CutRecord, CutSample, season_of
from snowchain.snow.composite.months import unfinished_months
from snowchain.snow.engine import tiling
from snowchain.snow.engine.lattice import Lattice
from snowchain.snow.engine.tasks import ReadFaults, WindowJob, over_windows
from snowchain.snow.forecast.inputs import open_for_model
from snowchain.snow.model.counts import Training
from snowchain.snow.model.model import Model
from snowchain.snow.model.parts import FIT_CELLS

_LEAST_DATED_YEARS = 3


class FromScenes(NamedTuple):
    forecasts: list[AsOfForecast]
    scenes: Archive


def forecastable(
    scenes: Archive, months: list[Month], as_of: AsOf, leads: tuple[int, ...] = LEADS
) -> tuple[Training, list[int]]:
    """Those of the training `months` that were over by the day, and the leads that they serve."""
    months = [month for month in months if month < as_of.month]
    numbers, names = {month.number for month in months}, MONTH_NAMES[as_of.calendar]
    unseen = [as_of.month + lead for lead in leads if (as_of.month + lead).number not in numbers]
    if len(unseen) == len(leads):
        wanted = " or ".join(names[month.number - 1] for month in unseen)
        raise InputError(
            f"A forecast as of {as_of.title} learns from earlier years cut on the same day, but "
            f"the scenes ({scenes.months[0]} to {scenes.months[-1]}) hold no {wanted} of an "
            "earlier training year. Add the scenes of those years."
        )
    undated = set(months).difference(dated_months(scenes))
    same_month = [month for month in months if month.number == as_of.month.number]
    dated = [month for month in same_month if month not in undated]
    if len(dated) < min(len(same_month), _LEAST_DATED_YEARS):
        example = scenes.schedule[max(undated)][0].scene.layer.path
        raise InputError(
            f"A forecast as of {as_of.title} learns from earlier years cut on the same day, but "
            f"those are monthly maps, such as {example}. Give the scenes that they were made from."
        )
    for month in unseen:
        warn(f"{month.title} cannot be forecast: no training year has that month.")
    return Training.of(months), [lead for lead in leads if as_of.month + lead not in unseen]


@contextmanager
def forecasts_from(
    model: Model,
    source: Any,
    reading: ReadOptions,
    given: str | dt.date,
    month: str | None,
    *,
    lazy: bool,
) -> Iterator[FromScenes]:
    """`forecast_as_of`, from scenes that are not yet open, by the model's years and method.

    Unless they are `lazy`, the forecasts may rest on temporary files that last for the block.
    """
    date = parse_as_of(given)
    scenes = open_for_model(model, source, reading, date)
    as_of, zones = choose_as_of(scenes, date), scenes.zones
    unfinished = () if reading.keep_unfinished else unfinished_months(scenes)
    months = [
        each
        for each in scenes.months
        if each.year in model.train and each <= model.last_month and each not in unfinished
    ]
    training, leads = forecastable(scenes, months, as_of, _leads_for(as_of, month))
    _check_years(model, training, as_of)
    # As in any forecast, zones clip the result, and the cells around them still serve as inputs.
    record = CutRecord.of(replace(scenes, zones=None), as_of.day, as_of.month)
    record = record.only(season_of(as_of.month.number), leads).around(
        [*training.months, as_of.month]
    )
    clips, dem = model.provenance.clipped, model.source.dem
    windows = tiling.windows_for(record.monthly, FIT_CELLS)
    with nullcontext(record.lazy()) if lazy else record.staged(windows) as record:
        sample = record.sample(dem) if model.method == "enhanced" else None
        if sample is not None and clips:
            sample = _within_model(sample, model)
        forecasts = [
            forecast_as_of(
                model, record, as_of, training, lead=lead, sample=sample, dem=dem, zones=zones,
                model_clips=clips,
            )
            for lead in leads
        ]  # fmt: skip
        yield FromScenes(forecasts, scenes)


def _leads_for(as_of: AsOf, month: str | None) -> tuple[int, ...]:
    if month is None:
        return LEADS
    target = Month.parse(str(month))
    if target not in (as_of.month, as_of.month + 1):
        raise SettingsError(
            f"As of {as_of.title}, the months are {as_of.month} and {as_of.month + 1}, not "
            f"{target}. Give one of them as --month, or leave it out."
        )
    return (target.since(as_of.month),)


def _check_years(model: Model, training: Training, as_of: AsOf) -> None:
    if model.last_month >= as_of.month:
        warn(
            f"The model was trained up to {model.last_month}. The forecast as of {as_of.title} "
            f"learns only from the months before {as_of.month}, so that it sees no later snow."
        )
    last = min(model.last_month, as_of.month - 1)
    if training.years[0] > model.train[0] or training.months[-1] <= last - 12:
        warn(
            f"The model was trained on {format_years(model.train)}, but the forecast as of "
            f"{as_of.title} learns from the scenes, which hold {format_years(training.years)} "
            "of those years. Give the scenes of all of them."
        )


def _within_model(sample: CutSample, model: Model) -> CutSample:
    lattice = sample.monthly.lattice
    task = partial(_learned_nodes, model, lattice)
    job = WindowJob(task, model.grid, model.source.reads(model.months))
    nodes = lattice.gather(over_windows(job, model.source.windows(FIT_CELLS // 4), "Sampling"))
    return sample.within(nodes["learned"])


def _learned_nodes(
    model: Model, lattice: Lattice, window: Window
) -> tuple[dict[str, np.ndarray], ReadFaults]:
    cells, faults = learned_cells(model, window)
    return {"learned": lattice.sample(cells, window)}, faults
