"""What is normal in a zone: its snow in the training years, and their thirds."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from snowchain.chain import UNKNOWN
from snowchain.snow.engine.group_areas import set_bits
from snowchain.snow.engine.zone_sums import ZoneCells
from snowchain.snow.model.enhanced.terms import or_zero
from snowchain.verify import ratio

LEAST_YEARS = 3
LEAST_SEEN = 0.5
# Shares of a zone that differ by less than this are the same to a user.
TIE = 0.001
_ROUNDING = 1e-6
_MARGIN = 0.02  # keeps the stretch of `to_angle` finite at none and all
YEAR_SUMS = ("area", "normal", "seen", "normal_seen", "snow")


class MeasuredMap(NamedTuple):
    """What is kept of a map until the climatology that it is part of is known."""

    snow: np.ndarray  # km² by zone
    unknown: np.ndarray  # a bit for each cell

    @classmethod
    def of(cls, cells: ZoneCells, state: np.ndarray) -> "MeasuredMap":
        return cls(cells.totals(state == 1), np.packbits(state == UNKNOWN))


def normal_sums(cells: ZoneCells, usual: np.ndarray) -> np.ndarray:
    """By zone in km²: the area that has a climatology, and its normal snow area."""
    return np.array([cells.totals(np.isfinite(usual)), cells.totals(or_zero(usual))])


def year_sums(
    cells: ZoneCells, usual: np.ndarray, whole: np.ndarray, maps: Iterable[MeasuredMap]
) -> Iterator[np.ndarray]:
    """For each map, `YEAR_SUMS` by zone in km², over the cells that have a climatology.

    `whole` is the `normal_sums` of `usual`.
    """
    (area, normal), known = whole, np.packbits(np.isfinite(usual))
    for snow, unknown in maps:
        seen = area, normal
        if (bits := unknown & known).any():
            hidden = set_bits(bits)
            hidden_snow = cells.totals(usual.take(hidden), hidden)
            seen = area - cells.totals(np.ones(hidden.size), hidden), normal - hidden_snow
        yield np.stack([area, normal, *seen, snow], axis=-1)


def rescale(share: Any, normal: Any, new_normal: Any) -> np.ndarray:
    """A share of some cells as a share of others. None, the normal and all stay what they are."""
    less = new_normal * ratio(share, normal)
    more = 1 - (1 - new_normal) * ratio(1 - share, 1 - normal)
    is_normal = np.abs(share - normal) < _ROUNDING
    return np.clip(np.select([is_normal, share < normal], [new_normal, less], more), 0, 1)


def to_angle(share: Any) -> np.ndarray:
    """The arcsine of the root, on which a share varies about as much near its ends as between."""
    return np.asarray(np.arcsin(np.sqrt((np.clip(share, 0, 1) + _MARGIN) / (1 + 2 * _MARGIN))))


def to_share(angle: np.ndarray) -> np.ndarray:
    share = np.sin(np.clip(angle, 0, np.pi / 2)) ** 2 * (1 + 2 * _MARGIN) - _MARGIN
    return np.asarray(np.clip(share, 0, 1))


class Normal(NamedTuple):
    """One calendar month of the training years, by zone, in shares of the zone's `area`.

    All that follows `years` is NaN with fewer than `LEAST_YEARS`.
    """

    area: np.ndarray
    share: np.ndarray  # what the cells' climatology adds up to
    years: np.ndarray
    low: np.ndarray  # near normal is from `low` to `high`, both included
    high: np.ndarray
    below: np.ndarray  # a third of the years, or fewer where there are ties
    above: np.ndarray
    variance: np.ndarray  # of the years' angles

    @classmethod
    def of(cls, area: np.ndarray, normal_area: np.ndarray, sums: np.ndarray) -> "Normal":
        """`sums` are each year's `year_sums`. Cloud is not melt: see `rescale`."""
        whole, usual, seen, usual_seen, snow = np.moveaxis(sums, -1, 0)
        shares = rescale(ratio(snow, seen), ratio(usual_seen, seen), ratio(usual, whole))
        shares[seen < LEAST_SEEN * whole] = np.nan
        years = np.isfinite(shares).sum(axis=0)
        measures, is_enough = np.full((5, len(area)), np.nan), years >= LEAST_YEARS
        if is_enough.any():
            shares = shares[:, is_enough]
            low, high = np.nanquantile(shares, [1 / 3, 2 / 3], axis=0)
            middle = (low + high) / 2
            low, high = np.minimum(low, middle - TIE), np.maximum(high, middle + TIE)
            below, _, above = np.nanmean(third_of(shares, low, high), axis=1)
            variance = np.nanvar(to_angle(shares), axis=0, ddof=1)
            measures[:, is_enough] = low.clip(0, 1), high.clip(0, 1), below, above, variance
        return cls(area, ratio(normal_area, area), years, *measures)

    def of_part(self, share: np.ndarray) -> "Normal":
        """For those cells of each zone that were seen, whose own normal is `share`."""
        low, high = (rescale(edge, self.share, share) for edge in (self.low, self.high))
        return self._replace(share=share, low=low, high=high)


def third_of(share: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """1 or 0 for below, near and above along a new first axis; NaN where that is unknown."""
    below, above = share < low - _ROUNDING, share > high + _ROUNDING
    return np.where(np.isnan(share + low), np.nan, [below, ~below & ~above, above])
