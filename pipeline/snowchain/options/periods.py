"""The keys of a study's [[period]] tables, which say what product serves which months."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, TypedDict

from snowchain.options.declaration import Option
from snowchain.options.fetch import product_names

# The reading options that may differ between products. The others hold for the whole study.
OWN_RULES = (
    "variable", "threshold", "valid_range", "snow_codes", "no_snow_codes", "nodata", "dates", "crs",
)  # fmt: skip


class PeriodOptions(TypedDict, total=False):
    input: Annotated[
        Sequence[Path] | None,
        Option("INPUT", "Its maps. Default: the study's input.", stored=tuple[Path, ...]),
    ]
    product: Annotated[
        Sequence[str] | None,
        Option("NAME", "Which of those maps.", stored=tuple[str, ...], parse=product_names),
    ]
    start: Annotated[str | None, Option("YYYY-MM", "Its first month, or year.", parse=str)]
    end: Annotated[str | None, Option("YYYY-MM", "Its last month, or year.", parse=str)]
