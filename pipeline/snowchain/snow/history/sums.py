"""One pass over the monthly maps, adding up what each zone showed."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from snowchain.archive import Archive
from snowchain.chain import UNKNOWN
from snowchain.grid import Window
from snowchain.snow.composite.fold import MonthReader
from snowchain.snow.engine import tiling
from snowchain.snow.engine.memory import Memory
from snowchain.snow.engine.tasks import ReadFaults, WindowJob, over_windows
from snowchain.snow.engine.zone_sums import zone_names
from snowchain.snow.history.levels import AreaAdder, Levels

_CELLS = 4 * 512 * 512
_BITS_HELD = 400_000_000  # a task keeps one bit for each cell and month
# In a shorter record, a cell that was never seen may be cloud and not water.
_MONTHS_TO_TELL_WATER = 12


@dataclass
class RecordSums:
    """In km², by (month, zone, band), but for `area`, which has no months, and `known_by_level`.

    `hidden_snow` is the snow that unseen cells usually have in that calendar month. The days are
    weighted by area, and `most_clear_days` is the highest count of any cell and month.
    """

    area: np.ndarray
    known_by_level: np.ndarray
    snow: np.ndarray
    hidden_snow: np.ndarray
    snow_days: np.ndarray
    clear_days: np.ndarray
    most_clear_days: int = 0

    @classmethod
    def zeros(cls, months: int, zones: int, levels: Levels) -> "RecordSums":
        snow, hidden, snow_days, clear_days = np.zeros((4, months, zones, levels.bands + 1))
        known = np.zeros((months, zones, levels.count + 1))
        return cls(np.zeros(snow.shape[1:]), known, snow, hidden, snow_days, clear_days)

    def add(self, part: "RecordSums", rows: np.ndarray) -> None:
        for name, values in vars(part).items():
            if isinstance(values, np.ndarray):
                getattr(self, name)[..., rows, :] += values
        self.most_clear_days = max(self.most_clear_days, part.most_clear_days)


def record_windows(archive: Archive) -> list[Window]:
    return tiling.windows_for(archive, min(_CELLS, _BITS_HELD // len(archive.months)))


def sum_record(archive: Archive, levels: Levels, memory: Memory | None = None) -> RecordSums:
    if memory is not None:
        key = memory.key(archive.months, levels.lowest, levels.bands, levels.in_band)
        stored: dict[str, Any] = memory.recall(
            "history", key, lambda: vars(sum_record(archive, levels))
        )
        stored["most_clear_days"] = int(stored["most_clear_days"])
        return RecordSums(**stored)
    total = RecordSums.zeros(len(archive.months), len(zone_names(archive.zones)), levels)
    work = partial(_sum_window, archive, levels, archive.has_detail)
    job = WindowJob(work, archive.grid, (archive,), len(archive.months))
    for _, (part, rows) in over_windows(job, record_windows(archive), "Adding up"):
        total.add(part, rows)
    return total


def _sum_window(
    archive: Archive, levels: Levels, detail: bool, window: Window
) -> tuple[tuple[RecordSums, np.ndarray], ReadFaults]:
    adder, months = AreaAdder(archive, levels, window), archive.months
    sums = RecordSums.zeros(len(months), len(adder.rows), levels)

    def by_band(values: np.ndarray) -> np.ndarray:
        return levels.by_band(adder.km2(values))

    snow_years, known_years = np.zeros((2, 13, window.height * window.width), np.uint8)
    unseen = []
    with MonthReader(archive, window, detail) as reader:
        for index, month in enumerate(months):
            observation = reader.month(month)
            state = observation.state.ravel()
            is_snow, is_known = state == 1, state != UNKNOWN
            sums.snow[index], sums.known_by_level[index] = by_band(is_snow), adder.km2(is_known)
            snow_years[month.number] += is_snow
            known_years[month.number] += is_known
            unseen.append(np.packbits(~is_known))
            if detail:
                snow_days, clear_days = observation.days()
                sums.snow_days[index] = by_band(snow_days)
                sums.clear_days[index] = by_band(clear_days)
                sums.most_clear_days = max(sums.most_clear_days, int(clear_days.max()))
    is_ground = known_years.any(axis=0) | (len(months) < _MONTHS_TO_TELL_WATER)
    sums.area = by_band(np.asarray(is_ground))
    for number in {month.number for month in months}:
        has_snow = np.packbits(snow_years[number] > 0)
        for index, month in enumerate(months):
            if month.number == number and (bits := unseen[index] & has_snow).any():
                hidden = np.flatnonzero(np.unpackbits(bits).view(bool))
                usual = snow_years[number, hidden] / known_years[number, hidden]
                sums.hidden_snow[index] = levels.by_band(adder.km2(usual, hidden))
    return (sums, adder.rows), reader.faults
