import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from snowchain.errors import InputError, SettingsError, SnowchainWarning
from snowchain.stations.drought import sdi, sdi_classes, spi, spi_classes, water_year_sdi
from snowchain.tables import read_stations


def monthly(values, first=1981):
    months = [f"{first + n // 12}-{n % 12 + 1:02d}" for n in range(np.size(values))]
    return pd.DataFrame({"month": months, "A": np.ravel(values)})


def by_year(index):
    return index["A"].to_numpy().reshape(-1, 12)


@pytest.fixture
def amounts():
    return np.random.default_rng(0).gamma(2, 20, (30, 12))


@pytest.mark.parametrize("scale", [1, 6])
def test_spi_matches_climate_indices(real_data, scale):
    table = pd.read_csv(real_data / "reference/climate_indices_fixture.csv")
    found = spi(table[["month", "prcp"]], scale=scale, clip=3.09)["prcp"]
    np.testing.assert_allclose(found, table[f"spi{scale}_gamma"], atol=1e-5, rtol=0)


@pytest.mark.parametrize("scale", [1, 3, 6, 12, 24])
@pytest.mark.parametrize("place", ["boulder", "shiraz"])
def test_spi_matches_ncl(real_data, place, scale):
    table = pd.read_csv(real_data / f"reference/ncl_{place}.csv")
    expected = table[f"spi{scale}"]
    if (place, scale) == ("shiraz", 1):
        september = table["month"].str.endswith("-09")
        assert (table.loc[september, "prcp_mm"] > 0).sum() < 4
        expected = expected.mask(september)
    found = spi(table.iloc[:, :2], scale=scale).iloc[:, 0]
    np.testing.assert_allclose(found, expected, atol=1e-3, rtol=0)


def test_spi_of_five_amounts_worked_by_thoms_formula():
    """The mean is 6.2 and the geometric mean 4, so A = ln 1.55 and the shape is 1.28847."""
    amounts = np.array([0.0, 1, 2, 4, 8, 16])
    below = 1 / 6 + 5 / 6 * stats.gamma.cdf(amounts, 1.28847, scale=6.2 / 1.28847)
    index = by_year(spi(monthly(amounts.repeat(12))))
    np.testing.assert_allclose(index[:, 0], stats.norm.ppf(below), atol=1e-5)


def test_spi_is_close_to_that_of_scipys_maximum_likelihood_fit(amounts):
    for sample, index in zip(amounts.T, by_year(spi(monthly(amounts))).T, strict=True):
        fitted = stats.gamma(*stats.gamma.fit(sample, floc=0))
        np.testing.assert_allclose(index, stats.norm.ppf(fitted.cdf(sample)), atol=0.01)


def test_three_rainless_januaries_are_finite_and_the_input_is_untouched(amounts):
    amounts[:3, 0] = 0
    rain = monthly(amounts)
    index = by_year(spi(rain))
    assert np.isfinite(index).all()
    assert index[0, 0] == pytest.approx(stats.norm.ppf(0.1))
    pd.testing.assert_frame_equal(rain, monthly(amounts))


def test_mostly_rainless_julys_by_both_rules(amounts):
    amounts[:24, 6] = 0
    with pytest.warns(SnowchainWarning, match=r"A \(July\).*--zeros half"):
        full = by_year(spi(monthly(amounts)))
    half = by_year(spi(monthly(amounts), zeros="half"))
    assert (full[0, 6], half[0, 6]) == pytest.approx((0.842, -0.253), abs=5e-4)
    np.testing.assert_array_equal(full[amounts > 0], half[amounts > 0])


@pytest.mark.parametrize("august", [[0] * 30, [0] * 27 + [1, 2, 3], [0.1] * 30])
def test_a_month_that_cannot_be_fitted_is_undefined_alone(amounts, august):
    others = np.delete(by_year(spi(monthly(amounts))), 7, axis=1)
    amounts[:, 7] = august
    with pytest.warns(SnowchainWarning, match=r"undefined at A \(August\).*fewer than 4"):
        index = by_year(spi(monthly(amounts)))
    assert np.isnan(index[:, 7]).all()
    np.testing.assert_array_equal(np.delete(index, 7, axis=1), others)


def test_short_records_and_calibrations_outside_them(amounts):
    with pytest.raises(InputError, match=r"has 1 years.*needs 5 years"):
        spi(monthly(amounts[:1]))
    with pytest.warns(SnowchainWarning, match=r"30 years.*A \(15\)"):
        spi(monthly(amounts[:15]))
    for years in ("1940-1970", "1971-2000"):
        with pytest.raises(InputError, match="covers 1981-2010"):
            spi(monthly(amounts), calibration=years)
    with pytest.raises(SettingsError, match="--scale 0"):
        spi(monthly(amounts), scale=0)


