"""Fitting the enhanced form after EM. Each addition is matched to a statistic of the record."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import ndtri

from snowchain.chain import UNKNOWN, count_transitions, estimate
from snowchain.errors import warn
from snowchain.stations.hmm import hidden, moments
from snowchain.stations.hmm.amounts import Amounts, base_of
from snowchain.stations.hmm.correlation import fit_correlation, roots
from snowchain.stations.hmm.em import Run, Sample, regrouped_by_wet_days
from snowchain.stations.hmm.generator import Enhancement, StormField, with_cycle, with_wetness
from snowchain.stations.hmm.hidden import Chain
from snowchain.stations.hmm.seasons import FEWEST_SEASONS, Seasons, deviation
from snowchain.stations.hmm.storms import GOOD_ENOUGH, fit_storm_field

_DAYS_PER_CYCLE_TERM = 45
_SEASONS_PER_CYCLE_TERM = 3
_MOST_STRETCH, _WET_DAYS_FOR_HALF_STRETCH = 0.3, 30
_PATH_DAYS = 400_000
_MOST_TILT, _MOST_SHARE, _MOST_PERSISTENCE = 4.0, 0.5, 0.7
# Where the two cannot both be met, the gauges' deviation counts for more than the network's.
_GAUGE_WEIGHT = 4.0
# EM's states are given up only if that cuts the error of the amounts' correlation to this share.
_WORTHWHILE = 0.7


class _Links(NamedTuple):
    """How the gauges rain together in the states of a run, and the error of their amounts' link."""

    run: Run
    amounts: Amounts
    correlation: np.ndarray
    storms: StormField | None
    error: float


