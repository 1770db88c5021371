"""Maximum likelihood by EM, from seeded starts."""

import warnings
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.special import log_ndtr

from snowchain.chain import count_transitions, estimate
from snowchain.stations.hmm import amounts as gauge_amounts
from snowchain.stations.hmm import hidden
from snowchain.stations.hmm.amounts import Amounts, Readings
from snowchain.stations.hmm.hidden import Chain, Posterior

TRIAL_STEPS = 20
FINALISTS = 2
MOST_STEPS = 1000
# EM has converged when a step gains less log-likelihood than this per day of record.
TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Sample:
    """Excesses (day, season, gauge), the days that are not padding, and covariates."""

    excess: np.ndarray
    inside: np.ndarray
    covariates: np.ndarray

    @cached_property
    def readings(self) -> Readings:
        return Readings(self.excess.reshape(-1, self.excess.shape[-1]))

    @cached_property
    def days_observed(self) -> int:
        return int((~np.isnan(self.excess)).any(axis=-1).sum())

    @cached_property
    def patterns(self) -> np.ndarray:
        """The leading principal components of each day's rain, from which starts are clustered."""
        roots = self.excess.reshape(-1, self.excess.shape[-1]) ** 0.3
        known = ~np.isnan(roots)
        day_means = np.nansum(roots, axis=1) / np.maximum(known.sum(axis=1), 1)
        filled = np.where(known, roots, day_means[:, None])
        left, sizes, _ = np.linalg.svd(filled - filled.mean(axis=0), full_matrices=False)
        return left[:, :12] * sizes[:12]

    def log_density(self, amounts: Amounts) -> np.ndarray:
        return gauge_amounts.log_density(amounts, self.readings).reshape(*self.inside.shape, -1)

    def smooth(self, chain: Chain, amounts: Amounts) -> Posterior:
        return hidden.smooth(chain, self.log_density(amounts), self.covariates, self.inside)

    def best_path(self, chain: Chain, amounts: Amounts) -> np.ndarray:
        return hidden.best_path(chain, self.log_density(amounts), self.covariates, self.inside)


@dataclass(frozen=True, eq=False)
class Run:
    """Parameters, their posterior, and the log-likelihood at every step that led to them."""

    chain: Chain
    amounts: Amounts
    posterior: Posterior
    history: tuple[float, ...] = field(default=())
    converged: bool = False

    @classmethod
    def at(cls, sample: Sample, chain: Chain, amounts: Amounts) -> "Run":
        posterior = sample.smooth(chain, amounts)
        return cls(chain, amounts, posterior, (posterior.log_likelihood,))


def step(sample: Sample, run: Run) -> Run:
    """One M step and one E step."""
    weights = run.posterior.probabilities.reshape(sample.inside.size, -1)
    amounts = gauge_amounts.improve(run.amounts, sample.readings, weights)
    chain = hidden.improve(run.chain, run.posterior, sample.covariates, sample.inside)
    posterior = sample.smooth(chain, amounts)
    gain = posterior.log_likelihood - run.posterior.log_likelihood
    history = (*run.history, posterior.log_likelihood)
    return Run(chain, amounts, posterior, history, gain < TOLERANCE * sample.days_observed)


def climb(sample: Sample, run: Run, steps: int = MOST_STEPS) -> Run:
    for _ in range(steps):
        if run.converged:
            break
        run = step(sample, run)
    return run


def search(sample: Sample, states: int, restarts: int, seed: int) -> Run:
    """A short climb from each start, and a full one from the most promising."""
    leaders: list[Run] = []
    for number in range(restarts if states > 1 else 1):
        run = start(sample, states, np.random.default_rng([seed, states, number]))
        leaders.append(climb(sample, run, TRIAL_STEPS))
        leaders = sorted(leaders, key=lambda each: -each.history[-1])[:FINALISTS]
    best = max((climb(sample, run) for run in leaders), key=lambda each: each.history[-1])
    return driest_first(best)


def start(sample: Sample, states: int, rng: np.random.Generator) -> Run:
    """Parameters fitted to a random k-means grouping of the days."""
    patterns = sample.patterns
    # Most days are dry and alike, so unusual days are likelier to seed a group.
    appeal = np.linalg.norm(patterns, axis=1) + 1e-9
    seeds = patterns[rng.choice(len(patterns), states, p=appeal / appeal.sum())]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # an empty group does no harm
        _, groups = kmeans2(patterns, seeds, iter=int(rng.integers(1, 8)), minit="matrix")
    weights = 0.97 * np.eye(states)[groups] + 0.03 * rng.dirichlet(np.ones(states), len(groups))
    ones = np.ones((states, sample.excess.shape[-1]))
    amounts = Amounts(-ones, 2 * ones, 2 * ones)
    for _ in range(2):
        amounts = gauge_amounts.improve(amounts, sample.readings, weights)
    moves = count_transitions(groups.reshape(sample.inside.shape), n_states=states).sum(axis=0)
    effects = np.zeros((sample.covariates.shape[-1], states))
    chain = Chain(np.full(states, 1 / states), estimate(moves + 1), effects)
    return Run.at(sample, chain, amounts)


def driest_first(run: Run) -> Run:
    """Order the states by the share of gauges that are wet, and ties by the mean amount."""
    wetness = run.amounts.wet_probability.mean(axis=1).round(9)
    order = np.lexsort((run.amounts.mean_excess.mean(axis=1), wetness))
    log_likelihood, probabilities, moves = run.posterior
    posterior = Posterior(log_likelihood, probabilities[..., order], moves[order][:, order])
    chain, amounts = run.chain.reordered(order), run.amounts.reordered(order)
    return Run(chain, amounts, posterior, run.history, run.converged)


def regrouped_by_wet_days(sample: Sample, run: Run) -> Run:
    """The same states, fitted again to the days that suit them by wet and dry gauges alone."""
    probit = run.amounts.probit.T
    density = (sample.excess > 0) @ log_ndtr(probit) + (sample.excess == 0) @ log_ndtr(-probit)
    posterior = hidden.smooth(run.chain, density, sample.covariates, sample.inside)
    weights, amounts = posterior.probabilities.reshape(sample.inside.size, -1), run.amounts
    for _ in range(TRIAL_STEPS):
        amounts = gauge_amounts.improve(amounts, sample.readings, weights)
    chain = hidden.improve(run.chain, posterior, sample.covariates, sample.inside)
    return Run(chain, amounts, posterior)


def count_parameters(states: int, gauges: int, covariates: int) -> int:
    """The first day's chances, the matrix, the covariates' effects, and m, h and beta."""
    return (states - 1) * (1 + states + covariates) + 3 * states * gauges
