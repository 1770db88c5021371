"""Charts of the snow record, and of the forecast within it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from snowchain.calendars import WATER_YEAR_START, Month, number_after
from snowchain.report.drawing import BLUE, GREY, RED, literal, whole_years

_MOST_LEADS = 12
_LEAST_YEARS_FOR_BAND = 4
_AREA = "Snow area, km²"


@dataclass(frozen=True)
class Season:
    """The months of one water year, widened to hold the origin and the months forecast."""

    months: list[Month]
    origin: Month

    @classmethod
    def of(cls, origin: Month, last: Month, is_southern: bool) -> "Season":
        number = number_after(WATER_YEAR_START[origin.calendar], 6 * is_southern)
        start = origin + 1 - ((origin + 1).number - number) % 12
        first, end = min(start, origin), max(start + 11, min(last, origin + _MOST_LEADS))
        return cls([first + step for step in range(end.since(first) + 1)], origin)

    def values(self, record: pd.Series, years_ago: int = 0) -> np.ndarray:
        """`record` is indexed by month. Nothing after the origin is shown."""
        months = [month - 12 * years_ago for month in self.months]
        values = record.reindex([str(month) for month in months]).to_numpy(float)
        return np.where([month <= self.origin for month in months], values, np.nan)

    def earlier(self, record: pd.Series) -> pd.DataFrame:
        """A row for each earlier year."""
        years = self.months[-1].year - Month.parse(record.index.min()).year
        return pd.DataFrame([self.values(record, ago) for ago in range(1, max(years, 1) + 1)])


def season_chart(season: Season, record: pd.DataFrame, forecast: pd.DataFrame) -> Figure:
    """The tables are one zone's rows of history.csv and season.csv."""
    figure, [ax] = _panels(6.4, 3.7, legend=0.6)
    _draw_areas(ax, season, record, forecast)
    ax.set_ylabel(_AREA)
    _add_legend(figure, ax, 3)
    return figure


def zone_seasons(
    season: Season, zones: Sequence[str], record: pd.DataFrame, forecast: pd.DataFrame
) -> Figure:
    figure, panels = _panels(8.6, 2.1, count=len(zones), columns=2, title=0.3)
    for ax, zone in zip(panels, zones, strict=True):
        _draw_areas(ax, season, record[record.zone == zone], forecast[forecast.zone == zone])
        ax.set_title(literal(zone[:40]), fontsize=10, y=1)
        ax.yaxis.set_major_locator(MaxNLocator(3))
    return figure


def snow_line_chart(season: Season, record: pd.DataFrame, month: Month, metres: float) -> Figure:
    figure, [ax] = _panels(4.5, 3.5, legend=0.6)
    _draw_record(ax, season, record, "snow_line_m")
    if month in season.months and np.isfinite(metres):
        ax.plot(season.months.index(month), metres, "o", color=RED, label="Forecast")
    ax.set_ylabel("Snow line, m")
    _add_legend(figure, ax, 3)
    return figure


def years_chart(record: pd.DataFrame, trend: pd.Series, forecast: pd.Series) -> Figure:
    """One calendar month of every year. `trend` is its row of history_trends.csv."""
    figure, [ax] = _panels(4.5, 3.5, legend=0.6)
    rows = record.assign(year=[Month.parse(each).year for each in record.month])
    good, poor = rows[rows.comparable], rows[~rows.comparable].dropna(subset="filled_km2")
    ax.plot(good.year, good.filled_km2, "o", color=BLUE, ms=4, label="Observed", clip_on=False)
    _draw_poorly_seen(ax, poor.year.to_numpy(), poor.filled_km2.to_numpy())
    if np.isfinite(trend.km2_per_decade):
        ends = np.array([good.year.min(), good.year.max()])
        line = trend.mean_km2 + trend.km2_per_decade * (ends - good.year.mean()) / 10
        ax.plot(ends, line, color=GREY, lw=1, label="Trend")
    _draw_forecast(ax, [Month.parse(forecast.month).year], forecast.to_frame().T, "Forecast")
    whole_years(ax.xaxis, 5)
    ax.set(ylabel=_AREA, ylim=(0, None))
    _add_legend(figure, ax, 4)
    return figure


