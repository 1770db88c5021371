import numpy as np
import pytest

from snowchain.verify import skill, skill_interval


def whole_years(random, shape):
    """Sums over many months: both errors follow the year, and vary little."""
    reference = random.lognormal(0, 0.25, shape)
    return reference * random.lognormal(-0.15, 0.12, shape), reference


def single_months(random, shape):
    """One anomaly a year, of which the forecast knows a part."""
    signal, noise = random.normal(size=(2, *shape))
    return (0.8 * noise) ** 2 + 0.3, (0.6 * signal + 0.8 * noise) ** 2 + 0.3


def test_skill():
    np.testing.assert_array_equal(skill([0, 1, 3, 1], [2, 2, 2, 0]), [1, 0.5, -0.5, np.nan])


@pytest.mark.parametrize("years", [3, 4, 5, 10])
@pytest.mark.parametrize("draw", [whole_years, single_months])
def test_the_interval_holds_the_true_skill_nine_times_in_ten(draw, years):
    random = np.random.default_rng(0)
    errors, reference = draw(random, (500_000,))
    truth = 1 - errors.sum() / reference.sum()
    low, high = skill_interval(*draw(random, (1000, years)))
    assert 0.86 <= np.mean((low <= truth) & (truth <= high)) <= 0.95
    assert np.mean(low > truth) < 0.09


@pytest.mark.parametrize(
    ("errors", "reference"),
    [([1, 2], [2, 3]), ([1, 2, 0, 0, 0], [2, 3, 0, 0, 0]), ([1, 1, 1], [0, 0, 9]), ([0] * 4,) * 2],
)
def test_too_little_evidence_gives_no_interval(errors, reference):
    assert np.isnan(skill_interval(errors, reference)).all()


def test_years_without_data_do_not_narrow_the_interval():
    errors, reference = [1, 2, 2.5], [2, 3, 3]
    padded = skill_interval(errors + [0] * 9, reference + [0] * 9)
    assert padded == pytest.approx(skill_interval(errors, reference))


def test_the_reference_itself_and_a_perfect_forecast():
    low, high = skill_interval([[1, 2, 3], [0, 0, 0]], [1, 2, 3])
    assert low.tolist() == high.tolist() == [0, 1]


def test_a_seed_repeats_whatever_the_batch():
    errors, reference = single_months(np.random.default_rng(0), (4, 8))
    low, high = skill_interval(errors, reference, seed=3)
    assert skill_interval(errors[2], reference[2], seed=3) == pytest.approx((low[2], high[2]))
