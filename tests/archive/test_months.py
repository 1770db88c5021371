"""Filing scenes under months: 8-day splits, filled snow, two satellites and the guards."""

import datetime as dt
import json
from collections import defaultdict

import jdatetime
import numpy as np
import pandas as pd
import pytest

import snowchain
from builders import month_state, write_map, write_months
from producers import U, cube, months, notices, only, write_modis, write_viirs
from snowchain.errors import InputError, SettingsError

PATTERNS = np.arange(256)


def month_of(date, calendar):
    date = jdatetime.date.fromgregorian(date=date) if calendar == "jalali" else date
    return f"{date.year}-{date.month:02}"


def write_period(folder, day, bits, extent=None):
    extent = np.where(np.array(bits) > 0, 200, 25) if extent is None else extent
    write_modis(folder, "MOD10A2", day, Maximum_Snow_Extent=extent, Eight_Day_Snow_Cover=bits)


@pytest.mark.parametrize(
    ("year", "calendar"), [(2019, "gregorian"), (2020, "gregorian"), (2025, "jalali")]
)
def test_a_year_of_composites_equals_the_days_behind_them(tmp_path, year, calendar):
    # Each cell has snow on one day of its own, and the last cell on every day.
    dates = [dt.date(year, 1, 1) + dt.timedelta(day) for day in range(380)]
    snow = np.column_stack([np.eye(380, dtype=int), np.ones(380, int)])
    new_year = dates.index(dt.date(year + 1, 1, 1))
    for start in (*range(0, 365, 8), new_year):
        bits = sum(snow[start + day] << day for day in range(8))
        write_period(tmp_path, f"{dates[start]:%Y%j}", bits)
    expected = defaultdict(int)
    for date, cells in zip(dates[: new_year + 8], snow, strict=False):
        expected[month_of(date, calendar)] += cells
    found = snowchain.composite(tmp_path, detail=True, calendar=calendar).compute()
    assert found.month.values.tolist() == list(expected)
    counts = np.array(list(expected.values()))
    np.testing.assert_array_equal(found.snow[:, 0] == 1, counts > 0)
    np.testing.assert_array_equal(found.snow[:-1, 0], counts[:-1] > 0)  # the last is cut short
    np.testing.assert_array_equal(found.snow_days[:, 0], counts)
    np.testing.assert_array_equal(found.clear_days[:, 0, -1], counts[:, -1])


@pytest.mark.parametrize(
    ("day", "first_days"), [("2019025", 7), ("2019273", 1), ("2020057", 4), ("2019361", 5)]
)
def test_every_pattern_of_days(tmp_path, day, first_days):
    write_period(tmp_path, day, PATTERNS)
    (first,), (second,) = months(tmp_path).values()
    assert first == [1 if bits % 2**first_days else U for bits in PATTERNS]
    assert second == [1 if bits >= 2**first_days else U for bits in PATTERNS]


def test_a_day_bit_of_zero_is_no_clear_day_and_no_bare_last_state(tmp_path):
    write_period(tmp_path, "2019009", [0b101, 0, 0, 0], extent=[200, 25, 50, 100])
    assert only(tmp_path) == only(tmp_path, layer="last_state") == [1, 0, U, U]
    assert only(tmp_path, layer="clear_days") == [2, 1, 0, 0]


@pytest.mark.parametrize("layer", ["snow", "snow_days", "clear_days", "last_state"])
def test_snow_on_1_february_changes_nothing_of_january(tmp_path, layer):
    write_period(tmp_path, "2019017", [0, 0, 0, 1, 1, 1], extent=[25] * 3 + [200] * 3)
    write_period(tmp_path, "2019025", [0, 0, 128] * 2, extent=[25, 50, 200] * 2)
    (january,) = months(tmp_path, layer)["2019-01"]
    assert january == [january[0]] * 3 + [january[3]] * 3


