"""Figures and page of the screening of annual series."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from snowchain.progress import track
from snowchain.report.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    literal,
    new_figure,
    whole_years,
)
from snowchain.report.page import Page, embed
from snowchain.stations.annual import Law, Screening, probability_plot, rank_laws
from snowchain.stations.annual.distributions import l_cv_curve, l_moment_curve
from snowchain.text import name_some

DISTRIBUTION_TITLES = {
    "normal": "Normal",
    "lognormal2": "Lognormal, 2 parameters",
    "lognormal3": "Lognormal, 3 parameters",
    "pearson3": "Pearson III",
    "logpearson3": "Log-Pearson III",
    "gumbel": "Gumbel",
}
_MOST_WITH_ALL_PLOTS = 16
_MOST_DRAWN = 100
_PERCENTS = (1, 10, 50, 90, 99)
_FINDINGS = {
    "station": "Station", "years": "Years", "mean": "Mean", "deviation": "Standard deviation",
    "minimum": "Minimum", "maximum": "Maximum", "findings": "Findings",
    "best_law": "Best distribution", "transform": "Used in the forecast",
}  # fmt: skip
_OUTLIERS = {
    "station": "Station", "year": "Year", "value": "Value", "grubbs_low": "Low limit",
    "grubbs_high": "High limit",
}  # fmt: skip
_FILLED = {
    "station": "Station", "year": "Year", "value": "Value", "donor": "Filled from",
    "correlation": "Correlation", "shared_years": "Shared years",
}  # fmt: skip
_TESTS = {
    "station": "Station", "grubbs": "Grubbs G", "grubbs_limit": "Limit of G", "runs_z": "Runs Z",
    "runs_p": "Runs p", "spearman_z": "Trend Z", "spearman_p": "Trend p",
    "slope": "Change a year", "skewness": "Skewness", "detrended_skewness": "Without the trend",
    "skewness_limit": "Limit of skewness", "hurst": "Hurst H",
}  # fmt: skip


def station_figure(
    screening: Screening, station: str, *, laws: int, units: str, title: str
) -> Figure:
    """A station's series, and the probability plots of its best-ranked distributions."""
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
    _draw_series(figure.add_subplot(top), screening, station, units, title)
    for law, place in zip(ranked, places, strict=False):
        _draw_probability_plot(figure.add_subplot(place), series, law)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        axes.yaxis.set_major_locator(MaxNLocator(4))
    return figure


def l_moment_figure(screening: Screening, labels: dict[str, str]) -> Figure:
    """L-CV and L-kurtosis against L-skewness, with the places of the distributions."""
    figure, (spread, peak) = new_figure(8.6, 3.9, columns=2, sharex=True)
    rows = screening.stations.dropna(subset="l_skewness")
    for name, colour in (("pearson3", GREEN), ("lognormal3", ORANGE)):
        peak.plot(*l_moment_curve(name), color=colour, label=DISTRIBUTION_TITLES[name])
    spread.plot(*l_cv_curve("gamma"), color=GREEN, label="Gamma")
    spread.plot(*l_cv_curve("lognormal2"), color=ORANGE, label=DISTRIBUTION_TITLES["lognormal2"])
    for name, marker, colour in (("normal", "s", "black"), ("gumbel", "^", PURPLE)):
        peak.plot(
            *l_moment_curve(name), marker, color=colour, label=DISTRIBUTION_TITLES[name], zorder=4
        )
    for axes, column, label in ((spread, "l_cv", "L-CV"), (peak, "l_kurtosis", "L-kurtosis")):
        axes.plot(rows["l_skewness"], rows[column], "o", color=BLUE, alpha=0.6, ms=4)
        axes.plot(
            rows["l_skewness"].mean(), rows[column].mean(), "P", color=RED, ms=9, label="Mean"
        )
        axes.set(xlabel="L-skewness", ylabel=label)
        axes.xaxis.set_major_locator(MaxNLocator(5))
    if len(rows) <= _MOST_WITH_ALL_PLOTS:
        for name, x, y in rows[["station", "l_skewness", "l_cv"]].to_numpy():
            label = literal(labels.get(name, name).removesuffix(f" ({name})")[:20])
            spread.annotate(label, (x, y), (3, 3), textcoords="offset points", size=7)
    peak.set_xlim(min(rows["l_skewness"].min(), 0) - 0.1, max(rows["l_skewness"].max(), 0.2) + 0.1)
    peak.set_ylim(
        min(rows["l_kurtosis"].min(), 0.1) - 0.05, max(rows["l_kurtosis"].max(), 0.2) + 0.1
    )
    spread.set_ylim(0.7 * rows["l_cv"].min(), 1.15 * rows["l_cv"].max())
    spread.legend(frameon=False, fontsize=8, loc="best")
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
        "too short or too constant to test": len(rows) - len(tested),
    }
    found = ", ".join(f"{count} {what}" for what, count in counts.items() if count)
    missing = screening.record.isna().to_numpy().sum()
    filled = f"Missing years filled: {len(screening.estimates)} of {missing}."
    gaps = filled if missing else "No year is missing."
    return (
        f"{len(rows)} station{'s' * (len(rows) > 1)} screened: {found or 'nothing found'}. "
        f"{gaps} No measured value was changed or dropped."
    )


