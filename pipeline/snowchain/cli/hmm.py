"""`snowchain station hmm`."""

from pathlib import Path
from typing import Annotated

import typer

from snowchain.cli.console import RESULTS, Json, Out, show_outcome
from snowchain.cli.flags import Given, with_flags
from snowchain.options.hmm import HmmOptions

RainFile = Annotated[
    Path | None,
    typer.Argument(metavar="FILE", help="Daily rain at the gauges. Optional with --model."),
]


@with_flags(HmmOptions)
def hmm(
    file: RainFile = None, out: Out = RESULTS / "hmm", as_json: Json = False, *, options: Given
) -> None:
    """Find the weather states of a rain gauge network, and simulate daily rain.

    Example: snowchain station hmm rain.csv --months 1-4 --states 1-9 --simulate 100
    """
    from snowchain.workflow.hmm import HmmStudy

    show_outcome(HmmStudy.build({"input": file, "out": out, **options}).run(), as_json)
