"""The uncertainty of a share that was counted."""

import numpy as np
from numpy.typing import ArrayLike

from snowchain.verify.contingency import ratio

Z95 = 1.959963984540054


def wilson(share: ArrayLike, trials: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Wilson's 95 % score interval of a proportion, which stays within 0 to 1.

    >>> np.round(wilson(0.5, 100), 3).tolist()
    [0.404, 0.596]
    """
    share, k = np.asarray(share), ratio(Z95**2, trials)
    half = np.sqrt(k * share * (1 - share) + k**2 / 4)
    low, high = ((share + k / 2 + side * half) / (1 + k) for side in (-1, 1))
    return np.where(share == 0, 0, low), np.where(share == 1, 1, high)


def wilson_by_years(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Wilson's intervals of the shares of the last axis, from counts by year (the first axis).

    Cases of one year may be alike, and then tell less than as many independent ones. The number of
    trials is divided by the design effect: the spread between years over that of independent cases.
    """
    trials = counts.sum(axis=-1, keepdims=True)
    total, years = trials.sum(axis=0), (trials > 0).sum(axis=0)
    share = ratio(counts.sum(axis=0), total)
    spread = ((counts - share * trials) ** 2).sum(axis=0) * ratio(years, years - 1)
    effect = np.fmax(ratio(spread, total * share * (1 - share)), 1)
    return wilson(share, total / effect)
