"""What the caller says about a file, checked once."""

import codecs
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from snowchain.calendars import Calendar
from snowchain.errors import SettingsError
from snowchain.tables.units import Unit
from snowchain.tables.words import Quantity
from snowchain.text import plain, suggest

MAX_MISSING_DAYS = 15
_CHOICES = {
    "quantity": ("rain", "snow_depth", "flow"),
    "calendar": ("gregorian", "jalali"),
    "date_order": ("dmy", "mdy", "ymd"),
    "water_year": ("start", "end"),
    "decimal": ("point", "comma", "slash"),
    "duplicates": ("first", "last", "mean", "sum", "missing"),
    "negative": ("missing", "zero", "keep"),
}


@dataclass(frozen=True)
class Options:
    """The keywords of `read_stations`. None leaves a matter to the file."""

    quantity: Quantity | None = None
    calendar: Calendar | None = None
    unit: Unit | None = None
    missing: tuple[str, ...] = ()
    stations: tuple[str, ...] = ()
    element: str | None = None
    sheet: str | None = None
    date_order: str | None = None
    water_year: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    duplicates: str | None = None
    negative: str | None = None
    max_missing_days: int = 0

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            value = getattr(self, name)
            if value is not None and value not in choices:
                raise SettingsError(
                    f"Unknown --{name.replace('_', '-')} {value!r}. {suggest(str(value), choices)}"
                )
        if self.max_missing_days not in range(MAX_MISSING_DAYS + 1):
            raise SettingsError(
                f"--max-missing-days {self.max_missing_days} is out of range. "
                f"Give 0 to {MAX_MISSING_DAYS}."
            )
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "".encode(self.encoding)
            except (LookupError, ValueError):
                raise SettingsError(
                    f"Unknown --encoding {self.encoding!r}. Give one such as cp1256 or cp1252."
                ) from None


def as_texts(values: Any) -> tuple[str, ...]:
    """One value, or several, as trimmed text."""
    if values is None:
        return ()
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return tuple(plain(str(value)).strip() for value in (values if several else [values]))
