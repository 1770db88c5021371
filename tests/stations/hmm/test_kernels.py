from itertools import product

import numpy as np
import pandas as pd
import pytest
from hmmlearn.hmm import GaussianHMM
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp

from snowchain.stations.hmm import em, hidden, moments
from snowchain.stations.hmm.amounts import Amounts
from snowchain.stations.hmm.correlation import both_wet, fit_correlation
from snowchain.stations.hmm.generator import Enhancement, StormField, draw_rain
from snowchain.stations.hmm.hidden import Chain
from snowchain.stations.hmm.pairs import log_odds, pair_correlations, pair_tables

SEEDS = st.integers(0, 10**6)


def random_model(rng, states, gauges, covariates=0):
    laws, shape = rng.dirichlet(np.ones(states), states + 1), (states, gauges)
    chain = Chain(laws[0], laws[1:], rng.normal(size=(covariates, states)))
    m, h, beta = rng.normal(size=shape), rng.uniform(0.5, 2, shape), rng.uniform(1, 2, shape)
    return chain, Amounts(m, h, beta)


def random_sample(rng, days, seasons, gauges, covariates=0):
    excess = rng.choice([0, 0, 0, np.nan, 0.05, 0.05, 2.5, 31.0], (days, seasons, gauges))
    inside = np.ones((days, seasons), bool)
    inside[-1, 0], excess[-1, 0] = False, np.nan
    return em.Sample(excess, inside, rng.normal(size=(days, seasons, covariates)))


def slow_log_density(amounts, state, readings):
    total = 0
    laws = amounts.m[state], amounts.h[state], amounts.beta[state]
    for y, m, h, beta in zip(readings, *laws, strict=True):
        if y == 0:
            total += stats.norm.logcdf(0, m, h)
        elif y > 0:
            total += stats.norm.logpdf(y ** (1 / beta), m, h) + np.log(y ** (1 / beta - 1) / beta)
    return total


@settings(max_examples=25)
@given(SEEDS, st.integers(1, 3), st.integers(0, 2))
def test_likelihood_probabilities_and_path_equal_enumeration(seed, states, covariates):
    rng = np.random.default_rng(seed)
    chain, amounts = random_model(rng, states, 2, covariates)
    sample = random_sample(rng, 4, 2, 2, covariates)
    posterior, best = sample.smooth(chain, amounts), sample.best_path(chain, amounts)
    total, moves = 0, np.zeros((states, states))
    for season, days in enumerate([3, 4]):
        paths = np.array(list(product(range(states), repeat=days)))
        scores = np.log(chain.initial[paths[:, 0]])
        for day in range(days):
            readings = sample.excess[day, season]
            density = np.array([slow_log_density(amounts, s, readings) for s in range(states)])
            scores += density[paths[:, day]]
            if day:
                odds = chain.matrix * np.exp(sample.covariates[day, season] @ chain.effects)
                scores += np.log(odds / odds.sum(axis=1)[:, None])[paths[:, day - 1], paths[:, day]]
        total += logsumexp(scores)
        chances = np.exp(scores - logsumexp(scores))
        np.add.at(moves, (paths[:, :-1], paths[:, 1:]), chances[:, None])
        marginal = np.tensordot(chances, np.eye(states)[paths], 1)
        np.testing.assert_allclose(posterior.probabilities[:days, season], marginal, atol=1e-10)
        found = np.ravel_multi_index(best[:days, season], [states] * days)
        assert scores[found] == pytest.approx(scores.max(), abs=1e-10)
    assert posterior.log_likelihood == pytest.approx(total, abs=1e-9)
    np.testing.assert_allclose(posterior.moves, moves, atol=1e-10)


def test_long_sequence_agrees_with_hmmlearn():
    chain, _ = random_model(np.random.default_rng(1), 4, 1)
    other = GaussianHMM(4)
    other.startprob_, other.transmat_ = chain.initial, chain.matrix
    other.means_, other.covars_, other.n_features = np.arange(4.0)[:, None], np.ones((4, 1)), 1
    values, _ = other.sample(2000, random_state=0)
    given = stats.norm.logpdf(values, np.arange(4))[:, None], np.empty((2000, 1, 0))
    inside = np.ones((2000, 1), bool)
    assert hidden.smooth(chain, *given, inside).log_likelihood == pytest.approx(other.score(values))
    assert (hidden.best_path(chain, *given, inside)[:, 0] == other.predict(values)).all()


