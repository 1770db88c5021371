"""Whatever the source's axes, tiles and projection, cells land in the right place."""

import itertools

import geopandas
import numpy as np
import pyproj
import pytest
import rasterio.warp
import shapely
import xarray as xr
from affine import Affine
from rasterio.transform import from_origin

import snowchain
from builders import TRANSFORM, read_map, write_map
from producers import (
    SINUSOIDAL,
    U,
    cube,
    days,
    months,
    notices,
    only,
    shifted,
    value_at,
    write_modis,
)
from snowchain.archive.readers.tiff import Tiff
from snowchain.errors import InputError, SettingsError

MAP = "snow_2020-01-31.tif"
FIELD = np.random.default_rng(0).integers(0, 2, (30, 40), np.uint8)


def test_a_rounding_error_is_the_same_grid(tmp_path):
    for day, offset in ((1, 0), (2, 1e-12)):
        transform = from_origin(50 + offset, 30, 1, 1)
        write_map(tmp_path / f"2020-01-0{day}.tif", [[0, 1]], crs=4326, transform=transform)
    assert snowchain.open_archive(tmp_path).shape == (2, 1, 2)


@pytest.mark.parametrize(
    ("odd", "message"),
    [
        ({"transform": shifted(0.5)}, "0.000 rows and 0.500 columns"),
        ({"transform": shifted(cell=250)}, "cells of 250 m"),
        ({"transform": shifted(3)}, "differ in extent"),
        ({"crs": "EPSG:32640"}, "EPSG:32640"),
    ],
)
def test_another_grid_is_named_with_the_way_to_resample(tmp_path, odd, message):
    write_map(tmp_path / "2020-01-01.tif", [[0, 1]], **odd)
    for day in (2, 3):
        write_map(tmp_path / f"2020-01-0{day}.tif", [[0, 1]])
    with pytest.raises(InputError, match=r"2020-01-01\.tif is .*--like") as refusal:
        months(tmp_path)
    assert message in str(refusal.value)


def test_damavand_lies_in_its_modis_cell(tmp_path):
    cover = np.zeros((2400, 2400), np.uint8)
    cover[971, 524] = 80
    write_modis(tmp_path, "MOD10A1", "2020001", tile=(22, 5), NDSI_Snow_Cover=cover)
    stack = snowchain.open_archive(tmp_path)
    assert value_at(stack, 52.11, 35.95) == 1
    assert stack.rio.resolution() == pytest.approx((463.3127165, -463.3127165))


def test_an_ellipsoid_on_modis_cells_draws_a_warning_that_crs_settles(tmp_path):
    transform = from_origin(4690717.5 - 200, 3997462.1 + 200, 463.3127165, 463.3127165)
    path = write_map(tmp_path / MAP, [[1]], crs="ESRI:54008", transform=transform)
    assert "15 to 19 km" in notices(path)
    assert not notices(path, crs=SINUSOIDAL)
    assert value_at(snowchain.open_archive(path, crs=SINUSOIDAL), 52.11, 35.95) == 1


@pytest.mark.parametrize("shape", [(1, 1), (2, 3)])
def test_composites_keep_a_tiny_sinusoidal_grid(cli, tmp_path, shape):
    transform = from_origin(4447802.079, 4447802.079, 463.3127165, 463.3127165)
    path = write_map(tmp_path / MAP, np.ones(shape, "uint8"), crs=SINUSOIDAL, transform=transform)
    cli("composite", path, "--out", tmp_path / "out")
    again = snowchain.composite(snowchain.open_archive(path).compute())
    with rasterio.open(tmp_path / "out/snow_2020-01.tif") as file:
        assert file.crs == again.rio.crs == rasterio.CRS.from_string(SINUSOIDAL)
        assert file.transform == transform
        assert again.rio.transform().almost_equals(transform)


def test_tiles_join_and_a_missing_one_is_unknown(tmp_path):
    for tile, cover in (((22, 5), 80), ((23, 5), 0), ((23, 6), 80)):
        write_modis(tmp_path, "MOD10A1", "2020001", tile=tile, NDSI_Snow_Cover=[cover])
    write_modis(tmp_path, "MOD10A1", "2020002", tile=(22, 6), NDSI_Snow_Cover=[0])
    assert days(tmp_path) == {"2020-01-01": [[1, 0], [U, 1]], "2020-01-02": [[U, U], [0, U]]}


def test_a_tiles_fill_does_not_cover_its_neighbour(tmp_path):
    name = "MOD10A1_A2020056_h{}v11_006_2020058043559_NDSI_Snow_Cover.tif"
    write_map(tmp_path / name.format(11), [[80, 0, 255, 255]], nodata=None)
    write_map(tmp_path / name.format(12), [[255, 80, 0, 0]], nodata=None, transform=shifted(1.3))
    assert only(tmp_path) == [1, 0, 1, 0, 0]
    assert "at most 0.30 of a cell" in notices(tmp_path)


def test_the_parts_of_an_earth_engine_export_join(tmp_path):
    for column in (0, 20):
        path = tmp_path / f"snow_2020_01_31-0000000000-00000000{column:02}.tif"
        write_map(path, FIELD[:, column : column + 20], transform=shifted(column))
    assert days(tmp_path) == {"2020-01-31": FIELD.tolist()}


@pytest.mark.parametrize("order", list(itertools.permutations(["time", "lat", "lon"])))
@pytest.mark.parametrize(("rows", "columns"), list(itertools.product([1, -1], repeat=2)))
def test_any_order_and_direction_of_axes(tmp_path, order, rows, columns):
    maps = [[[1, 0, 0], [0, 0, U]], [[0, 1, 1], [0, 0, 0]]]
    array = cube(maps, ["2020-01-01", "2020-01-02"], [31.5, 30.5], [50.5, 51.5, 52.5])
    array[:, ::rows, ::columns].transpose(*order).to_netcdf(tmp_path / "snow.nc")
    stack = snowchain.open_archive(tmp_path)
    assert stack.values.tolist() == maps
    assert (stack.rio.crs.to_epsg(), stack.rio.transform()) == (4326, from_origin(50, 32, 1, 1))


