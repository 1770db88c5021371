import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snowchain.chain import (
    UNKNOWN,
    count_spells,
    count_transitions,
    simulate_states,
    spell_distribution,
)

STEP = st.tuples(st.sampled_from([0, 0, 0, 1, 1, 2, UNKNOWN]), st.integers(0, 9), st.integers(0, 1))


@given(st.lists(STEP, max_size=60))
def test_counts_match_a_slow_loop(steps):
    states = np.array([step[0] for step in steps], np.uint8)
    breaks, groups = [step[1] == 0 for step in steps], [step[2] for step in steps]
    expected, length = np.zeros((2, 2, 3, 3), int), None
    for t in range(1, len(steps)):
        if breaks[t] or UNKNOWN in (states[t - 1], states[t]):
            length = None
            continue
        same = states[t] == states[t - 1]
        if length is not None and length <= 3:
            expected[int(same), groups[t], states[t - 1], length - 1] += 1
        length = (length and length + 1) if same else 1
    found = count_spells(states, 3, n_states=3, breaks=breaks, groups=groups, n_groups=2)
    np.testing.assert_array_equal([found.ended, found.continued], expected)


@pytest.mark.parametrize(("size", "order"), [(2, 1), (3, 1), (2, 2), (3, 2), (2, 3)])
def test_the_law_matches_simulated_spells_even_with_gaps(size, order):
    rng = np.random.default_rng(2)
    matrix = rng.dirichlet(np.full(size, 4), (size,) * order)
    states = simulate_states(matrix, np.zeros((order, 500)), 600, rng)[50:].T.ravel()
    starts = (states[1:] != states[:-1]) * 1
    mean = np.bincount(states) / np.bincount(states[1:], starts)
    states[rng.random(len(states)) < 0.15] = UNKNOWN
    distribution, fitted = spell_distribution(
        count_transitions(states, n_states=size, order=order), 6, order=order
    )
    np.testing.assert_allclose(
        count_spells(states, 6, n_states=size).distribution, distribution, atol=0.012
    )
    np.testing.assert_allclose(fitted, mean, rtol=0.02)


def test_order_two_follows_the_closed_form():
    a, b = 141 / 287, 75 / 216
    distribution, mean = spell_distribution(
        [[[2942, 256], [146, 141]], [[256, 31], [141, 75]]], 4, order=2
    )
    np.testing.assert_allclose(distribution[1], [1 - a, *(a * b**m * (1 - b) for m in range(3))])
    assert mean[1] == pytest.approx(1 + a / (1 - b))


def test_a_state_never_seen_is_undefined_and_one_never_left_is_endless():
    distribution, mean = spell_distribution([[5, 0], [0, 0]], 2)
    np.testing.assert_array_equal(distribution, [[0, 0], [np.nan, np.nan]])
    np.testing.assert_array_equal(mean, [np.inf, np.nan])


def test_an_undefined_row_that_cannot_be_reached_does_no_harm():
    distribution, mean = spell_distribution(
        count_transitions([0, 0, 1, 0, 0, 1, 0, 0], order=2), 2, order=2
    )
    assert (distribution[1].tolist(), mean[1]) == ([1, 0], 1)
