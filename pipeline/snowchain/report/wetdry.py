"""Figures and the page of the wet/dry-day chain. They take the tables of `WetDryChain`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from snowchain.calendars import MONTH_NAMES, Calendar, format_years
from snowchain.progress import track
from snowchain.report.drawing import BLUE, GREEN, GREY, ORANGE, RED, SKY, literal, new_figure
from snowchain.report.page import Page, embed
from snowchain.stations.wetdry import WetDryChain

Tables = Mapping[str, pd.DataFrame]
# A figure takes longer to draw than a whole network takes to fit.
MOST_DRAWN = 8


def findings(chain: WetDryChain, tables: Tables) -> list[str]:
    """Plain sentences, the main one first."""
    pooled = _pooled(tables["transitions"])
    fitted = pooled[pooled["wet_share"].notna()]
    middle = fitted[["wet_share", "mean_dry_spell", "mean_wet_spell"]].median()
    after_dry, after_wet = 1 / middle["mean_dry_spell"], 1 - 1 / middle["mean_wet_spell"]
    where = (
        pooled["station"].iloc[0] if len(pooled) == 1 else f"the median of {len(fitted)} stations"
    )
    start = f"{chain.thresholds[0]:g} {chain.table.units}"
    if np.isnan(after_dry + after_wet):
        lines = [f"There are too few wet days (from {start}) or dry days to estimate a chain."]
    else:
        lines = [
            f"At {where}, {middle['wet_share']:.1%} of days are wet (from {start}). The chance of "
            f"a wet day is {after_wet:.0%} after a wet one and {after_dry:.0%} after a dry one."
        ]
    orders = _monthly(tables["tests"])["order_by_bic"].dropna().value_counts().sort_index()
    if len(orders):
        listed = ", ".join(f"order {order} in {count}" for order, count in orders.items())
        lines.append(f"Of {orders.sum()} station-months that can be tested, BIC chooses {listed}.")
    if "validation" in tables:
        lines.append(_validation_finding(_pooled(tables["validation"])))
    if tables["forecast"].empty:
        lines.append("There is no forecast: the day after the record is outside the chosen months.")
    return lines


def _validation_finding(pooled: pd.DataFrame) -> str:
    skill, checked = pooled["brier_skill"].dropna(), pooled["brier"].count()
    changed = [(pooled[f"{name}_fisher_p"] < 0.05).sum() for name in ("p00", "p11")]
    text = (
        f"In the validation years p00 differs from the fit at {changed[0]} of {checked} stations "
        f"and p11 at {changed[1]} (Fisher's test at 5%)."
    )
    if skill.empty:
        return text
    gain = "scores above" if skill.median() > 0 else "adds nothing to"
    return (
        f"{text} The next-day forecast {gain} the month's share of wet days: the median Brier "
        f"skill is {skill.median():+.3f}, and it is above 0 at {(skill > 0).sum()} of {len(skill)}."
    )


def station_figure(tables: Tables, station: str, calendar: Calendar, units: str = "mm") -> Figure:
    """Monthly probabilities and amounts, spell lengths, return periods and the forecast."""
    used = ("transitions", "amounts", "forecast", "spells")
    own = {name: tables[name][tables[name]["station"] == station] for name in used}
    figure, axes = new_figure(10, 6.2, 2, 3)
    # Fixed margins halve the time that it takes to draw.
    figure.set_layout_engine(None)
    figure.subplots_adjust(0.07, 0.09, 0.98, 0.88, wspace=0.3, hspace=0.45)
    figure.suptitle(literal(station))
    _draw_probabilities(axes[0, 0], _monthly(own["transitions"]), calendar)
    _draw_amounts(axes[0, 1], _monthly(own["amounts"]), calendar, units)
    _draw_forecast(axes[0, 2], own["forecast"])
    spells = _pooled(own["spells"])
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
    """Every station's wet share by month, and the orders that BIC chooses."""
    figure, (left, right) = new_figure(10, 3.6, 1, 2)
    monthly = _monthly(tables["transitions"])
    months = monthly["month"].unique()
    shares = monthly["wet_share"].to_numpy().reshape(-1, len(months))
    left.plot(shares.T, color=SKY, linewidth=0.8, alpha=0.5)
    left.plot(pd.DataFrame(shares).median(), "o-", color=BLUE, label="median")
    left.set(title="Share of wet days at each station", ylim=(0, None))
    left.legend(frameon=False)
    orders = _monthly(tables["tests"])["order_by_bic"].to_numpy(float, na_value=np.nan)
    orders = orders.reshape(shares.shape)
    for order, colour in enumerate((GREY, BLUE, ORANGE, RED)):
        below, count = (orders < order).sum(axis=0), (orders == order).sum(axis=0)
        right.bar(range(len(months)), count, bottom=below, color=colour, label=str(order))
    right.set(title="Order chosen by BIC", ylabel="Stations")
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
    panel.plot(x, monthly["deviation"], "o", color=BLUE, markersize=4, label="deviation")
    panel.set(title="Amount on a wet day", ylabel=units)
    panel.margins(y=0.3)
    _name_months(panel, monthly["month"], calendar)


