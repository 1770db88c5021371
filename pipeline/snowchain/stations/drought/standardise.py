"""The arithmetic of SPI and SDI, on arrays of shape (year, month, station).

Each index takes the sums to score and the sample to fit, which is NaN outside the calibration.
"""

import numpy as np
from scipy.special import gammainc, gammaincc, ndtri

from snowchain.verify import ratio

MIN_SUMS = 4
# Half of the usual resolution of a rain gauge, in mm.
_TRACE = 0.05
_TINY = 1e-300


def running_sums(values: np.ndarray, scale: int) -> np.ndarray:
    """The sum of each month and the `scale` - 1 before it; NaN if any is missing."""
    # Differences of a cumulative sum would leave traces where the sum is exactly zero.
    series = values.reshape(-1, values.shape[-1])
    sums = series.copy()
    for lag in range(1, scale):
        sums[lag:] += series[:-lag]
    sums[: scale - 1] = np.nan
    return sums.reshape(values.shape)


def known(sample: np.ndarray) -> np.ndarray:
    return np.asarray((~np.isnan(sample)).sum(axis=0))


def zero_share(sample: np.ndarray) -> np.ndarray:
    return np.asarray(ratio((sample == 0).sum(axis=0), known(sample)))


def gamma_index(sums: np.ndarray, sample: np.ndarray, zeros: str) -> np.ndarray:
    """SPI by Thom's estimator, with H = q + (1 - q) G; by the "half" rule a zero has H = q / 2."""
    positive = np.where(sample > 0, sample, np.nan)
    mean = np.where(_can_fit(positive), _mean(positive), np.nan)
    spread = np.log(mean) - _mean(np.log(positive))
    spread = np.where(spread > 0, spread, np.nan)
    shape = (1 + np.sqrt(1 + 4 * spread / 3)) / (4 * spread)
    q = zero_share(sample)
    # With no zero in the sample, H = 0 would be minus infinity; such a zero counts as a trace.
    trace = np.where(q == 0, np.fmin(_TRACE, np.fmin.reduce(positive) / 2), 0)
    is_zero = sums == 0
    scaled = np.where(is_zero, trace, sums) * (shape / mean)
    below = q + (1 - q) * gammainc(shape, scaled)
    if zeros == "half":
        below = np.where(is_zero & (q > 0), below / 2, below)
    index = ndtri(np.maximum(below, _TINY))
    # Far in the wet tail H rounds to 1, so the index comes from 1 - H.
    far = np.nonzero(index > 5)
    above = (1 - q[far[1:]]) * gammaincc(shape[far[1:]], scaled[far])
    index[far] = -ndtri(np.maximum(above, _TINY))
    return np.asarray(index)


def normal_index(sums: np.ndarray, sample: np.ndarray, log: bool) -> np.ndarray:
    """SDI: (V - mean) / standard deviation, of the volume or its logarithm."""
    if log:
        floor = np.fmin.reduce(np.where(sample > 0, sample, np.nan)) / 2
        lifted = (sums == 0) | ((sums < floor) & (sample == 0).any(axis=0))
        sums = np.log(np.where(lifted, floor, sums))
        sample = np.log(np.where(sample == 0, floor, sample))
    mean = np.where(_can_fit(sample), _mean(sample), np.nan)
    variance = ratio(np.nansum((sample - mean) ** 2, axis=0), np.maximum(known(sample) - 1, 0))
    return np.asarray(ratio(sums - mean, np.sqrt(variance)))


def _mean(sample: np.ndarray) -> np.ndarray:
    return np.asarray(ratio(np.nansum(sample, axis=0), known(sample)))


def _can_fit(sample: np.ndarray) -> np.ndarray:
    low, high = np.fmin.reduce(sample), np.fmax.reduce(sample)
    # Equal amounts that were summed in another order differ by rounding alone.
    return np.asarray((known(sample) >= MIN_SUMS) & (high - low > 1e-7 * np.abs(high)))
