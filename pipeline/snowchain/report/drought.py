"""The page of the drought study. It takes the tables of `stations.drought`."""

import pandas as pd

from snowchain.progress import track
from snowchain.report import drought_figures as figures
from snowchain.report.drought_findings import Findings, Tables, main_forecast
from snowchain.report.page import Page, embed
from snowchain.report.wording import month_title, worded
from snowchain.stations.state_tables import STATES

MOST_DRAWN = 8
_CHANCES = {f"p_{state}": f"{state.capitalize()}, %" for state in STATES}


def drought_page(
    tables: Tables, lines: Findings, basis: list[str], cuts: tuple[float, ...], units: str
) -> Page:
    """`basis` says what was read and how it was used; `units` are those of the flow."""
    subjects = [word for index, word in (("spi", "rain"), ("sdi", "flow")) if index in tables]
    page = Page(f"Drought in {' and '.join(subjects)}")
    page.verdict(*lines.now, *lines.next)
    page.heading("The latest month at each gauge")
    for index, subject in (("spi", "Rain gauge"), ("sdi", "Flow gauge")):
        if index in tables:
            latest = _paired_first(_latest_classes(tables, index, subject), subject, tables)
            order = "The most recent and the driest come first, after any gauges of the forecast."
            page.table(latest, order * (len(latest) > 1), digits=2, most_rows=30)
    if "forecast" in tables:
        _add_forecast(page, tables, lines, units)
    page.heading("Indices and chains")
    if "spi" in tables and tables["spi"].shape[1] > 1:
        caption = "Share of the rain gauges with an SPI that are in the dry state."
        page.figure(figures.network_figure(tables["spi"], cuts[0]), caption)
    _add_station_figures(page, tables, cuts, units)
    _add_chain_tables(page, tables, units)
    page.heading("Data and method")
    for text in basis:
        page.paragraph(text)
    return page


def _latest_classes(tables: Tables, index: str, subject: str) -> pd.DataFrame:
    rows = []
    for station, values in tables[index].items():
        if (last := values.last_valid_index()) is not None:
            name = tables[f"{index}_classes"].loc[last, station]
            if index == "spi" and values[last] > 0 and tables["rainless"].loc[last, station]:
                name = "no rain"
            rows.append((station, last, values[last], name))
    table = pd.DataFrame(rows, columns=[subject, "Month", index.upper(), "Class"])
    table = table.sort_values(["Month", index.upper()], ascending=[False, True])
    return table.assign(Month=[month_title(f"{year}-{month}") for year, month in table["Month"]])


def _paired_first(rows: pd.DataFrame, column: str, tables: Tables) -> pd.DataFrame:
    """A long table is cut short, and must not lose the gauges of the forecast."""
    if "forecast" not in tables:
        return rows
    paired = {*tables["forecast"]["station"], *tables["forecast"]["rain_station"]}
    return rows.sort_values(column, key=lambda gauges: ~gauges.isin(paired), kind="stable")


def _gauges(tables: Tables) -> dict[str, str]:
    return {"station": "Flow gauge"} | ({"rain_station": "Rain gauge"} if "spi" in tables else {})


def _add_forecast(page: Page, tables: Tables, lines: Findings, units: str) -> None:
    main = main_forecast(tables)
    headings = _gauges(tables) | {"month": "Forecast for"}
    headings |= {"rain_state": "Rain state"} if "spi" in tables else {}
    headings |= {"flow_state": "Flow state", **_CHANCES}
    headings |= {"expected_flow": "Expected flow", "usual": "Normal flow"}
    page.heading("Forecast")
    page.table(
        worded(main.assign(month=main["month"].map(month_title)), headings),
        f"The latest states, and the chance of each flow state next. Flows are in {units}.",
        digits=2,
    )
    if "spi" in tables and (tables["rainless"] & (tables["spi"] > 0)).any(axis=None):
        page.paragraph(
            "In a season that is usually rainless, a month with no rain can have the rain state "
            "normal or wet. See the warnings."
        )
    page.heading("How good is the forecast?")
    page.paragraph(" ".join(lines.trust))
    if not tables["hindcast"].empty:
        page.figure(
            figures.skill_figure(tables["hindcast"]),
            "Skill in years that neither the indices nor the chains had seen, with 90% intervals. "
            "1 is perfect. An interval that reaches 0 shows no gain. All are in hindcast.csv.",
        )


def _add_station_figures(page: Page, tables: Tables, cuts: tuple[float, ...], units: str) -> None:
    if "sdi" in tables:
        pairs = tables["equilibrium"][["rain_station", "station"]].drop_duplicates().to_numpy()
    else:
        pairs = [(rain, "") for rain in tables["spi"]]
    if len(pairs) > MOST_DRAWN:
        page.paragraph(
            f"The first {MOST_DRAWN} of {len(pairs)} are drawn. Choose others with --stations "
            "or --pairs."
        )
    indices, chains, flows, pairs = {}, {}, {}, pairs[:MOST_DRAWN]
    for rain, flow in track(pairs, "Drawing", len(pairs)):
        name = figures.pair_name(rain, flow)
        series = {f"SPI at {rain}": tables["spi"][rain]} if rain else {}
        if flow:
            series[f"SDI at {flow}, as used for the states"] = tables["state_sdi"][flow]
            flows[name] = embed(figures.flow_figure(tables, rain, flow, units))
        indices[name] = embed(figures.index_figure(series, cuts))
        chains[name] = embed(figures.chain_figure(tables, rain, flow))
    page.picker("Index (grey marks a month without one)", indices)
    page.picker("Transition probabilities", chains)
    if flows:
        page.picker("Flow duration, and the way to equilibrium", flows)


def _add_chain_tables(page: Page, tables: Tables, units: str) -> None:
    chains = tables["transitions"].assign(index=lambda table: table["index"].str.upper())
    chains = _paired_first(chains, "station", tables)
    headings = {"index": "Index", "station": "Gauge", "state": "This month", **_CHANCES}
    headings |= {"stationary": "Share of months, %", "mean_spell": "Mean spell, months"}
    headings |= {"mean_flow": "Mean flow"} if "sdi" in tables else {}
    caption = "The chance of each state next month. All gauges are in transitions.csv."
    page.table(worded(chains, headings), caption, digits=2, most_rows=24)
    if "long_run" not in tables:
        return
    depends = "Does rain matter? p"
    headings = _gauges(tables) | _CHANCES | {"expected_flow": "Expected flow"}
    headings |= {"steps_to_equilibrium": "Months to equilibrium", "g_p": depends}
    long_run = tables["long_run"].astype({"steps_to_equilibrium": "Int64"})
    page.table(
        worded(long_run, headings),
        f"The long run: the share of each flow state, and the expected flow in {units}. A p below "
        "0.05 shows that the flow state depends on the rain state (G test).",
        digits=2,
        p_values=[depends],
    )