def _draw_forecast(panel: Axes, forecast: pd.DataFrame) -> None:
    if forecast.empty:
        panel.set_axis_off()
        return
    panel.plot(forecast["lead"], forecast["p_wet"], "o-", color=BLUE, markersize=4, label="chain")
    panel.plot(forecast["lead"], forecast["p_wet_climatology"], "--", color=GREY, label="usual")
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


def wetdry_page(chain: WetDryChain, tables: Tables) -> Page:
    table, lines = chain.table, findings(chain, tables)
    page = Page("Wet and dry days", f"{table.describe()} Fitted on {format_years(chain.years)}.")
    page.verdict(lines[0])
    page.paragraph(" ".join([*lines[1:], _describe_states(chain)]))
    if len(table.stations) > 1:
        page.figure(network_figure(tables, table.calendar), "The network, month by month.")
    _add_station_figures(page, chain, tables)
    page.heading("Transitions")
    if len(chain.months) > 1:
        page.paragraph(
            "Pooling months with different climates overstates persistence, so judge the order "
            "by the monthly rows."
        )
    states = range(len(chain.thresholds) + 1)
    cells = [f"p{i}{j}" for i in states for j in states]
    main = ["n00", "n01", "n10", "n11", "p01", "p11"] if len(states) == 2 else cells
    spells = ["wet_share", "besson", "mean_dry_spell", "mean_wet_spell"]
    _add_table(page, tables["transitions"], main + spells, "transitions.csv")
    page.heading("Order, trend and dependence")
    tests = ["chi2", "g", "g_p", "g_order2_p", "order_by_test", "order_by_bic", "trend_p"]
    _add_table(page, tables["tests"], [*tests, "lag1_rho"], "tests.csv")
    page.heading("Wet-day amounts")
    _add_table(
        page, tables["amounts"], ["wet_days", "mean", "maximum", "deviation", "cv"], "amounts.csv"
    )
    if "validation" in tables:
        page.heading("Validation")
        checks = [f"{p}_{each}" for p in ("p00", "p11") for each in ("fit", "later", "fisher_p")]
        _add_table(page, tables["validation"], [*checks, "brier_skill"], "validation.csv")
    return page


def _describe_states(chain: WetDryChain) -> str:
    units = chain.table.units
    wet = "; ".join(f"{n} is from {cut:g} {units}" for n, cut in enumerate(chain.thresholds, 1))
    snow = " Wet means snow on the ground." if chain.table.quantity == "snow_depth" else ""
    return f"State 0 is dry; {wet}.{snow}"


def _add_station_figures(page: Page, chain: WetDryChain, tables: Tables) -> None:
    days = _pooled(tables["amounts"]).set_index("station")["days"]
    drawn = days[days > 0]
    page.heading("Stations")
    if len(drawn) > MOST_DRAWN:
        drawn = drawn.nlargest(1)
        page.paragraph(
            f"The longest record is drawn. For others, name up to {MOST_DRAWN} with --stations."
        )
    figures = {
        name: embed(station_figure(tables, name, chain.table.calendar, chain.table.units))
        for name in track(drawn.index, "Drawing", len(drawn))
    }
    page.picker("Station", figures)


def _add_table(page: Page, table: pd.DataFrame, columns: list[str], file: str) -> None:
    if table["station"].nunique() == 1:
        page.table(table[["month", *columns]], f"More columns are in {file}.")
    else:
        page.table(
            _pooled(table)[["station", *columns]], f"Pooled. Each month is in {file}.", most_rows=25
        )


def _pooled(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["month"] == "all"]


def _monthly(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["month"] != "all"]
