"""A forecast in plain words: how much snow, whether that is much, and how far to trust it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from snowchain.calendars import Month
from snowchain.options.snow import SNOW_WHEN
from snowchain.snow.forecast.areas import NO_SKILL, THIRDS, UNTESTED
from snowchain.snow.forecast.normal import TIE
from snowchain.snow.forecast.probability import Forecast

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
    statistic: str = "max"

    @classmethod
    def of(
        cls,
        forecast: Forecast,
        areas: pd.DataFrame,
        verdict: str = "",
        snow_line: pd.DataFrame | None = None,
    ) -> "Outlook":
        start, statistic = f"forecast from {forecast.origin.title}", forecast.model.statistic
        return cls(forecast.month, forecast.label, start, areas, verdict, snow_line, statistic)

    @property
    def month_name(self) -> str:
        return self.month.name

    @property
    def event(self) -> str:
        return f"snow {SNOW_WHEN[self.statistic]} {self.month_name}"

    @property
    def snow_lines(self) -> pd.Series:
        """Each zone's, in metres."""
        return (
            self.areas.area_km2 * np.nan if self.snow_line is None else self.snow_line.snow_line_m
        )

    @property
    def whole(self) -> Any:
        return self.areas.iloc[0]

    @property
    def chances(self) -> dict[str, float]:
        """Of the whole area's thirds. Empty where they are unknown, or have shown no skill."""
        row = self.whole
        if row.outlook == NO_SKILL or np.isnan(row.p_below):
            return {}
        return dict(zip(THIRDS, (row.p_below, row.p_near, row.p_above), strict=True))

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
        lines = [f"{self.month.title}, {self.start}:", self.amount()]
        if self.whole.area_km2:
            lines += [self.comparison(record), self.definition(), *self._chance_lines()]
        return [*lines, *self.trust(), *self._zone_lines()]

    def definition(self) -> str:
        text = f"This counts all ground with {self.event}."
        if certain := self.whole.get("certain_km2"):
            text += f" Of that, {self._km2(certain)} km² is already certain."
        if self.chances:  # with ties, near normal may be most of the zone's range
            low, high = (self._km2(self.whole[f"near_{end}_km2"]) for end in ("from", "to"))
            text += f" Near normal is {low} to {high} km²." * (low != high)
        if np.isfinite(metres := self.snow_lines.iloc[0]):
            text += f" The snow line is expected near {round(metres, -1):,.0f} m."
        return text

    def trust(self) -> list[str]:
        """How the forecast of the area did in its tests, and then that of the map."""
        texts = {"The area": self._area_verdict(), "The map": self.verdict}
        return [f"{subject}: {text}" for subject, text in texts.items() if text]

    def amount(self) -> str:
        row = self.whole
        if not row.area_km2:
            return "No cell has a forecast."
        percent = self.percent_of_normal.iloc[0]
        usual = "and little or none is normal" if np.isnan(percent) else f"{percent:.0f}% of normal"
        return f"Expected snow area: {self._km2(row.expected_km2)} km², {usual}."

    def comparison(self, record: pd.DataFrame | None = None) -> str:
        row, km2 = self.whole, self._km2
        text = f"The whole area is {km2(row.area_km2)} km². "
        if np.isfinite(row.low_km2):
            text = (
                f"The 90% interval is {km2(row.low_km2)} to {km2(row.high_km2)} km², of a whole "
                f"area of {km2(row.area_km2)} km². "
            )
        text += f"A normal {self.month_name} has {km2(row.normal_km2)} km²"
        if record is None:
            return f"{text}."
        before, title = self.last_year(record).iloc[0], (self.month - 12).title
        if np.isnan(before):
            return f"{text}. Too little of {title} was seen to compare with it."
        change = row.expected_km2 - before
        way = "more" if change > 0 else "less"
        if abs(change) <= max(0.01 * before, TIE * row.area_km2):
            way = "about the same"
        elif before >= _LEAST_NORMAL * row.area_km2:
            way = f"{abs(change) / before:.0%} {way}"
        return f"{text}, and {title} had {km2(before)} km²: {way} is expected now."

    def _chance_lines(self) -> list[str]:
        parts = [f"{chance_text(chance)} {name}" for name, chance in self.chances.items()]
        return [f"Chances: {', '.join(parts)}."] if parts else []

    def _area_verdict(self) -> str:
        row, name = self.whole, self.month_name
        if not row.area_km2:
            return ""
        is_partly_decided = row.get("certain_km2") or row.get("certain_bare_km2")
        if is_partly_decided and row.outlook in THIRDS and 1 in self.chances.values():
            return f"What has been seen so far already makes {name} {row.outlook}."
        if np.isnan(row.p_below):
            text = f"Under three years show {name} well, too few to say what is unusual."
        elif row.outlook == UNTESTED:
            text = f"This forecast is untested in {name}, so its interval and chances are rough."
        elif row.outlook == NO_SKILL:
            text = f"Tests have not shown that this forecast beats the normal, {self._advice()}."
        else:
            text = (
                f"{row.outlook.capitalize()} is likeliest. In tests of {name}, the expected area "
                f"had {row.area_skill:.0%} less squared error than the normal."
            )
            if row.get("as_of", "").startswith(str(self.month)):
                text += " Part of that is snow that was already seen."
        if years := int(row.tested_years):
            tests = f"{round(row.coverage * years)} of {years} test{'s' * (years > 1)}"
            text += f" The interval held in {tests} of {name}."
        return text

    def _advice(self) -> str:
        row = self.whole
        least, most = row.get("certain_km2", 0), row.area_km2 - row.get("certain_bare_km2", 0)
        normal, margin = self._km2(row.normal_km2), TIE * row.area_km2
        if least - margin <= row.normal_km2 <= most + margin:
            return f"so expect the normal {normal} km²"
        way = "more" if least > row.normal_km2 else "less"
        return f"but what has been seen so far already means {way} than the normal {normal} km²"

    def _zone_lines(self) -> list[str]:
        zones = self.areas.assign(percent=self.percent_of_normal).iloc[1:]
        lines = ["By zone, with the 90% interval:"] * (len(zones) > 0)
        lines += [f"  {row.zone}: {_zone_text(row)}" for row in zones[:_MOST_ZONES].itertuples()]
        hidden = len(zones) - _MOST_ZONES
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


def chance_text(chance: float) -> str:
    """Rounding must not make a chance look certain.

    >>> chance_text(0.002), chance_text(0.5), chance_text(1)
    ('<1%', '50%', '>99%')
    """
    return "<1%" if chance < 0.01 else ">99%" if chance > 0.99 else f"{chance:.0%}"


def km2_text(area: float, whole: float, sign: str = "") -> str:
    """As many decimals as give the `whole` three digits.

    >>> km2_text(7760.4, 9000), km2_text(0.00004, 12.5)
    ('7,760', '0.0')
    """
    decimals = max(2 - int(np.floor(np.log10(whole))), 0) if whole > 0 else 0
    return f"{area:{sign}z,.{decimals}f}"
