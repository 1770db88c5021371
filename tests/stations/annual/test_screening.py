import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from snowchain.errors import InputError
from snowchain.stations import annual
from snowchain.stations.annual import distributions

SKEWED = np.random.default_rng(3).gamma(3, 80, 35)


@pytest.mark.parametrize(
    ("count", "strict", "loose"), [(10, 2.482, 2.176), (20, 3.001, 2.557), (25, 3.135, 2.663)]
)
def test_grubbs_limits_are_the_tabulated_ones(count, strict, loose):
    assert annual.grubbs_limit(count) == approx(strict, abs=6e-4)
    assert annual.grubbs_limit(count, 0.05) == approx(loose, abs=6e-4)


def test_grubbs_statistic_of_nists_uranium(real_data):
    values = pd.read_csv(real_data / "reference/grubbs_uranium.csv")["x"]
    assert annual.grubbs_test(values).statistic == approx(2.468765, abs=1e-6)


def test_runs_of_nists_beam_deflections(real_data):
    values = np.loadtxt(real_data / "reference/LEW.DAT", skiprows=25)
    found = annual.runs_test(values, centre=np.median(values))
    assert (found.runs, found.z.statistic) == (120, approx(2.693783, abs=1e-6))


def test_runs_are_about_the_mean():
    assert annual.runs_test([1, 3, 1, 3, 1, 30]).runs == 2


@given(st.lists(st.integers(0, 9), min_size=8, max_size=40).filter(lambda x: len(set(x)) > 1))
def test_spearman_and_l_moments_agree_with_scipy(values):
    rho = stats.spearmanr(values, range(len(values))).statistic
    assert annual.spearman_test(values).statistic == approx(rho * (len(values) - 1) ** 0.5)
    if hasattr(stats, "lmoment"):
        l1, l2, t3, t4 = stats.lmoment(values)
        assert annual.l_moments(values) == approx((l2 / l1, t3, t4), abs=1e-9)


def test_skewness_test_agrees_with_scipy_and_the_tables():
    found = annual.skewness_test(SKEWED)
    assert found.statistic == approx(stats.skew(SKEWED))
    assert found.p_value == approx(stats.skewtest(SKEWED).pvalue)
    assert annual.skewness_test(SKEWED[:25], level=0.1).limit == approx(0.711, abs=0.002)
    assert annual.skewness_test(np.arange(500)).limit == approx(1.96 * (6 / 500) ** 0.5, rel=0.01)


def test_hurst_by_hand():
    # Departures -2.5 ... 2.5 cumulate to a range of 4.5; the deviation is √3.5.
    assert annual.hurst([1, 2, 3, 4, 5, 6]) == approx(np.log(4.5 / 3.5**0.5) / np.log(3))


def test_fillibens_normal_plot_correlation():
    positions = (np.arange(1, 8) - 0.3175) / 7.365
    positions[[0, -1]] = 1 - 0.5 ** (1 / 7), 0.5 ** (1 / 7)
    law = annual.fit_law([6, 1, -4, 8, -2, 5, 0], "normal", positions=positions)
    assert law.ppcc == approx(0.9854, abs=5e-5)


def test_plot_correlation_limits_are_near_nists(real_data):
    table = np.loadtxt(real_data / "reference/NORPPCCS.DAT", skiprows=25, max_rows=60)
    for count, _, limit, *_ in table[7::15]:
        assert distributions.ppcc_limit("normal", int(count)) == approx(limit, abs=0.004)


def test_plot_correlations_agree_with_scipys_laws():
    x, rank = np.sort(SKEWED), np.arange(1, 36)
    blom, gringorten = (rank - 0.375) / 35.25, (rank - 0.44) / 35.12
    bound = (x[0] * x[-1] - x[17] ** 2) / (x[0] + x[-1] - 2 * x[17])
    plots = {
        "normal": (x, stats.norm.ppf(blom)),
        "lognormal2": (np.log(x), stats.norm.ppf(blom)),
        "lognormal3": (np.log(x - bound), stats.norm.ppf(blom)),
        "pearson3": (x, stats.pearson3.ppf(blom, stats.skew(x, bias=False))),
        "logpearson3": (np.log(x), stats.pearson3.ppf(blom, stats.skew(np.log(x), bias=False))),
        "gumbel": (x, stats.gumbel_r.ppf(gringorten)),
    }
    expected = {name: np.corrcoef(*plot)[0, 1] for name, plot in plots.items()}
    ranked = annual.rank_laws(SKEWED)
    assert {law.name: law.ppcc for law in ranked} == approx(expected)
    assert ranked[0].name == max(expected, key=expected.get)


