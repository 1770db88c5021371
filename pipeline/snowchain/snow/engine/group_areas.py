"""Adding up cell areas over groups of a window's cells, for one map after another."""

from itertools import pairwise

import numpy as np

from snowchain.verify.probability import Areas

_FEW_RUNS = 1 / 8  # of the cells; groups that lie in more runs than this are sorted first
_FEW_BYTES = 1 / 4  # with a change in more of a packed map's bytes, going by runs saves nothing
_FEW_STRETCHES = 16
_MOST_ROUNDING = 1e-9  # of a cell's area


class GroupAreas:
    """Sums of value × area. Snow lies in patches, so most maps are summed a run at a time."""

    def __init__(self, groups: np.ndarray, count: int, cell_areas: np.ndarray) -> None:
        groups, areas = groups.ravel(), cell_areas.ravel()
        self._unsorted, self._order = (groups, areas), None
        if np.count_nonzero(_changes(groups)) > _FEW_RUNS * groups.size:
            self._order = np.argsort(groups.astype(np.min_scalar_type(count)), kind="stable")
            groups, areas = groups[self._order], areas[self._order]
        # The cells now lie in stretches of one group each.
        self._packed_edges = np.packbits(_changes(groups))
        self._edges = set_bits(self._packed_edges)
        self._groups, self._count, self._cell_areas = groups[self._edges[:-1]], count, areas
        self._areas = Areas(areas if any(cell_areas.strides) else areas[0])

    def km2(self, values: np.ndarray, cells: np.ndarray | None = None) -> np.ndarray:
        """By group. The values are those of all cells, or of the flat positions `cells`."""
        if cells is not None:
            groups, areas = (each.take(cells) for each in self._unsorted)
            return np.bincount(groups, values * areas, self._count).astype(float)
        values = values.ravel() if self._order is None else values.take(self._order)
        return np.bincount(self._groups, self._by_stretch(values), self._count)

    def _by_stretch(self, values: np.ndarray) -> np.ndarray:
        starts, areas = self._edges[:-1], self._cell_areas
        changes = np.packbits(_changes(values))
        if np.count_nonzero(changes) <= _FEW_BYTES * changes.size:
            changes |= self._packed_edges
            edges = set_bits(changes)
            by_run = self._areas.between(edges)
            by_run *= values.take(edges[:-1])
            return np.add.reduceat(by_run, edges.searchsorted(starts))
        if len(starts) > _FEW_STRETCHES:
            return np.add.reduceat(values * areas, starts)
        stretches = (slice(*ends) for ends in pairwise(self._edges))
        return np.array([np.einsum("i,i->", values[each], areas[each]) for each in stretches])


def set_bits(packed: np.ndarray) -> np.ndarray:
    """The positions of a packed map's ones. Where they are few, this beats unpacking it all."""
    in_use = np.flatnonzero(packed != 0)
    bits = np.flatnonzero(np.unpackbits(packed.take(in_use)).view(bool))
    return np.asarray(in_use.take(bits >> 3) << 3 | bits & 7)


def _changes(values: np.ndarray) -> np.ndarray:
    """True at the first cell of each run, and at one more place after the last cell."""
    changes = np.empty(values.size + 1, bool)
    changes[0] = changes[-1] = True
    np.not_equal(values[1:], values[:-1], out=changes[1:-1])
    return changes


class KeyCounter:
    """Counts the cells that have each key, and their area, in one pass over them.

    Each cell adds one number that holds both a 1 and its area. Where the areas are nearly alike,
    that is an integer: the 1 in its high bits, and the area above the least in its low ones.
    Elsewhere it is a complex number, which takes twice as long.
    """

    def __init__(self, cell_areas: np.ndarray) -> None:
        areas, count_bits = cell_areas.ravel(), cell_areas.size.bit_length()
        self._shift, self._least = 63 - count_bits, areas.min()
        steps = max(2 ** (self._shift - count_bits) - 1, 1)
        self._step = (areas.max() - self._least) / steps
        if self._step / 2 <= _MOST_ROUNDING * self._least:
            above = np.rint((areas - self._least) / (self._step or 1)).astype(np.int64)
            self._shares = above + (1 << self._shift)
        else:
            self._shares = 1 + 1j * areas

    def count(self, keys: np.ndarray, limit: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The keys below `limit` that some cell has, the number of such cells, and their area."""
        sums = np.zeros(limit, self._shares.dtype)
        np.add.at(sums, keys.ravel(), self._shares)
        found = np.flatnonzero(sums.real > 0)
        sums = sums[found]
        if sums.dtype.kind == "c":
            return found, sums.real, sums.imag
        cells, above = np.divmod(sums, 1 << self._shift)
        return found, cells, cells * self._least + above * self._step
