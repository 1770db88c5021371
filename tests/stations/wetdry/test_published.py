"""The counts that Tavanpour and others print for Lamerd, and other published chains."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from snowchain.stations import wetdry
from snowchain.tables import read_stations

COUNTS = ["n00", "n01", "n10", "n11"]
MONTHLY = {
    1: [534, 60, 60, 58],
    4: [586, 30, 30, 15],
    11: [556, 38, 38, 27],
    12: [539, 52, 52, 38],
}


def record_with(counts, month, order=1, first_year=1900):
    """Rain with exactly these counts in that month: runs of `order` + 1 days, parted by gaps."""
    runs = np.array(list(np.ndindex(*[2] * (order + 1))), float).repeat(counts, axis=0)
    values = np.pad(runs, ((0, 0), (0, 1)), constant_values=np.nan).ravel()
    days = pd.date_range(f"{first_year}-01-01", "2190-12-31", unit="s")
    room = 30 // (order + 2) * (order + 2)
    days = days[(days.day <= room) & (days.month.isin([month] if month else [1, 3, 5, 7]))]
    return pd.Series(values, days[: len(values)], name="Lamerd")


def row(table, month):
    return table[table["month"] == str(month)].iloc[0]


@pytest.fixture(scope="module")
def lamerd():
    parts = [record_with(counts, month) for month, counts in MONTHLY.items()]
    return wetdry.fit(pd.concat(parts).sort_index(), months="11-4")


def test_pooled():
    chain = wetdry.fit(record_with([3199, 287, 287, 216], None))
    fit, tests = row(chain.transitions(), "all"), row(chain.tests(), "all")
    assert fit[COUNTS].tolist() == [3199, 287, 287, 216]
    found = fit[["p01", "p11", "wet_share"]].tolist()
    assert found == pytest.approx([0.0823, 0.4294, 0.1261], abs=5e-5)
    expected = tests[["expected00", "expected01", "expected10", "expected11"]].tolist()
    assert expected == pytest.approx([3046.4, 439.6, 439.6, 63.4], abs=0.05)
    assert tests[["chi2", "g"]].tolist() == pytest.approx([480.57, 352.62], abs=0.005)


@pytest.mark.parametrize(
    ("month", "share", "g"),
    [(1, 0.1657, 87.07), (4, 0.0681, 31.58), (11, 0.0986, 53.79), (12, 0.1322, 57.18)],
)
def test_months(lamerd, month, share, g):
    fit = row(lamerd.transitions(), month)
    assert fit[COUNTS].tolist() == MONTHLY[month]
    assert fit["wet_share"] == pytest.approx(share, abs=5e-5)
    assert row(lamerd.tests(), month)["g"] == pytest.approx(g, abs=0.005)


@pytest.mark.parametrize(("month", "expected"), [(1, [0.641, 0.629]), (4, [0.398, 0.488])])
def test_persistence(lamerd, month, expected):
    found = row(lamerd.transitions(), month)[["besson", "brooks_carruthers"]].tolist()
    assert found == pytest.approx(expected, abs=5e-4)


def test_return_periods_and_the_papers_erratum(lamerd):
    spells = lamerd.spells(5).query("state == 'wet' and length >= 2")
    january, april = (spells[spells["month"] == month] for month in ("1", "4"))
    assert january["return_days_order1"].round(1).tolist() == [47.5, 96.6, 196.5, 399.8]
    assert set(january["chosen_order"]) == {1}
    assert january["paper_return_period"].tolist() == [8, 44, 264, 1589]
    assert april["paper_return_period"].tolist() == [16, 232, 3401, 49955]


def test_order_two():
    counts = [2942, 256, 146, 141, 256, 31, 141, 75]
    chain = wetdry.fit(record_with(counts, None, order=2))
    matrix = chain.matrices(2).query("month == 'all'")
    assert matrix["history"].tolist() == ["0>0", "0>1", "1>0", "1>1"]
    assert matrix[["n0", "n1"]].to_numpy().ravel().tolist() == counts
    tests = row(chain.tests(), "all")
    assert tests[["g_order2", "g_order2_df"]].tolist() == pytest.approx([13.05, 2], abs=0.005)
    spells = chain.spells(5).query("month == 'all' and state == 'wet' and length >= 2")
    assert spells["return_days_order2"].round(1).tolist() == [43.3, 124.8, 359.4, 1035.0]
    assert spells["chosen_order"].tolist() == [tests["order_by_test"]] * 4 == [2] * 4
    assert spells["paper_return_period"].tolist() == [43, 125, 359, 1035]
    assert spells["return_days_chosen"].tolist() == spells["return_days_order2"].tolist()


def test_independent_days_have_order_zero_and_geometric_spells():
    spells = wetdry.fit(record_with([90, 30, 30, 10], 1)).spells(2).query("month == '1'")
    assert spells["chosen_order"].tolist() == [0] * 4
    assert spells["probability_chosen"].tolist() == pytest.approx([1 / 4, 3 / 16, 3 / 4, 3 / 16])


def test_january_2017_against_the_fit():
    later = record_with([24, 3, 3, 0], 1, first_year=2017)
    rain = pd.concat([record_with(MONTHLY[1], 1), later])
    check = row(wetdry.fit(rain, train="1900-2016").validate("2017-2020"), 1)
    assert check[COUNTS].tolist() == [24, 3, 3, 0]
    found = check[["p00_fisher_p", "p00_normal_p"]].tolist()
    assert found == pytest.approx([0.748, 0.870], abs=5e-4)


def test_wilsons_interval_matches_scipy():
    fit = row(wetdry.fit(record_with([182, 81, 81, 50], None)).transitions(), "all")
    expected = stats.binomtest(81, 263).proportion_ci(method="wilson")
    assert fit[["p01_low", "p01_high"]].tolist() == pytest.approx(list(expected))


def test_snoqualmie_januaries_are_not_chained_across_years(real_data):
    sheet = pd.read_csv(real_data / "reference/snoqualmie_january_wet.csv", index_col=0).stack()
    rain = sheet.set_axis(pd.to_datetime([f"{year}-01-{day}" for year, day in sheet.index]))
    fit = row(wetdry.fit(rain.rename("Snoqualmie")).transitions(), "all")
    assert fit[COUNTS].tolist() == [186, 123, 128, 643]


def test_ithaca_in_inches(real_data):
    table = read_stations(
        real_data / "reference/ithaca_jan1987.csv", stations=["prcp_in"], units="in"
    )
    fit = row(wetdry.fit(table, threshold=0.254).transitions(), 1)
    assert fit[COUNTS].tolist() == [11, 5, 4, 10]


def test_alofis_three_states_match_r(real_data):
    rain = pd.read_csv(real_data / "reference/alofi_rain.csv", index_col=0, parse_dates=True)
    fit = row(wetdry.fit(rain["V1"], threshold=[2, 3]).transitions(), "all")
    first_row = [0.6605839, 0.2299270, 0.1094891]
    assert fit[["p00", "p01", "p02"]].tolist() == pytest.approx(first_row, abs=5e-8)
    distribution = fit[["stationary0", "stationary1", "stationary2"]].tolist()
    assert distribution == pytest.approx([0.5008871, 0.2693656, 0.2297473], abs=5e-8)
