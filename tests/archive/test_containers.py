"""One map in every container, and time axes as they are written."""

import netCDF4
import numpy as np
import pytest
import rasterio.shutil
import xarray as xr

import snowchain
from builders import TRANSFORM, write_map
from producers import (
    U,
    add_variable,
    cube,
    days,
    gzipped,
    months,
    notices,
    only,
    write_bands,
    write_modis,
)
from snowchain.errors import InputError

MAP = [[1, 0, U], [0, 0, 1]]
STACK = {"2020-01-31": [[1, 0], [U, 0]], "2020-02-01": [[0, 0], [1, 1]]}


def stack():
    return cube(list(STACK.values()), list(STACK))


@pytest.mark.parametrize(
    ("driver", "suffix"),
    [("GTiff", "TIF"), ("COG", "tiff"), ("AAIGrid", "asc"), ("AAIGrid", "txt"), ("ILWIS", "mpr"),
     ("HFA", "img"), ("netCDF", "nc")],
)  # fmt: skip
def test_what_gdal_writes(tmp_path, driver, suffix):
    folder = tmp_path / "نقشه های برف" / "سال 2020"
    folder.mkdir(parents=True)
    source = write_map(tmp_path / "source.tif", np.array(MAP, "int16"))
    rasterio.shutil.copy(source, folder / f"snow_20200131.{suffix}", driver=driver)
    assert days(folder.parent) == {"2020-01-31": MAP}
    found = snowchain.open_archive(folder)
    assert found.rio.transform().almost_equals(TRANSFORM)
    assert found.rio.crs.to_dict()["zone"] == 39


@pytest.mark.parametrize(
    ("domain", "span", "store", "stored"),
    [
        ("value", "0:1:offset=-1", "Byte", np.array([0, 1, 2], "u1")),
        ("bool", "0:1:offset=-1", "Byte", np.array([0, 1, 2], "u1")),
        ("image", "0:255:offset=0", "Byte", np.array([255, 0, 1], "u1")),
        ("value", "0:1:offset=0", "Int", np.array([-32767, 0, 1], "<i2")),
        ("value", "-999.9:999.9:0.1:offset=0", "Long", np.array([-2147483647, 0, 10], "<i4")),
        ("value", "0:1:0.001:offset=0", "Real", np.array([-1e308, 0, 1], "<f8")),
    ],
)
def test_an_undefined_ilwis_cell_is_not_zero(tmp_path, domain, span, store, stored):
    path = tmp_path / "20200131.mpr"
    rasterio.shutil.copy(write_map(tmp_path / "a.tif", [[0, 0, 0]]), path, driver="ILWIS")
    path.write_text(
        f"[Ilwis]\nType=BaseMap\n[BaseMap]\nType=Map\nDomain={domain}.dom\nRange={span}\n"
        "[Map]\nGeoRef=20200131.grf\nSize=1 3\nType=MapStore\n"
        f"[MapStore]\nData=20200131.mp#\nStructure=Line\nType={store}\n"
    )
    stored.tofile(path.with_suffix(".mp#"))
    assert only(path) == [U, 0, 1]


def write_esri(folder, cells, nodata="-9999", encoding="ascii"):
    header = "ncols 3\nnrows 1\nxllcorner 50\nyllcorner 30\ncellsize 1\nNODATA_value "
    (folder / "20200131.asc").write_text(f"{header}{nodata}\n{cells}\n", encoding)
    return folder


@pytest.mark.parametrize(
    ("gap", "nodata"),
    [("NA", "-9999"), ("nan", "-9999"), ("NA", "NA"), ("*", "*"), ("-3.4e+38", "-3.4e+38"),
     ("-9999,0", "-9999"), ("-1.7976931348623157e+308", "-1.7976931348623157e+308")],
)  # fmt: skip
def test_a_gap_in_an_esri_grid_is_not_zero(tmp_path, gap, nodata):
    assert only(write_esri(tmp_path, f"{gap} 0 1", nodata)) == [U, 0, 1]


@pytest.mark.parametrize("cells", ["1 1 0 1", "0 1", "0 x 1"])
def test_an_esri_grid_must_hold_the_numbers_that_it_promises(tmp_path, cells):
    with pytest.raises(InputError, match="cannot be read"):
        months(write_esri(tmp_path, cells))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_esri_grid_saved_as_unicode(tmp_path, encoding):
    assert only(write_esri(tmp_path, "0 0 1", encoding=encoding)) == [0, 0, 1]


def test_an_esri_grid_with_arcinfos_old_projection_file(tmp_path):
    (tmp_path / "20200131.prj").write_text("Projection UTM\nZone 39\nDatum WGS84\nUnits METERS\n")
    assert snowchain.open_archive(write_esri(tmp_path, "0 0 1")).rio.crs.to_dict()["zone"] == 39


def test_the_fourth_band_of_a_stack_is_no_mask(tmp_path):
    path = write_map(tmp_path / "stack.tif", [[[1]], [[1]], [[0]], [[0]]], nodata=None)
    dates = np.datetime64("2020-01-01") + np.arange(4)
    assert list(days(path, dates=dates, like=path).values()) == [[[1]], [[1]], [[0]], [[0]]]


