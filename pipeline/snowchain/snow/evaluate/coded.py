"""Forecast maps as a code for each cell, so that cells with the same forecast are scored together.

The classic chain and the two references give one probability to all cells that have the same
counts and the same last state. So one tally of those cells by their outcome scores all three.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from snowchain.calendars import number_after
from snowchain.snow.engine.zone_sums import ZoneCells
from snowchain.snow.model import classic
from snowchain.snow.model.counts import CountsByMonth, MonthCounts

_STATES = 3  # unknown, no snow and snow
_CELLS_IN_CACHE = 1 << 14
_SMALL_TABLE = 1 << 19  # entries, for which a look-up is quicker than sorting
_THOUSANDTHS = np.append(np.arange(1001, dtype=np.float32) / 1000, np.float32("nan"))


class CodedMap(NamedTuple):
    """Each cell's code, and each code's probability and group."""

    codes: np.ndarray
    probability: np.ndarray
    groups: np.ndarray

    def decoded(self) -> np.ndarray:
        return self.probability.take(self.codes)


def state_codes(state: np.ndarray) -> np.ndarray:
    """0 for unknown, 1 for no snow and 2 for snow."""
    return state + np.uint8(1)


def _code_type(count: int) -> type[np.integer]:
    """The smaller is quicker. A code may yet be split by one more state, and by the outcome."""
    return np.uint16 if count * _STATES**2 <= 1 << 16 else np.int32


class Thousandths:
    """Codes for maps that are rounded to three places, with cells in `count` groups."""

    def __init__(self, groups: np.ndarray, count: int) -> None:
        levels = len(_THOUSANDTHS)
        self._is_worth_it = count * levels <= groups.size
        if self._is_worth_it:
            self._first_codes = groups.astype(_code_type(count * levels)) * levels
            self._unknown = np.full(groups.shape[1:], levels - 1, np.float32)
            self._legend = np.tile(_THOUSANDTHS, count), np.arange(count).repeat(levels)

    def rounded(self, probability: np.ndarray) -> CodedMap | np.ndarray:
        """A plain map if the codes would be many. `probability` is used up."""
        if not self._is_worth_it:
            return probability.round(3)
        probability *= np.float32(1000)
        np.rint(probability, out=probability)
        np.fmin(probability, self._unknown, out=probability)
        codes = probability.astype(self._first_codes.dtype)
        codes += self._first_codes
        return CodedMap(codes, *self._legend)


class Cohorts:
    """The cells of a group that have the same counts in the months from origin to target."""

    def __init__(
        self, month_counts: CountsByMonth, number: int, lead: int, groups: np.ndarray
    ) -> None:
        used = {number_after(number, -step) for step in range(min(lead, 12))} & set(month_counts)
        cohort = _number_alike([groups, *(x for each in used for x in month_counts[each].counts)])
        member = np.empty(cohort.max() + 1, np.intp)  # any one cell of each cohort
        member[cohort] = np.arange(cohort.size)
        counts = {n: MonthCounts(month_counts[n].counts.reshape(6, -1)[:, member]) for n in used}
        usual = classic.climatology(counts, number)
        rows = (
            classic.chain_rows(counts, number, lead),
            classic.TransitionRows(usual, usual, usual),
            classic.persistence_rows(usual),
        )
        self._probabilities = [
            np.stack([each.unknown, each.bare, each.snow], axis=-1).ravel() for each in rows
        ]
        self._groups = groups.ravel()[member].repeat(_STATES)
        code_type = _code_type(self._groups.size)
        self._first_codes = cohort.astype(code_type).reshape(groups.shape) * _STATES

    def forecasts(self, origin: np.ndarray) -> Iterator[CodedMap]:
        """Those of the classic chain, climatology and persistence, from the origin's states."""
        codes = self._first_codes + state_codes(origin)
        return (CodedMap(codes, each, self._groups) for each in self._probabilities)


def _number_alike(layers: list[np.ndarray]) -> np.ndarray:
    """The same number, from 0 up, for the cells that agree in every layer."""
    key, limit = np.zeros(layers[0].size, np.uint32), 1
    for layer in layers:
        base = int(layer.max()) + 1
        if limit * base > _SMALL_TABLE and limit > 1:
            key, limit = _without_gaps(key, limit)
        key = key.astype(np.uint32 if limit * base < 2**32 else np.int64, copy=False)
        key *= base
        key += layer.ravel()
        limit *= base
    return _without_gaps(key, limit)[0]


def _without_gaps(keys: np.ndarray, limit: int) -> tuple[np.ndarray, int]:
    """The keys below `limit` as 0, 1, 2 …, and how many those are."""
    if limit > 8 * _SMALL_TABLE:
        distinct, numbers = np.unique(keys, return_inverse=True)
        return numbers, len(distinct)
    keys, is_used = keys.astype(np.intp), np.zeros(limit, bool)
    is_used[keys] = True
    used, numbers = np.flatnonzero(is_used), np.empty(limit, np.uint32)
    numbers[used] = np.arange(len(used))
    return numbers.take(keys), len(used)


class Tally:
    """How many cells, and how many km², had each pair of a code and an outcome."""

    def __init__(self, forecast: CodedMap, observed: np.ndarray, cells: ZoneCells) -> None:
        self.codes, self._size = forecast.codes, len(forecast.probability) * _STATES
        pairs = forecast.codes * _STATES
        pairs += state_codes(observed)
        self._pairs = pairs.astype(np.intp)
        self._found, self._counts, self._km2 = cells.counter.count(self._pairs, self._size)
        self._code, outcome = np.divmod(self._found, _STATES)
        self._outcome = (outcome - 1).astype(np.uint8)
        self._cells = cells

    def sums(self, forecast: CodedMap, classes: int) -> np.ndarray:
        """As `ZoneCells.sums` gives them, for any forecast with these codes."""
        grouping = forecast.groups[self._code], classes
        probability = forecast.probability[self._code]
        return self._cells.sums(probability, self._outcome, grouping, (self._counts, self._km2))

    def add_squared_errors(self, forecasts: list[CodedMap], sums: np.ndarray) -> None:
        """To `sums` by (row, column, forecast). Two are looked up nearly as quickly as one."""
        by_pair = np.empty((self._size, len(forecasts)))
        for place, forecast in enumerate(forecasts):
            probability = forecast.probability[self._code]
            by_pair[self._found, place] = squared_errors(probability, self._outcome)
        step = max(_CELLS_IN_CACHE // sums.shape[1], 1)
        for top in range(0, len(sums), step):
            sums[top : top + step] += by_pair.take(self._pairs[top : top + step], 0, mode="clip")


def squared_errors(probability: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """0 where either is unknown."""
    error = np.subtract(probability, observed, dtype=np.float32)
    error *= error
    error *= observed <= 1
    return np.fmax(error, 0, out=error)
