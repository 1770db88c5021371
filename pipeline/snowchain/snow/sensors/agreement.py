"""How two records of the same months agree, in km² of the cells that both have seen."""

from collections.abc import Mapping
from contextlib import closing
from functools import partial
from operator import attrgetter

import numpy as np

from snowchain._version import __version__
from snowchain.archive import Archive
from snowchain.archive.identity import scene_digester
from snowchain.calendars import Month
from snowchain.chain import UNKNOWN
from snowchain.grid import Window
from snowchain.snow.composite.fold import MonthReader
from snowchain.snow.engine import tiling
from snowchain.snow.engine.tasks import ReadFaults, WindowJob, run_jobs
from snowchain.snow.engine.zone_sums import zone_members, zone_names
from snowchain.verify import Contingency
from snowchain.zones import cell_areas

_CELLS = 1_000_000


class Comparer:
    """A monthly routine compares the same months again, so it can be given what it `found`."""

    def __init__(self, remembered: Mapping[str, list[list[float]]] | None = None) -> None:
        self._remembered = dict(remembered or {})
        self.found: dict[str, list[list[float]]] = {}

    def areas(self, earlier: Archive, later: Archive) -> np.ndarray:
        """By (month, zone, outcome), the whole area first. `as_table` names the outcomes."""
        digest, options = scene_digester(attrgetter("version")), later.options
        shared = __version__, later.grid, later.zones and later.zones.fingerprint
        rules = options.merge, options.min_snow_days, options.min_clear_days, later.statistic
        keys = {
            month: digest(entries, digest(earlier.schedule[month]), shared, rules)
            for month, entries in later.schedule.items()
        }
        if new := [month for month, key in keys.items() if key not in self._remembered]:
            for month, areas in _measure(earlier, later.only(new)).items():
                self._remembered[keys[month]] = areas.tolist()
        self.found |= {key: self._remembered[key] for key in keys.values()}
        return np.array([self.found[key] for key in keys.values()])


def as_table(areas: np.ndarray) -> Contingency:
    """The later product is scored as if it were a forecast of the earlier."""
    neither, later_only, earlier_only, both = np.moveaxis(areas, -1, 0)
    return Contingency(both, earlier_only, later_only, neither)


def area_bias(areas: np.ndarray) -> float:
    """The later product's snow area over the earlier's, in all months."""
    return float(as_table(areas[:, 0].sum(axis=0)).frequency_bias)


def _measure(earlier: Archive, later: Archive) -> dict[Month, np.ndarray]:
    windows = tiling.windows_for(later, _CELLS)
    groups = tiling.month_groups(later, windows[0])
    pairs = [(earlier.only(months), later.only(months)) for months in groups]
    jobs = [WindowJob(partial(_window_areas, *pair), later.grid, pair) for pair in pairs]
    processes = earlier.needs_processes or later.needs_processes
    found: dict[Month, np.ndarray] = {}
    with closing(run_jobs(jobs, windows, "Comparing products", processes=processes)) as results:
        for months in groups:
            sums = np.sum([next(results)[0] for _ in windows], axis=0)
            found |= zip(months, sums, strict=True)
    return found


def _window_areas(
    earlier: Archive, later: Archive, window: Window
) -> tuple[np.ndarray, ReadFaults]:
    pieces, rows, members = zone_members(later.zones, later.grid, window)
    areas = cell_areas(later.grid, window)
    sums = np.zeros((len(later.months), len(zone_names(later.zones)), 4))
    with MonthReader(earlier, window) as one, MonthReader(later, window) as other:
        for at, month in enumerate(later.months):
            before, after = one.state(month), other.state(month)
            seen = (before != UNKNOWN) & (after != UNKNOWN)
            outcomes = 4 * pieces[seen] + 2 * before[seen] + after[seen]
            by_piece = np.bincount(outcomes, areas[seen], 4 * members.shape[1]).reshape(-1, 4)
            sums[at, rows] = members @ by_piece
    return sums, other.faults
