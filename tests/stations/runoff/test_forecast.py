from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import snowchain
from snowchain.demo.basin import synthetic_basin
from snowchain.errors import InputError, SettingsError, SnowchainWarning
from snowchain.report.runoff import summary
from snowchain.stations.runoff.basin import Basin
from snowchain.stations.runoff.regression import Seasons

SPRING = {"issue_month": 3, "months": "4-7"}


@pytest.fixture(scope="module")
def result():
    return snowchain.runoff(*synthetic_basin(), **SPRING)


@pytest.fixture(scope="module")
def years():
    """March's snow and flow, and the million m3 of April to July, by plain pandas."""
    snow, flow = (
        table.set_index(pd.PeriodIndex(table["month"], freq="M")).iloc[:, 1]
        for table in synthetic_basin()
    )
    volume = flow * flow.index.days_in_month * 0.0864
    parts = {"snow": (snow, [3]), "flow": (volume, [3]), "volume": (volume, [4, 5, 6, 7])}
    chosen = {name: each[each.index.month.isin(months)] for name, (each, months) in parts.items()}
    return pd.DataFrame(
        {name: each.groupby(each.index.year).sum() for name, each in chosen.items()}
    )


def made_up(random, count, snow_effect, flow_effect):
    """Seasons whose last volume is hidden, and that volume."""
    snow, flow, noise = random.standard_normal((3, count + 1))
    volume = np.exp(5 + snow_effect * snow + flow_effect * flow + 0.25 * noise)
    hidden = np.r_[volume[:-1], np.nan]
    return Seasons(np.arange(count + 1), 0.5 + snow / 10, np.exp(flow), hidden), volume[-1]


def test_the_skill_matches_a_slow_loop(result, years):
    past, scores = years.dropna(), result.scores.set_index("method")
    design = pd.DataFrame({"one": 1.0, "snow": past["snow"], "flow": np.log(past["flow"])})
    usual = [past["volume"].drop(year).mean() for year in past.index]
    for method in ("snow", "flow", "snow_and_flow"):
        x, forecasts = design[["one", *method.split("_and_")]], []
        for year in past.index:
            weights = np.linalg.lstsq(x.drop(year), np.log(past["volume"].drop(year)), rcond=None)[
                0
            ]
            forecasts.append(np.exp(x.loc[year] @ weights))
        errors = [((each - past["volume"].to_numpy()) ** 2).sum() for each in (forecasts, usual)]
        assert scores.loc[method, "skill"] == pytest.approx(1 - errors[0] / errors[1])
    assert scores.loc["climatology", "skill"] == 0


def test_the_forecast_is_the_textbook_prediction_interval(years):
    snow, flow = synthetic_basin()
    with pytest.warns(SnowchainWarning, match="flow of March 2020 is not known"):
        row = snowchain.runoff(snow, flow[:-1], **SPRING).forecast.iloc[0]
    past, now = years.dropna(), years["snow"].iloc[-1]
    line = stats.linregress(past["snow"], np.log(past["volume"]))
    spread = ((past["snow"] - past["snow"].mean()) ** 2).sum()
    scale = line.stderr * np.sqrt(spread * (1 + 1 / 20) + (now - past["snow"].mean()) ** 2)
    logs = stats.t(18, line.intercept + line.slope * now, scale)
    assert row["method"] == "snow"
    assert row[["low", "median", "high"]].tolist() == pytest.approx(
        np.exp(logs.ppf([0.05, 0.5, 0.95]))
    )
    dry, not_wet = logs.cdf(np.log(past["volume"].quantile([1 / 3, 2 / 3])))
    assert row[["p_dry", "p_wet"]].tolist() == pytest.approx([dry, 1 - not_wet])
    assert row["percent_of_normal"] == pytest.approx(100 * row["median"] / past["volume"].median())


def test_the_matrix_counts_thirds_of_the_years(result, years):
    thirds = years.dropna().apply(pd.qcut, q=3, labels=False)
    counts = result.cross[["n_dry", "n_normal", "n_wet"]]
    np.testing.assert_array_equal(counts, pd.crosstab(thirds["snow"], thirds["volume"]))


def test_the_season_that_is_forecast_does_not_reach_its_forecast():
    snow, flow = (table[:-6] for table in synthetic_basin())
    changed = flow.copy()
    changed.iloc[-6:, 1] *= 1.2
    first, second = (
        snowchain.runoff(snow, each, **SPRING).forecast.iloc[0] for each in (flow, changed)
    )
    assert second["observed"] == pytest.approx(1.2 * first["observed"])
    columns = ["median", "low", "high", "normal", "p_dry"]
    assert first[columns].tolist() == second[columns].tolist()


def test_a_season_that_is_over_has_no_say_in_the_fallback():
    random, methods = np.random.default_rng(0), set()
    for _ in range(15):
        seasons, came = made_up(random, 10, 0.2, 0.1)
        over = replace(seasons, volume=np.r_[seasons.volume[:-1], 5 * came])
        before, after = (Basin(each, 0).forecast() for each in (seasons, over))
        assert (before["method"], before["median"]) == (after["method"], after["median"])
        methods.add(before["method"])
    assert {"climatology", "snow"} <= methods


