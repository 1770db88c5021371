"""Markov chain kernels in plain NumPy, for any batch shape, number of states and order."""

from snowchain.chain.counts import UNKNOWN, count_joint, count_transitions
from snowchain.chain.distributions import (
    advance,
    estimate,
    long_run,
    mean_spell,
    n_step,
    stationary,
)
from snowchain.chain.order import DependenceTest, expected_counts, information_criteria, order_test
from snowchain.chain.simulate import draw_states, simulate_states
from snowchain.chain.spells import SpellCounts, count_spells, spell_distribution
from snowchain.chain.streaming import BitSum, joint_planes, pack_states

__all__ = [
    "UNKNOWN",
    "BitSum",
    "DependenceTest",
    "SpellCounts",
    "advance",
    "count_joint",
    "count_spells",
    "count_transitions",
    "draw_states",
    "estimate",
    "expected_counts",
    "information_criteria",
    "joint_planes",
    "long_run",
    "mean_spell",
    "n_step",
    "order_test",
    "pack_states",
    "simulate_states",
    "spell_distribution",
    "stationary",
]
