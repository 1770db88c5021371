import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scores.categorical import BinaryContingencyManager

from snowchain.output import json_text
from snowchain.verify import Contingency, ProbabilityTable

THEIR_NAMES = {
    "pod": "probability_of_detection",
    "far": "false_alarm_ratio",
    "csi": "critical_success_index",
    "frequency_bias": "frequency_bias",
    "heidke": "heidke_skill_score",
    "peirce": "peirce_skill_score",
    "equitable_threat": "equitable_threat_score",
}
STATES = st.sampled_from([0, 1, 255])


def counted(said, seen):
    """As the commands count: through the sums of a probability map."""
    said = np.where(np.isin(said, (0, 1)), said, np.nan).astype(np.float32)
    return ProbabilityTable.of(said, np.nan_to_num(seen, nan=255).astype(np.uint8)).contingency


@pytest.mark.parametrize("scale", [1, np.int64(10**10)])
def test_finleys_tornadoes(scale):
    table = Contingency(*(count * scale for count in (28, 23, 72, 2680)))
    found = table.csi, table.heidke, table.equitable_threat, table.peirce
    assert found == pytest.approx((0.227642, 0.355325, 0.216046, 0.522857), abs=5e-7)


@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_the_scores_package(seed):
    said, seen = np.random.default_rng(seed).choice([0, 1, np.nan], (2, 200), p=[0.6, 0.3, 0.1])
    ours = counted(said, seen)
    theirs = BinaryContingencyManager(xr.DataArray(said), xr.DataArray(seen)).transform()
    for name, their_name in THEIR_NAMES.items():
        assert getattr(ours, name) == pytest.approx(float(getattr(theirs, their_name)())), name


@given(st.lists(st.tuples(STATES, STATES), min_size=1))
def test_counts_match_a_loop(pairs):
    expected = (pairs.count(pair) for pair in ((1, 1), (0, 1), (1, 0), (0, 0)))
    assert counted(*np.array(pairs, np.uint8).T) == Contingency(*expected)


def test_large_maps_are_counted_whole():
    table = counted(np.tile([1, 0, 1], 200_000), np.tile([1, 1, 0], 200_000))
    assert table == Contingency(200_000, 200_000, 200_000, 0)


def test_unknown_observations_are_left_out():
    assert counted([1, 1, 0, 0, 1, 0], [1, 0, 1, 0, 255, 255]) == Contingency(1, 1, 1, 1)


@pytest.mark.filterwarnings("error")
def test_no_snow_anywhere_gives_no_scores():
    table = counted([0, 0], [0, 0])
    assert json_text([getattr(table, name) for name in THEIR_NAMES]).count("null") == 7


def test_pooling_adds_counts():
    assert (Contingency(1, 0) + Contingency(1, 8)).pod == pytest.approx(0.2)
