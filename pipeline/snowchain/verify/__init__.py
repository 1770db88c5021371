"""Forecast verification in plain NumPy, as sums that can be merged."""

from snowchain.verify.contingency import Contingency, ratio
from snowchain.verify.probability import ProbabilityTable, meets, skill, skill_interval

__all__ = ["Contingency", "ProbabilityTable", "meets", "ratio", "skill", "skill_interval"]
