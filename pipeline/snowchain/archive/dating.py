"""Giving each map its date: from --dates, else the file's name, else its header or folders."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from snowchain.archive.dates import (
    Period,
    Stamp,
    day_comes_first,
    find_dates,
    plain_date,
    read_date_list,
    with_full_seasons,
)
from snowchain.archive.layer import Layer
from snowchain.archive.names import Name, parse_name
from snowchain.archive.periods import named_periods
from snowchain.archive.sources import is_container_name, split_packed
from snowchain.calendars import Month
from snowchain.errors import InputError, warn
from snowchain.text import name_some, plain


class NoDate(InputError):
    """A single map that nothing dates."""


class SceneDater:
    def __init__(self, names: dict[Path, Name], dates: Any) -> None:
        self._texts = {path: name.dated for path, name in names.items()}
        self._doubt: ValueError | None = None
        try:
            self._texts = dict(zip(names, with_full_seasons([*self._texts.values()]), strict=True))
        except ValueError as error:
            self._doubt = error
        self._day_first = day_comes_first(self._texts.values())
        listed = [] if dates is None else read_date_list(dates)
        self._in_order = [stamp for name, stamp in listed if name is None]
        self._by_name: dict[str, list[Stamp]] = {}
        for name, stamp in listed:
            if name is not None:
                self._by_name.setdefault(name, []).append(stamp)
        self._took_list: Path | None = None
        self._mismatched: dict[str, None] = {}
        self._spanning: dict[Path, None] = {}
        self._two_dates: dict[Path, Period] = {}

    def can_date(self, layer: Layer) -> bool:
        try:
            listed = plain(layer.path.name) in self._by_name
            return listed or bool(layer.stamps or self._dates_in_name(layer.path))
        except ValueError:
            return True

    def _dates_in_name(self, path: Path) -> list[Stamp]:
        """A member that every download holds, such as snow.tif, goes by its download's name."""
        found = find_dates(self._texts[path], self._day_first)
        if found and self._doubt:
            raise ValueError(str(self._doubt))
        if not found and (packed := split_packed(path)) and len(self._holders[packed[1]]) > 1:
            return find_dates(parse_name(packed[0].name).dated, self._day_first)
        return found

    @cached_property
    def _holders(self) -> dict[str, list[Path]]:
        """For each member's name, the .zip and .tar files that hold it."""
        holders = defaultdict(list)
        for container, member in filter(None, map(split_packed, self._texts)):
            holders[member].append(container)
        return holders

    def is_undated(self, layer: Layer) -> bool:
        """Whether neither it, its folders nor --dates give it a date."""
        return not (self._in_order or self.can_date(layer) or self._from_folders(layer.path))

    def stamps(self, layer: Layer) -> Sequence[Stamp]:
        count = len(layer.steps)
        listed = self._by_name.get(plain(layer.path.name)) or self._in_order
        if listed:
            return self._from_list(layer, listed)
        if count != 1:
            if layer.date_fault:
                raise InputError(
                    f"{layer.path}: {layer.date_fault}. Mend that axis, or list the dates with "
                    "--dates."
                )
            if len(layer.stamps) != count:
                raise InputError(
                    f"{layer.path} has {count:,} bands with no dates that can be read. "
                    "List them with --dates FILE, one per line, or pick one with --variable NUMBER."
                )
            return layer.stamps
        if layer.held is not None and layer.stamps:  # its file's name may be of another step
            return layer.stamps
        named = self._from_name(layer.path, has_header=bool(layer.stamps))
        if named and layer.last_days and _is_within_bounds(named, layer):
            return layer.stamps
        if named and layer.stamps and not _agree(named, layer.stamps[0]):
            self._mismatched[f"{layer.path.name} ({layer.stamps[0]} inside)"] = None
        # A day in the header says more than the same month in the name.
        if layer.stamps and (not named or _agree(named, layer.stamps[0])):
            return [named] if named and not isinstance(named, Month) else layer.stamps
        stamp = named or self._from_folders(layer.path)
        if stamp is None:
            raise NoDate(
                f"{layer.path} has no date in its name or header. Rename it like "
                "snow_2020-01-31.tif, list it in --dates FILE, or move it out of the folder."
            )
        return [stamp]

    def periods(self) -> dict[Path, Period]:
        """The first and last day of the files that were dated so far, where a name gives both."""
        periods = named_periods(self._two_dates)
        self._spanning = {path: None for path in self._spanning if path not in periods}
        return periods

    def report(self) -> None:
        present = {plain(path.name) for path in self._texts} if self._by_name else ()
        if absent := [name for name in self._by_name if name not in present]:
            warn(f"--dates lists files that are not in the input: {name_some(absent, 3)}.")
        if self._mismatched:
            warn(
                "The date in the name was used where the header gives another: "
                f"{name_some(self._mismatched, 3)}."
            )
        if self._spanning:
            warn(
                "The first date was used where a name holds dates of two months: "
                f"{name_some((path.name for path in self._spanning), 3)}. Give others with "
                "--dates FILE."
            )

    def _from_list(self, layer: Layer, listed: list[Stamp]) -> list[Stamp]:
        if listed is self._in_order:
            if self._took_list not in (None, layer.path):
                raise InputError(
                    f"--dates has no file names, so it cannot date both {self._took_list.name} "
                    f"and {layer.path.name}. Give one stack, or write each line as name,date."
                )
            self._took_list = layer.path
        if len(listed) != len(layer.steps):
            raise InputError(
                f"--dates lists {len(listed):,} dates, but {layer.path} holds "
                f"{len(layer.steps):,} maps. List one date per band, or lines of name,date."
            )
        return listed

    def _from_name(self, path: Path, has_header: bool) -> Stamp | None:
        try:
            found = self._dates_in_name(path)
        except ValueError as error:
            if has_header:
                return None
            raise InputError(
                f"{path}: {error}. Rename it as YYYY-MM-DD, or list it in --dates FILE."
            ) from None
        if len({str(stamp)[:7] for stamp in found}) > 1:
            self._spanning[path] = None
        days = [stamp for stamp in found if isinstance(stamp, dt.date)]
        if len(days) == 2 and days[0] < days[1]:
            self._two_dates[path] = Period(*days)
        return found[0] if found else None

    def _from_folders(self, path: Path) -> Stamp | None:
        """Layouts such as 2020/01/31.tif and 2020.01.31/snow.tif."""
        parts = [*path.parent.parts[-3:], path.name.split(".")[0]]
        # Only folders that are nothing but a date: "download 2024-05" does not date its files.
        parts = [part.partition(".")[0] if is_container_name(part) else part for part in parts]
        numeric = [part for part in parts if plain(part).strip("0123456789-_.") == ""]
        try:
            return next(iter(find_dates("-".join(numeric), self._day_first)), None)
        except ValueError:
            return None


def _is_within_bounds(named: Stamp, layer: Layer) -> bool:
    """Such a file is named by any day of its step, or by the day after."""
    after = layer.last_days[0] + dt.timedelta(1)
    return not isinstance(named, Month) and plain_date(layer.stamps[0]) <= named <= after


def _agree(first: Stamp, second: Stamp) -> bool:
    if isinstance(first, Month) and not isinstance(second, Month):
        return Month.of(second, first.calendar) == first
    if isinstance(second, Month) and not isinstance(first, Month):
        return _agree(second, first)
    return first == second
