"""The sums that a hindcast adds up, and one window's share of them."""

from dataclasses import dataclass, field

import numpy as np


@dataclass
class WindowSums:
    """Only the sums that are not 0, which are few. `rows` are the window's zones."""

    rows: np.ndarray
    parts: list[tuple[str, tuple[int, ...], np.ndarray, np.ndarray]] = field(default_factory=list)

    def put(self, name: str, place: tuple[int, ...], sums: np.ndarray) -> None:
        """For `ScoreSums.name[place]`. The first axis runs over the `rows`, or over the bands."""
        by_row = sums.reshape(len(sums), -1)
        rows, columns = np.nonzero(by_row)
        values = by_row[rows, columns]
        if name != "by_elevation":
            rows = self.rows[rows]
        self.parts.append((name, place, rows * by_row.shape[1] + columns, values))


@dataclass
class ScoreSums:
    """ProbabilityTable sums by (method, target, zone); `by_lead` has the lead before those."""

    by_lead: np.ndarray
    varying: np.ndarray
    by_elevation: np.ndarray  # bands in the place of zones
    training: np.ndarray  # `year_sums` by (training month, zone)
    normals: np.ndarray  # by (target, zone): the `normal_sums` of its fold

    def add(self, window: WindowSums) -> None:
        for name, place, positions, values in window.parts:
            getattr(self, name)[place].reshape(-1)[positions] += values
