"""Each calendar month's trend in snow area over the years."""

import numpy as np
import pandas as pd

from snowchain.calendars import Month
from snowchain.verify import ratio

LEVEL = 0.9
LEAST_YEARS = 5


def trend_table(zones: list[str], months: list[Month], areas: np.ndarray) -> pd.DataFrame:
    """`areas` is by (month, zone), with NaN for the months to leave out."""
    numbers, years = np.array([(month.number, month.year) for month in months]).T
    parts = [
        pd.DataFrame(
            {"zone": zones, "month": number}
            | _least_squares(years[numbers == number, None], areas[numbers == number])
        )
        for number in np.unique(numbers)
    ]
    return pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)


def _least_squares(years: np.ndarray, areas: np.ndarray) -> dict[str, np.ndarray]:
    from scipy.special import stdtr, stdtrit

    used = np.isfinite(areas)
    count = used.sum(axis=0)
    mean_year, mean = (ratio(np.sum(each * used, 0, where=used), count) for each in (years, areas))
    decades = np.where(used, (years - mean_year) / 10, 0)
    # Rounding in the sums must not give a month that is always full a trend.
    departures = np.where(np.abs(areas - mean) > 1e-9 * mean, areas - mean, 0)
    spread = np.where(count >= LEAST_YEARS, (decades**2).sum(axis=0), np.nan)
    slope, freedom = ratio((decades * departures).sum(axis=0), spread), np.maximum(count - 2, 1)
    error = np.sqrt(ratio(((departures - slope * decades) ** 2).sum(axis=0), freedom * spread))
    reach = stdtrit(freedom, (1 + LEVEL) / 2) * error
    with np.errstate(divide="ignore", invalid="ignore"):
        p_value = 2 * stdtr(freedom, -np.abs(slope) / error)
    return {
        "years": count,
        "mean_km2": mean,
        "km2_per_decade": slope,
        "km2_per_decade_low": slope - reach,
        "km2_per_decade_high": slope + reach,
        "percent_per_decade": 100 * ratio(slope, mean),
        "p_value": p_value,
    }
