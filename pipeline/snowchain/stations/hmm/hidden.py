"""The hidden chain. Arrays are (day, season, ...), with short seasons padded at their end.

Covariates x tilt each day's matrix: P(i -> j) is proportional to matrix[i, j] exp(x effects[:, j]).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from snowchain.chain import draw_states, estimate

# A move never seen in fitting stays possible, so that no record has a likelihood of zero.
_RAREST = 1e-30
_LARGEST_EFFECT = 4.0


@dataclass(frozen=True, eq=False)
class Chain:
    """The first day's chances, the matrix (from, to), and the effects (covariate, to)."""

    initial: np.ndarray
    matrix: np.ndarray
    effects: np.ndarray

    def reordered(self, order: np.ndarray) -> "Chain":
        effects = self.effects[:, order]
        return Chain(self.initial[order], self.matrix[order][:, order], effects - effects[:, :1])

    def tilts(self, covariates: np.ndarray) -> np.ndarray:
        """The factor (day, season, to) by which covariates favour each state, at most 1."""
        logs = covariates @ self.effects
        return np.exp(np.maximum(logs - logs.max(axis=-1, keepdims=True), -60))


class Posterior(NamedTuple):
    """State probabilities (day, season, state), 0 in the padding, and expected moves."""

    log_likelihood: float
    probabilities: np.ndarray
    moves: np.ndarray


def smooth(
    chain: Chain, log_density: np.ndarray, covariates: np.ndarray, inside: np.ndarray
) -> Posterior:
    """The scaled forward-backward pass over all seasons at once. `inside` is False in padding."""
    matrix = np.maximum(chain.matrix, _RAREST)
    peak = log_density.max(axis=-1, keepdims=True)
    evidence = np.exp(log_density - peak)
    tilts, norms = _tilts_and_norms(chain, matrix, covariates)
    if tilts is not None:
        evidence[1:] *= tilts[1:]
    forward, scale = np.empty_like(evidence), np.empty_like(peak)
    ones = np.ones((len(matrix), 1))
    chances = np.maximum(chain.initial, _RAREST)
    for day, (today, total) in enumerate(zip(forward, scale, strict=True)):
        np.multiply(chances, evidence[day], out=today)
        today /= np.dot(today, ones, out=total)
        chances = np.dot(today if norms is None else today / norms[day], matrix)
    ahead, backward = evidence / scale, np.ones_like(evidence)
    for day in range(len(evidence) - 1, 0, -1):
        ahead[day] *= backward[day]
        np.dot(ahead[day], matrix.T, out=backward[day - 1])
        if norms is not None:
            backward[day - 1] /= norms[day - 1]
    leaving = forward if norms is None else forward / norms
    moves = matrix * _pair_sums(leaving[:-1], ahead[1:] * inside[1:, :, None])
    log_likelihood = float((np.log(scale) + peak)[inside].sum())
    return Posterior(log_likelihood, forward * backward * inside[..., None], moves)


def best_path(
    chain: Chain, log_density: np.ndarray, covariates: np.ndarray, inside: np.ndarray
) -> np.ndarray:
    """Viterbi's most likely sequence of states (day, season)."""
    matrix = np.maximum(chain.matrix, _RAREST)
    tilts, norms = _tilts_and_norms(chain, matrix, covariates)
    days, seasons, states = log_density.shape
    came_from = np.empty(log_density.shape, np.intp)
    score = np.log(np.maximum(chain.initial, _RAREST)) + log_density[0]
    for day in range(1, days):
        step = matrix
        if tilts is not None and norms is not None:
            step = matrix * tilts[day][:, None, :] / norms[day - 1][:, :, None]
        options, goes_on = score[:, :, None] + np.log(step), inside[day][:, None]
        came_from[day] = np.where(goes_on, options.argmax(axis=1), np.arange(states))
        score = np.where(goes_on, options.max(axis=1) + log_density[day], score)
    path = np.empty((days, seasons), np.intp)
    path[-1] = score.argmax(axis=1)
    for day in range(days - 1, 0, -1):
        path[day - 1] = came_from[day, np.arange(seasons), path[day]]
    return path


