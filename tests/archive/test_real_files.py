"""Every real raster set through `composite`, against a plain reading of the same files."""

import gzip
import subprocess
import sys

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr

import snowchain
from builders import read_map
from producers import U, value_at


@pytest.fixture
def rasters(real_data):
    return real_data / "rasters"


@pytest.fixture
def composite(cli, tmp_path):
    def run(*arguments):
        cli("composite", *arguments, "--out", tmp_path / "out")
        return {path.stem[5:]: read_map(path) for path in sorted(tmp_path.glob("out/snow_*.tif"))}

    return run


def assert_maxima(found, dates, snow, bare):
    labels = pd.DatetimeIndex(dates).strftime("%Y-%m")
    assert list(found) == sorted(set(labels))
    for month, states in found.items():
        inside = labels == month
        expected = np.where(snow[inside].any(0), 1, np.where(bare[inside].any(0), 0, U))
        np.testing.assert_array_equal(states, expected)


@pytest.mark.parametrize("pattern", ["*.hdf", "*.tif", "*"])
def test_the_mod10a2_granule_has_its_known_counts(rasters, composite, pattern):
    states = composite(*(rasters / "mod10a2").glob(pattern))["2022-02"]
    counts = [(states == state).sum() for state in (0, 1, U)]
    assert counts == [3_300_539, 2_439_521, 9_591 + 7_547 + 2_802]


def test_the_granules_snow_days_add_up_to_its_known_bits(rasters):
    found = snowchain.composite(rasters / "mod10a2", detail=True).snow_days.values
    per_day = 215_813, 1_008_771, 1_790_673, 1_339_534, 649_812, 1_006_099, 662_382, 486_766
    assert (found.sum(), (found == 8).sum()) == (sum(per_day), 32_713)


def test_the_andean_tiles_join_without_seams(rasters, composite, tmp_path):
    states = composite(rasters / "mod10a1")["2020-02"]
    with rasterio.open(tmp_path / "out/snow_2020-02.tif") as file:
        rows, columns = np.mgrid[2200:2600, 5000:5700].reshape(2, -1)  # where four tiles meet
        x, y = rasterio.transform.xy(file.transform, rows, columns)
    best = np.full(rows.size, -1)
    for path in (rasters / "mod10a1").iterdir():
        with rasterio.open(path) as tile:
            row, column = np.array(rasterio.transform.rowcol(tile.transform, x, y))
            inside = (row >= 0) & (row < tile.height) & (column >= 0) & (column < tile.width)
            cover = tile.read(1)[row[inside], column[inside]]
        best[inside] = np.maximum(best[inside], np.where(cover > 100, -1, cover >= 40))
    np.testing.assert_array_equal(states[rows, columns], best % 256)
    assert (best[(columns > 5200) & (columns < 5350)] == -1).mean() < 0.01


PLACES = {
    (-42, 74): 1,  # Greenland
    (54.5, 32): 0,  # Yazd
    (51, 41): U,  # the Caspian
    (51.5, 27): U,  # the Persian Gulf
    (80.7, 7.6): 0,  # Sri Lanka
    (-155.6, 19.4): 0,  # Hawaii
    (38, 20.5): U,  # the Red Sea
}


def test_ims_lies_on_known_coasts_in_both_layouts(rasters, composite, tmp_path):
    found = composite(*(rasters / "ims").glob("*24km*"))
    assert list(found) == ["1997-02", "1997-05", "2016-01", "2017-04"]
    stack = snowchain.open_archive(tmp_path / "out").compute()
    for step in range(4):
        assert {place: value_at(stack[step:], *place) for place in PLACES} == PLACES
    text = gzip.decompress((rasters / "ims/ims2017107_24km_v1.3.asc.gz").read_bytes())
    assert (found["2017-04"] == 1).sum() == b"".join(text.splitlines()[30:]).count(b"4")


def test_ims_24_km_agrees_with_4_km_and_would_less_if_moved(rasters, composite, tmp_path):
    coarse = snowchain.open_archive(rasters / "ims/ims2017107_24km_v1.3.asc.gz")
    fine = composite(rasters / "ims/ims2017107_4km_v1.3.asc.gz")["2017-04"]
    with rasterio.open(tmp_path / "out/snow_2017-04.tif") as file:
        move = pyproj.Transformer.from_crs(coarse.rio.crs, file.crs, always_xy=True)
        x, y = move.transform(*np.meshgrid(coarse.x, coarse.y))
        cells = np.clip(rasterio.transform.rowcol(file.transform, x.ravel(), y.ravel()), 0, 6143)
    under, states = fine[tuple(cells)].reshape(1024, 1024), coarse.values[0]
    agreement = (under == states).mean()
    assert agreement > 0.98
    for shift in ((0, 1), (0, -1), (1, 0), (-1, 0)):
        assert (np.roll(under, shift, (0, 1)) == states).mean() < agreement


def test_noaa_weekly(rasters, composite):
    with xr.open_dataset(next((rasters / "noaa-weekly").iterdir())) as dataset:
        weeks = dataset.snow_cover_extent.sortby("y", ascending=False).load()
    found = composite(rasters / "noaa-weekly")
    assert_maxima(found, weeks.time.values, weeks.values == 1, weeks.values == 0)


def test_versoyen_beside_its_dem(rasters, composite):
    paths = sorted((rasters / "versoyen/scenes").iterdir())
    scenes = np.array([read_map(path) for path in paths])
    dates = [path.stem[-10:] for path in paths]
    assert_maxima(composite(rasters / "versoyen"), dates, scenes == 1, scenes == 0)


@pytest.mark.parametrize(
    ("source", "spelling", "most"), [("AMSR", "%Y%m%d", 240), ("ERA5", "%d-%b-%Y %H:%M:%S", 1e5)]
)
def test_panjshir_with_nothing_from_libtiff_on_the_screen(
    rasters, tmp_path, source, spelling, most
):
    (stack,), (listed,) = (rasters.glob(f"panjshir/*{source}*.{kind}") for kind in ("tif", "csv"))
    options = ["--dates", listed, "--threshold", 10, "--valid-range", 0, most, "--out", tmp_path]
    command = [sys.executable, "-m", "snowchain", "composite", stack, *options]
    said = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, check=True
    ).stderr
    assert "tiff" not in said.lower()
    assert all(line.startswith("Warning: ") for line in said.splitlines())
    with rasterio.open(stack) as file:
        water = file._read(
            list(file.indexes),
            np.empty((file.count, *file.shape), file.dtypes[0]),
            None,
            file.dtypes[0],
        )
    found = {path.stem[5:]: read_map(path) for path in sorted(tmp_path.glob("snow_*.tif"))}
    dates = pd.to_datetime(listed.read_text().splitlines(), format=spelling)
    assert_maxima(found, dates, (water >= 10) & (water <= most), (water >= 0) & (water < 10))
