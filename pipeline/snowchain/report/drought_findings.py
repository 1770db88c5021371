"""What the drought tables say, in sentences."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from snowchain.report.wording import amount, judge, month_title, station_labels
from snowchain.stations.drought import sdi_classes, spi_classes
from snowchain.tables import StationTable

Tables = Mapping[str, pd.DataFrame]
_OF_RAIN, _OF_FLOW = ("spi", "rainless", "spi_classes"), ("sdi", "state_sdi", "sdi_classes")
_BASIS = {
    (True, True): "",
    (True, False): " The latest flow state is unknown, so this is the forecast from rain alone.",
    (False, True): " This rests on the latest flow state alone.",
    (False, False): " No recent state is known, so this is only climatology.",
}


class Findings(NamedTuple):
    """The latest month, the forecast, and how far the hindcast supports it."""

    now: list[str]
    next: list[str]
    trust: list[str]


def with_labels(tables: Tables, rain: StationTable | None, flow: StationTable | None) -> Tables:
    """The tables with each station's name beside its code."""
    of_rain, of_flow = station_labels(rain), station_labels(flow)

    def label(name: str, table: pd.DataFrame) -> pd.DataFrame:
        if name in (*_OF_RAIN, *_OF_FLOW):
            return table.rename(columns=of_rain if name in _OF_RAIN else of_flow)
        labelled = table.replace({"rain_station": of_rain, "station": of_flow})
        if "index" in table:
            labelled.loc[table["index"] == "spi", "station"] = table["station"].replace(of_rain)
        return labelled

    return {name: label(name, table) for name, table in tables.items()}


def _main_method(tables: Tables) -> str:
    """The forecast that uses all that is known."""
    return "joint" if "spi" in tables else "flow_chain"


def main_forecast(tables: Tables) -> pd.DataFrame:
    """A row per pair, with the `usual` flow of its month."""
    forecast = tables["forecast"]
    usual = forecast.loc[forecast["method"] == "climatology", "expected_flow"].to_numpy()
    return forecast[forecast["method"] == _main_method(tables)].assign(usual=usual)


def findings(tables: Tables, cuts: tuple[float, ...], scale: int, units: str) -> Findings:
    now = [_latest_rain(tables, cuts, scale)] if "spi" in tables else []
    if "sdi" not in tables:
        return Findings(now, [], [])
    now.append(_latest_flow(tables["sdi"], scale))
    return Findings(now, [_forecast(tables, units)], _trust(tables))


def _latest(index: pd.DataFrame) -> pd.DataFrame:
    return index.dropna(how="all").tail(1).dropna(axis=1)


def _period(last: pd.DataFrame, scale: int) -> str:
    title = month_title("{}-{}".format(*last.index[0]))
    return f"In {title}" if scale == 1 else f"In the {scale} months to {title}"


def _latest_rain(tables: Tables, cuts: tuple[float, ...], scale: int) -> str:
    last = _latest(tables["spi"])
    if last.empty:
        return "SPI is undefined in every month; see the warnings."
    start, values = _period(last, scale), last.iloc[0]
    # Where a month is usually rainless, the default rule for zeros scores no rain as wet.
    none = (values > 0) & tables["rainless"].loc[last.index[0], values.index]
    if len(values) == 1:
        state = "had no rain" if none.any() else f"was {spi_classes(last).iloc[0, 0]}"
        return f"{start}, the rain gauge {values.index[0]} {state} (SPI {values.iloc[0]:+.2f})."
    dry, wet = (values <= cuts[0]).sum(), ((values >= cuts[1]) & ~none).sum()
    aside = f" At {none.sum()}, the SPI is above 0 with no rain; that is not counted as wet."
    return (
        f"{start}, {dry} of {len(values)} rain gauges {'was' if dry == 1 else 'were'} dry and "
        f"{wet} wet; the median SPI was {values.median():+.2f}."
    ) + aside * bool(none.any())


def _latest_flow(sdi: pd.DataFrame, scale: int) -> str:
    last = _latest(sdi)
    if last.empty:
        return "SDI is undefined in every month; see the warnings."
    values, lowest = last.iloc[0], last.iloc[0].idxmin()
    state = f"{sdi_classes(last)[lowest].iloc[0]} (SDI {values[lowest]:+.2f})"
    if len(values) == 1:
        return f"{_period(last, scale)}, the flow gauge {lowest} showed {state}."
    return (
        f"{_period(last, scale)}, {(values < -1).sum()} of {len(values)} flow gauges showed "
        f"moderate drought or worse. The lowest, {lowest}, showed {state}."
    )


def _forecast(tables: Tables, units: str) -> str:
    main = main_forecast(tables).dropna(subset="p_dry")
    if main.empty:
        return "There is no forecast: SDI is undefined in the month after the record."
    latest = main[main["month"] == main["month"].max()]
    row = latest.loc[latest["p_dry"].idxmax()]
    rank = "" if len(latest) == 1 else f", the highest of {len(latest)}"
    basis = _BASIS[bool(pd.notna(row["rain_state"])), bool(pd.notna(row["flow_state"]))]
    share = f", {row['expected_flow'] / row['usual']:.0%} of normal" if row["usual"] > 0 else ""
    return (
        f"For {month_title(row['month'])}, the chance of a dry month at the flow gauge "
        f"{row['station']} is {row['p_dry']:.0%}{rank}. Its expected flow is "
        f"{amount(row['expected_flow'])} {'in ' * units.startswith('the')}{units}{share}.{basis}"
    )


def _trust(tables: Tables) -> list[str]:
    hindcast, method = tables["hindcast"], _main_method(tables)
    if hindcast.empty:
        return ["The flow forecast is untested: the records are too short for a hindcast."]
    overall = hindcast.tail(hindcast["method"].nunique()).set_index("method")
    main, each = overall.loc[method], hindcast[hindcast["method"] == method].iloc[:-1]
    # The latest forecast may rest on less, so its skill is not always this one.
    name = "forecast from rain and flow" if method == "joint" else "forecast of the flow state"
    lines = [
        f"In the test years {main['test']}, the {name} {_judge_states(main)}.",
        f"Its expected flow {_judge(main, 'flow_skill', 'the monthly mean')}.",
    ]
    if method == "joint":
        lines.append(f"The forecast from rain alone {_judge_states(overall.loc['cross'])}.")
    if len(each) > 1:
        better = [(each[f"{n}_low"] > 0).sum() for n in ("brier_skill", "skill_over_flow_chain")]
        rain = f", and rain clearly adds to the flow’s own chain at {better[1]}"
        lines.append(
            f"One by one, the forecast is clearly better than climatology at {better[0]} of "
            f"{len(each)} gauges{rain * (method == 'joint')}."
        )
    return lines


def _judge_states(row: pd.Series) -> str:
    text = _judge(row, "brier_skill", "climatology")
    if row.name == "flow_chain":
        return text
    return f"{text}, and {_judge(row, 'skill_over_flow_chain', 'the flow’s own chain')}"


def _judge(row: pd.Series, skill: str, rival: str) -> str:
    return judge(row[skill], row[f"{skill}_low"], row[f"{skill}_high"], rival)
