"""Scoring one probability map against one observed month."""

import json
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from snowchain.archive import Archive, Layer, ReadOptions, first_layer, open_scenes, read_onto
from snowchain.archive.dates import find_dates
from snowchain.archive.dating import NoDate
from snowchain.calendars import Month
from snowchain.chain import UNKNOWN
from snowchain.errors import InputError, warn
from snowchain.grid import Window
from snowchain.output import OutputFolder
from snowchain.snow import rasters
from snowchain.snow.composite.fold import MonthReader
from snowchain.snow.engine import tiling
from snowchain.snow.engine.alignment import on_grid
from snowchain.snow.engine.provenance import inputs_of, settings_of
from snowchain.snow.engine.tasks import ReadFaults, WindowJob, over_windows
from snowchain.snow.engine.zone_sums import ZoneCells, zone_names
from snowchain.snow.evaluate.monthly_maps import compared
from snowchain.snow.evaluate.tables import area_columns, score_columns
from snowchain.verify import ProbabilityTable
from snowchain.zones import read_zones

_UNDATED = Month(2000, 1)


def score_map(
    forecast: Any, observed: Any, options: ReadOptions, out: str | Path | None
) -> pd.DataFrame:
    layer = first_layer(forecast)
    if layer.held is not None and layer.held.is_dask:  # one map, so it fits in memory
        layer = replace(layer, held=replace(layer.held, variable=layer.held.variable.compute()))
    if len(layer.steps) > 1:
        raise InputError(f"{layer.path} holds {len(layer.steps)} maps. Give one probability map.")
    archive, month = _open_observed(observed, layer, options)
    grid, zones = archive.grid, zone_names(archive.zones)
    suffix = "" if month is None else f"_{month}"
    sums = np.zeros((len(zones), *ProbabilityTable.of([], []).sums.shape))
    with ExitStack() as stack:
        files = []
        if out is not None:
            inputs = [layer.path, *inputs_of(archive)]
            folder = stack.enter_context(OutputFolder(out, "score", settings_of(archive), inputs))
            kinds = {"outcome": rasters.OUTCOME, "difference": rasters.DIFFERENCE}
            files = [folder.open_raster(f"{key}{suffix}.tif", grid, kinds[key]) for key in kinds]
        job = WindowJob(partial(_compare, layer, archive), grid, (archive,), maps=5)
        windows = tiling.windows_for(archive, tiling.COMPOSITE_CELLS // 2)
        for window, (rows, part, maps) in over_windows(job, windows, "Scoring"):
            sums[rows] += part
            for file, values in zip(files, maps, strict=False):
                file.write(values, window)
        table = ProbabilityTable(sums)
        scores = pd.DataFrame({"zone": zones, **score_columns(table), **area_columns(table)})
        if out is not None:
            folder.write_csv(f"score{suffix}.csv", scores)
    if not table.cells[0]:
        warn("No cell has both a forecast and a known observation, so every score is empty.")
    return scores


def _month_of(layer: Layer) -> Month | None:
    with suppress(ValueError):
        stamps = find_dates(layer.tags.get("SNOWCHAIN_MONTH", layer.path.name))
        return next((stamp for stamp in stamps if isinstance(stamp, Month)), None)
    return None


def _open_observed(
    observed: Any, forecast: Layer, options: ReadOptions
) -> tuple[Archive, Month | None]:
    """The observed month alone, on the forecast's grid."""
    month = _month_of(forecast)
    zones = None if options.zones is None else read_zones(options.zones, options.zone_field)
    options = options.replace(zones=None, zone_field=None)
    if options.calendar is None and month is not None:
        options = options.replace(calendar=month.calendar)
    rules = json.loads(forecast.tags.get("SNOWCHAIN_RULES", "null"))
    try:
        archive = open_scenes(observed, options, inherited=rules)
    except NoDate:
        dates = [str(month or _UNDATED)]
        archive = open_scenes(observed, options.replace(dates=dates), inherited=rules)
    else:
        months = archive.months
        if month not in months and len(months) > 1:
            wanted = "names no month" if month is None else f"is of {month}"
            raise InputError(
                f"{forecast.path} {wanted}, and the observed maps run from {months[0]} to "
                f"{months[-1]}. Give the observed map of the forecast's month."
            )
        if month is not None and month not in months:
            warn(f"The forecast is of {month}, but the observed map is of {months[0]}.")
        archive = archive.only([month if month in months else months[0]])
        month = month or months[0]
    if archive.unfinished in archive.months:
        warn(f"{archive.unfinished} is unfinished, so its map may yet change.")
    clipped = forecast.tags.get("SNOWCHAIN_CLIPPED") == "yes"
    archive = on_grid(archive, forecast.grid, zones, clipped, str(forecast.path))
    if archive.zones is not None:
        archive = replace(archive, grid=archive.grid.crop(archive.zones.window(archive.grid)))
    return archive, month


def _compare(
    forecast: Layer, archive: Archive, window: Window
) -> tuple[tuple[np.ndarray, np.ndarray, list[np.ndarray]], ReadFaults]:
    probability = read_onto(forecast, archive.grid, window)
    if forecast.dtype == "uint8":
        probability[probability == UNKNOWN] = np.nan
    if (wrong := probability[(probability < 0) | (probability > 1)]).size:
        raise InputError(
            f"{forecast.path} holds {wrong[0]:g}, but a probability is from 0 to 1. Give the "
            "forecast first and the observed map second, and tag its nodata value."
        )
    with MonthReader(archive, window) as reader:
        observed = reader.state(archive.months[0])
    cells = ZoneCells(archive.zones, archive.grid, window)
    sums = cells.sums(probability, observed)[:, 0]
    return (cells.rows, sums, compared(probability, observed)), reader.faults
