"""`snowchain station drought`."""

from pathlib import Path
from typing import Annotated

import typer

from snowchain.cli.console import RESULTS, Json, Out, show_outcome
from snowchain.cli.flags import Given, with_flags
from snowchain.options.drought import DroughtOptions


@with_flags(DroughtOptions)
def drought(
    rain: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Daily or monthly rain.")
    ] = None,
    flow: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Daily or monthly flow.")
    ] = None,
    out: Out = RESULTS / "drought",
    as_json: Json = False,
    *,
    options: Given,
) -> None:
    """SPI, SDI, their chains, and a tested forecast of next month's flow. Give rain, flow or both.

    Example: snowchain station drought --rain rain.csv --flow flow.csv --flow-units m3/s
    """
    from snowchain.workflow.drought import DroughtStudy

    study = DroughtStudy.build({"rain": rain, "flow": flow, "out": out, **options})
    show_outcome(study.run(), as_json)
