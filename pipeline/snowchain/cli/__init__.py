"""The command line: parse, call the library, print. Heavy imports wait inside the commands."""

import io
import os
import sys
from functools import partial
from typing import Annotated

import typer

from snowchain._version import __version__
from snowchain.cli import (
    annual,
    drought,
    fetch,
    history,
    hmm,
    qgis,
    runoff,
    screen,
    snow,
    station_inspect,
    studies,
    wetdry,
)
from snowchain.cli.console import guarded
from snowchain.cli.help import Command, Group
from snowchain.parallel.memory import tune_memory

_group = partial(typer.Typer, cls=Group, no_args_is_help=True, rich_markup_mode=None)
app = _group(add_completion=False, pretty_exceptions_enable=False)
station = _group(help="Chain models for rain and flow gauges.")
plugin = _group(help="The plugin that runs snowchain from inside QGIS.")

for command in (
    *(studies.run, studies.demo, fetch.fetch, snow.inspect, snow.composite, snow.fit, snow.maps),
    *(snow.forecast, snow.score, snow.hindcast, history.history, runoff.runoff),
):
    app.command(cls=Command)(guarded(command))
station.command(cls=Command)(guarded(station_inspect.inspect))
for command in (wetdry.wetdry, drought.drought, hmm.hmm, screen.screen, annual.annual):
    station.command(cls=Command)(guarded(command))
app.add_typer(station, name="station")
plugin.command(cls=Command)(guarded(qgis.install))
app.add_typer(plugin, name="qgis")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"snowchain {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Forecast next month's snow cover from an archive of satellite snow maps.

    Example: snowchain run ~/Downloads/snow --zones basin.shp
    """


def main() -> None:
    # As `parallel.computing` does, but also for the station commands and for worker processes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        # A Windows pipe may have a code page without Persian letters.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    tune_memory()
    app(prog_name="snowchain")
