"""Gap filling by regression on the best-correlated station."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtr

from snowchain.stations.annual.checks import LEVEL
from snowchain.verify import ratio

MIN_SHARED_YEARS = 8
_COLUMNS = ["station", "year", "value", "donor", "correlation", "shared_years"]


class Filled(NamedTuple):
    """The record with its gaps filled, and a row for each value put in."""

    record: pd.DataFrame
    estimates: pd.DataFrame


@dataclass(frozen=True)
class Regressions:
    """Each station (row) on each other (column), over the years that both measured."""

    shared: np.ndarray
    correlation: np.ndarray
    slope: np.ndarray
    intercept: np.ndarray

    @classmethod
    def fit(cls, values: np.ndarray) -> "Regressions":
        present = np.isfinite(values).astype(float)
        level = np.nan_to_num(ratio(np.nansum(values, 0), present.sum(0)))
        centred = np.nan_to_num(values - level)
        shared = present.T @ present
        mean, square = (ratio(power.T @ present, shared) for power in (centred, centred**2))
        variance = np.where(square - mean**2 > 1e-10 * square, square - mean**2, 0)
        covariance = ratio(centred.T @ centred, shared) - mean * mean.T
        slope, mean = ratio(covariance, variance.T), mean + level[:, None]
        correlation = np.clip(ratio(covariance, np.sqrt(variance * variance.T)), -1, 1)
        return cls(shared, correlation, slope, mean - slope * mean.T)

    def _strength(self) -> np.ndarray:
        """The correlation of each usable donor, and 0 for the rest."""
        r = np.clip(np.nan_to_num(self.correlation), 0, 1 - 1e-12)
        freedom = np.maximum(self.shared - 2, 1)
        significant = 2 * stdtr(freedom, -r * np.sqrt(freedom / (1 - r**2))) < LEVEL
        return np.where(significant & (self.shared >= MIN_SHARED_YEARS), r, 0)

    def fill(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The filled years × stations, and the donor of each filled value (else -1)."""
        filled, donors = values.copy(), np.full(values.shape, -1)
        gaps = np.isnan(values)
        if not gaps.any():
            return filled, donors
        strength = self._strength()
        for year in np.flatnonzero(gaps.any(1)):
            offers = strength[gaps[year]] * ~gaps[year]
            helped = offers.max(1) > 0
            stations, best = np.flatnonzero(gaps[year])[helped], offers.argmax(1)[helped]
            line = self.intercept[stations, best] + self.slope[stations, best] * values[year, best]
            filled[year, stations], donors[year, stations] = np.maximum(line, 0), best
        return filled, donors


def fill_gaps(record: pd.DataFrame) -> Filled:
    """Estimate each missing year from the best-correlated station that measured it.

    A donor shares 8 years or more, with a positive correlation that is significant at 5 %. A gap
    with no such donor stays empty. Estimates are never negative and never feed other estimates.

    Args:
        record: Years × stations, with NaN for a missing year.

    Returns:
        The filled `record`, and `estimates` with a row for each value put in.

    >>> record = pd.DataFrame({"A": range(10, 20), "B": [*range(20, 38, 2), np.nan]})
    >>> fill_gaps(record).estimates[["station", "value", "donor"]].round().values.tolist()
    [['B', 38.0, 'A']]
    """
    values = record.to_numpy(float)
    regressions = Regressions.fit(values)
    filled, donors = regressions.fill(values)
    stations, years = np.nonzero(donors.T >= 0)
    pairs = stations, donors[years, stations]
    columns = (
        record.columns[stations],
        record.index[years],
        filled[years, stations],
        record.columns[pairs[1]],
        regressions.correlation[pairs],
        regressions.shared[pairs].astype(int),
    )
    estimates = pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)))
    return Filled(pd.DataFrame(filled, record.index, record.columns), estimates)