def _draw_areas(ax: Axes, season: Season, record: pd.DataFrame, forecast: pd.DataFrame) -> None:
    observed = _draw_record(ax, season, record, "filled_km2")
    places = {str(month): place for place, month in enumerate(season.months)}
    forecast = forecast[forecast.month.isin(list(places))]
    start, x = places[str(season.origin)], forecast.month.map(places).tolist()
    ax.plot([start, *x], [observed[start], *forecast.expected_km2], color=RED, lw=1.2, ls="--")
    _draw_forecast(ax, x, forecast, "Forecast, 90% interval")
    ax.set_ylim(0, None)


def _draw_record(ax: Axes, season: Season, record: pd.DataFrame, column: str) -> np.ndarray:
    """This year over the band of earlier ones. Returns this year's values."""
    rows, x = record.set_index("month"), np.arange(len(season.months))
    good = rows[column].where(rows.comparable)
    earlier, observed = season.earlier(good), season.values(good)
    low, high = earlier.min(), earlier.max()
    ax.fill_between(x, low, high, color="#e5e7eb", lw=0, label="Earlier years: range")
    # A month between two that were never seen has no band, so each also gets a bar.
    ax.vlines(x, low, high, color="#e5e7eb", lw=4, zorder=1)
    if (is_enough := earlier.count() >= _LEAST_YEARS_FOR_BAND).any():
        low, high = (earlier.quantile(share).where(is_enough) for share in (1 / 3, 2 / 3))
        ax.fill_between(x, low, high, color="#c3c9d2", lw=0, label="Their middle third")
    ax.plot(x, earlier.iloc[0], ".:", color=GREY, lw=1.2, ms=4, label="A year before")
    ax.plot(x, observed, "o-", color=BLUE, lw=2, ms=4, label="This year", clip_on=False)
    _draw_poorly_seen(ax, x, season.values(rows[column].where(~rows.comparable)))
    names = [month.name[:3] for month in season.months]
    step = math.ceil(len(x) / 13)
    ax.set_xticks(x[::step], names[::step])
    ax.set_xlim(-0.4, len(x) - 0.6)
    return observed


def _draw_poorly_seen(ax: Axes, x: np.ndarray, values: np.ndarray) -> None:
    if np.isfinite(values).any():
        ax.plot(x, values, "o", color=BLUE, mfc="white", ms=5, label="Poorly seen", clip_on=False)


def _draw_forecast(ax: Axes, x: Sequence[float], rows: pd.DataFrame, label: str) -> None:
    if len(rows):
        expected, low, high = rows[["expected_km2", "low_km2", "high_km2"]].to_numpy(float).T
        ax.vlines(x, low, high, color=RED, lw=2, zorder=3)
        ax.plot(x, expected, "o", color=RED, label=label, zorder=3, clip_on=False)


def _panels(
    width: float, height: float, count: int = 1, columns: int = 1, legend: float = 0,
    title: float = 0.1,
) -> tuple[Figure, list[Axes]]:  # fmt: skip
    """Placed by hand, since an automatic layout draws everything twice. Sizes are inches."""
    rows, cell = math.ceil(count / columns), width / columns
    figure, panels = Figure(figsize=(width, rows * height)), []
    for index in range(count):
        left = index % columns * cell + 0.85
        bottom = (rows - 1 - index // columns) * height + 0.3 + legend
        box = left, bottom, cell - 0.95, height - 0.3 - legend - title
        ax = figure.add_axes(tuple(np.divide(box, [width, rows * height] * 2)))
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=10 if cell > 6 else 8)
        ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
        ax.yaxis.set_major_formatter(_short_number)
        panels.append(ax)
    return figure, panels


def _short_number(value: float, _: float) -> str:
    return f"{value / 1e6:g} M" if abs(value) >= 1e6 else f"{value:,g}"


def _add_legend(figure: Figure, ax: Axes, columns: int) -> None:
    size = 10 if figure.get_figwidth() > 6 else 8
    figure.legend(
        *ax.get_legend_handles_labels(), loc="lower center", ncols=columns, frameon=False,
        fontsize=size, columnspacing=1, handlelength=1.4,
    )  # fmt: skip
