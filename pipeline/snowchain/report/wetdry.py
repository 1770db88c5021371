"""The findings and the page of the wet/dry-day chain. They take the tables of `WetDryChain`."""

import numpy as np
import pandas as pd

from snowchain.calendars import MONTH_NAMES, Calendar, format_years
from snowchain.progress import track
from snowchain.report.page import Page, embed
from snowchain.report.wetdry_figures import (
    Tables,
    monthly_rows,
    network_figure,
    pooled_rows,
    station_figure,
)
from snowchain.report.wording import season_title, station_labels, worded
from snowchain.stations.wetdry import WetDryChain
from snowchain.tables import StationTable

# A figure takes longer to draw than a whole network takes to fit.
MOST_DRAWN = 8
_SPELLS = {
    "wet_share": "Wet days, %",
    "mean_dry_spell": "Mean dry spell, days",
    "mean_wet_spell": "Mean wet spell, days",
    "besson": "Besson’s persistence",
}
_TESTS = {
    "order_by_test": "Order by the G test",
    "order_by_bic": "Order by BIC",
    "g_p": "Does the last day matter? p",
    "g_order2_p": "Does the day before it? p",
    "trend_p": "Is there a trend? p",
    "lag1_rho": "Rank correlation of next-day amounts",
}
_AMOUNTS = {
    "wet_days": "Wet days",
    "mean": "Mean",
    "maximum": "Maximum",
    "deviation": "Standard deviation",
    "cv": "Coefficient of variation",
}
_VALIDATION = {
    "p00_fit": "Dry after dry, fitted, %",
    "p00_later": "Dry after dry, observed, %",
    "p00_fisher_p": "Do the dry ones differ? p",
    "p11_fit": "Wet after wet, fitted, %",
    "p11_later": "Wet after wet, observed, %",
    "p11_fisher_p": "Do the wet ones differ? p",
    "brier_skill": "Next-day Brier skill",
}
_RETURN_LENGTHS = (2, 3, 5, 7)


def with_labels(tables: Tables, table: StationTable) -> Tables:
    """The tables with each station's name beside its code."""
    labels = {"station": station_labels(table)}
    return {
        name: each.replace(labels) if labels["station"] else each for name, each in tables.items()
    }


def findings(chain: WetDryChain, tables: Tables) -> list[str]:
    """Plain sentences, the main one first."""
    pooled = pooled_rows(tables["transitions"])
    fitted = pooled[pooled["wet_share"].notna()]
    middle = fitted[["wet_share", "mean_dry_spell", "mean_wet_spell"]].median()
    after_dry, after_wet = 1 / middle["mean_dry_spell"], 1 - 1 / middle["mean_wet_spell"]
    where = (
        pooled["station"].iloc[0] if len(pooled) == 1 else f"the median of {len(fitted)} stations"
    )
    start = f"{chain.thresholds[0]:g} {chain.table.units}"
    season = f" in {season_title(chain.months, chain.table.calendar)}" * (len(chain.months) < 12)
    if np.isnan(after_dry + after_wet):
        lines = [f"There are too few wet days ({start} or more) or dry days to estimate a chain."]
    else:
        lines = [
            f"At {where}, {middle['wet_share']:.1%} of days{season} are wet ({start} or more). "
            f"The chance of a wet day is {after_wet:.0%} after a wet one and {after_dry:.0%} after "
            f"a dry one. On average a dry spell lasts {middle['mean_dry_spell']:.1f} days, and a "
            f"wet spell {middle['mean_wet_spell']:.1f}."
        ]
    orders = monthly_rows(tables["tests"])["order_by_test"].dropna().value_counts().sort_index()
    if len(orders):
        month = "month" if len(pooled) == 1 else "station-month"
        listed = ", ".join(
            f"order {order} in {count:,} {month}{'s' * int(count != 1)}"
            for order, count in orders.items()
        )
        lines.append(
            "The order of a chain is the number of earlier days that matter. The G test chooses "
            f"{listed}."
        )
    if "validation" in tables:
        lines.append(_validation_finding(pooled_rows(tables["validation"])))
    if tables["forecast"].empty:
        lines.append("There is no forecast: the day after the record is outside the chosen months.")
    return lines


