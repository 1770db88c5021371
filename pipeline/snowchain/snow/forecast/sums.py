"""What a forecast and the training years add up to in each zone, a window at a time."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from snowchain.calendars import format_years
from snowchain.chain import UNKNOWN
from snowchain.errors import warn
from snowchain.grid import Window
from snowchain.output.geotiff import Piece, RasterKind, pack
from snowchain.snow import rasters
from snowchain.snow.composite.fold import MonthReader
from snowchain.snow.engine.tasks import ReadFaults, WindowJob, over_windows
from snowchain.snow.engine.zone_sums import ZoneCells, zone_names
from snowchain.snow.forecast.normal import (
    LEAST_YEARS,
    YEAR_SUMS,
    MeasuredMap,
    Normal,
    normal_sums,
    year_sums,
)
from snowchain.snow.forecast.probability import Forecast
from snowchain.verify import ProbabilityTable


@dataclass
class ForecastSums:
    """By zone. `rows` says which of `zone_names` they belong to."""

    rows: np.ndarray
    table: np.ndarray  # of a ProbabilityTable with nothing observed
    usual: np.ndarray  # `normal_sums`
    past: np.ndarray  # `year_sums` of each month of `Forecast.past`
    certain: np.ndarray  # the areas already sure to be snow, and to be bare
    most_years: int = 0  # that the model saw of any cell

    @classmethod
    def empty(cls, forecast: Forecast) -> "ForecastSums":
        zones = len(zone_names(forecast.archive.zones))
        table = np.zeros((zones, *ProbabilityTable.of([], []).sums.shape))
        past = np.zeros((len(forecast.past.months), zones, len(YEAR_SUMS)))
        return cls(np.arange(zones), table, np.zeros((2, zones)), past, np.zeros((2, zones)))

    def add(self, part: "ForecastSums") -> None:
        self.table[part.rows] += part.table
        self.usual[:, part.rows] += part.usual
        self.past[:, part.rows] += part.past
        self.certain[:, part.rows] += part.certain
        self.most_years = max(self.most_years, part.most_years)


def summing_job(forecast: Forecast) -> WindowJob:
    """The forecast's own job, with each window's `ForecastSums` after its layers."""
    job = forecast.job
    return WindowJob(partial(_sum_window, forecast), job.grid, (*job.reads, forecast.past))


def packing_job(forecast: Forecast, kinds: list[RasterKind]) -> WindowJob:
    """It gives a window of each file, its `ForecastSums`, and how many cells have each basis."""
    return replace(summing_job(forecast), work=partial(_packed, forecast, kinds))


def normal_of(forecast: Forecast, sums: ForecastSums) -> Normal:
    """A model has each cell's counts but not which years they were, so the maps are preferred."""
    model, past = forecast.model, sums.past
    if len(past) < sums.most_years >= LEAST_YEARS:
        name = forecast.month.name
        warn(
            f"The interval and the chances of {forecast.month} are rough: the model learned from "
            f"{name} of {sums.most_years} years, and these maps hold {len(past)} of them. For "
            f"exact ones, run `forecast` again with the maps of {format_years(model.train)} too."
        )
        past = np.zeros((sums.most_years, *past.shape[1:]))
        work = partial(_ranked_years, forecast, sums.most_years)
        job = WindowJob(work, forecast.archive.grid, model.source.reads([forecast.month.number]))
        for _, (rows, part) in over_windows(job, forecast.windows, "Adding up"):
            past[:, rows] += part
    return Normal.of(sums.usual[0], sums.usual[1], past)


def _sum_window(
    forecast: Forecast, window: Window
) -> tuple[tuple[list[np.ndarray], ForecastSums], ReadFaults]:
    layers, faults = forecast.layers(window)
    past, (usual, years) = forecast.past, forecast.climatology(window)
    cells = ZoneCells(past.zones, past.grid, window)
    normal = normal_sums(cells, usual)
    with MonthReader(past, window) as reader:
        # The maps may show ground that the model was clipped from.
        unmodelled = np.isnan(usual) * np.uint8(UNKNOWN)
        maps = (MeasuredMap.of(cells, reader.state(month) | unmodelled) for month in past.months)
        yearly = list(year_sums(cells, usual, normal, maps))
        faults.add(reader.faults)
    sums = ForecastSums(
        cells.rows,
        cells.sums(layers[0][0], np.zeros(window.shape, np.uint8))[:, 0],
        normal,
        np.reshape(yearly, (-1, len(cells.rows), len(YEAR_SUMS))),
        _certain_sums(cells, layers[0][0], layers[1][0]),
        years,
    )
    return (layers, sums), faults


def _packed(
    forecast: Forecast, kinds: list[RasterKind], window: Window
) -> tuple[tuple[list[Piece], ForecastSums, list[int]], ReadFaults]:
    (layers, sums), faults = _sum_window(forecast, window)
    bands, grid = (layer[0] for layer in layers), forecast.archive.grid
    pieces = [pack([next(bands) for _ in kind.bands], kind, grid, window) for kind in kinds]
    by_basis = [int(np.count_nonzero(layers[1] == basis)) for basis in range(rasters.CERTAIN + 1)]
    return (pieces, sums, by_basis), faults


def _ranked_years(
    forecast: Forecast, years: int, window: Window
) -> tuple[tuple[np.ndarray, np.ndarray], ReadFaults]:
    """The `year_sums` if each cell had its snow in the snowiest years: the widest they can vary."""
    usual, _ = forecast.climatology(window)
    cells = ZoneCells(forecast.past.zones, forecast.past.grid, window)
    states = (MeasuredMap.of(cells, usual > (rank + 0.5) / years) for rank in range(years))
    yearly = year_sums(cells, usual, normal_sums(cells, usual), states)
    return (cells.rows, np.array(list(yearly))), ReadFaults()


def _certain_sums(cells: ZoneCells, probability: np.ndarray, basis: np.ndarray) -> np.ndarray:
    is_certain = basis == rasters.CERTAIN
    if not is_certain.any():
        return np.zeros((2, len(cells.rows)))
    return np.array([cells.totals(is_certain & (probability == state)) for state in (1, 0)])
