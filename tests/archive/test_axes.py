"""Axes, their units and the coordinate system are read together."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

import snowchain
from builders import write_map
from snowchain.errors import InputError


def on_axes(attrs=None, **axes):
    """Each axis is its values, or its values and units."""
    coords = {
        name: (name, axis[0], {"units": axis[1]}) if isinstance(axis, tuple) else (name, axis)
        for name, axis in axes.items()
    }
    shape = [len(axis[1]) for axis in coords.values()]
    array = xr.DataArray(np.zeros(shape, "uint8"), coords, list(axes), "snow", attrs)
    return array.expand_dims(time=pd.to_datetime(["2020-01-01"]))


@pytest.mark.parametrize(
    "array",
    [
        on_axes(y=[0.5, 1.5], x=[0.5, 1.5]),
        on_axes(y=[0, 1], x=[0, 1]),
        on_axes(y=([20, 10], "km"), x=([10, 20], "km")),
        on_axes({"crs": "EPSG:32639"}, y=[0.5, 1.5], x=[0.5, 1.5]),
        on_axes({"crs": "EPSG:32639"}, y=[36, 35.9], x=[50, 50.1]),
    ],
    ids=["centres", "indices", "kilometres", "numbers in UTM", "degrees in UTM"],
)
def test_axes_that_do_not_fit_their_system_are_refused(array):
    with pytest.raises(InputError, match="--crs"):
        snowchain.composite(array)


def test_a_geotiff_in_degrees_that_claims_a_projection(tmp_path):
    transform = rasterio.Affine(0.1, 0, 50, 0, -0.1, 36)
    path = write_map(tmp_path / "snow_2020-01.tif", [[0, 1]], transform=transform)
    with pytest.raises(InputError, match="--crs EPSG:4326"):
        snowchain.composite(path)
    assert snowchain.composite(path, crs="EPSG:4326").rio.transform() == transform


@pytest.mark.parametrize(
    ("lon", "west"),
    [
        ([359, 0, 1], -1.5),
        (([111, 110], "degrees_west"), -111.5),
        ((np.radians([50, 51]), "radians"), 49.5),
    ],
)
def test_longitudes(lon, west):
    found = snowchain.composite(on_axes(lat=[36, 35], lon=lon))
    assert found.rio.bounds()[0] == pytest.approx(west)


def test_stackstac_labels_cells_by_their_corners():
    grid = {"crs": "EPSG:32639", "transform": rasterio.Affine(500, 0, 5e5, 0, -500, 4e6)}
    array = on_axes(grid, y=[4e6, 4e6 - 500], x=[5e5, 500_500])
    assert snowchain.composite(array).rio.transform() == grid["transform"]


def test_xee_leaves_the_system_of_the_source_on_a_variable():
    source = {"crs": "EPSG:32638", "crs_transform": [20, 0, 3e5, 0, -20, 4e6]}
    projected = on_axes(source, X=[5e5, 500_500], Y=[4e6, 4_000_500]).to_dataset()
    assert snowchain.composite(projected.assign_attrs(crs="EPSG:32639")).rio.crs == "EPSG:32639"
    assert (
        snowchain.composite(on_axes(source, lon=[50, 50.1], lat=[35, 35.1])).rio.crs == "EPSG:4326"
    )


def test_a_rotated_pole_is_kept_through_a_whole_run(tmp_path):
    pole = {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": 39.25,
        "grid_north_pole_longitude": -162.0,
    }
    axes = {
        "time": pd.date_range("2015-01-01", periods=25, freq="MS"),
        "rlat": ("rlat", [-5, -4.9], {"axis": "Y"}),
        "rlon": ("rlon", [-6, -5.9], {"axis": "X"}),
    }
    snow = np.random.default_rng(0).integers(0, 2, (25, 2, 2))
    data = xr.Dataset(
        {"snow": (list(axes), snow, {"grid_mapping": "pole"}), "pole": ((), 0, pole)}, axes
    )
    data.to_netcdf(tmp_path / "a.nc")
    snowchain.run(tmp_path / "a.nc", method="classic", out=tmp_path / "out")
    with rasterio.open(tmp_path / "out/probability_2017-02.tif") as file:
        (longitude,), (latitude,) = rasterio.warp.transform(file.crs, "EPSG:4326", [-6], [-5])
    assert (longitude, latitude) == pytest.approx((9.5, 45.4), abs=0.1)  # near Milan
