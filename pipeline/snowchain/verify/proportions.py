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
