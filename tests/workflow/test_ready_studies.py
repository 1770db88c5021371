"""Every file in workflows/ runs, on synthetic data laid out as it expects."""

import shutil
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from distributed import LocalCluster
from rasterio.transform import from_origin

from builders import random_states, read_map, read_scores, write_map

WORKFLOWS = Path(__file__).parents[2] / "workflows"
STATION_STUDIES = {
    "wetdry": "transitions",
    "drought": "spi",
    "hmm": "bic",
    "annual": "forecast",
    "runoff": "runoff_hindcast",
}
DEGREES = {"crs": "EPSG:4326", "transform": from_origin(50, 33, 0.05, 0.05)}
# Three days of each month, the last day among them, so that no month is unfinished.
ENDS = pd.date_range("2001-01-31", periods=38, freq="ME")
DAYS = [
    (index, end - pd.Timedelta(days=back)) for index, end in enumerate(ENDS) for back in (18, 9, 0)
]
STATES = random_states(38, unknown=0)


@pytest.fixture
def study(tmp_path):
    shutil.copytree(WORKFLOWS, tmp_path / "workflows")
    return lambda name: tmp_path / "workflows" / f"{name}.toml"


@pytest.fixture
def data(tmp_path):
    write_map(tmp_path / "data/dem.tif", np.linspace(900, 3000, 42).reshape(6, 7), **DEGREES)
    basin = geopandas.GeoDataFrame(
        {"name": ["A"]}, geometry=[shapely.box(50, 32.7, 50.35, 33)], crs=4326
    )
    basin.to_file(tmp_path / "data/basins.gpkg")
    return tmp_path / "data"


def write_modis(folder):
    for index, day in DAYS:
        name = f"MOD10A1.061_NDSI_Snow_Cover_doy{day:%Y%j}_aid0001.tif"
        write_map(folder / "modis" / name, STATES[index] * 60 + 10, **DEGREES)


def test_no_study_is_left_untested():
    # The last is run against the stand-in servers, in tests/download.
    snow = {"bahman-esfand", "modis-monthly", "avhrr", "cluster", "modis-to-viirs"}
    assert {path.stem for path in WORKFLOWS.glob("*.toml")} == snow | set(STATION_STUDIES)


@pytest.mark.parametrize(("name", "table"), STATION_STUDIES.items())
def test_station_study(cli, study, demo, tmp_path, name, table):
    shutil.copytree(demo / "stations", tmp_path / "snowchain-demo/stations")
    cli("run", study(name))
    assert len(pd.read_csv(tmp_path / f"results/{name}/{table}.csv")) > 1


def test_bahman_to_esfand(cli, study, beside_demo):
    cli("run", study("bahman-esfand"))
    scores = read_scores(beside_demo / "results/bahman-esfand/scores.csv", method="classic")
    assert set(scores.month) == {"all", "12"}
    assert set(scores.year) == {"all", "1379", "1380", "1381", "1382", "1383"}
    assert np.nanmax(read_map(beside_demo / "results/bahman-esfand/probability_1383-12.tif")) == 1


def test_modis_routine(cli, study, data):
    write_modis(data)
    cli("run", study("modis-monthly"))
    results = data.parent / "results/modis"
    np.testing.assert_array_equal(read_map(results / "composites/snow_2004-02.tif"), STATES[-1])
    assert np.isfinite(read_map(results / "probability_2004-03.tif")).all()


def test_avhrr_record(cli, study, data):
    axes = {"lat": 32.975 - 0.05 * np.arange(6), "lon": 50.025 + 0.05 * np.arange(7)}
    for index, day in DAYS:
        folder = data / f"snow-cci/{day:%Y/%m}"
        folder.mkdir(parents=True, exist_ok=True)
        cover = xr.DataArray([STATES[index] * 50 + 5], {"time": [day], **axes}, name="scfg")
        cover.to_netcdf(folder / f"{day:%Y%m%d}-ESACCI-L3C_SNOW-SCFG-AVHRR_MERGED-fv2.0.nc")
    cli("run", study("avhrr"))
    results = data.parent / "results/avhrr"
    np.testing.assert_array_equal(read_map(results / "composites/snow_2004-02.tif"), STATES[-1])
    assert np.isfinite(read_map(results / "probability_2004-04.tif")).all()


def test_cluster_study(cli, study, data):
    write_modis(data)
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        cli("run", study("cluster"), "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 0
    assert np.isfinite(read_map(data.parent / "results/cluster/probability_2004-03.tif")).all()
