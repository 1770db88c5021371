"""`snowchain runoff`."""

from pathlib import Path
from typing import Annotated

import typer

from snowchain.cli.console import RESULTS, Json, Out, show_outcome
from snowchain.cli.flags import Given, with_flags
from snowchain.options.runoff import RunoffOptions


@with_flags(RunoffOptions)
def runoff(
    snow: Annotated[
        Path,
        typer.Option(
            metavar="FILE", help="A results folder, its history.csv, or a table of snow share."
        ),
    ],
    flow: Annotated[
        Path,
        typer.Option(metavar="FILE", help="Daily or monthly flow. The reading flags are for it."),
    ],
    out: Out = RESULTS / "runoff",
    as_json: Json = False,
    *,
    options: Given,
) -> None:
    """Forecast the melt season's river flow from snow cover, and test that forecast.

    Example: snowchain runoff --snow results --flow flow.csv --issue-month 3 --months 4-7
    """
    from snowchain.workflow.runoff import RunoffStudy

    study = RunoffStudy.build({"snow": snow, "flow": flow, "out": out, **options})
    show_outcome(study.run(), as_json)
