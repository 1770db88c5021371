"""A monthly record padded to whole years, and the checks on its calibration."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from snowchain.calendars import MONTH_NAMES, Month, Years, format_years, parse_years
from snowchain.errors import InputError, warn
from snowchain.stations.drought.standardise import known, running_sums
from snowchain.tables import StationTable
from snowchain.text import name_some

MIN_YEARS = 5
ADVISED_YEARS = 30
# The month that takes the leap day, and its days in other years.
_LEAP_MONTH = {"gregorian": (2, 28), "jalali": (12, 29)}


@dataclass(frozen=True, eq=False)
class MonthlySeries:
    """`values` is (year, month, station); `index` holds the months of the record itself."""

    table: StationTable
    index: pd.MultiIndex
    years: range
    values: np.ndarray

    @classmethod
    def of(cls, table: StationTable) -> "MonthlySeries":
        monthly = table.monthly()
        (first, start), (last, _) = monthly.index[0], monthly.index[-1]
        values = np.full((12 * (last - first + 1), monthly.shape[1]), np.nan)
        values[start - 1 : start - 1 + len(monthly)] = monthly.to_numpy()
        if (values < 0).any():
            raise InputError(
                f"{table.source} holds the negative value {np.nanmin(values):g}, which has no "
                "drought index. Give --negative missing or --negative zero."
            )
        years = range(int(first), int(last) + 1)
        return cls(table, monthly.index, years, values.reshape(len(years), 12, -1))

    @classmethod
    def of_volumes(cls, table: StationTable) -> "MonthlySeries":
        """Monthly values of an unstated unit may be volumes already, and are left as they are."""
        return cls.of(table.as_volumes() if _has_known_unit(table) else table)

    def without_leap_days(self) -> "MonthlySeries":
        """Volumes as if every February had 28 days, and every Esfand 29, at the same flow."""
        if not _has_known_unit(self.table):
            return self
        calendar = self.table.calendar
        number, usual = _LEAP_MONTH[calendar]
        days = np.array([Month(year, number, calendar).days for year in self.years])
        values = self.values.copy()
        values[:, number - 1] *= (usual / days)[:, None]
        return replace(self, values=values)

    def over(self, years: range) -> "MonthlySeries":
        """The same series, padded to a span of years that holds its own."""
        padding = (self.years.start - years.start, years.stop - self.years.stop), (0, 0), (0, 0)
        return replace(
            self, years=years, values=np.pad(self.values, padding, constant_values=np.nan)
        )

    def frame(self, values: np.ndarray) -> pd.DataFrame:
        """An array shaped like `values`, as a table of the record's months."""
        year, month = self.index[0]
        start = (year - self.years[0]) * 12 + month - 1
        rows = values.reshape(-1, values.shape[-1])[start : start + len(self.index)]
        return pd.DataFrame(rows, self.index, self.table.stations)

    def sums_and_sample(
        self, scale: int, calibration: Years | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The `scale`-month sums, and those of them that end in the calibration years."""
        sums, span = running_sums(self.values, scale), self.calibration(calibration)
        sample = sums[span.start - self.years.start : span.stop - self.years.start]
        self._check_length(known(sample).sum(axis=0), scale, span)
        return sums, sample

    def calibration(self, years: Years | None) -> range:
        own = range(self.index[0][0], self.index[-1][0] + 1)
        span = own if years is None else parse_years(years, "--calibration")
        if span.start < own.start or span.stop > own.stop:
            raise InputError(
                f"--calibration {format_years(span)} reaches outside {self.table.source}, which "
                f"covers {format_years(own)}. Choose years within it."
            )
        return span

    def name_months(self, chosen: np.ndarray) -> str:
        """'A (July, August), B (July)' from a mask of shape (month, station)."""
        names = np.array(MONTH_NAMES[self.table.calendar])
        return name_some(
            f"{station} ({'every month' if months.all() else name_some(names[months], 4)})"
            for station, months in zip(self.table.stations, chosen.T, strict=True)
            if months.any()
        )

    def _check_length(self, sums: np.ndarray, scale: int, span: range) -> None:
        source, period = self.table.source, format_years(span)
        if sums.max() < 12 * MIN_YEARS:
            hint = ", or --max-missing-days" if self.table.step == "day" else ""
            raise InputError(
                f"{source}: the longest record in {period} has {sums.max() / 12:.3g} years of "
                f"{scale}-month sums. An index needs {MIN_YEARS} years, and {ADVISED_YEARS} are "
                f"advised. Give a longer record or --calibration{hint}."
            )
        years = np.rint(np.where(sums > 0, sums + scale - 1, 0) / 12).astype(int)
        short = [
            f"{self.table.stations[column]} ({years[column]})"
            for column in np.argsort(years, kind="stable")
            if years[column] < ADVISED_YEARS
        ]
        if short:
            warn(
                f"{source}: fewer than the advised {ADVISED_YEARS} years calibrate the index at "
                f"{name_some(short)}, so its extremes are uncertain."
            )


def _has_known_unit(table: StationTable) -> bool:
    """Daily values add up to a volume whatever their unit. Monthly ones need it stated."""
    return table.units_stated or table.step == "day"
