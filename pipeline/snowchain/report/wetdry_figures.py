"""Figures of the wet/dry-day chain. They take the tables of `WetDryChain`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from snowchain.calendars import MONTH_NAMES, Calendar
from snowchain.report.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    SKY,
    fix_margins,
    literal,
    new_figure,
)

Tables = Mapping[str, pd.DataFrame]


def station_figure(tables: Tables, station: str, calendar: Calendar, units: str) -> Figure:
    """Monthly probabilities and amounts, spell lengths, return periods and the forecast."""
    used = ("transitions", "amounts", "forecast", "spells")
    own = {name: tables[name][tables[name]["station"] == station] for name in used}
    figure, axes = new_figure(10, 6.2, 2, 3)
    fix_margins(figure, 0.7, 0.56, 0.2, 0.74)
    figure.subplots_adjust(wspace=0.3, hspace=0.45)
    figure.suptitle(literal(station))
    _draw_probabilities(axes[0, 0], monthly_rows(own["transitions"]), calendar)
    _draw_amounts(axes[0, 1], monthly_rows(own["amounts"]), calendar, units)
    _draw_forecast(axes[0, 2], own["forecast"])
    spells = pooled_rows(own["spells"])
    for panel, state in zip(axes[1], ("wet", "dry"), strict=False):
        _draw_spells(panel, spells[spells["state"] == state], state)
    _draw_return_periods(axes[1, 2], spells[spells["state"] == "wet"])
    for panel in axes.flat:
        panel.title.set_fontsize(10)
        panel.tick_params(labelsize=8)
        if panel.get_legend_handles_labels()[0]:
            panel.legend(fontsize=8, frameon=False)
    return figure


def network_figure(tables: Tables, calendar: Calendar) -> Figure:
    """Every station's wet share by month, and the orders that the G test chooses."""
    figure, (left, right) = new_figure(10, 3.6, 1, 2)
    monthly = monthly_rows(tables["transitions"])
    months = monthly["month"].unique()
    shares = monthly["wet_share"].to_numpy().reshape(-1, len(months))
    left.plot(shares.T, color=SKY, linewidth=0.8, alpha=0.5)
    left.plot(pd.DataFrame(shares).median(), "o-", color=BLUE, label="median")
    left.set(title="Share of wet days at each station", ylim=(0, None))
    left.legend(frameon=False)
    orders = monthly_rows(tables["tests"])["order_by_test"].to_numpy(float, na_value=np.nan)
    orders = orders.reshape(shares.shape)
    for order, colour in enumerate((GREY, BLUE, ORANGE, RED)):
        below, count = (orders < order).sum(axis=0), (orders == order).sum(axis=0)
        right.bar(range(len(months)), count, bottom=below, color=colour, label=str(order))
    right.set(title="Order chosen by the G test", ylabel="Stations")
    right.yaxis.set_major_locator(MaxNLocator(integer=True))
    right.legend(title="Order", frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    for panel in (left, right):
        _name_months(panel, months, calendar)
    return figure


def _draw_probabilities(panel: Axes, monthly: pd.DataFrame, calendar: Calendar) -> None:
    x = np.arange(len(monthly))
    # From the mean spells, which merge the wet states when there are several.
    dry, wet = (
        monthly[[f"mean_{state}_spell{end}" for end in ("", "_low", "_high")]].to_numpy().T
        for state in ("dry", "wet")
    )
    for (value, *ends), colour, label in (
        (1 - 1 / wet, BLUE, "after a wet day"),
        (1 / dry, ORANGE, "after a dry day"),
    ):
        panel.vlines(x, *ends, color=colour, alpha=0.5)
        panel.plot(x, value, "o-", color=colour, markersize=4, label=label)
    panel.plot(x, monthly["wet_share"], "_--", color=GREY, label="any day")
    panel.set(title="Chance of a wet day, with 95% intervals", ylim=(0, 1.02))
    _name_months(panel, monthly["month"], calendar)


def _draw_amounts(panel: Axes, monthly: pd.DataFrame, calendar: Calendar, units: str) -> None:
    x = np.arange(len(monthly))
    panel.bar(x, monthly["mean"], color=SKY, label="mean")
    panel.plot(x, monthly["deviation"], "o", color=BLUE, markersize=4, label="standard deviation")
    panel.set(title="Amount on a wet day", ylabel=units)
    panel.margins(y=0.35)
    _name_months(panel, monthly["month"], calendar)


def _draw_forecast(panel: Axes, forecast: pd.DataFrame) -> None:
    if forecast.empty:
        panel.set_axis_off()
        return
    panel.plot(forecast["lead"], forecast["p_wet"], "o-", color=BLUE, markersize=4, label="chain")
    panel.plot(forecast["lead"], forecast["p_wet_climatology"], "--", color=GREY, label="normal")
    panel.set(title="Forecast chance of a wet day", ylim=(0, 1.02))
    panel.set_xlabel(f"Day (1 is {forecast['date'].iloc[0]})")
    panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def _draw_spells(panel: Axes, spells: pd.DataFrame, state: str) -> None:
    panel.bar(spells["length"], spells["observed_share"], color="#cbd5e1", label="observed")
    for order, colour in ((1, BLUE), (2, GREEN)):
        chances = spells[f"probability_order{order}"]
        panel.plot(spells["length"], chances, ".-", color=colour, label=f"order {order}")
    panel.set(title=f"Share of {state} spells", xlabel="Length in days")
    panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def _draw_return_periods(panel: Axes, spells: pd.DataFrame) -> None:
    shown = spells[spells["return_days_order1"] < 1e5]
    if shown.empty:
        panel.set_axis_off()
        return
    for order, colour in ((1, BLUE), (2, GREEN)):
        days = shown[f"return_days_order{order}"]
        panel.plot(shown["length"], days, ".-", color=colour, label=f"order {order}")
    panel.set(title="Return period of a wet spell, in days", xlabel="Length in days", yscale="log")
    panel.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
    panel.yaxis.set_major_formatter("{x:,.0f}")
    panel.minorticks_off()
    panel.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def _name_months(panel: Axes, months: pd.Series, calendar: Calendar) -> None:
    names = [MONTH_NAMES[calendar][int(month) - 1][:3] for month in months]
    panel.set_xticks(range(len(names)), names, rotation=90 if len(names) > 6 else 0)


def pooled_rows(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["month"] == "all"]


def monthly_rows(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["month"] != "all"]
