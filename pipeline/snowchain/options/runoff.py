"""The options of the seasonal flow forecast."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypedDict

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


def _for_run(group: type, name: str, **changes: Any) -> Option:
    """An option of `runoff`, as `run` has it. A study without a gauge does not store it."""
    option = declared(group)[name].option
    return replace(option, default=None, fallback=option.usual, panel="River flow", **changes)


_season, _table = partial(_for_run, SeasonOptions), partial(_for_run, TableOptions)


class GaugeOptions(TypedDict, total=False):
    """What `run` takes for its flow forecast. Those from `units` on say how to read the file."""

    flow: Annotated[
        str | Path | None,
        Option(
            "FILE",
            "River flow, daily or monthly. The melt season's flow is then forecast too.",
            stored=Path,
        ),
    ]
    issue_month: Annotated[int | None, _season("issue_month")]
    flow_months: Annotated[str | Sequence[int] | None, _season("months")]
    pairs: Annotated[Pairs | None, _season("pairs")]
    units: Annotated[
        str | None,
        _table(
            "units",
            help="Unit of the flow: m3/s, l/s, cfs, mcm or mm. Default: the file's own, else m3/s.",
            aliases=("--flow-units",),
        ),
    ]
    missing: Annotated[Iterable[str | float] | float | None, _table("missing")]
    stations: Annotated[Iterable[str] | None, _table("stations")]
    element: Annotated[str | None, _table("element", help="Column of the flow file to read.")]
    sheet: Annotated[str | None, _table("sheet")]
    date_order: Annotated[str | None, _table("date_order")]
    water_year: Annotated[str | None, _table("water_year")]
    decimal: Annotated[str | None, _table("decimal")]
    encoding: Annotated[str | None, _table("encoding")]
    duplicates: Annotated[str | None, _table("duplicates")]
    negative: Annotated[str | None, _table("negative")]
    impossible_dates: Annotated[str | None, _table("impossible_dates")]
    implausible: Annotated[str | None, _table("implausible")]
    max_missing_days: Annotated[int | None, _table("max_missing_days")]
