import numpy as np
import pandas as pd
import pytest
from scipy import stats

from snowchain.chain import simulate_states
from snowchain.errors import InputError, SettingsError, SnowchainWarning
from snowchain.stations import wetdry
from snowchain.tables import read_stations

WINTER, SUMMER = [[0.7, 0.3], [0.4, 0.6]], [[0.95, 0.05], [0.7, 0.3]]
COUNTS = ["n00", "n01", "n10", "n11"]


def days_of(values, start="2001-01-01"):
    return pd.Series(values, pd.date_range(start, periods=len(values)), float, name="A")


@pytest.fixture(scope="module")
def rain():
    rng, days = np.random.default_rng(0), pd.date_range("1981-01-01", "2010-12-31")
    summer = days.month.isin(range(5, 11))
    wet = simulate_states([WINTER, SUMMER], [[0, 0]], len(days), rng, groups=summer)
    amounts = wet * (0.1 + rng.exponential(5, wet.shape)).round(1)
    return pd.DataFrame(amounts, days, ["A", "B"]).mask(rng.random(wet.shape) < 0.02)


def at(table, month, station="B"):
    return table[(table["station"] == station) & (table["month"] == str(month))]


def test_counts_match_a_slow_loop(rain):
    season, expected = (11, 12, 1, 2), {}
    values = rain["B"]
    for day, before, after in zip(values.index[1:], values, values.iloc[1:], strict=False):
        inside = day.month in season and (day - pd.Timedelta(days=1)).month in season
        if inside and 1990 <= day.year <= 1999 and not np.isnan(before + after):
            for month in ("all", str(day.month)):
                expected.setdefault(month, [0] * 4)[2 * (before >= 1) + (after >= 1)] += 1
    table = wetdry.fit(rain, months="11-2", threshold=1, train="1990-1999").transitions()
    found = table[table["station"] == "B"].set_index("month")[COUNTS]
    assert found.T.to_dict("list") == expected
    assert found.index.tolist() == ["all", "11", "12", "1", "2"]


def test_a_jalali_transition_belongs_to_the_jalali_month():
    table = read_stations(days_of([0, 5, 5], "2025-03-19"), calendar="jalali")
    counts = wetdry.fit(table).transitions().set_index("month")[COUNTS]
    assert counts.loc[["12", "1"]].to_numpy().tolist() == [[0, 1, 0, 0], [0, 0, 0, 1]]
    assert wetdry.fit(table).forecast(1)["date"].tolist() == ["1404-01-02"]


def test_a_value_on_the_threshold_is_wet_even_in_single_precision():
    fit = wetdry.fit(days_of([0.69, np.float32(0.7)]), threshold=0.7).transitions()
    assert fit.loc[0, COUNTS].tolist() == [0, 1, 0, 0]


def test_a_rainless_record_has_no_wet_row():
    with pytest.warns(SnowchainWarning, match="no transition from a wet day"):
        chain = wetdry.fit(days_of([0] * 40))
    fit = chain.transitions().iloc[0]
    assert (fit["p01"], fit["wet_share"]) == (0, 0)
    assert np.isnan(fit["p11"])
    assert chain.tests()["order_by_bic"].isna().all()


def test_intervals_cover_the_truth_95_times_in_100():
    wet = simulate_states(WINTER, np.zeros((1, 1000)), 730, np.random.default_rng(1))
    chain = wetdry.fit(pd.DataFrame(wet * 1.0, days_of(wet[:, 0]).index).add_prefix("S"))
    fit = chain.transitions().query("month == 'all'")
    spells = chain.spells(3).query("month == 'all' and state == 'wet' and length == 3")
    for table, name, truth in (
        (fit, "p01", 0.3),
        (fit, "wet_share", 3 / 7),
        (fit, "mean_wet_spell", 2.5),
        (spells, "return_days_order1", (2.5 + 1 / 0.3) / (0.4 * 0.6**2)),
    ):
        covered = (table[f"{name}_low"] <= truth) & (truth <= table[f"{name}_high"])
        assert covered.mean() == pytest.approx(0.95, abs=0.02), name


def test_spearman_matches_scipy(rain):
    tests, values = wetdry.fit(rain).tests(), rain["B"]
    pairs = pd.concat([values.shift(), values], axis=1).dropna()
    for month, chosen in (("all", pairs), (3, pairs[pairs.index.month == 3])):
        found = at(tests, month)[["lag1_rho", "lag1_p"]].iloc[0].tolist()
        assert found == pytest.approx(list(stats.spearmanr(chosen)), rel=1e-6, abs=0)
    march = values[values.index.month == 3].dropna()
    years = (march >= 0.1).groupby(march.index.year).agg(["mean", "count"]).query("count >= 28")
    found = at(tests, 3)[["trend_rho", "trend_p", "trend_years"]].iloc[0].tolist()
    assert found == pytest.approx([*stats.spearmanr(years.index, years["mean"]), len(years)])


def test_bic_finds_order_one_in_a_first_order_month(rain):
    assert at(wetdry.fit(rain).tests(), 1)["order_by_bic"].item() == 1


