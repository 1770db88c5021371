"""The sections on the snow record: the season so far, earlier years, and what was seen."""

import numpy as np
import pandas as pd

from snowchain.calendars import Month
from snowchain.chain import UNKNOWN
from snowchain.report import diagrams
from snowchain.report.page import Page
from snowchain.report.snow import charts
from snowchain.report.snow.results import SnowResults
from snowchain.report.snow.tables import in_km2, month_names, whole_numbers
from snowchain.snow.forecast import km2_text
from snowchain.zones import ALL

_MOST_PANELS = 8


def add_season(page: Page, results: SnowResults) -> None:
    season, record = _season(results), results.history.areas
    forecasts = results.newest_areas
    page.heading("The season")
    page.figure(
        charts.season_chart(season, _whole(record), _whole(forecasts)),
        f"Snow area from {season.months[0].title} to {season.months[-1].title}, over that of "
        "earlier years. Cells under cloud count with their usual share of snow.",
    )
    zones = results.outlook.areas.query("area_km2 > 0 and zone != @ALL").zone.tolist()
    if 1 < len(zones) <= _MOST_PANELS:
        with page.folded("The season in each zone"):
            figure = charts.zone_seasons(season, zones, record, forecasts)
            page.figure(figure, "Snow area in km², drawn as above.")


def add_record(page: Page, results: SnowResults) -> None:
    history, outlook = results.history, results.outlooks[0]
    month, record, trends = outlook.month, _whole(history.areas), _whole(history.trends)
    trend = trends[trends.month == month.number].iloc[0]
    is_own = [Month.parse(each).number == month.number for each in record.month]
    page.heading("The record")
    page.paragraph(_trend_sentence(trend, outlook.month_name, outlook.whole.area_km2))
    with page.side_by_side():
        page.figure(
            charts.years_chart(record[is_own], trend, outlook.whole),
            f"Snow area in {outlook.month_name} of each year. history.csv has every zone.",
        )
        if "snow_line_m" in record and record.snow_line_m.notna().any():
            metres = outlook.snow_lines.iloc[0]
            page.figure(
                charts.snow_line_chart(_season(results), record, month, metres),
                "The snow line has as much snow below it as bare ground above it. A month that "
                "is all snow, or all bare, has none.",
            )
    if trends.km2_per_decade.notna().any():
        with page.folded("The trend of each month"):
            _add_trends(page, trends, month, outlook.whole.area_km2)
    if history.by_elevation is not None:
        with page.folded("Snow by elevation"):
            _add_elevations(page, _whole(history.by_elevation), _season(results))


def add_coverage(page: Page, results: SnowResults) -> None:
    known = {month: each.state != UNKNOWN for month, each in results.sample.observations.items()}
    ever = int(np.any(list(known.values()), axis=0).sum()) or 1
    shares = {str(month): np.count_nonzero(each) / ever for month, each in known.items()}
    page.heading("Data coverage")
    page.figure(
        diagrams.coverage_chart(pd.Series(shares)),
        "The share of cells seen at least once in each month. Light grey months have no map.",
    )


def _season(results: SnowResults) -> charts.Season:
    last = max(each.month for each in results.outlooks)
    origin = min([results.forecast.origin, *(each.forecast.origin - 1 for each in results.as_of)])
    return charts.Season.of(origin, last, results.basemap.is_southern)


def _whole(table: pd.DataFrame) -> pd.DataFrame:
    return table[table.zone == ALL]


def _trend_sentence(trend: pd.Series, name: str, area: float) -> str:
    slope, low, high = (trend[f"km2_per_decade{end}"] for end in ("", "_low", "_high"))
    if np.isnan(slope):
        return f"Too few years show {name} well to measure a trend."
    span = f"In {trend.years} years, the snow area of {name}"
    if low == high == 0:
        return f"{span} has not changed."
    found = "has grown" if low > 0 else "has shrunk" if high < 0 else "shows no clear trend"
    slope, low, high = (km2_text(each, area / 10, "+") for each in (slope, low, high))
    return f"{span} {found}: {slope} km² a decade (90% interval {low} to {high})."


def _add_trends(page: Page, trends: pd.DataFrame, month: Month, area: float) -> None:
    slope, low, high = (
        in_km2(trends[f"km2_per_decade{end}"], area / 10) for end in ("", "_low", "_high")
    )
    table = {
        "Month": month_names(trends.month, month.calendar),
        "Years": trends.years,
        "Mean, km²": in_km2(trends.mean_km2, area),
        "km² a decade": slope,
        "90% interval": low + " to " + high,
    }
    page.table(
        pd.DataFrame(table),
        "With no real trend, about one month in ten still has an interval that excludes 0. A "
        "change of sensor can also look like a trend. history_trends.csv has each zone.",
    )


def _add_elevations(page: Page, bands: pd.DataFrame, season: charts.Season) -> None:
    recent = {str(season.origin - back): (season.origin - back).title for back in range(5, -1, -1)}
    keys = ["elevation_from_m", "elevation_to_m"]
    bands = bands.assign(share=100 * bands.filled_km2.where(bands.comparable) / bands.area_km2)
    shares = bands.pivot(index=keys, columns="month", values="share").iloc[::-1]
    areas = bands.groupby(keys).area_km2.max().iloc[::-1]
    table = pd.DataFrame(
        {
            "Elevation, m": [f"{low:,}–{high:,}" for low, high in shares.index],
            "Area, km²": in_km2(areas, areas.max()),
            **{recent[each]: whole_numbers(shares[each]) for each in recent if each in shares},
        }
    )
    page.table(
        table,
        "The percentage of each band under snow, in the months that were seen well. "
        "history_by_elevation.csv has every month and zone.",
    )
