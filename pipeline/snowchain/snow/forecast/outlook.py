"""A forecast in plain words: how much snow, whether that is much, and how far to trust it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from snowchain.calendars import MONTH_NAMES, Month
from snowchain.snow.forecast.areas import NO_SKILL, THIRDS, UNTESTED
from snowchain.snow.forecast.normal import TIE
from snowchain.snow.forecast.probability import Forecast
from snowchain.snow.forecast.tested import CHANCES

_MOST_ZONES = 12
# A percentage of a normal smaller than this share of the zone says nothing.
_LEAST_NORMAL = 0.005


@dataclass(frozen=True)
class Outlook:
    """What a report or the terminal leads with. Any kind of forecast can supply one."""

    month: Month
    label: str  # what the names of its files end in
    start: str  # what it was made from, as in "forecast from February 2005"
    areas: pd.DataFrame  # the rows of forecast_LABEL.csv
    verdict: str = ""  # on the skill of the map
    snow_line: pd.DataFrame | None = None

    @classmethod
    def of(
        cls,
        forecast: Forecast,
        areas: pd.DataFrame,
        verdict: str = "",
        snow_line: pd.DataFrame | None = None,
    ) -> "Outlook":
        start = f"forecast from {forecast.origin.title}"
        return cls(forecast.month, forecast.label, start, areas, verdict, snow_line)

    @property
    def month_name(self) -> str:
        return MONTH_NAMES[self.month.calendar][self.month.number - 1]

    @property
    def whole(self) -> Any:
        return self.areas.iloc[0]

    @property
    def percent_of_normal(self) -> pd.Series:
        """NaN where the normal is next to no snow."""
        areas = self.areas
        return areas.percent_of_normal.where(areas.normal_km2 >= _LEAST_NORMAL * areas.area_km2)

    def last_year(self, record: pd.DataFrame) -> pd.Series:
        """Each zone's snow area a year before, if comparable. `record` is history.csv."""
        rows = record[(record.month == str(self.month - 12)) & record.comparable]
        return self.areas.zone.map(dict(zip(rows.zone, rows.filled_km2, strict=True))).astype(float)

    def lines(self, record: pd.DataFrame | None = None) -> list[str]:
        """For the terminal."""
        heading = f"{self.month.title}, {self.start}:"
        if not self.whole.area_km2:
            return [heading, self.amount()]
        trust = " ".join(filter(None, [self.advice(), self.interval_record()]))
        lines = [heading, self.amount(), self.comparison(record), trust, *self._zone_lines()]
        return lines + [self.verdict] * bool(self.verdict)

    def amount(self) -> str:
        row = self.whole
        if not row.area_km2:
            return "No cell has a forecast."
        percent = self.percent_of_normal.iloc[0]
        usual = "and little or none is normal" if np.isnan(percent) else f"{percent:.0f}% of normal"
        return f"Expected snow area: {self._km2(row.expected_km2)} km², {usual}."

    def comparison(self, record: pd.DataFrame | None = None) -> str:
        row, km2 = self.whole, self._km2
        text = f"That is {row.expected_share:.0%} of the whole {km2(row.area_km2)} km²"
        if np.isfinite(row.low_km2):
            text += f" (90% interval {km2(row.low_km2)} to {km2(row.high_km2)} km²)"
        text += f". A normal {self.month_name} has {km2(row.normal_km2)} km²"
        if record is None:
            return f"{text}."
        before, title = self.last_year(record).iloc[0], (self.month - 12).title
        if np.isnan(before):
            return f"{text}. Too little of {title} was seen to compare with it."
        change = row.expected_km2 - before
        if abs(change) <= max(0.01 * before, TIE * row.area_km2):
            return f"{text}, and {title} had {km2(before)} km²: about the same is expected now."
        way = "more" if change > 0 else "less"
        return f"{text}, and {title} had {km2(before)} km²: {way} is expected now."

    def advice(self) -> str:
        row, name = self.whole, self.month_name
        if row.outlook == NO_SKILL:
            return "Expect the normal: tests have not shown that the area forecast beats it."
        if np.isnan(row.p_below):
            return f"Fewer than three years show {name}, too few to say what is unusual."
        if row.outlook in THIRDS and "as_of" in row and max(row[list(CHANCES)]) == 1:
            return f"What has been seen already makes {name} {row.outlook}."
        chances = (
            f"{row.p_below:.0%} below normal, {row.p_near:.0%} near normal and "
            f"{row.p_above:.0%} above"
        )
        if row.outlook == UNTESTED:
            return f"The chances, which are untested, are {chances}."
        return (
            f"{row.outlook.capitalize()} is likeliest: the chances are {chances}. For {name}, the "
            f"expected area had {row.area_skill:.0%} less squared error than the normal."
        )

    def interval_record(self) -> str:
        row = self.whole
        if not row.tested_years:
            return ""
        held, years = round(row.coverage * row.tested_years), row.tested_years
        tests = f"{years} test{'s' * int(years > 1)}"
        return f"The interval held in {held} of {tests} of {self.month_name}."

    def _zone_lines(self) -> list[str]:
        zones = self.areas.assign(percent=self.percent_of_normal).iloc[1:]
        lines = [f"  {row.zone}: {_zone_text(row)}" for row in zones[:_MOST_ZONES].itertuples()]
        hidden = len(zones) - len(lines)
        return lines + [f"  and {hidden} more zones in forecast_{self.label}.csv"] * (hidden > 0)

    def _km2(self, area: float) -> str:
        return km2_text(area, self.whole.area_km2)


def _zone_text(row: Any) -> str:
    if not row.area_km2:
        return "no known cells"
    expected, low, high = (
        km2_text(each, row.area_km2) for each in (row.expected_km2, row.low_km2, row.high_km2)
    )
    text = f"{expected} km²"
    if np.isfinite(row.low_km2):
        text += f" ({low} to {high})"
    if np.isfinite(row.percent):
        text += f", {row.percent:.0f}% of normal"
    return f"{text}; {row.outlook}" + " is likeliest" * (row.outlook in THIRDS)


def km2_text(area: float, whole: float) -> str:
    """As many decimals as give the `whole` three digits.

    >>> km2_text(7760.4, 9000), km2_text(0.00004, 12.5)
    ('7,760', '0.0')
    """
    decimals = max(2 - int(np.floor(np.log10(whole))), 0) if whole > 0 else 0
    return f"{area:,.{decimals}f}"
