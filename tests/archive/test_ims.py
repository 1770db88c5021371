"""IMS in every form that NSIDC serves."""

import netCDF4
import numpy as np
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio.transform import from_origin

import snowchain
from builders import write_map
from producers import (
    POLAR,
    U,
    add_variable,
    days,
    early_ims_text,
    gzipped,
    ims_text,
    months,
    notices,
    value_at,
)
from snowchain.archive import first_layer, readers
from snowchain.errors import InputError
from snowchain.grid import Window

STATES = np.array([U, U, 0, U, 1], np.uint8)
CODES = np.random.default_rng(0).integers(0, 5, (1024, 1024), np.uint8)
NAME = "ims2016001_24km_v1.3.asc"
FINE = POLAR + "+a=6378137 +b=6356257"


def write(path, content):
    path.write_bytes(content)
    return path


@pytest.mark.parametrize("pack", [gzipped, lambda path: path.rename(f"{path}.gz"), str])
def test_ascii_is_turned_north_up(tmp_path, pack):
    pack(write(tmp_path / NAME, ims_text(CODES)))
    np.testing.assert_array_equal(snowchain.open_archive(tmp_path)[0], STATES[CODES])


@settings(max_examples=25)
@given(
    st.sampled_from(["\n", "\r\n", " \n"]),
    st.integers(2, 60),
    st.builds(Window, *[st.integers(0, 512)] * 2, *[st.integers(1, 512)] * 2),
    st.booleans(),
)
def test_any_window_under_any_header(tmp_path_factory, newline, header_lines, window, is_trimmed):
    text = ims_text(CODES, newline=newline, header_lines=header_lines)
    path = write(tmp_path_factory.getbasetemp() / NAME, text.rstrip() if is_trimmed else text)
    layer = first_layer(path)
    with readers.opened(layer) as read:
        np.testing.assert_array_equal(layer.layout.read(read, [0], window)[0], CODES[window.slices])


@settings(max_examples=25)
@given(st.integers(0, 1024 * 1025), st.sampled_from(["cut", "drop", "add", "garble"]))
def test_damage_anywhere_is_never_read_as_a_map(tmp_path_factory, back, damage):
    text = ims_text(CODES)
    at = len(text) - max(back, 2)
    tail = {
        "cut": b"",
        "drop": text[at + 1 :],
        "add": b"4" + text[at:],
        "garble": b"x" + text[at + 1 :],
    }
    with pytest.raises(InputError, match="cannot be read"):
        months(write(tmp_path_factory.getbasetemp() / NAME, text[:at] + tail[damage]))


def test_the_4_km_grid_puts_damavand_in_its_place(tmp_path):
    x, y = pyproj.Proj(FINE)(52.11, 35.95)
    codes = np.full((6144, 6144), 2, np.uint8)
    codes[int((12_288_000 - y) // 4000), int((x + 12_288_000) // 4000)] = 4
    write(tmp_path / "ims2016001_00UTC_4km_v1.3.asc", ims_text(codes))
    assert value_at(snowchain.open_archive(tmp_path), 52.11, 35.95) == 1


def test_the_1_km_grid_is_known_by_its_rows(tmp_path):
    grid = first_layer(write(tmp_path / NAME, ims_text(np.ones((2, 24576), np.uint8)))).grid
    assert (grid.shape, grid.bounds) == ((24576,) * 2, (-12288e3, -12288e3, 12288e3, 12288e3))


def test_the_early_layout_borrows_coasts_from_a_later_file(tmp_path):
    early = np.zeros((1024, 1024), np.uint8)
    early[400, 500:502] = 165, 164
    path = write(tmp_path / "ims1997127_24km_v1.1.asc", early_ims_text(early))
    alone = snowchain.open_archive(path).values[0]
    assert (alone[400, 500:504].tolist(), alone[0, 0]) == ([1, U, 0, 0], U)
    assert "sea reads as no snow" in notices(path)
    later = np.ones((1024, 1024), np.uint8)
    later[400, 503] = 4
    write(tmp_path / NAME, ims_text(later))
    assert snowchain.open_archive(tmp_path).values[0, 400, 500:504].tolist() == [1, U, U, 0]


def test_the_name_dates_a_file_before_its_header(tmp_path):
    path = write(tmp_path / NAME, ims_text(CODES, logged="2015365"))
    assert "2015-12-31 inside" in notices(path)
    assert snowchain.composite(path).month.item() == "2016-01"
    assert snowchain.composite(path.rename(tmp_path / "chart.asc")).month.item() == "2015-12"


@pytest.mark.parametrize("pack", [gzipped, str])
def test_geotiff(tmp_path, pack):
    path = tmp_path / "ims2016001_4km_GIS_v1.3.tif"
    pack(write_map(path, [range(5)], crs=FINE, transform=from_origin(0, 0, 4e3, 4e3), nodata=0))
    assert days(tmp_path) == {"2016-01-01": [STATES.tolist()]}


@pytest.mark.parametrize("pack", [gzipped, str])
def test_netcdf(tmp_path, pack):
    x, y = pyproj.Proj(FINE)(52.11, 35.95)
    path = tmp_path / "ims2016001_4km_v1.3.nc"
    with netCDF4.Dataset(path, "w") as file:
        add_variable(
            file, "time", [1451606400], ["time"], units="seconds since 1970-01-01T00:00:00Z"
        )
        add_variable(file, "x", [x, x + 4000], ["x"], units="m")
        add_variable(file, "y", [y - 4000, y], ["y"], units="m")
        add_variable(file, "projection", np.int8(0), [], proj4=FINE)
        add_variable(
            file, "IMS_Surface_Values", np.array([[[1, 3], [4, 2]]], "i1"), ["time", "y", "x"],
            grid_mapping="projection",
        )  # fmt: skip
    pack(path)
    assert days(tmp_path) == {"2016-01-01": [[1, 0], [U, U]]}
    assert value_at(snowchain.open_archive(tmp_path), 52.11, 35.95) == 1
