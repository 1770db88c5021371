"""`snowchain station wetdry`."""

from typing import Annotated

import typer

from snowchain.cli.console import RESULTS, Json, Out, Seed, show_outcome
from snowchain.cli.table_options import TableFile, TableOptions, with_table_options


@with_table_options
def wetdry(
    file: TableFile,
    threshold: Annotated[
        list[str] | None,
        typer.Option(
            metavar="MM",
            help="A day is wet from this many mm, whatever the file's unit. Several, as in "
            "0.1,10, give more states. Default: 0.1.",
        ),
    ] = None,
    months: Annotated[str, typer.Option(metavar="A-B", help="The season, such as 11-4.")] = "1-12",
    train: Annotated[
        str | None,
        typer.Option(metavar="YEARS", help="Years to fit. Default: all before --validate."),
    ] = None,
    validate: Annotated[
        str | None,
        typer.Option("--validate", "--test", metavar="YEARS", help="Years to check the fit on."),
    ] = None,
    lead: Annotated[int, typer.Option(metavar="DAYS", help="Days to forecast.")] = 7,
    longest: Annotated[int, typer.Option(metavar="DAYS", help="Longest spell to list.")] = 20,
    simulate: Annotated[int, typer.Option(metavar="YEARS", help="Years to simulate.")] = 0,
    order: Annotated[int, typer.Option(metavar="1|2|3", help="Order of the simulated chain.")] = 1,
    seed: Seed = 0,
    out: Out = RESULTS / "wetdry",
    as_json: Json = False,
    *,
    table: TableOptions,
) -> None:
    """Chains of wet and dry days: transitions, order tests, spells and forecasts.

    Example: snowchain station wetdry rain.csv --months 11-4 --validate 2016-2020
    """
    from snowchain.workflow.wetdry import WetDryStudy

    settings = {
        "input": file,
        "threshold": threshold or None,
        "months": months,
        "train": train,
        "validate": validate,
        "lead": lead,
        "longest": longest,
        "simulate": simulate,
        "order": order,
        "seed": seed,
        "out": out,
    }
    show_outcome(WetDryStudy.build(settings | table).run(), as_json)
