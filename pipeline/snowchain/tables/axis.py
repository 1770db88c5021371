"""Time as whole numbers: days since 1970, months since year 0, or years."""

import datetime as dt
from functools import cache
from typing import Literal

import numpy as np
import pandas as pd

from snowchain.calendars import Calendar, format_date, from_date, to_date

Step = Literal["day", "month", "year"]

_EPOCH = dt.date(1970, 1, 1)
_JALALI_MONTH_OFFSETS = np.cumsum([0] + [31] * 6 + [30] * 5)


@cache
def _nowruz(year: int) -> int:
    return (to_date(year, 1, 1, "jalali") - _EPOCH).days


def first_days(months: np.ndarray, calendar: Calendar) -> np.ndarray:
    """The day number on which each month begins."""
    if calendar == "gregorian":
        since_epoch = (months - 1970 * 12).astype("datetime64[M]")
        return since_epoch.astype("datetime64[D]").astype(np.int64)
    years, position = np.unique(months // 12, return_inverse=True)
    starts = np.array([_nowruz(year) for year in years.tolist()], dtype=np.int64)
    return starts[position].reshape(months.shape) + _JALALI_MONTH_OFFSETS[months % 12]


def month_lengths(months: np.ndarray, calendar: Calendar) -> np.ndarray:
    return first_days(months + 1, calendar) - first_days(months, calendar)


def split_days(days: np.ndarray, calendar: Calendar) -> tuple[np.ndarray, np.ndarray]:
    """The month number and the day of the month of each day number."""
    first, last = (
        from_date(_EPOCH + dt.timedelta(int(day)), calendar)[0] for day in (days.min(), days.max())
    )
    months = np.arange(first * 12, last * 12 + 12)
    starts = first_days(months, calendar)
    position = np.searchsorted(starts, days, side="right") - 1
    return months[position], days - starts[position] + 1


def index_of(numbers: np.ndarray, step: Step) -> pd.Index:
    if step == "day":
        return pd.DatetimeIndex(
            numbers.astype("datetime64[D]").astype("datetime64[s]"), name="date"
        )
    if step == "month":
        parts = [numbers // 12, numbers % 12 + 1]
        return pd.MultiIndex.from_arrays(parts, names=["year", "month"])
    return pd.Index(numbers, name="year")


def numbers_of(index: pd.Index, step: Step) -> np.ndarray:
    """The inverse of `index_of`."""
    if step == "day":
        return index.to_numpy().astype("datetime64[D]").astype(np.int64)
    if step == "month":
        return index.get_level_values(0).to_numpy() * 12 + index.get_level_values(1).to_numpy() - 1
    return index.to_numpy()


def label(number: int, step: Step, calendar: Calendar) -> str:
    if step == "day":
        return format_date(_EPOCH + dt.timedelta(number), calendar)
    return f"{number // 12:04d}-{number % 12 + 1:02d}" if step == "month" else str(number)


def days_in(numbers: np.ndarray, step: Step, calendar: Calendar) -> np.ndarray:
    """The length of each step in days."""
    if step == "day":
        return np.ones(numbers.shape, np.int64)
    if step == "month":
        return month_lengths(numbers, calendar)
    return first_days(numbers * 12 + 12, calendar) - first_days(numbers * 12, calendar)
