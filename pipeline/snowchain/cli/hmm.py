"""snowchain station hmm."""

from pathlib import Path
from typing import Annotated, Any

import typer

from snowchain.cli.console import RESULTS, Json, Out, Seed, show_outcome
from snowchain.cli.table_options import SitesCrs, SitesFile, TableOptions, with_table_options


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


@with_table_options
def hmm(
    file: Annotated[
        Path | None,
        typer.Argument(metavar="FILE", help="Daily rain at the gauges. Optional with --model."),
    ] = None,
    months: Annotated[
        str | None, _option("A-B", "The season, such as 1-4 or 11-3. Default: all months.")
    ] = None,
    states: Annotated[
        str | None, _option("N|A-B", "Number of states, or a range for BIC. Default: 1-9.")
    ] = None,
    threshold: Annotated[
        float | None, _option("MM", "Least rain of a wet day. Default: 0.1.")
    ] = None,
    train: Annotated[
        str | None, _option("A-B", "Years in which the fitted seasons begin. Default: all.")
    ] = None,
    test: Annotated[
        str | None,
        _option("A-B", "Years to compare with and take covariates from. Default: as fitted."),
    ] = None,
    simulate: Annotated[int, _option("SEASONS", "Seasons to write to simulated.csv.")] = 50,
    method: Annotated[
        str | None,
        _option("classic|enhanced", "The published form alone, or ours too. Default: enhanced."),
    ] = None,
    covariates: Annotated[
        Path | None, _option("FILE", "Table of outside drivers, such as a monthly climate index.")
    ] = None,
    trend: Annotated[
        bool, typer.Option("--trend", help="Let the year drive the transitions.")
    ] = False,
    restarts: Annotated[
        int | None, _option("N", "Random starts for each number of states. Default: 12.")
    ] = None,
    model: Annotated[
        Path | None, _option("FILE", "Use a saved model.json, and fit nothing.")
    ] = None,
    sites: SitesFile = None,
    crs: SitesCrs = None,
    seed: Seed = 0,
    out: Out = RESULTS / "hmm",
    as_json: Json = False,
    *,
    table: TableOptions,
) -> None:
    """Find the weather states of a rain gauge network, and simulate daily rain.

    Example: snowchain station hmm rain.csv --months 1-4 --states 1-9 --simulate 100
    """
    from snowchain.workflow.hmm import HmmStudy

    settings = {
        "input": file, "months": months, "states": states, "threshold": threshold, "train": train,
        "test": test, "simulate": simulate, "method": method, "covariates": covariates,
        "trend": trend, "restarts": restarts, "model": model, "sites": sites, "crs": crs,
        "seed": seed, "out": out,
    }  # fmt: skip
    show_outcome(HmmStudy.build(settings | table).run(), as_json)