def test_day_bits_in_a_file_of_their_own_with_nodata_zero(tmp_path):
    name = "MOD10A2.061_{}_doy2019025_aid0001.tif"
    write_map(tmp_path / name.format("Maximum_Snow_Extent"), [[25, 200, 200, 200]])
    write_map(tmp_path / name.format("Eight_Day_Snow_Cover"), [[0, 1, 128, 255]], nodata=0)
    assert months(tmp_path) == {"2019-01": [[U, 1, U, 1]], "2019-02": [[U, U, 1, 1]]}


@pytest.mark.parametrize(
    ("day", "calendar", "month"),
    [("2019025", "gregorian", "2019-02"), ("2019361", "gregorian", "2020-01"),
     ("2019073", "jalali", "1398-01")],
)  # fmt: skip
def test_without_day_bits_nothing_leaks_backwards(tmp_path, day, calendar, month):
    write_modis(tmp_path, "MOD10A2", day, Maximum_Snow_Extent=[200])
    assert months(tmp_path, calendar=calendar) == {month: [[1]]}
    assert "month of their last day" in notices(tmp_path, calendar=calendar)


@pytest.mark.parametrize(
    ("write", "product"),
    [(write_modis, "MOD10A1F"), (write_modis, "MYD10A1F"), (write_viirs, "VNP10A1F")],
)
@pytest.mark.parametrize(("calendar", "last_day"), [("gregorian", 2020031), ("jalali", 2020020)])
def test_filled_snow_stops_at_the_months_end(tmp_path, write, product, calendar, last_day):
    # Cloud from the first of the month; from the second; cloud and then bare ground.
    record = [([80, 80, 80], [0, 0, 0]), ([80, 80, 80], [1, 0, 1]), ([80, 80, 0], [2, 1, 0])]
    for day, (filled, age) in enumerate(record, last_day):
        write(tmp_path, product, day, CGF_NDSI_Snow_Cover=filled, Cloud_Persistence=age)
    assert list(months(tmp_path, calendar=calendar).values()) == [[[1, 1, 1]], [[U, 1, 0]]]
    assert list(months(tmp_path, "snow_days", calendar=calendar).values())[1] == [[0, 1, 0]]


def test_filled_snow_needs_its_age_or_the_unfilled_layer(tmp_path):
    layers = {"CGF_NDSI_Snow_Cover": [80, 80], "MYD10A1_NDSI_Snow_Cover": [250, 80]}
    write_modis(tmp_path, "MYD10A1F", "2020032", **layers)
    with pytest.raises(InputError, match="Cloud_Persistence"):
        months(tmp_path)
    assert only(tmp_path, variable="MYD10A1_NDSI_Snow_Cover") == [U, 1]


@pytest.mark.parametrize(
    ("merge", "expected"),
    [("either", [0, 1, 0, 1, 1, 1, 0, 1, U]), ("both", [0, 0, 0, 0, 1, U, 0, U, U])],
)
def test_terra_and_aqua_make_one_day(tmp_path, merge, expected):
    write_modis(tmp_path, "MOD10A1", "2020001", NDSI_Snow_Cover=np.repeat([0, 80, 250], 3))
    write_modis(tmp_path, "MYD10A1", "2020001", NDSI_Snow_Cover=np.tile([0, 80, 250], 3))
    assert only(tmp_path, merge=merge) == expected
    assert only(tmp_path, layer="snow_days", merge=merge) == [int(s == 1) for s in expected]


def test_one_satellite_decides_alone_with_a_notice(tmp_path):
    write_modis(tmp_path, "MOD10A1", "2020001", NDSI_Snow_Cover=[80])
    assert only(tmp_path, merge="both") == [1]
    assert "only one satellite" in notices(tmp_path, merge="both")


def test_a_tile_that_one_satellite_lacks_reads_the_same_alone_as_in_the_mosaic(tmp_path):
    for product in ("MOD10A1", "MYD10A1"):
        write_modis(tmp_path, product, "2020001", NDSI_Snow_Cover=[80])
    east = write_modis(tmp_path, "MOD10A1", "2020001", tile=(23, 5), NDSI_Snow_Cover=[80])
    assert only(tmp_path, merge="both") == [1, U]
    assert only(tmp_path, merge="both", like=east) == [U]


