"""`snowchain history`."""

from collections.abc import Iterator
from typing import Any

from snowchain.cli.console import RESULTS, Json, Out, show
from snowchain.cli.flags import Given, with_flags
from snowchain.cli.snow import Inputs
from snowchain.options.computing import settled
from snowchain.options.snow import HistoryOptions


@with_flags(HistoryOptions)
def history(inputs: Inputs, out: Out = RESULTS, as_json: Json = False, *, options: Given) -> None:
    """Tabulate each zone's snow area in every month, how much was seen, and the trends.

    Example: snowchain history ~/Downloads/snow --zones basin.shp --dem dem.tif
    """
    from snowchain.snow.composite import open_dem, open_input
    from snowchain.snow.history import HISTORY_FILES, make_history
    from snowchain.zones import ALL

    with settled(HistoryOptions, options) as settings:
        made = make_history(open_input(inputs, options), open_dem(settings.dem), out)
    whole, trends = (table[table["zone"] == ALL] for table in (made.areas, made.trends))
    path = out / HISTORY_FILES[0]
    results = {"out": out, "history": path, "months": list(whole["month"]), "trends": trends}
    show([*_summary(whole), f"Open {path}"], results, as_json)


def _summary(whole: Any) -> Iterator[str]:
    first, last = whole.iloc[0], whole.iloc[-1]
    yield f"Snow area in {len(whole)} months, {first['month']} to {last['month']}."
    yield (
        f"{last['month']}{'' if last['finished'] else ' so far'}: {last['snow_km2']:,.1f} km² of "
        f"snow, in the {last['known_km2']:,.1f} of {last['area_km2']:,.1f} km² that were seen."
    )
    if left_out := (~whole["comparable"]).sum():
        yield f"Months left out of the trends, as poorly seen or unfinished: {left_out}."
