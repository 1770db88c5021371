"""Least squares of the logarithm of a season's volume, for many sets of training years at once.

A set of training years is a mask (..., year). Every result is (..., year): that fit's forecast of
each year, of which only those outside the mask are fair.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import fdtrc, stdtr, stdtrit

from snowchain.verify import ratio

# Each method, and what it knows at the end of the issue month.
PREDICTORS = {
    "snow": ("snow",),
    "flow": ("flow",),
    "snow_and_flow": ("snow", "flow"),
    "climatology": (),
}
METHODS = tuple(PREDICTORS)
CLIMATOLOGY = METHODS.index("climatology")
SIGNIFICANCE = 0.05
_LARGEST_LOG = 100
_TRACE = 1e-9


@dataclass(frozen=True, eq=False)
class Seasons:
    """By year: the issue month's snow share and flow volume, and the volume of the season."""

    years: np.ndarray
    snow: np.ndarray
    flow: np.ndarray
    volume: np.ndarray

    @property
    def complete(self) -> np.ndarray:
        return np.asarray(~np.isnan(self.snow + self.flow + self.volume))


@dataclass(frozen=True, eq=False)
class Prediction:
    """ln(volume) has Student's distribution with this centre, scale and degrees of freedom.

    Attributes:
        forecast: The median. For climatology it is the training years' mean, the harder to beat.
        p_value: Of the F test that the predictors tell nothing, for each set of training years.
    """

    forecast: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    freedom: np.ndarray
    p_value: np.ndarray

    def after_choosing(self, years: int, predictors: int) -> "Prediction":
        """Widened as if it had used every predictor that was on offer.

        A method is chosen partly for its luck, so its own residuals promise too much.
        """
        freedom = np.minimum(self.freedom, years - 1 - predictors)
        return replace(self, scale=self.scale * np.sqrt(self.freedom / freedom), freedom=freedom)

    def quantile(self, probability: float) -> np.ndarray:
        return _exp(self.centre + self.scale * stdtrit(self.freedom, probability))

    def chance_below(self, volume: float) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(stdtr(self.freedom, (np.log(volume) - self.centre) / self.scale))


def predict(seasons: Seasons, method: str, training: np.ndarray) -> Prediction:
    count = training.sum(axis=-1, keepdims=True)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.asarray(np.where(training, values, 0).sum(axis=-1, keepdims=True) / count)

    logs = _log(seasons.volume, training)
    y = np.where(training, logs - mean(logs), 0)
    known = {"snow": seasons.snow, "flow": _log(seasons.flow, training)}
    x = np.zeros((*training.shape, len(PREDICTORS[method])))
    for column, name in enumerate(PREDICTORS[method]):
        centred = known[name] - mean(known[name])
        # A predictor that never varied tells nothing, and must not amplify rounding.
        x[..., column] = centred * (mean(centred**2) > 1e-18)
    seen = np.where(training[..., None], x, 0)
    inverse = np.linalg.pinv(seen.swapaxes(-1, -2) @ seen, 1e-12, hermitian=True)
    fitted = (x @ inverse @ seen.swapaxes(-1, -2) @ y[..., None])[..., 0]
    leverage = ((x @ inverse) * x).sum(axis=-1)
    used = np.rint(mean(leverage) * count)  # the leverages add up to the number of predictors
    freedom = count - 1 - used
    variance = mean((y - fitted) ** 2) * count / freedom
    with np.errstate(divide="ignore", invalid="ignore"):
        p_value = fdtrc(used, freedom, ratio(mean(fitted**2) * count, used) / variance)
    centre = mean(logs) + fitted
    forecast = _exp(centre) if PREDICTORS[method] else mean(seasons.volume) + np.zeros_like(centre)
    scale = np.sqrt(variance * (1 + 1 / count + leverage))
    return Prediction(forecast, centre, scale, freedom, p_value[..., 0])


def without_each_year(training: np.ndarray) -> np.ndarray:
    """(..., year left out, year)."""
    return np.asarray(training[..., None, :] & ~np.eye(training.shape[-1], dtype=bool))


def own_year(values: np.ndarray) -> np.ndarray:
    """From fits `without_each_year`, the forecast of the year that each left out."""
    return np.diagonal(values, axis1=-2, axis2=-1)


def squared_errors(seasons: Seasons, training: np.ndarray) -> np.ndarray:
    """(method, ..., year): each training year forecast from the others. 0 in the other years."""
    folds = without_each_year(training)
    forecasts = np.stack([own_year(predict(seasons, method, folds).forecast) for method in METHODS])
    return np.where(training, (forecasts - seasons.volume) ** 2, 0)


def choose(seasons: Seasons, training: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """The position in METHODS of the method to use, judged on the training years alone.

    It is the one with the least error in left-out years, among climatology and those `allowed`
    methods whose regression is significant.
    """
    errors = squared_errors(seasons, training).sum(axis=-1)
    for position, method in enumerate(METHODS):
        if position != CLIMATOLOGY:
            passes = allowed[position] & (predict(seasons, method, training).p_value < SIGNIFICANCE)
            errors[position] = np.where(passes, errors[position], np.inf)
    return np.asarray(errors.argmin(axis=0))


def _log(volumes: np.ndarray, training: np.ndarray) -> np.ndarray:
    """As in SDI, no flow counts as half of the smallest that the training years had."""
    least = np.where(training & (volumes > 0), volumes, np.inf).min(axis=-1, keepdims=True)
    return np.log(np.where(volumes == 0, np.where(np.isinf(least), _TRACE, least / 2), volumes))


def _exp(logs: np.ndarray) -> np.ndarray:
    return np.asarray(np.exp(np.minimum(logs, _LARGEST_LOG)))
