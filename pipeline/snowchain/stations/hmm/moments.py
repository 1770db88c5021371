"""Covariances of rain under correlated Z, without drawing it.

By Mehler's formula, Cov(f(X), g(Y)) is the sum over n >= 1 of f_n g_n r ** n, where r is the
correlation of the standard normals X and Y, and f_n and g_n are Hermite coefficients.
With a storm field, rain depends on two independent normals. The sum then runs over the orders of
both: f_nk g_nk r ** n c ** k, where c is the correlation of the field.
"""

from dataclasses import dataclass

import numpy as np

from snowchain.chain import count_joint
from snowchain.stations.hmm.amounts import Amounts, blend_with_storm
from snowchain.stations.hmm.generator import StormField

_ORDERS = np.arange(24)
_STORM_ORDERS, _STORM_NODES = 8, 14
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
    return _by_gauge(_hermite(z, weights)[None], amounts.wet_probability, roots)


def rain_products(
    amounts: Amounts, base: float, roots: np.ndarray, storms: StormField | None
) -> Products:
    """For the rain of each gauge and, as one more series, the mean of the gauges."""
    coefficients, square = _expand_rain(amounts, base, storms.share if storms else 0)
    gauges = _by_gauge(coefficients, square, roots)
    states, count = gauges.mean.shape
    storm_link = storms.root @ storms.root.T if storms else np.ones((count, count))
    terms = np.zeros(gauges.terms.shape[:-1])
    for storm_order, by_order in enumerate(coefficients):
        storm_power = storm_link**storm_order / count**2
        for one, other in zip(*np.triu_indices(states), strict=True):
            link, power = roots[one] @ roots[other].T, storm_power.copy()
            for order, each in zip(_ORDERS[storm_order:], by_order, strict=False):
                terms[order, one, other] += each[one] @ power @ each[other]
                terms[order, other, one] = terms[order, one, other]
                power *= link
    # The series converges slowly for a gauge with itself on one day, so put in the exact value.
    lost = (square - np.einsum("nssk->sk", gauges.terms)).sum(axis=1) / count**2
    return Products(
        np.column_stack([gauges.mean, gauges.mean.mean(axis=1)]),
        np.column_stack([square, np.diag(terms.sum(axis=0)) + lost]),
        np.concatenate([gauges.terms, terms[..., None]], axis=-1),
    )


def pair_polynomials(
    amounts: Amounts, base: float, roots: np.ndarray, state_shares: np.ndarray, storm_share: float
) -> np.ndarray:
    """Each pair's correlation of daily rain, as a polynomial (power, pair) in that of the field."""
    coefficients, square = _expand_rain(amounts, base, storm_share)
    first, second = np.triu_indices(square.shape[1], 1)
    products = np.zeros((len(coefficients), len(first)))
    for state, root in enumerate(roots):
        powers = np.vander((root @ root.T)[first, second], len(_ORDERS), increasing=True).T
        for product, own in zip(products, coefficients[:, :, state], strict=True):
            product += state_shares[state] * (own[:, first] * own[:, second] * powers).sum(axis=0)
    mean = state_shares @ coefficients[0, 0]
    spread = np.sqrt(np.maximum(state_shares @ square - mean**2, 1e-12))
    products[0] -= mean[first] * mean[second]
    return products / (spread[first] * spread[second])


def _expand_rain(amounts: Amounts, base: float, storm_share: float) -> tuple[np.ndarray, ...]:
    """Coefficients (order of the field, order of Z, state, gauge), and the mean square."""
    z, weights = amounts.wet_quadrature()
    rain = base + amounts.excess_at(z)
    square = (weights * rain**2).sum(axis=-1)
    if not storm_share:
        return _hermite(z, weights * rain)[None], square
    nodes, chances = np.polynomial.hermite_e.hermegauss(_STORM_NODES)
    blends = (blend_with_storm(z, amounts.probit[..., None], each, storm_share) for each in nodes)
    by_node = np.stack([base + amounts.excess_at(each) for each in blends], axis=-1)
    by_storm_order = _hermite(nodes, by_node * chances / chances.sum(), _STORM_ORDERS)
    return np.array([_hermite(z, weights * each) for each in by_storm_order]), square


def _by_gauge(coefficients: np.ndarray, square: np.ndarray, roots: np.ndarray) -> Products:
    powers = np.einsum("skj,tkj->stk", roots, roots) ** _ORDERS[:, None, None, None]
    terms = np.zeros_like(powers)
    for storm_order, each in enumerate(coefficients):
        # Z and the field fade alike from day to day, so their orders add.
        terms[storm_order:] += (each[:, :, None] * each[:, None] * powers)[
            : len(terms) - storm_order
        ]
    return Products(coefficients[0, 0], square, terms)


def _hermite(z: np.ndarray, weighted: np.ndarray, orders: int = len(_ORDERS)) -> np.ndarray:
    """Coefficients (order, ...) on the orthonormal Hermite polynomials. Nodes are the last axis."""
    before, now, coefficients = np.zeros_like(z), np.ones_like(z), []
    for order in range(orders):
        coefficients.append((weighted * now).sum(axis=-1))
        before, now = now, (z * now - np.sqrt(order) * before) / np.sqrt(order + 1)
    return np.array(coefficients)
