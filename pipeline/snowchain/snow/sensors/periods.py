"""One record from several products, each of which serves a period of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from snowchain.archive import Archive
from snowchain.archive.cutting import NoSceneYet
from snowchain.archive.discover import find_files
from snowchain.archive.names import parse_name
from snowchain.archive.products import rows_named
from snowchain.calendars import Month
from snowchain.errors import InputError, SettingsError, warn
from snowchain.snow.composite import open_input
from snowchain.snow.sensors.changes import Change, find_changes, products_in, shared_months
from snowchain.text import name_some, plain


@dataclass(frozen=True)
class ProductPeriod:
    """`start` and `end` are a month or a year. `options` say how its `inputs` are read."""

    inputs: Sequence[Path]
    products: Sequence[str]
    start: str | None
    end: str | None
    options: Mapping[str, Any]


def join_periods(periods: Sequence[ProductPeriod]) -> tuple[Archive, list[Change]]:
    """The record on the first product's grid, and its changes of product.

    It has the options of the latest product in it, so that its model reads new scenes as that.
    """
    # Its download may have failed, or not have begun, and the earlier maps still serve.
    if len(periods) > 1 and not _own_files(periods[-1]):
        warn(f"There are no {name_some(periods[-1].products)} maps yet, so its period is not used.")
        return join_periods(periods[:-1])
    first = _open(periods[0], {})
    same = {"like": first.grid, "target_crs": None, "resolution": None, "calendar": first.calendar}
    try:
        archives = [first, *(_open(period, same) for period in periods[1:])]
    except NoSceneYet:  # as of a past day
        return join_periods(periods[:-1])
    names = [_name(archive) for archive in archives]
    if len(statistics := {each.statistic for each in archives}) > 1:
        raise SettingsError(
            "The [[period]] tables have maps of different statistics: "
            f"{name_some(sorted(statistics))}. Set `statistic` for the whole study."
        )
    spans = zip(archives, _months_served(periods, archives, names), strict=True)
    served = [archive.only(months) for archive, months in spans]
    in_use = [at for at, archive in enumerate(served) if archive.months]
    if not in_use:
        raise InputError("No [[period]] has maps in its months. Check `from` and `to`.")
    changes = [change for at in in_use for change in find_changes(served[at])]
    # A product whose time has not yet come is compared too, so that its threshold can be set.
    for before, after in pairwise(sorted({*in_use, *range(in_use[-1], len(periods))})):
        earlier, later = archives[before], archives[after]
        both = shared_months((earlier, later))
        start = min(served[after].months, default=None) or _month(periods[after].start, later, 1)
        changes.append(
            Change(
                start or earlier.months[-1] + 1, names[before], names[after], earlier.only(both),
                later.only(both), has_own_rules=True,
            )
        )  # fmt: skip
    last = served[in_use[-1]]
    schedule = {month: entries for each in served for month, entries in each.schedule.items()}
    unfinished = last.unfinished if last.unfinished in last.schedule else None
    record = replace(last, schedule=schedule, unfinished=unfinished)
    return record, sorted(changes, key=lambda change: change.month)


def _own_files(period: ProductPeriod) -> Sequence[Path]:
    """Of a folder with several products, only the period's own are read."""
    if not period.products or not rows_named(period.products[0])[0].layers:
        return period.inputs
    wanted = {name.partition(".")[0].lower() for name in period.products}
    named = {path: parse_name(path.name).product for path in find_files(period.inputs)}
    own = [path for path, name in named.items() if str(name).lower() in wanted]
    return own if any(named.values()) else period.inputs


def _open(period: ProductPeriod, same: Mapping[str, Any]) -> Archive:
    rows, files = {rows_named(name)[0] for name in period.products}, _own_files(period)
    if not files:
        raise InputError(
            f"{name_some(period.inputs)} holds no {name_some(period.products)}, which a [[period]] "
            "names. Add its maps, or give the period an input of its own."
        )
    product = period.products[0] if len(rows) == 1 else None
    return open_input(files, {**period.options, "product": product, **same})


def _name(archive: Archive) -> str:
    if products := products_in(archive):
        return " + ".join(products)
    paths = archive.paths
    return paths[0].stem if len(paths) == 1 else paths[0].parent.name


def _months_served(
    periods: Sequence[ProductPeriod], archives: Sequence[Archive], names: Sequence[str]
) -> list[list[Month]]:
    """A period ends where the next begins. If neither says when, it ends with its maps."""
    starts = [_month(period.start, archives[0], 1) for period in periods]
    served: list[list[Month]] = []
    taken: Month | None = None  # the last month of the period before
    for at, (period, archive) in enumerate(zip(periods, archives, strict=True)):
        start, end = starts[at], _month(period.end, archive, 12)
        following = starts[at + 1] if at + 1 < len(periods) else None
        if (start and taken and start <= taken) or (start and end and end < start):
            raise SettingsError(
                f"The [[period]] of {names[at]} from {start} overlaps the one before it, or ends "
                "before it begins. List the periods in order of time, each month in one of them."
            )
        start = start or (taken and taken + 1)
        end = end or (following and following - 1)
        months = [m for m in archive.months if (start or m) <= m <= (end or m)]
        if archive.unfinished in months and _has_later(archives[at + 1 :], archive.unfinished):
            months.remove(archive.unfinished)
            if end:
                warn(f"{names[at]} stops within {archive.unfinished}, so that month is unknown.")
        if not months and (at + 1 < len(periods) or end):
            warn(f"The [[period]] of {names[at]} has no maps in its months, and is not used.")
        served.append(months)
        taken = max(filter(None, (taken, start and start - 1, end, *months[-1:])), default=None)
    return served


def _has_later(archives: Sequence[Archive], month: Month | None) -> bool:
    """Whether a later product has got past the month, which will then never be finished."""
    return month is not None and any(archive.months[-1] > month for archive in archives)


def _month(text: str | None, archive: Archive, number_in_year: int) -> Month | None:
    if text is None:
        return None
    is_year = plain(text).strip().isdecimal()
    month = Month.parse(f"{text.strip()}-{number_in_year}" if is_year else text)
    if month.calendar != archive.calendar:
        raise SettingsError(
            f"A [[period]] names the {month.calendar} date {text}, but the study has "
            f"{archive.calendar} months. Write it in those, or set `calendar`."
        )
    return month
