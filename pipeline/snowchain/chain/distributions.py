"""Estimates and distributions. The last two axes are "from" and "to"; the others are a batch."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike


def estimate(counts: ArrayLike, *, axis: int = -1, dtype: DTypeLike = np.float64) -> np.ndarray:
    """Maximum-likelihood probabilities along the "to" axis. A row never seen is NaN.

    >>> estimate([[3, 1], [0, 0]]).tolist()
    [[0.75, 0.25], [nan, nan]]
    """
    rows = np.asarray(counts).astype(dtype)
    with np.errstate(invalid="ignore"):
        rows /= rows.sum(axis=axis, keepdims=True)
    return rows


def advance(distribution: ArrayLike, matrix: ArrayLike) -> np.ndarray:
    """The distribution (..., state) a step later. An undefined row matters only if reached."""
    distribution, matrix = np.asarray(distribution), np.asarray(matrix)
    rows = (
        np.where(
            distribution[..., state, None] == 0,
            0,
            distribution[..., state, None] * matrix[..., state, :],
        )
        for state in range(distribution.shape[-1])
    )
    return np.asarray(sum(rows))


def n_step(matrix: ArrayLike, steps: int) -> np.ndarray:
    """The matrices of 1, 2, … `steps` steps, shaped (..., step, from, to).

    >>> n_step([[0.5, 0.5], [0, 1]], 3)[:, 0, 0].tolist()
    [0.5, 0.25, 0.125]
    """
    powers = [np.asarray(matrix, float)]
    while len(powers) < steps:
        powers.append(advance(powers[-1], powers[0][..., None, :, :]))
    return np.stack(powers, axis=-3)


def stationary(matrix: ArrayLike) -> np.ndarray:
    """The long-run distribution; NaN where a row is undefined or the distribution is not unique.

    By the Markov chain tree theorem it is proportional to the principal minors of I - P.

    >>> stationary([[0.8, 0.2], [0.3, 0.7]]).round(6).tolist()
    [0.6, 0.4]
    """
    matrix = np.asarray(matrix)
    size = matrix.shape[-1]
    if size == 2:
        minors = np.stack([matrix[..., 1, 0], matrix[..., 0, 1]])
        minors += (matrix[..., 0, 0] + matrix[..., 1, 1]) * 0  # NaN if either is
    else:
        moves = np.where(np.eye(size, dtype=bool), 0, np.nan_to_num(matrix))
        laplacian = np.eye(size) * moves.sum(axis=-1, keepdims=True) - moves
        others = [np.delete(np.arange(size), state) for state in range(size)]
        minors = np.stack([np.linalg.det(laplacian[..., rest[:, None], rest]) for rest in others])
        # Rounding leaves a trace where two closed classes make every minor zero.
        scale = np.stack([moves.sum(axis=-1)[..., rest].prod(axis=-1) for rest in others])
        minors = np.where(minors > 1e-13 * scale, minors, 0)
        minors = np.where(np.isnan(matrix).any(axis=(-2, -1)), np.nan, minors)
    # The states come first until the end, since NumPy sums a short last axis slowly.
    return np.moveaxis(estimate(minors, axis=0), 0, -1)


def long_run(counts: ArrayLike) -> np.ndarray:
    """The stationary distribution of counts, in which a state that never occurred has the share 0.

    >>> long_run([[9, 0], [0, 0]]).tolist()
    [1.0, 0.0]
    """
    counts = np.asarray(counts)
    arrivals = counts.sum(axis=-2)
    absent = arrivals + counts.sum(axis=-1) == 0
    return stationary(estimate(np.where(absent[..., None], arrivals[..., None, :], counts)))


def mean_spell(matrix: ArrayLike) -> np.ndarray:
    """Mean length of a stay in each state, 1 / (1 - p_ii); infinite for a state never left."""
    leaving = np.subtract(1, np.diagonal(np.asarray(matrix), axis1=-2, axis2=-1), dtype=float)
    with np.errstate(divide="ignore"):
        return np.divide(1, leaving, out=leaving)
