"""The shortcuts of the hindcast and the history, against the plain way."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from snowchain.archive import Observation
from snowchain.calendars import Month, number_after
from snowchain.snow.engine.group_areas import GroupAreas, KeyCounter, set_bits
from snowchain.snow.evaluate.coded import _number_alike
from snowchain.snow.model.counts import Training, count_in_turn, count_record

SEEDS = st.integers(0, 2**32).map(np.random.default_rng)
SHAPES = st.tuples(st.integers(1, 40), st.integers(1, 70))
RUN_LENGTHS = st.sampled_from([1, 9, 300])
# How much the cells' areas differ: on an equal-area grid, in a UTM zone, and near a pole.
SPREADS = st.sampled_from([0, 0.004, 1000])


def patches(random, shape, limit, run_length):
    size = shape[0] * shape[1]
    return random.integers(limit, size=size).repeat(run_length)[:size].reshape(shape)


def areas_of(random, shape, spread):
    return 0.2 * (1 + spread * random.random(shape)) if spread else np.broadcast_to(0.2, shape)


@given(st.lists(st.booleans(), max_size=100))
def test_the_set_bits_are_the_true_cells(cells):
    cells = np.array(cells, bool)
    np.testing.assert_array_equal(set_bits(np.packbits(cells)), np.flatnonzero(cells))


@given(SEEDS, SHAPES, RUN_LENGTHS, RUN_LENGTHS, SPREADS, st.sampled_from([bool, "u1", "f4"]))
def test_areas_by_group(random, shape, of_groups, of_values, spread, dtype):
    groups, areas = patches(random, shape, 5, of_groups), areas_of(random, shape, spread)
    values = patches(random, shape, 3, of_values).astype(dtype)
    expected = [(values * areas)[groups == group].sum() for group in range(6)]
    np.testing.assert_allclose(GroupAreas(groups, 6, areas).km2(values), expected, 1e-11)


@given(SEEDS, SHAPES | st.just((256, 1024)), st.sampled_from([1, 50]), SPREADS)
def test_cells_and_areas_by_key(random, shape, limit, spread):
    keys, areas = patches(random, shape, limit, 1), areas_of(random, shape, spread)
    found, cells, km2 = KeyCounter(areas).count(keys, 60)
    distinct, counts = np.unique(keys, return_counts=True)
    np.testing.assert_array_equal([found, cells], [distinct, counts])
    np.testing.assert_allclose(km2, [areas[keys == key].sum() for key in found], 1e-9)


@given(SEEDS, st.lists(st.sampled_from([1, 2, 19, 251, 70_000]), min_size=1, max_size=20))
def test_cells_that_agree_in_every_layer_get_one_number(random, limits):
    layers = np.array([random.integers(limit, size=300) for limit in limits], np.uint32)
    layers = layers[:, random.integers(300, size=500)]
    expected = np.unique(layers, axis=1, return_inverse=True)[1].ravel()
    np.testing.assert_array_equal(_number_alike(list(layers)), expected)


@given(SEEDS, st.sets(st.integers(1, 12), min_size=1), st.integers(1, 3), st.sampled_from([0, 2]))
def test_months_counted_in_turn_equal_those_counted_at_once(random, numbers, lead, layers):
    months = [Month(2000, 12) + step for step in range(50)]
    maps = {month: random.choice(np.uint8([0, 1, 255]), (3, 5)) for month in months}
    kept = [month for month in months[1:] if month.year != 2003 and random.random() < 0.9]
    training = Training.of(kept, hidden=[2003])

    def read(month):
        return Observation(maps[month])

    expected, counts = count_record(read, training, layers), {}
    needs = [[number_after(each, step) for step in range(-lead, 2)] for each in sorted(numbers)]
    turns = count_in_turn(read, training, layers, needs, counts)
    for needed, _ in zip(needs, turns, strict=True):
        assert len(counts) <= 2 * lead + 3
        for number in set(needed) & set(expected):
            np.testing.assert_equal(tuple(counts[number]), tuple(expected[number]))
    assert not counts
