"""The mean cover and clear share of 8-day maps, whose day bits show only the days with snow.

A bit of 0 may be cloud or bare ground, so both are counted by whole maps. A map that a month's end
cuts can show snow but no bare ground, so the whole maps of the month stand in for it.
"""

from functools import partial
from itertools import groupby

import numpy as np

from snowchain.archive import Archive
from snowchain.archive.products import PRODUCTS
from snowchain.archive.schedule import ScheduledScene
from snowchain.chain import UNKNOWN
from snowchain.errors import warn
from snowchain.grid import Window
from snowchain.snow.composite.fold import MonthReader
from snowchain.snow.composite.months import possible_days
from snowchain.snow.engine import tiling
from snowchain.snow.engine.memory import Memory
from snowchain.snow.engine.provenance import settings_of
from snowchain.snow.engine.tasks import ReadFaults, WindowJob, over_windows
from snowchain.snow.history.levels import AreaAdder, Levels
from snowchain.snow.history.sums import RecordSums

_DAYS = 8
_PRODUCTS = tuple(f"{product.name}:" for product in PRODUCTS if product.span == _DAYS)


def recount_days(sums: RecordSums, scenes: Archive, levels: Levels, memory: Memory | None) -> None:
    """Replace the day counts of the months that have day bits, or blank them in composites."""
    has_product = any(line.startswith(_PRODUCTS) for line in settings_of(scenes)["read_as"])
    if not has_product or not scenes.has_detail:
        return
    rows = {month: row for row, month in enumerate(scenes.months)}
    folded = [m for m in rows if any(entry.is_monthly for entry in scenes.schedule[m])]
    # Without its day bits, an 8-day map was counted as one day, and needs no correction.
    if folded and max([sums.most_clear_days, *possible_days(scenes).values()]) >= _DAYS:
        for days in (sums.snow_days, sums.clear_days):
            days[[rows[month] for month in folded]] = np.nan
        warn(
            "Composites of 8-day maps do not say which days were clear, so mean_cover is left "
            "empty, and clear_share too. For these, give the 8-day maps themselves."
        )
    own = scenes.only(
        month
        for month, entries in scenes.schedule.items()
        if month not in folded and any(map(_has_day_bits, entries))
    )
    if not own.months:
        return

    def count() -> dict[str, np.ndarray]:
        total = np.zeros((2, *sums.snow_days[: len(own.months)].shape))
        job = WindowJob(partial(_days_by_maps, own, levels), own.grid, (own,), len(own.months))
        for _, (part, zones) in over_windows(job, tiling.composite_windows(own), "Mean cover"):
            total[:, :, zones] += part
        return {"snow_and_clear": total}

    key = memory and memory.key(own.months, levels.lowest, levels.bands)
    counted = memory.recall("mean_cover", key, count) if memory and key else count()
    places = [rows[month] for month in own.months]
    sums.snow_days[places], sums.clear_days[places] = counted["snow_and_clear"]


def _has_day_bits(entry: ScheduledScene) -> bool:
    """Also in a stack from `open_archive`, which keeps them as day counts."""
    return entry.scene.role in ("day_bits", "detail")


def _days_by_maps(
    scenes: Archive, levels: Levels, window: Window
) -> tuple[tuple[np.ndarray, np.ndarray], ReadFaults]:
    adder, sums = AreaAdder(scenes, levels, window), []
    with MonthReader(scenes, window) as reader:
        for month, entries in scenes.schedule.items():
            snowy, clear = np.zeros((2, *window.shape), np.uint8)
            lengths = []
            for _, group in groupby(filter(_has_day_bits, entries), lambda entry: entry.date):
                day = list(group)
                lengths.append(max(entry.days(None)[0] for entry in day))
                if lengths[-1] == _DAYS:
                    state = reader.day(day).state
                    snowy += state == 1
                    clear += state != UNKNOWN
            days_per_map = min(sum(lengths), month.days) / max(lengths.count(_DAYS), 1)
            sums.append([levels.by_band(adder.km2(x)) * days_per_map for x in (snowy, clear)])
    return (np.array(sums).swapaxes(0, 1), adder.rows), reader.faults
