"""The options of the wet and dry day chains."""

from collections.abc import Sequence
from typing import Annotated, Any, TypedDict

from snowchain.options.common import Seed, YearSpan, years_option
from snowchain.options.declaration import Option, joined
from snowchain.options.tables import TableOptions
from snowchain.text import plain


def _split_at_commas(value: Any) -> list[str]:
    listed = value if isinstance(value, list | tuple) else [value]
    return [part for each in listed for part in plain(str(each)).split(",")]


class WetDryFitOptions(TypedDict, total=False):
    threshold: Annotated[
        float | Sequence[float],
        Option(
            "MM",
            "A day is wet from this many mm, whatever the file's unit. Several, such as 0.1,10, "
            "give more states.",
            default=0.1,
            stored=tuple[float, ...],
            parse=_split_at_commas,
        ),
    ]
    months: Annotated[
        str | Sequence[int],
        Option("A-B", "The season, such as 11-4.", default="1-12", parse=joined(",")),
    ]
    train: Annotated[
        YearSpan, years_option("Years to fit. Default: all, or those before --validate.")
    ]


class WetDryOptions(WetDryFitOptions, TableOptions, total=False):
    test: Annotated[YearSpan, years_option("Years to check the fit on.", aliases=("--validate",))]
    lead: Annotated[int, Option("DAYS", "Days to forecast.", default=7)]
    longest: Annotated[int, Option("DAYS", "Longest spell to list.", default=20)]
    simulate: Annotated[int, Option("YEARS", "Years to simulate.", default=0)]
    order: Annotated[
        int, Option("1|2|3", "Order of the simulated chain.", default=1, limits=(1, 3))
    ]
    seed: Seed