def test_a_calibrated_index_ignores_later_years_and_stays_finite_in_them(amounts):
    before = by_year(spi(monthly(amounts[:20])))
    amounts[25:28, 0] = 0, 0.1, 5000
    with pytest.warns(SnowchainWarning, match="never had"):
        index = by_year(spi(monthly(amounts), calibration="1981-2000"))
    np.testing.assert_allclose(index[:20], before)
    assert -10 < index[25, 0] < index[26, 0] < -3.09
    assert 9 < index[27, 0] < 40


def test_a_record_that_starts_in_mid_year_and_has_a_gap(amounts):
    amounts[0, :4] = amounts[9, 5] = np.nan
    whole, cut = spi(monthly(amounts), scale=3), spi(monthly(amounts).iloc[4:], scale=3)
    pd.testing.assert_frame_equal(whole.loc[cut.index], cut)
    assert np.flatnonzero(np.isnan(by_year(whole)[9])).tolist() == [5, 6, 7]


@given(arrays(float, (6, 12), elements=st.integers(0, 400).map(lambda n: n / 10)))
def test_more_water_never_gives_a_lower_index(values):
    order = values.argsort(axis=0)
    for index in (spi(monthly(values), zeros="half"), sdi(monthly(values), log=True)):
        assert not np.isinf(by_year(index)).any()
        assert not (np.diff(np.take_along_axis(by_year(index), order, 0), axis=0) < 0).any()


@pytest.mark.parametrize("log", [False, True])
def test_sdi_is_the_z_score_of_each_calendar_month(amounts, log):
    sums = pd.Series(amounts.ravel()).rolling(3).sum().to_numpy().reshape(30, 12)
    expected = stats.zscore(np.log(sums) if log else sums, ddof=1, nan_policy="omit")
    np.testing.assert_allclose(by_year(sdi(monthly(amounts), scale=3, log=log)), expected)


@pytest.mark.parametrize(("first", "start"), [(1981, 9), (1361, 6)])
def test_the_water_year_starts_in_october_or_mehr(amounts, first, start):
    table = water_year_sdi(monthly(amounts, first)).query("months == 9")
    volumes = amounts.ravel()[start : start + 29 * 12].reshape(29, 12)[:, :9].sum(axis=1)
    assert table["year"].tolist() == list(range(first, first + 29))
    np.testing.assert_allclose(table["sdi"], stats.zscore(volumes, ddof=1))


def test_flow_rates_become_volumes():
    flow = read_stations(monthly(np.ones(360)), quantity="flow", units="m3/s")
    years = water_year_sdi(flow, year_start=1).query("months == 12").set_index("year")["volume"]
    assert (years[[1983, 1984]] / 86_400).tolist() == [365, 366]


@pytest.mark.parametrize("units", ["m3/s", "mm"])
@pytest.mark.parametrize("calendar", ["gregorian", "jalali"])
def test_a_leap_day_does_not_move_sdi(calendar, units):
    """Each year has one steady flow, so every month of it is equally dry."""
    days = pd.date_range("1981-01-01", "2011-12-31")
    parts = read_stations(pd.Series(1.0, days, name="A"), calendar=calendar).day_parts()
    steady = pd.Series(50.0 + parts["year"].to_numpy() % 7, days, name="A")
    flow = read_stations(steady, quantity="flow", units=units, calendar=calendar)
    years = range(parts["year"].min() + 1, parts["year"].max())
    index = by_year(sdi(flow, calibration=years).loc[years[0] : years[-1]])
    np.testing.assert_allclose(index, index[:, :1].repeat(12, axis=1), atol=1e-9)
    whole = water_year_sdi(flow, year_start=1, calibration=years).query("months == 12")
    np.testing.assert_allclose(whole.set_index("year").loc[years, "sdi"], index[:, 0], atol=1e-9)


def test_class_limits():
    index = pd.DataFrame({"A": [-2.01, -2, -1.5, -1, -0.5, -0.49, 0, 0.5, 1, 1.5, 2, np.nan]})
    assert spi_classes(index)["A"].tolist() == [
        "extremely dry", "extremely dry", "severely dry", "moderately dry", "mildly dry", "normal",
        "normal", "mildly wet", "moderately wet", "very wet", "extremely wet", None,
    ]  # fmt: skip
    assert sdi_classes(index)["A"].tolist() == [
        "extreme drought", "severe drought", "moderate drought", *["mild drought"] * 3,
        *["no drought"] * 5, None,
    ]  # fmt: skip
