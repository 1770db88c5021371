"""The snow area that a forecast expects in each zone, its interval, and how normal it is."""

import numpy as np
import pandas as pd

from snowchain.snow.engine.zone_sums import zone_names
from snowchain.snow.forecast.distribution import AreaDistribution, Shares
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
            "outlook": _outlooks(chances, tests, number),
        }
    )


def _outlooks(chances: np.ndarray, tests: AreaTests | None, number: int) -> np.ndarray:
    """The likeliest third, where the tests have shown that it is worth saying."""
    if tests is None:
        return np.full(chances.shape[1], UNTESTED)
    likeliest = np.where(tests.has_skill(number), np.take(THIRDS, chances.argmax(axis=0)), NO_SKILL)
    return np.where(tests.coverage(number)[0] * chances.sum(axis=0) > 0, likeliest, UNTESTED)
