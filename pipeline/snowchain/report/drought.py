"""Figures and the page of the drought chains. They take the tables of `stations.drought`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from snowchain.progress import track
from snowchain.report.drawing import BLUE, GREEN, GREY, ORANGE, RED, literal, new_figure
from snowchain.report.page import Page, embed
from snowchain.stations.drought import spi_classes
from snowchain.stations.drought.forecasting import STATES

Tables = Mapping[str, pd.DataFrame]
MOST_DRAWN = 8
MOST_SCORED = 30
_P = [f"p_{state}" for state in STATES]
_METHODS = {
    "joint": ("rain and flow", GREEN),
    "cross": ("rain alone", BLUE),
    "flow_chain": ("flow alone", ORANGE),
    "climatology": ("climatology", GREY),
}
_BASIS = {
    (True, True): "",
    (True, False): " The latest flow state is unknown, so this is the forecast from rain alone.",
    (False, True): " The latest rain state is unknown, so this is the flow’s own chain.",
    (False, False): " Neither latest state is known, so this is only climatology.",
}


def findings(tables: Tables, cuts: tuple[float, ...]) -> list[str]:
    """Plain sentences, the main one first."""
    rain = _latest_rain(tables["spi"], cuts, tables.get("rainless"))
    if "forecast" not in tables:
        return [rain]
    if tables["hindcast"].empty:
        first = ["The flow forecast is untested: the records are too short for a hindcast."]
    else:
        first = _hindcast_findings(tables["hindcast"])
    return [*first, *_forecast_finding(tables["forecast"]), rain]


def _latest_rain(spi: pd.DataFrame, cuts: tuple[float, ...], rainless: pd.DataFrame | None) -> str:
    last = spi.dropna(how="all").tail(1).dropna(axis=1)
    if last.empty:
        return "SPI is undefined in every month; see the warnings."
    (year, month), values = last.index[0], last.iloc[0]
    start = f"In {year}-{month:02d}, the last month with an SPI,"
    # Where a month is usually rainless, the default rule for zeros scores no rain as wet.
    none = values > 0
    none &= False if rainless is None else rainless.loc[(year, month), values.index]
    if len(values) == 1:
        state = "had no rain" if none.any() else f"was {spi_classes(last).iloc[0, 0]}"
        return f"{start} {values.index[0]} {state} ({values.iloc[0]:+.2f})."
    aside = f" {none.sum()} with an SPI above 0 had no rain, and are not counted as wet."
    return (
        f"{start} {(values <= cuts[0]).sum()} of {len(values)} rain gauges were dry and "
        f"{((values >= cuts[1]) & ~none).sum()} wet; the median SPI was {values.median():+.2f}."
    ) + aside * bool(none.any())


def _hindcast_findings(hindcast: pd.DataFrame) -> list[str]:
    overall = hindcast.tail(hindcast["method"].nunique()).set_index("method")
    joint, cross = overall.loc["joint"], overall.loc["cross"]
    lines = [
        f"In the test years {joint['test']}, the flow-state forecast from rain and flow "
        f"{_judge(joint, 'brier_skill', 'climatology')}, and "
        f"{_judge(joint, 'skill_over_flow_chain', 'the flow’s own chain')}.",
        f"The forecast from rain alone {_judge(cross, 'brier_skill', 'climatology')}, and "
        f"{_judge(cross, 'skill_over_flow_chain', 'the flow’s own chain')}.",
        f"The expected flow from rain and flow {_judge(joint, 'flow_skill', 'the monthly mean')}.",
    ]
    pairs = hindcast[hindcast["method"] == "joint"].iloc[:-1]
    if len(pairs) > 1:
        better = [(pairs[f"{n}_low"] > 0).sum() for n in ("brier_skill", "skill_over_flow_chain")]
        lines.append(
            f"Pair by pair, rain and flow clearly beat climatology at {better[0]} of {len(pairs)}, "
            f"and the flow’s own chain at {better[1]}."
        )
    return lines


def _judge(row: pd.Series, skill: str, rival: str) -> str:
    value, low, high = row[[skill, f"{skill}_low", f"{skill}_high"]]
    if np.isnan(low):
        return f"cannot be judged against {rival} (too few test years, or no change in them)"
    verb = "beats" if low > 0 else "is worse than" if high < 0 else "adds nothing measurable to"
    return f"{verb} {rival} (skill {value:+.3f}; 90% interval {low:+.3f} to {high:+.3f})"


def _forecast_finding(forecast: pd.DataFrame) -> list[str]:
    joint = forecast[forecast["method"] == "joint"].dropna(subset="p_dry")
    if joint.empty:
        return ["There is no forecast: SDI is undefined in the month after the record."]
    latest = joint[joint["month"] == joint["month"].max()]
    row = latest.loc[latest["p_dry"].idxmax()]
    rank = "" if len(latest) == 1 else f", the highest of {len(latest)} pairs"
    basis = _BASIS[bool(pd.notna(row["rain_state"])), bool(pd.notna(row["flow_state"]))]
    return [
        f"For {row['month']}, the chance of dry flow at {row['station']} is {row['p_dry']:.0%}"
        f"{rank}.{basis}"
    ]


def index_figure(series: Mapping[str, pd.Series], cuts: tuple[float, ...] = (-1, 1)) -> Figure:
    """A panel for each named series of an index, with the cuts between states."""
    figure, axes = new_figure(10, 0.6 + 2 * len(series), len(series), sharex=True, squeeze=False)
    _fix_margins(figure, left=0.5, bottom=0.3, top=0.3, hspace=0.25)
    for panel, (name, values) in zip(axes[:, 0], series.items(), strict=True):
        time, index = _decimal_years(values.index), values.to_numpy()
        for part, colour in ((np.minimum(index, 0), RED), (np.maximum(index, 0), BLUE)):
            panel.fill_between(time, part, step="mid", color=colour, linewidth=0)
        for cut in cuts:
            panel.axhline(cut, color=GREY, linewidth=0.7, linestyle="--")
        gaps = np.where(np.isnan(index), 0, np.nan)
        panel.plot(time, gaps, "|", color="#cbd5e1", markersize=6, scalex=False)
        panel.set_title(literal(name), loc="left", fontsize=10)
    return figure


def network_figure(spi: pd.DataFrame, dry_cut: float = -1) -> Figure:
    """The share of gauges that are dry in each month."""
    figure, panel = new_figure(10, 2.6)
    share = (spi <= dry_cut).sum(axis=1) / spi.count(axis=1)
    panel.fill_between(_decimal_years(spi.index), 100 * share, step="mid", color=RED, linewidth=0)
    panel.set(ylabel="Gauges that are dry, %", ylim=(0, 100))
    return figure


def chain_figure(tables: Tables, rain: str, flow: str | None = None) -> Figure:
    """The rain chain; with a flow gauge also its chain, the cross matrix and the forecast."""
    chains = tables["transitions"].set_index(["index", "station"]).sort_index(kind="stable")
    figure, axes = new_figure(
        3.4 if flow is None else 11, 3, 1, 1 if flow is None else 4, squeeze=False
    )
    _fix_margins(figure, left=0.55, bottom=0.55, top=0.1, wspace=0.32)
    _draw_matrix(axes[0, 0], chains.loc["spi", rain], "Rain", "Rain next month")
    if flow is not None:
        cross, forecast = (
            table[(table["rain_station"] == rain) & (table["station"] == flow)]
            for table in (tables["cross"], tables["forecast"])
        )
        _draw_matrix(axes[0, 1], chains.loc["sdi", flow], "Flow", "Flow next month")
        _draw_matrix(axes[0, 2], cross, "Rain", f"Flow at lag {cross['lag'].iloc[0]}")
        _draw_forecast(axes[0, 3], forecast)
    return figure


def skill_figure(hindcast: pd.DataFrame) -> Figure:
    """Skill of each method with its interval, for the first pairs and for all together."""
    rows = {name: hindcast[hindcast["method"] == name] for name in list(_METHODS)[:3]}
    rows = {name: pd.concat([t.iloc[:-1].head(MOST_SCORED), t.tail(1)]) for name, t in rows.items()}
    names = [pair_name(*pair) for pair in rows["joint"][["rain_station", "station"]].to_numpy()]
    figure, axes = new_figure(10, 1.5 + 0.33 * len(names), 1, 3, sharey=True)
    titles = {
        "brier_skill": "States, over climatology",
        "skill_over_flow_chain": "States, over the flow chain",
        "flow_skill": "Flow, over the monthly mean",
    }
    for panel, (skill, title) in zip(axes, titles.items(), strict=True):
        for shift, (method, table) in enumerate(rows.items()):
            y, (label, colour) = np.arange(len(table)) + 0.24 * (shift - 1), _METHODS[method]
            panel.hlines(y, table[f"{skill}_low"], table[f"{skill}_high"], color=colour)
            panel.plot(table[skill], y, "o", color=colour, markersize=4, label=label)
        panel.axvline(0, color=GREY, linewidth=0.8)
        panel.set_title(title, fontsize=10)
    axes[0].set_yticks(range(len(names)), map(literal, names))
    axes[0].invert_yaxis()
    handles = axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=3, frameon=False)
    return figure


def pair_name(rain: str, flow: str | None) -> str:
    return rain if flow in (None, rain) else f"{rain} → {flow}"


def _fix_margins(figure: Figure, left: float, bottom: float, top: float, **gaps: float) -> None:
    """Margins in inches. Fixed ones halve the time that it takes to draw."""
    width, height = figure.get_size_inches()
    figure.set_layout_engine(None)
    figure.subplots_adjust(left / width, bottom / height, 0.99, 1 - top / height, **gaps)


def _draw_matrix(panel: Axes, rows: pd.DataFrame, before: str, after: str) -> None:
    matrix = rows[_P].to_numpy(float)
    panel.imshow(matrix, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), value in np.ndenumerate(matrix):
        text = "–" if np.isnan(value) else f"{value:.2f}"
        panel.text(column, row, text, ha="center", va="center", color="w" if value > 0.55 else "k")
    panel.set_xticks(range(3), STATES)
    panel.set_yticks(range(3), STATES, rotation=90, va="center")
    panel.set(xlabel=after, ylabel=before)


def _draw_forecast(panel: Axes, forecast: pd.DataFrame) -> None:
    if forecast["p_dry"].isna().all():
        panel.set_axis_off()
        return
    chances = forecast.set_index("method")[_P]
    for shift, (method, (label, colour)) in enumerate(_METHODS.items()):
        x = np.arange(3) + 0.2 * (shift - 1.5)
        panel.bar(x, chances.loc[method], 0.2, color=colour, label=label)
    panel.set_xticks(range(3), STATES)
    panel.set(xlabel=f"Flow in {forecast['month'].iloc[0]}", ylabel="Probability", ylim=(0, 1.25))
    panel.set_yticks([0, 0.5, 1])
    panel.legend(fontsize=7, frameon=False, ncols=2, loc="upper center", columnspacing=0.8)


def _decimal_years(index: pd.MultiIndex) -> np.ndarray:
    return np.asarray(index.get_level_values(0) + (index.get_level_values(1) - 0.5) / 12)


def drought_page(
    tables: Tables, subtitle: str, method: str, cuts: tuple[float, ...], flow_units: str
) -> Page:
    """`tables` holds `spi` and `sdi` as the library gives them, and the tables of the chains."""
    page, lines = Page("Drought in rain and flow", subtitle), findings(tables, cuts)
    page.verdict(lines[0])
    for text in filter(None, (" ".join(lines[1:-2]), " ".join(lines[1:][-2:]), method)):
        page.paragraph(text)
    if "forecast" in tables:
        _add_forecast(page, tables, flow_units)
    page.heading("Indices and chains")
    if tables["spi"].shape[1] > 1:
        caption = "Share of the rain gauges with an SPI that are in the dry state."
        page.figure(network_figure(tables["spi"], cuts[0]), caption)
    _add_station_figures(page, tables, cuts)
    columns = ["index", "station", "state", *_P, "stationary", "mean_spell"]
    page.table(tables["transitions"][columns], "From each state to the next month.", most_rows=72)
    if "long_run" in tables:
        caption = "The long-run flow law, the paper’s limit, and the test that rain matters."
        page.table(tables["long_run"].drop(columns="g"), caption)
    return page


def _add_forecast(page: Page, tables: Tables, units: str) -> None:
    forecast = tables["forecast"]
    columns = ["station", "rain_station", "month", "rain_state", "flow_state", *_P, "expected_flow"]
    usual = forecast.loc[forecast["method"] == "climatology", "expected_flow"].to_numpy()
    page.heading("Forecast")
    page.table(
        forecast.loc[forecast["method"] == "joint", columns].assign(usual_flow=usual),
        f"From both states, or from the one that is known. Flows are in {units}.",
        digits=2,
    )
    if not tables["hindcast"].empty:
        page.heading("Hindcast")
        page.figure(
            skill_figure(tables["hindcast"]),
            "Skill in years that neither the indices nor the chains had seen, with 90% intervals. "
            "An interval that reaches 0 shows no gain. Every pair is in hindcast.csv.",
        )


def _add_station_figures(page: Page, tables: Tables, cuts: tuple[float, ...]) -> None:
    pairs = [(rain, None) for rain in tables["spi"]]
    if "long_run" in tables:
        pairs = tables["long_run"][["rain_station", "station"]].to_numpy().tolist()
    if len(pairs) > MOST_DRAWN:
        page.paragraph(
            f"The first {MOST_DRAWN} of {len(pairs)} are drawn. Choose others with --stations "
            "or --pairs."
        )
    indices, chains, pairs = {}, {}, pairs[:MOST_DRAWN]
    for rain, flow in track(pairs, "Drawing", len(pairs)):
        series = {f"SPI at {rain}": tables["spi"][rain]}
        if flow is not None:
            series[f"SDI at {flow}, as used for the states"] = tables["state_sdi"][flow]
        indices[pair_name(rain, flow)] = embed(index_figure(series, cuts))
        chains[pair_name(rain, flow)] = embed(chain_figure(tables, rain, flow))
    page.picker("Index (grey marks a month without one)", indices)
    page.picker("Transition probabilities", chains)
