"""Read a station file or a pandas object."""

import os
from collections.abc import Iterable

import numpy as np
import pandas as pd

from snowchain.calendars import calendar_of_year, check_calendar
from snowchain.errors import InputError
from snowchain.tables import axis
from snowchain.tables.table import Quantity, StationTable

StationSource = str | os.PathLike[str] | pd.DataFrame | pd.Series | StationTable


def read_stations(
    source: StationSource,
    *,
    quantity: Quantity | None = None,
    calendar: str | None = None,
    units: str | None = None,
    missing: Iterable[str | float] = (),
    stations: Iterable[str] = (),
    element: str | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    duplicates: str | None = None,
    negative: str | None = None,
    max_missing_days: int = 0,
) -> StationTable:
    """Read one quantity at many stations. A StationTable is returned as it is.

    `quantity` is what the caller needs ("rain", "snow_depth" or "flow"); the other options are
    the flags of the station commands.
    """
    if isinstance(source, StationTable):
        return source
    if isinstance(source, pd.DataFrame | pd.Series):
        name, frame = "The table", pd.DataFrame(source)
        if str(frame.columns[0]) in ("date", "month", "year"):
            frame = frame.set_index(frame.columns[0])
    else:
        name = str(source)
        try:
            frame = pd.read_csv(name, index_col=0)
        except OSError as error:
            raise InputError(f"{name} cannot be read: {error.strerror}.") from error
    if isinstance(frame.index, pd.MultiIndex):
        parts = np.array(frame.index.tolist())
    else:
        parts = np.array([str(each)[:10].split("-") for each in frame.index], dtype=int)
    own = calendar_of_year(parts[0, 0])
    step: axis.Step = ("year", "month", "day")[parts.shape[1] - 1]
    times = parts[:, 0] if step == "year" else parts[:, 0] * 12 + parts[:, 1] - 1
    if step == "day":
        times = axis.first_days(times, own) + parts[:, 2] - 1
    span = np.arange(times.min(), times.max() + 1)
    frame = frame.astype(float).rename(columns=str).set_axis(times).reindex(span)
    frame = frame.mask(frame.isin([-99, -999, -9999, *map(float, missing)]))
    frame = frame[list(stations) or frame.columns].set_axis(axis.index_of(span, step))
    unit = units or ("m3/s" if quantity == "flow" else "mm")
    return StationTable(
        frame, name, step, check_calendar(calendar or own), quantity or "rain", unit,
        units is not None, max_missing_days,
    )  # fmt: skip
