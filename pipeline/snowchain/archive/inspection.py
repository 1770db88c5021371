"""What an archive holds and how each code will be read, from a few of its scenes."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from snowchain.archive.dates import plain_date
from snowchain.archive.layer import UnreadableFile
from snowchain.archive.opening import Archive
from snowchain.archive.scene import Scene
from snowchain.chain import UNKNOWN
from snowchain.errors import warn

_SAMPLED_SCENES = 12
_WINDOW = 2560
_MOST_CODES = 16
_STATE_NAMES = {0: "no snow", 1: "snow", UNKNOWN: "unknown"}

# A state, a meaning, and the value itself if it has a row of its own.
Reading = tuple[str, str, float | None]


def describe_archive(archive: Archive) -> dict[str, Any]:
    months, scenes = archive.months, archive.scenes
    dates = sorted({entry.date for entries in archive.schedule.values() for entry in entries})
    every_month = (months[0] + step for step in range(months[-1].since(months[0])))
    kinds: dict[tuple[str, str], list[Scene]] = defaultdict(list)
    for scene in scenes:
        kinds[scene.product.name, scene.layer.name].append(scene)
    stamps = [scene.stamp for scene in scenes]
    return {
        "products": [_describe_product(archive, each) for each in kinds.values()],
        "grid": str(archive.grid),
        "shape": archive.grid.shape,
        "zones": archive.zones.names if archive.zones else (),
        "calendar": archive.calendar,
        "files": len(archive.paths),
        "unused_files": [str(path) for path in sorted({*archive.met} - {*archive.paths})],
        "scenes": len(scenes),
        "first_date": str(min(stamps, key=plain_date)),
        "last_date": str(max(stamps, key=plain_date)),
        "dates": len(dates),
        "months": [str(month) for month in months],
        "gaps": [str(month) for month in every_month if month not in archive.schedule],
        "unfinished": archive.unfinished and str(archive.unfinished),
    }


def _describe_product(archive: Archive, scenes: list[Scene]) -> dict[str, Any]:
    picks = np.unique(np.linspace(0, len(scenes) - 1, _SAMPLED_SCENES).round().astype(int))
    cells: Counter[Reading] = Counter()
    spans: dict[Reading, list[float]] = defaultdict(list)
    for scene in (scenes[pick] for pick in picks):
        try:
            values, counts = _count_values(archive, scene)
        except UnreadableFile as error:
            if not archive.options.skip_unreadable:
                raise
            warn(str(error))
            continue
        for key, ends, count in _read_values(scene, values, counts):
            cells[key] += count
            spans[key] += ends
    first = scenes[0]
    return {
        "product": first.product.name,
        "named": sorted({scene.name.product or first.product.name for scene in scenes}),
        "title": first.product.title,
        "layer": first.layer.name,
        "with": [band.layer.name for band in first.companions],
        "scenes": len(scenes),
        "scenes_sampled": len(picks),
        "codes": [
            {
                "from": min(spans[key]),
                "to": max(spans[key]),
                "read_as": key[0],
                "meaning": key[1],
                "cells": cells[key],
            }
            for key in sorted(cells, key=lambda key: np.nan_to_num(min(spans[key]), nan=np.inf))
        ],
    }


def _count_values(archive: Archive, scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    """Distinct values in the most central window that the scene reaches."""
    for window in sorted(archive.grid.windows(_WINDOW, _WINDOW), key=_off_centre(archive)):
        with archive.reader(window) as reader:
            if placement := reader.placement(scene.layer.grid):
                return np.unique(reader.values(scene.band, placement.source), return_counts=True)
    return np.empty(0), np.empty(0)


def _off_centre(archive: Archive) -> Any:
    height, width = archive.grid.shape
    return lambda w: abs(2 * w.row + w.height - height) + abs(2 * w.column + w.width - width)


def _read_values(
    scene: Scene, values: np.ndarray, counts: np.ndarray
) -> Iterator[tuple[Reading, list[float], int]]:
    """For each state and meaning, its least and greatest value and its cells."""
    if not values.size:
        return
    rule = scene.rule
    states, shown = rule.classify(values)[0], rule.physical(values)
    is_nodata = rule.decoder.is_missing(values)
    kinds = [
        (0, "", states == 0),
        (1, "", states == 1),
        *((UNKNOWN, meaning, shown == code) for code, meaning in scene.product.unknown.items()),
        (UNKNOWN, "nodata", is_nodata),
    ]
    # A few strangers are shown one by one, since each may be a class of the user's own.
    others = np.flatnonzero(states == UNKNOWN)
    kinds += [
        (UNKNOWN, "not listed", shown == shown[at]) for at in others if len(others) <= _MOST_CODES
    ]
    kinds.append((UNKNOWN, "not listed", states == UNKNOWN))
    left = np.ones(values.size, bool)
    for state, meaning, members in kinds:
        if (members := members & left).any():
            ends = [shown[members].min().item(), shown[members].max().item()]
            is_single = meaning == "not listed" and len(others) <= _MOST_CODES
            yield (
                (_STATE_NAMES[state], meaning, ends[0] if is_single else None),
                ends,
                int(counts[members].sum()),
            )
            left &= ~members
