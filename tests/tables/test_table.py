"""Months and years from days."""

import jdatetime
import numpy as np
import pandas as pd
import pytest

from snowchain.errors import InputError
from snowchain.tables import read_stations

DAYS = pd.date_range("1999-09-10", "2004-11-10")


@pytest.fixture
def record():
    values = pd.DataFrame(np.random.default_rng(0).gamma(1, 3, (len(DAYS), 2)), DAYS, ["A", "B"])
    values.loc["2001-02-03":"2001-02-04", "B"] = np.nan
    return values


def test_a_month_needs_all_its_days(record):
    expected = record.groupby([DAYS.year, DAYS.month]).sum()
    expected.iloc[[0, -1]] = expected.loc[(2001, 2), "B"] = np.nan
    np.testing.assert_allclose(read_stations(record).monthly(), expected)


@pytest.mark.parametrize(("allowed", "is_known"), [(1, False), (2, True)])
def test_allowed_missing_days_take_the_mean_of_the_rest(record, allowed, is_known):
    total = read_stations(record, max_missing_days=allowed).monthly().loc[(2001, 2), "B"]
    np.testing.assert_allclose(
        total, record.loc["2001-02", "B"].mean() * 28 if is_known else np.nan
    )


def test_jalali_months_and_water_years(record):
    days = [jdatetime.date.fromgregorian(date=day.date()) for day in DAYS]
    parts = pd.DataFrame([(d.year, d.month, d.day) for d in days], DAYS, ["year", "month", "day"])
    table = read_stations(record, calendar="jalali")
    np.testing.assert_array_equal(table.day_parts(), parts)
    months = record["A"].groupby([parts["year"], parts["month"]]).sum()[1:-1]
    pd.testing.assert_series_equal(table.monthly()["A"].dropna(), months)
    years = record["A"].groupby(parts["year"] - (parts["month"] < 7)).sum().iloc[1:-1]
    assert table.annual(7)["A"].dropna().to_dict() == pytest.approx(years.to_dict())
    assert np.isnan(table.annual(7).loc[1379, "B"])


@pytest.mark.parametrize("quantity", ["flow", "snow_depth"])
def test_rates_and_snow_depth_are_averaged(record, quantity):
    table = read_stations(record, quantity=quantity)
    assert table.monthly().loc[(2000, 2), "A"] == pytest.approx(record.loc["2000-02", "A"].mean())
    assert table.annual().loc[2000, "A"] == pytest.approx(record.loc["2000", "A"].mean())


def test_volumes_agree_from_any_step(record):
    table = read_stations(record, units="m3/s")
    for flow in (record, table.monthly(), table.annual()):
        volume = read_stations(flow, quantity="flow").as_volumes().annual().loc[2000, "A"]
        assert volume == pytest.approx(record.loc["2000", "A"].sum() * 86_400)


def test_a_coarse_file_is_not_made_finer(record):
    table = read_stations(record)
    with pytest.raises(InputError, match="holds monthly values, and this needs daily"):
        read_stations(table.monthly()).daily()
    with pytest.raises(InputError, match="holds annual values, and this needs monthly"):
        read_stations(table.annual()).monthly()
    with pytest.raises(InputError, match="cannot be regrouped"):
        read_stations(table.monthly(), calendar="jalali")


def test_frames_are_copies(record):
    table = read_stations(record)
    frame = table.daily()
    frame.iloc[:] = 0
    np.testing.assert_array_equal(table.daily(), record)


def test_description(read):
    assert read("date,A (in)\n1380/01/01,1\n1380/01/04,0\n").describe() == (
        "Daily rain in mm at 1 station, 1380-01-01 to 1380-01-04; 50.0% is missing. "
        "Read from gauges.csv: column 'A (in)', in inches; station A. 1 month is lost to missing "
        "days (--max-missing-days 0). This affects monthly and yearly values only."
    )


@pytest.mark.parametrize(("allowed", "lost"), [(0, 5), (2, 4), (9, 2)])
def test_description_counts_the_months_lost_to_missing_days(record, allowed, lost):
    """Both stations lack 9 days of the first month and 20 of the last; B lacks 2 of another."""
    text = read_stations(record, max_missing_days=allowed).describe()
    assert f"a column for each station; stations A, B. {lost} months, over all stations," in text
