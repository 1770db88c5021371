"""From rainfall to standard normal scores and back, and what that does to correlations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from numpy.polynomial.polynomial import polyder, polyval
from scipy.optimize import brentq, minimize
from scipy.special import factorial, ndtri

from snowchain.stations.annual.checks import known
from snowchain.stations.annual.distributions import SCORES, WEIGHTS, choose_distribution
from snowchain.stations.annual.matalas import root

_TERMS = 12
_POWERS = (0.2, 50)
_CLOSE_ENOUGH = 0.01


@dataclass(frozen=True)
class Marginal:
    """One station's transform: its rainfall at each of the tabulated normal scores."""

    distribution: str
    table: np.ndarray

    @classmethod
    def fit(cls, values: np.ndarray, *, floor: bool = True) -> "Marginal":
        """The chosen distribution, moved and stretched to the sample's mean and deviation."""
        series = known(values)
        chosen = choose_distribution(series)
        shape = cls(chosen.name, chosen.at_scores(SCORES))
        return shape.matched(series.mean(), series.std(ddof=1), floor=floor)

    @property
    def mean(self) -> float:
        return float(WEIGHTS @ self.table)

    @property
    def deviation(self) -> float:
        return math.sqrt(WEIGHTS @ (self.table - self.mean) ** 2)

    def matched(self, mean: float, deviation: float, *, floor: bool = True) -> "Marginal":
        """A like shape with these moments. With `floor` it is cut at zero first.

        A power then sets the spread, as a stretch would add rainless years.
        """
        if not floor:
            return self._stretched(mean, deviation)
        shape = np.maximum(self.table, 0) / self.table[-1]

        def excess(power: float) -> float:
            raised = Marginal(self.distribution, shape**power)
            return raised.deviation / raised.mean - deviation / mean

        if excess(_POWERS[0]) > 0:
            return Marginal(self.distribution, shape)._stretched(mean, deviation)
        table = shape ** brentq(excess, *_POWERS)
        return Marginal(self.distribution, table * mean / (WEIGHTS @ table))

    def tapered(self, start: float, slope: float) -> "Marginal":
        """The same moments, with the tail above the score `start` drawn in by `slope`."""
        scores = np.minimum(SCORES, start + slope * (SCORES - start))
        return Marginal(self.distribution, self.to_values(scores)).matched(
            self.mean, self.deviation
        )

    def _stretched(self, mean: float, deviation: float) -> "Marginal":
        return Marginal(
            self.distribution, mean + (self.table - self.mean) * deviation / self.deviation
        )

    def to_values(self, scores: np.ndarray) -> np.ndarray:
        return np.interp(scores, SCORES, self.table)

    def to_scores(self, values: np.ndarray, years: int) -> np.ndarray:
        """Scores, no rarer than once in four such records: a fitted bound may cut into the data."""
        scores = np.interp(values, self.table, SCORES)
        if self.distribution == "normal":
            return scores
        return np.clip(scores, ndtri(0.25 / years), -ndtri(0.25 / years))


class Weakening:
    """What the transforms do to correlations.

    Scores with correlation r give rainfall with Σ a_k b_k r^k, where a and b are the Hermite
    coefficients of the two stations' transforms. That is r for normal ones, and less for others.
    """

    def __init__(self, marginals: Sequence[Marginal]) -> None:
        basis = hermevander(SCORES, _TERMS)[:, 1:] / np.sqrt(factorial(np.arange(1, _TERMS + 1)))
        terms = np.array([(each.table - each.mean) * WEIGHTS for each in marginals]) @ basis
        terms /= np.linalg.norm(terms, axis=1, keepdims=True)
        products = [np.outer(term, term) for term in terms.T]
        self._series = np.array([np.zeros_like(products[0]), *products])

    def of(self, correlations: np.ndarray) -> np.ndarray:
        return polyval(correlations, self._series, tensor=False)

    def undo(self, wanted: np.ndarray) -> np.ndarray:
        """The correlations of scores that come out as `wanted`, pair by pair, found by halving."""
        found = np.zeros_like(wanted)
        for step in 0.5 ** np.arange(1, 17):
            found += step * np.sign(wanted - self.of(found))
        return found

    def undo_jointly(self, wanted: np.ndarray) -> np.ndarray:
        """A valid correlation matrix of scores that comes out nearest to `wanted`.

        The pairs' answers need not fit together where stations outnumber years or have gaps.
        Written as F Fᵀ with rows of length 1, the matrix is valid whatever the search does to F.
        """
        pairwise = self.undo(wanted)
        np.fill_diagonal(pairwise, 1)
        factors = _unit_rows(root(pairwise))
        if np.abs(self.of(factors @ factors.T) - wanted).mean() > _CLOSE_ENOUGH:
            found = minimize(
                self._misfit, factors.ravel(), (wanted, polyder(self._series)),
                method="L-BFGS-B", jac=True, options={"maxiter": 60},
            )  # fmt: skip
            factors = _unit_rows(found.x.reshape(factors.shape))
        return factors @ factors.T

    def _misfit(
        self, flat: np.ndarray, wanted: np.ndarray, slopes: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """The sum of absolute errors, rounded off near zero, and its gradient."""
        free = flat.reshape(wanted.shape)
        factors = _unit_rows(free)
        scores = factors @ factors.T
        error = self.of(scores) - wanted
        size = np.hypot(error, _CLOSE_ENOUGH)
        pull = 2 * (error / size * polyval(scores, slopes, tensor=False)) @ factors
        pull -= factors * (pull * factors).sum(1, keepdims=True)
        return float(size.sum()), (pull / np.linalg.norm(free, axis=1, keepdims=True)).ravel()


def _unit_rows(matrix: np.ndarray) -> np.ndarray:
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True)
