"""The record of a station network, and its sums over months and years."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from snowchain.calendars import Calendar, Month
from snowchain.errors import InputError, SettingsError
from snowchain.tables import axis
from snowchain.tables.axis import Step
from snowchain.tables.words import Quantity

_ADJECTIVES = {"day": "daily", "month": "monthly", "year": "annual"}
_SECONDS_A_DAY = 86_400


@dataclass(frozen=True, eq=False)
class StationTable:
    """One quantity at many stations, as `read_stations` returns it.

    `daily`, `monthly` and `annual` each give a new float frame with a column per station, named
    by its id as text. Rows run without a break from the first step to the last; a gap is NaN.

    Attributes:
        source: The file's path, or a label for a pandas object.
        step: "day", "month" or "year", as in the file.
        calendar: The calendar of the months and years.
        quantity: "rain", "snow_depth" or "flow".
        units: "mm" for depths, "m3/s" for flow rates, "m3" for volumes.
        units_stated: False where neither the file nor the caller named a unit.
        max_missing_days: How many days a month may lack and still have a value.
    """

    _values: pd.DataFrame = field(repr=False)
    source: str
    step: Step
    calendar: Calendar
    quantity: Quantity = "rain"
    units: str = "mm"
    units_stated: bool = False
    max_missing_days: int = 0

    @property
    def stations(self) -> list[str]:
        return list(self._values.columns)

    @property
    def is_summed(self) -> bool:
        """Rain, runoff depths and volumes add up. Snow depth and flow rates are averaged."""
        return self.quantity != "snow_depth" and self.units != "m3/s"

    def daily(self) -> pd.DataFrame:
        """Indexed by a DatetimeIndex named "date", whatever the calendar. See `day_parts`."""
        self._require("day")
        return self._values.copy()

    def day_parts(self) -> pd.DataFrame:
        """Integer columns year, month and day in the table's calendar, indexed as `daily`."""
        self._require("day")
        months, days = axis.split_days(self._day_numbers(), self.calendar)
        parts = {"year": months // 12, "month": months % 12 + 1, "day": days}
        return pd.DataFrame(parts, index=self._values.index)

    def monthly(self) -> pd.DataFrame:
        """Monthly totals (means unless `is_summed`), indexed by integer levels year and month.

        A month that lacks more than `max_missing_days` days is NaN. In one that lacks fewer,
        the missing days count as the mean of the others.
        """
        self._require("month")
        if self.step == "month":
            return self._values.copy()
        months, _ = axis.split_days(self._day_numbers(), self.calendar)
        span, starts = np.unique(months, return_index=True)
        values = self._values.to_numpy()
        is_known = ~np.isnan(values)
        known = np.add.reduceat(is_known, starts, axis=0, dtype=np.int64)
        sums = np.add.reduceat(np.where(is_known, values, 0), starts, axis=0)
        lengths = axis.month_lengths(span, self.calendar)[:, None]
        result = sums * ((lengths if self.is_summed else 1) / np.maximum(known, 1))
        result[lengths - known > self.max_missing_days] = np.nan
        return pd.DataFrame(result, axis.index_of(span, "month"), self._values.columns)

    def months(self) -> list[Month]:
        """The rows of `monthly`; `str` of each is YYYY-MM."""
        return [Month(n // 12, n % 12 + 1, self.calendar) for n in self._month_numbers().tolist()]

    def annual(self, year_start: int = 1) -> pd.DataFrame:
        """Totals (means unless `is_summed`) of the years that begin in month `year_start`.

        The integer index "year" is the year in which each begins. A year needs all 12 months,
        and a mean weights them by their days. An annual file is returned as it is.
        """
        if year_start not in range(1, 13):
            raise SettingsError(f"--year-start {year_start} is not a month. Give 1 to 12.")
        if self.step == "year":
            return self._values.copy()
        months = self._month_numbers()
        years = np.unique((months - (year_start - 1)) // 12)
        whole = years[0] * 12 + year_start - 1 + np.arange(12 * len(years))
        values: np.ndarray = np.full((len(whole), len(self.stations)), np.nan)
        values[months - whole[0]] = self.monthly().to_numpy()
        values = values.reshape(len(years), 12, -1)
        if not self.is_summed:
            days = axis.month_lengths(whole, self.calendar).reshape(-1, 12, 1)
            values = values * days / days.sum(axis=1, keepdims=True)
        return pd.DataFrame(values.sum(axis=1), axis.index_of(years, "year"), self._values.columns)

    def as_volumes(self) -> "StationTable":
        """Flow rates as the m3 that pass in each step. Any other table is returned as it is."""
        if self.units != "m3/s":
            return self
        days = axis.days_in(self._numbers(), self.step, self.calendar)
        return replace(self, _values=self._values.mul(days * _SECONDS_A_DAY, axis=0), units="m3")

    def describe(self) -> str:
        """One sentence on what was read, for a report."""
        count, rows = len(self.stations), len(self._values)
        units = self.units if self.units_stated else f"{self.units} (assumed: no unit is stated)"
        return (
            f"{_ADJECTIVES[self.step].capitalize()} {self.quantity.replace('_', ' ')} in {units} "
            f"at {count} station{'s' * (count != 1)}, {self._label(0)} to "
            f"{self._label(rows - 1)}; {self._values.isna().to_numpy().mean():.1%} is missing."
        )

    def _label(self, row: int) -> str:
        return axis.label(int(self._numbers()[row]), self.step, self.calendar)

    def _numbers(self) -> np.ndarray:
        if self.step == "year":
            return self._values.index.to_numpy()
        return self._day_numbers() if self.step == "day" else self._month_numbers()

    def _day_numbers(self) -> np.ndarray:
        return self._values.index.to_numpy().astype("datetime64[D]").astype(np.int64)

    def _month_numbers(self) -> np.ndarray:
        self._require("month")
        if self.step == "day":
            return np.unique(axis.split_days(self._day_numbers(), self.calendar)[0])
        year, month = self._values.index[0]
        return int(year) * 12 + int(month) - 1 + np.arange(len(self._values))

    def _require(self, step: Step) -> None:
        steps = list(_ADJECTIVES)
        if steps.index(self.step) > steps.index(step):
            raise InputError(
                f"{self.source} holds {_ADJECTIVES[self.step]} values, and this needs "
                f"{_ADJECTIVES[step]} ones. Give a file with a value for each {step}."
            )