def _validation_finding(pooled: pd.DataFrame) -> str:
    skill, checked = pooled["brier_skill"].dropna(), pooled["brier"].count()
    changed = [(pooled[f"{name}_fisher_p"] < 0.05).sum() for name in ("p00", "p11")]
    where = [f"has changed at {count} of {checked} stations" for count in changed]
    if checked == 1:
        where = ["has changed" if count else "has not clearly changed" for count in changed]
    text = (
        f"In the validation years, the chance of a dry day after a dry one {where[0]}, and that of "
        f"a wet day after a wet one {where[1]} (Fisher's test at 5%)."
    )
    if skill.empty:
        return text
    gain = "scores above" if skill.median() > 0 else "adds nothing to"
    score = f"the Brier skill is {skill.median():+.3f}"
    if len(skill) > 1:
        score += f" at the median station, and above 0 at {(skill > 0).sum()} of {len(skill)}"
    return f"{text} The next-day forecast {gain} the month's share of wet days: {score}."


def wetdry_page(chain: WetDryChain, tables: Tables) -> Page:
    calendar, lines = chain.table.calendar, findings(chain, tables)
    page = Page("Wet and dry days", f"Fitted on {format_years(chain.years)}.")

    def add(
        name: str, table: pd.DataFrame, headings: dict[str, str], note: str = "", digits: int = 2
    ) -> None:
        _add_table(page, table, headings, calendar, f"{note} More is in {name}.csv.", digits)

    page.verdict(lines[0])
    page.paragraph(" ".join(lines[1:]))
    if len(chain.table.stations) > 1:
        page.figure(network_figure(tables, calendar), "The network, month by month.")
    _add_station_figures(page, chain, tables)
    page.heading("Transitions")
    add(
        "transitions",
        tables["transitions"],
        _transition_headings(chain) | _SPELLS,
        _describe_states(chain),
    )
    page.heading("Order, trend and dependence")
    note = "A p below 0.05 means yes. Pooling months of different climates overstates the order."
    add("tests", tables["tests"], _TESTS, note)
    page.heading("Return periods of wet spells")
    note = "Days between wet spells of exactly this length, by the order that the G test chooses."
    add("spells", *_return_periods(tables["spells"]), note, digits=0)
    page.heading("Wet-day amounts")
    add("amounts", tables["amounts"], _AMOUNTS, f"In {chain.table.units}.")
    if "validation" in tables:
        page.heading("Validation")
        add("validation", tables["validation"], _VALIDATION, "A p below 0.05 means yes.")
    page.heading("Data")
    page.paragraph(chain.table.describe())
    return page


def _transition_headings(chain: WetDryChain) -> dict[str, str]:
    if len(chain.thresholds) == 1:
        return {"p01": "Wet after dry, %", "p11": "Wet after wet, %"}
    states = range(len(chain.thresholds) + 1)
    return {f"p{i}{j}": f"State {j} after {i}, %" for i in states for j in states}


def _return_periods(spells: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
    wet = spells[spells["state"] == "wet"]
    table = wet.loc[wet["length"] == 1, ["station", "month", "chosen_order"]]
    headings = {"chosen_order": "Order"}
    for length in _RETURN_LENGTHS:
        if len(days := wet.loc[wet["length"] == length, "return_days_chosen"]):
            table[f"of{length}"], headings[f"of{length}"] = days.to_numpy(), f"{length} days"
    return table, headings


def _describe_states(chain: WetDryChain) -> str:
    units = chain.table.units
    wet = "; ".join(f"{n} is from {cut:g} {units}" for n, cut in enumerate(chain.thresholds, 1))
    snow = " Wet means snow on the ground." if chain.table.quantity == "snow_depth" else ""
    if len(chain.thresholds) == 1:
        return f"A day is wet from {chain.thresholds[0]:g} {units}.{snow}"
    return f"State 0 is dry; {wet}.{snow}"


def _add_station_figures(page: Page, chain: WetDryChain, tables: Tables) -> None:
    days = pooled_rows(tables["amounts"]).set_index("station")["days"]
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


def _add_table(
    page: Page,
    table: pd.DataFrame,
    headings: dict[str, str],
    calendar: Calendar,
    caption: str,
    digits: int,
) -> None:
    """A lone station month by month, or each station of a network with its months pooled."""
    if table["station"].nunique() == 1:
        names = {str(number): name for number, name in enumerate(MONTH_NAMES[calendar], 1)}
        table, keys = table.replace({"month": names | {"all": "All"}}), {"month": "Month"}
    else:
        table, keys = pooled_rows(table), {"station": "Station"}
        caption = f"All months together. {caption.strip()}"
    p_values = [heading for heading in headings.values() if heading.endswith("? p")]
    page.table(
        worded(table, keys | headings), caption, digits=digits, most_rows=25, p_values=p_values
    )
