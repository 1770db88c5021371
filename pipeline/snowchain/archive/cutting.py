"""An archive as it stood on a given day."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

from snowchain.archive.dates import plain_date
from snowchain.archive.scene import Scene
from snowchain.archive.schedule import Schedule, ScheduledScene
from snowchain.calendars import calendar_of_year, to_date
from snowchain.errors import InputError, SettingsError
from snowchain.options.snow import LATEST, NEVER
from snowchain.text import plain


class NoSceneYet(InputError):
    """Every scene is later than the day asked for."""

    def __init__(self, until: dt.date, first: Scene) -> None:
        super().__init__(
            f"No scene had been taken by {until}: the first is {first.stamp}, in "
            f"{first.layer.path}. Choose a later --as-of."
        )


def parse_as_of(given: str | dt.date | None) -> dt.date | None:
    """The date, in either calendar. None for the words that cut nothing off.

    >>> parse_as_of("1402-12-20"), parse_as_of("latest")
    (datetime.date(2024, 3, 10), None)
    """
    text = plain(str(given)).strip().lower()
    if given is None or text in (LATEST, NEVER):
        return None
    # Python's dates and times print with the time after the date.
    if match := re.fullmatch(r"([12]\d{3})[-/.](\d\d?)[-/.](\d\d?)([t ]\d\d:.*)?", text):
        year, month, day = map(int, match.groups()[:3])
        with suppress(ValueError):
            return to_date(year, month, day, calendar_of_year(year))
    raise SettingsError(
        f"--as-of {str(given)!r} is not a day. Write it as 2024-03-10 or 1402-12-20, or give "
        f"{LATEST}."
    )


def scenes_until(scenes: list[Scene], until: dt.date | None) -> list[Scene]:
    """Those that had begun, so that later ones do not even shape the grid."""
    if until is None:
        return scenes
    if begun := [scene for scene in scenes if _first_day(scene) <= until]:
        return begun
    raise NoSceneYet(until, min(scenes, key=_first_day))


def schedule_until(schedule: Schedule, until: dt.date | None) -> Schedule:
    if until is None:
        return schedule
    cut = {month: tuple(entries_until(entries, until)) for month, entries in schedule.items()}
    if not any(cut.values()):
        raise NoSceneYet(until, next(iter(schedule.values()))[0].scene)
    return {month: entries for month, entries in cut.items() if entries}


def entries_until(entries: Iterable[ScheduledScene], until: dt.date) -> Iterator[ScheduledScene]:
    """An 8-day composite keeps its earlier days. Any other map counts only once it is whole."""
    for entry in entries:
        stands_for = entry.scene.stands_for
        days_late = ((stands_for.last_day if stands_for else entry.date) - until).days
        if days_late <= 0:
            yield entry
        elif bits := entry.bits & ((1 << max(entry.bits.bit_length() - days_late, 0)) - 1):
            yield replace(entry, date=until, bits=bits, counted=entry.counted & bits)


def _first_day(scene: Scene) -> dt.date:
    return plain_date(scene.stamp)
