"""Maps that users make: 0 and 1, depths, their own codes, and Earth Engine exports."""

import json

import numpy as np
import pytest
import rasterio

from builders import read_map, write_map
from producers import U, cube, days, months, notices, only, write_bands
from snowchain.errors import InputError, SettingsError

NAN = float("nan")
MAP = "snow_2020-01-31.tif"
EXPORT = "MOD10A1_2020_01_31.tif"


def write_row(path, row, dtype="uint8", **options):
    return write_map(path, np.array([row], dtype), **options)


@pytest.mark.parametrize(
    ("dtype", "gap", "nodata"),
    [
        ("uint8", 255, None),
        ("uint8", 9, 9),
        ("int8", -1, -1),
        ("int16", -9999, -9999),
        ("float32", NAN, None),
        ("float32", NAN, NAN),
        ("float32", -3.4028235e38, -3.4028235e38),
        ("float64", -9999, -9999),
    ],
)
def test_zero_and_one_in_any_type(tmp_path, dtype, gap, nodata):
    assert only(write_row(tmp_path / MAP, [0, 1, gap], dtype, nodata=nodata)) == [0, 1, U]


def test_true_and_false(tmp_path):
    array = cube(np.array([True, False, False, True]))
    array.to_netcdf(tmp_path / "snow.nc")
    assert days(array) == days(tmp_path) == {"2020-01-31": [[1, 0], [0, 1]]}


def test_a_mask_band_hides_cells(tmp_path):
    with rasterio.open(write_row(tmp_path / MAP, [0, 1, 0], nodata=None), "r+") as file:
        file.write_mask(np.array([[True, True, False]]))
    assert only(tmp_path) == [0, 1, U]


def test_a_stray_value_is_reported_with_its_file_and_count(cli, tmp_path):
    path = write_row(tmp_path / MAP, [0, 1, 7, 7])
    assert (
        f"{path} holds 7 in 2 cells"
        in cli("composite", path, "-o", tmp_path / "a", status=2).stderr
    )
    told = cli("composite", path, "--product", "binary", "-o", tmp_path / "b")
    assert f"7 in 2 cells of {path}" in told.stderr
    assert read_map(tmp_path / "b/snow_2020-01.tif").tolist() == [[0, 1, U, U]]


def test_a_fraction_is_not_taken_for_zero_and_one(tmp_path):
    with pytest.raises(InputError, match=r"holds 0\.5.*--threshold"):
        months(write_row(tmp_path / MAP, [0, 0.5, 1], "float32"))


@pytest.mark.parametrize("threshold", [0.7, np.float64(0.7)])
def test_a_float32_meets_the_threshold_that_it_was_rounded_from(tmp_path, threshold):
    path = write_row(tmp_path / MAP, [0, 0.69, 0.7, 1, NAN, -9999, np.inf], "float32", nodata=None)
    assert only(path, threshold=threshold) == [0, 0, 1, 1, U, U, U]


def test_scale_and_offset_apply_before_the_threshold(tmp_path):
    stored = np.array([59, 60, 32767, 0], "int16")
    with rasterio.open(write_row(tmp_path / MAP, stored, "int16", nodata=32767), "r+") as file:
        file.scales, file.offsets = (0.01,), (0.1,)
    packing = {"scale_factor": np.float32(0.01), "add_offset": 0.1, "_FillValue": np.int16(32767)}
    cube(stored, **packing).to_netcdf(tmp_path / "depth.nc")
    assert only(tmp_path / MAP, threshold=0.7) == [0, 1, U, 0]
    assert months(tmp_path / "depth.nc", threshold=0.7)["2020-01"] == [[0, 1], [U, 0]]


def test_a_valid_range_is_given_or_read_from_the_file(tmp_path):
    path = write_row(tmp_path / MAP, [0, 10, 240, 248])
    assert only(path, threshold=10, valid_range=(0, 240)) == [0, 1, 1, U]
    array = cube([0, 10, 240, 248], valid_range=np.array([0, 240], "uint8"))
    assert months(array, threshold=10)["2020-01"] == [[0, 1], [1, U]]


@pytest.mark.parametrize(("row", "flag"), [([0, 80, 250], "250"), ([0, 80, 700, 9999], "9999")])
def test_a_flag_that_passes_the_threshold_draws_a_warning(tmp_path, row, flag):
    path = write_row(tmp_path / MAP, row, "int16")
    assert f"{flag} in maps such as {MAP} count as snow" in notices(path, threshold=40)
    assert not notices(path, threshold=40, valid_range=(0, 100))


def test_deep_snow_draws_none(tmp_path):
    assert not notices(write_row(tmp_path / MAP, [0, 80, 150, 250]), threshold=40)


