"""Which days a map stands for."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from builders import write_map
from producers import U, cube, days, months, notices, shifted, write_modis
from snowchain.errors import InputError


def write_named(folder, names, last=0):
    """Bare maps. The last one holds `last`."""
    for name in names:
        write_map(folder / f"{name}.tif", [[last if name == names[-1] else 0]])
    return folder


def with_bounds(starts, ends):
    data = cube(np.ones((len(starts), 2, 2), "uint8"), starts).to_dataset()
    data["time_bnds"] = ("time", "two"), np.array([starts, ends], "datetime64[ns]").T
    return data


def test_bounds_that_cross_a_months_end_leak_nothing_backwards():
    data = with_bounds(["2020-01-18", "2020-01-28"], ["2020-01-28", "2020-02-07"])
    assert list(months(data)) == ["2020-01", "2020-02"]
    assert "month of their last day" in notices(data)


def test_bounds_of_a_whole_season_are_refused():
    with pytest.raises(InputError, match="more than a month"):
        months(with_bounds(["2019-12-01"], ["2020-03-01"]))


def test_a_time_zone_does_not_move_midnight_to_the_day_before():
    local = pd.date_range("2020-02-01", periods=1, tz="Asia/Tehran")
    assert list(days(cube([0] * 4).assign_coords(time=local))) == ["2020-02-01"]


@pytest.mark.parametrize(
    ("season", "parts", "expected"),
    [
        ("2019-2020", "11 01", "2019-11 2020-01"),
        ("2019-20", "11 01", "2019-11 2020-01"),
        ("2010-11", "Dec Jan", "2010-12 2011-01"),
        ("WY2020", "10 09", "2019-10 2020-09"),
        ("1398-1399", "12 01", "1398-12 1399-01"),
        ("2010-11", "05 20", "2010-11"),  # days of November
        ("Nov_2010", "11_05 11_06", "2010-11"),
        ("31-Jan-2020", "21", "2020-01"),  # an hour
    ],
)
def test_two_years_in_a_name_are_a_season(tmp_path, season, parts, expected):
    write_named(tmp_path, [f"snow_{season}_{part}" for part in parts.split()])
    assert list(months(tmp_path)) == expected.split()


@pytest.mark.parametrize(
    "names", ["2019-2020_08", "2015-2020_01", "2010-11_12 2010-11_01", "2009-10 2010-11 2011-12"]
)
def test_or_a_question_that_a_list_of_dates_settles(tmp_path, names):
    write_named(tmp_path, names.split())
    with pytest.raises(InputError, match="--dates"):
        months(tmp_path)
    listed = [f"{name}.tif,2020-0{number}" for number, name in enumerate(names.split(), 1)]
    assert list(months(tmp_path, dates=listed)) == [line[-7:] for line in listed]


@pytest.mark.parametrize(
    ("names", "options"),
    [
        (["snow_20200117_20200124", "snow_20200125_20200201"], {}),
        (["MOD10A2.A2020017_snow", "MOD10A2.A2020025_snow"], {"product": "binary"}),
        ([f"snow_2020_{day:03}" for day in (1, 9, 17, 25)], {}),
    ],
    ids=["name", "product", "step"],
)
def test_snow_of_eight_days_up_to_1_february_is_not_januarys(tmp_path, names, options):
    found = months(write_named(tmp_path, names, last=1), **options)
    assert found == {"2020-01": [[0]], "2020-02": [[1]]}


def test_a_second_date_may_be_that_of_processing(tmp_path):
    write_named(tmp_path, ["snow_20200105_20200203", "snow_20200129_20200204"])
    assert list(days(tmp_path)) == ["2020-01-05", "2020-01-29"]


def test_mod10c2(tmp_path):
    for day, cover in (("2020049", [0, 0, 0]), ("2020057", [0, 90, 0])):
        layers = {"Eight_Day_CMG_Snow_Cover": cover, "Eight_Day_CMG_Clear_Index": [100, 100, 0]}
        globe = {name: np.tile(row, (18, 12)) for name, row in layers.items()}
        write_modis(tmp_path, "MOD10C2", day, **globe)
    found = {month: rows[0][:3] for month, rows in months(tmp_path).items()}
    assert found == {"2020-02": [0, 0, U], "2020-03": [0, 1, U]}


@pytest.mark.parametrize("step", ["MS", "ME"])
@pytest.mark.parametrize("name", ["Maximum_Snow_Extent", "NDSI_Snow_Cover"])
def test_a_product_resampled_to_months_is_monthly(name, step):
    dates = pd.date_range("2020-01-01", periods=3, freq=step)
    array = cube(np.full((3, 2, 2), 25, "uint8"), dates, name=name)
    assert list(months(array)) == ["2020-01", "2020-02", "2020-03"]
    assert "Under half" not in notices(array)


def test_era5s_final_and_preliminary_data_are_one_record():
    cover = np.full((2, 2, 1, 2), np.nan)
    cover[0, 0], cover[1, 1] = 80, 10
    axes = {"date": [20200101, 20200201], "expver": [1, 5], "lat": [36], "lon": [50, 50.1]}
    found = months(xr.DataArray(cover, axes, name="snowc"), threshold=50)
    assert found == {"2020-01": [[1, 1]], "2020-02": [[0, 0]]}


def test_a_months_coverage_is_judged_tile_by_tile(tmp_path):
    for day in pd.date_range("2020-01-01", "2020-02-29"):
        write_map(tmp_path / f"MOD10A1.A{day:%Y%j}.h22v05.tif", [[80]])
        if day.month == 2 or day.day == 1:
            write_map(tmp_path / f"MOD10A1.A{day:%Y%j}.h23v05.tif", [[80]], transform=shifted(1))
    assert "a scene in 2020-01 (h23v05), so" in notices(tmp_path)
