"""A real Dask scheduler on loopback, with workers in processes and folders of their own."""

import os
import pickle
import socket
from unittest.mock import Mock

import distributed
import geopandas as gpd
import numpy as np
import psutil
import pytest
from shapely import box

import snowchain
from builders import random_states, read_map, write_map, write_months
from safety import contents, message_of, spoil_middle, use_windows, write_days
from snowchain import progress
from snowchain.errors import SnowchainError
from snowchain.parallel import computing, run_tasks

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
SHAPE = (12, 16)


def start(workers, **options):
    return distributed.LocalCluster(
        n_workers=workers, threads_per_worker=1, scheduler_port=0, memory_limit=0,
        scheduler_kwargs={"dashboard": False}, silence_logs=50, **LOOPBACK, **options,
    )  # fmt: skip


@pytest.fixture(scope="module")
def cluster():
    with start(2, processes=True) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    root = tmp_path_factory.mktemp("data")
    write_days(root / "scenes", "2001-01-08", "2004-02-28", 15, SHAPE)
    write_map(root / "dem.tif", np.linspace(900, 4000, 192, dtype="f4").reshape(SHAPE), nodata=None)
    zones = [box(400_000, 3_594_000, 405_000, 3_600_000), box(404_000, 3_596_000, 408e3, 3_599e3)]
    gpd.GeoSeries(zones, crs=32639).to_file(root / "zones.gpkg")
    return root


@pytest.fixture(autouse=True)
def several_tasks(monkeypatch, data):
    use_windows(monkeypatch, 6, 8)
    monkeypatch.setattr("snowchain.snow.engine.tiling._MOST_MONTHS", 4)
    monkeypatch.chdir(data)  # relative paths must not reach the workers


def tasks_done(cluster):
    return cluster.scheduler.n_tasks


@pytest.mark.parametrize(
    "command",
    [
        "composite scenes --detail --zones zones.gpkg",
        "fit scenes",
        "fit scenes --method enhanced --dem dem.tif",
        "forecast MODEL scenes --lead 2",
        "hindcast scenes --dem dem.tif --zones zones.gpkg",
        "run scenes --dem dem.tif --zones zones.gpkg",
    ],
)
def test_the_same_files_come_out(cli, cluster, tmp_path, command):
    if "MODEL" in command:
        snowchain.fit("scenes", method="enhanced", out=tmp_path / "model")
    arguments = [tmp_path / "model" if word == "MODEL" else word for word in command.split()]
    here = cli(*arguments, "--out", tmp_path / "out")
    (tmp_path / "out").rename(tmp_path / "here")
    before = tasks_done(cluster)
    there = cli(*arguments, "--out", tmp_path / "out", "--scheduler", cluster.scheduler_address)
    assert tasks_done(cluster) >= before + 4
    assert (there.stdout, there.stderr) == (here.stdout, here.stderr)
    # These record the address or the time.
    others = ("study.toml", "provenance.json", "report.html", "zones.gpkg", "snowchain.qgz")
    assert contents(tmp_path / "out", others) == contents(tmp_path / "here", others)


def test_a_damaged_file_is_named_or_skipped_whole(cli, cluster, tmp_path):
    maps = write_months(
        tmp_path / "in", random_states(3, (96, 100)), compress="deflate", blockysize=16
    )
    spoil_middle(maps / "snow_2001-02.tif")
    fit = "fit", maps, "--out", tmp_path / "model", "--scheduler", cluster.scheduler_address
    with pytest.MonkeyPatch.context() as patch:
        use_windows(patch, 16, 100)
        assert "snow_2001-02.tif cannot be read" in message_of(cli(*fit, status=2))
        assert "snow_2001-02.tif cannot be read" in cli(*fit, "--skip-unreadable").stderr
    with distributed.Client(cluster), pytest.raises(SnowchainError, match="cannot be read"):
        snowchain.composite(maps).compute()
    assert not read_map(tmp_path / "model/counts_02.tif", None).any()


def test_the_api_uses_an_existing_client(cluster, tmp_path):
    expected = snowchain.forecast(snowchain.fit("scenes"), "scenes").compute()
    with distributed.Client(cluster):
        before = tasks_done(cluster)
        model = snowchain.fit("scenes", out=tmp_path / "model")
        assert tasks_done(cluster) == before + 4
        assert snowchain.forecast(model, "scenes").compute().identical(expected)
        assert tasks_done(cluster) > before + 4
        held = snowchain.composite("scenes").persist()
        found = snowchain.fit(held.copy(data=held.data + np.uint8(0)), out=tmp_path / "held")
        np.testing.assert_array_equal(found.counts, model.counts)


def test_workers_send_no_cells_of_the_composites(cli, cluster, tmp_path):
    def bytes_sent(side):
        sizes = []

        def weigh(results, label, _):
            for result in results:
                sizes.append(len(pickle.dumps(result)) * (label == "Compositing"))
                yield result

        maps = write_months(tmp_path / f"in{side:03}", random_states(3, (side, side)))
        with pytest.MonkeyPatch.context() as patch, progress.showing(weigh):
            use_windows(patch, 256, 256)
            out = tmp_path / f"out{side:03}"
            cli("composite", maps, "--out", out, "--scheduler", cluster.scheduler_address)
        np.testing.assert_array_equal(*(read_map(x / "snow_2001-02.tif") for x in (maps, out)))
        assert not list(out.glob(".snowchain-*.part"))
        return sum(sizes)

    assert 0 < bytes_sent(600) < 1.1 * bytes_sent(60)


def test_workers_that_cannot_see_the_folder_send_their_tiles(cli, tmp_path, monkeypatch):
    cli("composite", "scenes", "--out", tmp_path / "here")
    monkeypatch.setattr("snowchain.snow.composite.staging.os", Mock(access=lambda *_: False))
    with start(1, processes=False, protocol="tcp://") as own:
        cli(
            "composite", "scenes", "--out", tmp_path / "there", "--scheduler", own.scheduler_address
        )
    assert contents(tmp_path / "there") == contents(tmp_path / "here")


@pytest.mark.parametrize(("command", "step"), [("fit", "Counting"), ("composite", "Compositing")])
def test_a_worker_is_killed_mid_run(cli, cluster, tmp_path, monkeypatch, command, step):
    use_windows(monkeypatch, 3, 4)
    killed = []

    def kill_one(results, label, _):
        for result in results:
            if label == step and not killed:
                busiest = max(
                    cluster.scheduler.workers.values(),
                    key=lambda w: len(w.has_what) + len(w.processing),
                )
                killed.append(psutil.Process(busiest.pid))
                assert killed[0].ppid() == os.getpid()
                killed[0].kill()
            yield result

    cli(command, "scenes", "--out", tmp_path / "here")
    with progress.showing(kill_one):
        there = "--out", tmp_path / "there"
        cli(command, "scenes", *there, "--scheduler", cluster.scheduler_address)
    assert not killed[0].is_running()
    assert contents(tmp_path / "there") == contents(tmp_path / "here")


def test_a_scheduler_that_goes_away():
    with (
        start(1, processes=False, protocol="tcp://") as own,
        computing(None, own.scheduler_address),
    ):
        results = run_tasks([int] * 20, "")
        next(results)
        own.close()
        with pytest.raises(SnowchainError, match="scheduler was lost"):
            list(results)


def test_an_address_where_no_scheduler_answers(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("snowchain.parallel._SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        result = cli("fit", "scenes", "--scheduler", address, "--out", tmp_path / "out", status=2)
    assert f"No Dask scheduler answers at {address}" in message_of(result)
