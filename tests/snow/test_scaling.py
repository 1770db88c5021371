"""Lazy graphs, tiling, and the same files from threads and processes."""

import pickle
import subprocess
import sys

import dask
import numpy as np
import psutil
import pytest
import rasterio
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st
from pyhdf.SD import SD, SDC

import snowchain
from builders import TRANSFORM, random_states, read_map, write_months
from safety import contents, maximum, use_windows, write_days
from snowchain.archive.reading import WindowReader
from snowchain.grid import Grid, crs_text
from snowchain.parallel import processes
from snowchain.snow.engine import tiling

MODIS = "+proj=sinu +R=6371007.181"
EOS_HEADER = """GROUP=GridStructure
\tGROUP=GRID_1
\t\tGridName="MOD_Grid_Snow_500m"
\t\tXDim=7
\t\tYDim=6
\t\tUpperLeftPointMtrs=(4447802.0,4447802.0)
\t\tLowerRightMtrs=(4451302.0,4444802.0)
\t\tProjection=GCTP_SNSOID
\t\tProjParams=(6371007.181000,0,0,0,0,0,0,0,0,0,0,0,0)
\t\tSphereCode=-1
\tEND_GROUP=GRID_1
END_GROUP=GridStructure
END
"""


@pytest.fixture(scope="module")
def scenes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scenes")
    return folder, write_days(folder, "2001-01-01", "2002-12-31", shape=(2, 3))


def test_building_graphs_reads_no_pixel_and_tasks_grow_with_the_files(scenes, monkeypatch):
    def too_early(*_, **__):
        raise AssertionError("computed while the graph was built")

    monkeypatch.setattr(WindowReader, "values", too_early)
    monkeypatch.setattr(tiling, "_MOST_MONTHS", 1)  # as on a large grid
    tasks = []
    for files in ("*_2001-*", "*"):
        with dask.config.set(scheduler=too_early):
            stack = snowchain.open_archive(scenes[0] / files)
            months = snowchain.composite(stack)
            model = snowchain.fit(months)
            results = stack, months, model.counts, snowchain.forecast(model, months)
        assert stack.dtype == months.dtype == np.uint8
        tasks.append([len(each.__dask_graph__()) for each in (*results, snowchain.maps(model))])
    assert all(0 < second <= 2 * first for first, second in zip(*tasks, strict=True))


def test_lazy_results_survive_pickling(scenes):
    folder, days = scenes
    months = snowchain.composite(folder / "*-0[12]-??.tif")
    again = pickle.loads(pickle.dumps(months))
    expected = maximum(each for date, each in days.items() if (date.year, date.month) == (2002, 2))
    np.testing.assert_array_equal(again[-1], expected)
    model = snowchain.fit(again, method="enhanced")
    for result in (model.counts, snowchain.forecast(model, again), snowchain.maps(model)):
        assert pickle.loads(pickle.dumps(result)).compute().identical(result.compute())


@pytest.mark.skipif(not psutil.POSIX, reason="counts POSIX descriptors")
def test_descriptors_end_where_they_began(scenes, tmp_path):
    counts = []
    for index, files in enumerate(("*2001-0[12]-*", "*")):
        months = snowchain.composite(scenes[0] / files, out=tmp_path / f"c{index}", workers=1)
        snowchain.fit(months, out=tmp_path / f"m{index}", workers=1)
        counts.append(psutil.Process().num_fds())
    assert counts[1] <= counts[0]


@given(
    shape=st.tuples(st.integers(1, 9000), st.integers(1, 9000)),
    cells=st.integers(0, 8_000_000),
    block=st.tuples(st.integers(1, 9000), st.integers(1, 9000)),
)
def test_windows_cover_the_grid_once_on_whole_tiles(shape, cells, block):
    windows = tiling.cut(Grid.from_transform(crs_text(32639), TRANSFORM, shape), cells, block)
    assert all(each.row % 256 == each.column % 256 == 0 for each in windows)
    assert max(each.height * each.width for each in windows) <= max(2 * cells, 256**2)
    rows, columns = ({each.ranges[axis] for each in windows} for axis in (0, 1))
    assert len(set(windows)) == len(windows) == len(rows) * len(columns)
    for spans, size in zip((rows, columns), shape, strict=True):
        starts, ends = zip(*sorted(spans), strict=True)
        assert (*starts, size) == (0, *ends)


def winters(folder, shape, **options):
    """January and February of four years: few files, and still something to test on."""
    for index, states in enumerate(random_states(8, shape).reshape(4, 2, *shape)):
        write_months(folder, states, f"{2001 + index}-01", **options)
    return folder


def every_step(cli, maps, out, *flags):
    cli("composite", maps, "--detail", "--out", out / "composites", *flags)
    cli("fit", maps, "--method", "enhanced", "--out", out / "model", *flags)
    cli("maps", out / "model", "--out", out / "maps", *flags)
    cli("forecast", out / "model", maps, "--out", out / "forecast", *flags)
    cli("hindcast", maps, "--out", out / "hindcast", *flags)


