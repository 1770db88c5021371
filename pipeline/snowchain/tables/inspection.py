"""How a file was read, and what each station holds, for the user to check before a study."""

from typing import Any

import numpy as np
import pandas as pd

from snowchain.tables import axis
from snowchain.tables.table import StationTable

_CALENDARS = {"gregorian": "Gregorian", "jalali": "Solar Hijri (jalali)"}
_HEADINGS = {
    "station": "Station",
    "name": "Name",
    "first": "First",
    "last": "Last",
    "missing": "Missing",
    "longest_gap": "Longest gap",
    "months_lost": "Months lost",
    "whole_years": "Whole years",
    "yearly_mean": "Yearly mean",
    "largest": "Largest",
}


def inspect_table(table: StationTable) -> dict[str, Any]:
    """What `snowchain station inspect --json` prints."""
    return {
        "file": table.source,
        "layout": table.origin.layout,
        "columns": table.origin.columns,
        "quantity": table.quantity,
        "units": table.units,
        "units_in_file": list(table.origin.units),
        "step": table.step,
        "calendar": table.calendar,
        "stations": _stations(table),
    }


def _stations(table: StationTable) -> pd.DataFrame:
    """Gaps are counted in steps, between each station's first and last values."""
    frame = {"day": table.daily, "month": table.monthly, "year": table.annual}[table.step]()
    numbers, years, lost = (
        axis.numbers_of(frame.index, table.step),
        table.annual(),
        table.lost_months(),
    )
    rows = []
    for station, values in frame.items():
        row: dict[str, Any] = {"station": station, "name": table.origin.names.get(str(station), "")}
        known = numbers[values.notna().to_numpy()]
        if len(known):
            row |= {
                "first": axis.label(int(known[0]), table.step, table.calendar),
                "last": axis.label(int(known[-1]), table.step, table.calendar),
                "missing": int(known[-1] - known[0] + 1 - len(known)),
                "longest_gap": int(np.diff(known).max(initial=1) - 1),
                "months_lost": int(lost[str(station)]),
                "whole_years": int(years[station].count()),
                "yearly_mean": years[station].mean(),
                "largest": values.max(),
            }
        rows.append(row)
    counts = ("missing", "longest_gap", "months_lost", "whole_years")
    return pd.DataFrame(rows, columns=list(_HEADINGS)).astype(dict.fromkeys(counts, "Int64"))


def inspection_lines(table: StationTable, found: dict[str, Any]) -> list[str]:
    """The same in words. `found` is what `inspect_table` gave."""
    stations = found["stations"]
    unit = f"{table.units} (assumed: no unit is stated; --units names another)"
    if table.units_stated:
        own = " and ".join(table.origin.units)
        unit = own if own == table.units else f"{own}, converted to {table.units}"
    unused = ["name"] * (not table.origin.names) + ["months_lost"] * (table.step != "day")
    shown = stations.drop(columns=unused).astype(object).map(_cell).rename(columns=_HEADINGS)
    return [
        f"File:      {table.source}",
        f"Layout:    {table.origin.layout}",
        f"Values:    {table.origin.columns}, read as {table.quantity.replace('_', ' ')}",
        f"Unit:      {unit}",
        f"Calendar:  {_CALENDARS[table.calendar]}",
        f"Stations:  {len(stations)}",
        "",
        shown.to_string(index=False),
        "",
        f"Missing and Longest gap count {table.step}s. Yearly mean is the mean "
        f"{'total' if table.is_summed else 'value'} of the whole years, in {table.units}.",
        table.describe(),
    ]


def _cell(value: Any) -> str:
    if pd.isna(value):
        return "-"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return str(value)
