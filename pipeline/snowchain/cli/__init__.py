"""The command line: parse, call the library, print. Heavy imports wait inside the commands."""

import io
import sys
from importlib import import_module

import typer

from snowchain.cli.console import guarded

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
station = typer.Typer(no_args_is_help=True, help="Chain models for rain and flow gauges.")
app.add_typer(station, name="station")

for _name in ("wetdry", "drought", "hmm", "screen", "annual"):
    try:
        station.command(_name)(guarded(getattr(import_module(f"snowchain.cli.{_name}"), _name)))
    except ModuleNotFoundError:
        continue


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A Windows pipe may have a code page without Persian letters.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="snowchain")
