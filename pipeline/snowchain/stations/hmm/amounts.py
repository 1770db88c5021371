"""Rain at a gauge in one state: W = m + h Z, dry if W <= 0, else an excess of W ** beta."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import log_ndtr, ndtr, ndtri_exp

# Without bounds, tied amounts drive h to 0 and a gauge that is never wet drives m to -infinity.
SMALLEST_H = 0.1
BETA_RANGE = (0.7, 4.0)
PROBIT_RANGE = (-5.0, 30.0)
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_NO_WEIGHT = 1e-10


def base_of(threshold: float) -> float:
    """The depth from which excesses count: half a 0.1 mm reading below the wet threshold."""
    return max(threshold - 0.05, threshold / 2)


@dataclass(frozen=True, eq=False)
class Amounts:
    """The three parameters, each of the shape (state, gauge)."""

    m: np.ndarray
    h: np.ndarray
    beta: np.ndarray

    @property
    def probit(self) -> np.ndarray:
        return self.m / self.h

    @property
    def wet_probability(self) -> np.ndarray:
        return ndtr(self.probit)

    @property
    def mean_excess(self) -> np.ndarray:
        """E max(W, 0) ** beta."""
        z, weights = self.wet_quadrature()
        return (weights * self.excess_at(z)).sum(axis=-1)

    def wet_quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        """Values of Z (state, gauge, node) that give rain, and the probability of each."""
        nodes, weights = np.polynomial.legendre.leggauss(64)
        low = np.maximum(-self.probit, -8)[..., None]
        half = (np.maximum(low, 0) + 8 - low) / 2
        z = low + half * (nodes + 1)
        return z, weights * half * np.exp(-z * z / 2 - _LOG_ROOT_TWO_PI)

    def excess_at(self, z: np.ndarray) -> np.ndarray:
        return np.maximum(self.m[..., None] + self.h[..., None] * z, 0) ** self.beta[..., None]

    def stretched(self, scale: np.ndarray, power: np.ndarray) -> "Amounts":
        """The distribution of scale * excess ** power, which has the same wet days."""
        factor = scale ** (1 / (self.beta * power))
        return Amounts(self.m * factor, self.h * factor, self.beta * power)

    def reordered(self, order: np.ndarray) -> "Amounts":
        return Amounts(self.m[order], self.h[order], self.beta[order])


def blend_with_storm(
    z: np.ndarray, probit: np.ndarray, storm: np.ndarray | np.float64, share: float
) -> np.ndarray:
    """The Z of wet days, once the standard normal `storm` has a share in setting their amounts.

    The rank of Z among the wet days is turned into a normal score, mixed with `storm` and turned
    back. The day stays wet, and the amounts keep their distribution.
    """
    log_wet = log_ndtr(probit)
    score = -ndtri_exp(np.minimum(log_ndtr(-z) - log_wet, -1e-16))
    mixed = np.sqrt(1 - share) * score + np.sqrt(share) * storm
    return -ndtri_exp(log_wet + log_ndtr(-mixed))


class Readings:
    """A record (step, gauge) of excesses, 0 if dry and NaN if missing, arranged for EM.

    Gauges repeat a few dozen rounded amounts, so densities are worked out once for each
    distinct amount of a gauge, and a sparse matrix hands them to the days.
    """

    def __init__(self, excess: np.ndarray) -> None:
        steps, self.gauges = excess.shape
        self.dry = (excess == 0).astype(float)
        logs, rows, columns, start = [], [], [], 0
        for series in excess.T:
            days = np.flatnonzero(series > 0)
            distinct, which = np.unique(series[days], return_inverse=True)
            # The amount 1, on no day, keeps the segment of a rainless gauge from being empty.
            logs.append(np.log(np.append(distinct, 1.0)))
            rows.append(days)
            columns.append(start + which)
            start += len(distinct) + 1
        self.logs = np.concatenate(logs)
        self._sizes = np.array([len(each) for each in logs])
        self._starts = np.cumsum(self._sizes) - self._sizes
        row, column = np.concatenate(rows), np.concatenate(columns)
        self.wet = sparse.csr_array((np.ones(len(row)), (row, column)), shape=(steps, start))

    def spread(self, per_gauge: np.ndarray) -> np.ndarray:
        """(state, gauge) to (state, distinct amount)."""
        return np.repeat(per_gauge, self._sizes, axis=1)

    def total(self, per_amount: np.ndarray) -> np.ndarray:
        """(state, distinct amount) summed to (state, gauge)."""
        return np.add.reduceat(per_amount, self._starts, axis=1)

    def scaled_logs(self, power: np.ndarray) -> np.ndarray:
        """The logarithm of excess ** power."""
        logs = self.spread(power)
        logs *= self.logs
        return logs


def log_density(amounts: Amounts, readings: Readings) -> np.ndarray:
    """Log density (step, state) of each day's readings. A missing reading adds nothing."""
    table = readings.scaled_logs(1 / amounts.beta)
    z = np.exp(table)
    z -= readings.spread(amounts.m)
    z *= z
    z *= readings.spread(0.5 / amounts.h**2)
    table -= z
    table -= readings.logs
    table -= readings.spread(np.log(amounts.h * amounts.beta) + _LOG_ROOT_TWO_PI)
    return readings.dry @ log_ndtr(-amounts.probit).T + readings.wet @ table.T


