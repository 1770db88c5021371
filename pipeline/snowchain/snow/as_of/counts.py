"""The classic chain from a month so far, and the cells whose month is already decided."""

from collections.abc import Callable, Collection
from math import prod
from typing import NamedTuple

import numpy as np

from snowchain.archive import Observation, ReadOptions
from snowchain.calendars import Month, number_after
from snowchain.chain import UNKNOWN
from snowchain.snow.as_of.record import Maps, numbers_around
from snowchain.snow.composite.fold import whole_month
from snowchain.snow.model.counts import CountsByMonth, Training, count_record
from snowchain.snow.rasters import RECENT_BANDS

RECENT_LAYERS = len(RECENT_BANDS)
_ONE_SNOWY_DAY = ReadOptions()


class CutCounts(NamedTuple):
    """In a target month of `monthly`, the transitions start from the origin's state so far."""

    monthly: CountsByMonth
    so_far: CountsByMonth


def state_so_far(so_far: Observation, rules: ReadOptions) -> np.ndarray:
    """For the maximum, snow means that the cell has met --min-snow-days."""
    if rules.statistic != "max" or rules.min_snow_days == 1:
        return so_far.state
    return so_far.state - ((so_far.state == 1) & (so_far.days()[0] < rules.min_snow_days))


def decided_state(so_far: Observation, days_left: int, rules: ReadOptions) -> np.ndarray:
    """The month's state where no weather in the days left can change it; elsewhere unknown."""
    if not days_left:
        return whole_month(so_far, rules).state
    (snow_days, clear_days), left = so_far.days(), np.uint8(days_left)
    bare, snow = np.zeros_like(so_far.state), np.ones_like(so_far.state)
    least = Observation((so_far.state == 1).view(np.uint8), snow_days, clear_days + left, bare)
    most = Observation(snow, snow_days + left, clear_days + left, snow)
    if_bare, if_snow = (whole_month(each, rules).state for each in (least, most))
    return np.where(if_bare == if_snow, if_bare, np.uint8(UNKNOWN))


def with_decided(probability: np.ndarray, decided: np.ndarray) -> np.ndarray:
    return np.where(decided == UNKNOWN, probability, decided.astype(np.float32))


def count_steps(
    maps: Maps,
    training: Training,
    origins: Collection[int],
    lead: int,
    rules: ReadOptions,
    recent_layers: int = 0,
) -> CountsByMonth:
    """For the target month of each origin: the counts from the state so far to its state."""

    def before(target: Month) -> Observation:
        return Observation(state_so_far(maps.so_far(target - lead), rules))

    targets = [number_after(origin, lead) for origin in origins]
    return _count(maps.monthly, before, training, targets, recent_layers)


def count_for_enhanced(
    maps: Maps,
    training: Training,
    origins: Collection[int],
    lead: int,
    rules: ReadOptions,
    shape: tuple[int, int],
) -> CutCounts:
    """`count_steps`, and the climate of every month that the regression has an input from."""
    unseen = Observation(np.full(shape, UNKNOWN, np.uint8))
    monthly: CountsByMonth = {}
    so_far: CountsByMonth = {}
    for origin in origins:
        states = _PackedStates(maps.so_far, rules)
        so_far |= _count(states.read, lambda _: unseen, training, [origin], RECENT_LAYERS)
        again = maps._replace(so_far=states.read_again)
        monthly |= count_steps(again, training, [origin], lead, _ONE_SNOWY_DAY, RECENT_LAYERS)
    others = numbers_around(origins, lead) - monthly.keys()
    # Of the month after the last target, only the state is an input.
    last = {each for each in others if number_after(each, 1) not in {*others, *monthly}}
    monthly |= _count(maps.monthly, lambda _: unseen, training, others - last, RECENT_LAYERS)
    monthly |= _count(lambda x: Observation(maps.state(x)), lambda _: unseen, training, last, 2)
    return CutCounts(monthly, so_far)


class _PackedStates:
    """Keeps each `state_so_far` in two bits, since it is counted twice and slow to read."""

    def __init__(self, read: Callable[[Month], Observation], rules: ReadOptions) -> None:
        self._read, self._rules = read, rules
        self._kept: dict[Month, tuple[np.ndarray, tuple[int, ...]]] = {}

    def read(self, month: Month) -> Observation:
        observation = self._read(month)
        state = state_so_far(observation, self._rules)
        self._kept[month] = np.packbits([state == 1, state == UNKNOWN]), state.shape
        return observation

    def read_again(self, month: Month) -> Observation:
        if month not in self._kept:
            return Observation(state_so_far(self._read(month), self._rules))
        packed, shape = self._kept[month]
        snow, unknown = np.unpackbits(packed, count=2 * prod(shape)).reshape(2, *shape)
        return Observation(snow | unknown * np.uint8(UNKNOWN))


def _count(
    read: Callable[[Month], Observation],
    before: Callable[[Month], Observation],
    training: Training,
    numbers: Collection[int],
    recent_layers: int,
) -> CountsByMonth:
    """`count_record` with `before(month)` in the place of the map of the month before."""
    counts: CountsByMonth = {}
    for number in sorted(numbers):

        def serve(month: Month, number: int = number) -> Observation:
            return read(month) if month.number == number else before(month + 1)

        counts |= count_record(serve, training.only([number]), recent_layers)
    return counts