def test_the_users_own_codes(cli, tmp_path):
    path = write_row(tmp_path / MAP, [0, 100, 205, 3, 5, 6])
    cli("composite", path, "--snow-codes", "100,3-5", "--no-snow-codes", "۰", "-o", tmp_path / "a")
    assert read_map(tmp_path / "a/snow_2020-01.tif").tolist() == [[0, 1, U, 1, 1, U]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"product": "continuous"}, "needs --threshold"),
        ({"product": "MOD10A"}, "Did you mean"),
        ({"product": "MOD10A1.004"}, "no collection"),
        ({"snow_codes": "1"}, "together"),
        ({"snow_codes": "1-3", "no_snow_codes": [0, 2]}, "share a code"),
        ({"snow_codes": "snow", "no_snow_codes": 0}, "not a list of codes"),
        ({"threshold": NAN}, "must be a number"),
        ({"threshold": 5, "valid_range": (9, 0)}, "low end first"),
        ({"threshold": 300}, "inside that range"),
        ({"merge": "all"}, "either, both"),
        ({"min_snow_days": 32}, "Give 1 to 31"),
        ({"nodata": "zero"}, "a number, or none"),
        ({"target_crs": 4326}, "needs --resolution"),
        ({"treshold": 1}, "Did you mean 'threshold'"),
    ],
)
def test_options_that_cannot_be_used(tmp_path, options, message):
    with pytest.raises(SettingsError, match=message):
        months(write_row(tmp_path / MAP, [0, 1]), **options)


@pytest.mark.parametrize(("dtype", "nodata"), [("uint8", None), ("uint8", 0), ("float32", None)])
def test_the_class_band_tells_cloud_from_bare_ground(tmp_path, dtype, nodata):
    bands = {"NDSI_Snow_Cover": [[0, 0, 80]], "NDSI_Snow_Cover_Class": [[250, 0, 0]]}
    path = write_bands(tmp_path / EXPORT, bands, dtype, nodata=nodata)
    assert only(path) == [U, 0, 1]
    assert "cloud" not in notices(path)


def test_class_bands_in_files_of_their_own_stay_with_their_folder(tmp_path):
    for folder, cover, classes in (("aqua", [0, 0], [250, 250]), ("terra", [0, 80], [0, 0])):
        write_row(tmp_path / folder / "NDSI_Snow_Cover_2020_01_31.tif", cover, nodata=None)
        write_row(tmp_path / folder / "NDSI_Snow_Cover_Class_2020_01_31.tif", classes, nodata=None)
    assert only(tmp_path) == [0, 1]


def test_an_export_that_may_hide_cloud_draws_a_warning(tmp_path):
    assert "cloud may have been saved as 0" in notices(
        write_row(tmp_path / EXPORT, [0, 0, 80], nodata=None)
    )


def test_a_float_export_marks_cloud_with_nan(tmp_path):
    path = write_row(tmp_path / EXPORT, [NAN, 0, 80], "float32", nodata=None)
    assert only(path) == [U, 0, 1]
    assert "cloud" not in notices(path)


def test_nodata_of_zero_stops_until_the_user_decides(tmp_path):
    path = write_row(tmp_path / EXPORT, [0, 80], nodata=0)
    with pytest.raises(InputError, match="--nodata none"):
        months(path)
    assert only(path, nodata="none") == [0, 1]
    assert only(path, nodata=0) == [U, 1]


def test_a_collection_flattened_to_bands(tmp_path):
    bands = {
        "2020_01_31_NDSI_Snow_Cover": [[0, 80]],
        "2020_01_31_NDSI_Snow_Cover_Class": [[250, 0]],
        "2020_02_01_NDSI_Snow_Cover": [[0, 0]],
        "2020_02_01_NDSI_Snow_Cover_Class": [[0, 250]],
    }
    path = write_bands(tmp_path / "export.tif", bands, nodata=None)
    assert days(path) == {"2020-01-31": [[U, 1]], "2020-02-01": [[0, U]]}


def test_a_number_picks_a_band_that_lost_its_name(tmp_path):
    path = write_map(tmp_path / EXPORT, [[[3, 3, 3]], [[0, 80, 250]]])
    with pytest.raises(InputError, match="--variable NUMBER"):
        months(path)
    assert only(path, variable="2") == [0, 1, U]
    with pytest.raises(InputError, match="no band 3"):
        months(path, variable="3")


def test_a_thresholded_map_that_kept_the_products_name_draws_a_warning(tmp_path):
    path = write_bands(tmp_path / EXPORT, {"NDSI_Snow_Cover": [[0, 1, 255]]})
    assert "pass --product binary" in notices(path)
    assert only(path, product="binary") == [0, 1, U]


def test_collection_5_under_a_name_that_does_not_say_so_draws_a_warning(tmp_path):
    path = write_row(tmp_path / EXPORT, [25, 50, 200])
    assert "--product MOD10A1.005" in notices(path)
    assert only(path, product="MOD10A1.005") == [0, U, 1]


def test_an_index_from_zero_to_one_is_not_quietly_bare(cli, tmp_path):
    path = write_row(tmp_path / EXPORT, [0, 0.8], "float32")
    assert "are fractions" in cli("composite", path, "-o", tmp_path / "out", status=2).stderr
    assert only(path, product="continuous", threshold=0.4) == [0, 1]


def test_inspect_shows_depths_in_their_units(cli, tmp_path):
    path = write_row(tmp_path / MAP, [0, 0.25, 0.5, 2, NAN], "float32", nodata=None)
    found = json.loads(cli("inspect", path, "--threshold", 0.5, "--json").stdout)
    assert [tuple(code.values()) for code in found["products"][0]["codes"]] == [
        (0, 0.25, "no snow", "", 2),
        (0.5, 2, "snow", "", 2),
        (None, None, "unknown", "nodata", 1),
    ]
