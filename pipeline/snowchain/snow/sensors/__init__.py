"""Records of several sensors: joining their periods, and measuring the step at each change."""

from snowchain.snow.sensors.agreement import Comparer
from snowchain.snow.sensors.changes import Change, find_changes
from snowchain.snow.sensors.findings import Finding, assess, warn_of_steps
from snowchain.snow.sensors.periods import ProductPeriod, join_periods

__all__ = [
    "Change",
    "Comparer",
    "Finding",
    "ProductPeriod",
    "assess",
    "find_changes",
    "join_periods",
    "warn_of_steps",
]
