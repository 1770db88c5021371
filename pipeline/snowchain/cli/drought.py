"""`snowchain station drought`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from snowchain.cli.console import RESULTS, Json, Out, Seed, show_outcome
from snowchain.cli.table_options import TableOptions, with_table_options


def _option(panel: str, metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel)


_INDEX, _CHAIN, _FLOW = "Indices", "Chains and forecast", "Reading the flow file"


@with_table_options
def drought(
    rain: Annotated[Path, typer.Option(metavar="FILE", help="Daily or monthly rain.")],
    flow: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Daily or monthly flow.")
    ] = None,
    pairs: Annotated[
        list[str] | None,
        typer.Option(
            metavar="RAIN:FLOW,…", help="Station pairs, 'all', or a CSV file. Default: equal ids."
        ),
    ] = None,
    scale: Annotated[int, _option(_INDEX, "MONTHS", "Months that each index sums.")] = 1,
    calibration: Annotated[
        str | None, _option(_INDEX, "YEARS", "Years that fit the indices. Default: --train.")
    ] = None,
    zeros: Annotated[
        str, _option(_INDEX, "full|half", "A rainless sum has H = q (the share of zeros), or q/2.")
    ] = "full",
    clip: Annotated[float | None, _option(_INDEX, "X", "Limit SPI to ±X, such as 3.09.")] = None,
    log: Annotated[
        bool, typer.Option("--log", help="Write the SDI of log flow.", rich_help_panel=_INDEX)
    ] = False,
    year_start: Annotated[
        int | None, _option(_INDEX, "MONTH", "Start of the water year. Default: October or Mehr.")
    ] = None,
    cuts: Annotated[str, _option(_CHAIN, "DRY,WET", "Index values that part the states.")] = "-1,1",
    lag: Annotated[int, _option(_CHAIN, "MONTHS", "From the rain state to the flow state.")] = 1,
    flow_states: Annotated[
        str, _option(_CHAIN, "log|plain", "The SDI that gives the flow states.")
    ] = "log",
    state_means: Annotated[
        str, _option(_CHAIN, "month|record", "Over what each state's mean flow is taken.")
    ] = "month",
    train: Annotated[str | None, _option(_CHAIN, "YEARS", "Years to fit. Default: all.")] = None,
    test: Annotated[
        str | None,
        _option(_CHAIN, "YEARS", "Hindcast years. Default: after --train, or the last third."),
    ] = None,
    flow_units: Annotated[
        str | None, _option(_FLOW, "UNIT", "m3/s, l/s, cfs, mcm or mm. --units is for the rain.")
    ] = None,
    flow_element: Annotated[str | None, _option(_FLOW, "NAME", "Column to read.")] = None,
    flow_sheet: Annotated[str | None, _option(_FLOW, "NAME", "Sheet of a workbook.")] = None,
    seed: Seed = 0,
    out: Out = RESULTS / "drought",
    as_json: Json = False,
    *,
    table: TableOptions,
) -> None:
    """SPI, SDI, their chains, and a tested forecast of next month's flow from rain.

    Example: snowchain station drought --rain rain.csv --flow flow.csv --flow-units m3/s
    """
    settings = dict(locals())
    from snowchain.workflow.drought import DroughtStudy

    del settings["table"], settings["as_json"]
    show_outcome(DroughtStudy.build(settings | {"pairs": pairs or None} | table).run(), as_json)
