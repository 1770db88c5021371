"""What every command shares: one-line errors and warnings, progress bars, printing results."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from snowchain import progress
from snowchain._version import __version__
from snowchain.cli import events
from snowchain.errors import SnowchainError, SnowchainWarning

if TYPE_CHECKING:
    from snowchain.workflow.study import Outcome

Out = Annotated[Path, typer.Option("--out", "-o", metavar="FOLDER", help="Folder for the results.")]
Json = Annotated[bool, typer.Option("--json", help="Print the results as JSON.")]
RESULTS = Path("results")


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Show warnings once each, and turn a user's mistake into one message and exit status 2."""

    @wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        shown: set[str] = set()

        def show(message: Any, *_: Any, **__: Any) -> None:
            if str(message) not in shown:
                shown.add(str(message))
                _tell("warning", message)

        with ExitStack() as stack:
            stack.enter_context(warnings.catch_warnings())
            stack.enter_context(progress.noting_archives())
            warnings.simplefilter("always", SnowchainWarning)
            warnings.showwarning = show
            if events.plugin_listens():
                stack.enter_context(events.reporting())
            elif sys.stderr.isatty():
                stack.enter_context(progress.showing(_progress_bar))
            try:
                command(*args, **kwargs)
            except SnowchainError as error:
                _tell("error", error)
                raise typer.Exit(2) from None

    return run


def _tell(kind: str, message: Any) -> None:
    if events.plugin_listens():
        events.send(kind, text=str(message))
    else:
        print(f"{kind.capitalize()}: {message}", file=sys.stderr)


def _progress_bar(items: Iterable[Any], label: str, total: int) -> Iterator[Any]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        yield from bar.track(items, total=total, description=label)


def show(lines: Iterable[str], results: Any, as_json: bool) -> None:
    from snowchain.output import json_text

    if progress.opened_archives() and "read_as" not in results:
        from snowchain.archive.summary import how_it_was_read

        told = (line for each in progress.opened_archives() for line in how_it_was_read(each))
        results, lines = {**results, "read_as": list(dict.fromkeys(told))}, list(lines)
        # The line that says what to open stays last.
        at = len(lines) - lines[-1].startswith("Open ")
        lines[at:at] = results["read_as"]
    if events.plugin_listens():
        from snowchain.cli.results import outputs_among

        events.send("result", version=__version__, lines=list(lines), **outputs_among(results))
    else:
        print(json_text(results) if as_json else "\n".join(lines))


def show_outcome(outcome: "Outcome", as_json: bool) -> None:
    lines = [*outcome.summary, f"Open {outcome.folder / 'report.html'}"]
    show(lines, {"out": outcome.folder, "summary": outcome.summary, **outcome.results}, as_json)
