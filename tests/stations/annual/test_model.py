import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from snowchain.errors import InputError, SettingsError, SnowchainWarning
from snowchain.stations import annual
from snowchain.stations.annual.matalas import lag_correlations

MEANS = np.array([338, 344, 920, 512, 393, 457, 876, 395])
DEVIATIONS = np.array([73.4, 76.2, 237.3, 122.6, 96.7, 137.0, 203.1, 89.2])
ABOVE = """.76 .56 .55 .83 .72 .37 .73 .47 .68 .80 .55 .28 .56 .84 .81 .82 .78 .75
    .84 .77 .69 .63 .79 .67 .80 .69 .83 .70"""


def test_one_site_with_a_lag_one_correlation_of_08():
    model = annual.fit_matalas([[1]], [[0.8]])
    assert (model.a.item(), model.b.item() ** 2, model.shrunk) == (approx(0.8), approx(0.36), False)


def test_a_valid_model_is_the_published_one_and_keeps_a_one_way_lag():
    s0, s1 = np.array([[1, 0.3], [0.3, 1]]), np.array([[0.2, 0.6], [0.0, 0.1]])
    model = annual.fit_matalas(s0, s1)
    assert model.a == approx(s1 @ np.linalg.inv(s0))
    found = lag_correlations(model.simulate(20_000, 1)[0])
    assert np.array(found) == approx(np.array([s0, s1]), abs=0.03)


@given(st.integers(1, 30), st.integers(4, 25), st.integers(0, 99), st.booleans())
def test_any_record_gives_a_stationary_process_that_keeps_s0(stations, years, seed, twins):
    scores = np.random.default_rng(seed).normal(size=(years, stations)).cumsum(0)
    scores[:, 0] = scores[:, -1] if twins else scores[:, 0]
    s0, s1 = lag_correlations(scores - scores.mean(0))
    model = annual.fit_matalas(s0, s1)
    assert np.abs(np.linalg.eigvals(model.a)).max() < 1
    assert model.a @ s0 @ model.a.T + model.b @ model.b.T == approx(s0, abs=1e-6)


def test_impossible_correlations_are_refused():
    with pytest.raises(InputError, match="eigenvalue"):
        annual.fit_matalas([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], np.zeros((3, 3)))


def test_the_kurdistan_statistics_are_recovered():
    s0 = np.zeros((8, 8))
    s0[np.triu_indices(8, 1)] = np.array(ABOVE.split(), float)
    s0 += s0.T + np.eye(8)
    climate = annual.Climate.from_statistics(MEANS, DEVIATIONS, s0, 0.3 * s0)
    values = climate.simulate(21).to_numpy()
    runs = values.reshape(1000, 21, 8)
    lagged = np.corrcoef(runs[:, 1:].reshape(-1, 8).T, runs[:, :-1].reshape(-1, 8).T)[:8, 8:]
    assert not climate.process.shrunk
    assert values.mean(0) == approx(MEANS, rel=0.01)
    assert values.std(0) == approx(DEVIATIONS, rel=0.02)
    assert runs[:, 0].std(0) == approx(DEVIATIONS, rel=0.08)
    assert np.corrcoef(values.T) == approx(s0, abs=0.02)
    assert lagged == approx(0.3 * s0, abs=0.025)


def test_the_papers_correlation_is_nearly_reached_by_the_long_term_means():
    forecast = [343, 320, 909, 499, 346, 458, 850, 371]
    rows = {"year": 1392, "lead": 1, "forecast": forecast, "matalas": forecast}
    rows |= {"observed": [381, 306, 821, 467, 316, 368, 773, 349], "long_term_mean": MEANS}
    found = annual.Hindcast(pd.DataFrame(rows), False).by_year().set_index("method")
    assert found.loc["forecast", "correlation"] == approx(0.9888, abs=5e-5)
    assert found.loc["long_term_mean", "correlation"] == approx(0.9848, abs=5e-5)
    assert found.loc["forecast", "percent_error"] == approx(100 * (4096 - 3781) / 3781)


def check_targets(record, years):
    simulated = annual.fit_climate(record).simulate(years)
    pairs = np.triu_indices(record.shape[1], 1)
    error = np.abs(np.corrcoef(simulated.to_numpy().T) - record.corr().to_numpy())[pairs].mean()
    assert simulated.to_numpy().min() >= 0
    assert simulated.mean().to_numpy() == approx(record.mean().to_numpy(), rel=0.04)
    for deviations in (simulated.std(), simulated.groupby("series").std().mean()):
        assert deviations.to_numpy() == approx(record.std().to_numpy(), rel=0.1)
    assert error < 0.05
    assert annual.validate(simulated, record).correlation_error == approx(error)
    return simulated


def test_targets_hold_at_more_desert_stations_than_years(network):
    check_targets(network(25, 40, shape=lambda z: 20 * np.exp(1.2 * z)), 25)


def test_a_trend_is_kept_in_the_deviation_and_not_extended(network):
    record = network(25, 6) + np.outer(np.arange(25), [25, 20, -8, 0, 0, 10])
    by_year = check_targets(record, 25)["S0"].groupby("year").mean()
    assert abs(np.polyfit(by_year.index, by_year, 1)[0]) < 1


