"""Figures of the hidden Markov rainfall model."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from snowchain.calendars import MONTH_NAMES, Calendar
from snowchain.report.drawing import BLUE, GREY, ORANGE, new_figure, whole_years
from snowchain.stations.hmm import RainfallModel, Validation
from snowchain.stations.hmm.validation import NETWORK

_COLOURS = {"observed": "black", "classic": ORANGE, "enhanced": BLUE}
_SEASON = "Year in which the season begins"
_LABELS = {"observed": "Record", "classic": "Classic (published)", "enhanced": "Enhanced"}


def bic_figure(model: RainfallModel) -> Figure:
    figure, axes = new_figure(6, 3.2)
    table, chosen = model.bic, model.bic[model.bic["chosen"]]
    axes.plot(table["states"], table["bic"], "o-", color=GREY)
    axes.plot(chosen["states"], chosen["bic"], "o", color=BLUE, markersize=11)
    axes.set(xlabel="Number of states", ylabel="BIC (lower is better)", xticks=table["states"])
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.set_title(f"The large dot is the chosen model: {model.n_states}", fontsize=10)
    return figure


def state_maps(
    model: RainfallModel, sites: pd.DataFrame, quantity: str = "wet_probability"
) -> Figure:
    """A map a state of "wet_probability" or "mean_rain"; `sites` comes from `read_sites`."""
    columns = model.n_states if model.n_states <= 4 else math.ceil(model.n_states**0.5)
    rows = math.ceil(model.n_states / columns)
    lon, lat = sites.loc[list(model.stations), ["lon", "lat"]].to_numpy().T
    aspect = 1 / max(math.cos(math.radians(lat.mean())), 0.1)
    height = np.clip(2.4 * aspect * (np.ptp(lat) + 0.01) / (np.ptp(lon) + 0.01), 1.2, 3) + 0.35
    figure, grid = new_figure(
        2.6 * columns + 1.4,
        height * rows + 0.6,
        rows,
        columns,
        sharex=True,
        sharey=True,
        squeeze=False,
    )
    values, is_chance = model.parameters[quantity], quantity == "wet_probability"
    top = 1 if is_chance else max(values.max(), 0.1)
    for axes, (state, share) in zip(grid.flat, model.transitions["share"].items(), strict=False):
        dots = axes.scatter(
            lon, lat, np.clip(3500 / len(lon), 8, 120), values[state], cmap="YlGnBu",
            norm=PowerNorm(1 if is_chance else 0.5, 0, top), edgecolors=GREY, linewidths=0.4,
        )  # fmt: skip
        axes.set_title(f"State {state}: {share:.0%} of days", fontsize=10)
        axes.set_aspect(aspect)
        axes.margins(0.1)
        axes.locator_params(nbins=3)
        axes.tick_params(labelsize=8)
    for axes in grid.flat[model.n_states :]:
        axes.set_visible(False)
    label = "Chance of a wet day" if is_chance else "Mean rain (mm a day)"
    figure.colorbar(dots, ax=grid, label=label, shrink=0.8)
    figure.supxlabel("Longitude", fontsize=10)
    figure.supylabel("Latitude", fontsize=10)
    return figure


def state_chart(states: pd.DataFrame, n_states: int, calendar: Calendar | None = None) -> Figure:
    """Season by day, from `Decoding.states`. Days on which no gauge reports are grey."""
    chart = states[states["gauges"] > 0].pivot(index="season", columns="day", values="state")
    first, last, days = chart.index[0], chart.index[-1], states["day"].max()
    chart = chart.reindex(index=range(first, last + 1), columns=range(1, days + 1))
    figure, axes = new_figure(9, min(2.2 + 0.1 * len(chart), 9))
    image = axes.imshow(
        chart, cmap=colormaps["YlGnBu"].resampled(n_states).with_extremes(bad="#bbbbbb"),
        vmin=0.5, vmax=n_states + 0.5, aspect="auto", interpolation="nearest",
        extent=(0.5, days + 0.5, last + 0.5, first - 0.5),
    )  # fmt: skip
    axes.set(xlabel="Day of the season", ylabel=_SEASON)
    whole_years(axes.yaxis)
    if calendar is not None:
        firsts = states[(states["season"] == first) & states["date"].str.endswith("-01")]
        names = [MONTH_NAMES[calendar][int(date[5:7]) - 1] for date in firsts["date"]]
        axes.set_xticks(firsts["day"], names, ha="left", fontsize=7 if len(names) > 8 else 10)
        axes.set_xlabel("")
    figure.colorbar(image, ticks=range(1, n_states + 1), label="State (1 is the driest)")
    return figure


def frequency_figure(frequencies: pd.DataFrame) -> Figure:
    """The share of each state in each season, from `Decoding.frequencies`."""
    shares = 100 * frequencies.pivot(index="season", columns="state", values="share")
    colours = colormaps["YlGnBu"].resampled(shares.shape[1])
    figure, axes = new_figure(9, 3.4)
    bottoms = shares.cumsum(axis=1) - shares
    for state in shares:
        axes.bar(
            shares.index, shares[state], 0.85, bottoms[state], color=colours(state - 1),
            edgecolor=GREY, linewidth=0.3, label=f"State {state}",
        )  # fmt: skip
    axes.set(xlabel=_SEASON, ylabel="Share of days (%)", ylim=(0, 100))
    whole_years(axes.xaxis)
    columns = math.ceil(shares.shape[1] / 10)
    figure.legend(loc="outside right center", frameon=False, reverse=True, ncols=columns)
    return figure


def return_period_figure(spells: pd.DataFrame) -> Figure:
    """From `RainfallModel.dry_state_spells`."""
    figure, axes = new_figure(6.5, 3.6)
    periods = spells.set_index("length").drop(columns="spells").dropna(axis=1, how="all")
    for name, years in periods.items():
        shown = years[years <= (np.inf if name == "observed" else 200)]
        style = "o" if name == "observed" else "-"
        axes.plot(shown, style, color=_COLOURS[name], label=_LABELS[name], ms=4)
    axes.set(xlabel="Spell of the driest state, at least this long (days)", yscale="log")
    axes.set_ylabel("Return period (years)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.legend(frameon=False)
    return figure


def station_figure(validation: Validation, titles: Mapping[str, str]) -> Figure:
    """Simulated against observed, a dot a gauge, for each statistic that `titles` names."""
    figure, grid = new_figure(
        min(3.8 * len(titles), 10.5),
        min(0.6 + 10.5 / len(titles), 3.9),
        1,
        len(titles),
        squeeze=False,
    )
    gauges = validation.stations[validation.stations["station"] != NETWORK]
    for axes, (statistic, title) in zip(grid.flat, titles.items(), strict=True):
        _against_record(axes, gauges[gauges["statistic"] == statistic], _methods(validation), title)
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    return figure


def pair_figure(validation: Validation, statistic: str = "log_odds") -> Figure:
    """A dot a pair of gauges, for "log_odds" or "amount_correlation"."""
    methods = _methods(validation)
    figure, grid = new_figure(
        3.8 * len(methods), 3.8, 1, len(methods), sharex=True, sharey=True, squeeze=False
    )
    pairs = validation.pairs[validation.pairs["statistic"] == statistic]
    for axes, method in zip(grid.flat, methods, strict=True):
        title = f"{_LABELS[method]}: RMSE {validation.score(statistic, method):.2f}"
        _against_record(axes, pairs, [method], title)
    return figure


def spell_figure(validation: Validation, *, network: bool = False) -> Figure:
    """Spells at the gauges or, with `network`, those of their mean daily rain."""
    table = validation.network_spells if network else validation.spells
    figure, grid = new_figure(8, 3.4, 1, 2)
    for axes, (kind, spells) in zip(grid, table.groupby("spell"), strict=True):
        seen = spells[spells["length"] <= spells["length"].where(spells["observed"] > 0).max()]
        for name in ["observed", *_methods(validation)]:
            style = "o" if name == "observed" else "-"
            shares = seen[name].where(seen[name] > 0)
            axes.plot(
                seen["length"], shares, style, color=_COLOURS[name], label=_LABELS[name], ms=4
            )
        axes.set(xlabel=f"Length of a {kind} spell (days)", ylabel="Share of spells")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        if len(seen):
            axes.set_yscale("log")
    grid[0].legend(frameon=False)
    return figure


def network_figure(validation: Validation) -> Figure:
    figure, axes = new_figure(6, 3.4)
    totals = {name: each.dropna() for name, each in validation.network_totals.items()}
    labels = [f"{_LABELS[name]}\n{len(each)} seasons" for name, each in totals.items()]
    boxes = axes.boxplot(
        list(totals.values()), tick_labels=labels, patch_artist=True, widths=0.5,
        medianprops={"color": "black"}, flierprops={"markersize": 3},
    )  # fmt: skip
    _colour_boxes(boxes, totals)
    axes.set(ylabel="Seasonal total of the network mean (mm)", ylim=(0, None))
    return figure


def network_day_figure(validation: Validation) -> Figure:
    """A box plot of the network's mean daily rain, over all days."""
    figure, axes = new_figure(6, 3.6)
    table = validation.network_days.set_index("statistic")
    parts = {
        "whislo": "day_p5", "q1": "day_p25", "med": "day_p50", "q3": "day_p75",
        "whishi": "day_p95", "mean": "day_mean",
    }  # fmt: skip
    statistics = [
        {"label": _LABELS[name], "fliers": [each["day_p99"]]}
        | {part: each[row] for part, row in parts.items()}
        for name, each in table.items()
    ]
    boxes = axes.bxp(
        statistics, patch_artist=True, widths=0.5, showmeans=True, medianprops={"color": "black"},
        meanprops={"marker": "D", "markerfacecolor": "white", "markeredgecolor": "black"},
    )  # fmt: skip
    _colour_boxes(boxes, table.columns)
    axes.set(ylabel="Mean daily rain of the network (mm)", ylim=(0, None))
    return figure


