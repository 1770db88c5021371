"""Past forecasts of each zone's area, and how well their intervals and chances did."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from snowchain.snow.forecast.distribution import LEVEL, AreaDistribution, Shares
from snowchain.snow.forecast.normal import LEAST_SEEN, Normal, third_of
from snowchain.verify import ratio, skill, skill_interval

CHANCES = ("p_below", "p_near", "p_above")
_LEAST_SKILL = 0.005  # less would be shown as zero


@dataclass(frozen=True)
class AreaTests:
    """The tests of one lead, over the cells that were seen. Arrays end in (test, zone).

    `shares` may have the method before those. Each year is judged by the other years' errors.
    """

    years: np.ndarray
    numbers: np.ndarray
    shares: Shares
    normal: Normal
    seed: int = 0

    def only(self, method: int, chosen: np.ndarray) -> "AreaTests":
        shares = Shares(*(each[method, chosen] for each in self.shares))
        normal = Normal(*(each[chosen] for each in self.normal))
        return AreaTests(self.years[chosen], self.numbers[chosen], shares, normal, self.seed)

    @cached_property
    def _distribution(self) -> AreaDistribution:
        apart, usable = self.numbers[:, None] - self.numbers, self.years[:, None] != self.years
        untested = AreaDistribution.from_training(self.shares, self.normal)
        return untested.tested(self.shares, self.shares, apart, usable)

    @cached_property
    def interval(self) -> np.ndarray:
        return self._distribution.interval()

    @cached_property
    def chances(self) -> np.ndarray:
        """NaN where too little of the zone was seen to tell which third it was in."""
        is_seen = self.shares.area >= LEAST_SEEN * self.normal.area
        return np.where(is_seen, self._distribution.chances(self.normal), np.nan)

    def normal_columns(self, test: int, factor: float) -> dict[str, np.ndarray]:
        area = self.shares.area[..., test, :]
        columns = dict(zip(CHANCES, self.chances[..., test, :], strict=True))
        columns["near_from_km2"] = self.normal.low[test] * area
        columns["near_to_km2"] = self.normal.high[test] * area
        return {name: values * factor for name, values in columns.items()}

    def coverage(self, number: int | None) -> tuple[np.ndarray, np.ndarray]:
        """How many months of that number, or of any, had an interval, and the share it held."""
        missed = self._missed[..., self._chosen(number), :]
        months = np.isfinite(missed).sum(axis=-2)
        return months, ratio((missed <= 1e-9).sum(axis=-2), months)

    def skills(self, number: int | None) -> np.ndarray:
        """Over the normal: of the expected area, and of the three chances."""
        return np.asarray(skill(*np.nansum(self._errors[..., self._chosen(number), :], axis=-2)))

    def has_skill(self, number: int) -> np.ndarray:
        """Whether the area and the chances beat the normal, in that month and in all together.

        One month has too few tests to rule out luck, so only the area of all months must.
        """
        if not len(self.years):
            return np.zeros(self.shares.area.shape[-1], bool)
        skills = np.concatenate([self.skills(number), self.skills(None)])
        (least_of_area, _), _ = self._skill_ends(None)
        return np.asarray((skills >= _LEAST_SKILL).all(axis=0) & (least_of_area > 0))

    def scores(self, number: int | None) -> dict[str, Any]:
        chosen, (months, coverage) = self._chosen(number), self.coverage(number)
        low, high = self.interval
        penalty = (high - low + 2 / (1 - LEVEL) * self._missed) * self.shares.area
        columns = {
            "months": months,
            "coverage": coverage,
            "interval_score_km2": ratio(np.nansum(penalty[..., chosen, :], axis=-2), months),
        }
        ends = self._skill_ends(number)
        for name, *values in zip(("area", "rps"), self.skills(number), *ends, strict=True):
            names = (f"{name}_skill{end}" for end in ("", "_low", "_high"))
            columns |= dict(zip(names, values, strict=True))
        return columns

    def _skill_ends(self, number: int | None) -> tuple[np.ndarray, np.ndarray]:
        chosen = self._chosen(number)
        yearly = [
            np.nansum(self._errors[..., chosen & (self.years == year), :], axis=-2)
            for year in np.unique(self.years[chosen])
        ]
        return skill_interval(*np.stack(yearly, axis=-1), level=LEVEL, seed=self.seed)

    def _chosen(self, number: int | None) -> np.ndarray:
        return np.asarray((self.numbers == number) | (number is None))

    @cached_property
    def _missed(self) -> np.ndarray:
        """How far the observed share lay outside the interval."""
        (low, high), observed = self.interval, self.shares.observed
        return np.asarray(np.maximum(low - observed, 0) + np.maximum(observed - high, 0))

    @cached_property
    def _errors(self) -> np.ndarray:
        """By (forecast or normal, squared error of area or ranked probability score)."""
        shares, normal = self.shares, self.normal
        was_below, _, was_above = third_of(shares.observed, normal.low, normal.high)
        below, _, above = self.chances

        def errors(share: np.ndarray, below: np.ndarray, above: np.ndarray) -> np.ndarray:
            miss = (share - shares.observed) * shares.area
            return np.array([miss**2, (below - was_below) ** 2 + (above - was_above) ** 2])

        own = errors(shares.expected, below, above)
        usual = errors(normal.share, normal.below, normal.above)
        return np.array([own, np.where(np.isnan(own), np.nan, usual)])
