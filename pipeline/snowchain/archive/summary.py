"""How an archive was read, in a line or two, so that a user can see a misreading at a glance."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby

import numpy as np

from snowchain.archive.layer import UnreadableFile
from snowchain.archive.opening import Archive
from snowchain.archive.options import Ranges
from snowchain.archive.reading import WindowReader
from snowchain.archive.rules import Rule
from snowchain.archive.sampling import middle, spread, thinned
from snowchain.archive.scene import Scene
from snowchain.calendars import Month, format_date
from snowchain.chain import UNKNOWN
from snowchain.text import name_some

_SAMPLED_DATES = 12
_SIDE, _RESAMPLED_SIDE = 2560, 512


def how_it_was_read(archive: Archive) -> list[str]:
    """The product, rule and dates of the scenes, and the shares of snow, bare and unknown."""
    kinds: dict[object, list[Scene]] = defaultdict(list)
    for scene in archive.scenes:
        kinds[scene.product.name, scene.rule.snow, scene.layer.is_classified].append(scene)
    lines = [_kind_line(archive, scenes) for scenes in kinds.values()]
    return lines if archive.is_dask_backed else [*lines, *_shares_line(archive)]


def _kind_line(archive: Archive, scenes: Sequence[Scene]) -> str:
    first, rule = scenes[0], scenes[0].rule
    periods = [scene.period for scene in scenes]
    start, end = (
        format_date(date, archive.calendar)
        for date in (min(periods).first, max(period.last for period in periods))
    )
    days = Counter(period.days for period in periods).most_common(1)[0][0]
    is_monthly = isinstance(first.stamp, Month) or days >= 28
    maps = "monthly map{}" if is_monthly else f"map{{}} of {days} days" if days > 1 else "scene{}"
    counted = f"{len(scenes):,} {maps.format('s' * (len(scenes) > 1))}, {start} to {end}"
    if first.layer.is_classified:
        return f"Read {counted}, as snowchain classified them before."
    names = {scene.name.product for scene in scenes} & set(first.product.names)
    product = name_some(sorted(map(str, names))) or first.product.name
    layer = f" ({first.layer.name})" if first.layer.name else ""
    if archive.options.snow_codes is not None:
        product = "your own codes"
    return f"Read {counted}, as {product}{layer}: {_rule_text(rule)}."


def _rule_text(rule: Rule) -> str:
    if rule.kind != "classes":
        least, most = rule.snow[0]
        return f"snow is {least:g} to {most:g}" if most < 30_000 else f"snow is {least:g} or more"
    # Neighbouring codes are joined in `known`, as 0 and 1 are.
    snow = {low for low, high in rule.snow if low == high}
    others = (each for each in rule.known if each not in rule.snow)
    bare = tuple((low + (low in snow), high - (high in snow)) for low, high in others)
    return f"snow is {ranges_text(rule.snow)}, bare is {ranges_text(bare)}"


def ranges_text(ranges: Ranges) -> str:
    return ", ".join(f"{low:g}" if low == high else f"{low:g} to {high:g}" for low, high in ranges)


def _shares_line(archive: Archive) -> list[str]:
    grid = archive.grid
    dates = [
        list(day)
        for entries in archive.schedule.values()
        for _, day in groupby(entries, lambda entry: entry.date)
    ]
    picks = spread(dates, _SAMPLED_DATES)
    is_aligned = all(grid.offset_of(day[0].scene.layer.grid) is not None for day in picks)
    window = middle(grid.whole, _SIDE if is_aligned else _RESAMPLED_SIDE)
    inside = thinned(archive.zones.mask(grid, window)) if archive.zones else slice(None)
    counts = np.zeros(256, int)
    with WindowReader(grid, window, archive.options.merge, samples=True) as reader:
        for day in picks:
            with suppress(UnreadableFile):
                seen = reader.day(day, counts_days=False)
                state = seen.state if seen else np.full(window.shape, UNKNOWN, np.uint8)
                counts += np.bincount(thinned(state)[inside], minlength=256)
    if not counts.any():
        return []
    snow, bare, unknown = (_percent(counts[each] / counts.sum()) for each in (1, 0, UNKNOWN))
    when = f"{len(picks)} of {len(dates):,} dates" if len(picks) < len(dates) else "all dates"
    where = "" if window == grid.whole else ", in the middle of the grid"
    return [f"On {when}{where}: {snow} snow, {bare} bare, {unknown} unknown."]


def _percent(share: float) -> str:
    return "under 1 %" if 0 < share < 0.005 else f"{100 * share:.0f} %"
