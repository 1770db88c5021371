"""How a forecast fades into the long run. Arrays are (pair, step, starting state, state)."""

from typing import NamedTuple

import numpy as np

from snowchain.chain import advance, estimate, long_run, n_step

# At equilibrium every probability is this near its limit, so it is the same to two decimals.
TOLERANCE = 0.005
MOST_STEPS = 240


class Approach(NamedTuple):
    """The distribution 1, 2, … steps after each state, and its limit (pair, state)."""

    path: np.ndarray
    limit: np.ndarray

    @property
    def steps(self) -> np.ndarray:
        """The first step from which the starting state no longer matters; NaN if there is none."""
        # A state that never occurred has NaN, which is never far.
        far = (np.abs(self.path - self.limit[:, None, None]) > TOLERANCE).any(axis=(2, 3))
        last_far = (far * np.arange(1, far.shape[1] + 1)).max(axis=1)
        return np.where(far[:, -1] | np.isnan(self.limit).any(axis=1), np.nan, last_far + 1)


def of_chain(counts: np.ndarray) -> Approach:
    return Approach(n_step(estimate(counts), MOST_STEPS), long_run(counts))


def through_rain(rain_counts: np.ndarray, cross_counts: np.ndarray) -> Approach:
    """Step 1 is the cross matrix. Before each later step, the rain moves on by its own chain."""
    rain, cross = of_chain(rain_counts), estimate(cross_counts)
    later = advance(rain.path[:, :-1], cross[:, None, None])
    return Approach(np.concatenate([cross[:, None], later], axis=1), advance(rain.limit, cross))