def test_a_south_up_geotiff(tmp_path):
    write_map(tmp_path / MAP, FIELD[::-1], transform=Affine(500, 0, 400_000, 0, 500, 3_585_000))
    stack = snowchain.open_archive(tmp_path)
    assert (stack.values[0].tolist(), stack.rio.transform()) == (FIELD.tolist(), TRANSFORM)


@pytest.mark.parametrize(
    "longitudes",
    [np.arange(360), np.arange(360)[::-1] + 0.5, np.arange(240, 270), np.arange(-180, 180)],
)
def test_any_convention_of_longitude(longitudes):
    snow = np.tile(abs(longitudes % 360 - 250) < 3, (2, 1))
    stack = snowchain.open_archive(cube(snow, lat=[40, 41], lon=longitudes)).compute()
    assert [value_at(stack, longitude, 40) for longitude in (-115, -110, -105)] == [0, 1, 0]


def test_zones_across_greenwich_on_a_grid_from_0_to_360():
    snow = np.tile(np.isin(np.arange(360), (358, 1)), (2, 1))
    zones = geopandas.GeoDataFrame(geometry=[shapely.box(-2.9, 39.6, 1.9, 40.4)], crs=4326)
    array = cube(snow, lat=[40, 41], lon=np.arange(360) + 0.5)
    assert only(array, zones=zones) == [0, 1, 0, 0, 1]


def test_projected_axes_in_kilometres():
    axes = {
        "y": ("y", [3599.75, 3599.25], {"units": "km"}),
        "x": ("x", [400.25, 400.75], {"units": "km"}),
    }
    array = xr.DataArray(
        np.eye(2, dtype="uint8"), {**axes, "time": np.datetime64("2020-01-31")}, ["y", "x"]
    )
    assert snowchain.open_archive(array, crs=32639).rio.transform() == TRANSFORM


def test_only_the_zones_window_is_read(tmp_path, monkeypatch):
    write_map(tmp_path / "h01v01_2020-01-31.tif", FIELD)
    write_map(tmp_path / "h02v01_2020-01-31.tif", FIELD, transform=shifted(40))
    box = shapely.box(402_510, 3_596_510, 404_490, 3_598_990)
    zones = geopandas.GeoDataFrame(geometry=[box], crs=32639).to_crs(4326)
    windows, read = [], Tiff.read
    monkeypatch.setattr(Tiff, "read", lambda *a: windows.append(a[2]) or read(*a))
    assert months(tmp_path, zones=zones) == {"2020-01": FIELD[2:7, 5:9].tolist()}
    assert windows == [(2, 5, 5, 4)]


def nearest(field, transform, crs, stack):
    """The source cell under each cell centre, one at a time."""
    move = pyproj.Transformer.from_crs(stack.rio.crs, crs, always_xy=True).transform

    def cell(x, y):
        row, column = rasterio.transform.rowcol(transform, *move(x, y))
        inside = 0 <= row < field.shape[0] and 0 <= column < field.shape[1]
        return field[row, column] if inside else U

    return [[cell(x, y) for x in stack.x.values] for y in stack.y.values]


@pytest.mark.parametrize(
    "target",
    [{"target_crs": "EPSG:4326", "resolution": 0.007}, {"resolution": 1300},
     {"target_crs": SINUSOIDAL, "resolution": 700}],
)  # fmt: skip
def test_resampling_takes_the_nearest_cell(tmp_path, target):
    transform = shifted(0.123, 0.456)
    stack = snowchain.open_archive(write_map(tmp_path / MAP, FIELD, transform=transform), **target)
    assert stack.values[0].tolist() == nearest(FIELD, transform, 32639, stack)
    assert (stack != U).mean() > 0.4


def test_like_brings_two_sensors_onto_one_grid(cli, tmp_path):
    coarse = from_origin(49.8, 32.6, 0.05, 0.05)
    write_map(tmp_path / "in/snow_2019-12-31.tif", FIELD, crs=4326, transform=coarse)
    like = write_map(tmp_path / "in" / MAP, FIELD)
    cli("composite", tmp_path / "in", "--like", like, "--out", tmp_path / "out")
    expected = nearest(FIELD, coarse, 4326, snowchain.open_archive(like))
    assert read_map(tmp_path / "out/snow_2019-12.tif").tolist() == expected
    assert read_map(tmp_path / "out/snow_2020-01.tif").tolist() == FIELD.tolist()


def test_a_target_that_makes_no_sense_is_refused(tmp_path):
    path = write_map(tmp_path / MAP, FIELD)
    with pytest.raises(InputError, match="none of the maps reaches"):
        months(path, like=write_map(tmp_path / "far.tif", FIELD, crs="EPSG:32610"))
    with pytest.raises(SettingsError, match="in degrees"):
        months(path, target_crs=4326, resolution=500)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transform": Affine(500, 100, 4e5, 100, -500, 36e5)}, "rotated"),
        ({"transform": None, "crs": None}, "no georeferencing"),
        ({"crs": 4326}, "in degrees, and its corner is at"),
    ],
)
def test_a_map_that_cannot_be_placed_is_refused(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        months(write_map(tmp_path / MAP, FIELD, **options))


def test_an_uneven_axis_is_refused():
    with pytest.raises(InputError, match="lon axis is not evenly spaced"):
        months(cube([0] * 6, lon=[50, 51, 53]))
