"""Scores of probability forecasts, from sums that merge across chunks, zones and months."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from snowchain.verify.contingency import Contingency, ratio

# 7/10 stored as float32 is 0.69999999, and must still meet the 0.7 cut.
SLACK = 1e-7
SNOW_CUT = 0.5
_STRIP = 1 << 18
_CELLS, _SUM, _SQUARES, _AREA, _EXPECTED = range(5)


def meets(probability: ArrayLike, cut: float = SNOW_CUT) -> np.ndarray:
    """True where the probability is at least the cut."""
    return np.asarray(probability) >= np.float64(cut - SLACK)


class Areas:
    """One area for all cells, or one for each. Make it once to score many maps of a grid."""

    def __init__(self, area: ArrayLike) -> None:
        each = np.ravel(area).astype(np.float64, copy=False)
        self._of_all = each if each.size == 1 else None
        self._running = np.concatenate([[0], each.cumsum()])

    def between(self, edges: np.ndarray) -> np.ndarray:
        """The area of each run of cells, from one flat position up to the next."""
        if self._of_all is not None:
            return np.asarray(np.diff(edges) * self._of_all)
        return np.diff(self._running.take(edges))


@dataclass(frozen=True)
class ProbabilityTable:
    """Sums of shape (*batch, quantity, observed state, bin).

    With `steps` = 100, even bins hold exactly 0, 0.01, … 1, and odd bins what lies between.
    The quantities are cells, Σp, Σp², area and Σ(area × p).
    """

    sums: np.ndarray

    @classmethod
    def of(
        cls,
        probability: ArrayLike,
        observed: ArrayLike,
        *,
        area: "ArrayLike | Areas" = 1.0,
        groups: np.ndarray | None = None,
        n_groups: int = 1,
        steps: int = 100,
    ) -> "ProbabilityTable":
        """Tally cells with a probability and an observed 0 or 1; `groups` adds a batch axis."""
        forecast, seen = np.ravel(probability), np.ravel(observed)
        areas = area if isinstance(area, Areas) else Areas(area)
        member = np.zeros(forecast.size, np.uint8) if groups is None else groups.ravel()
        sums = np.zeros((n_groups, 5, 2, 2 * steps + 1))
        for start in range(0, forecast.size, _STRIP):
            strips = [each[start : start + _STRIP] for each in (forecast, seen, member)]
            edges = _run_edges(*strips)
            p, state, group = (each[edges[:-1]] for each in strips)
            cells, covered = np.diff(edges), areas.between(edges + start)
            sums += cls.of_cases(p, state, cells, covered, group, n_groups, steps).sums
        return cls(sums[0] if groups is None else sums)

    @classmethod
    def of_cases(
        cls,
        probability: np.ndarray,
        observed: np.ndarray,
        cells: np.ndarray,
        area: np.ndarray,
        groups: np.ndarray,
        n_groups: int,
        steps: int,
    ) -> "ProbabilityTable":
        """As `of`, where each case stands for that many cells with that area in all."""
        bins = 2 * steps + 1
        used = np.flatnonzero(((observed == 0) | (observed == 1)) & ~np.isnan(probability))
        p, cells, area = probability[used].astype(np.float64), cells[used], area[used]
        scaled = p * steps
        key = (np.floor(scaled + SLACK * steps) + np.ceil(scaled - SLACK * steps)).astype(int)
        key += (observed[used] == 1) * bins + groups[used].astype(int) * (2 * bins)
        weights = cells, cells * p, cells * p * p, area, area * p
        sums = np.array([np.bincount(key, each, n_groups * 2 * bins) for each in weights], float)
        return cls(sums.reshape(5, n_groups, 2, bins).swapaxes(0, 1))

    def __add__(self, other: "ProbabilityTable") -> "ProbabilityTable":
        return ProbabilityTable(self.sums + other.sums)

    def _of(self, quantity: int) -> np.ndarray:
        return self.sums[..., quantity, :, :]

    def _bin(self, cut: float) -> int:
        return round(cut * (self.sums.shape[-1] - 1))

    def _total(self, quantity: int) -> Any:
        return self._of(quantity).sum(axis=(-2, -1))

    @property
    def cells(self) -> Any:
        return self._total(_CELLS).astype(np.int64)

    @property
    def contingency(self) -> Contingency:
        """The yes/no table, with 0.5 or more as yes."""
        cells, cut = self._of(_CELLS).astype(np.int64), self._bin(SNOW_CUT)
        yes, no = cells[..., cut:].sum(axis=-1), cells[..., :cut].sum(axis=-1)
        return Contingency(yes[..., 1], no[..., 1], yes[..., 0], no[..., 0])

    @property
    def squared_error(self) -> Any:
        events = (self._of(_CELLS) - 2 * self._of(_SUM))[..., 1, :].sum(axis=-1)
        return np.maximum(self._total(_SQUARES) + events, 0)

    @property
    def brier(self) -> Any:
        """Mean of (probability - observed)². 0 to 1; perfect 0."""
        return ratio(self.squared_error, self.cells)

    @property
    def correlation(self) -> Any:
        """Pearson's r of probability and observed state. -1 to 1; perfect 1."""
        mean, square = (ratio(self._total(quantity), self.cells) for quantity in (_SUM, _SQUARES))
        base, joint = (
            ratio(self._of(quantity)[..., 1, :].sum(axis=-1), self.cells)
            for quantity in (_CELLS, _SUM)
        )
        variance = np.where(square - mean**2 > 1e-12, square - mean**2, 0)
        return ratio(joint - mean * base, np.sqrt(variance * base * (1 - base)))

    @property
    def roc_area(self) -> Any:
        """Chance that an event got a higher probability than a non-event. No skill 0.5; perfect 1.

        Exact between bins. Within one, it is estimated from the two means and variances.
        """
        cells = self._of(_CELLS)
        mean, square = (self._of(each) / np.maximum(cells, 1) for each in (_SUM, _SQUARES))
        deviation = np.sqrt(np.maximum((square - mean**2).sum(axis=-2), SLACK))
        # tanh(0.8 z) is close to 2 Φ(z) - 1.
        ahead = np.tanh(0.8 * (mean[..., 1, :] - mean[..., 0, :]) / deviation)
        calm, events = np.moveaxis(cells, -2, 0)
        lower = calm.cumsum(axis=-1) - calm * (1 - ahead) / 2
        return ratio((events * lower).sum(axis=-1), events.sum(axis=-1) * calm.sum(axis=-1))

    def reliability(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Cells, mean probability and observed frequency in [0, 0.1), … [0.9, 1]."""
        starts = [self._bin(tenth / 10) for tenth in range(10)]
        cells, total = (np.add.reduceat(self._of(q), starts, axis=-1) for q in (_CELLS, _SUM))
        count = cells.sum(axis=-2)
        frequency = ratio(cells[..., 1, :], count)
        return count.astype(np.int64), ratio(total.sum(axis=-2), count), frequency

    @property
    def area(self) -> Any:
        return self._total(_AREA)

    @property
    def observed_area(self) -> Any:
        return self._of(_AREA)[..., 1, :].sum(axis=-1)

    @property
    def expected_area(self) -> Any:
        return self._total(_EXPECTED)

    @property
    def area_spread(self) -> Any:
        """Σ area × √(p (1 - p)): the deviation of the event's area if all cells moved together.

        p is the mean within 0, 1 and each tenth between, so that `steps` does not matter.
        """
        starts = [0, 1, *(self._bin(tenth / 10) for tenth in range(1, 11))]
        area, expected = (
            np.add.reduceat(self._of(quantity).sum(axis=-2), starts, axis=-1)[..., 1:-1]
            for quantity in (_AREA, _EXPECTED)
        )
        return np.sqrt(np.maximum(expected * (area - expected), 0)).sum(axis=-1)

    def area_from(self, cut: float) -> Any:
        """Area with a probability of at least `cut`, a multiple of 1 / steps."""
        return self._of(_AREA)[..., self._bin(cut) :].sum(axis=(-2, -1))

    def difference_areas(self) -> np.ndarray:
        """(*batch, 4): area with |observed - p| of 0, up to 0.5, below 1, and 1."""
        area, half = self._of(_AREA), self._bin(0.5)
        by_error = area[..., 0, :] + area[..., 1, ::-1]
        return np.add.reduceat(by_error, [0, 1, half + 1, 2 * half], axis=-1)


def _run_edges(*series: np.ndarray) -> np.ndarray:
    """Where each run starts in which no series changes, and the end. Maps are mostly such runs."""
    changes = np.zeros(series[0].size + 1, bool)
    changes[[0, -1]] = True
    for values in series:
        # As bits, NaN equals NaN.
        bits = values.view(f"u{values.itemsize}")
        changes[1:-1] |= bits[1:] != bits[:-1]
    return np.flatnonzero(changes)


def skill(error: ArrayLike, reference: ArrayLike) -> Any:
    """1 - error / reference error. No skill 0; perfect 1; NaN for a perfect reference."""
    return 1 - ratio(error, reference)


def skill_interval(
    errors: ArrayLike, reference: ArrayLike, *, level: float = 0.9, seed: int = 0
) -> tuple[Any, Any]:
    """Interval of the skill, from resampling whole years (the last axis) of summed errors.

    Bootstrap percentiles cannot reach past the best and the worst year, so of three years they
    cover 75 % at most. Each end is therefore the farther of theirs and the jackknife's.
    NaN unless there are errors in three years, and the reference errs in two.
    """
    errors, reference = np.broadcast_arrays(np.asarray(errors, float), np.asarray(reference, float))
    if errors.shape[-1] < 3:
        return (np.full(errors.shape[:-1], np.nan)[()],) * 2
    telling = errors + reference > 0
    is_enough = (telling.sum(axis=-1) >= 3) & ((reference > 0).sum(axis=-1) >= 2)
    low, high = _bootstrap(errors, reference, level, seed)
    lower, higher = _jackknife(errors, reference, telling, level)
    low, high = np.where(is_enough, [np.fmin(low, lower), np.fmax(high, higher)], np.nan)
    return low, high


def _bootstrap(
    errors: np.ndarray, reference: np.ndarray, level: float, seed: int
) -> list[np.ndarray]:
    """Hesterberg's expanded percentiles."""
    from scipy.special import ndtr, stdtrit

    years = errors.shape[-1]
    draws = np.random.default_rng(seed).multinomial(years, np.full(years, 1 / years), 2000).T
    skills = np.sort(skill(errors @ draws, reference @ draws), axis=-1)
    tail = ndtr(np.sqrt(years / (years - 1)) * stdtrit(years - 1, (1 - level) / 2))
    last = np.maximum(np.isfinite(skills).sum(axis=-1, keepdims=True) - 1, 0)
    return [
        np.take_along_axis(skills, np.rint(share * last).astype(int), -1)[..., 0]
        for share in (tail, 1 - tail)
    ]


def _jackknife(
    errors: np.ndarray, reference: np.ndarray, telling: np.ndarray, level: float
) -> list[np.ndarray]:
    """Student's interval of the logarithm of the ratio of errors, over the `telling` years."""
    from scipy.special import stdtrit

    years = telling.sum(axis=-1)
    own, other = (each.sum(axis=-1, keepdims=True) for each in (errors, reference))
    with np.errstate(all="ignore"):
        logs = np.log((own - errors) / (other - reference))
        mean = logs.sum(axis=-1, where=telling) / years
        squares = np.square(logs - mean[..., None]).sum(axis=-1, where=telling)
        half = stdtrit(years - 1, (1 + level) / 2) * np.sqrt(squares * (years - 1) / years)
        return [1 - (own / other)[..., 0] * np.exp(way * half) for way in (1, -1)]
