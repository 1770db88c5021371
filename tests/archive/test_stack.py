"""The lazy stack: nothing early, nothing left open, and the same result however it runs."""

import pickle
import shutil

import dask
import numpy as np
import pandas as pd
import psutil
import pytest

import snowchain
from builders import read_map, write_map
from producers import U, cube, write_modis
from snowchain.archive import opening
from snowchain.archive.reading import WindowReader


def never(*_, **__):
    raise AssertionError("computed too early")


def test_nothing_is_read_while_the_graph_is_built_and_it_grows_in_step(tmp_path, monkeypatch):
    first = write_map(tmp_path / "first.tif", [[0, 1]])
    paths = [
        shutil.copy(first, tmp_path / f"{date:%Y%m%d}.tif")
        for date in pd.date_range("2001-01-01", periods=730)
    ]
    monkeypatch.setattr(WindowReader, "values", never)
    with dask.config.set(scheduler=never):
        for build in (snowchain.open_archive, snowchain.composite):
            half, whole = (len(build(paths[:count]).data.dask) for count in (365, 730))
            assert whole <= 2 * half


def test_a_lazy_array_stays_lazy():
    array = cube([0, 80, 250, 0]).chunk()
    with dask.config.set(scheduler=never):
        stack = snowchain.composite(array, threshold=40, valid_range=(0, 100))
        snowchain.composite(array, threshold=40)
    assert stack.values.tolist() == [[[0, 1], [U, 0]]]


@pytest.fixture(scope="module")
def granules(tmp_path_factory):
    folder = tmp_path_factory.mktemp("granules")
    covers = np.random.default_rng(0).choice([0, 80, 250], (60, 8, 8), p=[0.04, 0.02, 0.94])
    for day, cover in enumerate(covers, 2020001):
        write_modis(folder, "MOD10A1", day, NDSI_Snow_Cover=cover)
    expected = [
        np.where((month == 80).any(0), 1, np.where((month == 0).any(0), 0, U))
        for month in (covers[:31], covers[31:])
    ]
    return folder, np.array(expected)


def test_no_file_is_left_open(granules, tmp_path):
    cube([0, 1] * 4, ["2020-01-01", "2020-01-02"]).to_netcdf(tmp_path / "stack.nc")
    write_map(tmp_path / "stack.tif", [[[0]], [[1]]])
    snowchain.composite(granules[0]).compute()
    snowchain.composite(tmp_path / "stack.nc").compute()
    snowchain.composite(tmp_path / "stack.tif", dates=["2020-01-01", "2020-01-02"]).compute()
    still_open = [file.path for file in psutil.Process().open_files()]
    assert [path for path in still_open if path.startswith((str(tmp_path), str(granules[0])))] == []


def test_the_lazy_result_survives_pickling(granules):
    folder, expected = granules
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(snowchain.composite(folder))), expected)


def test_threads_and_processes_write_the_same_files(cli, granules, tmp_path, monkeypatch):
    folder, expected = granules
    monkeypatch.setattr("snowchain.snow.engine.tiling._MOST_MONTHS", 1)
    cli("composite", folder, "--workers", 1, "--out", tmp_path / "one")
    cli("composite", folder, "--workers", 3, "--out", tmp_path / "threads")
    monkeypatch.setattr(opening, "_CELLS_WORTH_PROCESSES", 0)
    monkeypatch.setattr(opening, "_HEADERS_PER_TASK", 20)
    cli("composite", folder, "--workers", 2, "--out", tmp_path / "processes")
    for month, states in zip(("2020-01", "2020-02"), expected, strict=True):
        paths = list(tmp_path.glob(f"*/snow_{month}.tif"))
        assert (len(paths), len({path.read_bytes() for path in paths})) == (3, 1)
        np.testing.assert_array_equal(read_map(paths[0]), states)
