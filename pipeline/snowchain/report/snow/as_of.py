"""The section on how the forecasts from inside a month did in the test years."""

import pandas as pd

from snowchain.calendars import MONTH_NAMES, format_years
from snowchain.report.page import Page
from snowchain.report.snow.results import AsOfResult, SnowResults
from snowchain.report.snow.tables import month_names
from snowchain.snow.as_of import season_of
from snowchain.snow.evaluate import Hindcast, pooled_rows
from snowchain.zones import ALL


def add_as_of_tests(page: Page, results: SnowResults) -> None:
    if not results.as_of:
        return
    first = results.as_of[0].forecast
    names = MONTH_NAMES[first.month.calendar]
    *earlier, last = (names[number - 1] for number in season_of(first.origin.number))
    page.heading(f"How the forecasts as of {first.as_of.title} were tested")
    page.paragraph(
        f"They learn from {format_years(first.training.years)}, with every year cut after day "
        f"{first.as_of.day} of the month. The tests are forecasts from that day of "
        f"{', '.join(earlier)} and {last}. Do not compare their skill with that of a whole month "
        "ahead."
    )
    for each in results.as_of:
        page.paragraph(_method_text(each))
        if each.hindcast is not None:
            page.table(_skills(each, each.hindcast), _caption(each))


def _method_text(result: AsOfResult) -> str:
    method, reason = result.choice.method, result.choice.reason
    text = f"For {result.forecast.month.title}, the {method} chain was used, as {reason}."
    return text if result.hindcast else f"{text} The record is too short to test it."


def _skills(result: AsOfResult, hindcast: Hindcast) -> pd.DataFrame:
    rows = pooled_rows(hindcast.scores, method=result.choice.method, month=None)
    first = season_of(result.forecast.origin.number)[0]
    rows = rows.sort_values(
        "month", key=lambda x: x.map(lambda n: -1 if n == ALL else (n - first) % 12)
    )
    column = hindcast.trial.reference.column
    table = {
        "Month forecast": month_names(rows.month, result.forecast.month.calendar),
        "Brier skill": rows[column],
        "90% from": rows[f"{column}_low"],
        "90% to": rows[f"{column}_high"],
        "Brier": rows.brier,
        "CSI": rows.csi,
    }
    if not result.forecast.lead:
        table["Skill over plain climatology"] = rows.brier_skill
    return pd.DataFrame(table).dropna(axis="columns", how="all")


def _caption(result: AsOfResult) -> str:
    if result.forecast.lead:
        return "The next month. The Brier skill is over climatology."
    return (
        "The month in progress. The Brier skill is over the climatology of the rest of the month: "
        "how often the month came out as snow in the years in which the cell had shown the same "
        "by that day. The skill over plain climatology is larger only because it counts snow that "
        "was already seen. scores_as_of.csv has each zone and year."
    )