def _colour_boxes(boxes: dict[str, Any], names: Iterable[str]) -> None:
    for box, name in zip(boxes["boxes"], names, strict=True):
        box.set_facecolor("#d1d5db" if name == "observed" else _COLOURS[name])


def _methods(validation: Validation) -> list[str]:
    return list(validation.network_totals.columns[1:])


def _against_record(axes: Any, rows: pd.DataFrame, methods: list[str], title: str) -> None:
    size, alpha = (14, 0.75) if len(rows) < 500 else (3, 0.3)
    for method in methods:
        axes.scatter(
            rows["observed"], rows[method], size, _COLOURS[method], alpha=alpha, linewidths=0,
            label=_LABELS[method],
        )  # fmt: skip
    values = rows[["observed", *methods]].to_numpy(float)
    if len(values) and (values == 0).all():
        axes.text(0.5, 0.5, "0 at every gauge", ha="center", transform=axes.transAxes)
        axes.set(xlim=(0, 1), ylim=(0, 1))
    elif np.isfinite(values[:, 0]).any():
        ends = np.nanmin(values), np.nanmax(values)
        axes.plot(ends, ends, color=GREY, linewidth=0.8, zorder=0)
    else:
        axes.text(0.5, 0.5, "Too little record", ha="center", transform=axes.transAxes)
    axes.set(xlabel="Record", ylabel="Simulated", box_aspect=1)
    axes.set_title(title, fontsize=10)
