"""`snowchain station screen`."""

from typing import Annotated

import typer

from snowchain.cli.console import RESULTS, Json, Out, show_outcome
from snowchain.cli.table_options import TableFile, TableOptions, with_table_options

YearStart = Annotated[
    int,
    typer.Option(
        metavar="MONTH",
        help="First month of the year, such as 10 (October) or 7 (Mehr) for water years.",
    ),
]


@with_table_options
def screen(
    file: TableFile,
    train: Annotated[
        str | None, typer.Option(metavar="A-B", help="Years to screen. Default: all.")
    ] = None,
    year_start: YearStart = 1,
    out: Out = RESULTS / "screen",
    as_json: Json = False,
    *,
    table: TableOptions,
) -> None:
    """Check annual series for gaps, outliers, trends and their probability law.

    Example: snowchain station screen annual_rain.csv --out screening
    """
    from snowchain.workflow.screen import ScreenStudy

    settings = {"input": file, "train": train, "year_start": year_start, "out": out}
    show_outcome(ScreenStudy.build(settings | table).run(), as_json)
