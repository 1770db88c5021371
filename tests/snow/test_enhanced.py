"""The enhanced chain on synthetic records in which the right answer is known."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import snowchain
from builders import random_states
from slow_chain import as_stack, overall
from snowchain import InputError, SnowchainWarning
from snowchain.calendars import Month
from snowchain.snow.engine.lattice import smooth
from snowchain.snow.evaluate import verdict


def skills(stack, **options):
    return overall(snowchain.hindcast(stack, **options).scores).brier_skill


def shared_weather(seed, steps, memory, shape=(8, 8)):
    """A snow line that one anomaly a step moves for all cells together."""
    random, anomaly = np.random.default_rng(seed), [0.0]
    for _ in range(steps):
        anomaly.append(memory * anomaly[-1] + np.sqrt(1 - memory**2) * random.normal())
    return np.broadcast_to(np.reshape(anomaly[1:], (-1, 1, 1)), (steps, *shape))


@pytest.mark.parametrize("relief", [0, 1.5])
@pytest.mark.parametrize("years", [5, 10])
def test_noise_that_all_cells_share_is_not_learnt(years, relief):
    steps = 12 * (years + 15)
    usual = np.cos(np.arange(steps) * np.pi / 6)[:, None, None] + np.linspace(-relief, relief, 4)
    found = [
        skills(
            as_stack(shared_weather(seed, steps, 0, (2, 4)) + usual > 0), train=(2001, 2000 + years)
        )
        for seed in range(2)
    ]
    assert np.mean([each["enhanced"] for each in found]) > -0.02


def test_independent_noise_is_forecast_at_its_base_rate():
    snow = as_stack(np.random.default_rng(0).random((120, 10, 10)) < 0.3)
    probability = snowchain.forecast(
        snowchain.fit(snow, method="enhanced"), snow
    ).probability.values
    assert probability.mean() == pytest.approx(0.3, abs=0.04)
    assert probability.std() < 0.05


def test_a_known_chain_is_recovered_at_every_lead():
    random, states = np.random.default_rng(0), [np.zeros((15, 15), bool)]
    for _ in range(239):
        states.append(random.random((15, 15)) < np.where(states[-1], 0.8, 0.2))
    stack = as_stack(states)
    model = snowchain.fit(stack, method="enhanced")
    maps = snowchain.maps(model).mean().compute()
    assert (maps.p01, maps.p11) == pytest.approx((0.2, 0.8), abs=0.03)
    for lead in (1, 2, 3, 30):
        found = snowchain.forecast(model, stack, lead=lead).probability.values
        means = found[~states[-1]].mean(), found[states[-1]].mean()
        assert means == pytest.approx((0.5 - 0.6**lead / 2, 0.5 + 0.6**lead / 2), abs=0.04)


def test_monthly_maps_with_gaps_and_clouds():
    stack = as_stack(random_states(144, (12, 12), unknown=0.4)).drop_isel(time=range(5, 144, 11))
    found = skills(stack)
    assert found["enhanced"] > max(found["classic"], 0) + 0.05


def test_how_the_month_ended_adds_skill():
    scenes = as_stack(shared_weather(0, 1096, 0.92) + np.linspace(-2, 1, 8) > 0, "5D")
    maxima = snowchain.composite(scenes)
    assert skills(scenes)["enhanced"] > skills(maxima)["enhanced"] + 0.03
    model = snowchain.fit(scenes, method="enhanced")
    with pytest.warns(SnowchainWarning, match="only a maximum"):
        weaker = snowchain.forecast(model, maxima).probability
    assert ((weaker >= 0) & (weaker <= 1)).all()


def test_neighbours_stand_in_for_a_cell_under_cloud():
    states = (shared_weather(0, 180, 0.9) > 0).astype(np.uint8)
    model, forecasts = snowchain.fit(as_stack(states), method="enhanced"), []
    for around in (0, 1):
        states[-1], states[-1, 4, 4] = around, 255
        forecasts.append(snowchain.forecast(model, as_stack(states)).probability.values[4, 4])
    assert forecasts[1] > forecasts[0] + 0.1


def test_drift_is_followed():
    trend = np.linspace(1, -1, 360)[:, None, None]
    snow = np.random.default_rng(0).normal(size=(360, 6, 6)) + trend > 0
    assert skills(as_stack(snow))["enhanced"] > 0.15


def test_elevation_helps_where_the_record_is_thin():
    random = np.random.default_rng(0)
    height = random.normal(size=(20, 20))
    states = np.where(
        random.random((84, 20, 20)) < 0.6, 255, random.normal(size=(84, 20, 20)) < height
    )
    stack, dem = as_stack(states.astype(np.uint8)), as_stack(2500 + 500 * height)
    assert skills(stack, dem=dem)["enhanced"] > skills(stack)["enhanced"] + 0.01
    with pytest.raises(InputError, match="no elevation"):
        snowchain.fit(stack, method="enhanced", dem=dem * 0 - 9999)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (5, 4)])
@pytest.mark.parametrize("years", [1, 2, 4])
def test_tiny_grids_and_short_records(shape, years, tmp_path):
    stack = as_stack(random_states(12 * years, shape, unknown=0.2))
    dem = as_stack(np.full(shape, 1500.0))
    model = snowchain.fit(stack, method="enhanced", dem=dem, out=tmp_path)
    usual = snowchain.maps(snowchain.fit(stack)).frequency
    for lead in (1, 3):
        found = snowchain.forecast(model, stack, lead=lead).probability.values
        assert np.array_equal(np.isnan(found), np.isnan(usual.sel(month=lead)))
        assert not ((found < 0) | (found > 1)).any()
        if years == 1:
            np.testing.assert_array_equal(found, usual.sel(month=lead))


@pytest.mark.parametrize("state", [0, 1])
def test_a_record_that_never_changes(state):
    stack = as_stack(np.full((60, 3, 3), state, np.uint8))
    forecast = snowchain.forecast(snowchain.fit(stack, method="enhanced"), stack)
    assert (forecast.probability == state).all()
    result = snowchain.hindcast(stack)
    assert overall(result.scores).brier.tolist() == [0] * 4
    assert overall(result.scores_varying).cells.tolist() == [0] * 4
    choice = verdict.choose_method(result, Month(2005, 12))
    assert (choice.method, choice.reason) == ("classic", "enhanced did no better in the hindcast")
    assert "has not beaten" in verdict.skill_verdict(result, "classic", Month(2006, 1), 1)


def test_auto_takes_the_better_chain_of_the_tests_that_were_over():
    result = snowchain.hindcast(as_stack(random_states(144, (12, 12))))
    assert verdict.choose_method(result, Month(2012, 12)).method == "enhanced"
    assert "no hindcast before" in verdict.choose_method(result, Month(2008, 12)).reason
    assert "has beaten climatology" in verdict.skill_verdict(result, "enhanced", Month(2013, 1), 1)


@pytest.mark.parametrize("radius", [1, 3])
def test_smoothing_is_a_gaussian_mean_of_known_nodes(radius):
    random = np.random.default_rng(0)
    field, known = random.random((9, 14)), random.random((9, 14)) < 0.7
    sums, weights = (
        gaussian_filter(each, radius, mode="constant", truncate=3)
        for each in (field * known, known * 1.0)
    )
    np.testing.assert_allclose(smooth(field[None], known, radius)[0], sums / weights, 1e-5)
