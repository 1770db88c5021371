"""The forecasts that need no chain, and that a chain has to beat."""

from typing import NamedTuple

REFERENCES = ("climatology", "persistence")


class Reference(NamedTuple):
    """A method that others are scored against."""

    method: str
    column: str  # of the Brier skill over it
    name: str  # as a sentence has it


CLIMATOLOGY = Reference("climatology", "brier_skill", "climatology")
REST_OF_MONTH = Reference(
    "rest_of_month", "brier_skill_rest", "the climatology of the rest of the month"
)
