"""The results of the annual rainfall model, and what they say in words."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from snowchain.report.wording import amount
from snowchain.stations.annual import AnnualModel, Hindcast, KrigedMap, Matalas, Screening
from snowchain.stations.annual.judging import FEWEST_YEARS
from snowchain.stations.annual.synthetic import Validation
from snowchain.zones import Zones

METHOD_TITLES = {
    "forecast": "Forecast",
    "matalas": "Published model",
    "long_term_mean": "Long-term mean",
}
_LEAST_SKILL, _USEFUL_SKILL = 0.01, 0.05


@dataclass(frozen=True, eq=False)
class Maps:
    """Kriged maps by file stem, with what is drawn on them and their areal means."""

    fields: dict[str, KrigedMap]
    at_stations: dict[str, pd.Series]
    sites: pd.DataFrame
    zones: Zones | None
    areal: pd.DataFrame

    @property
    def limits(self) -> tuple[float, float]:
        """One colour scale for all maps and their stations, so that years can be compared."""
        ends = [(np.nanmin(each.value), np.nanmax(each.value)) for each in self.fields.values()]
        ends += [(each.min(), each.max()) for each in self.at_stations.values()]
        return float(np.min(ends)), float(np.max(ends))


@dataclass(frozen=True, eq=False)
class AnnualResults:
    record: pd.DataFrame
    units: str
    labels: dict[str, str]
    screening: Screening
    model: AnnualModel
    forecast: pd.DataFrame
    hindcast: Hindcast | None
    scores: pd.DataFrame | None
    validation: Validation | None
    maps: Maps | None


def verdict(results: AnnualResults) -> str:
    """Whether next year's forecast has been any better than the long-term mean."""
    if results.hindcast is None or results.scores is None:
        return (
            "The forecast is not judged: the record is too short to hold years out. "
            "Do not prefer it to the long-term mean."
        )
    pooled = results.scores.query("scope == 'all' and method == 'forecast'").iloc[0]
    years = results.hindcast.forecasts["year"]
    if pooled["years"] < FEWEST_YEARS:
        return (
            f"The forecast's skill over the long-term mean is {pooled['skill']:+z.2f}, but on "
            f"under {FEWEST_YEARS} held-out years, which is too few to judge. "
            "Do not prefer it to that mean."
        )
    evidence = (
        f"its skill at the stations in the held-out years {years.min()}-{years.max()} "
        f"is {pooled['skill']:+z.2f} "
        f"(90 % interval {pooled['skill_low']:+z.2f} to {pooled['skill_high']:+z.2f})"
    )
    if pooled["skill_low"] > 0 and pooled["skill"] >= _LEAST_SKILL:
        gain = "beats" if pooled["skill"] >= _USEFUL_SKILL else "adds almost nothing to"
        return f"The forecast {gain} the long-term mean: {evidence}."
    if pooled["skill"] >= _LEAST_SKILL:
        return f"The forecast shows no proven gain over the long-term mean: {evidence}."
    return f"The forecast adds nothing to the long-term mean: {evidence}. Plan with the mean."


def forecast_summary(results: AnnualResults) -> str:
    rows = results.forecast[results.forecast["lead"] == 1]
    fitted = results.model.record.index
    expected, normal = rows["forecast"].mean(), rows["long_term_mean"].mean()
    first = rows["station"].iloc[0]
    place = (
        f"on average over {len(rows)} stations"
        if len(rows) > 1
        else f"at {results.labels.get(first, first)}"
    )
    return (
        f"Forecast for {rows['year'].iloc[0]}: {amount(expected)} {results.units} {place}. That is "
        f"{100 * expected / normal:.0f} % of the mean of {fitted[0]}-{fitted[-1]}, "
        f"{amount(normal)} {results.units}."
    )


def simulation_summary(validation: Validation) -> str:
    if math.isnan(validation.deviation_error):
        return "One synthetic year cannot be compared with the record."
    percent = 100 * validation.deviation_error
    text = f"Synthetic records keep every standard deviation within {percent:.1f} %"
    if math.isnan(validation.correlation_error):
        return f"{text}."
    return f"{text}, and cross-correlations within {validation.correlation_error:.3f} on average."


def matrix_table(process: Matalas, stations: pd.Index) -> pd.DataFrame:
    """A, B, S0 and S1, one under another. In A and S1 a column is a station in the year before."""
    matrices = {"A": process.a, "B": process.b, "S0": process.s0, "S1": process.s1}
    parts = {name: pd.DataFrame(each, stations, stations) for name, each in matrices.items()}
    return pd.concat(parts, names=["matrix", "station"]).reset_index(allow_duplicates=True)
