import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.stats import chi2_contingency

from snowchain.chain import (
    count_transitions,
    expected_counts,
    information_criteria,
    order_test,
    simulate_states,
)


def test_lamerd_independence():
    counts = [[3199, 287], [287, 216]]
    assert expected_counts(counts).round(1).tolist() == [[3046.4, 439.6], [439.6, 63.4]]
    test = order_test(counts)
    assert (test.chi2, test.g, test.df) == pytest.approx((480.57, 352.62, 1), abs=0.005)


@given(arrays(int, (3, 3, 3), elements=st.integers(1, 50)))
def test_statistics_are_sums_of_scipys_over_the_middle_state(counts):
    test = order_test(counts, order=2)
    for found, kind in ((test.chi2, "pearson"), (test.g, "log-likelihood")):
        parts = [chi2_contingency(counts[:, middle], False, kind) for middle in range(3)]
        assert found == pytest.approx(sum(part.statistic for part in parts), abs=1e-9)
    assert test.df == 12
    assert order_test(counts).chi2_p[1] == pytest.approx(chi2_contingency(counts[1]).pvalue)


def test_empty_rows_add_no_freedom():
    test = order_test([[[5, 2, 0], [1, 7, 0], [0, 0, 0]], [[9, 0, 0], [0, 0, 0], [0, 0, 0]]])
    assert test.df.tolist() == [1, 0]
    assert np.isnan(test.g_p).tolist() == [False, True]


@pytest.mark.parametrize(
    ("order", "wet"), [(0, 0.3), (1, [0.2, 0.5]), (2, [[0.1, 0.6], [0.3, 0.4]])]
)
def test_bic_finds_the_true_order_and_aic_agrees_with_g(order, wet):
    matrix = np.stack([1 - np.array(wet), wet], axis=-1)
    states = simulate_states(matrix, np.zeros((order, 8)), 4000, np.random.default_rng(0))
    counts = count_transitions(states, order=3)
    aic, bic = information_criteria(counts, order=3)
    assert bic.argmin(axis=-1).tolist() == [order] * 8
    np.testing.assert_allclose(aic[:, 2] - aic[:, 3], order_test(counts, order=3).g - 2 * 4)


def test_no_counts_give_no_criteria():
    assert np.isnan(information_criteria(np.zeros((2, 2)), order=1)).all()