@pytest.mark.parametrize(("snow_days", "clear_days"), [(1, 1), (2, 1), (1, 3), (3, 4)])
def test_the_guards_against_a_plain_loop(snow_days, clear_days):
    record = np.random.default_rng(1).choice([0, 1, U], (5, 1, 200), p=[0.3, 0.3, 0.4])
    array = cube(
        record.astype("uint8"), pd.date_range("2020-01-01", periods=5), [30], np.arange(200) / 10
    )
    expected = [month_state(cell, "max", snow_days, clear_days) for cell in record[:, 0].T.tolist()]
    assert only(array, min_snow_days=snow_days, min_clear_days=clear_days) == expected


def test_guards_are_refused_where_days_cannot_be_counted(tmp_path):
    with pytest.raises(SettingsError, match="no day counts"):
        months(write_months(tmp_path / "monthly", [[[1]]]), min_snow_days=2)
    write_period(tmp_path / "mixed", "2020001", [1])
    write_modis(tmp_path / "mixed", "MOD10A1", "2020001", NDSI_Snow_Cover=[80])
    with pytest.raises(SettingsError, match="count a day twice"):
        months(tmp_path / "mixed", min_snow_days=2)


@pytest.mark.parametrize(
    ("name", "step", "last", "unfinished"),
    [
        ("MOD10A1_{}", 1, "2020-02-28", "2020-02"),
        ("MOD10A1_{}", 1, "2020-02-29", None),
        ("snow_{}", 1, "2020-02-15", "2020-02"),
        ("snow_{}", 7, "2020-02-22", "2020-02"),
        ("snow_{}", 7, "2020-02-23", None),
        ("snow_{}", 30, "2020-02-05", None),
    ],
)
def test_an_unfinished_month_is_told_from_the_cadence(cli, tmp_path, name, step, last, unfinished):
    for date in pd.date_range(end=last, periods=12, freq=f"{step}D"):
        write_map(tmp_path / f"{name.format(date.date())}.tif", [[0]])
    assert json.loads(cli("inspect", tmp_path, "--json").stdout)["unfinished"] == unfinished


def test_an_unfinished_month_is_not_fitted_unless_asked_for(cli, tmp_path):
    dates = pd.date_range("2020-01-01", "2020-03-10")
    cube(np.ones((len(dates), 2, 2), "uint8"), dates).to_netcdf(tmp_path / "snow.nc")
    cli("composite", tmp_path / "snow.nc", "--out", tmp_path / "monthly")
    for source in (tmp_path / "snow.nc", tmp_path / "monthly"):
        left = cli("fit", source, "--out", tmp_path / "a", "--json")
        assert "2020-03 is unfinished" in left.stderr
        assert json.loads(left.stdout)["months"][-1] == 2
        kept = cli("fit", source, "--out", tmp_path / "b", "--json", "--keep-unfinished")
        assert json.loads(kept.stdout)["months"][-1] == 3


def test_a_month_with_few_days_is_named():
    dates = [*pd.date_range("2020-01-01", "2020-02-03"), *pd.date_range("2020-03-01", "2020-03-31")]
    text = notices(cube(np.ones((len(dates), 2, 2), "uint8"), dates))
    assert "Under half the days have a scene in 2020-02," in text


def test_jalali_names_set_the_calendar(tmp_path):
    write_map(tmp_path / "برف_۱۴۰۳-۱۲-۳۰.tif", [[1]])
    write_map(tmp_path / "snow_1404-01-01.tif", [[0]])
    assert months(tmp_path) == {"1403-12": [[1]], "1404-01": [[0]]}
    assert months(tmp_path, calendar="gregorian") == {"2025-03": [[1]]}
    write_map(tmp_path / "snow_2025-03-22.tif", [[0]])
    with pytest.raises(InputError, match="Choose with --calendar"):
        months(tmp_path)


def test_monthly_maps_dated_by_their_first_day_do_not_quietly_change_calendar():
    array = cube(np.ones((3, 2, 2), "uint8"), ["2020-01-01", "2020-02-01", "2020-03-01"])
    assert "do not fit jalali months" in notices(array, calendar="jalali")
    assert not notices(array)
