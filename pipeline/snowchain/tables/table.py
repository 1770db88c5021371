"""The record of a station network, and its sums over months and years."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Protocol

import numpy as np
import pandas as pd

from snowchain.calendars import Calendar, Month
from snowchain.errors import InputError, SettingsError
from snowchain.tables import axis
from snowchain.tables.axis import Step
from snowchain.tables.station_ids import matching
from snowchain.tables.units import SECONDS_A_DAY
from snowchain.tables.variables import Quantity
from snowchain.text import name_some

IN_MEMORY = "The table"
_ADJECTIVES = {"day": "daily", "month": "monthly", "year": "annual"}
_MOST_NAMED = 12


@dataclass(frozen=True)
class Origin:
    """What the reader took from a file, in words for the user.

    Attributes:
        layout: Such as "a row for each station and date".
        columns: Such as "column 'prcp'".
        units: The units of the values before they were converted.
        names: The name of each station that the file gives both a code and a name.
    """

    layout: str = ""
    columns: str = ""
    units: tuple[str, ...] = ()
    names: dict[str, str] = field(default_factory=dict)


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
        origin: The layout, columns and units that were read, and the stations' names.
    """

    _values: pd.DataFrame = field(repr=False)
    source: str
    step: Step
    calendar: Calendar
    quantity: Quantity = "rain"
    units: str = "mm"
    units_stated: bool = False
    max_missing_days: int = 0
    origin: Origin = field(default_factory=Origin, repr=False)

    @property
    def stations(self) -> list[str]:
        """The id of each station, as text."""
        return list(self._values.columns)

    @property
    def is_summed(self) -> bool:
        """Rain, runoff depths and volumes add up. Snow depth and flow rates are averaged."""
        return self.quantity != "snow_depth" and self.units != "m3/s"

    def daily(self) -> pd.DataFrame:
        """The value of each day. A monthly or annual table is an InputError.

        Returns:
            A frame with a DatetimeIndex named "date", whatever the calendar. See `day_parts`.

        >>> from snowchain.stations import read_stations
        >>> rain = pd.DataFrame({"date": ["2001-03-20", "2001-03-22"], "Fasa": [4, 0]})
        >>> read_stations(rain).daily()["Fasa"].tolist()
        [4.0, nan, 0.0]
        """
        self._require("day")
        return self._values.copy()

    def day_parts(self) -> pd.DataFrame:
        """The date of each row of `daily` in the table's calendar.

        Returns:
            Integer columns year, month and day, indexed as `daily`.

        >>> from snowchain.stations import read_stations
        >>> rain = pd.DataFrame({"date": ["2001-03-20", "2001-03-21"], "Fasa": [4, 0]})
        >>> read_stations(rain, calendar="jalali").day_parts().to_numpy().tolist()
        [[1379, 12, 30], [1380, 1, 1]]
        """
        self._require("day")
        months, days = axis.split_days(self._numbers(), self.calendar)
        parts = {"year": months // 12, "month": months % 12 + 1, "day": days}
        return pd.DataFrame(parts, index=self._values.index)

    def monthly(self) -> pd.DataFrame:
        """Monthly totals (means unless `is_summed`). An annual table is an InputError.

        A month that lacks more than `max_missing_days` days is NaN. In one that lacks fewer,
        the missing days count as the mean of the others.

        Returns:
            A frame indexed by the integer levels year and month.

        >>> from snowchain.stations import read_stations
        >>> rain = pd.Series(2.0, pd.date_range("2001-01-01", "2001-02-27"), name="Fasa")
        >>> read_stations(rain).monthly()["Fasa"].to_dict()
        {(2001, 1): 62.0, (2001, 2): nan}
        """
        self._require("month")
        if self.step == "month":
            return self._values.copy()
        span, sums, known = self._month_sums()
        lengths = axis.month_lengths(span, self.calendar)[:, None]
        result = sums * ((lengths if self.is_summed else 1) / np.maximum(known, 1))
        result[lengths - known > self.max_missing_days] = np.nan
        return pd.DataFrame(result, axis.index_of(span, "month"), self._values.columns)

    def months(self) -> list[Month]:
        """The rows of `monthly`.

        Returns:
            A Month for each row; `str` of it is YYYY-MM.

        >>> from snowchain.stations import read_stations
        >>> rain = pd.DataFrame({"month": ["1380-12", "1381-01"], "Fasa": [40, 25]})
        >>> [month.title for month in read_stations(rain).months()]
        ['Esfand 1380', 'Farvardin 1381']
        """
        return [Month(n // 12, n % 12 + 1, self.calendar) for n in self._month_numbers().tolist()]

    def annual(self, year_start: int = 1) -> pd.DataFrame:
        """Totals (means unless `is_summed`) of the years that begin in month `year_start`.

        A year needs all 12 months, and a mean weights them by their days. An annual file is
        returned as it is.

        Args:
            year_start: The first month of a year, such as 10 for October or 7 for Mehr.

        Returns:
            A frame whose integer index "year" is the year in which each begins.

        >>> from snowchain.stations import read_stations
        >>> rain = pd.Series(1.0, pd.date_range("2000-10-01", "2001-09-30"), name="Fasa")
        >>> read_stations(rain).annual(year_start=10)["Fasa"].to_dict()
        {2000: 365.0}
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
        """Flow rates as the m3 that pass in each step.

        Returns:
            A new table in m3. A table that is not in m3/s is returned as it is.

        >>> from snowchain.stations import read_stations
        >>> flow = pd.DataFrame({"date": ["2001-03-20"], "Mand (m3/s)": [2]})
        >>> read_stations(flow).as_volumes().daily()["Mand"].tolist()
        [172800.0]
        """
        if self.units != "m3/s":
            return self
        days = axis.days_in(self._numbers(), self.step, self.calendar)
        return replace(self, _values=self._values.mul(days * SECONDS_A_DAY, axis=0), units="m3")

    def lost_months(self) -> pd.Series:
        """How many months have some days, and yet too few for a monthly value.

        Returns:
            A count for each station. It is 0 unless the table is daily.

        >>> from snowchain.stations import read_stations
        >>> rain = pd.Series(2.0, pd.date_range("2001-01-01", "2001-02-27"), name="Fasa")
        >>> read_stations(rain).lost_months().to_dict()
        {'Fasa': 1}
        """
        if self.step != "day":
            return pd.Series(0, self.stations)
        span, _, known = self._month_sums()
        lacking = axis.month_lengths(span, self.calendar)[:, None] - known
        return pd.Series(((known > 0) & (lacking > self.max_missing_days)).sum(0), self.stations)

    def describe(self) -> str:
        """What was read, for a report.

        Returns:
            A few sentences that name the file, column, unit and stations and, for a daily
            table, count the months that are lost to missing days.

        >>> from snowchain.stations import read_stations
        >>> rain = pd.DataFrame({"year": [2001, 2002], "Fasa (cm)": [30, 25]})
        >>> print(read_stations(rain).describe().replace(". ", ".\\n"))
        Annual rain in mm at 1 station, 2001 to 2002; 0.0% is missing.
        Read from the table: column 'Fasa (cm)', in cm; station Fasa.
        """
        count, rows = len(self.stations), len(self._values)
        units = self.units if self.units_stated else f"{self.units} (assumed: no unit is stated)"
        record = (
            f"{_ADJECTIVES[self.step].capitalize()} {self.quantity.replace('_', ' ')} in {units} "
            f"at {count} station{'s' * (count != 1)}, {self._label(0)} to "
            f"{self._label(rows - 1)}; {self._values.isna().to_numpy().mean():.1%} is missing."
        )
        losses = [self._describe_lost_months()] if self.step == "day" else []
        return " ".join([record, self._describe_origin(), *losses])

    def _describe_origin(self) -> str:
        origin = self.origin
        file = "the table" if self.source == IN_MEMORY else PurePath(self.source).name
        units = f", in {' and '.join(origin.units)}" if origin.units else ""
        named = [f"{s} ({origin.names[s]})" if s in origin.names else s for s in self.stations]
        return (
            f"Read from {file or self.source}: {origin.columns}{units}; "
            f"station{'s' * (len(named) != 1)} {name_some(named, _MOST_NAMED)}."
        )

    def _describe_lost_months(self) -> str:
        lost, allowed = int(self.lost_months().sum()), self.max_missing_days
        if not lost:
            return f"No month is lost to missing days (--max-missing-days {allowed})."
        where = ", over all stations," if len(self.stations) > 1 else ""
        count = f"{lost:,} months{where} are" if lost > 1 else "1 month is"
        return (
            f"{count} lost to missing days (--max-missing-days {allowed}). This affects monthly "
            "and yearly values only."
        )

    def _month_sums(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The month numbers of a daily table, and the sum and count of the values in each."""
        months, _ = axis.split_days(self._numbers(), self.calendar)
        span, starts = np.unique(months, return_index=True)
        values = self._values.to_numpy()
        is_known = ~np.isnan(values)
        sums = np.add.reduceat(np.where(is_known, values, 0), starts, axis=0)
        return span, sums, np.add.reduceat(is_known, starts, axis=0, dtype=np.int64)

    def _label(self, row: int) -> str:
        return axis.label(int(self._numbers()[row]), self.step, self.calendar)

    def _numbers(self) -> np.ndarray:
        return axis.numbers_of(self._values.index, self.step)

    def _month_numbers(self) -> np.ndarray:
        self._require("month")
        if self.step == "day":
            return np.unique(axis.split_days(self._numbers(), self.calendar)[0])
        return self._numbers()

    def _require(self, step: Step) -> None:
        steps = list(_ADJECTIVES)
        if steps.index(self.step) > steps.index(step):
            raise InputError(
                f"{self.source} holds {_ADJECTIVES[self.step]} values, and this needs "
                f"{_ADJECTIVES[step]} ones. Give a file with a value for each {step}."
            )


class Network(Protocol):
    """A StationTable, or a record of snow whose stations are zones."""

    @property
    def source(self) -> str: ...
    @property
    def quantity(self) -> str: ...
    @property
    def stations(self) -> list[str]: ...
    @property
    def origin(self) -> Origin: ...


def find_station(table: Network, text: str) -> str | None:
    """The id of the one station that a code or a name means, however it is spelled."""
    found = matching(text, table.stations, table.origin.names)
    return found[0] if len(found) == 1 else None


def with_ids(table: StationTable, ids: Iterable[str]) -> StationTable:
    """The table, with its stations called as a saved model or another file calls them."""
    meant = {each: find_station(table, each) for each in ids}
    renamed = {own: each for each, own in meant.items() if own and own not in meant}
    return replace(table, _values=table._values.rename(columns=renamed)) if renamed else table
