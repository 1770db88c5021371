"""Daily values as states, and the days that a fit may count."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from snowchain.calendars import Calendar, format_years
from snowchain.chain import UNKNOWN, count_transitions
from snowchain.errors import InputError, SettingsError
from snowchain.tables import StationTable

MAX_THRESHOLDS = 9
# 0.7 stored as float32, or converted from inches, must still meet a threshold of 0.7.
_SLACK = 1e-6


@dataclass(frozen=True, eq=False)
class Record:
    """`values` and `states` are (day, station). Days of skipped months have the unknown state.

    `groups` is each day's position in `months`, or -1 where it is outside the months or years.
    """

    table: StationTable
    thresholds: tuple[float, ...]
    months: tuple[int, ...]
    dates: pd.DatetimeIndex
    day_years: np.ndarray
    day_months: np.ndarray
    values: np.ndarray
    states: np.ndarray
    groups: np.ndarray

    @classmethod
    def of(
        cls, table: StationTable, thresholds: tuple[float, ...], months: tuple[int, ...]
    ) -> "Record":
        daily, parts = table.daily(), table.day_parts()
        years, numbers = parts["year"].to_numpy(), parts["month"].to_numpy()
        values, groups = daily.to_numpy(), positions(months)[numbers]
        states = np.ascontiguousarray(classify(values, thresholds))
        states[groups < 0] = UNKNOWN
        return cls(table, thresholds, months, daily.index, years, numbers, values, states, groups)

    @property
    def stations(self) -> list[str]:
        return self.table.stations

    @property
    def calendar(self) -> Calendar:
        return self.table.calendar

    @property
    def n_states(self) -> int:
        return len(self.thresholds) + 1

    @property
    def years(self) -> range:
        return range(int(self.day_years[0]), int(self.day_years[-1]) + 1)

    @property
    def occurrence(self) -> np.ndarray:
        """The states with every wet class as 1."""
        return np.where(self.states == UNKNOWN, self.states, np.minimum(self.states, 1))

    def within(self, years: range, option: str) -> "Record":
        """The same record, counting only runs that end in those years."""
        inside = (self.day_years >= years[0]) & (self.day_years <= years[-1])
        if not inside.any():
            raise InputError(
                f"{option} {format_years(years)} is outside {self.table.source}, which covers "
                f"{format_years(self.years)}. Choose years within it."
            )
        return replace(self, groups=np.where(inside, self.groups, -1))

    def count(self, order: int) -> np.ndarray:
        """Counts of shape (station, month, *states); the first month is all of them pooled."""
        return with_pooled(
            count_transitions(
                self.states,
                n_states=self.n_states,
                order=order,
                groups=self.groups,
                n_groups=len(self.months),
            )
        )

    def frame(self, columns: dict[str, np.ndarray], **inner: Sequence[object]) -> pd.DataFrame:
        """A tidy table of arrays shaped (station, month, *inner)."""
        keys = {"station": self.stations, "month": ["all", *map(str, self.months)], **inner}
        index = pd.MultiIndex.from_product(list(keys.values()), names=list(keys))
        shape = tuple(map(len, keys.values()))
        flat = {name: np.broadcast_to(each, shape).ravel() for name, each in columns.items()}
        return pd.DataFrame(flat, index).reset_index()


def check_thresholds(threshold: float | Sequence[float]) -> tuple[float, ...]:
    cuts = tuple(sorted(np.atleast_1d(np.asarray(threshold, float)).tolist()))
    shown = ",".join(f"{cut:g}" for cut in cuts[:12])
    if not 1 <= len(cuts) <= MAX_THRESHOLDS:
        raise SettingsError(f"--threshold has {len(cuts)} values. Give 1 to {MAX_THRESHOLDS}.")
    if not all(0 < cut < np.inf for cut in cuts):
        raise SettingsError(
            f"--threshold {shown} must be above 0, because a day that reaches it is wet. "
            "To count any rain at all, give 0.001."
        )
    if any(low == high for low, high in pairwise(cuts)):
        raise SettingsError(f"--threshold {shown} repeats a value. Give each once.")
    return cuts


def classify(values: np.ndarray, thresholds: Sequence[float]) -> np.ndarray:
    """The number of thresholds that each value reaches."""
    states = np.isnan(values) * np.uint8(UNKNOWN)
    for threshold in thresholds:
        states += values >= threshold * (1 - _SLACK)
    return np.asarray(states)


def positions(months: Sequence[int]) -> np.ndarray:
    """A look-up from month number to position in `months`, or -1."""
    found = np.full(13, -1)
    found[list(months)] = np.arange(len(months))
    return found


def with_pooled(by_month: np.ndarray) -> np.ndarray:
    """(month, station, …) as (station, month, …), with the sum over months first."""
    return np.concatenate([by_month.sum(axis=0, keepdims=True), by_month]).swapaxes(0, 1)


def two_states(counts: np.ndarray, order: int) -> np.ndarray:
    """Counts with every wet class merged."""
    for axis in range(-order - 1, 0):
        counts = np.add.reduceat(counts, [0, 1], axis=axis)
    return counts
