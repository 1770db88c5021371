"""A synthetic gauge network in the Zagros: daily rain, and the sums and flows that follow."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from snowchain.demo.basin import synthetic_basin
from snowchain.output import OutputFolder

_SITES = pd.DataFrame(
    {
        "station": [f"Z{number:02d}" for number in range(1, 9)],
        "lon": [50.08, 50.21, 50.34, 50.47, 50.55, 50.68, 50.83, 50.92],
        "lat": [32.41, 31.93, 32.22, 31.62, 32.48, 31.98, 31.71, 32.27],
    }
)
_DAYS = pd.date_range("1991-01-01", "2020-12-31", name="date")
_CORRELATION_KM = 250


def write_station_examples(folder: str | Path, seed: int = 0) -> dict[str, Path]:
    """Write synthetic records of 8 stations for 1991-2020, and return their paths by stem.

    daily_rain.csv, monthly_rain.csv and annual_rain.csv are in mm, monthly_flow.csv is in m3/s,
    and sites.csv has the coordinates. A month or year with a missing day is empty. basin_snow.csv
    and basin_flow.csv are of one snow-fed river.
    """
    random = np.random.default_rng(seed)
    rain = _daily_rain(random)
    flow = _monthly_flow(_totals(rain, "month"), random)
    rain = _with_gaps(rain, random, longest=25)
    tables = {
        "daily_rain": rain.set_axis(_DAYS.strftime("%Y-%m-%d")).reset_index(),
        "monthly_rain": _totals(rain, "month").reset_index(),
        "monthly_flow": _with_gaps(flow, random, longest=4).reset_index(),
        "annual_rain": _totals(rain, "year").reset_index(),
        "sites": _SITES,
    }
    tables["basin_snow"], tables["basin_flow"] = synthetic_basin(seed=seed)
    with OutputFolder(Path(folder), "demo", {"seed": seed, "synthetic": True}, []) as out:
        for stem, table in tables.items():
            out.write_csv(f"{stem}.csv", table)
    return {stem: Path(folder) / f"{stem}.csv" for stem in tables}


def _daily_rain(random: np.random.Generator) -> pd.DataFrame:
    """It rains where a persistent regional field passes a level that follows the season."""
    weather = _regional_field(random, len(_DAYS), memory=0.55)
    wet_years = _regional_field(random, _DAYS.year.nunique(), memory=0.3)
    weather += 0.15 * wet_years[_DAYS.year - _DAYS.year[0]]
    winter = (1 + np.cos(2 * np.pi * (_DAYS.day_of_year.to_numpy()[:, None] - 35) / 365.25)) / 2
    windward = (51 - _SITES["lon"]).to_numpy()
    chance = 0.03 + (0.24 + 0.08 * windward) * winter**1.3
    amounts = -np.log(ndtr(-weather) / chance) * (3 + (4 + 6 * windward) * winter)
    rain = np.where(weather > ndtri(1 - chance), amounts + 0.1, 0)
    return pd.DataFrame(rain.round(1), _DAYS, list(_SITES["station"]))


def _regional_field(random: np.random.Generator, steps: int, memory: float) -> np.ndarray:
    """Standard normal series with lag-one correlation `memory`, alike at nearby stations."""
    km = _SITES[["lon", "lat"]].to_numpy() * [94.3, 110.9]
    distances = np.linalg.norm(km[:, None] - km, axis=-1)
    mixing = np.linalg.cholesky(np.exp(-distances / _CORRELATION_KM))
    series = random.standard_normal((steps, len(km))) @ mixing.T
    for step in range(1, steps):
        series[step] = memory * series[step - 1] + np.sqrt(1 - memory**2) * series[step]
    return series


def _monthly_flow(rain: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """A linear store: part of the rain runs off at once, and the rest drains over months."""
    store = 2 * rain.mean().to_numpy()
    runoff = np.empty(rain.shape)
    for month, depth in enumerate(rain.to_numpy()):
        runoff[month] = 0.35 * store + 0.1 * depth
        store = 0.65 * store + 0.6 * depth
    flow = runoff * random.uniform(0.1, 0.4, rain.shape[1]) * random.lognormal(0, 0.12, rain.shape)
    return pd.DataFrame(flow.round(2), rain.index, rain.columns)


def _totals(rain: pd.DataFrame, step: str) -> pd.DataFrame:
    groups = rain.groupby(_DAYS.to_period(step[0].upper()))
    totals = groups.sum().round(1).where(groups.count().eq(groups.size(), axis=0))
    return totals.set_axis(totals.index.astype(str)).rename_axis(step)


def _with_gaps(table: pd.DataFrame, random: np.random.Generator, longest: int) -> pd.DataFrame:
    """One outage at every second station, clear of both ends of the record."""
    table = table.copy()
    for column in range(1, table.shape[1], 2):
        start = random.integers(len(table) // 10, len(table) * 8 // 10)
        table.iloc[start : start + random.integers(2, longest), column] = np.nan
    return table
