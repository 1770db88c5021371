"""The published chain, and the two references that it is scored against."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from snowchain.calendars import number_after
from snowchain.chain import UNKNOWN, advance, estimate
from snowchain.snow.model.counts import CountsByMonth
from snowchain.snow.rasters import EMPTY_ROW, FROM_CHAIN, UNKNOWN_STATE


class TransitionRows(NamedTuple):
    """The probability of snow after no snow, after snow, and after an unknown state."""

    bare: np.ndarray
    snow: np.ndarray
    unknown: np.ndarray

    def pick(self, state: np.ndarray) -> np.ndarray:
        picked = self.bare.copy()
        np.copyto(picked, self.snow, where=state == 1)
        np.copyto(picked, self.unknown, where=state == UNKNOWN)
        return picked

    def after(self, probability: np.ndarray) -> np.ndarray:
        """The probability of snow a month on, from this month's."""
        distribution = np.stack([1 - probability, probability], axis=-1)
        to_snow = np.stack([self.bare, self.snow], axis=-1)[..., None]
        return _filled(np.clip(advance(distribution, to_snow)[..., 0], 0, 1), self.unknown)


def climatology(month_counts: CountsByMonth, number: int) -> np.ndarray:
    """Each cell's share of snow among the known years; NaN with none."""
    if number not in month_counts:
        return np.full(next(iter(month_counts.values())).counts.shape[1:], np.nan, np.float32)
    snow, known = month_counts[number].counts[4:]
    return estimate(np.stack([known - snow, snow]), axis=0, dtype=np.float32)[1]


def transitions(month_counts: CountsByMonth, number: int) -> np.ndarray:
    """p01 and p11; NaN for a row that was never seen."""
    counts = month_counts[number].counts
    return estimate(counts[:4].reshape(2, 2, *counts.shape[1:]), axis=1, dtype=np.float32)[:, 1]


def month_rows(month_counts: CountsByMonth, number: int) -> TransitionRows:
    usual = climatology(month_counts, number)
    if number not in month_counts:
        return TransitionRows(usual, usual, usual)
    bare, snow = (_filled(row, usual) for row in transitions(month_counts, number))
    return TransitionRows(bare, snow, usual)


def later_rows(
    rows_of: Callable[[int], TransitionRows], target: int, lead: int
) -> list[TransitionRows]:
    """The rows of each month after the first step, up to the target."""
    rows_of = cache(rows_of)
    return [rows_of(number_after(target, step)) for step in range(2 - lead, 1)]


def chain_rows(month_counts: CountsByMonth, target: int, lead: int) -> TransitionRows:
    """From the state `lead` months before to snow in the target month."""
    rows = month_rows(month_counts, number_after(target, 1 - lead))
    for later in later_rows(lambda number: month_rows(month_counts, number), target, lead):
        rows = TransitionRows(*map(later.after, rows))
    return rows


def persistence_rows(usual: np.ndarray) -> TransitionRows:
    return TransitionRows(usual * 0, usual * 0 + 1, usual)


def support(month_counts: CountsByMonth, target: int, lead: int, state: np.ndarray) -> np.ndarray:
    """Which case held at the first step, and the fewest years that any step rests on."""
    known_years = month_counts[target].counts[5]
    first = month_counts.get(number_after(target, 1 - lead))
    counts = np.zeros_like(month_counts[target].counts) if first is None else first.counts
    row = (counts[0] + counts[1]) * (state == 0) + (counts[2] + counts[3]) * (state == 1)
    basis = np.select([row > 0, state == UNKNOWN], [FROM_CHAIN, UNKNOWN_STATE], EMPTY_ROW)
    years = np.where(row > 0, row, known_years)
    for number in {number_after(target, step) for step in range(2 - lead, 1)} & set(month_counts):
        pairs = month_counts[number].counts[:4].sum(axis=0, dtype=np.uint8)
        years = np.where(pairs > 0, np.minimum(years, pairs), years)
    return np.where(known_years > 0, [basis, years], UNKNOWN).astype(np.uint8)


def uncertainty(probability: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Standard deviation of a share seen in that many years, under Jeffreys' prior."""
    seen = years.astype(np.float32)
    mean = (probability * seen + 0.5) / (seen + 1)
    return np.sqrt(mean * (1 - mean) / (seen + 2))


def _filled(values: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    filled = values.copy()
    np.copyto(filled, fallback, where=np.isnan(values))
    return filled
