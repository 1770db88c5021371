"""What is said about one option, and how a group of them is read back."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

from snowchain.errors import SettingsError
from snowchain.text import suggest


@dataclass(frozen=True)
class Option:
    """One option.

    Attributes:
        metavar: The word that stands for its value in the help. None for a switch or for choices.
        help: One or two sentences. A `default` is added to them.
        default: The value when none is given. None leaves the matter to the input.
        fallback: Stands in for `default` where the input may bring a value of its own, as a
            stack or a model does. A study file does not store it.
        choices: The only values allowed.
        limits: The least and the greatest value allowed; None for no limit.
        stored: Its type as a flag and in a study file, where Python takes more, such as arrays.
            `tuple[X, ...]` is a flag that may be repeated.
        parse: Puts a study's value into the stored form, such as "0.1,10" into a list.
        panel: Its heading in the help. Options under no heading are the everyday ones.
        aliases: Other flags with the same meaning.
    """

    metavar: str | None
    help: str
    _: KW_ONLY
    default: Any = None
    fallback: Any = None
    choices: tuple[str, ...] = ()
    limits: tuple[float | None, float | None] = (None, None)
    stored: Any = None
    parse: Callable[[Any], Any] | None = None
    panel: str | None = None
    aliases: tuple[str, ...] = ()

    @property
    def usual(self) -> Any:
        """The value that holds when nothing gives another."""
        return self.fallback if self.default is None else self.default


@dataclass(frozen=True)
class Declared:
    """An option under its name in a group."""

    name: str
    python_type: Any
    option: Option

    @property
    def stored_type(self) -> Any:
        """The type in a study file: as declared, or else the first one that Python takes."""
        return self.option.stored or first_of(self.python_type)

    @property
    def help(self) -> str:
        default = self.option.usual
        if default is None or default is False or default == ():
            return self.option.help
        shown = ",".join(map(str, default)) if isinstance(default, tuple) else default
        return f"{self.option.help} Default: {shown}."

    def check(self, value: Any) -> None:
        flag, choices, (low, high) = flag_of(self.name), self.option.choices, self.option.limits
        if choices and value not in choices:
            raise SettingsError(f"Unknown {flag} {value!r}. {suggest(str(value), choices)}")
        if (low is not None and not value >= low) or (high is not None and not value <= high):
            allowed = f"{low} or more" if high is None else f"{low} to {high}"
            raise SettingsError(f"{flag} {value} is out of range. Give {allowed}.")
        if self.stored_type is int and isinstance(value, float) and not value.is_integer():
            raise SettingsError(f"{flag} {value} is not a whole number.")


@cache
def declared(group: type) -> dict[str, Declared]:
    """The options of a group, with those that it inherits."""
    return {name: Declared(name, *get_args(entry)) for name, entry in group.__annotations__.items()}


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def first_of(kind: Any) -> Any:
    """The first type of a union that is not None, or the type itself."""
    if get_origin(kind) not in (Union, UnionType):
        return kind
    return next(each for each in get_args(kind) if each is not NoneType)


def joined(separator: str) -> Callable[[Any], Any]:
    """A `parse` that also takes a list, such as [2001, 2012] for "2001-2012"."""
    return lambda value: (
        separator.join(map(str, value)) if isinstance(value, list | tuple) else value
    )
