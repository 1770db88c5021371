"""Spearman's rank correlation, for many groups of pairs at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from snowchain.verify.contingency import ratio


class RankCorrelation(NamedTuple):
    """Spearman's rho and the number of pairs, for each group. The two tests of it follow."""

    rho: np.ndarray
    pairs: np.ndarray

    @property
    def z(self) -> np.ndarray:
        """rho √(n - 1), which is near standard normal for independent series."""
        return np.asarray(self.rho * np.sqrt(np.maximum(self.pairs - 1, 0)))

    @property
    def p_by_t(self) -> np.ndarray:
        """The two-sided p of t = rho √((n - 2) / (1 - rho²)), with n - 2 degrees of freedom."""
        from scipy.special import stdtr

        with np.errstate(divide="ignore", invalid="ignore"):
            t = np.abs(self.rho) * np.sqrt((self.pairs - 2) / (1 - self.rho**2))
        return np.asarray(2 * stdtr(self.pairs - 2, -t))


def spearman(
    x: ArrayLike, y: ArrayLike, *, groups: ArrayLike | None = None, n_groups: int = 1
) -> RankCorrelation:
    """The correlation of the ranks of two series. Ties share their mean rank.

    Args:
        x: Values without gaps.
        y: As many again.
        groups: The number of each pair's group, from 0. Ranks are taken within a group.
        n_groups: How many groups there are.

    Returns:
        rho from -1 to 1 for each group, or NaN where a side is constant.

    >>> spearman([1, 2, 3, 4], [10, 30, 20, 900]).rho.tolist()
    [0.8]
    """
    group = np.zeros(np.size(x), np.intp) if groups is None else np.asarray(groups)
    first, second = (_centred_ranks(np.asarray(side), group, n_groups) for side in (x, y))
    xy, xx, yy = (np.bincount(group, w, n_groups) for w in (first * second, first**2, second**2))
    rho = np.clip(ratio(xy, np.sqrt(xx * yy)), -1, 1)
    return RankCorrelation(rho, np.bincount(group, minlength=n_groups))


def _centred_ranks(values: np.ndarray, group: np.ndarray, n_groups: int) -> np.ndarray:
    # Daily amounts are mostly ties, so tallying them is much quicker than sorting each group.
    distinct = np.unique(values)
    key = group * len(distinct) + np.searchsorted(distinct, values)
    tally = np.bincount(key, minlength=n_groups * len(distinct)).reshape(n_groups, len(distinct))
    ranks = tally.cumsum(axis=1) - (tally + tally.sum(axis=1, keepdims=True)) / 2
    return np.asarray(ranks.ravel()[key])
