"""The snow area that a forecast expects in each zone, its interval, and how normal it is."""

import numpy as np
import pandas as pd

from snowchain.snow.engine.zone_sums import zone_names
from snowchain.snow.forecast.distribution import AreaDistribution, Shares
from snowchain.snow.forecast.normal import third_of
from snowchain.snow.forecast.probability import Forecast
from snowchain.snow.forecast.sums import ForecastSums, normal_of
from snowchain.snow.forecast.tested import CHANCES, AreaTests
from snowchain.verify import ProbabilityTable, ratio

THIRDS = ("below normal", "near normal", "above normal")
NO_SKILL, UNTESTED = "expect the normal", "untested"


def area_table(forecast: Forecast, sums: ForecastSums, tests: AreaTests | None) -> pd.DataFrame:
    """The rows of forecast_YYYY-MM.csv."""
    table, normal = ProbabilityTable(sums.table), normal_of(forecast, sums)
    number, area = forecast.month.number, table.area
    shares = Shares.of(ProbabilityTable(table.sums[None]))
    distribution = AreaDistribution.from_training(shares, normal)
    months, coverage = np.zeros(len(area), int), area * np.nan
    skills = np.array([coverage, coverage])
    if tests is not None:
        distribution = distribution.tested(shares, tests.shares, number - tests.numbers[None])
        (months, coverage), skills = tests.coverage(number), tests.skills(number)
    low, high = distribution.interval()[:, 0] * area
    chances = distribution.chances(normal)[:, 0]
    outlooks = _outlooks(chances, tests, number)
    if sums.certain.any():
        least, most = sums.certain[0], np.maximum(area - sums.certain[1], sums.certain[0])
        low, high = np.clip([low, high], least, most)
        ends = third_of(ratio(np.array([least, most]), area), normal.low, normal.high)
        chances, is_settled = _possible(chances, ends), (ends.min(axis=1) == 1).any(axis=0)
        likeliest = np.take(THIRDS, chances.argmax(axis=0))
        outlooks = np.where(is_settled | np.isin(outlooks, THIRDS), likeliest, outlooks)
    return pd.DataFrame(
        {
            "zone": zone_names(forecast.archive.zones),
            "month": str(forecast.month),
            "area_km2": area,
            "expected_km2": table.expected_area,
            "low_km2": low,
            "high_km2": high,
            "coverage": coverage,
            "expected_share": shares.expected[0],
            "from_0.5_km2": table.area_from(0.5),
            "normal_km2": sums.usual[1],
            "percent_of_normal": 100 * ratio(shares.expected[0], normal.share),
            **dict(zip(CHANCES, chances, strict=True)),
            "near_from_km2": normal.low * area,
            "near_to_km2": normal.high * area,
            "normal_years": normal.years,
            "tested_years": months,
            "area_skill": skills[0],
            "rps_skill": skills[1],
            "outlook": outlooks,
            **forecast.own_columns(sums.certain),
        }
    )


def _possible(chances: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """`ends` are by (third, end): where the least and the most snow that can still come lie."""
    below = np.clip(chances[0], ends[0, 1], ends[0, 0])
    above = np.clip(chances[2], ends[2, 0], ends[2, 1])
    return np.array([below, np.maximum(1 - below - above, 0), above])


def _outlooks(chances: np.ndarray, tests: AreaTests | None, number: int) -> np.ndarray:
    """The likeliest third, where the tests have shown that it is worth saying."""
    if tests is None:
        return np.full(chances.shape[1], UNTESTED)
    likeliest = np.where(tests.has_skill(number), np.take(THIRDS, chances.argmax(axis=0)), NO_SKILL)
    return np.where(tests.coverage(number)[0] * chances.sum(axis=0) > 0, likeliest, UNTESTED)
