"""The published chain, and the two references that it is scored against."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from snowchain.calendars import number_after
from snowchain.chain import UNKNOWN, advance, estimate
from snowchain.snow.rasters import EMPTY_ROW, FROM_CHAIN, UNKNOWN_STATE
from snowchain.snow.training import Tallies


class Rows(NamedTuple):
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
        law = np.stack([1 - probability, probability], axis=-1)
        to_snow = np.stack([self.bare, self.snow], axis=-1)[..., None]
        return _filled(np.clip(advance(law, to_snow)[..., 0], 0, 1), self.unknown)


def climatology(tallies: Tallies, number: int) -> np.ndarray:
    """Each cell's share of snow among the known years; NaN with none."""
    if number not in tallies:
        return np.full(next(iter(tallies.values())).counts.shape[1:], np.nan, np.float32)
    snow, known = tallies[number].counts[4:]
    return estimate(np.stack([known - snow, snow]), axis=0, dtype=np.float32)[1]


def transitions(tallies: Tallies, number: int) -> np.ndarray:
    """p01 and p11; NaN for a row that was never seen."""
    counts = tallies[number].counts
    return estimate(counts[:4].reshape(2, 2, *counts.shape[1:]), axis=1, dtype=np.float32)[:, 1]


def month_rows(tallies: Tallies, number: int) -> Rows:
    usual = climatology(tallies, number)
    if number not in tallies:
        return Rows(usual, usual, usual)
    bare, snow = (_filled(row, usual) for row in transitions(tallies, number))
    return Rows(bare, snow, usual)


def later_rows(rows_of: Callable[[int], Rows], target: int, lead: int) -> list[Rows]:
    """The rows of each month after the first step, up to the target."""
    rows_of = cache(rows_of)
    return [rows_of(number_after(target, step)) for step in range(2 - lead, 1)]


def chain_rows(tallies: Tallies, target: int, lead: int) -> Rows:
    """From the state `lead` months before to snow in the target month."""
    rows = month_rows(tallies, number_after(target, 1 - lead))
    for later in later_rows(lambda number: month_rows(tallies, number), target, lead):
        rows = Rows(*map(later.after, rows))
    return rows


def persistence_rows(usual: np.ndarray) -> Rows:
    return Rows(usual * 0, usual * 0 + 1, usual)


def support(tallies: Tallies, target: int, lead: int, state: np.ndarray) -> np.ndarray:
    """Which case held at the first step, and the fewest years that any step rests on."""
    known_years = tallies[target].counts[5]
    first = tallies.get(number_after(target, 1 - lead))
    counts = np.zeros_like(tallies[target].counts) if first is None else first.counts
    row = (counts[0] + counts[1]) * (state == 0) + (counts[2] + counts[3]) * (state == 1)
    basis = np.select([row > 0, state == UNKNOWN], [FROM_CHAIN, UNKNOWN_STATE], EMPTY_ROW)
    years = np.where(row > 0, row, known_years)
    for number in {number_after(target, step) for step in range(2 - lead, 1)} & set(tallies):
        pairs = tallies[number].counts[:4].sum(axis=0, dtype=np.uint8)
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
