"""Drawing sequences of states. Time is the first axis; any further axes are a batch."""

from math import prod

import numpy as np
from numpy.typing import ArrayLike

from snowchain.chain.counts import UNKNOWN


def draw_states(distribution: ArrayLike, rng: np.random.Generator) -> np.ndarray:
    """One state from each distribution of shape (..., state); UNKNOWN where it is undefined.

    >>> draw_states([[0, 1], [1, 0], [np.nan] * 2], np.random.default_rng(0)).tolist()
    [1, 0, 255]
    """
    edges = _edges(np.asarray(distribution, float))
    passed = (rng.random(edges.shape[:-1])[..., None] >= edges).sum(axis=-1)
    return np.where(np.isnan(edges[..., -1]), UNKNOWN, passed).astype(np.uint8)


def simulate_states(
    matrix: ArrayLike,
    start: ArrayLike,
    steps: int,
    rng: np.random.Generator,
    *,
    groups: ArrayLike | None = None,
) -> np.ndarray:
    """The `steps` states that follow `start`, as uint8 of shape (steps, *batch).

    `start` is (order, *batch), earliest first, and `matrix` has `order` "from" axes before its
    "to" axis. Their batches broadcast, so one matrix serves many runs. With `groups`, the matrix
    has a leading group axis and step t uses group `groups[t]`. A sequence that meets an unknown
    state or an undefined row is UNKNOWN from there on.

    >>> simulate_states([[0, 1], [1, 0]], [0], 3, np.random.default_rng(0)).tolist()
    [1, 0, 1]
    """
    start, matrix = np.asarray(start, np.intp), np.asarray(matrix, float)
    group = np.zeros(steps, np.intp) if groups is None else np.asarray(groups, np.intp)
    matrix = matrix[None] if groups is None else matrix
    order, size = len(start), matrix.shape[-1]
    own_batch, histories = matrix.shape[1 : matrix.ndim - order - 1], size**order
    batch = np.broadcast_shapes(own_batch, start.shape[1:])
    edges = _edges(matrix).reshape(len(matrix), -1, size)
    first_row = np.broadcast_to(np.arange(prod(own_batch)).reshape(own_batch), batch) * histories
    history, lost = np.zeros(batch, np.intp), np.zeros(batch, bool)
    for states in start:
        lost = lost | (states < 0) | (states >= size)
        history = (history * size + states) % histories
    drawn = np.empty((steps, *batch), np.uint8)
    for step in range(steps):
        rows = edges[group[step]].take(first_row + history, axis=0)
        states = (rng.random(batch)[..., None] >= rows).sum(axis=-1)
        lost = lost | np.isnan(rows[..., -1])
        drawn[step] = np.where(lost, UNKNOWN, states)
        history = (history * size + states) % histories
    return drawn


def _edges(distribution: np.ndarray) -> np.ndarray:
    # Dividing by the total makes the last edge exactly 1, which no draw reaches.
    edges = distribution.cumsum(axis=-1)
    with np.errstate(invalid="ignore"):
        return np.asarray(edges / edges[..., -1:])
