"""Figures of the drought chains. They take the tables of `stations.drought`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from snowchain.report.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    fix_margins,
    literal,
    new_figure,
    whole_years,
)
from snowchain.report.drought_findings import Tables
from snowchain.report.wording import amount, month_title
from snowchain.stations.state_tables import STATES

STATE_COLOURS = dict(zip(STATES, (RED, GREY, BLUE), strict=True))
MOST_SCORED = 30
_P = [f"p_{state}" for state in STATES]
_METHODS = {
    "joint": ("rain and flow", GREEN),
    "cross": ("rain alone", BLUE),
    "flow_chain": ("flow alone", ORANGE),
    "climatology": ("climatology", GREY),
}


def index_figure(series: Mapping[str, pd.Series], cuts: tuple[float, ...]) -> Figure:
    """A panel for each named series of an index, with the cuts between states."""
    figure, axes = new_figure(10, 0.6 + 2 * len(series), len(series), sharex=True, squeeze=False)
    fix_margins(figure, 0.5, 0.3, 0.1, 0.3)
    figure.subplots_adjust(hspace=0.25)
    for panel, (name, values) in zip(axes[:, 0], series.items(), strict=True):
        time, index = _decimal_years(values.index), values.to_numpy()
        for part, colour in ((np.minimum(index, 0), RED), (np.maximum(index, 0), BLUE)):
            panel.fill_between(time, part, step="mid", color=colour, linewidth=0)
        for cut in cuts:
            panel.axhline(cut, color=GREY, linewidth=0.7, linestyle="--")
        gaps = np.where(np.isnan(index), 0, np.nan)
        panel.plot(time, gaps, "|", color="#cbd5e1", markersize=6, scalex=False)
        panel.set_title(literal(name), loc="left", fontsize=10)
        whole_years(panel.xaxis)
    return figure


def network_figure(spi: pd.DataFrame, dry_cut: float) -> Figure:
    """The share of gauges that are dry in each month."""
    figure, panel = new_figure(10, 2.6)
    share = (spi <= dry_cut).sum(axis=1) / spi.count(axis=1)
    panel.fill_between(_decimal_years(spi.index), 100 * share, step="mid", color=RED, linewidth=0)
    panel.set(ylabel="Gauges that are dry, %", ylim=(0, 100))
    whole_years(panel.xaxis)
    return figure


def chain_figure(tables: Tables, rain: str, flow: str) -> Figure:
    """The chain of each gauge that is named, the cross matrix of the two, and the forecast."""
    chains = tables["transitions"].set_index(["index", "station"]).sort_index(kind="stable")
    matrices = [(chains.loc["spi", rain], "Rain", "Rain next month")] if rain else []
    if flow:
        matrices.append((chains.loc["sdi", flow], "Flow", "Flow next month"))
    if rain and flow:
        cross = _of_pair(tables["cross"], rain, flow)
        lag = cross["lag"].iloc[0]
        when = {0: "in the same month", 1: "next month"}.get(lag, f"{lag} months later")
        matrices.append((cross, "Rain", f"Flow {when}, 95% intervals"))
    count = len(matrices) + bool(flow)
    figure, axes = new_figure(0.6 + 2.7 * count, 3, 1, count, squeeze=False)
    fix_margins(figure, 0.55, 0.55, 0.1, 0.1)
    figure.subplots_adjust(wspace=0.3)
    for panel, matrix in zip(axes[0], matrices, strict=False):
        draw_matrix(panel, *matrix)
    if flow:
        _draw_forecast(axes[0, -1], _of_pair(tables["forecast"], rain, flow))
    return figure


def flow_figure(tables: Tables, rain: str, flow: str, units: str) -> Figure:
    """The flow-duration curve with each state's mean flow, and the ways to equilibrium."""
    starts = {"cross": "rain", "flow_chain": "flow"} if rain else {"flow_chain": "flow"}
    figure, axes = new_figure(4 + 3.5 * len(starts), 3.6, 1, 1 + len(starts))
    fix_margins(figure, 0.8, 0.55, 0.1, 0.35)
    figure.subplots_adjust(wspace=0.3)
    curve, chains = (tables[name] for name in ("flow_duration", "transitions"))
    means = chains.loc[(chains["index"] == "sdi") & (chains["station"] == flow), "mean_flow"]
    _draw_duration(axes[0], curve[curve["station"] == flow], means, units)
    ways = _of_pair(tables["equilibrium"], rain, flow)
    for panel, (method, start) in zip(axes[1:], starts.items(), strict=True):
        _draw_equilibrium(panel, ways[ways["method"] == method], start)
    for panel in axes:
        panel.title.set_fontsize(10)
        panel.yaxis.set_major_formatter(lambda value, _: amount(value))
        if panel.get_legend_handles_labels()[0]:
            panel.legend(fontsize=8, frameon=False)
    return figure


