"""The options of the screening of annual series, and of the annual rainfall model."""

from pathlib import Path
from typing import Annotated, TypedDict

from snowchain.options.common import Seed, YearSpan, ZoneField, years_option
from snowchain.options.declaration import Option
from snowchain.options.tables import SiteOptions, TableOptions

MAX_LEAD = 20


class AnnualFitOptions(TypedDict, total=False):
    train: Annotated[YearSpan, years_option("Years to use. Default: all.")]
    year_start: Annotated[
        int,
        Option(
            "MONTH",
            "First month of the year, such as 10 (October) or 7 (Mehr) for water years.",
            default=1,
            limits=(1, 12),
        ),
    ]


class AnnualHindcastOptions(AnnualFitOptions, total=False):
    test: Annotated[
        YearSpan,
        years_option("Held-out years. Default: those after --train, else the last third."),
    ]
    lead: Annotated[
        int, Option("YEARS", "How many years to forecast.", default=1, limits=(1, MAX_LEAD))
    ]


class ScreenOptions(AnnualFitOptions, TableOptions, total=False):
    pass


class AnnualOptions(AnnualHindcastOptions, SiteOptions, TableOptions, total=False):
    simulate: Annotated[int | None, Option("YEARS", "Generate synthetic records of this length.")]
    series: Annotated[int, Option("N", "Number of synthetic records.", default=1000)]
    seed: Seed
    zones: Annotated[Path | None, Option("FILE", "Polygons, such as basins, for areal means.")]
    zone_field: ZoneField
    like: Annotated[Path | None, Option("RASTER", "Map on this raster's grid.")]
    resolution: Annotated[
        float | None, Option("SIZE", "Cell size of the maps: degrees, or units of --target-crs.")
    ]
    target_crs: Annotated[str | None, Option("CRS", "System of the maps. Default: EPSG:4326.")]
