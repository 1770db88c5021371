import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scores.continuous.correlation import pearsonr
from scores.probability import brier_score, roc_auc

from snowchain.verify import Contingency, ProbabilityTable, meets

# Sixtieths fall on every tenth and between them, and are compared as whole numbers.
CELLS = st.tuples(
    st.none() | st.sampled_from([0, 30, 60]) | st.integers(0, 60),
    st.sampled_from([0, 1, 255]),
    st.integers(1, 9),
    st.integers(0, 1),
    st.integers(1, 4),
)


@given(st.lists(CELLS, min_size=1, max_size=40), st.sampled_from([10, 20, 100]))
def test_sums_match_a_loop(runs, steps):
    cells = [run[:4] for run in runs for _ in range(run[4])]
    sixtieths, observed, areas, groups = np.array(cells, float).T
    tables = ProbabilityTable.of(
        (sixtieths / 60).astype(np.float32), observed.astype(np.uint8), area=areas,
        groups=groups.astype(np.uint8), n_groups=2, steps=steps,
    )  # fmt: skip
    for group, table in enumerate(map(ProbabilityTable, tables.sums)):
        used = [(p, y, a) for p, y, a, g in cells if g == group and p is not None and y != 255]
        calls = [(p >= 30, y) for p, y, _ in used]
        assert table.contingency == Contingency(*map(calls.count, ((1, 1), (0, 1), (1, 0), (0, 0))))
        errors = sum((p / 60 - y) ** 2 for p, y, _ in used)
        assert table.squared_error == pytest.approx(errors, abs=1e-5)
        assert table.observed_area == sum(a * y for _, y, a in used)
        assert table.expected_area == pytest.approx(sum(a * p / 60 for p, _, a in used))
        for tenth in range(11):
            assert table.area_from(tenth / 10) == sum(a for p, _, a in used if p >= 6 * tenth)
        assert table.difference_areas().tolist() == [
            sum(a for p, y, a in used if low <= abs(60 * y - p) <= high)
            for low, high in ((0, 0), (1, 30), (31, 59), (60, 60))
        ]
        for tenth, found in enumerate(zip(*table.reliability(), strict=True)):
            inside = [(p / 60, y) for p, y, _ in used if min(p // 6, 9) == tenth]
            means = np.mean(inside, axis=0) if inside else (np.nan, np.nan)
            assert found == pytest.approx((len(inside), *means), nan_ok=True)


@pytest.mark.parametrize(("decimals", "roc_slack"), [(1, 1e-12), (2, 1e-12), (6, 3e-4)])
def test_agrees_with_the_scores_package(decimals, roc_slack):
    random = np.random.default_rng(0)
    probability = random.beta(0.5, 0.8, 3000).round(decimals).astype(np.float32)
    observed = (random.random(3000) < probability).astype(np.uint8)
    table = ProbabilityTable.of(probability, observed)
    pair = [xr.DataArray(each.astype(float)) for each in (probability, observed)]
    assert table.brier == pytest.approx(float(brier_score(*pair)))
    assert table.correlation == pytest.approx(float(pearsonr(*pair)))
    assert table.roc_area == pytest.approx(float(roc_auc(*pair)), abs=roc_slack)


@pytest.mark.parametrize("steps", [10, 20])
def test_the_roc_area_survives_coarse_bins(steps):
    random = np.random.default_rng(0)
    probability = random.beta(0.2, 2, 20_000).round(3)  # most lie in the first bin
    observed = (random.random(20_000) < probability).astype(float)
    exact = float(roc_auc(xr.DataArray(probability), xr.DataArray(observed)))
    table = ProbabilityTable.of(probability, observed, steps=steps)
    assert table.roc_area == pytest.approx(exact, abs=0.003)


@pytest.mark.parametrize("tenths", [7, 9])
def test_float32_tenths_meet_their_cuts(tenths):
    stored = np.float32([tenths / 10, tenths / 10 - 1e-5])
    assert meets(stored, tenths / 10).tolist() == [True, False]
    assert ProbabilityTable.of(stored, [1, 1]).area_from(tenths / 10) == 1


def test_a_large_map_is_the_sum_of_its_parts():
    random = np.random.default_rng(1)
    probability, observed = np.repeat(random.random(300), 1000), random.integers(0, 2, 300_000)
    areas = random.random(300_000)
    first, second, whole = (
        ProbabilityTable.of(probability[part], observed[part], area=areas[part])
        for part in (slice(100_500), slice(100_500, None), slice(None))
    )
    np.testing.assert_allclose((first + second).sums, whole.sums)
    assert whole.expected_area == pytest.approx(areas @ probability)


def test_the_spread_of_the_area_does_not_depend_on_the_bins():
    probability = np.random.default_rng(2).beta(0.3, 0.3, 500).round(3)
    spreads = [
        ProbabilityTable.of(probability, np.zeros(500), steps=steps).area_spread
        for steps in (10, 20, 100)
    ]
    assert spreads == pytest.approx([spreads[0]] * 3)
    assert ProbabilityTable.of([0, 0.2, 0.5, 1], [0] * 4, area=10).area_spread == pytest.approx(9)


@pytest.mark.filterwarnings("error")
def test_what_is_undefined_is_nan():
    empty, level = ProbabilityTable.of([], []), ProbabilityTable.of([0.3] * 3, [0, 1, 1])
    assert np.isnan([empty.brier, empty.roc_area, empty.correlation, level.correlation]).all()
    assert level.roc_area == pytest.approx(0.5)