def skill_figure(hindcast: pd.DataFrame) -> Figure:
    """Skill of each method with its interval, for the first pairs and for all together."""
    by_method = dict(list(hindcast.groupby("method")))
    count = len(by_method["flow_chain"]) - 1
    shown = [*range(min(count, MOST_SCORED)), *([count] if count > 1 else [])]
    rows = {name: by_method[name].iloc[shown] for name in list(_METHODS)[:3] if name in by_method}
    pairs = rows["flow_chain"][["rain_station", "station"]].to_numpy()
    names = [pair_name(*pair) for pair in pairs]
    titles = {
        "brier_skill": "States, over climatology",
        "skill_over_flow_chain": "States, over the flow’s own chain",
        "flow_skill": "Flow, over the monthly mean",
    }
    if len(rows) == 1:
        del titles["skill_over_flow_chain"]
    figure, axes = new_figure(10, 1.5 + 0.33 * len(names), 1, len(titles), sharey=True)
    for panel, (skill, title) in zip(axes, titles.items(), strict=True):
        for shift, (method, table) in enumerate(rows.items()):
            y, (label, colour) = (
                np.arange(len(table)) + 0.24 * (shift - len(rows) // 2),
                _METHODS[method],
            )
            panel.hlines(y, table[f"{skill}_low"], table[f"{skill}_high"], color=colour)
            panel.plot(table[skill], y, "o", color=colour, markersize=4, label=label)
        panel.axvline(0, color=GREY, linewidth=0.8)
        panel.set_title(title, fontsize=10)
    axes[0].set_yticks(range(len(names)), map(literal, names))
    axes[0].set_ylim(len(names) - 0.5, -0.5)
    handles = axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=3, frameon=False)
    return figure


def pair_name(rain: str, flow: str) -> str:
    return " → ".join(dict.fromkeys(filter(None, (rain, flow))))


def _of_pair(table: pd.DataFrame, rain: str, flow: str) -> pd.DataFrame:
    return table[(table["rain_station"] == rain) & (table["station"] == flow)]


def draw_matrix(panel: Axes, rows: pd.DataFrame, before: str, after: str) -> None:
    """Three rows of `p_dry`, `p_normal` and `p_wet`, with their intervals if they have any."""
    matrix = rows[_P].to_numpy(float)
    panel.imshow(matrix, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), value in np.ndenumerate(matrix):
        style: dict[str, Any] = {"ha": "center", "va": "center", "c": "w" if value > 0.55 else "k"}
        panel.text(column, row, "–" if np.isnan(value) else f"{value:.2f}", **style)
        if f"{_P[column]}_low" in rows and not np.isnan(value):
            low, high = (rows[f"{_P[column]}_{end}"].iloc[row] for end in ("low", "high"))
            panel.text(column, row + 0.25, f"{low:.2f}–{high:.2f}", fontsize=7.5, **style)
    panel.set_xticks(range(3), STATES)
    panel.set_yticks(range(3), STATES, rotation=90, va="center")
    panel.set(xlabel=after, ylabel=before)


def _draw_forecast(panel: Axes, forecast: pd.DataFrame) -> None:
    if forecast["p_dry"].isna().all():
        panel.set_axis_off()
        return
    chances = forecast.set_index("method")[_P]
    methods = [method for method in _METHODS if method in chances.index]
    for shift, method in enumerate(methods):
        x, (label, colour) = np.arange(3) + 0.2 * (shift - (len(methods) - 1) / 2), _METHODS[method]
        panel.bar(x, chances.loc[method], 0.2, color=colour, label=label)
    panel.set_xticks(range(3), STATES)
    month = month_title(forecast["month"].iloc[0])
    panel.set(xlabel=f"Flow in {month}", ylabel="Probability", ylim=(0, 1.25))
    panel.set_yticks([0, 0.5, 1])
    panel.legend(fontsize=7, frameon=False, ncols=2, loc="upper center", columnspacing=0.8)


def _draw_duration(panel: Axes, curve: pd.DataFrame, means: pd.Series, units: str) -> None:
    flowing = curve[curve["flow"] > 0]
    if flowing.empty:
        panel.set_axis_off()
        return
    panel.plot(100 * flowing["exceedance"], flowing["flow"], color="k", linewidth=1.2)
    for (state, colour), mean in zip(STATE_COLOURS.items(), means, strict=True):
        if mean > 0:
            label = f"mean of {state} months: {amount(mean)}"
            panel.axhline(mean, color=colour, linewidth=1, linestyle="--", label=label)
    panel.set(title="Flow-duration curve", xlim=(0, 100), yscale="log", ylabel=f"Flow in {units}")
    panel.set_xlabel("Months with at least this flow, %")
    if flowing["flow"].max() > 10 * flowing["flow"].min():
        panel.minorticks_off()
    else:
        panel.yaxis.set_minor_formatter(lambda value, _: amount(value))


def _draw_equilibrium(panel: Axes, way: pd.DataFrame, start: str) -> None:
    limit, steps = way[["long_run_flow", "steps_to_equilibrium"]].iloc[0]
    if np.isnan(limit):
        panel.set_axis_off()
        return
    shown = way[way["step"] <= np.fmin(max(steps + 2, 6), way["step"].max())]
    for state, colour in STATE_COLOURS.items():
        rows = shown[shown["state"] == state]
        panel.plot(rows["step"], rows["expected_flow"], ".-", color=colour, label=f"from {state}")
    panel.axhline(limit, color="k", linewidth=0.8, ls=":", label=f"long run: {amount(limit)}")
    reached = "no equilibrium" if np.isnan(steps) else f"equilibrium at step {steps:.0f}"
    panel.set(title=f"Expected flow after each {start} state", xlabel=f"Step in months; {reached}")
    panel.xaxis.set_major_locator(MaxNLocator(8, integer=True))


def _decimal_years(index: pd.MultiIndex) -> np.ndarray:
    return np.asarray(index.get_level_values(0) + (index.get_level_values(1) - 0.5) / 12)
