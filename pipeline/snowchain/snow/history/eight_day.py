"""The mean cover of 8-day maps, whose day bits say "no snow" for a cloudy day too.

A mean of those bits would take cloud for melt. So a snowy map counts as snow on all its days.
"""

from functools import partial
from itertools import groupby

import numpy as np

from snowchain.archive import Archive
from snowchain.archive.products import PRODUCTS
from snowchain.errors import warn
from snowchain.grid import Window
from snowchain.snow.composite.fold import MonthReader
from snowchain.snow.engine import tiling
from snowchain.snow.engine.memory import Memory
from snowchain.snow.engine.provenance import settings_of
from snowchain.snow.engine.tasks import ReadFaults, WindowJob, over_windows
from snowchain.snow.history.levels import AreaAdder, Levels
from snowchain.snow.history.sums import RecordSums

_DAYS = 8
_PRODUCTS = tuple(f"{product.name}:" for product in PRODUCTS if product.span == _DAYS)


def recount_snow_days(
    sums: RecordSums, scenes: Archive, levels: Levels, memory: Memory | None
) -> None:
    """Replace the snow days of the months that have day bits, or blank them in composites."""
    has_product = any(line.startswith(_PRODUCTS) for line in settings_of(scenes)["read_as"])
    # Without its day bits, an 8-day map was counted as one day, and needs no correction.
    if not has_product or sums.most_clear_days < _DAYS:
        return
    rows = {month: row for row, month in enumerate(scenes.months)}
    folded = [m for m in rows if any(entry.is_monthly for entry in scenes.schedule[m])]
    if folded:
        sums.snow_days[[rows[month] for month in folded]] = np.nan
        warn(
            "Composites of 8-day maps count a cloudy day as bare, so mean_cover is left empty. "
            "For the mean cover, give the 8-day maps themselves."
        )
    own = scenes.only(
        month
        for month, entries in scenes.schedule.items()
        if month not in folded
        and any(each.scene.role in ("day_bits", "detail") for each in entries)
    )
    if not own.months:
        return

    def count() -> dict[str, np.ndarray]:
        total = np.zeros_like(sums.snow_days[: len(own.months)])
        job = WindowJob(partial(_snowy_days, own, levels), own.grid, (own,), len(own.months))
        for _, (part, zones) in over_windows(job, tiling.composite_windows(own), "Mean cover"):
            total[:, zones] += part
        return {"days": total}

    key = memory and memory.key(own.months, levels.lowest, levels.bands)
    counted = memory.recall("mean_cover", key, count) if memory and key else count()
    sums.snow_days[[rows[month] for month in own.months]] = counted["days"]


def _snowy_days(
    scenes: Archive, levels: Levels, window: Window
) -> tuple[tuple[np.ndarray, np.ndarray], ReadFaults]:
    adder, sums = AreaAdder(scenes, levels, window), []
    with MonthReader(scenes, window) as reader:
        for entries in scenes.schedule.values():
            days = np.zeros(window.shape, np.uint8)
            for _, day in groupby(entries, lambda entry: entry.date):
                seen = reader.day(list(day), counting=True)
                days += seen.days()[1] * (seen.state == 1)
            sums.append(levels.by_band(adder.km2(days)))
    return (np.array(sums), adder.rows), reader.faults