def enhance(record: Seasons, covariates: np.ndarray, run: Run, seed: int) -> Enhancement:
    sample = record.sample(covariates)
    links = _fit_links(record, sample, run)
    if links.error > GOOD_ENOUGH:
        # EM may hide the greatest storms in a state that is seldom wet, where gauges would then
        # get them one at a time.
        other = _fit_links(record, sample, regrouped_by_wet_days(sample, run))
        links = other if other.error < _WORTHWHILE * links.error else links
    run, amounts, correlation, storms, _ = links
    days = record.days
    terms = min(round(days / _DAYS_PER_CYCLE_TERM), len(record.years) // _SEASONS_PER_CYCLE_TERM)
    inputs = with_cycle(covariates, terms, days)
    cyclic = _with_cycle_effects(run, inputs, record.inside)
    moves = run.posterior.moves / run.posterior.moves.sum()
    root = roots(correlation)
    next_day = _next_day_correlation(record, moments.occurrence_products(amounts, root), moves)
    rain = moments.rain_products(amounts, base_of(record.threshold), root, storms)

    def tilted(tilt: float) -> Chain:
        effects = np.vstack([cyclic.effects, tilt * _wetness_scores(amounts)])
        return _keeping_moves(replace(cyclic, effects=effects), inputs[:days], moves)

    def visits(tilt: float) -> moments.Visits:
        return _visits(tilted(tilt), inputs[:days], seed)

    tilt, memory = _match_deviations(record, rain, visits, next_day)
    return Enhancement(tilted(tilt), amounts, terms, correlation, *_split(memory, next_day), storms)


def _fit_links(record: Seasons, sample: Sample, run: Run) -> _Links:
    states, gauges = run.amounts.m.shape
    weights = run.posterior.probabilities.reshape(-1, states)
    excess = sample.excess.reshape(-1, gauges)
    amounts = _matching_moments(run.amounts, excess, weights)
    # Rounding keeps the saved model small.
    correlation = fit_correlation(excess, weights, amounts.probit).round(5)
    shares = weights.sum(axis=0) / weights.sum()
    storms, error = fit_storm_field(record, amounts, roots(correlation), shares)
    return _Links(run, amounts, correlation, storms, error)


def _matching_moments(amounts: Amounts, excess: np.ndarray, weights: np.ndarray) -> Amounts:
    """Stretch each gauge's amounts to the mean and the mean square of its record.

    Maximum likelihood follows the many light rains, and leaves the heaviest too light.
    """
    z, chances = amounts.wet_quadrature()
    days, rain = (weights.T @ ~np.isnan(excess))[..., None] * chances, amounts.excess_at(z)
    wet_days = (excess > 0).sum(axis=0)
    total, squares = (np.maximum(np.nansum(excess**each, axis=0), 1e-12) for each in (1, 2))

    def expected(power: np.ndarray) -> np.ndarray:
        return np.maximum((days * rain ** power[:, None]).sum(axis=(0, 2)), 1e-12)

    power = np.ones(len(total))
    for halving in range(1, 13):
        is_narrow = expected(2 * power) / expected(power) ** 2 < squares / total**2
        power += np.where(is_narrow, _MOST_STRETCH, -_MOST_STRETCH) / 2**halving
    power = 1 + (power - 1) * wet_days / (wet_days + _WET_DAYS_FOR_HALF_STRETCH)
    return amounts.stretched(np.where(wet_days > 0, total / expected(power), 1), power)


def _with_cycle_effects(run: Run, inputs: np.ndarray, inside: np.ndarray) -> Chain:
    """Regress the expected moves on the day of the season, beside any covariates."""
    effects = np.zeros((inputs.shape[-1], len(run.chain.matrix)))
    effects[: len(run.chain.effects)] = run.chain.effects
    chain = replace(run.chain, effects=effects)
    for _ in range(12):
        chain = hidden.improve(chain, run.posterior, inputs, inside)
    return chain


def _wetness_scores(amounts: Amounts) -> np.ndarray:
    """0 to 1 by the root of a state's mean rain; the root keeps one rare state from ruling."""
    scores = np.sqrt(amounts.mean_excess.mean(axis=1))
    return (scores - scores.min()) / max(np.ptp(scores), 1e-9)


def _keeping_moves(chain: Chain, inputs: np.ndarray, moves: np.ndarray) -> Chain:
    """Rescale the matrix until, over wet and dry seasons alike, it makes the record's moves.

    The states then keep their frequencies, and with them every mean and daily statistic.
    """
    distinct, repeats = np.unique(inputs, axis=1, return_counts=True)
    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    seasons = with_wetness(distinct, np.repeat(nodes, len(repeats)))
    weights, wanted = np.outer(weights, repeats).ravel(), estimate(moves)
    for _ in range(30):
        made = estimate(hidden.expected_moves(chain, seasons, weights))
        ratio = np.divide(wanted, made, out=np.ones_like(made), where=(made > 0) & (wanted > 0))
        chain = replace(chain, matrix=estimate(chain.matrix * ratio))
        if not (np.abs(made - wanted) > 3e-4).any():
            break
    return chain


def _visits(chain: Chain, inputs: np.ndarray, seed: int) -> moments.Visits:
    """From paths drawn with the same luck each time, so that a search sees a steady function."""
    rng, count = np.random.default_rng(seed), _PATH_DAYS // len(inputs)
    wetness = ndtri((np.arange(count) + 0.5) / count)
    paths = hidden.draw_paths(chain, with_wetness(inputs, wetness), rng)
    return moments.Visits.of(paths, len(chain.matrix))


def _next_day_correlation(record: Seasons, wet: moments.Products, moves: np.ndarray) -> float:
    """The lag-one correlation of Z that gives the gauges' mean autocorrelation of wet days."""
    states = np.where(np.isnan(record.rain), UNKNOWN, record.rain > 0).astype(np.uint8)
    counts = count_transitions(states).sum(axis=0)
    matrix = estimate(counts)
    observed = matrix[:, 1, 1] - matrix[:, 0, 1]
    weights = np.where(np.isnan(observed), 0, counts.sum(axis=-1).min(axis=-1))

    def surplus(r: float) -> float:
        return float(weights @ np.nan_to_num(wet.next_day(moves, r) - observed))

    return _rising_root(surplus, 0, _MOST_PERSISTENCE)


def _match_deviations(
    record: Seasons,
    rain: moments.Products,
    visits: Callable[[float], moments.Visits],
    next_day: float,
) -> tuple[float, float]:
    """The tilt of the chain and the memory of Z (see `_split`) that give the record's deviations of
    seasonal totals: that of the network's mean, and that of the median gauge.
    """
    observed = deviation(np.column_stack([record.totals, record.network_totals]))
    usable = observed[:-1] > 0
    if not usable.any():
        warn(
            f"No gauge of {record.source} has {FEWEST_SEASONS} complete seasons that differ, so "
            "the spread of seasonal totals is not fitted and is probably too small. Give more "
            "years, or fewer --months."
        )
        return 0.0, 0.0

    def memory_and_misfit(tilt: float) -> tuple[float, float]:
        seen = visits(tilt)

        def errors(memory: float) -> tuple[float, float]:
            made = rain.deviation(seen, *_split(memory, next_day))
            network = np.log(made[-1] / observed[-1]) if observed[-1] > 0 else 0.0
            return np.log(np.median(made[:-1][usable] / observed[:-1][usable])), network

        memory = _rising_root(lambda each: errors(each)[0], -next_day, _MOST_SHARE)
        gauge, network = errors(memory)
        # Persistence is given up for the gauges' sake only, not to make room for more tilt.
        lost = max(-memory, 0)
        return memory, _GAUGE_WEIGHT * (abs(gauge) + lost) + network**2 + 1e-3 * abs(memory)

    search = minimize_scalar(
        lambda tilt: memory_and_misfit(tilt)[1], bounds=(0, _MOST_TILT), options={"xatol": 0.03}
    )
    return float(search.x), float(memory_and_misfit(search.x)[0])


def _split(memory: float, next_day: float) -> tuple[float, float]:
    """Persistence and season share. A positive memory is that share, with the lag-one correlation
    kept at `next_day`. A negative one lowers that correlation, for totals that vary too much.
    """
    if memory < 0:
        return next_day + memory, 0.0
    return max(0.0, (next_day - memory) / (1 - memory)), memory


def _rising_root(function: Callable[[float], float], least: float, most: float) -> float:
    """Where a rising function is 0, or the nearer end of least..most."""
    if function(least) >= 0:
        return least
    return most if function(most) <= 0 else float(brentq(function, least, most, xtol=1e-5))