class _Point(NamedTuple):
    """m / h, 1 / h and 1 / beta. For a given power, the likelihood is concave in the others."""

    probit: np.ndarray
    precision: np.ndarray
    power: np.ndarray


class _Sums(NamedTuple):
    """Weighted counts, and sums over wet days of log excess, W and W squared."""

    dry: np.ndarray
    wet: np.ndarray
    logs: np.ndarray
    first: np.ndarray
    second: np.ndarray


def improve(amounts: Amounts, readings: Readings, weights: np.ndarray) -> Amounts:
    """One M step for the state probabilities `weights` (step, state).

    Newton steps are kept only for the states and gauges that they improve, so the likelihood
    cannot fall, and a state with no weight keeps its parameters.
    """
    old = _Point(amounts.probit, 1 / amounts.h, 1 / amounts.beta)
    share = np.ascontiguousarray((readings.wet.T @ weights).T)
    first, second = _moments(readings, share, old.power, derivatives=2)
    counts = weights.T @ readings.dry, readings.total(share), readings.total(share * readings.logs)
    sums = _Sums(*counts, first[0], second[0])
    settled = _settle(old, sums)
    power = _next_power(settled, sums, first, second)
    first, second = _moments(readings, share, power, derivatives=0)
    moved_sums = _Sums(*counts, first[0], second[0])
    moved = _settle(settled._replace(power=power), moved_sums)
    scores = [_score(old, sums), _score(settled, sums), _score(moved, moved_sums)]
    best = np.argmax(scores, axis=0)
    probit, precision, power = np.choose(best, np.array([old, settled, moved]))
    return Amounts(probit / precision, 1 / precision, 1 / power)


def _moments(
    readings: Readings, share: np.ndarray, power: np.ndarray, derivatives: int
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Weighted sums of W and of W squared, times the log excess to the powers 0, 1..."""
    latent = readings.scaled_logs(power)
    np.exp(latent, out=latent)
    once = share * latent
    twice = np.multiply(once, latent, out=latent)
    first, second = [readings.total(once)], [readings.total(twice)]
    for _ in range(derivatives):
        once *= readings.logs
        twice *= readings.logs
        first.append(readings.total(once))
        second.append(readings.total(twice))
    return first, second


def _score(point: _Point, sums: _Sums) -> np.ndarray:
    """Expected log-likelihood, without its constant terms."""
    a, b, power = point
    wet = sums.wet * (np.log(b * power) - a * a / 2) + power * sums.logs
    return sums.dry * log_ndtr(-a) + wet + b * (a * sums.first - b * sums.second / 2)


def _settle(point: _Point, sums: _Sums) -> _Point:
    """Move to the best probit and precision for this power."""
    a, b = point.probit, _best_precision(point.probit, point.precision, sums)
    for _ in range(2):
        hazard, bend_a, bend_b = _bends(a, b, sums)
        slope = b * sums.first - sums.dry * hazard - sums.wet * a
        bend = bend_a - np.where(b < 1 / SMALLEST_H, sums.first**2 / bend_b, 0)
        a = np.clip(a + np.clip(slope / np.maximum(bend, _NO_WEIGHT), -1, 1), *PROBIT_RANGE)
        b = _best_precision(a, b, sums)
    return _Point(a, b, point.power)


def _best_precision(a: np.ndarray, fallback: np.ndarray, sums: _Sums) -> np.ndarray:
    pull = a * sums.first
    divisor = np.sqrt(pull * pull + 4 * sums.wet * sums.second) - pull
    root = np.divide(2 * sums.wet, divisor, out=fallback.copy(), where=sums.wet > _NO_WEIGHT)
    return np.minimum(root, 1 / SMALLEST_H)


def _bends(a: np.ndarray, b: np.ndarray, sums: _Sums) -> tuple[np.ndarray, ...]:
    """The normal hazard, and minus the second derivatives in the probit and the precision."""
    hazard = np.exp(-a * a / 2 - _LOG_ROOT_TWO_PI - log_ndtr(-a))
    bend_a = sums.dry * hazard * (hazard - a) + sums.wet
    return hazard, bend_a + _NO_WEIGHT, sums.wet / b**2 + sums.second + _NO_WEIGHT


def _next_power(
    point: _Point, sums: _Sums, first: list[np.ndarray], second: list[np.ndarray]
) -> np.ndarray:
    """A Newton step in the power, allowing for how the other two parameters will follow it."""
    a, b, power = point
    slope = sums.wet / power + sums.logs + b * (a * first[1] - b * second[1])
    least_bend = sums.wet / power**2 + _NO_WEIGHT
    _, bend_a, bend_b = _bends(a, b, sums)
    with_a, with_b = b * first[1], a * first[1] - 2 * b * second[1]
    followed = with_a**2 * bend_b + 2 * with_a * with_b * sums.first + with_b**2 * bend_a
    followed /= np.maximum(bend_a * bend_b - sums.first**2, _NO_WEIGHT)
    bend = least_bend + b * (2 * b * second[2] - a * first[2]) - followed
    step = np.clip(slope / np.maximum(bend, least_bend / 4), -0.15, 0.15)
    return np.clip(power + step, 1 / BETA_RANGE[1], 1 / BETA_RANGE[0])
