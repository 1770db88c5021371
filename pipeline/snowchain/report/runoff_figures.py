"""Figures of one basin's flow forecast. `forecast` is its row of `Runoff.forecast`."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from snowchain.calendars import MONTH_NAMES, Month
from snowchain.report.drawing import BLUE, GREEN, GREY, ORANGE, new_figure, whole_years
from snowchain.report.drought_figures import draw_matrix

LABELS = {
    "snow": "snow cover",
    "flow": "flow",
    "snow_and_flow": "snow cover and flow",
    "climatology": "climatology",
}
_MARKS = {"snow": (BLUE, "s"), "flow": (ORANGE, "^"), "snow_and_flow": (GREEN, "o")}
_PALE = "#cbd5e1"
# A skill has no lower limit, and one far below 0 would flatten all the others.
_LOWEST_SKILL = -1


def forecast_figure(forecast: pd.Series, hindcast: pd.DataFrame) -> Figure:
    """The forecast among the earlier seasons, by year and by snow cover."""
    figure, (left, right) = new_figure(10, 3.8, 1, 2, sharey=True, width_ratios=(3, 2))
    past, year = hindcast.drop_duplicates("year"), Month.parse(forecast["first_month"]).year
    left.bar(past["year"], past["observed"], color=_PALE, label="observed")
    right.plot(100 * past["snow"], past["observed"], "o", color=GREY, markersize=5)
    for panel, x in ((left, year), (right, 100 * forecast["snow"])):
        panel.axhline(forecast["normal"], color=GREY, linewidth=1, linestyle="--", label="normal")
        panel.plot([x, x], forecast[["low", "high"]], color=BLUE, lw=2, label="90% interval")
        panel.plot(x, forecast["median"], "D", color=BLUE, label="forecast")
    left.set(xlabel="Year in which the season begins", ylabel=f"Flow, {forecast['unit']}")
    right.set_xlabel(f"Snow cover in {_name(forecast, Month.parse(forecast['issued']).number)}, %")
    whole_years(left.xaxis)
    figure.legend(
        *left.get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False
    )
    return figure


def hindcast_figure(forecast: pd.Series, hindcast: pd.DataFrame) -> Figure:
    """What each method would have said of each year, with its 90 % interval."""
    figure, panel = new_figure(10, 3.8)
    past = hindcast.drop_duplicates("year")
    panel.bar(past["year"], past["observed"], 0.85, color=_PALE, label="observed")
    for shift, (method, (colour, marker)) in zip((-0.25, 0, 0.25), _MARKS.items(), strict=True):
        rows = hindcast[hindcast["method"] == method]
        x, label = rows["year"] + shift, f"from {LABELS[method]}"
        panel.vlines(x, rows["low"], rows["high"], color=colour, linewidth=1)
        panel.plot(x, rows["forecast"], marker, color=colour, markersize=5, label=label)
    top = min(1.05 * hindcast["high"].max(), 1.6 * past["observed"].max())
    panel.set(
        xlabel="Year in which the season begins", ylabel=f"Flow, {forecast['unit']}", ylim=(0, top)
    )
    whole_years(panel.xaxis)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def skill_figure(forecast: pd.Series, by_month: pd.DataFrame, cross: pd.DataFrame) -> Figure:
    """Skill by month of issue, and the matrix from the snow state to the flow state."""
    figure, (left, right) = new_figure(10, 3.8, 1, 2, width_ratios=(2, 1))
    issues = by_month.drop_duplicates("issue_month")
    x = np.arange(len(issues))
    for shift, (method, (colour, marker)) in zip((-0.15, 0, 0.15), _MARKS.items(), strict=True):
        rows = by_month[by_month["method"] == method]
        left.vlines(x + shift, rows["skill_low"], rows["skill_high"], color=colour, alpha=0.35)
        shown, label = rows["skill"].clip(lower=_LOWEST_SKILL), f"from {LABELS[method]}"
        left.plot(x + shift, shown, marker, color=colour, markersize=5, label=label, clip_on=False)
    left.axhline(0, color=GREY, linewidth=0.8)
    ticks = [
        f"{_name(forecast, issue)[:3]}\n"
        + "–".join(dict.fromkeys(_name(forecast, int(end))[:3] for end in months.split("-")))
        for issue, months in zip(issues["issue_month"], issues["months"], strict=True)
    ]
    left.set_xticks(x, ticks, fontsize=8)
    left.set(xlabel="Month of issue, and the months that are forecast", ylim=(_LOWEST_SKILL, 1))
    left.set_ylabel("Skill, with 90% interval (−1: or less)")
    figure.legend(loc="outside upper left", ncols=3, frameon=False)
    draw_matrix(right, cross, "Snow cover", "The season’s flow, 95% intervals")
    right.set_yticks(range(3), cross["snow_state"], rotation=90, va="center")
    return figure


def _name(forecast: pd.Series, number: int) -> str:
    return MONTH_NAMES[Month.parse(forecast["issued"]).calendar][number - 1]
