"""The plugin in real QGIS. One desktop runs desktop_probe.py, and these tests read what it saw.

SNOWCHAIN_TEST_QGIS may name the folder that holds another QGIS's programs.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from contextlib import closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray
from filelock import FileLock

from builders import random_states, read_map, write_map, write_months
from snowchain.download.services import ADDRESSES
from stand_ins import PASSWORD, USER, Services, snow_cover

PROGRAMS = os.environ.get("SNOWCHAIN_TEST_QGIS")
# Debian's wrapper scripts only add GRASS, and some fail.
DESKTOP, PROCESS = (
    shutil.which(f"{name}.bin", path=PROGRAMS) or shutil.which(name, path=PROGRAMS)
    for name in ("qgis", "qgis_process")
)
pytestmark = pytest.mark.skipif(
    not (DESKTOP and shutil.which("Xvfb")), reason="QGIS is not installed (Debian: qgis, xvfb)"
)

NAMES = ["کارون علیا", "<b>Dez</b> & co", "Not selected"]
STATES = random_states(18, (8, 12), unknown=0)
# QGIS asks the web for news. Our own server is its proxy, so that nothing leaves this machine.
SETTINGS = """\
[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
httpsfeedqgisorg\\disabled=true
[fonts]
downloadMissingFonts=false
[auth]
use_password_helper=false
[proxy]
proxyEnabled=true
proxyType=HttpProxy
proxyHost=127.0.0.1
proxyPort={port}
noProxyUrls=http://127.0.0.1
[PythonPlugins]
processing=true
MetaSearch=false
db_manager=false
grassprovider=false
sagaprovider=false
otbprovider=false
"""


def polluted_environment(top):
    """As on Windows and macOS, where QGIS points every program at its own Python and libraries."""
    prefix = Path(DESKTOP).parents[1]
    (top / "site/rasterio").mkdir(parents=True, exist_ok=True)
    (top / "site/rasterio/__init__.py").write_text("raise ImportError('built for another Python')")
    return {
        "PATH": f"{prefix / 'bin'}:{os.defpath}",
        "HOME": str(top),
        "LANG": "C.UTF-8",
        "QGIS_CUSTOM_CONFIG_PATH": str(top),
        "PYTHONHOME": str(prefix),
        "PYTHONPATH": f"{top / 'site'}:{prefix / 'share/qgis/python'}",
        "GDAL_DATA": str(prefix / "share/gdal"),
        "PROJ_LIB": str(prefix / "share/proj"),
        "PROJ_DATA": str(prefix / "share/proj"),
    }


def write_inputs(top):
    scenes, out = write_months(top / "نقشه های برف", STATES), top / "نتایج & more"
    heights = np.arange(96, dtype="float32").reshape(8, 12) * 30 + 1000
    heights[0, 0] = -500
    boxes = (shapely.box(4e5 + 2000 * n, 3_596_000, 402_000 + 2000 * n, 3.6e6) for n in range(3))
    basin = shapely.box(51.2, 35.2, 52.6, 36.4)
    geopandas.GeoDataFrame(geometry=[basin], crs=4326).to_file(top / "حوضه 1.geojson")
    days = pd.date_range("2001-01-01", "2002-12-31", name="date")
    pd.DataFrame({"Lar": np.arange(len(days)) % 8}, days).to_csv(top / "باران 1.csv")
    years, gauges = pd.RangeIndex(1991, 2011, name="year"), list("ABCDEF")
    totals = np.random.default_rng(0).gamma(20, 20, (20, 6)).round()
    pd.DataFrame(totals, years, gauges).to_csv(top / "annual_rain.csv")
    sites = {"station": gauges, "lon": [50, 51, 52] * 2, "lat": [32] * 3 + [33] * 3}
    pd.DataFrame(sites).to_csv(top / "sites.csv", index=False)
    (top / "netcdf").mkdir()
    axes = {"lat": [35.5, 35.0], "lon": [50.0, 50.5]}
    xarray.DataArray(np.ones((2, 2), "uint8"), axes, name="snow").to_netcdf(top / "one.nc")
    for day in days[:600]:  # so many that worker processes read them
        shutil.copy(top / "one.nc", top / f"netcdf/snow_{day:%Y%m%d}.nc")
    return {
        "scenes": scenes,
        "july": scenes / "snow_2001-07.tif",
        "changed": write_map(top / "changed.tif", 1 - STATES[6]),
        "netcdf": top / "netcdf",
        "dem": write_map(top / "ارتفاع 1.tif", heights, nodata=None),
        "zones": {name: box.wkt for name, box in zip(NAMES, boxes, strict=True)},
        "point": [400_750, 3_599_250],
        "rain": top / "باران 1.csv",
        "annual": {"INPUT": top / "annual_rain.csv", "SITES": top / "sites.csv"},
        "out": out,
        "program": sys.executable,
        "login": {"username": USER, "password": PASSWORD},
        "fetch": {"ZONES": top / "حوضه 1.geojson", "PRODUCT": "MOD10A1", "SOURCE": "nsidc"}
        | {"OUT": top / "دریافت 1"},
    }


@contextmanager
def virtual_screen():
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1400x900x24", "-nolisten", "tcp"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield f":{server.stdout.readline().strip()}"
        finally:
            server.terminate()


def use_the_desktop(cli, top):
    (top / "whole").mkdir(parents=True)
    with closing(Services(top / "whole")) as services, virtual_screen() as screen:
        services.add("MOD10A1", "2024-01-30", snow_cover(0))
        (top / "given.json").write_text(json.dumps(write_inputs(top), default=str))
        settings = top / "profiles/default/QGIS/QGIS3.ini"
        settings.parent.mkdir(parents=True)
        settings.write_text(SETTINGS.format(port=services.servers["trap"].server_port))
        cli("qgis", "install", "--profile", top / "profiles/default")
        variables = {f"SNOWCHAIN_{name}_URL": services.url(name.lower()) for name in ADDRESSES}
        variables |= {"PROBE_FOLDER": str(top), "EARTHDATA_TOKEN": "an-old-one", "DISPLAY": screen}
        probe = Path(__file__).with_name("desktop_probe.py")
        subprocess.run(
            [DESKTOP, "--nologo", "--noversioncheck", "--code", probe],
            env=polluted_environment(top) | variables,
            cwd=top,
            check=True,
        )


@pytest.fixture(scope="module")
def seen(cli, tmp_path_factory):
    """Made once for all test workers."""
    own = tmp_path_factory.getbasetemp()
    top = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "کاربر 1"
    with FileLock(top.with_suffix(".lock")):
        if not top.exists():
            use_the_desktop(cli, top)
    found = json.loads((top / "seen.json").read_text())
    assert "traceback" not in found, found["traceback"]
    given = json.loads((top / "given.json").read_text())
    return SimpleNamespace(**found, top=top, given=given, out=Path(given["out"]))


def test_a_run_shows_its_progress_and_warnings_and_offers_its_report(seen):
    first = seen.first
    assert first["ok"], first["log"]
    assert first["results"]["PROBABILITY"] == str(seen.out / "probability_2002-07.tif")
    assert first["results"]["ANOMALY"] == str(seen.out / "anomaly_2002-07.tif")
    assert first["panel"] == [str(seen.out / "report.html")]
    assert any(0 < percent < 100 for percent in first["progress"])
    assert "The record is too short to test" in first["log"]
    assert "Traceback" not in first["log"] and "temporary folder" not in first["log"]


def test_the_layers_load_styled_in_one_group(seen):
    ((name, layers),) = seen.first["groups"].items()
    assert name == "Snow forecast for July 2002 (نتایج & more)"
    zones, probability, anomaly, *others = layers
    assert all(each["valid"] for each in layers)
    assert zones["labels"] and zones["shown"]
    assert probability["name"] == "Probability of snow, July 2002"
    assert probability["renderer"] == "singlebandpseudocolor" and probability["shown"]
    assert anomaly["source"].endswith("anomaly_2002-07.tif")
    assert anomaly["renderer"] == "singlebandpseudocolor"
    assert not any(each["shown"] for each in (anomaly, *others))


def test_snowchain_gets_the_layers_as_qgis_shows_them_and_can_repeat_the_study(seen):
    zones = next(iter(seen.first["groups"].values()))[0]
    assert [name for name, _ in zones["rows"]] == NAMES[:2]
    study = tomllib.loads(seen.first["study"])
    assert (study["method"], study["zone_field"]) == ("classic", "title")
    assert list(geopandas.read_file(seen.out / study["zones"])["title"]) == NAMES[:2]
    with rasterio.open(seen.out / study["dem"]) as copy:
        heights = copy.read(1, masked=True)
    assert np.argwhere(heights.mask).tolist() == [[0, 0]]
    assert np.array_equal(heights.ravel()[1:], read_map(seen.given["dem"]).ravel()[1:])


def test_cancel_ends_the_workers_and_leaves_the_earlier_results(seen):
    cancelled = seen.cancelled
    assert "Cancelled." in cancelled["log"] and "Traceback" not in cancelled["log"]
    assert cancelled["left"] == []
    assert cancelled["after"] == cancelled["before"]


def test_a_second_run_from_a_model_renews_the_layers_that_are_loaded(seen):
    assert seen.second["ok"], seen.second["log"]
    assert seen.second["still_open"] == []
    (before,), (after,) = seen.first["groups"].values(), seen.second["groups"].values()
    assert [each["id"] for each in after] == [each["id"] for each in before]
    assert all(each["valid"] for each in after)
    now = read_map(seen.out / "probability_2002-07.tif")
    assert after[1]["value"] == now[1, 1] != before[1]["value"]
    assert (after[1]["renderer"], after[1]["opacity"]) == ("singlebandpseudocolor", 0.5)
    assert after[0]["labels"] and after[0]["rows"] != before[0]["rows"]
    mean = re.search(r"Mean value: ([\d.]+)", (seen.top / "mean.html").read_text())
    assert float(mean[1]) == pytest.approx(np.nanmean(now))
    assert list(seen.out.glob("*.edited-*")) == []


def test_a_dialog_that_is_left_alone_passes_no_option(seen):
    assert len(seen.untouched) >= 12
    for arguments in seen.untouched.values():
        assert [x for x in arguments if x.startswith("-") and not x.startswith("--out=")] == []


def test_a_station_command_loads_its_maps_and_first_warns_of_a_temporary_folder(seen):
    log = seen.annual["log"]
    assert seen.annual["ok"], log
    assert log.index("into a temporary folder") < log.index("snowchain station annual")
    layers = next(iter(seen.annual["groups"].values()))
    assert [each["name"] for each in layers if each["shown"]] == ["Forecast 2011"]
    assert {each["renderer"] for each in layers} == {"singlebandpseudocolor"}


def test_the_stored_login_reaches_earthdata_and_no_log_or_file(seen):
    assert seen.fetch["ok"], seen.fetch["log"]
    folder = Path(seen.given["fetch"]["OUT"])
    assert len(list(folder.glob("MOD10A1.A2024030.*.tif"))) == 1
    assert f"--zones={seen.given['fetch']['ZONES']}" in seen.fetch["log"]
    assert USER not in seen.fetch["log"] and "s3cret" not in seen.fetch["log"]
    written = [path for each in (folder, seen.top / "profiles") for path in each.rglob("*")]
    assert [path for path in written if path.is_file() and b"s3cret" in path.read_bytes()] == []


def test_a_batch_goes_on_and_shows_an_error_in_snowchains_words(seen, cli):
    lines = cli("station", "inspect", seen.given["rain"], "--missing", 7, "--missing", -1).stdout
    refusal = cli("station", "inspect", seen.given["dem"], status=2).stderr
    log = " ".join(seen.batch.split())
    assert " ".join(lines.split()) in log
    assert refusal.removeprefix("Error: ").strip() in log
    assert "Traceback" not in log


def test_a_missing_snowchain_is_asked_for_and_can_be_set(seen):
    assert not seen.missing["ok"]
    assert "snowchain is no longer at" in seen.missing["log"]
    assert "pip install" in seen.missing["log"] and "Traceback" not in seen.missing["log"]
    assert "Find it, or see how to get it" in seen.question
    assert seen.located["ok"], seen.located["log"]
    assert seen.located["record"]["program"] == sys.executable


def test_qgis_process_finds_the_plugin_enabled_and_runs_it(cli, tmp_path):
    cli("qgis", "install", "--profile", tmp_path / "profiles/default")
    scenes = write_months(tmp_path / "برف 1", STATES[:3], nodata=0)
    done = subprocess.run(
        [PROCESS, "--json", "run", "snowchain:inspect", "--", f"INPUT={scenes}", "NODATA=None"],
        env=polluted_environment(tmp_path) | {"QT_QPA_PLATFORM": "offscreen"},
        capture_output=True,
        check=True,
        timeout=300,
    )
    expected = cli("inspect", scenes, "--nodata", "None").stdout.strip()
    assert json.loads(done.stdout)["results"]["SUMMARY"] == expected
