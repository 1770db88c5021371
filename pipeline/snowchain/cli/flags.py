"""Declared options as the flags of a command."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any, get_args, get_origin

import typer

from snowchain.options import Declared, declared, flag_of
from snowchain.options.declaration import first_of

Command = Callable[..., None]
# The options that the user typed, by name.
Given = dict[str, Any]


def with_flags(group: type) -> Callable[[Command], Command]:
    """Give a command a flag for each option of the group. It gets those typed as `options`."""
    flags = {name: _annotation(each) for name, each in declared(group).items()}

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**kwargs: Any) -> None:
            values = {name: kwargs.pop(name, None) for name in flags}
            given = {name: value for name, value in values.items() if value not in (None, [])}
            command(**kwargs, options=given)

        own = inspect.signature(command, eval_str=True).parameters
        parameters = [each for name, each in own.items() if name != "options"] + [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, kind in flags.items()
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.declared = declared(group)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate


def _annotation(each: Declared) -> Any:
    """Every flag is None unless typed, so that a study file's value or the default can stand."""
    kind = first_of(each.stored_type)
    if get_origin(kind) is tuple and get_args(kind)[-1] is ...:
        kind = list[str]
    flag = typer.Option(
        flag_of(each.name),
        *each.option.aliases,
        metavar=each.option.metavar or "|".join(each.option.choices) or None,
        help=each.help,
        rich_help_panel=each.option.panel,
    )
    return Annotated[kind | None, flag]
