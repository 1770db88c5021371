"""The dates of a CF time axis, and the days that its bounds say each step covers."""

import calendar
import datetime as dt
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from snowchain.archive.dates import Stamp, date_of, day_comes_first, find_dates
from snowchain.calendars import Month

if TYPE_CHECKING:
    import xarray as xr

_DAY, _SECOND = dt.timedelta(days=1), dt.timedelta(seconds=1)
_TIME_NAMES = ("time", "valid_time", "date", "datetime")

# A step's first day or its whole month, and its last day.
Bounds = tuple[Stamp, dt.date]


def time_axis(dataset: "xr.Dataset", dimension: str | None) -> tuple[str, list[Stamp]]:
    """The variable that dates a dimension or a single map, and its dates; empty if there is none.

    Raises ValueError if they cannot be read.
    """
    wanted = () if dimension is None else (dimension,)
    marked = (
        str(name)
        for name, each in dataset.variables.items()
        if str(name).lower() in _TIME_NAMES or each.attrs.get("standard_name") == "time"
    )
    for name in dict.fromkeys(("month", dimension, *_TIME_NAMES, *marked)):
        axis = dataset.variables.get(name)
        if axis is None or not (axis.dims == wanted or (not wanted and axis.size == 1)):
            continue
        # A date with a time zone is that of its own clock, not of Greenwich.
        values = axis.data.tz_localize(None) if getattr(axis.dtype, "tz", None) else axis.values
        try:
            if stamps := decode_times(values, axis.attrs):
                return str(name), stamps
        except (ValueError, OverflowError, TypeError, IndexError) as error:
            raise ValueError(f"the dates in {name!r} cannot be read ({error})") from error
    return "", []


def decode_times(values: Any, attributes: Mapping[Any, Any]) -> list[Stamp]:
    values, units = np.ravel(values), str(attributes.get("units", ""))
    if values.dtype.kind in "OUST" and not all(hasattr(value, "year") for value in values):
        texts = [
            each.decode() if isinstance(each, bytes) else str(each) for each in values.tolist()
        ]
        day_first = day_comes_first(texts)
        return [find_dates(text, day_first)[0] for text in texts]
    if values.dtype.kind in "iuf" and " since " not in units:
        return _written_as_numbers(values)
    if epoch := re.match(r"months? since (\d{4}-\d\d?)", units):
        _check_present(values)
        return [Month.parse(epoch[1]) + int(value // 1) for value in values]
    return [date_of(moment) for moment in _moments(values, attributes)]


def _written_as_numbers(values: np.ndarray) -> list[Stamp]:
    """20200131, 2020031 or 202001. Other numbers, such as those of bands, are no dates."""
    if not values.size or not ((values >= 130001) & (values < 23000000)).all():
        return []
    try:
        return [find_dates(str(int(value)))[0] for value in values]
    except (ValueError, IndexError):
        return []


def _check_present(values: np.ndarray) -> None:
    if np.isnat(values).any() if values.dtype.kind == "M" else not np.isfinite(values).all():
        raise ValueError("some are missing")


def _moments(values: np.ndarray, attributes: Mapping[Any, Any]) -> list[Any]:
    """Datetimes, or cftime's like, to the nearest second: floats leave midnight a little early."""
    if values.dtype.kind == "O":
        moments = values.tolist()
    elif values.dtype.kind == "M":
        _check_present(values)
        moments = values.astype("datetime64[us]").tolist()
    elif values.dtype.kind in "iuf":
        import cftime

        _check_present(values)
        # The fields are kept whatever the calendar's name: AppEEARS calls ordinary dates Julian.
        name = str(attributes.get("calendar", "standard")).lower()
        moments = list(cftime.num2date(values, str(attributes["units"]), name))
    else:
        return []
    return [x + _SECOND / 10 if getattr(x, "microsecond", 0) > 900_000 else x for x in moments]


def bounds_name(axis: "xr.Variable") -> str | None:
    return axis.attrs.get("bounds") or axis.encoding.get("bounds")


def time_bounds(dataset: "xr.Dataset", name: str) -> list[Bounds]:
    """The days of each step, if the dataset states them in a form that can be read."""
    axis = dataset.variables[name]
    names = (bounds_name(axis), f"{name}_bnds", f"{name}_bounds")
    edges = next((dataset.variables[each] for each in names if each in dataset.variables), None)
    if edges is None or edges.size != 2 * axis.size or not set(axis.dims) <= set(edges.dims):
        return []
    values = edges.transpose(*axis.dims, ...).values.reshape(-1, 2)
    attributes = {**axis.encoding, **axis.attrs, **edges.attrs}
    try:
        if str(attributes.get("units")).startswith("month") and values.dtype.kind in "iuf":
            months: list[Any] = decode_times(values.min(axis=1), attributes)
            return [(month, month.last_day) for month in months]
        starts, ends = (_moments(each, attributes) for each in np.sort(values, axis=1).T)
        return _days_between(starts, ends)
    except (ValueError, OverflowError, TypeError, KeyError):
        return []


def _days_between(starts: Sequence[Any], ends: Sequence[Any]) -> list[Bounds]:
    pairs = list(zip(starts, ends, strict=True))
    # CF's end is the next start, but some programs write the last day itself.
    gaps = [later[0] - earlier[1] for earlier, later in pairwise(sorted(pairs))]
    names_last_day = 2 * gaps.count(_DAY) > len(gaps)
    found: list[Bounds] = []
    for start, end in pairs:
        first, last = date_of(start), date_of(end if names_last_day else end - _SECOND)
        month_end = first.replace(day=calendar.monthrange(first.year, first.month)[1])
        if first.day == 1 and date_of(end) in (month_end, month_end + _DAY):
            found.append((Month.of(first, "gregorian"), month_end))
        elif end - start <= _DAY:
            middle = date_of(start + (end - start) / 2)
            found.append((middle, middle))
        else:
            found.append((first, last))
    return found
