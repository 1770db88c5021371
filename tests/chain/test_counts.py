from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from snowchain.chain import BitSum, count_joint, count_transitions, joint_planes, pack_states

BATCHES = array_shapes(min_dims=0, max_dims=2, max_side=5)


@st.composite
def records(draw, batches=BATCHES):
    n_states, steps = draw(st.integers(1, 4)), draw(st.integers(0, 25))
    codes = st.sampled_from([*range(n_states), 255])
    return draw(arrays(np.uint8, (steps, *draw(batches)), elements=codes)), n_states


def count_slowly(states, n_states, order, breaks=None, groups=None):
    counts = np.zeros((3, *states.shape[1:], *[n_states] * (order + 1)), int)
    for member, end in product(np.ndindex(states.shape[1:]), range(order, len(states))):
        run = [states[step][member] for step in range(end - order, end + 1)]
        group = 0 if groups is None else groups[end]
        is_broken = breaks is not None and breaks[end - order + 1 : end + 1].any()
        if max(run) < n_states and group >= 0 and not is_broken:
            counts[group, *member, *run] += 1
    return counts[0] if groups is None else counts


@pytest.mark.parametrize("unknown", [255, -1, np.nan])
def test_no_pair_crosses_an_unknown(unknown):
    assert count_transitions([0, 1, unknown, 0, 0]).tolist() == [[1, 1], [0, 0]]


@given(records(), st.integers(0, 3), st.data())
def test_counts_match_a_loop(record, order, data):
    states, n_states = record
    breaks = data.draw(st.none() | arrays(bool, len(states)))
    groups = data.draw(st.none() | arrays(int, len(states), elements=st.integers(-1, 2)))
    before = states.copy()
    counts = count_transitions(
        states, n_states=n_states, order=order, breaks=breaks, groups=groups, n_groups=3
    )
    assert np.array_equal(counts, count_slowly(states, n_states, order, breaks, groups))
    assert np.array_equal(states, before)


@pytest.mark.parametrize("sizes", [(15, 17), (16, 16), (9, 30)])
def test_joint_counts_around_the_range_of_a_byte(sizes):
    series = [each.ravel().astype(np.uint8) for each in np.indices(sizes)]
    assert np.array_equal(count_joint(series, sizes), np.ones(sizes))


@given(records(array_shapes(max_dims=2, max_side=5)), st.integers(0, 2))
def test_packed_counts_match_a_loop(record, order):
    states, n_states = record
    packed, total = [pack_states(step, n_states) for step in states], BitSum()
    for end in range(order, len(states)):
        total.add(joint_planes(*packed[end - order : end + 1]))
    counts = np.full((n_states ** (order + 1), *states.shape[1:]), 99, np.uint8)
    total.write(counts)
    expected = count_slowly(states, n_states, order).reshape(*states.shape[1:], -1)
    assert np.array_equal(np.moveaxis(counts, 0, -1), expected)


@given(st.lists(st.tuples(arrays(bool, (2, 11)), st.integers(0, 40)), max_size=40))
def test_weighted_sums_are_right_after_every_step(steps):
    total, expected, found = BitSum(), np.zeros((2, 11), int), np.empty((2, 11), np.uint16)
    for bits, weight in steps:
        total.add(np.packbits(bits, axis=1), weight)
        expected += bits * weight
        total.write(found)
        assert np.array_equal(found, expected)


def test_a_byte_holds_the_longest_record():
    total, found = BitSum(), np.empty((1, 3), np.uint8)
    for _ in range(250):
        total.add(np.packbits([[1, 0, 1]], axis=1))
    total.write(found)
    assert found.tolist() == [[250, 0, 250]]
