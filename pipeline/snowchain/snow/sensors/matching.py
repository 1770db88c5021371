"""The threshold at which a later product shows as much snow as the earlier one did."""

import math
from bisect import bisect_left
from dataclasses import replace

import numpy as np

from snowchain.archive import Archive
from snowchain.snow.sensors.agreement import Comparer, area_bias
from snowchain.snow.sensors.changes import Change


def threshold_of(archive: Archive) -> float | None:
    """None for a product of classes, which has none."""
    scenes = archive.scenes
    if archive.options.snow_codes is not None or any(scene.product.snow for scene in scenes):
        return None
    least = {scene.rule.snow[0][0] for scene in scenes}
    return least.pop() if len(least) == 1 else None


def match_threshold(change: Change, now: float, comparer: Comparer) -> tuple[float, np.ndarray]:
    """The threshold with the least area bias, and the agreement at it."""

    def areas_at(threshold: float) -> np.ndarray:
        return comparer.areas(change.earlier, _with_threshold(change.later, threshold))

    # The snow area falls as the threshold rises.
    choices = _choices(change.later, now)
    at = bisect_left(choices, True, key=lambda threshold: area_bias(areas_at(threshold)) <= 1)
    nearest = [now, *choices[max(at - 1, 0) : at + 1]]
    best = min(nearest, key=lambda threshold: abs(area_bias(areas_at(threshold)) - 1))
    return best, areas_at(best)


def _choices(archive: Archive, now: float) -> list[float]:
    """Whole numbers for a product of codes; otherwise numbers of two significant digits."""
    rule = archive.scenes[0].rule
    low, high = rule.known[0]
    if rule.kind != "amount":
        return [float(n) for n in range(math.floor(low) + 1, math.floor(high) + 1)]
    power = math.floor(math.log10(now)) if now > 0 else 0
    numbers = (float(f"{n}e{e}") for e in range(power - 3, power + 2) for n in range(10, 100))
    return [number for number in numbers if low < number <= high]


def _with_threshold(archive: Archive, threshold: float) -> Archive:
    scenes = {
        scene: replace(scene, rule=replace(scene.rule, snow=((threshold, scene.rule.snow[0][1]),)))
        for scene in archive.scenes
    }
    schedule = {
        month: tuple(replace(entry, scene=scenes[entry.scene]) for entry in entries)
        for month, entries in archive.schedule.items()
    }
    return replace(archive, schedule=schedule)
