"""The findings and the page of the seasonal flow forecast. They take the result of `runoff`."""

import numpy as np
import pandas as pd

from snowchain.progress import track
from snowchain.report import runoff_figures as figures
from snowchain.report.page import InlineImage, Page, embed
from snowchain.report.wording import amount, judge, month_title, worded
from snowchain.stations.runoff import Runoff

MOST_DRAWN = 8
_WHOLE_AREA = "Whole area"
_CAPTIONS = (
    "The flow forecast against earlier years",
    "Hindcast: each year forecast from the other years",
    "Skill by month of issue, and from snow state to flow state",
)
_FORECAST = {
    "basin": "Basin",
    "median": "Median",
    "low": "Low (5%)",
    "high": "High (95%)",
    "normal": "Normal",
    "share": "Of normal, %",
    "p_dry": "Dry season, %",
    "p_normal": "Normal season, %",
    "p_wet": "Wet season, %",
    "method": "Made from",
}
_SCORES = {
    "basin": "Basin",
    "method": "Forecast from",
    "skill": "Skill",
    "skill_low": "Low (5%)",
    "skill_high": "High (95%)",
    "skill_over_flow": "Skill over flow alone",
    "years": "Years",
}


def findings(result: Runoff) -> dict[str, list[str]]:
    """For each basin: the forecast, how far it can be trusted, and what snow adds."""
    scores = _named(result.scores).set_index(["basin", "method"])
    return {
        row["basin"]: [_forecast(row), _trust(row), _what_snow_adds(scores.loc[row["basin"]])]
        for _, row in _named(result.forecast).iterrows()
    }


def summary(result: Runoff) -> list[str]:
    """The findings as lines, under each basin's name."""
    found = findings(result)
    if list(found) == [_WHOLE_AREA]:
        return found[_WHOLE_AREA]
    return [f"{basin}: {' '.join(lines)}" for basin, lines in found.items()]


def _named(table: pd.DataFrame) -> pd.DataFrame:
    zones = table["zone"].replace("all", _WHOLE_AREA)
    is_shared = table.groupby("zone")["station"].transform("nunique") > 1
    table = table.replace({"unit": {"million m3": "million m³"}})
    return table.assign(basin=zones.mask(is_shared, zones + " → " + table["station"]))


def _forecast(row: pd.Series) -> str:
    season = " to ".join(dict.fromkeys(map(month_title, row[["first_month", "last_month"]])))
    share = f", {row['percent_of_normal']:.0f}% of normal" if row["normal"] > 0 else ""
    text = (
        f"Expected flow in {season}: {amount(row['median'])} {row['unit']}{share} (90% interval "
        f"{amount(row['low'])} to {amount(row['high'])}). The chance of a dry season is "
        f"{_chance(row['p_dry'])}, of a normal one {_chance(row['p_normal'])}, and of a wet one "
        f"{_chance(row['p_wet'])}."
    )
    if row["method"] == "climatology":
        text += " This is only the normal."
    if np.isnan(row["observed"]):
        return text
    return f"{text} This season is over, and its flow was {amount(row['observed'])} {row['unit']}."


def _chance(probability: float) -> str:
    """A short record never makes anything certain."""
    return (
        "under 1%"
        if probability < 0.01
        else "over 99%"
        if probability > 0.99
        else f"{probability:.0%}"
    )


def _trust(row: pd.Series) -> str:
    issued, tested = month_title(row["issued"]), f"In {row['years']} years, each left out in turn"
    if row["method"] == "climatology":
        lacking = "".join(
            f" That month’s {figures.LABELS[name]} is not known."
            for name in ("snow", "flow")
            if np.isnan(row[name])
        )
        return f"{tested}, nothing that is known of {issued} gave a reliable forecast.{lacking}"
    verdict = judge(row["skill"], row["skill_low"], row["skill_high"], "climatology")
    return f"This rests on the {figures.LABELS[row['method']]} of {issued}. {tested}, it {verdict}."


def _what_snow_adds(scores: pd.DataFrame) -> str:
    both = scores.loc["snow_and_flow"]
    adds = both["skill_over_flow_low"] > 0 and both["skill_low"] > 0
    return (
        f"Snow {'adds' if adds else 'adds nothing certain'} to the river’s own persistence: the "
        f"skill is {scores.loc['flow', 'skill']:+.2f} from flow alone, {both['skill']:+.2f} from "
        f"snow and flow, and {scores.loc['snow', 'skill']:+.2f} from snow alone."
    )


def runoff_page(result: Runoff) -> Page:
    page = Page("Seasonal flow from snow cover")
    _add_runoff(page, result)
    return page


def add_flow_section(page: Page, result: Runoff | None) -> None:
    """The flow forecast in the report of a snow run, if that has one."""
    if result is not None:
        page.heading("River flow in the melt season")
        _add_runoff(page, result)


def _add_runoff(page: Page, result: Runoff) -> None:
    found, forecast = findings(result), _named(result.forecast)
    for basin, lines in list(found.items())[:MOST_DRAWN]:
        page.verdict(lines[0] if list(found) == [_WHOLE_AREA] else f"{basin}: {lines[0]}")
        page.paragraph(" ".join(lines[1:]))
    shown = forecast.assign(share=forecast["percent_of_normal"] / 100)
    page.table(
        worded(shown.replace({"method": figures.LABELS}), _FORECAST),
        f"Volumes are in {forecast['unit'].iloc[0]}. The normal is the median of the earlier "
        "years. The driest third of them count as dry, and the wettest third as wet.",
        digits=1,
    )
    _add_figures(page, result, forecast)
    page.table(
        worded(_named(result.scores).replace({"method": figures.LABELS}), _SCORES),
        "Skill is 1 for a perfect forecast, and 0 for one no better than the mean of the other "
        "years. An interval that reaches 0 shows no certain gain.",
        digits=2,
    )
    for text in result.inputs:
        page.paragraph(text)


def _add_figures(page: Page, result: Runoff, forecast: pd.DataFrame) -> None:
    if len(forecast) > MOST_DRAWN:
        page.paragraph(f"The first {MOST_DRAWN} basins are drawn. Choose others with --pairs.")
    drawn: dict[str, dict[str, InlineImage]] = {caption: {} for caption in _CAPTIONS}
    rows = [row for _, row in forecast.head(MOST_DRAWN).iterrows()]
    for row in track(rows, "Drawing", len(rows)):
        hindcast, cross, by_month = (
            table[(table["zone"] == row["zone"]) & (table["station"] == row["station"])]
            for table in (result.hindcast, result.cross, result.scores_by_month)
        )
        own = (
            figures.forecast_figure(row, hindcast),
            figures.hindcast_figure(row, hindcast),
            figures.skill_figure(row, by_month, cross),
        )
        for caption, figure in zip(_CAPTIONS, own, strict=True):
            if len(rows) == 1:
                page.figure(figure, f"{caption}.")
            else:
                drawn[caption][row["basin"]] = embed(figure)
    for caption, images in drawn.items():
        if images:
            page.picker(caption, images)
