"""Matalas's lag-one model of standardised series: Z_t = A Z_(t-1) + B V_t."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from snowchain.errors import InputError

# The gain is the largest correlation that A implies between any weighted sum of stations and any
# such sum a year before. Up to 1, B Bᵀ is valid; below 1, the process is stationary. Near 1 it
# only replays the record, so a gain that must be cut is cut well back.
_HIGHEST_GAIN = 0.99
_REGULARISED_GAIN = 0.8
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Matalas:
    """A = S0 R S1 R, with R = (S0 + ridge × I)⁻¹, and B Bᵀ = S0 - A S0 Aᵀ.

    A ridge of 0 gives the published A = S1 S0⁻¹. `s1` is the S1 that was fitted to.
    """

    s0: np.ndarray
    a: np.ndarray
    b: np.ndarray
    ridge: float
    s1: np.ndarray | None = None

    @property
    def shrunk(self) -> bool:
        return self.ridge > 0

    def damped(self, weight: float) -> "Matalas":
        """Weaken the link from one year to the next.

        Args:
            weight: The share of A to keep, from 0 to 1.

        Returns:
            The process with A × weight, and the B that keeps S0.

        >>> process = fit_matalas([[1]], [[0.8]])
        >>> process.damped(0.5).a.item()
        0.4
        """
        a = self.a * weight
        return replace(self, a=a, b=root(self.s0 - a @ self.s0 @ a.T))

    def forecast(self, last: ArrayLike, lead: int) -> tuple[np.ndarray, np.ndarray]:
        """Forecast the scores of the next years.

        Args:
            last: The scores Z of the stations in the year to start from.
            lead: How many years to forecast.

        Returns:
            The mean and the variance of Z, each as lead × stations.

        >>> process = fit_matalas([[1]], [[0.8]])
        >>> process.forecast([1], 2)[0].round(2).tolist()
        [[0.8], [0.64]]
        """
        mean, shock = np.asarray(last, float), self.b
        means, added = [], []
        for _ in range(lead):
            mean = self.a @ mean
            means.append(mean)
            added.append(np.square(shock).sum(1))
            shock = self.a @ shock
        return np.array(means), np.cumsum(added, 0)

    def simulate(self, years: int, series: int, *, seed: int = 0) -> np.ndarray:
        """Draw series of scores, each starting from the stationary distribution.

        Args:
            years: The length of each series.
            series: How many series.
            seed: Seed of the draws.

        Returns:
            Series × years × stations.

        >>> process = fit_matalas([[1]], [[0.8]])
        >>> process.simulate(30, 5).shape
        (5, 30, 1)
        """
        scores = np.random.default_rng(seed).standard_normal((series, years, len(self.s0)))
        scores[:, 0] = scores[:, 0] @ root(self.s0).T
        for year in range(1, years):
            scores[:, year] = scores[:, year - 1] @ self.a.T + scores[:, year] @ self.b.T
        return scores


def fit_matalas(s0: ArrayLike, s1: ArrayLike) -> Matalas:
    """The model of the correlations S0 = E[Z_t Z_tᵀ] and S1 = E[Z_t Z_(t-1)ᵀ].

    S0 may be singular, and is always kept. If S1 S0⁻¹ is not a valid stationary process, A is
    regularised by a ridge, which takes most from the patterns that the record shows least.

    Args:
        s0: Correlations between the stations in one year.
        s1: Correlations of each station (row) with each station a year before (column).

    Returns:
        The process, with its matrices `a` and `b`.

    >>> round(fit_matalas([[1]], [[0.8]]).b.item() ** 2, 2)
    0.36
    """
    lag0, lag1 = np.atleast_2d(np.asarray(s0, float)), np.atleast_2d(np.asarray(s1, float))
    _check(lag0, lag1)
    sizes, patterns = np.linalg.eigh(lag0)
    kept = sizes > _NEGLIGIBLE * sizes[-1]
    sizes, patterns = sizes[kept], patterns[:, kept]
    turned = patterns.T @ lag1 @ patterns

    def gain(ridge: float) -> float:
        scale = np.sqrt(sizes) / (sizes + ridge)
        return float(np.linalg.norm(turned * np.outer(scale, scale), 2))

    ridge = 0.0
    if gain(0) > _HIGHEST_GAIN:
        # A station's own strong persistence is real, and is not what needs cutting.
        target = np.clip(
            np.abs(np.diag(lag1) / np.diag(lag0)).max(), _REGULARISED_GAIN, _HIGHEST_GAIN
        )
        low, high = -9.0, 5.0
        for _ in range(14):
            middle = (low + high) / 2
            low, high = (middle, high) if gain(10**middle) > target else (low, middle)
        ridge = 10**high
    a = patterns @ (turned * np.outer(sizes / (sizes + ridge), 1 / (sizes + ridge))) @ patterns.T
    return Matalas(lag0, a, root(lag0 - a @ lag0 @ a.T), ridge, lag1)


def lag_correlations(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """S0 and S1 of years × stations scores with mean 0, in which NaN counts as 0.

    Both share one divisor, so that together they are the correlations of a possible process.
    """
    z = np.nan_to_num(scores)
    size = np.sqrt(np.square(z).sum(0))
    z = z / np.where(size > 0, size, 1)
    lag0 = z.T @ z
    np.fill_diagonal(lag0, 1)
    return lag0, z[1:].T @ z[:-1]


def root(covariance: np.ndarray) -> np.ndarray:
    """The symmetric root: it exists for a singular matrix, and is the same on every machine."""
    sizes, patterns = np.linalg.eigh(covariance)
    return (patterns * np.sqrt(np.maximum(sizes, 0))) @ patterns.T


def _check(lag0: np.ndarray, lag1: np.ndarray) -> None:
    if lag0.shape != lag1.shape or lag0.shape != (len(lag0), len(lag0)):
        raise InputError(f"S0 is {lag0.shape} and S1 {lag1.shape}. Give two equal square matrices.")
    if not (np.isfinite(lag1).all() and np.allclose(lag0, lag0.T) and np.diag(lag0).min() > 0):
        raise InputError("S0 must be symmetric with a positive diagonal, and S0 and S1 finite.")
    lowest = np.linalg.eigvalsh(lag0)[0]
    if lowest < -1e-6 * np.diag(lag0).max():
        raise InputError(
            f"S0 has the eigenvalue {lowest:.3g}, so no series can have these correlations. "
            "Compute them all from the same years."
        )
