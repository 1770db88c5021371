"""`snowchain history`."""

import math
from collections.abc import Iterator
from typing import Any

from snowchain.cli.console import RESULTS, Json, Out, show
from snowchain.cli.flags import Given, with_flags
from snowchain.cli.snow import Inputs
from snowchain.options.computing import settled
from snowchain.options.snow import SNOW_WHEN, HistoryOptions


@with_flags(HistoryOptions)
def history(inputs: Inputs, out: Out = RESULTS, as_json: Json = False, *, options: Given) -> None:
    """Tabulate each zone's snow area in every month, how much was seen, and the trends.

    Example: snowchain history ~/Downloads/snow --zones basin.shp --dem dem.tif
    """
    from snowchain.snow.composite import open_dem, open_input
    from snowchain.snow.history import HISTORY_FILES, make_history
    from snowchain.zones import ALL

    with settled(HistoryOptions, options) as settings:
        archive = open_input(inputs, options)
        made = make_history(archive, open_dem(settings.dem), out)
    whole, trends = (table[table["zone"] == ALL] for table in (made.areas, made.trends))
    path = out / HISTORY_FILES[0]
    results = {"out": out, "history": path, "months": list(whole["month"]), "trends": trends}
    show([*_summary(whole, archive.statistic), f"Open {path}"], results, as_json)


def _summary(whole: Any, statistic: str) -> Iterator[str]:
    first, last = whole.iloc[0], whole.iloc[-1]
    yield (
        f"The area with snow {SNOW_WHEN[statistic]} the month, in {len(whole)} months from "
        f"{first['month']} to {last['month']}."
    )
    yield (
        f"{last['month']}{'' if last['finished'] else ' so far'}: {last['snow_km2']:,.1f} km² of "
        f"snow, in the {last['known_km2']:,.1f} of {last['area_km2']:,.1f} km² that were seen."
    )
    if math.isfinite(line := last.get("snow_line_m", math.nan)):
        yield f"Its snow line was at {line:,.0f} m."
    if left_out := (~whole["comparable"]).sum():
        yield f"Months left out of the trends, as poorly seen or unfinished: {left_out}."