def test_an_esri_grid_by_cell_centres_needs_a_crs(tmp_path):
    (tmp_path / "20200131.asc").write_text(
        "NCOLS 3\nNROWS 2\nXLLCENTER 400250\nYLLCENTER 3599250\nCELLSIZE 500\n"
        "NODATA_VALUE -9999\n1 0 -9999\n0 0 1\n"
    )
    with pytest.raises(InputError, match=r"no coordinate system.*--crs"):
        months(tmp_path)
    found = snowchain.open_archive(tmp_path, crs="EPSG:32639")
    assert (found.values.tolist(), found.rio.transform()) == ([MAP], TRANSFORM)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("snow.nc", lambda data, path: data.to_netcdf(path)),
        ("snow.nc", lambda data, path: data.astype("i2").to_netcdf(path, format="NETCDF3_CLASSIC")),
        ("snow.h5", lambda data, path: data.to_netcdf(path)),
        (
            "snow.zarr",
            lambda data, path: data.to_dataset().to_zarr(path, zarr_format=2, consolidated=False),
        ),
        (
            "snow.zarr",
            lambda data, path: data.to_dataset().to_zarr(path, zarr_format=3, consolidated=False),
        ),
    ],
)
def test_what_xarray_writes(tmp_path, name, save):
    save(stack(), tmp_path / name)
    assert days(tmp_path) == days(tmp_path / name) == STACK


@pytest.mark.parametrize("is_packed", [True, False])
@pytest.mark.parametrize("kind", ["hdf", "nc", "tif"])
def test_a_gz_whether_or_not_the_browser_unpacked_it(tmp_path, kind, is_packed):
    path = tmp_path / f"snow_20200131.{kind}"
    if kind == "hdf":
        path = write_modis(tmp_path, "MOD10A1", "2020031", NDSI_Snow_Cover=[80, 0])
    elif kind == "nc":
        cube([1, 0], lat=[30]).to_netcdf(path)
    else:
        write_map(path, [[1, 0]])
    path = gzipped(path) if is_packed else path.rename(f"{path}.gz")
    assert only(tmp_path) == [1, 0]
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("interleave", ["band", "pixel"])
@pytest.mark.parametrize("form", ["{}", "snow {}", "X{}"])
def test_band_descriptions_date_a_stack(tmp_path, form, interleave):
    bands = {form.format(date): values for date, values in STACK.items()}
    assert days(write_bands(tmp_path / "stack.tif", bands, interleave=interleave)) == STACK


def test_a_thousand_bands(tmp_path):
    states = np.random.default_rng(0).integers(0, 2, (1100, 2, 3), np.uint8)
    dates = np.datetime64("2000-01-01") + np.arange(1100)
    found = snowchain.open_archive(write_map(tmp_path / "stack.tif", states), dates=dates)
    np.testing.assert_array_equal(found, states)


def write_axis(path, values, **attributes):
    with netCDF4.Dataset(path, "w") as file:
        add_variable(file, "time", values, ["time"], **attributes)
        add_variable(file, "lat", [30.0, 31.0], ["lat"])
        add_variable(file, "lon", [50.0, 51.0], ["lon"])
        add_variable(file, "snow", np.ones((2, 2, 2), "u1"), ["time", "lat", "lon"])
    return path


@pytest.mark.parametrize(
    ("values", "attributes", "expected"),
    [
        ([23.5, 24.0], {"units": "hours since 2020-01-31"}, ["2020-01", "2020-02"]),
        ([0.5, 13.5], {"units": "months since 1999-12-01"}, ["1999-12", "2001-01"]),
        (
            [58, 59],
            {"units": "days since 2020-01-01", "calendar": "noleap"},
            ["2020-02", "2020-03"],
        ),
        (
            [59, 60],
            {"units": "days since 2020-01-01", "calendar": "360_day"},
            ["2020-02", "2020-03"],
        ),
    ],
)
def test_time_axes(tmp_path, values, attributes, expected):
    assert list(months(write_axis(tmp_path / "snow.nc", values, **attributes))) == expected


def test_a_list_of_dates_replaces_an_axis_that_cannot_be_read(tmp_path):
    path = write_axis(tmp_path / "snow.nc", [0, 1], units="days since the start")
    with pytest.raises(InputError, match=r"dates in 'time' cannot be read.*--dates"):
        months(path)
    assert list(days(path, dates=list(STACK))) == list(STACK)


def test_the_name_outranks_the_header_with_a_warning(tmp_path):
    stack()[0].to_netcdf(tmp_path / "snow_2021-05-05.nc")
    assert list(days(tmp_path)) == ["2021-05-05"]
    assert "2020-01-31 inside" in notices(tmp_path)


def test_several_variables_need_a_choice(tmp_path):
    xr.Dataset({"swe": stack(), "rain": stack() * 0}).to_netcdf(tmp_path / "model.nc")
    with pytest.raises(InputError, match=r"swe, rain\. Choose one with --variable"):
        months(tmp_path)
    with pytest.raises(InputError, match="Did you mean 'swe'"):
        months(tmp_path, variable="swee")
    assert days(tmp_path, variable="swe") == STACK
