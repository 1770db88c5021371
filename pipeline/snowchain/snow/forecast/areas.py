"""The snow area that a forecast expects in each zone, and its interval."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from snowchain.calendars import Month
from snowchain.verify import ProbabilityTable, ratio

LEVEL = 0.9
# Share of the area. A forecast that is sure of every cell can still be wrong.
_LEAST_SPREAD = 0.01


@dataclass(frozen=True)
class AreaInterval:
    """What a hindcast says of each zone's interval: its `area_reach`, and how often it held."""

    reach: Any = np.nan
    coverage: Any = np.nan


def area_reach(sums: np.ndarray) -> np.ndarray:
    """By (method, zone): half the width of the area's interval, in units of a forecast's spread."""
    return reach_of(standard_errors(ProbabilityTable(sums)))


def area_bounds(table: ProbabilityTable, reach: np.ndarray) -> np.ndarray:
    half = np.where(table.area > 0, reach * _spread(table), np.nan)
    return np.clip([table.expected_area - half, table.expected_area + half], 0, table.area)


def _spread(table: ProbabilityTable) -> np.ndarray:
    return np.asarray(table.area_spread + _LEAST_SPREAD * table.area)


def standard_errors(table: ProbabilityTable) -> np.ndarray:
    """Errors of the area over the forecast's own spread, so that all seasons can be pooled."""
    return np.asarray(ratio(table.observed_area - table.expected_area, _spread(table)))


def reach_of(errors: np.ndarray) -> np.ndarray:
    """Student's prediction limit about zero, over axis 1. NaN with fewer than three errors."""
    from scipy.special import stdtrit

    count = np.isfinite(errors).sum(axis=1)
    deviation = np.sqrt(ratio(np.nansum(errors**2, axis=1), count))
    return np.where(count >= 3, stdtrit(np.maximum(count, 1), (1 + LEVEL) / 2) * deviation, np.nan)


def forecast_areas(
    table: ProbabilityTable,
    zones: list[str],
    month: Month,
    interval: AreaInterval,
) -> pd.DataFrame:
    """Expected snow area by zone."""
    low, high = area_bounds(table, interval.reach)
    return pd.DataFrame(
        {
            "zone": zones,
            "month": str(month),
            "area_km2": table.area,
            "expected_km2": table.expected_area,
            "low_km2": low,
            "high_km2": high,
            "coverage": interval.coverage,
            "expected_share": ratio(table.expected_area, table.area),
            "from_0.5_km2": table.area_from(0.5),
        }
    )