def test_bands_hold_95_percent_of_the_true_laws_samples():
    law = annual.fit_law(SKEWED, "gumbel")
    plot = annual.probability_plot(SKEWED, law)
    samples = np.sort(law.quantile(np.random.default_rng(0).random((2000, 35))))
    inside = (samples > plot["lower"].to_numpy()) & (samples < plot["upper"].to_numpy())
    assert inside.mean() == approx(0.95, abs=0.01)


def test_laws_lie_at_their_known_places_in_the_l_moment_diagram():
    assert np.ravel(distributions.l_moment_curve("normal")) == approx([0, 0.1226], abs=1e-4)
    assert np.ravel(distributions.l_moment_curve("gumbel")) == approx([0.1699, 0.1504], abs=1e-4)
    assert np.interp(1 / 3, *distributions.l_moment_curve("pearson3")) == approx(1 / 6, abs=1e-3)


def test_the_l_cv_curves_pass_through_known_points():
    # The exponential distribution is a gamma one. A lognormal with σ = 1 has L-CV erf(1 / 2).
    assert np.interp(1 / 3, *distributions.l_cv_curve("gamma")) == approx(0.5, abs=1e-3)
    assert np.interp(0.4625, *distributions.l_cv_curve("lognormal2")) == approx(0.5205, abs=1e-3)


def test_a_gap_is_filled_from_the_best_station_that_has_the_year(network):
    record = network()
    record["twin"] = record["S0"] * 2 + np.sin(np.arange(30))
    record.loc[[1985, 1990], "S0"] = record.loc[1990, "twin"] = record.loc[2000] = np.nan
    filled, estimates = annual.fill_gaps(record)
    rows = estimates[estimates["station"] == "S0"].set_index("year")
    second = record.drop(columns=["S0", "twin"]).corrwith(record["S0"]).idxmax()
    assert rows["donor"].to_dict() == {1985: "twin", 1990: second}
    line = np.polyfit(*record[["twin", "S0"]].dropna().to_numpy().T, 1)
    assert filled.loc[1985, "S0"] == approx(np.polyval(line, record.loc[1985, "twin"]))
    assert filled.loc[2000].isna().all()
    assert filled.where(record.notna()).equals(record)


def test_an_unrelated_station_fills_nothing():
    record = pd.DataFrame({"a": [1, 2, 1, 2] * 5 + [np.nan], "b": [1.0, 1, 2, 2] * 5 + [9]})
    assert annual.fill_gaps(record).estimates.empty


def test_each_station_gets_a_row_that_says_what_was_found(network):
    record = network(seed=2)
    record["S1"] += 15 * np.arange(30)
    record.loc[1995, "S2"] = 3000
    record.loc[1990, "S3"] = record.loc[1986:, "S4"] = np.nan
    record["flat"], record["empty"] = 0.1, np.nan
    found = annual.screen(record)
    rows = found.stations.set_index("station")
    assert "rising trend" in rows.loc["S1", "findings"]
    assert rows.loc["S1", "slope"] == approx(np.polyfit(record.index, record["S1"], 1)[0])
    assert abs(rows.loc["S1", "detrended_spearman_z"]) < 1
    assert found.detrended["S1"].mean() == approx(record["S1"].mean())
    assert found.outliers[["station", "year"]].to_numpy().tolist() == [["S2", 1995]]
    assert found.filled.loc[1995, "S2"] == 3000
    assert (rows.loc["S3", "filled"], rows.loc["S3", "years"]) == (1, 29)
    assert rows.loc[["S4", "flat", "empty"], "findings"].str.startswith("not tested").all()


def test_logarithmic_laws_are_not_ranked_for_a_rainless_year(network):
    record = network(stations=1, shape=lambda z: np.maximum(z + 1, 0) * 40)
    ranks = annual.screen(record).distributions.set_index("law")["rank"]
    assert len(ranks) == 6
    assert ranks[["lognormal2", "logpearson3"]].isna().all()


def test_a_negative_total_is_refused(network):
    record = network()
    record.loc[1990, "S1"] = -5
    with pytest.raises(InputError, match="-5"):
        annual.screen(record)
