"""Where the products of a record change, as when Aqua joins Terra."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

from snowchain.archive import Archive
from snowchain.archive.schedule import thin_months
from snowchain.calendars import Month

_LONGEST_OUTAGE = 3  # months
_MONTHS_COMPARED = 12
_LATEST_START = 8  # days into a record's first month


@dataclass(frozen=True)
class Change:
    """`month` is the first of the later product. Both archives hold the months that both have.

    `has_own_rules` says that the later product can be given a threshold of its own.
    """

    month: Month
    earlier_name: str
    later_name: str
    earlier: Archive
    later: Archive
    has_own_rules: bool = False


def find_changes(archive: Archive) -> list[Change]:
    """By the products in the files' names. Each pair of products counts once."""
    held = {month: products_in(archive.only([month])) for month in archive.months}
    held.pop(archive.unfinished, None)  # type: ignore[arg-type]
    runs = [(names, list(months)) for names, months in groupby(filter(held.get, held), held.get)]
    lasting = [
        (names or (), months[0])
        for at, (names, months) in enumerate(runs)
        if len(months) > _LONGEST_OUTAGE or at in (0, len(runs) - 1)
    ]
    changes: dict[frozenset[tuple[str, ...]], Change] = {}
    for (before, _), (after, start) in pairwise(lasting):
        if before != after and frozenset((before, after)) not in changes:
            earlier, later = (_of_products(archive, names) for names in (before, after))
            # Each product must have whole months, and not only their union.
            singles = (_of_products(archive, (name,)) for name in {*before, *after})
            both = sorted(shared_months(singles), key=lambda month: abs(month.since(start)))
            earlier, later = (each.only(both[:_MONTHS_COMPARED]) for each in (earlier, later))
            change = Change(start, " + ".join(before), " + ".join(after), earlier, later)
            changes[frozenset((before, after))] = change
    return list(changes.values())


def products_in(archive: Archive) -> tuple[str, ...]:
    return tuple(sorted({scene.name.product for scene in archive.scenes if scene.name.product}))


def shared_months(archives: Iterable[Archive]) -> set[Month]:
    """Those that every archive has in full: part of a month does not show its usual snow."""
    return set.intersection(*map(whole_months, archives))


def whole_months(archive: Archive) -> set[Month]:
    first, (entry, *_) = next(iter(archive.schedule.items()))
    starts_late = not entry.is_monthly and (entry.date - first.first_day).days >= _LATEST_START
    partial = {archive.unfinished, first if starts_late else None}
    # Where a few scenes a month are the rule, such months are the product's usual ones.
    if 2 * len(thin := thin_months(archive.schedule)) <= len(archive.schedule):
        partial.update(thin)
    return {month for month in archive.months if month not in partial}


def _of_products(archive: Archive, names: tuple[str, ...]) -> Archive:
    schedule = {
        month: kept
        for month, entries in archive.schedule.items()
        if (kept := tuple(entry for entry in entries if entry.scene.name.product in names))
    }
    return replace(archive, schedule=schedule)
