"""One pass over the monthly maps, adding up what each zone showed."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from snowchain.archive import Archive
from snowchain.calendars import Month
from snowchain.chain import UNKNOWN
from snowchain.grid import Window
from snowchain.snow.composite.fold import MonthReader
from snowchain.snow.engine import tiling
from snowchain.snow.engine.group_areas import set_bits
from snowchain.snow.engine.lattice import Lattice
from snowchain.snow.engine.memory import Memory
from snowchain.snow.engine.tasks import ReadFaults, WindowJob, over_windows
from snowchain.snow.engine.zone_sums import zone_names
from snowchain.snow.history.levels import AreaAdder, Levels
from snowchain.snow.history.resuming import EarlierSums, SeenMonths
from snowchain.snow.model.sample import lattice_of, nodes_of, remember_nodes

_CELLS = 4 * 512 * 512
_BITS_HELD = 400_000_000  # a task keeps one bit for each cell and month
# In a shorter record, a cell that was never seen may be cloud and not water.
_MONTHS_TO_TELL_WATER = 12
_BY_MONTH = ("known_by_level", "snow", "hidden_snow", "snow_days", "clear_days", "most_clear")


@dataclass
class RecordSums:
    """In km², by (month, zone, band), but for `area`, which has no months, and `known_by_level`.

    `hidden_snow` is the snow that unseen cells usually have in that calendar month. The days are
    weighted by area, and `most_clear` is each month's highest count in any cell.
    """

    area: np.ndarray
    known_by_level: np.ndarray
    snow: np.ndarray
    hidden_snow: np.ndarray
    snow_days: np.ndarray
    clear_days: np.ndarray
    most_clear: np.ndarray

    @property
    def most_clear_days(self) -> int:
        return int(self.most_clear.max())

    @classmethod
    def zeros(cls, months: int, zones: int, levels: Levels) -> "RecordSums":
        snow, hidden, snow_days, clear_days = np.zeros((4, months, zones, levels.bands + 1))
        known = np.zeros((months, zones, levels.count + 1))
        area, most_clear = np.zeros(snow.shape[1:]), np.zeros(months, int)
        return cls(area, known, snow, hidden, snow_days, clear_days, most_clear)

    def add(self, part: "RecordSums", rows: np.ndarray) -> None:
        for name, values in vars(part).items():
            if name != "most_clear":
                getattr(self, name)[..., rows, :] += values
        self.most_clear = np.maximum(self.most_clear, part.most_clear)


class _WindowSums(NamedTuple):
    sums: RecordSums
    rows: np.ndarray
    seen: bytes
    nodes: dict[Month, np.ndarray]


def history_windows(archive: Archive) -> list[Window]:
    return tiling.record_windows(archive, min(_CELLS, _BITS_HELD // len(archive.months)))


def sum_record(archive: Archive, levels: Levels, memory: Memory | None = None) -> RecordSums:
    """With `memory`, only the calendar months in which a map has changed are read again."""
    windows, months = history_windows(archive), archive.months
    total = RecordSums.zeros(len(months), len(zone_names(archive.zones)), levels)
    earlier = EarlierSums(archive, windows, levels, memory)
    changed = archive.only(each for each in months if each.number not in earlier.numbers)
    part = RecordSums.zeros(len(changed.months), len(total.area), levels)
    lattice = lattice_of(archive) if memory and not earlier.numbers else None
    work = partial(
        _sum_window, changed, levels, archive.has_detail, earlier.seen, len(months), lattice
    )
    job = WindowJob(work, archive.grid, (changed,), len(changed.months))
    seen, nodes = {}, {}
    for window, result in over_windows(job, windows, "Adding up"):
        part.add(result.sums, result.rows)
        seen[window], nodes[window] = result.seen, result.nodes
    if memory and lattice:
        remember_nodes(archive, memory, lattice.gather(nodes.items()))
    total.area = part.area
    for name in _BY_MONTH:
        getattr(total, name)[[months.index(each) for each in changed.months]] = getattr(part, name)
    earlier.complete({name: getattr(total, name) for name in _BY_MONTH}, seen)
    return total


def _sum_window(
    archive: Archive,
    levels: Levels,
    detail: bool,
    seen_before: SeenMonths,
    record_months: int,
    lattice: Lattice | None,
    window: Window,
) -> tuple[_WindowSums, ReadFaults]:
    adder, months = AreaAdder(archive, levels, window), archive.months
    sums = RecordSums.zeros(len(months), len(adder.rows), levels)

    def by_band(values: np.ndarray) -> np.ndarray:
        return levels.by_band(adder.km2(values))

    snow_years, known_years = np.zeros((2, 13, window.height * window.width), np.uint8)
    unseen, nodes = [], {}
    with MonthReader(archive, window, detail) as reader:
        for index, month in enumerate(months):
            observation = reader.month(month)
            if lattice is not None:
                nodes[month] = nodes_of(observation, lattice, window)
            state = observation.state.ravel()
            is_snow, is_known = state == 1, state != UNKNOWN
            sums.snow[index], sums.known_by_level[index] = by_band(is_snow), adder.km2(is_known)
            snow_years[month.number] += is_snow.view(np.uint8)
            known_years[month.number] += is_known.view(np.uint8)
            unseen.append(~np.packbits(is_known))
            if detail:
                snow_days, clear_days = observation.days()
                sums.snow_days[index] = by_band(snow_days)
                sums.clear_days[index] = by_band(clear_days)
                sums.most_clear[index] = clear_days.max()
    seen = seen_before.of(window)
    for number in range(1, 13):
        seen |= (known_years[number] > 0) * np.uint16(1 << number)
    sums.area = by_band((seen > 0) | (record_months < _MONTHS_TO_TELL_WATER))
    for number in {month.number for month in months}:
        has_snow = np.packbits(snow_years[number] > 0)
        for index, month in enumerate(months):
            if month.number == number and (bits := unseen[index] & has_snow).any():
                hidden = set_bits(bits)
                usual = snow_years[number, hidden] / known_years[number, hidden]
                sums.hidden_snow[index] = levels.by_band(adder.km2(usual, hidden))
    return _WindowSums(sums, adder.rows, SeenMonths.pack(seen), nodes), reader.faults