@settings(max_examples=20)
@given(SEEDS, st.integers(1, 5), st.integers(0, 1))
def test_likelihood_never_falls_on_tied_and_gappy_rain(seed, states, covariates):
    rng = np.random.default_rng(seed)
    sample = random_sample(rng, 15, 3, 4, covariates)
    sample.excess[..., 0] *= 0
    sample.excess[..., 1] = sample.excess[..., 1] * 0 + 2.5
    run = em.start(sample, states, rng)
    for _ in range(25):
        run = em.step(sample, run)
    assert np.isfinite(run.history).all()
    assert np.diff(run.history).min() > -1e-8
    assert np.isfinite([run.amounts.m, run.amounts.h, run.amounts.beta]).all()


def test_a_state_that_empties_keeps_finite_parameters():
    rng = np.random.default_rng(0)
    chain, amounts = random_model(rng, 3, 40)
    amounts.m[2], amounts.h[2] = 25, 1
    sample = random_sample(rng, 30, 2, 40)
    run = em.climb(sample, em.Run.at(sample, chain, amounts), 10)
    assert run.posterior.probabilities[..., 2].sum() < 1e-20
    assert np.isfinite([run.amounts.m, run.amounts.h, run.amounts.beta]).all()
    np.testing.assert_allclose(run.chain.matrix.sum(axis=1), 1)


@pytest.mark.parametrize(("days", "gauges"), [(20_000, 1), (10, 2_000)])
def test_long_or_wide_dry_record_does_not_underflow(days, gauges):
    chain, _ = random_model(np.random.default_rng(0), 2, gauges)
    ones = np.ones((2, gauges))
    dry = em.Sample(np.zeros((days, 1, gauges)), np.ones((days, 1), bool), np.empty((days, 1, 0)))
    found = dry.smooth(chain, Amounts(0 * ones, ones, ones)).log_likelihood
    assert found == pytest.approx(-13862.9436, abs=1e-4)


@given(st.floats(-3, 3), st.floats(-3, 3), st.floats(-0.95, 0.95))
def test_both_wet_is_the_bivariate_normal_law(a, b, r):
    expected = stats.multivariate_normal([0, 0], [[1, r], [r, 1]]).cdf([a, b])
    assert both_wet(np.array(a), np.array(b), np.array(r)) == pytest.approx(expected, abs=3e-5)


def test_each_state_gets_its_own_correlation():
    rng, wanted = np.random.default_rng(0), np.array([0.1, 0.7])
    state = rng.integers(2, size=20_000)
    r, probit = wanted[state, None], np.array([[-0.8] * 4, [0.3] * 4])
    z = r**0.5 * rng.normal(size=(20_000, 1)) + (1 - r) ** 0.5 * rng.normal(size=(20_000, 4))
    excess = np.where(rng.random(z.shape) < 0.1, np.nan, np.maximum(z + probit[state], 0))
    found = fit_correlation(excess, np.eye(2)[state], probit)
    assert abs(found[:, *np.triu_indices(4, 1)] - wanted[:, None]).max() < 0.06


def test_pair_statistics_skip_missing_days():
    rain = random_sample(np.random.default_rng(0), 200, 1, 3).excess[:, 0]
    table = pd.DataFrame(rain)
    expected = table.corr().to_numpy()[np.triu_indices(3, 1)]
    np.testing.assert_allclose(pair_correlations(rain), expected)
    both = table[[0, 2]].dropna() > 0
    odds = stats.fisher_exact(pd.crosstab(both[0], both[2])).statistic
    assert log_odds(pair_tables(rain))[1] == pytest.approx(np.log(odds))


@pytest.mark.parametrize(
    "storms", [None, StormField(0.7, 0.8 + 0.2 * np.eye(3))], ids=["plain", "storms"]
)
def test_formula_for_the_deviation_of_totals_agrees_with_simulation(storms):
    rng = np.random.default_rng(3)
    chain, amounts = random_model(rng, 2, 3)
    linked = np.array([r + (1 - r) * np.eye(3) for r in (0.1, 0.7)])
    still = Chain(chain.initial, chain.matrix, np.zeros((1, 2)))
    extra = Enhancement(still, amounts, 0, linked, 0.4, 0.1, storms)
    totals = draw_rain(chain, amounts, extra, np.empty((30, 1, 0)), 0.1, 6000, 0).sum(axis=0)
    visits = moments.Visits.of(hidden.draw_paths(chain, np.empty((30, 6000, 0)), rng), 2)
    found = moments.rain_products(amounts, 0.05, extra.roots, storms).deviation(visits, 0.4, 0.1)
    np.testing.assert_allclose(found, [*totals.std(axis=0), totals.mean(axis=1).std()], rtol=0.04)
