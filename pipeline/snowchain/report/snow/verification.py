"""The sections on how the forecast did in the test years."""

import pandas as pd

from snowchain.progress import track
from snowchain.report import diagrams, maps
from snowchain.report.page import InlineImage, Page
from snowchain.report.snow.results import SnowResults
from snowchain.report.snow.tables import in_km2, month_names, whole_numbers
from snowchain.snow import rasters
from snowchain.snow.evaluate import Hindcast, month_verdict, pooled_rows
from snowchain.zones import ALL

_TITLES = {
    "zone": "Zone", "method": "Method", "year": "Year", "month": "Month", "lead": "Lead",
    "elevation": "Elevation", "pod": "POD", "far": "FAR", "csi": "CSI", "brier": "Brier",
    "brier_skill": "Brier skill", "brier_skill_low": "90% from", "brier_skill_high": "90% to",
    "roc_area": "ROC area",
}  # fmt: skip
_DIFFERENCES = {"exact": "Exact", "right_high": "Close", "right_low": "Far", "wrong": "Wrong"}
_SCORES = ("pod", "far", "csi", "brier", "brier_skill", "brier_skill_low", "brier_skill_high")
_MOST_YEARS = 30


def add_verification(page: Page, results: SnowResults) -> None:
    forecast, hindcast, method = results.forecast, results.hindcast, results.choice.method
    own_month = month_verdict(hindcast, method, forecast.month, forecast.lead) if hindcast else ""
    page.heading("How it did in the test years" if hindcast else "The method")
    page.paragraph(
        f"From {forecast.origin.title}, the {method} chain was used, as {results.choice.reason}. "
        f"{own_month} Climatology is each cell's usual frequency of snow in that month; a Brier "
        "skill above 0 beats it."
    )
    if hindcast is not None:
        _add_test_months(page, results, hindcast)
        _add_area_scores(page, hindcast, method, forecast.lead)
        _add_scores(page, hindcast, method)
        _add_diagrams(page, results, hindcast)


def _add_test_months(page: Page, results: SnowResults, hindcast: Hindcast) -> None:
    method, previews = results.choice.method, hindcast.previews
    months = sorted({month for month, _ in previews}, reverse=True)[:_MOST_YEARS]
    if not months:
        return
    comparison, pictures = maps.Comparison(results.basemap), {}
    for month in track(months, "Drawing", len(months)):
        comparison.show(previews[month, method], previews[month, "observed"], month.title)
        pictures[month.title] = InlineImage(comparison.pixels())
    page.picker("Test month", pictures)
    rows = pooled_rows(hindcast.areas, method=method, year=None, month=months[0].number)
    rows = rows[rows.year != ALL]
    observed, expected, low, high, normal = (
        in_km2(rows[f"{name}_km2"], rows.area_km2)
        for name in ("observed", "expected", "low", "high", "normal")
    )
    table = {
        "Year": rows.year,
        "Observed": observed,
        "Expected": expected,
        "90% interval": low + " to " + high,
        "Normal": normal,
        "Best cut": rows.best_cut,
    }
    for name, title in _DIFFERENCES.items():
        table[f"{title}, %"] = 100 * rows[f"{name}_share"]
    with page.folded(f"Each tested {months[0].name}"):
        page.table(
            pd.DataFrame(table),
            "Snow area in km², forecast one month ahead, over the cells that were seen. The best "
            "cut is the probability from which the forecast area matches the observed one. The "
            "last columns share the area by the error of the probability: 0, up to 0.5, below 1, "
            "and 1.",
            digits=1,
        )


def _add_area_scores(page: Page, hindcast: Hindcast, method: str, lead: int) -> None:
    rows = pooled_rows(hindcast.area_scores, method=method, lead=lead, month=None)
    held = whole_numbers(rows.coverage * rows.months)
    table = {
        "Month": month_names(rows.month, hindcast.trial.archive.calendar),
        "90% interval held": held + " of " + whole_numbers(rows.months),
        "Skill of the expected area": rows.area_skill,
        "Skill of the chances": rows.rps_skill,
    }
    with page.folded("The area, its interval and its chances, by month"):
        page.table(
            pd.DataFrame(table),
            "Skill is over the normal: 0 is no gain, and 1 is perfect. That of the chances is the "
            "ranked probability skill. One month has few tests, so its skill is rough; "
            "area_scores.csv has the intervals, and each zone.",
            digits=2,
        )


def _add_scores(page: Page, hindcast: Hindcast, method: str) -> None:
    def shown(rows: pd.DataFrame, key: str, scores: tuple[str, ...] = _SCORES) -> pd.DataFrame:
        return rows[[key, *scores]].dropna(axis="columns", how="all").rename(columns=_TITLES)

    def add_by(key: str, scores: pd.DataFrame | None) -> None:
        if scores is None:
            return
        rows = pooled_rows(scores, method=method, **{key: None})
        rows = rows[rows[key] != ALL]
        if key == "month":
            rows = rows.assign(month=month_names(rows.month, plan.archive.calendar))
        if len(rows) > 1:
            with page.folded(f"The {method} chain by {key}"):
                page.table(shown(rows, key), most_rows=1000)

    scores, plan, every = hindcast.scores, hindcast.trial, (*_SCORES, "roc_area")
    page.heading("Scores")
    page.paragraph(
        "POD is the share of snow that was forecast, FAR the share of snow forecasts that were "
        "wrong, and CSI combines them; a probability of 0.5 or more counts as snow. Brier is the "
        "mean squared error of the probability. Forecasts are one month ahead unless stated."
    )
    page.table(shown(pooled_rows(scores), "method", every), "All cells and test months.")
    with page.folded("Only the cells that vary between years"):
        page.table(
            shown(pooled_rows(hindcast.scores_varying), "method", every),
            "Always-snow and never-snow cells flatter any method.",
        )
    for key in ("month", "year", "zone"):
        add_by(key, scores)
    add_by("elevation", hindcast.scores_by_elevation)
    add_by("lead", hindcast.scores_by_lead)


def _add_diagrams(page: Page, results: SnowResults, hindcast: Hindcast) -> None:
    method = results.choice.method
    picture = maps.Picture.of(results.folder.preview(f"skill_{method}.tif"))
    with page.side_by_side():
        page.figure(
            maps.half_page_map(picture, results.basemap, rasters.SKILL_RAMP, maps.SKILL_LABEL),
            f"Where the {method} chain beat climatology (green) and where it did not (brown). "
            "A single cell has few test months, so read regions, not cells.",
        )
        page.figure(
            diagrams.reliability_diagram(hindcast.reliability),
            "Reliability diagram. On the dashed line, snow comes as often as the forecast says.",
        )
        page.figure(
            diagrams.performance_diagram(hindcast.scores),
            "Performance diagram. The top right is perfect. Small marks are single years.",
        )
