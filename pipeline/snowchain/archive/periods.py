"""Which days a map stands for: from its bounds, its name, its product or the step of its series."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from snowchain.archive.dates import Period, Stamp, calendar_written, plain_date
from snowchain.archive.products import BINARY, PRODUCTS, rows_named
from snowchain.archive.scene import Scene
from snowchain.calendars import Month, from_date
from snowchain.errors import InputError

LONGEST_DAYS = 32
_DAY = dt.timedelta(days=1)
_EIGHT_DAY_LAYERS = {layer for row in PRODUCTS if row.span == 8 for layer in row.layers}


def named_periods(dates: Mapping[Path, Period]) -> dict[Path, Period]:
    """Of names with two dates, those that give a first and a last day.

    The second date may as well be that of processing. It is the end if the name says "to", the
    two are the ends of a month, or the next file of the series begins there.
    """
    pairs = sorted(set(dates.values()))
    gaps = [(later.first - earlier.last).days for earlier, later in pairwise(pairs)]
    shared, touching = (2 * gaps.count(gap) > len(gaps) for gap in (0, 1))
    periods = {}
    for path, (first, last) in dates.items():
        period = Period(first, last - _DAY * shared)
        is_said = re.search(r"\d[-_ ]*(to|تا)[-_ ]*\d", path.name, re.I)
        if period.days <= LONGEST_DAYS and (shared or touching or is_said or _month_of(period)):
            periods[path] = period
    return periods


def with_periods(scenes: Sequence[Scene], named: Mapping[Path, Period]) -> list[Scene]:
    """Each scene with the days that it covers, where its date and product alone do not say."""
    series: dict[object, list[int]] = defaultdict(list)
    found = list(scenes)
    for at, scene in enumerate(scenes):
        if isinstance(scene.stamp, Month) or scene.layer.is_classified:
            continue
        if period := _from_bounds(scene) or named.get(scene.layer.path):
            found[at] = _covering(scene, period)
        elif not scene.product.monthly:
            series[scene.product.name, scene.name.product, _is_granule(scene)].append(at)
    for members in series.values():
        for at, scene in zip(members, _by_step([scenes[at] for at in members]), strict=True):
            found[at] = scene
    return found


def _from_bounds(scene: Scene) -> Period | None:
    layer, at = scene.band
    is_in_use = layer.last_days and layer.stamps[at] == scene.stamp  # --dates outranks them
    if not is_in_use or layer.last_days[at] == scene.stamp:
        return None
    period = Period(plain_date(scene.stamp), layer.last_days[at])
    if period.days > LONGEST_DAYS:
        raise InputError(
            f"By its time bounds, a map of {layer.path} covers {period.first} to {period.last}, "
            "which is more than a month. Give monthly or finer maps, or their dates with --dates."
        )
    return period


def _covering(scene: Scene, period: Period) -> Scene:
    if month := _month_of(period):
        return _as_month(scene, month)
    if period.days == 1:
        return scene
    if scene.role == "day_bits" and period.days > scene.product.span:
        scene = replace(scene, role="", companions=())
    return replace(scene, stated_period=Period(*map(plain_date, period)))


def _month_of(period: Period) -> Month | None:
    month = Month.of(period.first, calendar_written(period.first))
    return month if period == (month.first_day, month.last_day) else None


def _as_month(scene: Scene, month: Month) -> Scene:
    if scene.role == "day_bits":
        return replace(scene, stamp=month, role="", companions=())
    return replace(scene, stamp=month)


def _is_granule(scene: Scene) -> bool:
    """Whether it is as the producer made it, so that its product says what it covers."""
    return scene.layer.is_granule or bool(scene.name.production or scene.name.tile)


def _by_step(scenes: list[Scene]) -> list[Scene]:
    first, stamps = scenes[0], {scene.stamp for scene in scenes}
    is_stack, has_step = len(first.layer.steps) > 1, first.product.cadence is not None
    if not _is_granule(first) and len(stamps) >= 3 - is_stack and (months := _months_of(stamps)):
        if has_step:  # a product that was resampled to months
            return [_as_month(scene, months[scene.stamp]) for scene in scenes]
        return [replace(scene, stands_for=months[scene.stamp]) for scene in scenes]
    if first.product.span > 1:
        return scenes
    # A map keeps its eight days when it is thresholded, or read by the user's own rule.
    source = rows_named(first.name.product)[0] if first.name.product else BINARY
    is_composite = source.span == 8 or first.layer.name in _EIGHT_DAY_LAYERS
    if is_composite or (not has_step and _are_eight_day_starts(stamps)):
        starts = (plain_date(scene.stamp) for scene in scenes)
        return [
            replace(scene, stated_period=Period(start, start + 7 * _DAY))
            for scene, start in zip(scenes, starts, strict=True)
        ]
    return scenes


def _months_of(stamps: set[Stamp]) -> dict[Stamp, Month]:
    """If there is one date to a month, and all are its first, its middle or its last day."""
    months, places = {}, set()
    for stamp in stamps:
        date, calendar = plain_date(stamp), calendar_written(stamp)
        day, following = (from_date(each, calendar)[2] for each in (date, date + _DAY))
        months[stamp] = Month.of(date, calendar)
        places.add("last" if following == 1 else "middle" if 14 <= day <= 16 else day)
        if len(places) > 1 or not places <= {1, "middle", "last"}:
            return {}
    distinct = set(months.values())
    is_series = len(distinct) == len(months) and any(each + 1 in distinct for each in distinct)
    return months if is_series else {}


def _are_eight_day_starts(stamps: set[Stamp]) -> bool:
    """MODIS starts them on days 1, 9, ..., 361 of every year."""
    dates = sorted(map(plain_date, stamps))
    steps = [(later - earlier).days for earlier, later in pairwise(dates)]
    on_lattice = all(date.timetuple().tm_yday % 8 == 1 for date in dates)
    return on_lattice and len(dates) >= 4 and 2 * steps.count(8) > len(steps)