def improve(
    chain: Chain, posterior: Posterior, covariates: np.ndarray, inside: np.ndarray
) -> Chain:
    """The M step. A state that is never left keeps its row."""
    initial = estimate(posterior.probabilities[0].sum(axis=0))
    if len(chain.effects):
        return Chain(initial, *_regress(chain, posterior, covariates, inside))
    matrix = estimate(posterior.moves)
    return Chain(initial, np.where(np.isnan(matrix), chain.matrix, matrix), chain.effects)


def expected_moves(chain: Chain, covariates: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Mean number of moves (from, to) in a season, with seasons counted by `weights`."""
    tilts = chain.tilts(covariates)
    norms = tilts @ chain.matrix.T
    chances, moves = np.outer(weights, chain.initial), np.zeros_like(chain.matrix)
    for day in range(1, len(tilts)):
        leaving = chances / norms[day]
        moves += leaving.T @ tilts[day]
        chances = leaving @ chain.matrix * tilts[day]
    return moves * chain.matrix


def draw_paths(chain: Chain, covariates: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Random states (day, season) under a matrix that changes from day to day."""
    tilts = chain.tilts(covariates)
    path = np.empty(tilts.shape[:2], np.intp)
    path[0] = draw_states(np.broadcast_to(chain.initial, tilts[0].shape), rng)
    for day in range(1, len(tilts)):
        path[day] = draw_states(chain.matrix[path[day - 1]] * tilts[day], rng)
    return path


def _tilts_and_norms(
    chain: Chain, matrix: np.ndarray, covariates: np.ndarray
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Tilts, and the row sums of the tilted matrix that leads out of each day."""
    if not len(chain.effects):
        return None, None
    tilts = chain.tilts(covariates)
    return tilts, np.roll(tilts, -1, axis=0) @ matrix.T


def _pair_sums(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    states = before.shape[-1]
    return before.reshape(-1, states).T @ after.reshape(-1, states)


def _regress(
    chain: Chain, posterior: Posterior, covariates: np.ndarray, inside: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Raise the likelihood of a multinomial logit of the expected moves."""
    moved = inside[1:]
    before, after = posterior.probabilities[:-1][moved], posterior.probabilities[1:][moved]
    inputs, states = covariates[1:][moved], len(chain.matrix)
    arrivals = inputs.T @ after

    def loss(effects: np.ndarray, matrix: np.ndarray) -> tuple[float, np.ndarray]:
        effects = effects.reshape(-1, states)
        logs = inputs @ effects
        peak = logs.max(axis=1, keepdims=True)
        tilts = np.exp(np.maximum(logs - peak, -60))
        norms = tilts @ matrix.T
        value = (before * (np.log(norms) + peak)).sum() - (arrivals * effects).sum()
        return value, (inputs.T @ ((before / norms) @ matrix * tilts) - arrivals).ravel()

    effects = minimize(
        loss,
        chain.effects.ravel(),
        args=(np.maximum(chain.matrix, _RAREST),),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-_LARGEST_EFFECT, _LARGEST_EFFECT)] * chain.effects.size,
        options={"maxiter": 8},
    ).x.reshape(-1, states)
    # Iterative scaling of the matrix, which never lowers the likelihood either.
    tilts, matrix = Chain(chain.initial, chain.matrix, effects).tilts(inputs), chain.matrix
    for _ in range(3):
        exposure = (before / (tilts @ np.maximum(matrix, _RAREST).T)).T @ tilts
        scaled = estimate(posterior.moves / np.maximum(exposure, 1e-300))
        matrix = np.where(np.isnan(scaled), matrix, scaled)
    return matrix, effects