def test_amounts_match_pandas(rain):
    january = rain.loc[rain.index.month == 1, "B"]
    wet = january[january >= 0.1]
    found = at(wetdry.fit(rain, threshold=[0.1, 5]).amounts(), 1).iloc[0, 2:].tolist()
    moments = [wet.mean(), wet.max(), wet.std(), wet.std() / wet.mean()]
    assert found == pytest.approx([january.count(), len(wet), len(wet) / january.count(), *moments])


def test_more_states_leave_the_wet_and_dry_figures_unchanged(rain):
    two, four = wetdry.fit(rain), wetdry.fit(rain, threshold=[10, 0.1, 2])
    pd.testing.assert_frame_equal(two.spells(), four.spells())
    pd.testing.assert_series_equal(two.transitions()["besson"], four.transitions()["besson"])
    assert four.transitions()["n33"].sum() > 0


def test_validation_matches_scipy_and_a_direct_brier_score(rain):
    chain = wetdry.fit(rain, train="1981-2000")
    check, fit = chain.validate("2001-2010"), chain.transitions()
    for row in range(len(check)):
        table = [each.loc[row, ["n10", "n11"]].tolist() for each in (fit, check)]
        assert check.loc[row, "p11_fisher_p"] == pytest.approx(stats.fisher_exact(table).pvalue)
    p01, p11 = at(fit, 2)[["p01", "p11"]].iloc[0]
    n = at(check, 2)[COUNTS].iloc[0].to_numpy()
    brier = n @ np.square([p01, 1 - p01, p11, 1 - p11]) / n.sum()
    assert at(check, 2)["brier"].item() == pytest.approx(brier)
    assert at(check, "all")["brier_skill"].item() > 0.03


def test_the_forecast_multiplies_the_matrices_of_the_days_ahead(rain):
    record = rain["A"].loc[:"2010-04-29"].copy()
    record.iloc[-1] = 3.0
    chain = wetdry.fit(record)
    cells = chain.transitions().set_index("month")[["p00", "p01", "p10", "p11"]]
    april, may = (cells.loc[month].to_numpy().reshape(2, 2) for month in ("4", "5"))
    forecast = chain.forecast(3)
    assert forecast["date"].tolist() == ["2010-04-30", "2010-05-01", "2010-05-02"]
    expected = [april[1, 1], (april @ may)[1, 1], (april @ may @ may)[1, 1]]
    assert forecast["p_wet"].tolist() == pytest.approx(expected)
    assert at(chain.n_step(3), 5, "A")["p01"].iloc[2] == pytest.approx((may @ may @ may)[0, 1])
    assert len(wetdry.fit(record, months="11-4").forecast(3)) == 1


@pytest.mark.parametrize(("months", "order", "days"), [("1-12", 1, 365), ("12,1,7", 2, 93)])
def test_simulated_years_give_back_the_fitted_chain(rain, months, order, days):
    chain = wetdry.fit(rain, months=months)
    simulated = chain.simulate(150, order=order, seed=4)
    assert len(simulated) == 150 * days
    for month in (1, 7):
        states = simulated.loc[simulated["month"] == month, "B"].to_numpy(int).reshape(150, 31)
        after_dry = states[:, 1:][states[:, :-1] == 0].mean()
        assert after_dry == pytest.approx(at(chain.transitions(), month)["p01"].item(), abs=0.025)
    pd.testing.assert_frame_equal(chain.simulate(2, seed=4), chain.simulate(2, seed=4))
    assert not chain.simulate(2, seed=4).equals(chain.simulate(2, seed=5))


def test_months_and_stations_without_data_are_simulated_as_unknown(rain):
    holed = rain.assign(A=np.nan, B=rain["B"].mask(rain.index.month == 1))
    simulated = wetdry.fit(holed).simulate(2)
    assert simulated["A"].isna().all()
    assert simulated["B"].isna().tolist() == (simulated["month"] == 1).tolist()


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda rain: wetdry.fit(rain, threshold=0), SettingsError, "above 0"),
        (lambda rain: wetdry.fit(rain, threshold=np.nan), SettingsError, "above 0"),
        (lambda rain: wetdry.fit(rain, threshold=[1, 1]), SettingsError, "repeats"),
        (lambda rain: wetdry.fit(rain, threshold=range(1, 30)), SettingsError, "1 to 9"),
        (lambda rain: wetdry.fit(rain, train="1950-1960"), InputError, "1981-2010"),
        (lambda rain: wetdry.fit(rain).validate(2010), SettingsError, "overlaps"),
        (lambda rain: wetdry.fit(rain).simulate(10**9), SettingsError, "2000 years"),
        (lambda rain: wetdry.fit(rain).forecast(10**9), SettingsError, "1 to 366"),
        (lambda rain: wetdry.fit(rain.iloc[:40], months="7"), InputError, "no two days"),
    ],
)
def test_refusals(rain, call, error, words):
    with pytest.raises(error, match=words):
        call(rain)
