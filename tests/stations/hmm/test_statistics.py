"""The paper's statistics of the network and of the states, against plain counting."""

from itertools import groupby, product

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from snowchain.stations import hmm
from snowchain.stations.hmm.dry_spells import count_dry_spells, expected_dry_spells
from snowchain.stations.hmm.hidden import Chain


def lengths(series, of):
    return [len(list(days)) for value, days in groupby(series) if value == of]


def test_percentiles_and_spells_of_the_networks_mean(rain, model):
    found = hmm.validate(model, rain, seasons=10)
    mean, observed = rain.mean(axis=1), found.network_days.set_index("statistic")["observed"]
    assert observed["day_mean"] == approx(mean.mean())
    assert observed["day_p75"] == approx(mean.quantile(0.75))
    wet = mean.round(6) >= 0.1
    assert observed["wet_share"] == approx(wet.mean())
    spells = np.concatenate([lengths(days, False) for _, days in wet.groupby(wet.index.year)])
    assert observed["mean_dry_spell"] == approx(spells.mean(), rel=0.05)
    single = found.network_spells.query("spell == 'dry' and length == 1")["observed"].item()
    assert single == approx(np.mean(spells == 1), abs=0.02)
    at_gauge = found.stations.set_index(["station", "statistic"])["observed"]
    assert at_gauge["A", "day_p85"] == approx(rain["A"].quantile(0.85))


def test_frequencies_and_spells_leave_out_days_without_a_reading():
    columns = {
        "season": [2001] * 4 + [2002] * 4,
        "day": [1, 2, 3, 4] * 2,
        "gauges": [1, 1, 1, 1, 1, 1, 0, 1],
        "state": [1, 2, 1, 1, 1, 1, 1, 1],
    }
    states = pd.DataFrame(columns).assign(p1=0.5, p2=0.5, p3=0.0)
    assert hmm.Decoding(states, 0).frequencies["share"].tolist() == [0.75, 0.25, 0, 1, 0, 0]
    assert count_dry_spells(states, 3).tolist() == [4, 2, 0]


def test_expected_dry_spells_equal_enumeration(truth):
    chain = Chain(np.array([0.5, 0.3, 0.2]), truth["matrix"], np.array([[0, 0.4, -0.7]]))
    driver, expected = np.array([0.3, -1, 2, 0.5, 0]), np.zeros(5)
    for path in product(range(3), repeat=5):
        chance = chain.initial[path[0]]
        for day in range(1, 5):
            odds = chain.matrix[path[day - 1]] * np.exp(driver[day] * chain.effects[0])
            chance *= odds[path[day]] / odds.sum()
        for length in lengths(path, 0):
            expected[:length] += chance
    np.testing.assert_allclose(expected_dry_spells(chain, driver[:, None, None])[:, 0], expected)


@pytest.mark.parametrize("method", ["classic", "enhanced"])
def test_return_periods_are_near_those_of_the_record(rain, model, method):
    row = model.dry_state_spells(model.decode(rain)).set_index("length").loc[3]
    assert row["observed"] == approx(12 / row["spells"])
    assert row[method] == approx(row["observed"], rel=0.15)
