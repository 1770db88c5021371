"""Declared options as the keywords of a Python function, and their values once given."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self, TypeVar, get_args

from snowchain.errors import SettingsError
from snowchain.options.declaration import Declared, declared
from snowchain.text import suggest

Function = TypeVar("Function", bound=Callable[..., Any])


class Settings:
    """The checked values of a group of options, as attributes that cannot be changed.

    An option that is left out, or given as None, has its default. A subclass names its group in
    `GROUP`, and overrides `check` for rules that join several options.
    """

    GROUP: ClassVar[type]
    chosen: dict[str, Any]  # the options that the caller gave, even at their defaults

    def __init__(self, **given: Any) -> None:
        options = declared(self.GROUP)
        for name in given.keys() - options.keys():
            raise SettingsError(f"Unknown option {name!r}. {suggest(name, options)}")
        chosen = {name: value for name, value in given.items() if value is not None}
        for name, value in chosen.items():
            options[name].check(value)
        defaults = {name: each.option.usual for name, each in options.items()}
        vars(self).update(defaults, **chosen, chosen=chosen)
        self.check()

    def check(self) -> None:
        """Refuse values that do not go together."""

    def replace(self, **changes: Any) -> Self:
        return type(self)(**(self.chosen | changes))

    def __getattr__(self, name: str) -> Any:
        """Only reached by a wrong name. It tells a type checker that the options are attributes."""
        raise AttributeError(f"{type(self).__name__} has no option {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"{type(self).__name__} cannot be changed. Use replace().")

    def __repr__(self) -> str:
        return f"{type(self).__name__}(**{self.chosen!r})"


def settle(group: type, given: Mapping[str, Any]) -> Settings:
    """The settings of a group that has no rules beyond those of each option."""
    kind: type[Settings] = type(group.__name__, (Settings,), {"GROUP": group})
    return kind(**given)


def pick(group: type, values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the values that are options of the group."""
    return {name: values[name] for name in declared(group) if name in values}


def with_keywords(function: Function) -> Function:
    """Spell out `**options: Unpack[Group]` in the signature and the docstring, for help().

    The options take the place of the line `**options` under Args.
    """
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    options = declared(get_args(rest.annotation)[0]).values()
    keywords = [
        inspect.Parameter(
            each.name,
            inspect.Parameter.KEYWORD_ONLY,
            default=each.option.default,
            annotation=getattr(each.python_type, "__forward_arg__", each.python_type),
        )
        for each in options
    ]
    function.__signature__ = signature.replace(parameters=own + keywords)  # type: ignore[attr-defined]
    if function.__doc__:  # python -OO drops it
        lines = "\n".join(map(_args_entry, options))
        function.__doc__ = inspect.cleandoc(function.__doc__).replace("    **options", lines)
    return function


def _args_entry(each: Declared) -> str:
    choices = " or ".join(f'"{choice}"' for choice in each.option.choices)
    text = f"{each.name}: {choices + '. ' if choices else ''}{each.help}"
    return textwrap.fill(text, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
