"""The report of a snow run."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from snowchain.calendars import MONTH_NAMES, format_years
from snowchain.chain import UNKNOWN
from snowchain.options.snow import SNOW_WHEN
from snowchain.output import OutputFolder
from snowchain.progress import track
from snowchain.report import diagrams, maps
from snowchain.report.page import Page, embed
from snowchain.report.runoff import add_flow_section
from snowchain.report.sensors import add_sensors
from snowchain.snow.evaluate import (
    Hindcast,
    MethodChoice,
    month_verdict,
    pooled_rows,
)
from snowchain.snow.forecast import Forecast, Outlook
from snowchain.snow.history import History
from snowchain.snow.model import LatticeSample
from snowchain.snow.sensors import Finding
from snowchain.stations.runoff import Runoff
from snowchain.zones import ALL

_TITLES = {
    "zone": "Zone", "method": "Method", "year": "Year", "month": "Month", "lead": "Lead",
    "elevation": "Elevation", "pod": "POD", "far": "FAR", "csi": "CSI", "brier": "Brier",
    "brier_skill": "Brier skill", "brier_skill_low": "90% from", "brier_skill_high": "90% to",
    "roc_area": "ROC area", "area_km2": "Area, km²", "expected_km2": "Expected snow, km²",
    "low_km2": "90% from", "high_km2": "90% to", "share": "Share, %", "held": "Interval held, %",
    "observed_km2": "Observed snow, km²", "best_cut": "Best cut",
}  # fmt: skip
_SCORES = ("pod", "far", "csi", "brier", "brier_skill", "brier_skill_low", "brier_skill_high")
_MOST_YEARS = 30


@dataclass(frozen=True)
class SnowResults:
    """What a run has made. Its rasters are still staged in `folder`."""

    folder: OutputFolder
    forecast: Forecast
    outlook: Outlook
    hindcast: Hindcast | None
    choice: MethodChoice
    sample: LatticeSample
    history: History
    season: pd.DataFrame
    sensors: Sequence[Finding] = ()
    newer: Sequence[Outlook] = ()  # from later scenes than `outlook`, so they are shown first
    flow: Runoff | None = None

    @property
    def outlooks(self) -> list[Outlook]:
        return [*self.newer, self.outlook]


def snow_page(results: SnowResults, title: str | None) -> Page:
    forecast, hindcast, method = results.forecast, results.hindcast, results.choice.method
    month, zones = forecast.month, forecast.archive.zones
    page = Page(
        f"{f'{title}: snow' if title else 'Snow'} forecast for {month.title}",
        f"From the snow of {forecast.origin.title}, by the {method} chain trained on "
        f"{format_years(forecast.model.train)}.",
    )
    page.verdict(results.outlook.verdict)
    page.figure(
        maps.probability_map(results.folder.preview(f"probability_{month}.tif"), zones=zones),
        f"The chance that each cell has snow {SNOW_WHEN[forecast.model.statistic]} {month.title}.",
    )
    _add_areas(page, results.outlook.areas)
    own_month = month_verdict(hindcast, method, month, forecast.lead) if hindcast else ""
    page.paragraph(
        f"The {method} chain was used, as {results.choice.reason}. {own_month} Climatology is "
        "each cell's usual frequency of snow in that month; a Brier skill above 0 beats it."
    )
    add_flow_section(page, results.flow)
    if hindcast is not None:
        _add_test_years(page, hindcast, method)
        _add_scores(page, hindcast, method)
        _add_diagrams(page, results, hindcast)
    add_sensors(page, results.sensors)
    page.heading("Data coverage")
    page.figure(
        diagrams.coverage_chart(_coverage(results.sample)),
        "The share of cells seen at least once in each month. Light grey months have no map.",
    )
    return page


def _add_areas(page: Page, areas: pd.DataFrame) -> None:
    table = areas.assign(share=100 * areas["expected_share"], held=100 * areas["coverage"])
    columns = ["zone", "area_km2", "expected_km2", "share"]
    caption = "Expected snow-covered area."
    if areas["low_km2"].notna().any():
        columns += ["low_km2", "high_km2", "held"]
        caption += (
            " The interval comes from the errors of the test months, and the last column says how "
            "often it held in them."
        )
    table = table[columns].replace({"zone": {ALL: "Whole area"}})
    page.table(table.rename(columns=_TITLES), caption, digits=int(areas["area_km2"].min() < 1000))


def _add_test_years(page: Page, hindcast: Hindcast, method: str) -> None:
    archive, previews = hindcast.trial.archive, hindcast.previews
    months = sorted({month for month, _ in previews}, reverse=True)[:_MOST_YEARS]
    if not months:
        return
    page.heading("How it did in the test years")
    comparison, pictures = maps.Comparison(archive.grid, archive.zones), {}
    for month in track(months, "Drawing", len(months)):
        figure = comparison.show(previews[month, method], previews[month, "observed"], month.title)
        pictures[month.title] = embed(figure)
    page.picker("Test month", pictures)
    areas = pooled_rows(hindcast.areas, method=method, year=None, month=months[0].number)
    columns = ["year", "observed_km2", "expected_km2", "low_km2", "high_km2", "best_cut"]
    page.table(
        areas.loc[areas["year"] != ALL, columns].rename(columns=_TITLES),
        "Snow area in those months, forecast one month ahead, over the cells that were seen. "
        "The best cut is the probability from which the forecast area matches the observed one.",
        digits=1,
    )


def _add_scores(page: Page, hindcast: Hindcast, method: str) -> None:
    def add(rows: pd.DataFrame, key: str, caption: str, scores: tuple[str, ...] = _SCORES) -> None:
        if not rows.empty:
            shown = rows[[key, *scores]].dropna(axis="columns", how="all")
            page.table(shown.rename(columns=_TITLES), caption)

    def by(scores: pd.DataFrame, key: str) -> pd.DataFrame:
        rows = pooled_rows(scores, method=method, **{key: None})
        return rows[rows[key] != ALL]

    page.heading("Scores")
    page.paragraph(
        "POD is the share of snow that was forecast, FAR the share of snow forecasts that were "
        "wrong, and CSI combines them; a probability of 0.5 or more counts as snow. Brier is the "
        "mean squared error of the probability. Forecasts are one month ahead unless stated."
    )
    scores, plan = hindcast.scores, hindcast.trial
    add(pooled_rows(scores), "method", "All cells and test months.", (*_SCORES, "roc_area"))
    add(
        pooled_rows(hindcast.scores_varying),
        "method",
        "Only cells that vary between years. Always-snow and never-snow cells flatter any method.",
        (*_SCORES, "roc_area"),
    )
    names = dict(enumerate(MONTH_NAMES[plan.archive.calendar], 1))
    monthly = by(scores, "month")
    add(monthly.assign(month=monthly["month"].map(names)), "month", f"The {method} chain by month.")
    add(by(scores, "year"), "year", f"The {method} chain by year.", _SCORES[:5])
    if plan.archive.zones is not None:
        add(by(scores, "zone"), "zone", f"The {method} chain by zone.")
    if hindcast.scores_by_elevation is not None:
        rows = by(hindcast.scores_by_elevation, "elevation")
        add(rows, "elevation", f"The {method} chain by elevation.")
    if len(plan.leads) > 1:
        add(by(hindcast.scores_by_lead, "lead"), "lead", f"The {method} chain by months of lead.")


def _add_diagrams(page: Page, results: SnowResults, hindcast: Hindcast) -> None:
    method, zones = results.choice.method, results.forecast.archive.zones
    page.heading("Diagrams")
    page.figure(
        diagrams.performance_diagram(hindcast.scores),
        "Performance diagram. The top right is perfect. Small marks are single years.",
    )
    page.figure(
        diagrams.reliability_diagram(hindcast.reliability),
        "Reliability diagram. On the dashed line, snow comes as often as the forecast says.",
    )
    page.figure(
        maps.skill_map(results.folder.preview(f"skill_{method}.tif"), zones=zones),
        f"Where the {method} chain beat climatology (green) and where it did not (brown). "
        "A single cell has few test months, so read regions, not cells.",
    )


def _coverage(sample: LatticeSample) -> pd.Series:
    known = {
        month: observation.state != UNKNOWN for month, observation in sample.observations.items()
    }
    ever = int(np.any(list(known.values()), axis=0).sum()) or 1
    return pd.Series({str(month): np.count_nonzero(each) / ever for month, each in known.items()})
