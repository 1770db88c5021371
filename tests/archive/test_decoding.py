"""What a stored number means, where the files of real programs do not fit the simple case."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

from builders import write_map
from producers import U, cube, months, only
from snowchain.errors import InputError


def row(values, dtype="float32", name="snow", **attrs):
    lon = 50 + np.arange(len(values)) / 10
    return cube(np.array(values, dtype), lat=[30], lon=lon, name=name, **attrs)


def as_file_and_object(array, path, encoding=None, **options):
    array.to_netcdf(path, encoding=encoding and {array.name: encoding})
    found = only(path, **options)
    assert only(xr.load_dataset(path), **options) == found
    assert only(xr.load_dataset(path, decode_cf=False), **options) == found
    return found


def test_a_packed_value_on_the_threshold_is_snow(tmp_path):
    packing = {"dtype": "int16", "scale_factor": np.float32(0.01), "_FillValue": -9}
    depth = row([0.09, 0.1, 0.7], "float64", "depth")
    assert as_file_and_object(depth, tmp_path / "a.nc", packing, threshold=0.1) == [0, 1, 1]
    assert as_file_and_object(depth, tmp_path / "b.nc", packing, threshold=0.7) == [0, 0, 1]


def test_an_index_that_was_resampled_need_not_be_whole():
    assert only(row([0, 39.7, 40.2, 99.5], name="NDSI_Snow_Cover")) == [0, 0, 1, 1]


def test_a_large_packed_map_goes_through_the_table_with_the_same_result(tmp_path):
    stored = np.random.default_rng(0).integers(0, 200, (300, 300)).astype("int16")
    path = write_map(tmp_path / "depth_2020-01.tif", stored, nodata=199)
    with rasterio.open(path, "r+") as file:
        file.scales = [0.01]
    expected = np.where(stored == 199, U, stored >= 70)
    np.testing.assert_array_equal(months(path, threshold=0.7)["2020-01"], expected)


def test_each_band_has_its_own_scale(tmp_path):
    path = write_map(tmp_path / "depth.tif", [[[4, 6, 255]], [[4, 60, 255]]])
    with rasterio.open(path, "r+") as file:
        file.scales, file.descriptions = (1, 0.1), ("2020-01", "2020-02")
    assert months(path, threshold=5) == {"2020-01": [[0, 1, U]], "2020-02": [[0, 1, U]]}


@pytest.mark.parametrize("encoding", [None, {"dtype": "uint8", "_FillValue": 255}])
def test_what_a_file_calls_cloud_or_water_is_no_amount_of_snow(tmp_path, encoding):
    flags = {"flag_values": [100, 205, 210], "flag_meanings": "full_cover Cloud open_water"}
    cover = row([0, 100, 205, 210], name="cover", **flags)
    assert as_file_and_object(cover, tmp_path / "a.nc", encoding, threshold=50) == [0, 1, U, U]


def test_classes_that_a_file_names():
    def classes(meanings):
        return row([0, 1, 2], "uint8", flag_values=[0, 1, 2], flag_meanings=meanings)

    assert only(classes("snow_free snow cloud")) == [0, 1, U]
    with pytest.raises(InputError, match=r"call 0 'snow'.*--snow-codes"):
        only(classes("snow no_snow cloud"))
    assert only(classes("snow no_snow cloud"), snow_codes="0", no_snow_codes="1") == [1, 0, U]


def test_day_bits_of_255_that_were_masked_are_not_bare():
    layers = {"Maximum_Snow_Extent": [25, 200, 200], "Eight_Day_Snow_Cover": [0, 255, 3]}
    data = xr.merge(row(values, name=name) for name, values in layers.items())
    data = data.where(data != 255)
    assert only(data.assign_coords(time=pd.to_datetime(["2020-01-09"]))) == [0, 1, 1]
    assert months(data.assign_coords(time=pd.to_datetime(["2020-01-25"])))["2020-01"] == [[U, U, 1]]
