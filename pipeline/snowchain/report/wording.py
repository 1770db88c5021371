"""Stations, months and chances as the station reports write them."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import PurePath

import numpy as np
import pandas as pd

from snowchain.calendars import MONTH_NAMES, Calendar, Month
from snowchain.tables import StationTable
from snowchain.tables.variables import kind_named


def station_labels(
    table: StationTable | None, site_names: dict[str, str] | None = None
) -> dict[str, str]:
    """'Name (code)' for each station that its own file, or the file of sites, gives a name."""
    names = (site_names or {}) | ({} if table is None else table.origin.names)
    labels = {code: f"{name} ({code})" for code, name in names.items()}
    if table is not None and not labels and len(table.stations) == 1:
        # A column called "discharge" names no gauge, and its file may.
        (station,), file = table.stations, PurePath(table.source)
        if file.suffix and kind_named(station):
            return {station: file.name}
    return labels


def month_title(text: str) -> str:
    """'March 2024' for 2024-03."""
    return Month.parse(text).title


def season_title(months: Sequence[int], calendar: Calendar) -> str:
    """
    >>> season_title([11, 12, 1], "gregorian"), season_title([1, 7], "jalali")
    ('November to January', 'Farvardin, Mehr')
    """
    names = [MONTH_NAMES[calendar][month - 1] for month in months]
    if len(months) > 1 and all(after == before % 12 + 1 for before, after in pairwise(months)):
        return f"{names[0]} to {names[-1]}"
    return ", ".join(names)


def worded(table: pd.DataFrame, headings: dict[str, str]) -> pd.DataFrame:
    """Those of the columns that the table has, under their headings; "%" ones as whole percent."""
    return pd.DataFrame(
        {
            heading: _percent(table[name]) if heading.endswith("%") else table[name]
            for name, heading in headings.items()
            if name in table
        }
    )


def _percent(shares: pd.Series) -> pd.Series:
    return (100 * shares.astype(float)).round().astype("Int64")


def amount(value: float) -> str:
    """Three significant digits, or a whole number, and never a power of ten."""
    if abs(value) >= 100 or not np.isfinite(value):
        return f"{value:,.0f}"
    return np.format_float_positional(value, 3, fractional=False, trim="-")


def judge(skill: float, low: float, high: float, rival: str) -> str:
    """A forecast beats another only if the whole interval of its skill is above 0."""
    if np.isnan(low):
        return f"cannot be judged against {rival} (too few test years, or no change in them)"
    verb = "beats" if low > 0 else "is worse than" if high < 0 else "is not clearly better than"
    form = "+.3f" if min(abs(low), abs(high)) < 0.005 else "+.2f"
    return f"{verb} {rival} (skill {skill:{form}}; 90% interval {low:{form}} to {high:{form}})"
