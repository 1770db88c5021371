import numpy as np
import pandas as pd
import pytest

from snowchain import progress
from snowchain.errors import InputError, SettingsError, SnowchainWarning
from snowchain.stations import hmm
from snowchain.tables import read_stations

QUICK = {"months": "1-4", "states": 3, "restarts": 2}


def test_parameters_and_number_of_states_are_recovered(truth):
    rain, path = truth["draw"](50)
    rain = rain.mask(np.random.default_rng(0).random(rain.shape) < 0.1)
    model = hmm.fit(rain, months="1-4", states="2-4", restarts=2, method="classic")
    assert model.n_states == 3
    np.testing.assert_allclose(model.transitions.filter(like="to_"), truth["matrix"], atol=0.04)
    for name in ("m", "h", "beta"):
        errors = abs(model.parameters[name].unstack().to_numpy() - truth[name])
        assert np.median(errors) < 0.1
        assert errors[1:].max() < 0.35
    decoded = model.decode(rain)
    assert (decoded.states["state"] == path).mean() > 0.9
    chosen = model.bic.set_index("states").loc[3]
    assert decoded.log_likelihood == pytest.approx(chosen["log_likelihood"])
    assert (chosen["parameters"], chosen["sample_size"]) == (2 + 6 + 54, len(rain))
    assert chosen["bic"] == pytest.approx(62 * np.log(len(rain)) - 2 * decoded.log_likelihood)


def test_a_station_without_data_changes_nothing(rain, model):
    with pytest.warns(SnowchainWarning, match="left out: empty"):
        wider = hmm.fit(rain.assign(empty=np.nan), **QUICK)
    assert wider.to_json() == model.to_json()


def test_another_seed_finds_the_same_states_in_the_same_order(rain, model):
    other = hmm.fit(rain, **QUICK, method="classic", seed=5)
    wet = [each.parameters["wet_probability"] for each in (model, other)]
    np.testing.assert_allclose(*wet, atol=0.01)
    assert wet[0].groupby("state").mean().is_monotonic_increasing


@pytest.mark.parametrize("depth", [0.0, 0.1, 5.0])
def test_three_states_on_fifty_equal_days(depth):
    rain = pd.DataFrame(depth, pd.date_range("2001-01-01", periods=50), ["a", "b"])
    model = hmm.fit(rain, months="1-2", states=3)
    assert np.isfinite(model.parameters).all(axis=None)
    assert np.isfinite(model.bic["bic"]).all()
    np.testing.assert_allclose(model.transitions.filter(like="to_").sum(axis=1), 1)
    np.testing.assert_allclose(model.decode(rain).states[["p1", "p2", "p3"]].sum(axis=1), 1)
    assert model.simulate(5).mean(axis=None) == pytest.approx(depth, abs=0.1)


def test_seasons_cross_the_new_year_and_are_independent():
    dates = pd.date_range("2002-12-01", "2005-02-28")
    depths = np.random.default_rng(0).choice([0, 0, 1.5, 7], (len(dates), 2))
    rain = pd.DataFrame(depths, dates, ["a", "b"])
    model = hmm.fit(rain, months="12-2", states=2, method="classic", restarts=1)
    whole = model.decode(rain)
    seasons = whole.states.groupby("season")["date"]
    assert seasons.size().to_dict() == {2002: 90, 2003: 91, 2004: 90}
    assert (seasons.first()[2003], seasons.last()[2003]) == ("2003-12-01", "2004-02-29")
    apart = sum(model.decode(rain, years=year).log_likelihood for year in model.years)
    assert whole.log_likelihood == pytest.approx(apart)


def test_jalali_seasons(rain):
    table = read_stations(rain, calendar="jalali")
    model = hmm.fit(table, months="11-1", states=1, train="1360-1365", method="classic")
    first = model.decode(rain, years=1360).states["date"]
    assert (model.days, first.iloc[0], first.iloc[-1]) == (90, "1360-11-01", "1361-01-31")


@pytest.mark.parametrize("method", ["classic", "enhanced"])
def test_simulated_days_are_wet_by_the_records_threshold(rain, method):
    model = hmm.fit(rain, **QUICK, threshold=2.5, method=method)
    simulated = model.simulate(300).to_numpy()
    assert simulated[simulated > 0].min() >= 2.5
    assert (simulated > 0).mean() == pytest.approx((rain >= 2.5).mean(axis=None), abs=0.015)


def test_a_longer_simulation_begins_with_the_shorter(model):
    short = model.simulate(3, seed=4)
    pd.testing.assert_frame_equal(short, model.simulate(40, seed=4).loc[:3])
    assert not short.equals(model.simulate(3, seed=5))


