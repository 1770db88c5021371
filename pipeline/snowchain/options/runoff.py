"""The options of the seasonal flow forecast."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, TypedDict

from snowchain.options.common import Seed
from snowchain.options.declaration import Option, declared, joined
from snowchain.options.drought import DroughtFitOptions, Pairs
from snowchain.options.tables import TableOptions

IssueMonth = Annotated[
    int | None,
    Option(
        "M",
        "The flow forecast uses what is known at the end of this month, 1 to 12. Default: the "
        "latest month of snow.",
        limits=(1, 12),
    ),
]
FlowMonths = Annotated[
    str | Sequence[int] | None,
    Option(
        "A-B",
        "The months whose flow is forecast, such as 4-7. Default: the rest of the melt season.",
        parse=joined(","),
    ),
]
ZonePairs = Annotated[
    Pairs | None,
    replace(
        declared(DroughtFitOptions)["pairs"].option,
        metavar="ZONE:GAUGE,…",
        help="The flow gauge of each zone, or a CSV file of them. Default: equal names.",
    ),
]


class SeasonOptions(TypedDict, total=False):
    issue_month: IssueMonth
    months: FlowMonths
    pairs: ZonePairs
    snow_element: Annotated[str | None, Option("NAME", "The snow table's column of snow share.")]
    seed: Seed


class RunoffOptions(SeasonOptions, TableOptions, total=False):
    """The table options are for the flow file."""
