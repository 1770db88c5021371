"""Markov chain kernels in plain NumPy, for any batch shape, number of states and order."""

from snowchain.chain.counts import UNKNOWN, count_joint, count_transitions
from snowchain.chain.laws import advance, estimate, mean_spell, n_step, stationary
from snowchain.chain.streaming import BitSum, RunningCounts, pack_states

__all__ = [
    "UNKNOWN",
    "BitSum",
    "RunningCounts",
    "advance",
    "count_joint",
    "count_transitions",
    "estimate",
    "mean_spell",
    "n_step",
    "pack_states",
    "stationary",
]