def test_one_thread_and_several_write_identical_files(cli, tmp_path, monkeypatch):
    use_windows(monkeypatch, 256, 256)
    maps, out = winters(tmp_path / "in", (3, 520)), tmp_path / "out"
    every_step(cli, maps, out, "--workers", 1)
    out.rename(tmp_path / "one")
    every_step(cli, maps, out, "--workers", 3)
    assert contents(out) == contents(tmp_path / "one")


def tasks_sent_to_processes(monkeypatch):
    """The caller leaves them all to the others, as it would else finish so small a job alone."""
    sent, run = [], processes._Offer.run

    def only_elsewhere(offer, process=None):
        return process is not None and not sent.append(offer) and run(offer, process)

    monkeypatch.setattr(processes._Offer, "run", only_elsewhere)
    return sent


def test_so_does_an_extra_process_on_many_scenes(cli, tmp_path, monkeypatch):
    maps, sent = winters(tmp_path / "in", (3, 20)), tasks_sent_to_processes(monkeypatch)
    cli("composite", maps, "--workers", 1, "--out", tmp_path / "one")
    monkeypatch.setattr("snowchain.snow.composite.staging.MANY_SCENES", 0)
    monkeypatch.setattr(tiling, "_MOST_MONTHS", 1)
    cli("composite", maps, "--workers", 2, "--out", tmp_path / "two")
    assert len(sent) == 8
    assert contents(tmp_path / "two") == contents(tmp_path / "one")


def test_so_does_a_whole_run_in_two_processes(cli, tmp_path, monkeypatch):
    use_windows(monkeypatch, 256, 256)
    maps, out = tmp_path / "in", tmp_path / "out"
    write_months(maps, random_states(60, (3, 520)), "2001-01")
    cli("run", maps, "--method", "enhanced", "--workers", 1, "--out", out)
    out.rename(tmp_path / "one")
    sent = tasks_sent_to_processes(monkeypatch)
    monkeypatch.setattr("snowchain.workflow.snow._LONG_JOB_CELLS", 0)
    cli("run", maps, "--method", "enhanced", "--workers", 2, "--out", out)
    assert len(sent) > 5 * 3
    differing = ("study.toml", "provenance.json", "report.html", "snowchain.qgz", "zones.gpkg")
    assert contents(out, differing) == contents(tmp_path / "one", differing)


def test_the_tasks_of_a_run_load_no_pandas():
    """It would add a third to the memory that each worker process starts with."""
    modules = "snowchain.snow.evaluate.scorer, snowchain.snow.history.sums"
    code = f"import sys, {modules}, snowchain.snow.forecast.sums; sys.exit('pandas' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_so_do_worker_processes_on_native_granules(cli, tmp_path, monkeypatch):
    states = random_states(12, unknown=0.7)
    (tmp_path / "in").mkdir()
    for day, state in zip(range(1, 91, 8), states, strict=True):
        path = tmp_path / f"in/MOD10A1.A2001{day:03d}.h22v05.061.2020001000000.hdf"
        file = SD(str(path), SDC.WRITE | SDC.CREATE)
        file.attr("StructMetadata.0").set(SDC.CHAR, EOS_HEADER)
        layer = file.create("NDSI_Snow_Cover", SDC.UINT8, state.shape)
        layer[:] = np.where(state == 255, 250, state * 80).astype(np.uint8)
        layer.endaccess()
        file.end()
    sent = tasks_sent_to_processes(monkeypatch)
    monkeypatch.setattr(tiling, "_MOST_MONTHS", 1)
    for name, workers in (("one", 1), ("threads", 2), ("processes", 2)):
        if name == "processes":
            monkeypatch.setattr("snowchain.archive.opening._CELLS_WORTH_PROCESSES", 0)
        cli("composite", tmp_path / "in", "--workers", workers, "--out", tmp_path / name)
        assert contents(tmp_path / name) == contents(tmp_path / "one")
        assert bool(sent) == (name == "processes")
    np.testing.assert_array_equal(read_map(tmp_path / "one/snow_2001-01.tif"), maximum(states[:4]))


@pytest.mark.parametrize("shape", [(1, 1), (2, 3)])
def test_tiny_sinusoidal_maps_keep_their_place_through_every_step(cli, tmp_path, shape):
    transform = Affine(463.312716528, 0, 4447802.078667, 0, -463.312716528, 4447802.078667)
    maps = winters(tmp_path / "in", shape, crs=MODIS, transform=transform)
    every_step(cli, maps, tmp_path / "out")
    paths = list((tmp_path / "out").rglob("*.tif"))
    assert len({path.parent for path in paths}) == 5
    for path in paths:
        with rasterio.open(path) as file:
            assert (file.shape, file.transform, file.crs) == (shape, transform, crs_text(MODIS))