def test_a_year_has_no_say_in_the_method_that_forecasts_it():
    seasons, _ = made_up(np.random.default_rng(3), 12, 0.15, 0.15)
    chosen = Basin(seasons, 0).hindcast().query("chosen").set_index("year")["method"]
    assert chosen.nunique() > 1
    for year in range(12):
        volume = np.where(seasons.years == year, 9 * seasons.volume, seasons.volume)
        changed = Basin(Seasons(seasons.years, seasons.snow, seasons.flow, volume), 0)
        assert changed.hindcast().query("chosen").set_index("year")["method"][year] == chosen[year]


@pytest.mark.parametrize("effects", [(0, 0), (0.3, 0.2)])
def test_the_interval_covers_nine_seasons_in_ten_and_chance_is_not_skill(effects):
    random = np.random.default_rng(0)
    trials = [made_up(random, 13, *effects) for _ in range(150)]
    rows = pd.DataFrame([Basin(seasons, 0).forecast() | {"came": came} for seasons, came in trials])
    assert 0.85 <= rows["came"].between(rows["low"], rows["high"]).mean() <= 0.95
    is_normal = (rows["method"] == "climatology").mean()
    assert is_normal > 0.9 if effects == (0, 0) else is_normal < 0.25


@pytest.mark.parametrize(
    ("melt", "memory", "words"),
    [
        (1, 1, "it beats climatology.*Snow adds to"),
        (0, 1, "beats.*adds nothing"),
        (0, 0, "100% of normal.*only the normal"),
    ],
)
def test_the_verdict(melt, memory, words):
    result = snowchain.runoff(*synthetic_basin(melt=melt, memory=memory), **SPRING)
    assert pd.Series([" ".join(summary(result))]).str.contains(words).all()


@settings(max_examples=25)
@given(st.lists(st.tuples(*[st.sampled_from([0, 0, 0.001, 0.5, 1])] * 3), min_size=9, max_size=12))
def test_flat_snow_and_dry_rivers_give_an_ordered_forecast(rows):
    snow, flow, volume = np.array(rows, float).T
    row = Basin(Seasons(np.arange(len(rows)), snow, flow, volume), 0).forecast()
    assert 0 <= row["low"] <= row["median"] <= row["high"] < np.inf
    assert row["p_dry"] + row["p_normal"] + row["p_wet"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("cut", "options", "expected"),
    [
        (0, {}, ["2020-03", "2020-04", "2020-07"]),
        (2, {}, ["2020-01", "2020-03", "2020-07"]),
        (10, {}, ["2019-05", "2019-06", "2019-07"]),
        (10, {"months": "4-9"}, ["2019-03", "2019-04", "2019-09"]),
        (0, {"issue_month": 9, "months": "10-9"}, ["2019-09", "2019-10", "2020-09"]),
    ],
)
def test_the_default_months(cut, options, expected):
    snow, flow = synthetic_basin()
    forecast = snowchain.runoff(snow[: len(snow) - cut], flow, **options).forecast
    assert forecast.loc[0, ["issued", "first_month", "last_month"]].tolist() == expected


def test_warnings_of_saturated_and_unheard_of_cover():
    snow, flow = synthetic_basin()
    snow["snow_share"] = np.r_[np.minimum(2 * snow["snow_share"][:-1], 1), 0.1]
    with pytest.warns(SnowchainWarning) as caught:
        snowchain.runoff(snow, flow, **SPRING)
    text = " ".join(str(each.message) for each in caught)
    assert "saturates in March" in text
    assert "snow cover of March 2020 is outside the record, below all 20" in text


@pytest.mark.parametrize(
    ("years", "options", "error", "words"),
    [
        (7, SPRING, InputError, "needs 8 years.*has 7"),
        (8, {"issue_month": 5, "months": "4-7"}, SettingsError, "lies within"),
        (8, {"months": "4,6"}, SettingsError, "has a gap"),
        (8, {"issue_month": 13}, SettingsError, "1 to 12"),
        (8, {"pairs": "West:Outlet"}, InputError, "'West'"),
    ],
)
def test_refusals(years, options, error, words):
    with pytest.raises(error, match=words):
        snowchain.runoff(*synthetic_basin(years), **options)


@pytest.mark.parametrize(
    ("basin", "issue", "months", "skills", "verdict"),
    [
        ("tupungato", 9, "10-3", [0.58, 0.46, 0.82], "Snow adds to"),
        ("durance", 3, "4-7", [-0.68, 0.56, 0.47], "Snow adds nothing"),
        ("durance", 4, "5-7", [0.34, -0.07, 0.21], "Snow adds nothing"),
    ],
)
def test_the_published_basins(real_data, basin, issue, months, skills, verdict):
    files = (real_data / f"stations/snow-and-flow/{basin}_{name}.csv" for name in ("snow", "flow"))
    result = snowchain.runoff(*files, issue_month=issue, months=months)
    assert result.scores["skill"][:3].tolist() == pytest.approx(skills, abs=0.005)
    assert verdict in summary(result)[-1]
