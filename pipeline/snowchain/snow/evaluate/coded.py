"""Forecast maps as a code for each cell, so that cells with the same forecast are scored together.

The classic chain and the two references give one probability to all cells that have the same
counts and the same last state. So one tally of those cells by their outcome scores all three.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from snowchain.calendars import number_after
from snowchain.snow.engine.zone_sums import ZoneCells
from snowchain.snow.model import classic
from snowchain.snow.model.counts import CountsByMonth, MonthCounts

_STATES = 3  # no snow, snow, and unknown as 2
_THOUSANDTHS = np.append(np.arange(1001, dtype=np.float32) / 1000, np.float32("nan"))


class CodedMap(NamedTuple):
    """Each cell's code, and each code's probability and group."""

    codes: np.ndarray
    probability: np.ndarray
    groups: np.ndarray

    def decoded(self) -> np.ndarray:
        return self.probability.take(self.codes)


def state_codes(state: np.ndarray) -> np.ndarray:
    # NumPy is ten times as quick with an array of limits as with one number.
    return np.asarray(np.minimum(state, np.full_like(state, _STATES - 1)))


def in_thousandths(
    probability: np.ndarray, groups: np.ndarray, count: int
) -> CodedMap | np.ndarray:
    """For a map that is rounded to three places. It stays as it is if the codes would be many."""
    levels = len(_THOUSANDTHS)
    if count * levels > probability.size:
        return probability
    scaled = probability * np.float32(1000)
    scaled += np.float32(0.5)
    codes = np.fmin(scaled, levels - 1, out=scaled).astype(np.int32)  # NaN is the last level
    codes += groups * np.int32(levels)
    return CodedMap(codes, np.tile(_THOUSANDTHS, count), np.arange(count).repeat(levels))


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
            [usual] * 3,
            classic.persistence_rows(usual),
        )
        self._probabilities = [np.stack(each, axis=-1).ravel() for each in rows]
        self._groups = groups.ravel()[member].repeat(_STATES)
        self._first_codes = cohort.astype(np.int32).reshape(groups.shape) * _STATES

    def forecasts(self, origin: np.ndarray) -> Iterator[CodedMap]:
        """Those of the classic chain, climatology and persistence, from the origin's states."""
        codes = self._first_codes + state_codes(origin)
        return (CodedMap(codes, each, self._groups) for each in self._probabilities)


def _number_alike(layers: list[np.ndarray]) -> np.ndarray:
    """The same number, from 0 up, for the cells that agree in every layer."""
    key, limit = np.zeros(layers[0].size, np.int64), 1
    for layer in layers:
        base = int(layer.max()) + 1
        if limit * base >= 2**63:
            key, limit = pd.factorize(key)[0], key.size
        key *= base
        key += layer.ravel()
        limit *= base
    return np.asarray(pd.factorize(key)[0])


class Tally:
    """How many cells, and how many km², had each pair of a code and an outcome."""

    def __init__(self, forecast: CodedMap, observed: np.ndarray, cells: ZoneCells) -> None:
        self.codes, self._size = forecast.codes, len(forecast.probability) * _STATES
        pairs = forecast.codes * np.int32(_STATES)
        pairs += state_codes(observed)
        self._pairs = pairs.astype(np.intp)
        self._found, self._counts, self._km2 = cells.count(self._pairs, self._size)
        self._code, self._outcome = np.divmod(self._found, _STATES)
        self._cells = cells

    def sums(self, forecast: CodedMap, classes: int) -> np.ndarray:
        """As `ZoneCells.sums` gives them, for any forecast with these codes."""
        grouping = forecast.groups[self._code], classes
        probability = forecast.probability[self._code]
        return self._cells.sums(probability, self._outcome, grouping, (self._counts, self._km2))

    def squared_errors(self, forecast: CodedMap) -> np.ndarray:
        """For each cell."""
        by_pair = np.empty(self._size)
        by_pair[self._found] = squared_errors(forecast.probability[self._code], self._outcome)
        return by_pair.take(self._pairs, mode="clip")


def squared_errors(probability: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """0 where either is unknown."""
    error = np.subtract(probability, observed, dtype=np.float32)
    error *= error
    error *= observed <= 1
    return np.fmax(error, 0, out=error)
