"""Figures and the report page of the hidden Markov rainfall model."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from snowchain.calendars import MONTH_NAMES
from snowchain.report.drawing import BLUE, GREY, ORANGE, new_figure
from snowchain.report.page import Page
from snowchain.stations.hmm import RainfallModel, Validation
from snowchain.stations.hmm.validation import NETWORK, PERCENTILES

_COLOURS = {"observed": "black", "classic": ORANGE, "enhanced": BLUE}
_LABELS = {"observed": "Record", "classic": "Classic (published)", "enhanced": "Enhanced"}


def verdict(model: RainfallModel, method: str, validation: Validation | None) -> list[str]:
    """Plain sentences on the model, and on how far its simulated rain can be trusted."""
    names, count = MONTH_NAMES[model.calendar], model.n_states
    season = " to ".join(dict.fromkeys(names[model.months[end] - 1] for end in (0, -1)))
    chosen = ", chosen by BIC," if len(model.bic) > 1 else ""
    lines = [
        f"{count} weather state{'s' * (count > 1)}{chosen} describe{'s' * (count == 1)} {season} "
        f"of {_span(model.years)} at {len(model.stations)} gauge{'s' * (len(model.stations) > 1)}."
    ]
    if validation is None:
        return [*lines, f"The {method} form was simulated, with no record to compare it with."]
    fitted = len(set(validation.years) & set(model.years))
    kind = "fitted" if fitted == len(validation.years) else "partly fitted" if fitted else "unseen"
    mean, spread, odds = (
        validation.score(name, method) for name in ("total_mean", "total_deviation", "log_odds")
    )
    against = f"Against the {kind} seasons of {_span(validation.years)}"
    if math.isnan(spread):
        lines.append(f"{against}, too few are complete and rainy to judge the seasonal totals.")
    else:
        lines.append(
            f"{against}, the {method} form gives {mean:.0%} of the mean and {spread:.0%} of the "
            f"deviation of seasonal totals at the median gauge: {_judgement(mean, spread)}."
        )
    network = validation.score("network_total_deviation", method)
    if len(model.stations) > 1 and abs(network - 1) > 0.1:
        lines.append(f"Totals over the whole network vary {network:.0%} as much as in the record.")
    if not math.isnan(odds):
        classic = validation.score("log_odds", "classic")
        beside = f" (classic form: {classic:.2f})" if method != "classic" else ""
        lines.append(f"The log odds of rain at pairs of gauges are off by {odds:.2f}{beside}.")
    return lines


def _span(years: tuple[int, ...]) -> str:
    return "-".join(dict.fromkeys([str(years[0]), str(years[-1])]))


def _judgement(mean: float, spread: float) -> str:
    faults = {
        "too dry": mean < 0.95,
        "too wet": mean > 1.05,
        "too much alike": spread < 0.9,
        "too varied": spread > 1.1,
    }
    found = " and ".join(fault for fault, holds in faults.items() if holds)
    return f"simulated seasons are {found}" if found else "a close match"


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
    top = 1 if is_chance else max(values.quantile(0.99), 0.1)
    for axes, (state, share) in zip(grid.flat, model.transitions["share"].items(), strict=False):
        dots = axes.scatter(
            lon, lat, np.clip(3500 / len(lon), 8, 120), values[state], cmap="YlGnBu",
            vmin=0, vmax=top, edgecolors=GREY, linewidths=0.4,
        )  # fmt: skip
        axes.set_title(f"State {state}: {share:.0%} of days", fontsize=10)
        axes.set_aspect(aspect)
        axes.margins(0.1)
        axes.locator_params(nbins=3)
        axes.tick_params(labelsize=8)
    for axes in grid.flat[model.n_states :]:
        axes.set_visible(False)
    label, extend = ("Chance of a wet day", None) if is_chance else ("Mean rain (mm a day)", "max")
    figure.colorbar(dots, ax=grid, label=label, shrink=0.8, extend=extend)
    figure.supxlabel("Longitude", fontsize=10)
    figure.supylabel("Latitude", fontsize=10)
    return figure


def state_chart(states: pd.DataFrame, n_states: int) -> Figure:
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
    axes.set(xlabel="Day of the season", ylabel="Season")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter("{x:.0f}")
    figure.colorbar(image, ticks=range(1, n_states + 1), label="State (1 is the driest)")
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


def spell_figure(validation: Validation) -> Figure:
    figure, grid = new_figure(8, 3.4, 1, 2)
    for axes, (kind, spells) in zip(grid, validation.spells.groupby("spell"), strict=True):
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
    for box, name in zip(boxes["boxes"], totals, strict=True):
        box.set_facecolor("#d1d5db" if name == "observed" else _COLOURS[name])
    axes.set(ylabel="Seasonal total of the network mean (mm)", ylim=(0, None))
    return figure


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
    if np.isfinite(values[:, 0]).any():
        ends = np.nanmin(values), np.nanmax(values)
        axes.plot(ends, ends, color=GREY, linewidth=0.8, zorder=0)
    else:
        axes.text(0.5, 0.5, "Too little record", ha="center", transform=axes.transAxes)
    axes.set(xlabel="Record", ylabel="Simulated", box_aspect=1)
    axes.set_title(title, fontsize=10)


def hmm_page(
    model: RainfallModel,
    method: str,
    subtitle: str,
    states: pd.DataFrame | None,
    validation: Validation | None,
    sites: pd.DataFrame | None,
) -> Page:
    page = Page("Hidden Markov rainfall model", subtitle)
    page.verdict(" ".join(verdict(model, method, validation)))
    page.heading("Number of states")
    page.figure(
        bic_figure(model),
        "BIC = −2 log L + p log n for the published form. p counts the first day's law, the "
        "transitions, any covariate effects, and m, h and β of each state and gauge; n counts the "
        "days on which any gauge reports.",
    )
    page.table(model.bic)
    _add_states(page, model, states, sites)
    if validation is not None:
        _add_comparisons(page, model, validation)
    return page


def _add_states(
    page: Page, model: RainfallModel, states: pd.DataFrame | None, sites: pd.DataFrame | None
) -> None:
    page.heading("The states")
    means = model.parameters.groupby("state")[["wet_probability", "mean_rain"]].mean()
    page.table(
        means.join(model.transitions).reset_index(),
        "Each state's chance of a wet day and rain in mm a day (means over the gauges), its share "
        "of all days and of first days, and its chances of each state the next day.",
        digits=2,
    )
    if len(model.effects.columns):
        page.table(
            model.effects.reset_index(allow_duplicates=True),
            "What one standard deviation of a covariate adds to the log odds of moving to each "
            "state rather than to state 1. Compare the BIC with that of a run without covariates "
            "before you rely on them.",
        )
    if sites is None:
        page.paragraph("Give --sites with the gauges' coordinates to see a map of each state.")
    else:
        page.figure(state_maps(model, sites), "The chance of a wet day at each gauge.")
        page.figure(state_maps(model, sites, "mean_rain"), "Mean rain at each gauge.")
    if states is not None:
        page.figure(
            state_chart(states, model.n_states),
            "The most likely sequence of states (Viterbi's path). Grey marks no reading.",
        )


def _add_comparisons(page: Page, model: RainfallModel, validation: Validation) -> None:
    page.heading("Simulated rain against the record")
    page.paragraph(
        f"Each form drew {validation.seasons} seasons. Rain under {model.threshold:g} mm counts as "
        "0 on both sides, and totals come from complete seasons only. The enhanced form is "
        "matched to the means, log odds, persistence and deviations of the "
        "fitted seasons, so only other seasons (--test) test it on those independently."
    )
    page.table(
        validation.summary, "A ratio is simulated ÷ observed, best at 1; errors are best at 0."
    )
    comparisons = {
        "Seasonal totals (mm). Each dot is a gauge; on the line, the model equals the record.": {
            "total_mean": "Mean",
            "total_deviation": "Standard deviation",
        },
        "Percentiles of seasonal totals (mm).": {
            f"total_p{each}": f"{each}th percentile" for each in PERCENTILES
        },
        "Percentiles of the rain of wet days (mm).": {
            f"wet_day_p{each}": f"{each}th percentile" for each in PERCENTILES
        },
        "How often it rains, and for how long.": {
            "wet_share": "Share of wet days",
            "mean_wet_spell": "Mean wet spell (days)",
            "mean_dry_spell": "Mean dry spell (days)",
        },
    }
    for caption, titles in comparisons.items():
        page.figure(station_figure(validation, titles), caption)
    page.figure(spell_figure(validation), "Spell lengths over all gauges, allowing for gaps.")
    page.figure(
        network_figure(validation),
        "Wet and dry seasons over the whole network. In the record, the gauges that report on a "
        "day stand for the rest.",
    )
    pairs = {
        "log_odds": "The log odds ratio of wet days, log(p00 p11 / (p01 p10)), of each pair.",
        "amount_correlation": "The correlation of daily amounts of each pair of gauges.",
    }
    for statistic, caption in pairs.items():
        if not math.isnan(validation.score(statistic, "classic")):
            page.figure(pair_figure(validation, statistic), caption)
