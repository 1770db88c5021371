"""Which months a model learns from, and what each cell's history adds up to."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from snowchain.archive import Archive, Observation
from snowchain.calendars import Month, Years, calendar_of_year, format_years, parse_years
from snowchain.chain import BitSum, joint_planes, pack_states
from snowchain.errors import SettingsError

HALF_LIFE_YEARS = 7
FULL_WEIGHT = 32  # whole numbers keep the sums exact, and 32 keeps them within 16 bits


@dataclass(frozen=True)
class Training:
    """Target months in order. `hidden` years are never looked at, even as the month before.

    The enhanced method weighs years by their distance from `anchor`.
    """

    months: tuple[Month, ...]
    anchor: int
    hidden: frozenset[int] = frozenset()

    @classmethod
    def of(cls, months: Collection[Month], hidden: Collection[int] = ()) -> "Training":
        return cls(tuple(sorted(months)), max(months).year, frozenset(hidden))

    @property
    def years(self) -> range:
        return range(self.months[0].year, self.months[-1].year + 1)

    @property
    def numbers(self) -> tuple[int, ...]:
        return tuple(sorted({month.number for month in self.months}))

    def only(self, numbers: Collection[int]) -> "Training":
        months = tuple(month for month in self.months if month.number in numbers)
        return Training(months, self.anchor, self.hidden)

    def is_paired(self, month: Month) -> bool:
        return (month - 1).year not in self.hidden

    @property
    def needed(self) -> list[Month]:
        """The targets and the months before them."""
        return sorted({*self.months, *(each - 1 for each in self.months if self.is_paired(each))})

    def weight(self, month: Month) -> int:
        # The January after a hidden year would tell the enhanced method about its December.
        if not self.is_paired(month):
            return 0
        return max(round(FULL_WEIGHT * 0.5 ** (abs(month.year - self.anchor) / HALF_LIFE_YEARS)), 1)


def months_in(archive: Archive, years: Years | None, option: str) -> list[Month]:
    """The archive's months in those years; all of them for None."""
    if years is None:
        return archive.months
    span = parse_years(years, option)
    months = [month for month in archive.months if month.year in span]
    if not months:
        written = calendar_of_year(span[0])
        remedy = "Choose years in that span"
        remedy += f", or pass --calendar {written}." if written != archive.calendar else "."
        raise SettingsError(
            f"{option} {format_years(span)} holds no maps: they run from {archive.months[0]} "
            f"to {archive.months[-1]}. {remedy}"
        )
    return months


class MonthCounts(NamedTuple):
    """One calendar month. The layers are those of rasters.COUNT_BANDS and RECENT_BANDS."""

    counts: np.ndarray
    recent: np.ndarray | None = None


CountsByMonth = dict[int, MonthCounts]


class _RunningCounts:
    def __init__(self, shape: tuple[int, ...], recent_layers: int) -> None:
        self.shape, self.plain, self.weighted = shape, BitSum(), BitSum()
        self.recent = np.zeros((recent_layers, *shape), np.uint16) if recent_layers else None

    def add(
        self, before: np.ndarray | None, packed: np.ndarray, observation: Observation, weight: int
    ) -> None:
        """`before` is the month before, packed, or None if it may not be looked at."""
        # Its third plane is all ones: the pairs with that count this month's own states.
        planes = np.full((3, packed.shape[1]), 0xFF, np.uint8)
        planes[:2] = 0 if before is None else before
        self.plain.add(joint_planes(planes, packed))
        if self.recent is None:
            return
        bare, snow = packed
        seen = [snow, bare | snow]
        if len(self.recent) > 2:
            seen.append(np.packbits(observation.last == 1) & seen[1])
            for layer, days in zip(self.recent[3:], observation.days(), strict=True):
                layer += days * np.uint16(weight)
        self.weighted.add(np.stack(seen), weight)

    def result(self) -> MonthCounts:
        counts = np.empty((6, *self.shape), np.uint8)
        self.plain.write(counts)
        known = counts[4] + counts[5]
        counts[4], counts[5] = counts[5], known
        if self.recent is not None:
            self.weighted.write(self.recent[:3])
        return MonthCounts(counts, self.recent)


def count_record(
    read: Callable[[Month], Observation], training: Training, recent_layers: int = 0
) -> CountsByMonth:
    """Count a window's record in one pass, holding only the month before."""
    targets = set(training.months)
    running: dict[int, _RunningCounts] = {}
    before: dict[Month, np.ndarray] = {}
    for month in training.needed:
        observation = read(month)
        packed = pack_states(observation.state)
        if month in targets:
            if month.number not in running:
                running[month.number] = _RunningCounts(observation.state.shape, recent_layers)
            running[month.number].add(
                before.get(month - 1), packed, observation, training.weight(month)
            )
        before = {month: packed}
    return {number: running.pop(number).result() for number in sorted(running)}


def count_in_turn(
    read: Callable[[Month], Observation],
    training: Training,
    recent_layers: int,
    needs: Sequence[Collection[int]],
    counts: CountsByMonth,
) -> Iterator[None]:
    """For each entry of `needs`, put those calendar months' counts in `counts`, and pause.

    What no later entry needs is then dropped, so only a few months are in memory at once.
    """
    packed: dict[Month, np.ndarray] = {}
    for turn, numbers in enumerate(needs):
        for number in numbers:
            if number in counts or number not in training.numbers:
                continue
            earlier, packed, running = packed, {}, None
            for month in training.only([number]).months:
                before = earlier.pop(month - 1, None)
                if before is None and training.is_paired(month):
                    before = pack_states(read(month - 1).state)
                observation = read(month)
                packed[month] = pack_states(observation.state)
                running = running or _RunningCounts(observation.state.shape, recent_layers)
                running.add(before, packed[month], observation, training.weight(month))
            assert running is not None
            counts[number] = running.result()
        yield
        for number in set(counts).difference(*needs[turn + 1 :]):
            del counts[number]
