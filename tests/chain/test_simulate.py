import numpy as np
import pytest

from snowchain.chain import UNKNOWN, count_transitions, draw_states, estimate, simulate_states


@pytest.mark.parametrize(("size", "order"), [(2, 0), (2, 1), (3, 1), (2, 2), (3, 2), (2, 3)])
def test_each_member_of_a_batch_recovers_its_own_matrix(size, order):
    rng = np.random.default_rng(1)
    matrix = rng.dirichlet(np.full(size, 6), (2,) + (size,) * order)
    drawn = simulate_states(matrix, np.zeros((order, 300, 1)), 400, rng)
    assert drawn.shape == (400, 300, 2)
    assert drawn.dtype == np.uint8
    counts = count_transitions(drawn, n_states=size, order=order).sum(axis=0)
    np.testing.assert_allclose(estimate(counts), matrix, atol=0.03)


def test_groups_choose_the_matrix_of_each_step():
    stay, swap = np.eye(2), np.eye(2)[::-1]
    drawn = simulate_states([stay, swap], [0], 4, np.random.default_rng(0), groups=[0, 1, 0, 1])
    assert drawn.tolist() == [0, 1, 1, 0]


def test_an_undefined_row_or_unknown_start_gives_unknown_states():
    matrix = [[0, 1], [np.nan, np.nan]]
    drawn = simulate_states(matrix, [[0, UNKNOWN]], 3, np.random.default_rng(0))
    assert drawn.T.tolist() == [[1, UNKNOWN, UNKNOWN], [UNKNOWN] * 3]


def test_draws_follow_the_law_and_repeat_with_the_seed():
    distribution = np.tile([0.2, 0, 0.8, 0], (20_000, 1))
    drawn = draw_states(distribution, np.random.default_rng(3))
    assert set(drawn.tolist()) == {0, 2}
    assert np.mean(drawn == 2) == pytest.approx(0.8, abs=0.01)
    np.testing.assert_array_equal(drawn, draw_states(distribution, np.random.default_rng(3)))
