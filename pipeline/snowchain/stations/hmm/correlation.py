"""The correlation of the latent Z between gauges, one matrix for each state."""

import numpy as np
from scipy.special import ndtr

from snowchain.stations.hmm.pairs import log_odds, pair_tables

_STRONGEST = 0.99
# A normal prior about 0 with this precision steadies the pairs that a dry state rarely wets.
_PRIOR = 1 / 0.3**2
_TINY = 1e-12


def fit_correlation(excess: np.ndarray, weights: np.ndarray, probit: np.ndarray) -> np.ndarray:
    """Matrices (state, gauge, gauge) for a record (step, gauge) and its state probabilities.

    Each pair starts from its tetrachoric correlation in each state. Those seldom form a valid
    matrix, and the nearest valid one is weaker, so the pairs are then moved toward the log odds
    of the whole record, with the matrices made valid again after every move.
    """
    first, second = np.triu_indices(excess.shape[1], 1)
    a, b = probit[:, first], probit[:, second]
    tables = np.stack([pair_tables(excess, each) for each in weights.T], axis=1)
    matrices = nearest_valid(_tetrachoric(tables, a, b), excess.shape[1])
    whole, shares = tables.sum(axis=1), weights.sum(axis=0) / weights.sum()
    target, variance = log_odds(whole + 0.5), (1 / (whole + 0.5)).sum(axis=0)
    # A pair with a gauge that is never wet, or never dry, says nothing about their link.
    informed = (whole[[0, 0, 3, 3]] + whole[[1, 2, 1, 2]]).min(axis=0) > 0.5
    for _ in range(12):
        r = np.clip(matrices[:, first, second], -_STRONGEST, _STRONGEST)
        cells = shares @ _cells(a, b, r)
        slope = shares @ _density(a, b, r) * (1 / cells).sum(axis=0)
        move = informed * slope * (target - log_odds(cells)) / (slope**2 + _PRIOR * variance)
        matrices = nearest_valid(r + np.clip(move, -0.2, 0.2), excess.shape[1])
    return matrices


def roots(matrices: np.ndarray) -> np.ndarray:
    """Symmetric square roots, with negative eigenvalues dropped and rows of length 1.

    Unlike a Cholesky factor, they tie each gauge to the same innovation in every state, and do
    not depend on the order of the gauges.
    """
    values, vectors = np.linalg.eigh(matrices)
    root = vectors * np.sqrt(np.maximum(values, 0))[..., None, :] @ vectors.swapaxes(-1, -2)
    return root / np.linalg.norm(root, axis=-1, keepdims=True)


def from_pairs(pairs: np.ndarray, gauges: int) -> np.ndarray:
    """Whole matrices from the values (state, pair) above their diagonals."""
    first, second = np.triu_indices(gauges, 1)
    matrices = np.tile(np.eye(gauges), (len(pairs), 1, 1))
    matrices[:, first, second] = matrices[:, second, first] = pairs
    return matrices


def both_wet(a: np.ndarray, b: np.ndarray, r: np.ndarray) -> np.ndarray:
    """The bivariate normal P(X < a, Y < b), by integrating its density over the correlation."""
    angle, total = np.arcsin(r), ndtr(a) * ndtr(b)
    for node, weight in zip(*np.polynomial.legendre.leggauss(12), strict=True):
        sine = np.sin(angle * (node + 1) / 2)
        total = total + weight * angle / 2 * _density(a, b, sine) * np.sqrt(1 - sine * sine)
    return total


def _density(a: np.ndarray, b: np.ndarray, r: np.ndarray) -> np.ndarray:
    rest = 1 - r * r
    return np.exp((2 * r * a * b - a * a - b * b) / (2 * rest)) / (2 * np.pi * np.sqrt(rest))


def _cells(a: np.ndarray, b: np.ndarray, r: np.ndarray) -> np.ndarray:
    both, first, second = both_wet(a, b, r), ndtr(a), ndtr(b)
    return np.maximum([1 - first - second + both, second - both, first - both, both], _TINY)


def _tetrachoric(tables: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Fisher scoring, with the wet probabilities held at their fitted values."""
    r = np.zeros_like(a)
    for _ in range(8):
        cells, density = _cells(a, b, r), _density(a, b, r)
        score = density * np.tensordot([1, -1, -1, 1], tables / cells, 1) - _PRIOR * r
        information = tables.sum(axis=0) * density**2 * (1 / cells).sum(axis=0) + _PRIOR
        r = np.clip(r + np.clip(score / information, -0.25, 0.25), -_STRONGEST, _STRONGEST)
    return r


def nearest_valid(pairs: np.ndarray, gauges: int) -> np.ndarray:
    """Correlation matrices close to the values (matrix, pair), which may not form any."""
    root = roots(from_pairs(pairs, gauges))
    return root @ root.swapaxes(-1, -2)
