"""`snowchain station annual`."""

from pathlib import Path
from typing import Annotated

import typer

from snowchain.cli.console import RESULTS, Json, Out, Seed, ZoneField, ZonesFile, show_outcome
from snowchain.cli.screen import YearStart
from snowchain.cli.table_options import (
    SitesCrs,
    SitesFile,
    TableFile,
    TableOptions,
    with_table_options,
)

Train = Annotated[
    str | None,
    typer.Option(
        metavar="A-B",
        help="Years to fit. Default: all. The forecast follows these, or --test if it is given.",
    ),
]
Test = Annotated[
    str | None,
    typer.Option(
        metavar="C-D", help="Held-out years. Default: those after --train, else the last third."
    ),
]
Lead = Annotated[int, typer.Option(metavar="YEARS", help="How many years to forecast.")]
Simulate = Annotated[
    int | None, typer.Option(metavar="YEARS", help="Generate synthetic records of this length.")
]
Series = Annotated[int, typer.Option(metavar="N", help="Number of synthetic records.")]
Like = Annotated[Path | None, typer.Option(metavar="RASTER", help="Map on this raster's grid.")]
Resolution = Annotated[
    float | None,
    typer.Option(metavar="SIZE", help="Cell size of the maps: degrees, or units of --target-crs."),
]
TargetCrs = Annotated[
    str | None, typer.Option(metavar="CRS", help="System of the maps. Default: EPSG:4326.")
]


@with_table_options
def annual(
    file: TableFile,
    train: Train = None,
    test: Test = None,
    lead: Lead = 1,
    year_start: YearStart = 1,
    simulate: Simulate = None,
    series: Series = 1000,
    sites: SitesFile = None,
    crs: SitesCrs = None,
    zones: ZonesFile = None,
    zone_field: ZoneField = None,
    like: Like = None,
    resolution: Resolution = None,
    target_crs: TargetCrs = None,
    seed: Seed = 0,
    out: Out = RESULTS / "annual",
    as_json: Json = False,
    *,
    table: TableOptions,
) -> None:
    """Forecast, simulate and map a network's annual rainfall with Matalas's model.

    Example: snowchain station annual annual_rain.csv --sites sites.csv --simulate 30
    """
    from snowchain.workflow.annual import AnnualStudy

    settings = {
        "input": file, "train": train, "test": test, "lead": lead, "year_start": year_start,
        "simulate": simulate, "series": series, "sites": sites, "crs": crs, "zones": zones,
        "zone_field": zone_field, "like": like, "resolution": resolution,
        "target_crs": target_crs, "seed": seed, "out": out,
    }  # fmt: skip
    show_outcome(AnnualStudy.build(settings | table).run(), as_json)
