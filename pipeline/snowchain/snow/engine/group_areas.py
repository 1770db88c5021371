"""Adding up value × cell area over groups of a window's cells, for one map after another."""

import numpy as np

from snowchain.verify.probability import Areas

_FEW_RUNS = 1 / 8  # of the cells; with more runs than this, going run by run saves nothing


class GroupAreas:
    """Snow lies in patches, so most maps are summed a run of equal cells at a time."""

    def __init__(self, groups: np.ndarray, count: int, cell_areas: np.ndarray) -> None:
        groups, areas = groups.ravel(), cell_areas.ravel()
        self._unsorted, self._order = (groups, areas), None
        if np.count_nonzero(_changes(groups)) > _FEW_RUNS * groups.size:
            self._order = np.argsort(groups.astype(np.min_scalar_type(count)), kind="stable")
            groups, areas = groups[self._order], areas[self._order]
        self._groups, self._count, self._cell_areas = groups, count, areas
        self._edges = _changes(groups)
        self._starts = np.flatnonzero(self._edges)
        self._areas = Areas(areas if any(cell_areas.strides) else areas[0])

    def km2(self, values: np.ndarray, cells: np.ndarray | None = None) -> np.ndarray:
        """By group. The values are those of all cells, or of the flat positions `cells`."""
        if cells is not None:
            groups, areas = (each.take(cells) for each in self._unsorted)
            return np.bincount(groups, values * areas, self._count).astype(float)
        values = values.ravel() if self._order is None else values.take(self._order)
        edges = _changes(values)
        edges |= self._edges
        if np.count_nonzero(edges) > _FEW_RUNS * values.size:
            starts = self._starts
            sums = np.add.reduceat(values * self._cell_areas, starts)
        else:
            starts = np.flatnonzero(edges)
            sums = values[starts] * self._areas.of_runs(starts, np.diff(starts, append=values.size))
        return np.bincount(self._groups[starts], sums, self._count)


def _changes(values: np.ndarray) -> np.ndarray:
    """True at the first cell of each run."""
    changes = np.empty(values.size, bool)
    changes[0] = True
    np.not_equal(values[1:], values[:-1], out=changes[1:])
    return changes
