"""`run` and `demo`: a whole study in one command."""

from pathlib import Path
from typing import Annotated

import typer

from snowchain.cli.console import Json, Out, Seed, show_outcome
from snowchain.cli.snow_options import (
    Dem,
    Lead,
    Months,
    Options,
    Scheme,
    TargetMonth,
    Test,
    Train,
    with_computing,
    with_reading,
)


@with_computing
@with_reading
def run(
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT...", help="Snow maps (files, folders, globs) or STUDY.toml."),
    ],
    month: TargetMonth = None,
    lead: Lead = None,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="classic, enhanced, or auto (default): the better in the hindcast."
        ),
    ] = None,
    train: Train = None,
    test: Test = None,
    scheme: Scheme = None,
    months: Months = None,
    dem: Dem = None,
    detail: Annotated[
        bool | None, typer.Option("--detail", help="Write day counts even for monthly maps.")
    ] = None,
    title: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Name of the study, for the report.")
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Seed of everything random.")] = None,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FOLDER", help="Default: results, or the study's own."),
    ] = None,
    as_json: Json = False,
    *,
    options: Options,
    computing: Options,
) -> None:
    """Do it all: composites, hindcast, model, forecast, report and QGIS project.

    Example: snowchain run ~/Downloads/snow --zones basin.shp
    """
    from snowchain.workflow import running

    settings = {
        "month": month, "lead": lead, "method": method, "train": train, "test": test,
        "scheme": scheme, "months": months, "dem": dem, "detail": detail, "title": title,
        "seed": seed, "out": out,
    }  # fmt: skip
    show_outcome(running.run(inputs, **settings, **options, **computing), as_json)


@with_computing
def demo(
    out: Out = Path("snowchain-demo"), seed: Seed = 0, as_json: Json = False, *, computing: Options
) -> None:
    """Make a synthetic archive and gauge network, and run the main job on them.

    Example: snowchain demo --out snowchain-demo
    """
    from snowchain.demo import run_demo

    show_outcome(run_demo(out, seed, **computing), as_json)