def test_enhanced_form_mends_correlation_and_seasonal_spread(truth):
    wetness = np.random.default_rng(1).normal(0, 0.6, 2100)
    rain, _ = truth["draw"](40, correlation=0.5, push=lambda date: wetness[date.year])
    found = hmm.validate(hmm.fit(rain, **QUICK), rain)
    assert found.score("log_odds", "enhanced") < 0.06 < 0.2 < found.score("log_odds", "classic")
    correlation = [found.score("amount_correlation", each) for each in ("enhanced", "classic")]
    assert correlation[0] < correlation[1] / 2
    assert found.score("total_deviation", "classic") < 0.7
    assert found.score("total_deviation", "enhanced") == pytest.approx(1, abs=0.1)
    assert found.score("total_mean", "enhanced") == pytest.approx(1, abs=0.04)


def test_enhanced_form_follows_the_course_of_the_season(truth):
    rain, _ = truth["draw"](15, push=lambda date: 1 - date.day_of_year / 40)
    daily = hmm.fit(rain, **QUICK).simulate(300).groupby("day").mean().mean(axis=1)
    observed = rain.groupby(rain.index.month).mean().mean(axis=1)
    assert observed[1] > 2 * observed[4]
    assert [daily[:31].mean(), daily[90:].mean()] == pytest.approx(list(observed[[1, 4]]), rel=0.15)


def test_totals_count_complete_seasons_only(rain, model):
    gappy = rain.copy()
    gappy.loc["1983-02-01", "A"] = np.nan
    table = hmm.validate(model, gappy, seasons=10).stations
    observed = table.set_index(["station", "statistic"])["observed"]["A"]
    totals = rain["A"].groupby(rain.index.year).sum().drop(1983)
    expected = [11, totals.mean(), totals.std(), totals.quantile(0.85)]
    names = ["complete_seasons", "total_mean", "total_deviation", "total_p85"]
    assert list(observed[names]) == pytest.approx(expected)


@pytest.fixture(scope="module")
def driven(truth):
    months = pd.period_range("1981-01", "2010-12", freq="M").astype(str)
    index = pd.Series(np.random.default_rng(2).normal(size=len(months)), months, name="enso")
    rain, _ = truth["draw"](30, push=lambda date: 0.8 * index[f"{date:%Y-%m}"])
    index = index.rename_axis("month").reset_index()
    return rain, index, hmm.fit(rain, **QUICK, covariates=index, trend=True)


def test_effects_of_covariates_are_recovered(driven):
    rain, _, model = driven
    np.testing.assert_allclose(model.effects, [[0, 0], [0, 0], [0.8, 0]], atol=0.15)
    assert model.bic["bic"][0] < hmm.fit(rain, **QUICK, method="classic").bic["bic"][0]


@pytest.mark.parametrize("method", ["classic", "enhanced"])
def test_a_scenario_drives_the_simulation(driven, method):
    _, index, model = driven
    low, high = (
        model.simulate(method=method, covariates=index.assign(enso=value)).mean(axis=None)
        for value in (-1.0, 1.0)
    )
    assert high > 1.7 * low


def test_covariates_must_cover_the_record(driven):
    rain, index, model = driven
    with pytest.raises(InputError, match="needs the covariate enso"):
        model.decode(rain)
    with pytest.raises(InputError, match="lacks enso in the season of 1981"):
        model.decode(rain, covariates=index[2:])
    with pytest.warns(SnowchainWarning, match="enso goes more than"):
        model.simulate(1, covariates=index.assign(enso=9.0))


def test_the_sweep_reports_progress_and_a_best_at_its_edge(rain):
    totals = []
    with (
        progress.showing(lambda items, label, total: totals.append(total) or items),
        pytest.warns(SnowchainWarning, match="lowest at 2 states"),
    ):
        hmm.fit(rain, months="1-4", states="1-2", restarts=1, method="classic")
    assert totals == [2]


@pytest.mark.parametrize(
    "wrong",
    [
        {"states": "0-3"}, {"states": 21}, {"states": "5-2"}, {"months": "1,3"}, {"threshold": 0},
        {"threshold": np.nan}, {"method": "best"}, {"restarts": 0}, {"seed": -1}, {"train": "x"},
    ],
)  # fmt: skip
def test_wrong_settings_name_their_flag(rain, wrong):
    with pytest.raises(SettingsError, match=f"--{next(iter(wrong))}"):
        hmm.fit(rain, **wrong)


@pytest.mark.parametrize(
    ("file", "months", "years", "states"),
    [
        ("us-southwest/prcp_mm_1951_2017.csv.gz", "1-4", "1961-1990", 8),
        # Here full persistence would make the totals vary too much.
        ("utah/prcp_mm_1981_2010.csv.gz", "12-2", "1981-1995", 3),
    ],
)
def test_real_networks(real_data, file, months, years, states):
    table = read_stations(real_data / "stations" / file)
    model = hmm.fit(table, months=months, train=years, states=states, restarts=1)
    found = hmm.validate(model, table, years=years, seasons=400, seed=1)
    assert found.score("log_odds", "enhanced") <= 0.12 < found.score("log_odds", "classic")
    assert found.score("total_deviation", "enhanced") == pytest.approx(1, abs=0.1)
    assert found.score("total_mean", "enhanced") == pytest.approx(1, abs=0.05)
