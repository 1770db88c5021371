"""Counting states and transitions. Time is the first axis; any further axes are a batch."""

from collections.abc import Sequence
from math import prod

import numpy as np
from numpy.typing import ArrayLike

UNKNOWN = 255


def count_joint(
    series: Sequence[np.ndarray],
    sizes: Sequence[int],
    *,
    groups: ArrayLike | None = None,
    n_groups: int | None = None,
) -> np.ndarray:
    """Count how often each combination of states occurs at the same step of several series.

    A step where any series is outside 0..size-1 is skipped. The result has the shape
    (*batch, *sizes), or (n_groups, *batch, *sizes) when `groups` gives each step a group
    number; a negative group skips the step.
    """
    steps, *batch = series[0].shape
    members, cells = prod(batch), prod(sizes)
    group = np.zeros(steps, np.intp) if groups is None else np.asarray(groups, np.intp)
    if n_groups is None:
        n_groups = int(group.max(initial=0)) + 1
    # The combination is built in the narrowest type, and skipped steps go to a spare cell.
    cell = np.zeros((steps, members), np.min_scalar_type(cells))
    counted = np.repeat(group[:, None] >= 0, members, axis=1)
    for states, size in zip(series, sizes, strict=True):
        flat = states.reshape(steps, members)
        counted &= (flat >= 0) & (flat < size)
        cell *= size
        with np.errstate(invalid="ignore"):  # NaN is skipped like any other unknown
            cell += flat.astype(cell.dtype, copy=False)
    cell += 1
    cell *= counted
    key = (np.maximum(group, 0) * (members * (cells + 1)))[:, None] + cell
    key += np.arange(members) * (cells + 1)
    counts = np.bincount(key.ravel(), minlength=n_groups * members * (cells + 1))
    counts = counts.reshape(-1, cells + 1)[:, 1:].reshape(n_groups, *batch, *sizes)
    return counts[0] if groups is None else counts


def count_transitions(
    states: ArrayLike,
    *,
    n_states: int = 2,
    order: int = 1,
    breaks: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    n_groups: int | None = None,
) -> np.ndarray:
    """Count runs of `order` + 1 known states; the last axis is "to", the ones before it "from".

    `breaks` is True at each step that starts a new sequence, and no run crosses one. A run
    belongs to the group of its last step. Order 0 counts the states themselves.

    >>> count_transitions([0, 1, 255, 0, 0]).tolist()
    [[1, 1], [0, 0]]
    """
    states = np.asarray(states)
    runs = max(len(states) - order, 0)
    group = np.zeros(runs, np.intp) if groups is None else np.asarray(groups, np.intp)[order:]
    if n_groups is None:
        n_groups = 1 if groups is None else int(np.max(np.asarray(groups), initial=0)) + 1
    if breaks is not None:
        sequence = np.cumsum(np.asarray(breaks, bool))
        group = np.where(sequence[order:] == sequence[:runs], group, -1)
    lagged = [states[lag : lag + runs] for lag in range(order + 1)]
    counts = count_joint(lagged, [n_states] * (order + 1), groups=group, n_groups=n_groups)
    return counts[0] if groups is None else counts