def test_targets_hold_on_irans_records(iran):
    check_targets(iran.loc[1988:2017].dropna(axis=1), 21)
    check_targets(iran, 30)


@settings(max_examples=25)
@given(st.lists(st.sampled_from([0, 0, 0.1, 5, 5.1, 80, 2500]), min_size=10, max_size=25))
def test_odd_records_give_finite_rain_that_is_never_negative(values):
    record = pd.DataFrame({"a": [*values, 1], "b": [2, *values]}).rename(lambda n: n + 1990)
    record = record.rename_axis("year")
    forecast = annual.fit(record).forecast(2)
    assert (forecast[["forecast", "lower", "matalas"]] >= 0).all(axis=None)
    assert (forecast["lower"] <= forecast["upper"]).all()
    assert (annual.fit_climate(record).simulate(5, series=50) >= 0).all(axis=None)


def test_a_seed_repeats_and_a_huge_request_is_refused(network):
    climate = annual.fit_climate(network())
    first, again, other = (climate.simulate(5, series=3, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)
    with pytest.raises(SettingsError, match="limit"):
        climate.simulate(10_000, series=10**9)


def test_the_published_forecast_is_the_mean_of_many_runs_from_the_last_year(network):
    record = network(40, 3, memory=0.4, seed=1)
    rows = annual.screen(record).stations
    assert (rows["transform"] == "normal").all()
    assert not rows["trend"].any()
    z = ((record - record.mean()) / record.std()).to_numpy()
    s0, s1 = z.T @ z / 39, z[1:].T @ z[:-1] / 39
    a = s1 @ np.linalg.inv(s0)
    b, runs = np.linalg.cholesky(s0 - a @ s0 @ a.T), z[-1]
    forecast = annual.fit(record).forecast(2)
    for lead in (1, 2):
        runs = runs @ a.T + np.random.default_rng(lead).normal(size=(100_000, 3)) @ b.T
        expected = record.mean() + record.std() * runs.mean(0)
        found = forecast.loc[forecast["lead"] == lead, "matalas"]
        assert found.to_numpy() == approx(expected.to_numpy(), abs=1)


def test_without_persistence_a_trend_forecast_is_the_regressions_own(network):
    record = network(stations=1, seed=4).add(12 * np.arange(30), axis=0)
    model = annual.fit(record)
    found, years = model.forecast().iloc[0], record.index.to_numpy()
    line = stats.linregress(years, record["S0"])
    spread = line.stderr * np.sqrt(30 * years.var() * (1 + 1 / 30) + (2011 - years.mean()) ** 2)
    assert model.weight == 0
    assert found["forecast"] == approx(line.intercept + 2011 * line.slope)
    assert found["upper"] - found["forecast"] == approx(stats.t.ppf(0.95, 28) * spread, rel=1e-3)


def test_the_trend_of_a_station_long_closed_is_not_extended_for_ever(network):
    record = network(70, 2)
    record["S0"] = (record["S0"] + 60 * np.arange(70)).loc[:1992]
    assert annual.fit(record).forecast()["forecast"].iloc[0] < 2000


@pytest.mark.parametrize("split", [{}, {"train": "1981-2000", "test": "2001-2010"}])
def test_no_later_year_reaches_a_held_out_forecast(network, split):
    record = network(memory=0.6, shape=lambda z: 200 * np.exp(z / 2))
    record.loc[[1990, 2004], "S1"] = np.nan
    changed = record.copy()
    changed.loc[2005:] = network(seed=9).loc[2005:] * 5
    first, second = (
        annual.hindcast(each, lead=2, **split).forecasts.query("year - lead < 2005")
        for each in (record, changed)
    )
    assert first["year"].max() == 2006
    assert first.drop(columns="observed").equals(second.drop(columns="observed"))
    assert first.query("station == 'S1' and year == 2004").empty


@pytest.mark.parametrize(("memory", "low", "high"), [(0, -0.05, 0.02), (0.7, 0.35, 0.6)])
def test_skill_and_coverage_are_those_of_the_true_process(network, memory, low, high):
    record = network(240, 3, memory=memory, first=1801)
    judged = annual.hindcast(record, train="1801-1920")
    pooled, rows = judged.scores().iloc[0], judged.forecasts
    errors = rows[["forecast", "long_term_mean"]].sub(rows["observed"], axis=0)
    squares = errors.div(rows["deviation"], axis=0).pow(2).sum()
    assert pooled["skill"] == approx(1 - squares["forecast"] / squares["long_term_mean"])
    assert low < pooled["skill"] < high
    assert pooled["coverage"] == approx(0.9, abs=0.06)


def test_short_and_constant_stations_are_left_out_aloud(network):
    record = network().assign(flat=3.0)
    record.loc[1985:, "S0"] = np.nan
    with pytest.warns(SnowchainWarning, match="S0, flat"):
        assert list(annual.fit(record).record) == ["S1", "S2", "S3", "S4"]
