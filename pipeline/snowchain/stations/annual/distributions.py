"""Six probability distributions, ranked by the correlation of their probability plots."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betaincinv, gammaincinv, log_ndtr, ndtr, ndtri

from snowchain.stations.annual.checks import LEVEL, correlation, known, skewness, skewness_test

BLOM, GRINGORTEN = 0.375, 0.44
# Normal scores at which a distribution is tabulated, and the share of years that each stands for.
SCORES = np.linspace(-5, 5, 201)
WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
_SPREAD_TOLERANCE = 1.25
_NEGATIVE_SHARE = 0.01


def _normal(scores: np.ndarray, skew: float) -> np.ndarray:
    return scores


def _pearson(scores: np.ndarray, skew: float) -> np.ndarray:
    if abs(skew) < 1e-3:
        return scores
    shape = 4 / skew**2
    return (gammaincinv(shape, ndtr(scores * np.sign(skew))) - shape) * skew / 2


def _gumbel(scores: np.ndarray, skew: float) -> np.ndarray:
    return (-np.log(-log_ndtr(scores)) - np.euler_gamma) * math.sqrt(6) / math.pi


def _lower_bound(series: np.ndarray) -> float:
    """Stedinger's estimate from the extremes and the median; NaN without a skew to the right."""
    low, middle, high = series.min(), np.median(series), series.max()
    lean = low + high - 2 * middle
    return float((low * high - middle**2) / lean) if lean > 1e-6 * (high - low) else math.nan


class _Family(NamedTuple):
    factor: Callable[[np.ndarray, float], np.ndarray]  # standardised value at a normal score
    origin: Callable[[np.ndarray], float] | None = None  # set where it describes log(x - origin)
    offset: float = BLOM
    has_shape: bool = False


_FAMILIES = {
    "normal": _Family(_normal),
    "lognormal2": _Family(_normal, lambda series: 0.0),
    "lognormal3": _Family(_normal, _lower_bound, has_shape=True),
    "pearson3": _Family(_pearson, has_shape=True),
    "logpearson3": _Family(_pearson, lambda series: 0.0, has_shape=True),
    "gumbel": _Family(_gumbel, offset=GRINGORTEN),
}
DISTRIBUTION_NAMES = tuple(_FAMILIES)


@dataclass(frozen=True)
class Law:
    """A distribution fitted by moments. They are of log(x - origin) where `origin` is a number.

    `ppcc` is the correlation of its probability plot, 1 for a perfect fit.
    """

    name: str
    mean: float
    deviation: float
    skew: float
    origin: float | None
    ppcc: float

    def at_scores(self, scores: ArrayLike) -> np.ndarray:
        """The values that are as rare as these standard normal scores.

        Args:
            scores: Standard normal values.

        Returns:
            A value for each score.

        >>> law = fit_law([200, 300, 400], "normal")
        >>> law.at_scores([0, 1]).tolist()
        [300.0, 400.0]
        """
        factors = _FAMILIES[self.name].factor(np.asarray(scores, float), self.skew)
        values = self.mean + self.deviation * factors
        return values if self.origin is None else self.origin + np.exp(np.minimum(values, 100))

    def quantile(self, probability: ArrayLike) -> np.ndarray:
        """The value that is not exceeded with a given chance.

        Args:
            probability: The chance of a lower value.

        Returns:
            A value for each chance.

        >>> law = fit_law([200, 300, 400], "normal")
        >>> float(law.quantile(0.5))
        300.0
        """
        return self.at_scores(ndtri(probability))


def plotting_positions(count: int, offset: float = BLOM) -> np.ndarray:
    """(i - a) / (n + 1 - 2a): Blom's with a = 0.375, Gringorten's with 0.44."""
    return (np.arange(1, count + 1) - offset) / (count + 1 - 2 * offset)


def fit_law(values: ArrayLike, name: str, *, positions: ArrayLike | None = None) -> Law | None:
    """Fit one probability distribution by moments.

    Args:
        values: One series in time order. NaN is a missing year.
        name: "normal", "lognormal2", "lognormal3", "pearson3", "logpearson3" or "gumbel".
        positions: Plotting positions of the sorted values. Default: Blom's, or Gringorten's for
            Gumbel.

    Returns:
        The distribution, or None if it cannot describe the values, as with the log of a zero.

    >>> fit_law([200, 300, 400], "normal").deviation
    100.0
    """
    series, family = np.sort(known(values)), _FAMILIES[name]
    count = len(series)
    if count < 3 or series[0] == series[-1]:
        return None
    origin = None if family.origin is None else family.origin(series)
    if origin is not None:
        if not series[0] - origin > 1e-9 * (series[-1] - series[0]):
            return None
        series = np.log(series - origin)
    skew = skewness(series) * math.sqrt(count * (count - 1)) / (count - 2)
    scores = ndtri(plotting_positions(count, family.offset) if positions is None else positions)
    ppcc = float(correlation(series, family.factor(scores, skew)))
    return Law(name, float(series.mean()), float(series.std(ddof=1)), skew, origin, ppcc)


