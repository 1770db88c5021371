"""Covariances of rain under correlated Z, without drawing it.

By Mehler's formula, Cov(f(X), g(Y)) is the sum over n >= 1 of f_n g_n r ** n, where r is the
correlation of the standard normals X and Y, and f_n and g_n are Hermite coefficients.
"""

from dataclasses import dataclass

import numpy as np

from snowchain.chain import count_joint
from snowchain.stations.hmm.amounts import Amounts

_ORDERS = np.arange(24)
# Beyond this many days, only the part of Z that lasts the whole season is counted.
_LAGS = 8


@dataclass(frozen=True, eq=False)
class Visits:
    """Mean numbers of pairs of days (state, state) in a season: at each short lag, and at any."""

    by_lag: np.ndarray
    any_lag: np.ndarray

    @classmethod
    def of(cls, paths: np.ndarray, states: int) -> "Visits":
        days, seasons = paths.shape
        by_lag = [
            count_joint([paths[: days - lag].ravel(), paths[lag:].ravel()], [states, states])
            for lag in range(min(_LAGS + 1, days))
        ]
        stays = count_joint([paths], [states])
        return cls(np.array(by_lag) / seasons, stays.T @ stays / seasons)


@dataclass(frozen=True, eq=False)
class Products:
    """For several daily series: the mean (state, series), the mean square, and the terms
    (order, state, state, series) of the mean product of two different days.
    """

    mean: np.ndarray
    square: np.ndarray
    terms: np.ndarray

    def next_day(self, moves: np.ndarray, r: float) -> np.ndarray:
        """The lag-one autocorrelation of each series, for shares of moves (from, to)."""
        shares = moves.sum(axis=1)
        mean = shares @ self.mean
        product = np.tensordot(np.multiply.outer(r**_ORDERS, moves), self.terms, 3)
        return (product - mean**2) / np.maximum(shares @ self.square - mean**2, 1e-12)

    def deviation(self, visits: Visits, persistence: float, season_share: float) -> np.ndarray:
        """The standard deviation of each series' seasonal total."""
        stays, near = np.diag(visits.by_lag[0]), 2 * visits.by_lag[1:]
        r = season_share + (1 - season_share) * persistence ** np.arange(1, len(near) + 1)
        far = visits.any_lag - visits.by_lag[0] - near.sum(axis=0)
        pairs = np.tensordot(r ** _ORDERS[:, None], near, 1)
        pairs += np.multiply.outer(season_share**_ORDERS, far)
        square = stays @ self.square + np.tensordot(pairs, self.terms, 3)
        return np.sqrt(np.maximum(square - (stays @ self.mean) ** 2, 1e-12))


def occurrence_products(amounts: Amounts, roots: np.ndarray) -> Products:
    """For the series that are 1 on a gauge's wet days."""
    z, weights = amounts.wet_quadrature()
    return _by_gauge(_hermite(z, weights), amounts.wet_probability, roots)


def rain_products(amounts: Amounts, base: float, roots: np.ndarray) -> Products:
    """For the rain of each gauge and, as one more series, the mean of the gauges."""
    z, weights = amounts.wet_quadrature()
    rain = base + amounts.excess_at(z)
    coefficients = _hermite(z, weights * rain)
    gauges = _by_gauge(coefficients, (weights * rain**2).sum(axis=-1), roots)
    states, count = gauges.mean.shape
    terms = np.empty(gauges.terms.shape[:-1])
    for one, other in zip(*np.triu_indices(states), strict=True):
        link, power = roots[one] @ roots[other].T, np.full((count, count), 1 / count**2)
        for order, each in enumerate(coefficients):
            terms[order, one, other] = terms[order, other, one] = each[one] @ power @ each[other]
            power *= link
    # The series converges slowly for a gauge with itself on one day, so put in the exact value.
    lost = (gauges.square - (coefficients**2).sum(axis=0)).sum(axis=1) / count**2
    return Products(
        np.column_stack([gauges.mean, gauges.mean.mean(axis=1)]),
        np.column_stack([gauges.square, np.diag(terms.sum(axis=0)) + lost]),
        np.concatenate([gauges.terms, terms[..., None]], axis=-1),
    )


def _by_gauge(coefficients: np.ndarray, square: np.ndarray, roots: np.ndarray) -> Products:
    link = np.einsum("skj,tkj->stk", roots, roots)
    terms = coefficients[:, :, None] * coefficients[:, None] * link ** _ORDERS[:, None, None, None]
    return Products(coefficients[0], square, terms)


def _hermite(z: np.ndarray, weighted: np.ndarray) -> np.ndarray:
    """Coefficients (order, state, gauge) on the orthonormal Hermite polynomials."""
    before, now, coefficients = np.zeros_like(z), np.ones_like(z), []
    for order in _ORDERS:
        coefficients.append((weighted * now).sum(axis=-1))
        before, now = now, (z * now - np.sqrt(order) * before) / np.sqrt(order + 1)
    return np.array(coefficients)
