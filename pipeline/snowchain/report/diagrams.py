"""Verification diagrams as matplotlib figures."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from snowchain.calendars import MONTH_NAMES, Month
from snowchain.report.drawing import BLUE, GREEN, GREY, ORANGE, fix_margins, new_figure
from snowchain.snow.evaluate import pooled_rows
from snowchain.zones import ALL

_MARKS = {
    "classic": (ORANGE, "o"),
    "enhanced": (BLUE, "s"),
    "climatology": (GREEN, "^"),
    "persistence": (GREY, "D"),
}


def performance_diagram(scores: pd.DataFrame, *, zone: str = ALL) -> Figure:
    """Draw Roebber's diagram. Large marks pool all years, and small ones are single years.

    Args:
        scores: `Hindcast.scores`.
        zone: The zone to show.

    Returns:
        A matplotlib figure.

    >>> import snowchain
    >>> hindcast = snowchain.hindcast(snowchain.example_maps(), method="classic")
    >>> figure = performance_diagram(hindcast.scores)
    """
    figure, ax = new_figure(5.4, 4.3)
    fix_margins(figure, 0.7, 0.55, 0.15, 0.1)
    rows = pooled_rows(scores, zone=zone, year=None)
    least = np.nanmin([*rows["pod"], *(1 - rows["far"]), 1])
    start = max(np.floor(least * 10 - 0.3) / 10, 0)
    ratio, pod = np.meshgrid(*[np.linspace(max(start, 0.005), 1, 80)] * 2)
    levels = np.arange(np.floor(10 * start / (2 - start)), 11) / 10
    bands = ax.contourf(ratio, pod, 1 / (1 / ratio + 1 / pod - 1), levels, cmap="Greys", alpha=0.3)
    figure.colorbar(bands, label="Critical success index (CSI)")
    ax.plot([0, 1], [0, 1], color=GREY, lw=0.8, ls="--", label="no bias")
    for method, each in rows.groupby("method", sort=False):
        colour, marker = _MARKS[str(method)]
        for part, size in ((each[each["year"] != ALL], 12), (each[each["year"] == ALL], 80)):
            ax.scatter(
                1 - part["far"], part["pod"], size, colour, marker=marker, edgecolors="white",
                linewidths=size / 80, label=method if size > 12 else None, zorder=size,
                clip_on=False,
            )  # fmt: skip
    ax.set(xlim=(start, 1), ylim=(start, 1), aspect="equal")
    ax.set(xlabel="Success ratio (1 − FAR)", ylabel="Probability of detection (POD)")
    ax.legend(loc="lower left", fontsize=9)
    return figure


def reliability_diagram(reliability: pd.DataFrame, *, zone: str = ALL) -> Figure:
    """Draw how often snow came at each forecast probability.

    Args:
        reliability: `Hindcast.reliability`.
        zone: The zone to show.

    Returns:
        A matplotlib figure.

    >>> import snowchain
    >>> hindcast = snowchain.hindcast(snowchain.example_maps(), method="classic")
    >>> figure = reliability_diagram(hindcast.reliability)
    """
    figure, (ax, below) = new_figure(4.6, 5, 2, 1, sharex=True, height_ratios=(4, 1))
    fix_margins(figure, 0.7, 0.55, 0.2, 0.1)
    ax.plot([0, 1], [0, 1], color=GREY, lw=0.8, ls="--", label="perfect")
    rows = reliability[(reliability["zone"] == zone) & (reliability["cells"] > 0)]
    for method, each in rows[rows["method"] != "persistence"].groupby("method", sort=False):
        colour, marker = _MARKS[str(method)]
        style = {"color": colour, "marker": marker, "ms": 4, "clip_on": False}
        ax.plot(each["mean_probability"], each["observed_frequency"], label=method, **style)
        below.plot(each["mean_probability"], each["cells"], lw=0.8, **style)
    ax.set(xlim=(0, 1), ylim=(0, 1), ylabel="Observed frequency of snow")
    below.set(xlabel="Forecast probability", ylabel="Cells", yscale="log")
    below.minorticks_off()
    decades = np.log10([*below.dataLim.intervaly]) if len(rows) else np.zeros(2)
    below.set_ylim(10 ** np.floor(decades[0]), 10 ** np.ceil(decades[1] + 1e-9))
    ax.legend(loc="upper left", fontsize=9, frameon=False)
    return figure


def coverage_chart(known: pd.Series) -> Figure:
    """Draw the share of cells that were seen in each month.

    Args:
        known: Shares from 0 to 1, indexed by months such as 2020-03.

    Returns:
        A matplotlib figure.

    >>> import pandas as pd
    >>> figure = coverage_chart(pd.Series({"2020-03": 0.9, "2020-04": 0.4}))
    """
    months = [Month.parse(str(label)) for label in known.index]
    first, last = min(months).year, max(months).year
    shares = np.full((12, last - first + 1), np.nan)
    for month, share in zip(months, known, strict=True):
        shares[month.number - 1, month.year - first] = share
    figure, ax = new_figure(min(3.6 + 0.3 * (last - first), 9), 3.2)
    fix_margins(figure, 0.9, 0.35, 0.35, 0.1)
    ax.set_facecolor("#e5e7eb")
    cells = ax.pcolormesh(
        np.arange(first, last + 2) - 0.5, np.arange(13) + 0.5, shares, cmap="cividis_r", vmin=0,
        vmax=1, edgecolors="white", linewidth=0.4,
    )  # fmt: skip
    ax.set_yticks(range(1, 13), MONTH_NAMES[months[0].calendar], fontsize=8)
    ax.invert_yaxis()
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    ax.ticklabel_format(axis="x", useOffset=False)
    figure.colorbar(cells, label="Cells seen", format=PercentFormatter(1))
    return figure