def rank_laws(values: ArrayLike) -> list[Law]:
    """Fit all six distributions, and rank them.

    Args:
        values: One series in time order. NaN is a missing year.

    Returns:
        Those that can describe the values, best probability-plot correlation first.

    >>> len(rank_laws([0, 210, 250, 330, 640]))  # a zero rules out two that take logarithms
    4
    """
    laws = (fit_law(values, name) for name in DISTRIBUTION_NAMES)
    return sorted((law for law in laws if law), key=lambda law: -law.ppcc)


def choose_distribution(values: ArrayLike) -> Law:
    """The distribution to transform through: normal if the skewness allows, else the best-ranked.

    A plot says little about the tails, so one is passed over if it would give negative totals
    in over 1 % of years, or a deviation far from the sample's. The last resort is the Pearson III
    distribution that starts at zero, which is the gamma distribution.
    """
    series = known(values)
    laws = rank_laws(series)
    if not skewness_test(series).significant:
        laws.sort(key=lambda law: law.name != "normal")
    for law in laws:
        table = law.at_scores(SCORES)
        spread = math.sqrt(WEIGHTS @ (table - WEIGHTS @ table) ** 2) / series.std(ddof=1)
        negative = WEIGHTS @ (table < 0) - np.mean(series <= 0)
        if negative <= _NEGATIVE_SHARE and abs(math.log(spread)) < math.log(_SPREAD_TOLERANCE):
            return law
    pearson = next(law for law in laws if law.name == "pearson3")
    return replace(pearson, skew=2 * pearson.deviation / pearson.mean)


def ppcc_limit(name: str, count: int, level: float = LEVEL) -> float:
    """The plot correlation below which a two-parameter distribution fails; NaN for others."""
    family = _FAMILIES[name]
    return math.nan if family.has_shape else _limit(family._replace(origin=None), count, level)


@lru_cache(maxsize=1024)
def _limit(family: _Family, count: int, level: float) -> float:
    draws = np.sort(np.random.default_rng(0).standard_normal((4000, count)))
    line = family.factor(ndtri(plotting_positions(count, family.offset)), 0)
    return float(np.quantile(correlation(family.factor(draws, 0), line), level))


def probability_plot(values: ArrayLike, law: Law, *, level: float = 0.95) -> pd.DataFrame:
    """Set the sorted values beside those of a fitted distribution.

    Args:
        values: One series in time order. NaN is a missing year.
        law: The result of `fit_law`.
        level: The chance that a value lies in its band if the distribution is true.

    Returns:
        A row for each value: probability, observed, fitted, lower and upper.

    >>> values = [200, 300, 400]
    >>> probability_plot(values, fit_law(values, "normal"))["fitted"].round().tolist()
    [213.0, 300.0, 387.0]
    """
    series = np.sort(known(values))
    ranks = np.arange(1, len(series) + 1)
    positions = plotting_positions(len(series), _FAMILIES[law.name].offset)
    lower, upper = (
        law.quantile(betaincinv(ranks, ranks[::-1], (1 + side * level) / 2)) for side in (-1, 1)
    )
    return pd.DataFrame(
        {
            "probability": positions,
            "observed": series,
            "fitted": law.quantile(positions),
            "lower": lower,
            "upper": upper,
        }
    )


def l_moment_curve(name: str) -> tuple[np.ndarray, np.ndarray]:
    """L-skewness and L-kurtosis of a distribution: one point, or a curve along its shape."""
    law = Law(name, 0, 1, 0, None, 1)
    shapes = {
        "pearson3": [replace(law, skew=skew) for skew in np.linspace(-2.5, 6, 50)],
        "lognormal3": [replace(law, origin=0, deviation=s) for s in np.linspace(0.01, 1.6, 40)],
    }.get(name, [law])
    _, l2, l3, l4 = _l_moments(shapes)
    return l3 / l2, l4 / l2


def l_cv_curve(name: str) -> tuple[np.ndarray, np.ndarray]:
    """L-skewness and L-CV along the shape of "lognormal2" or "gamma", which start at zero."""
    sizes = np.linspace(0.01, 1, 50)
    shapes = {
        "lognormal2": [Law("lognormal2", 0, 1.6 * size, 0, 0, 1) for size in sizes],
        "gamma": [Law("pearson3", 1, 3 * size, 6 * size, None, 1) for size in sizes],
    }[name]
    l1, l2, l3, _ = _l_moments(shapes)
    return l3 / l2, l2 / l1


def _l_moments(shapes: list[Law]) -> np.ndarray:
    """λ1 to λ4 (order, shape)."""
    tables = np.array([shape.at_scores(SCORES) for shape in shapes]) * WEIGHTS
    return np.asarray(tables @ np.polynomial.legendre.legvander(2 * ndtr(SCORES) - 1, 3)).T
