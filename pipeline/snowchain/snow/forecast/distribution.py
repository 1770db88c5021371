"""The predictive distribution of a zone's share of snow. docs/skill.md gives the reasons.

It is Student's t on the arcsine of the root of the share. That scale is stretched near none and
all, so the distribution is skewed there, and what lies past either end is put at that end.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from snowchain.snow.forecast.normal import Normal, to_angle, to_share
from snowchain.verify import ProbabilityTable, ratio

LEVEL = 0.9
_LEAST_SPREAD = 0.01  # a forecast that is sure of every cell can still be wrong
_LEAST_TESTS = 3
# A test of the same calendar month counts as 1.
_NEIGHBOUR_WEIGHT, _ALL_SEASONS_WEIGHT = 0.15, 2


class Shares(NamedTuple):
    """Forecasts as shares of the `area` that they cover. The last axes are (month, zone)."""

    area: np.ndarray
    expected: np.ndarray
    spread: np.ndarray  # if all cells moved together
    observed: np.ndarray

    @classmethod
    def of(cls, table: ProbabilityTable) -> "Shares":
        area, parts = table.area, (table.expected_area, table.area_spread, table.observed_area)
        return cls(area, *(ratio(part, area) for part in parts))

    @property
    def own_variance(self) -> np.ndarray:
        half = (self.spread + _LEAST_SPREAD) / 2
        return np.square(to_angle(self.expected + half) - to_angle(self.expected - half))


@dataclass(frozen=True)
class AreaDistribution:
    expected: np.ndarray
    scale: np.ndarray
    freedom: np.ndarray

    @classmethod
    def from_training(cls, forecasts: Shares, normal: Normal) -> "AreaDistribution":
        """With no test, take the forecast to err as much as the normal does in a left-out year."""
        squares = (normal.years - 1) * normal.variance * (1 + ratio(1, normal.years))
        variance = ratio(squares + forecasts.own_variance, normal.years)
        return cls(forecasts.expected, np.sqrt(variance), np.maximum(normal.years, 1))

    def tested(
        self, forecasts: Shares, tests: Shares, apart: np.ndarray, usable: Any = True
    ) -> "AreaDistribution":
        """Take the scale from the errors of `tests`, wherever there are enough of them.

        `apart` is by (forecast, test): the difference of their calendar months' numbers.
        """
        errors = np.square(to_angle(tests.observed) - to_angle(tests.expected))
        is_known, every = np.isfinite(errors), np.ones(apart.shape) * usable
        season = every * np.select(
            [apart == 0, np.isin(apart % 12, (1, 11))], [1, _NEIGHBOUR_WEIGHT]
        )
        count = every @ is_known
        factor = ratio(every @ np.nan_to_num(errors / tests.own_variance), count)
        borrowed = _ALL_SEASONS_WEIGHT * factor * forecasts.own_variance
        weight = season @ is_known + _ALL_SEASONS_WEIGHT
        scale = np.sqrt((season @ np.nan_to_num(errors) + borrowed) / weight)
        is_enough = count >= _LEAST_TESTS
        return AreaDistribution(
            self.expected,
            np.where(is_enough, np.maximum(scale, 1e-9), self.scale),
            np.where(is_enough, weight, self.freedom),
        )

    def interval(self) -> np.ndarray:
        """The low and the high end, along a new first axis."""
        from scipy.special import stdtrit

        half = stdtrit(self.freedom, (1 + LEVEL) / 2) * self.scale
        return to_share(to_angle(self.expected) + np.array([-half, half]))

    def chances(self, normal: Normal) -> np.ndarray:
        """Of a month below, near and above normal, along a new first axis."""
        from scipy.special import stdtr, stdtrit

        # Where a third of the years or more were bare, or full, no smooth curve has that heap.
        # The years' own frequencies are moved instead, by the forecast's departure from normal.
        is_heaped = (normal.low <= 0) | (normal.high >= 1)
        centre, tails = to_angle(self.expected), []
        for way, edge, usual in ((1, normal.low, normal.below), (-1, normal.high, normal.above)):
            start = stdtrit(self.freedom, np.maximum(usual, 1e-9))
            origin = to_angle(np.where(is_heaped, normal.share, edge))
            reach = way * (origin - centre) / self.scale + np.where(is_heaped, start, 0)
            tails.append(np.where(is_heaped & (usual == 0), 0, stdtr(self.freedom, reach)))
        below, above = tails
        chances = np.array([below, np.maximum(1 - below - above, 0), above])
        return np.where(np.isnan(normal.low + self.expected), np.nan, chances)
