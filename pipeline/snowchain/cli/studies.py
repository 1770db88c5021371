"""`run` and `demo`: a whole study in one command."""

from pathlib import Path
from typing import Annotated

import typer

from snowchain.cli.console import Json, Out, show_outcome
from snowchain.cli.flags import Given, with_flags
from snowchain.options import settle
from snowchain.options.snow import DemoOptions, RunOptions


@with_flags(RunOptions)
def run(
    inputs: Annotated[
        list[Path] | None,
        typer.Argument(metavar="INPUT...", help="Snow maps (files, folders, globs) or STUDY.toml."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            "--out",
            "-o",
            metavar="FOLDER",
            help="Folder for the results. Default: results, or the study's own.",
        ),
    ] = None,
    as_json: Json = False,
    *,
    options: Given,
) -> None:
    """Forecast the snow cover, test that on past years, and write a report and a QGIS project.

    Example: snowchain run ~/Downloads/snow --zones basin.shp
    """
    from snowchain.workflow import running

    show_outcome(running.run(inputs or (), out=out, **options), as_json)


@with_flags(DemoOptions)
def demo(out: Out = Path("snowchain-demo"), as_json: Json = False, *, options: Given) -> None:
    """Make synthetic snow maps and gauge records to try things on, and forecast from them.

    Example: snowchain demo --out snowchain-demo
    """
    from snowchain.demo import run_demo

    show_outcome(run_demo(out, **settle(DemoOptions, options).chosen), as_json)
