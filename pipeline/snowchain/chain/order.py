"""Tests of independence and of a chain's order. Axes before the table's own are a batch."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from snowchain.chain.distributions import estimate


@dataclass(frozen=True)
class DependenceTest:
    """Pearson's χ² (uncorrected) and the likelihood ratio G. NaN with no degree of freedom.

    A row or column that never occurs adds no degree of freedom. The p-values are asymptotic, and
    rough where `least_expected`, the smallest expected count above zero, is under 5.
    """

    chi2: np.ndarray
    g: np.ndarray
    df: np.ndarray
    least_expected: np.ndarray

    @property
    def chi2_p(self) -> np.ndarray:
        return _upper_tail(self.chi2, self.df)

    @property
    def g_p(self) -> np.ndarray:
        return _upper_tail(self.g, self.df)


def expected_counts(table: ArrayLike) -> np.ndarray:
    """Row total × column total / total: the counts if rows and columns were independent.

    >>> expected_counts([[2, 0], [0, 2]]).tolist()
    [[1.0, 1.0], [1.0, 1.0]]
    """
    table = np.asarray(table, float)
    shares = np.nan_to_num(estimate(table.sum(axis=-2, keepdims=True)))
    return np.asarray(table.sum(axis=-1, keepdims=True) * shares)


def order_test(counts: ArrayLike, *, order: int = 1) -> DependenceTest:
    """Test `order` - 1 against `order`, from the counts of `order`.

    It asks whether the earliest and the last state are independent, given those between. With
    order 1 it is the test of independence of any two-way table.
    """
    counts = np.asarray(counts, float)
    batch = counts.shape[: counts.ndim - order - 1]
    first, *between, last = counts.shape[len(batch) :]
    tables = counts.reshape(*batch, first, int(np.prod(between)), last).swapaxes(-3, -2)
    expected, cells = expected_counts(tables), (-3, -2, -1)
    divisor = np.where(expected > 0, expected, 1)
    chi2 = ((tables - expected) ** 2 / divisor).sum(axis=cells)
    g = 2 * (tables * np.log(np.where(tables > 0, tables / divisor, 1))).sum(axis=cells)
    rows, columns = (np.maximum(tables.any(axis=axis).sum(axis=-1) - 1, 0) for axis in (-1, -2))
    df = (rows * columns).sum(axis=-1)
    least = np.where(expected > 0, expected, np.inf).min(axis=cells)
    chi2, g, least = (np.where(df > 0, each, np.nan) for each in (chi2, np.maximum(g, 0), least))
    return DependenceTest(chi2, g, df, least)


def information_criteria(counts: ArrayLike, *, order: int) -> tuple[np.ndarray, np.ndarray]:
    """AIC and BIC of the orders 0 … `order`, along the last axis. Lowest is best.

    All are judged on the same steps, those in the counts of `order`, or they could not be
    compared. With s states, order k has s^k (s - 1) parameters. NaN where nothing was counted.
    """
    counts = np.asarray(counts, float)
    batch, size = counts.shape[: counts.ndim - order - 1], counts.shape[-1]
    deviance = np.empty((*batch, order + 1))
    for lower in range(order + 1):
        rows = counts.reshape(*batch, size ** (order - lower), size**lower, size).sum(axis=-3)
        logs = np.log(np.where(rows > 0, estimate(rows), 1))
        deviance[..., lower] = -2 * (rows * logs).sum(axis=(-2, -1))
    total = rows.sum(axis=(-2, -1))[..., None]
    total = np.where(total > 0, total, np.nan)
    parameters = size ** np.arange(order + 1) * (size - 1)
    aic = np.where(np.isnan(total), np.nan, deviance + 2 * parameters)
    return aic, deviance + np.log(total) * parameters


def _upper_tail(statistic: np.ndarray, df: np.ndarray) -> np.ndarray:
    from scipy.special import chdtrc

    return np.asarray(chdtrc(np.maximum(df, 1), statistic))