def add_findings(page: Page, screening: Screening, labels: dict[str, str]) -> None:
    rows = screening.stations
    titles = {key: rows[key].map(DISTRIBUTION_TITLES) for key in ("best_law", "transform")}
    page.table(
        labelled(rows.assign(**titles), _FINDINGS, labels),
        "The best distribution has the straightest probability plot. The forecast uses the normal "
        "distribution where the skewness allows, and never one with unlikely extremes.",
        digits=1,
    )


def labelled(
    table: pd.DataFrame, headings: dict[str, str], labels: dict[str, str] | None = None
) -> pd.DataFrame:
    """Columns under their headings, and stations under their `labels`."""
    names = {key: table[key].replace(labels or {}) for key in ("station", "donor") if key in table}
    return table.assign(**names)[list(headings)].rename(columns=headings)


def screen_page(screening: Screening, subtitle: str, units: str, labels: dict[str, str]) -> Page:
    page = Page("Screening of annual series", subtitle)
    page.verdict(screening_summary(screening))
    add_findings(page, screening, labels)
    tested = screening.stations.dropna(subset="trend")
    if len(screening.outliers):
        page.heading("Outliers")
        page.table(
            labelled(screening.outliers, _OUTLIERS, labels),
            "Check these against the source. Grubbs' limits assume a normal distribution, so a "
            "true wet year at a dry station often lies past them.",
            digits=1,
        )
    if len(tested):
        _add_stations(page, screening, tested, units, labels)
        page.heading("L-moment ratios")
        page.figure(
            l_moment_figure(screening, labels),
            "A blue point for each station. Stations of one region lie close together. Their mean "
            "lies near the curve or mark of the distribution that suits them.",
        )
        page.heading("Tests")
        page.table(
            labelled(tested, _TESTS, labels),
            "Grubbs' test is at 0.5 %. The others are at 5 %, where p < 0.05 is significant, "
            "so each marks about one good station in twenty. The trend test is Spearman's.",
            digits=2,
            p_values=["Runs p", "Trend p"],
        )
    if len(screening.estimates):
        page.heading("Filled years")
        page.table(labelled(screening.estimates, _FILLED, labels), digits=2, most_rows=30)
    return page


def _add_stations(
    page: Page, screening: Screening, tested: pd.DataFrame, units: str, labels: dict[str, str]
) -> None:
    laws = 6 if len(tested) <= _MOST_WITH_ALL_PLOTS else 1
    by_interest = tested.sort_values(
        "findings", key=lambda found: found == "nothing found", kind="stable"
    )
    names = by_interest["station"].head(_MOST_DRAWN).sort_index()
    page.heading("Series and probability plots")
    page.paragraph(
        "In a probability plot the points are the measured years, less any trend. The line is the "
        "distribution. If it is the true one, each point lies in the band 95 % of the time."
    )
    if laws == 1:
        rest = tested["station"][~tested["station"].isin(names)]
        page.paragraph(
            f"Only the best one is drawn. Choose up to {_MOST_WITH_ALL_PLOTS} stations with "
            "--stations to see all six." + (f" Not drawn: {name_some(rest)}." if len(rest) else "")
        )
    figures = {
        labels.get(name, name): embed(
            station_figure(screening, name, laws=laws, units=units, title=labels.get(name, name))
        )
        for name in track(names, "Drawing", len(names))
    }
    page.picker("Station", figures)


def _draw_series(axes: Any, screening: Screening, station: str, units: str, title: str) -> None:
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
    whole_years(axes.xaxis, 7)
    axes.set_ylabel(units)
    axes.set_title(literal(title[:32]), loc="left", fontsize=10)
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
    axes.set_title(f"{DISTRIBUTION_TITLES[law.name]}: r = {law.ppcc:.3f}", fontsize=9)
