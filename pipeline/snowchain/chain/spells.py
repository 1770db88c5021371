"""Spells, the unbroken stays in one state: as observed, and as a chain expects them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from snowchain.chain.counts import count_joint
from snowchain.chain.distributions import estimate


@dataclass(frozen=True)
class SpellCounts:
    """Spells that were seen to end, and to go on, after 1, 2, … steps: (..., state, length)."""

    ended: np.ndarray
    continued: np.ndarray

    @property
    def distribution(self) -> np.ndarray:
        """Share of spells of each length, by Kaplan and Meier's product.

        Counting only whole spells would favour short ones, which gaps cut less often.
        """
        ends, goes_on = np.moveaxis(estimate(np.stack([self.ended, self.continued], -1)), -1, 0)
        share, alive = np.empty(ends.shape), np.ones(ends.shape[:-1])
        for length in range(ends.shape[-1]):
            share[..., length] = _weigh(alive, ends[..., length])
            alive = _weigh(alive, goes_on[..., length])
        return share


def count_spells(
    states: ArrayLike,
    longest: int,
    *,
    n_states: int = 2,
    breaks: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    n_groups: int | None = None,
) -> SpellCounts:
    """Follow each spell whose start was seen, for up to `longest` steps. Time is the first axis.

    `breaks` and `groups` are as in `count_transitions`: an end belongs to the group of the first
    step after the spell.

    >>> count_spells([0, 1, 1, 0, 1, 255], 2).ended.tolist()
    [[1, 0], [0, 1]]
    """
    states = np.asarray(states)
    along_time = (-1,) + (1,) * (states.ndim - 1)
    known = (states >= 0) & (states < n_states)
    linked = known[1:] & known[:-1]
    if breaks is not None:
        linked &= ~np.asarray(breaks, bool)[1:].reshape(along_time)
    changed = states[1:] != states[:-1]
    # Each step is marked with twice the step at which its spell began, plus 1 if that was seen.
    step = np.arange(len(linked), dtype=np.int32).reshape(along_time)
    marks = np.maximum.accumulate((changed | ~linked) * (2 * step + linked), axis=0)
    age = np.where(marks & 1, step - (marks >> 1), -1)[:-1]
    outcome = np.where(linked[1:], ~changed[1:], np.int8(-1))
    if groups is not None:
        groups = np.asarray(groups)
        n_groups = int(groups.max(initial=0)) + 1 if n_groups is None else n_groups
    counts = count_joint(
        [states[1:-1], age, outcome],
        [n_states, longest, 2],
        groups=None if groups is None else groups[2:],
        n_groups=n_groups,
    )
    return SpellCounts(counts[..., 0], counts[..., 1])


def spell_distribution(
    counts: ArrayLike, longest: int, *, order: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """The chance that a spell lasts exactly 1 … `longest` steps, and its mean length.

    `counts` come from `count_transitions` of that order (1 or more). The results have the shapes
    (..., state, length) and (..., state). For order 1, f(m) = (1 - p) p^(m-1). For order 2,
    f(1) = 1 - a and f(m) = a b^(m-2) (1 - b), where a and b are the chances of staying after one
    step and after two.

    >>> spell_distribution([[1, 1], [1, 3]], 2)[0].tolist()
    [[0.5, 0.25], [0.25, 0.1875]]
    """
    counts = np.asarray(counts, float)
    reach = max(longest + 1, order)
    alive = np.stack([_survival(counts, s, order, reach) for s in range(counts.shape[-1])], axis=-2)
    same = np.arange(counts.shape[-1])
    unchanging: Any = (..., *[same] * (order + 1))
    stay = estimate(counts)[unchanging]
    with np.errstate(divide="ignore"):
        tail = _weigh(alive[..., order - 1], 1 / (1 - stay))
    return -np.diff(alive[..., : longest + 1]) + 0.0, alive[..., : order - 1].sum(axis=-1) + tail


def _survival(counts: np.ndarray, state: int, order: int, reach: int) -> np.ndarray:
    """The chance that a spell of the state lasts at least 1 … `reach` steps."""
    size = counts.shape[-1]
    rows = counts.reshape(*counts.shape[: counts.ndim - order - 1], size**order, size)
    stay, history = estimate(rows)[..., state], np.arange(size**order)
    begins = history % size == state
    if order == 1:
        weight = np.broadcast_to(begins, stay.shape).astype(float)
    else:
        weight = estimate(rows.sum(axis=-1) * (begins & (history // size % size != state)))
    alive = [weight.sum(axis=-1)]
    for _ in range(order - 1):
        staying = _weigh(weight, stay).reshape(*stay.shape[:-1], size, -1).sum(axis=-2)
        weight = np.zeros(stay.shape)
        weight[..., state::size] = staying
        alive.append(weight.sum(axis=-1))
    # From here on the history holds nothing but this state, and the distribution is geometric.
    settled = stay[..., sum(state * size**digit for digit in range(order))]
    while len(alive) < reach:
        alive.append(_weigh(alive[-1], settled))
    return np.stack(alive, axis=-1)


def _weigh(weight: np.ndarray, value: np.ndarray) -> np.ndarray:
    """The product, in which an undefined value matters only if it has weight."""
    return np.asarray(weight * np.where(weight == 0, 0, value))
