"""The plugin's half that starts and stops snowchain, which needs no QGIS."""

import os
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest

from builders import random_states, write_map, write_months
from snowchain.cli.qgis.dialogs import describe_algorithms
from snowchain.qgis_plugin import location, process
from snowchain.qgis_plugin.location import Failure, Location, find_snowchain, location_at
from snowchain.qgis_plugin.process import Process

STUBBORN = """
import signal, subprocess, sys, time
signal.signal(signal.SIGINT, signal.SIG_IGN)
print(subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"]).pid, flush=True)
time.sleep(60)
"""


def test_qgis_own_settings_do_not_reach_snowchain(tmp_path):
    of_qgis = (
        "PYTHONHOME PYTHONPATH PYTHONEXECUTABLE PROJ_LIB PROJ_DATA GDAL_DATA GDAL_DRIVER_PATH "
        "QGIS_PREFIX_PATH VIRTUAL_ENV LD_LIBRARY_PATH DYLD_LIBRARY_PATH"
    )
    kept = {"EARTHDATA_TOKEN": "t", "HTTPS_PROXY": "p", "PROJECT": "x", "SNOWCHAIN_CMR_URL": "u"}
    path = os.pathsep.join(["/opt/QGIS 3.22/bin", "/OSGeo4W/apps/Python39", "/bin"])
    inherited = dict.fromkeys(of_qgis.split(), "wrong") | kept | {"PATH": path}
    found = Location(str(tmp_path / "python")).environment(inherited)
    assert "wrong" not in found.values()
    assert kept.items() <= found.items()
    assert found["PATH"].split(os.pathsep) == [str(tmp_path), "/bin"]


def test_a_user_may_choose_the_program_or_its_environment(tmp_path):
    program = tmp_path / "Scripts/snowchain.exe"
    program.parent.mkdir()
    program.touch()
    for chosen in (program, program.parent, tmp_path, f' "{program}"'):
        assert location_at(str(chosen)).command == [str(program)]
    with pytest.raises(Failure, match="is not snowchain"):
        location_at(__file__)


def test_with_no_record_it_explains_how_to_get_snowchain(tmp_path, monkeypatch):
    monkeypatch.setattr(location, "RECORD", tmp_path / "location.json")
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(Failure, match=r"does not know where.*pip install"):
        find_snowchain()


def test_a_child_that_ignores_cancel_is_ended_with_its_workers(monkeypatch):
    monkeypatch.setattr(process, "_SECONDS_TO_TIDY_UP", 0.1)
    workers = []
    with Process([sys.executable, "-c", STUBBORN], os.environ) as child:
        for event in child.events(lambda: bool(workers)):
            if event["text"]:
                workers.append(psutil.Process(int(event["text"])))
    assert child.status < 0
    _, alive = psutil.wait_procs(workers, timeout=1)
    assert workers and all(each.status() == psutil.STATUS_ZOMBIE for each in alive)


def test_results_stay_as_they_were_if_qgis_cannot_close_them(cli, tmp_path):
    scenes, out = write_months(tmp_path / "scenes", random_states(2)), tmp_path / "out"
    cli("composite", scenes, "--out", out)
    before = {path: path.read_bytes() for path in out.glob("*.tif")}
    write_months(scenes, random_states(2, seed=1))
    command = [sys.executable, "-m", "snowchain", "composite", str(scenes), "--out", str(out)]
    events = {}
    with Process(command, os.environ) as child:
        for event in child.events(lambda: False):
            events[event["event"]] = event
            if event["event"] == "close":
                child.answer("It is being edited.")
    assert set(events["close"]["paths"]) <= set(map(str, before))
    assert (child.status, events["error"]["text"]) == (2, "It is being edited.")
    assert "reopen" in events
    assert {path: path.read_bytes() for path in out.glob("*.tif")} == before


def test_a_model_can_take_the_forecasts_as_of_a_day(tmp_path):
    (tmp_path / "scenes").mkdir()
    days = pd.date_range("2001-01-05", "2002-02-12", freq="7D")
    for day, states in zip(days, random_states(len(days), unknown=0), strict=True):
        write_map(tmp_path / f"scenes/snow_{day:%Y-%m-%d}.tif", states)
    words = [
        "run",
        tmp_path / "scenes",
        "--as-of=2002-02-10",
        "--workers=1",
        "--out",
        tmp_path / "o",
    ]
    with Process([sys.executable, "-m", "snowchain", *map(str, words)], os.environ) as child:
        for event in child.events(lambda: False):
            assert event["event"] != "error", event
            if event["event"] == "close":
                child.answer("")
            elif event["event"] == "result":
                files = event["files"]
    outputs = [each["name"] for each in describe_algorithms()[0]["outputs"]]
    assert [Path(files[name.lower()]).name for name in outputs if "PROBABILITY" in name] == [
        "probability_2002-02.tif",
        "probability_2002-02_as_of_2002-02-10.tif",
        "probability_2002-03_as_of_2002-02-10.tif",
    ]
