"""The 2 × 2 table of a yes/no forecast. Tables add, so pooled scores come from summed counts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def ratio(numerator: ArrayLike, denominator: ArrayLike) -> Any:
    """The quotient, or NaN where the denominator is 0."""
    top, bottom = np.broadcast_arrays(np.asarray(numerator, float), np.asarray(denominator, float))
    return np.divide(top, bottom, out=np.full(top.shape, np.nan), where=bottom != 0)[()]


@dataclass(frozen=True)
class Contingency:
    """Four counts, each a number or an array of any batch shape."""

    hits: Any = 0
    misses: Any = 0
    false_alarms: Any = 0
    correct_negatives: Any = 0

    def __add__(self, other: "Contingency") -> "Contingency":
        return Contingency(*(a + b for a, b in zip(self._cells, other._cells, strict=True)))

    @property
    def _cells(self) -> tuple[Any, Any, Any, Any]:
        return self.hits, self.misses, self.false_alarms, self.correct_negatives

    @property
    def _floats(self) -> list[np.ndarray]:
        # Products of continental counts overflow 64-bit integers.
        return [np.asarray(cell, float) for cell in self._cells]

    @property
    def pod(self) -> Any:
        """Probability of detection: hits / (hits + misses). 0 to 1; perfect 1."""
        return ratio(self.hits, self.hits + self.misses)

    @property
    def far(self) -> Any:
        """False alarm ratio: false alarms / (hits + false alarms). 0 to 1; perfect 0."""
        return ratio(self.false_alarms, self.hits + self.false_alarms)

    @property
    def csi(self) -> Any:
        """Critical success index: hits / (hits + misses + false alarms). 0 to 1; perfect 1."""
        return ratio(self.hits, self.hits + self.misses + self.false_alarms)

    @property
    def frequency_bias(self) -> Any:
        """Events forecast / events observed. 0 upward; perfect 1."""
        return ratio(self.hits + self.false_alarms, self.hits + self.misses)

    @property
    def heidke(self) -> Any:
        """Share correct, beyond chance. -1 to 1; no skill 0; perfect 1."""
        h, m, f, c = self._floats
        return ratio(2 * (h * c - m * f), (h + m) * (m + c) + (h + f) * (f + c))

    @property
    def peirce(self) -> Any:
        """POD minus the false alarm rate. -1 to 1; no skill 0; perfect 1."""
        return self.pod - ratio(self.false_alarms, self.false_alarms + self.correct_negatives)

    @property
    def equitable_threat(self) -> Any:
        """CSI less the hits expected by chance. -1/3 to 1; no skill 0; perfect 1."""
        h, m, f, c = self._floats
        return ratio(h * c - m * f, h * c - m * f + (m + f) * (h + m + f + c))
