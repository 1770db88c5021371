"""What the caller says about a file, checked once."""

import codecs
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, get_args

from snowchain.errors import SettingsError
from snowchain.options import Option, Settings
from snowchain.options.tables import TableOptions
from snowchain.tables.units import Unit, parse_unit
from snowchain.tables.variables import Quantity
from snowchain.text import plain


class _WithQuantity(TableOptions, total=False):
    quantity: Annotated[Quantity | None, Option(None, "What to read.", choices=get_args(Quantity))]
    any_variable: Annotated[bool, Option(None, "Read all columns, whatever they measure.")]


class Options(Settings):
    """The keywords of `read_stations`. None leaves a matter to the file."""

    GROUP = _WithQuantity

    @classmethod
    def of(cls, quantity: Quantity | None, given: Mapping[str, Any]) -> "Options":
        """Take codes and names as plain text, however they were typed."""
        typed = cls(quantity=quantity, **given)
        return typed.replace(
            missing=as_texts(typed.missing),
            stations=tuple(text for text in as_texts(typed.stations) if text.strip(", ")),
            element=plain(typed.element).strip() if typed.element else None,
            sheet=None if typed.sheet is None else str(typed.sheet),
        )

    @property
    def unit(self) -> Unit | None:
        return None if self.units is None else parse_unit(self.units)

    def check(self) -> None:
        if self.units is not None:
            parse_unit(self.units)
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
