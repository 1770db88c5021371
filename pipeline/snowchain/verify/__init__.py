"""Forecast verification in plain NumPy, as sums that can be merged."""

from snowchain.verify.contingency import Contingency, ratio
from snowchain.verify.probability import ProbabilityTable, meets, skill, skill_interval
from snowchain.verify.ranks import spearman

__all__ = [
    "Contingency",
    "ProbabilityTable",
    "meets",
    "ratio",
    "skill",
    "skill_interval",
    "spearman",
]
