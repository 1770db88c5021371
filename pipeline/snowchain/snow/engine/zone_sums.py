"""Score sums by zone. In every array of them, the whole area comes first and then each zone."""

from functools import cached_property

import numpy as np

from snowchain.grid import Grid, Window
from snowchain.snow.engine.group_areas import GroupAreas, KeyCounter
from snowchain.verify import ProbabilityTable
from snowchain.verify.probability import Areas
from snowchain.zones import ALL, Zones, cell_areas


def zone_names(zones: Zones | None) -> list[str]:
    return [ALL, *(zones.names if zones else ())]


def zone_members(
    zones: Zones | None, grid: Grid, window: Window
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's piece, which of `zone_names` are in the window, and the pieces of each."""
    pieces, members = np.zeros(window.shape, np.int32), np.zeros((1, 0), bool)
    if zones is not None:
        pieces, members = zones.pieces(grid, window)
    members = np.column_stack([members.any(axis=1) | (zones is None), members])
    rows = np.flatnonzero(members.any(axis=0) | (np.arange(members.shape[1]) == 0))
    return pieces, rows, members[:, rows].T


class ZoneCells:
    """The zones of one window. `rows` says which of `zone_names` its sums belong to."""

    def __init__(self, zones: Zones | None, grid: Grid, window: Window, steps: int = 100) -> None:
        self._steps = steps
        areas = cell_areas(grid, window)
        self._cell_areas = np.ascontiguousarray(areas) if any(areas.strides) else areas
        self._pieces, self.rows, self._members = zone_members(zones, grid, window)

    @cached_property
    def _by_piece(self) -> GroupAreas:
        return GroupAreas(self._pieces, self._members.shape[1], self._cell_areas)

    def totals(self, values: np.ndarray, cells: np.ndarray | None = None) -> np.ndarray:
        """The sum of value × area in each of `rows`. See `GroupAreas.km2`."""
        return np.asarray(self._members @ self._by_piece.km2(values, cells))

    @cached_property
    def counter(self) -> KeyCounter:
        return KeyCounter(self._cell_areas)

    @cached_property
    def _areas(self) -> Areas:
        return Areas(self._cell_areas if any(self._cell_areas.strides) else self._cell_areas[0, 0])

    def group_count(self, classes: int) -> int:
        return self._members.shape[1] * classes

    def grouping(self, classes: np.ndarray | int = 0, count: int = 1) -> tuple[np.ndarray, int]:
        """Each cell's group, for sums that are also split into `count` classes of cells."""
        groups = self._pieces * count + classes
        return groups.astype(np.min_scalar_type(self._members.shape[1] * count)), count

    def sums(
        self,
        probability: np.ndarray,
        observed: np.ndarray,
        grouping: tuple[np.ndarray, int] | None = None,
        sizes: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> np.ndarray:
        """ProbabilityTable sums by (row, class). With `sizes`, of cases: their cells and areas."""
        groups, count = grouping or self.grouping()
        pieces = self._members.shape[1]
        if sizes is None:
            table = ProbabilityTable.of(
                probability, observed, area=self._areas, groups=groups, n_groups=pieces * count,
                steps=self._steps,
            )  # fmt: skip
        else:
            table = ProbabilityTable.of_cases(
                probability, observed, *sizes, groups, pieces * count, self._steps
            )
        by_piece = table.sums.reshape(pieces, count, *table.sums.shape[1:])
        return np.stack([by_piece[member].sum(axis=0) for member in self._members])
