"""Forecast verification in plain NumPy, as sums that can be merged."""

from snowchain.verify.contingency import Contingency, ratio
from snowchain.verify.probability import ProbabilityTable, meets, skill, skill_interval
from snowchain.verify.proportions import Z95, wilson, wilson_by_years
from snowchain.verify.ranks import spearman

__all__ = [
    "Z95",
    "Contingency",
    "ProbabilityTable",
    "meets",
    "ratio",
    "skill",
    "skill_interval",
    "spearman",
    "wilson",
    "wilson_by_years",
]
