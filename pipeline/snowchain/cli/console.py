"""What every command shares: one-line errors and warnings, progress bars, printing results."""

import inspect
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from snowchain import progress
from snowchain.errors import SnowchainError, SnowchainWarning

if TYPE_CHECKING:
    from snowchain.workflow.study import Outcome

Out = Annotated[Path, typer.Option("--out", "-o", metavar="FOLDER", help="Folder for the results.")]
Json = Annotated[bool, typer.Option("--json", help="Print the results as JSON.")]
Seed = Annotated[int, typer.Option(min=0, help="Seed of everything random.")]
CalendarName = Annotated[
    str | None,
    typer.Option(
        "--calendar",
        metavar="gregorian|jalali",
        help="Calendar of the months and years. Default: that of the input's dates.",
    ),
]
ZonesFile = Annotated[
    Path | None, typer.Option("--zones", metavar="FILE", help="Polygons, such as basins.")
]
ZoneField = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="Column that names the zones.")
]
RESULTS = Path("results")
Command = Callable[..., None]


def flag(kind: Any, metavar: str | None, text: str, panel: str | None = None) -> Any:
    """The annotation of an option that is None unless given."""
    return Annotated[kind | None, typer.Option(metavar=metavar, help=text, rich_help_panel=panel)]


def with_flags(flags: dict[str, Any], argument: str) -> Callable[[Command], Command]:
    """Add shared flags to a command, which gets the given ones as a dict under `argument`."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**kwargs: Any) -> None:
            values = {name: kwargs.pop(name, None) for name in flags}
            given = {name: value for name, value in values.items() if value not in (None, [])}
            command(**kwargs, **{argument: given})

        own = inspect.signature(command, eval_str=True).parameters
        parameters = [each for name, each in own.items() if name != argument] + [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
            for name, kind in flags.items()
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Show warnings once each, and turn a user's mistake into one message and exit status 2."""

    @wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        shown: set[str] = set()

        def show(message: Any, *_: Any, **__: Any) -> None:
            if str(message) not in shown:
                shown.add(str(message))
                print(f"Warning: {message}", file=sys.stderr)

        with ExitStack() as stack:
            stack.enter_context(warnings.catch_warnings())
            warnings.simplefilter("always", SnowchainWarning)
            warnings.showwarning = show
            if sys.stderr.isatty():
                stack.enter_context(progress.showing(_progress_bar))
            try:
                command(*args, **kwargs)
            except SnowchainError as error:
                print(f"Error: {error}", file=sys.stderr)
                raise typer.Exit(2) from None

    return run


def _progress_bar(items: Iterable[Any], label: str, total: int) -> Iterator[Any]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        yield from bar.track(items, total=total, description=label)


def show(lines: Iterable[str], results: Any, as_json: bool) -> None:
    from snowchain.output import json_text

    print(json_text(results) if as_json else "\n".join(lines))


def show_outcome(outcome: "Outcome", as_json: bool) -> None:
    lines = [*outcome.summary, f"Open {outcome.folder / 'report.html'}"]
    show(lines, {"out": outcome.folder, "summary": outcome.summary, **outcome.results}, as_json)
