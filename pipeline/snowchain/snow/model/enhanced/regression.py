"""Twelve logistic regressions, shrunk toward a common one and checked on whole left-out years."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

# Ridge penalties on the common coefficients, with one month of one year weighing 1. Cells share
# their weather, so more of them are no more evidence.
PENALTIES = (3.0, 0.3, 0.03, 0.003)
_OWN_PENALTY = 4  # times that, on each month's departure from them
_LARGEST_STEP = 1.5


class Cases(NamedTuple):
    """The training cases of one calendar month."""

    terms: np.ndarray
    base: np.ndarray
    climatology: np.ndarray
    observed: np.ndarray
    weight: np.ndarray

    def where(self, kept: np.ndarray) -> "Cases":
        return Cases(*(each[kept] for each in self))


ByMonth = dict[int, Cases]


@dataclass(frozen=True)
class Regression:
    """A forecast is `trust` × the logistic model + (1 - `trust`) × climatology."""

    coefficients: dict[str, list[float]]  # by term, for months 1 to 12
    penalty: float
    trust: float

    def of_month(self, number: int) -> dict[str, np.float32]:
        return {name: np.float32(each[number - 1]) for name, each in self.coefficients.items()}


def expit(logit: np.ndarray) -> np.ndarray:
    """In the place of `logit`."""
    odds_against = np.negative(logit, out=logit)
    with np.errstate(over="ignore"):
        np.exp(odds_against, out=odds_against)
    odds_against += 1
    return np.divide(1, odds_against, out=odds_against)


def regress(cases: ByMonth, folds: list[tuple[ByMonth, ByMonth]], names: list[str]) -> Regression:
    """Choose the penalty and the trust that do best on years that the fit did not see.

    Each fold is the cases to fit and those held out. The first terms, one for each name, are used.
    """
    if len(folds) < 2 or not cases:
        return Regression({name: [0.0] * 12 for name in names}, PENALTIES[0], 0.0)
    tried = []
    fitted = np.zeros((12, len(names)))
    for penalty in PENALTIES:
        fitted = _solve(cases, penalty, fitted, 0.01)
        moments = sum(_moments(held, _solve(kept, penalty, fitted, 0.3)) for kept, held in folds)
        agreement, departure = np.asarray(moments)
        trust = float(np.clip(agreement / departure, 0, 1)) if departure else 0.0
        gain = 2 * trust * agreement - trust**2 * departure
        tried.append((gain, penalty, trust, fitted))
        if len(tried) > 1 and gain < tried[-2][0]:
            break
    _, penalty, trust, fitted = max(tried, key=lambda each: each[0])
    coefficients = dict(zip(names, fitted.round(4).T.tolist(), strict=True))
    return Regression(coefficients, penalty, round(trust, 3))


def _predict(cases: Cases, coefficients: np.ndarray) -> np.ndarray:
    return expit(cases.base + cases.terms[:, : len(coefficients)] @ coefficients.astype(np.float32))


def _moments(cases: ByMonth, fitted: np.ndarray) -> np.ndarray:
    """The sums from which the Brier score of any blend with climatology follows."""
    sums = np.zeros(2)
    for number, each in cases.items():
        move = _predict(each, fitted[number - 1]) - each.climatology
        wanted = each.observed - each.climatology
        sums += [(each.weight * move * other).sum(dtype=float) for other in (wanted, move)]
    return sums


def _solve(cases: ByMonth, penalty: float, start: np.ndarray, tolerance: float) -> np.ndarray:
    """Damped Newton steps on the penalised likelihood."""
    size = start.shape[1]
    covariance = (np.ones((12, 12)) + np.eye(12) / _OWN_PENALTY) / penalty
    prior = np.kron(np.linalg.inv(covariance), np.eye(size))
    fitted = start.copy()
    for _ in range(30):
        curvature, slope = prior.copy(), -prior @ fitted.ravel()
        for number, each in cases.items():
            own = slice((number - 1) * size, number * size)
            p, used = _predict(each, fitted[number - 1]), each.terms[:, :size]
            slope[own] += (each.weight * (each.observed - p)) @ used
            scaled = used * np.sqrt(each.weight * p * (1 - p))[:, None]
            curvature[own, own] += scaled.T @ scaled
        step = np.linalg.solve(curvature, slope).reshape(fitted.shape)
        longest = np.abs(step).max()
        fitted += step * (_LARGEST_STEP / max(longest, _LARGEST_STEP))
        if longest < tolerance:
            break
    return fitted
