"""Figures and page of the screening of annual series."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from snowchain.progress import track
from snowchain.report.drawing import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, literal, new_figure
from snowchain.report.page import Page, embed
from snowchain.stations.annual import Law, Screening, probability_plot, rank_laws
from snowchain.stations.annual.laws import l_moment_curve
from snowchain.text import name_some

LAW_TITLES = {
    "normal": "Normal",
    "lognormal2": "Lognormal, 2 parameters",
    "lognormal3": "Lognormal, 3 parameters",
    "pearson3": "Pearson III",
    "logpearson3": "Log-Pearson III",
    "gumbel": "Gumbel",
}
_MOST_WITH_ALL_LAWS = 16
_MOST_DRAWN = 100
_PERCENTS = (1, 10, 50, 90, 99)
_FINDINGS = {
    "station": "Station", "years": "Years", "mean": "Mean", "deviation": "Deviation",
    "findings": "Findings", "best_law": "Best law", "transform": "Transform",
}  # fmt: skip
_TESTS = {
    "station": "Station", "grubbs": "Grubbs G", "grubbs_limit": "limit", "runs_z": "Runs Z",
    "spearman_z": "Spearman Z", "slope": "Slope a year", "skewness": "Skewness",
    "detrended_skewness": "detrended", "skewness_limit": "limit", "hurst": "Hurst H",
}  # fmt: skip


def station_figure(
    screening: Screening, station: str, *, laws: int = 6, units: str = "mm"
) -> Figure:
    """A station's series, and the probability plots of its best-ranked laws."""
    series = screening.detrended[station]
    ranked = rank_laws(series)[:laws]
    # Fixed margins draw several times faster than an automatic layout.
    if laws == 1:
        figure = Figure(figsize=(8.6, 3.2))
        cells = figure.add_gridspec(1, 3, left=0.08, right=0.98, bottom=0.16, wspace=0.25)
        top, places = cells[0, :2], [cells[0, 2]]
    else:
        figure = Figure(figsize=(8.6, 7.6))
        cells = figure.add_gridspec(3, 3, left=0.08, right=0.98, bottom=0.07, top=0.95, hspace=0.5)
        top, places = cells[0, :], [cells[1 + at // 3, at % 3] for at in range(6)]
    _draw_series(figure.add_subplot(top), screening, station, units)
    for law, place in zip(ranked, places, strict=False):
        _draw_probability_plot(figure.add_subplot(place), series, law)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        axes.yaxis.set_major_locator(MaxNLocator(4))
    return figure


def l_moment_figure(screening: Screening) -> Figure:
    """L-CV and L-kurtosis against L-skewness, with the places of the laws."""
    figure, (spread, peak) = new_figure(8.6, 3.9, columns=2, sharex=True)
    rows = screening.stations.dropna(subset="l_skewness")
    for name, colour in (("pearson3", GREEN), ("lognormal3", ORANGE)):
        peak.plot(*l_moment_curve(name), color=colour, label=LAW_TITLES[name])
    for name, marker, colour in (("normal", "s", "black"), ("gumbel", "^", PURPLE)):
        peak.plot(*l_moment_curve(name), marker, color=colour, label=LAW_TITLES[name], zorder=4)
    for axes, column, label in ((spread, "l_cv", "L-CV"), (peak, "l_kurtosis", "L-kurtosis")):
        axes.plot(rows["l_skewness"], rows[column], "o", color=BLUE, alpha=0.6, ms=4)
        axes.plot(
            rows["l_skewness"].mean(), rows[column].mean(), "P", color=RED, ms=9, label="Mean"
        )
        axes.set(xlabel="L-skewness", ylabel=label)
    if len(rows) <= _MOST_WITH_ALL_LAWS:
        for name, x, y in rows[["station", "l_skewness", "l_cv"]].to_numpy():
            spread.annotate(literal(name)[:20], (x, y), (3, 3), textcoords="offset points", size=7)
    peak.set_xlim(min(rows["l_skewness"].min(), 0) - 0.1, max(rows["l_skewness"].max(), 0.2) + 0.1)
    peak.set_ylim(
        min(rows["l_kurtosis"].min(), 0.1) - 0.05, max(rows["l_kurtosis"].max(), 0.2) + 0.1
    )
    peak.legend(frameon=False, fontsize=8, loc="upper left")
    return figure


def screening_summary(screening: Screening) -> str:
    rows = screening.stations
    tested = rows.dropna(subset="trend")
    counts = {
        "with outliers": (tested["outliers"] > 0).sum(),
        "with a trend": tested["trend"].sum(),
        "not random": len(tested) - tested["random"].sum(),
        "not normal": len(tested) - tested["normal"].sum(),
        "too short or too even to test": len(rows) - len(tested),
    }
    found = ", ".join(f"{count} {what}" for what, count in counts.items() if count)
    return (
        f"{len(rows)} station{'s' * (len(rows) > 1)} screened: {found or 'nothing found'}. "
        f"Missing years filled: {len(screening.estimates)} of "
        f"{screening.record.isna().to_numpy().sum()}. No measured value was changed or dropped."
    )


def add_findings(page: Page, screening: Screening) -> None:
    page.table(
        labelled(screening.stations, _FINDINGS),
        "The best law has the straightest probability plot. The transform is the law that the "
        "forecast uses: normal where the skewness allows, and never one with unlikely tails.",
        digits=1,
    )


def labelled(table: pd.DataFrame, labels: dict[str, str]) -> pd.DataFrame:
    return table[list(labels)].rename(columns=labels)


def screen_page(screening: Screening, subtitle: str, units: str = "mm") -> Page:
    page = Page("Screening of annual series", subtitle)
    page.verdict(screening_summary(screening))
    add_findings(page, screening)
    tested = screening.stations.dropna(subset="trend")
    if len(screening.outliers):
        page.heading("Outliers")
        page.table(
            screening.outliers.set_axis(
                ["Station", "Year", "Value", "Low limit", "High limit"], axis=1
            ),
            "Check these against the source. Grubbs' limits assume a normal law, so a true wet "
            "year at a dry station often lies past them.",
            digits=1,
        )
    if len(tested):
        _add_stations(page, screening, tested, units)
        page.heading("L-moment ratios")
        page.figure(
            l_moment_figure(screening),
            "A blue point for each station. In the first panel, stations of one region gather. "
            "In the second, their mean lies near the law that suits them.",
        )
        page.heading("Tests")
        page.table(
            labelled(tested, _TESTS),
            "Grubbs' test is at 0.5 %. The others are at 5 %, where a Z past ±1.96 is significant, "
            "so each flags about one sound station in twenty.",
            digits=2,
        )
    if len(screening.estimates):
        page.heading("Filled years")
        header = ["Station", "Year", "Value", "Donor", "Correlation", "Shared years"]
        page.table(screening.estimates.set_axis(header, axis=1), digits=2, most_rows=30)
    return page


def _add_stations(page: Page, screening: Screening, tested: pd.DataFrame, units: str) -> None:
    laws = 6 if len(tested) <= _MOST_WITH_ALL_LAWS else 1
    by_interest = tested.sort_values(
        "findings", key=lambda found: found == "nothing found", kind="stable"
    )
    names = by_interest["station"].head(_MOST_DRAWN).sort_index()
    page.heading("Series and probability plots")
    page.paragraph(
        "In a probability plot the points are the measured years, less any trend. The line is the "
        "law, and the band holds each point 95 % of the time if the law is true."
    )
    if laws == 1:
        rest = tested["station"][~tested["station"].isin(names)]
        page.paragraph(
            f"Only the best law is drawn. Choose up to {_MOST_WITH_ALL_LAWS} stations with "
            "--stations to see all six." + (f" Not drawn: {name_some(rest)}." if len(rest) else "")
        )
    figures = {
        name: embed(station_figure(screening, name, laws=laws, units=units))
        for name in track(names, "Drawing", len(names))
    }
    page.picker("Station", figures)


def _draw_series(axes: Any, screening: Screening, station: str, units: str) -> None:
    measured = screening.record[station]
    estimates = screening.filled[station].where(measured.isna()).dropna()
    trend = (measured - screening.detrended[station]).dropna()
    outliers = screening.outliers[screening.outliers["station"] == station]
    axes.plot(measured, "o-", color=BLUE, ms=3, lw=1, label="Measured")
    if len(estimates):
        axes.plot(estimates, "o", mfc="white", color=GREY, ms=4, label="Filled")
    if trend.any():
        axes.plot(trend + measured.mean(), color=ORANGE, label="Trend")
    if len(outliers):
        axes.plot(outliers["year"], outliers["value"], "o", color=RED, ms=7, label="Outlier")
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    axes.set_ylabel(units)
    axes.set_title(literal(station)[:24], loc="left", fontsize=10)
    axes.legend(
        frameon=False, fontsize=8, ncols=4, loc="lower right", bbox_to_anchor=(1, 1),
        borderaxespad=0, columnspacing=0.8, handletextpad=0.3,
    )  # fmt: skip


def _draw_probability_plot(axes: Any, series: pd.Series, law: Law) -> None:
    plot = probability_plot(series, law)
    scores = ndtri(plot["probability"].to_numpy())
    axes.fill_between(scores, plot["lower"], plot["upper"], color=BLUE, alpha=0.15, lw=0)
    axes.plot(scores, plot["fitted"], color=BLUE, lw=1)
    axes.plot(scores, plot["observed"], "o", color="black", ms=2.5)
    axes.set_xticks(ndtri(np.array(_PERCENTS) / 100), map(str, _PERCENTS))
    margin = np.ptp(plot["observed"]) / 4
    axes.set_ylim(plot["observed"].min() - margin, plot["observed"].max() + margin)
    axes.set_xlabel("Years below, %", fontsize=8)
    axes.set_title(f"{LAW_TITLES[law.name]}: r = {law.ppcc:.3f}", fontsize=9)
