import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from snowchain.chain import (
    advance,
    count_transitions,
    estimate,
    long_run,
    mean_spell,
    n_step,
    stationary,
)

COUNTS = st.integers(2, 5).flatmap(lambda n: arrays(int, (3, n, n), elements=st.integers(0, 4)))


def test_a_row_never_seen_is_undefined():
    matrix = estimate(count_transitions([0, 0, 0, 1]))
    np.testing.assert_allclose(matrix, [[2 / 3, 1 / 3], [np.nan, np.nan]])
    assert np.isnan(stationary(matrix)).all()


def test_an_undefined_row_matters_only_if_reached():
    matrix = [[0.75, 0.25], [np.nan, np.nan]]
    assert advance([1, 0], matrix).tolist() == [0.75, 0.25]
    assert np.isnan(advance([0.5, 0.5], matrix)).all()
    assert long_run([[9, 0], [0, 0]]).tolist() == [1, 0]


@pytest.mark.parametrize("size", [2, 3, 5])
def test_the_identity_has_no_stationary_law(size):
    assert np.isnan(stationary(np.eye(size))).all()


def test_two_states():
    matrix = [[0.8, 0.2], [0.3, 0.7]]
    assert stationary(matrix)[1] == pytest.approx(0.4)
    assert mean_spell(matrix) == pytest.approx([5, 10 / 3])
    assert np.isinf(mean_spell(np.eye(2))).all()


@given(COUNTS, st.integers(0, 6))
def test_steps_are_matrix_powers(counts, steps):
    matrix = estimate(counts + 1)
    powers = [np.linalg.matrix_power(matrix, each) for each in range(1, steps + 2)]
    np.testing.assert_allclose(n_step(matrix, steps + 1), np.stack(powers, axis=-3))


@given(COUNTS)
def test_the_stationary_law_is_the_only_fixed_vector(counts):
    for matrix, distribution in zip(estimate(counts), stationary(estimate(counts)), strict=True):
        size = len(matrix)
        if np.isnan(matrix).any() or np.linalg.matrix_rank(matrix - np.eye(size), 1e-9) < size - 1:
            assert np.isnan(distribution).all()
        else:
            np.testing.assert_allclose(distribution @ matrix, distribution, atol=1e-12)
            assert distribution.sum() == pytest.approx(1)
