"""The results as their readers meet them: in real QGIS, and in a real browser."""

import csv
import json
import os
import shutil
import subprocess
from pathlib import Path

import geopandas
import numpy as np
import pytest
import shapely
from PIL import Image
from playwright.sync_api import sync_playwright
from rasterio.transform import from_origin

from builders import random_states, read_map, write_months

SYSTEM_PYTHON = "/usr/bin/python3"
MARKUP = '<img src=x onerror="document.title=1"> & $\\frac$'
NAMES = ["کارون علیا", MARKUP, "=SUM(A1:A9)"]
SINUSOIDAL = "+proj=sinu +R=6371007.181 +units=m"


@pytest.fixture(scope="module")
def results(cli, tmp_path_factory):
    """A synthetic run on the MODIS projection, with awkward names, moved after it was made."""
    top = tmp_path_factory.mktemp("viewers")
    states = random_states(70, (30, 45), unknown=0.02)
    scenes = write_months(
        top / "برف & co", states, crs=SINUSOIDAL, transform=from_origin(0, 15e3, 500, 500)
    )
    boxes = [shapely.box(7500 * index, 0, 7500 * (index + 1), 15e3) for index in range(3)]
    geopandas.GeoDataFrame({"name": NAMES}, geometry=boxes, crs=SINUSOIDAL).to_file(top / "z.gpkg")
    cli("run", scenes, "--zones", top / "z.gpkg", "--title", MARKUP, "--out", top / "made & here")
    return (top / "made & here").rename(top / "نتایج moved")


@pytest.fixture(scope="module")
def in_qgis(results, tmp_path_factory):
    probe = [SYSTEM_PYTHON, "-c", "import qgis.core"]
    if not Path(SYSTEM_PYTHON).exists() or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("QGIS is not installed (Debian: python3-qgis)")
    pictures = tmp_path_factory.mktemp("qgis")
    # Our wheels' GDAL and PROJ data must not reach the system's libraries.
    clean = {key: os.environ[key] for key in ("PATH", "HOME") if key in os.environ}
    subprocess.run(
        [SYSTEM_PYTHON, Path(__file__).with_name("qgis_probe.py"), results, pictures],
        env=clean | {"QT_QPA_PLATFORM": "offscreen", "LANG": "C.UTF-8"},
        check=True,
        timeout=300,
    )
    return json.loads((pictures / "found.json").read_text()), pictures


def test_in_qgis_every_raster_opens_styled_and_never_as_rgb(results, in_qgis):
    alone = in_qgis[0]["alone"]
    assert len(alone) == len(list(results.rglob("*.tif"))) > 100
    for name, layer in alone.items():
        is_classes = Path(name).name.startswith(("snow_", "support_"))
        assert layer["valid"], name
        assert layer["renderer"] == ("paletted" if is_classes else "singlebandpseudocolor"), name
        assert "+proj=sinu" in layer["crs"]
    assert alone["composites/snow_2001-01.tif"]["legend"] == ["No snow", "Snow"]
    forecast, values = (
        alone["probability_2006-11.tif"],
        read_map(results / "probability_2006-11.tif"),
    )
    assert forecast["range"] == [0, 1]
    assert forecast["values"] == pytest.approx([np.nanmin(values), np.nanmax(values)])


def test_in_qgis_the_moved_project_has_its_groups_layers_and_zones(results, in_qgis):
    found = in_qgis[0]
    groups = found["groups"]
    assert found["opened"]
    assert "+proj=sinu" in found["crs"] and "6371007.181" in found["crs"]
    assert list(groups) == ["Zones", "Forecast", "Last observation", "Skill", "Transitions"]
    for layer in (layer for group in groups.values() for layer in group):
        assert layer["valid"] and layer["legend_nodes"]
        assert layer["source"].startswith(str(results))
        assert layer["crs"] == found["crs"]
    assert "anomaly_2006-11.tif" in groups["Forecast"][1]["source"]
    assert groups["Zones"][0]["zones"] == NAMES
    assert {"expected_km2", "percent_of_normal", "brier_skill"} <= set(groups["Zones"][0]["fields"])
    assert [layer["bands"] for layer in groups["Transitions"]] == [[1], [2], [1]]


def test_in_qgis_the_forecast_is_drawn_darker_where_snow_is_likelier(results, in_qgis):
    drawn = np.asarray(Image.open(in_qgis[1] / "layer1.png").convert("L"), float)
    # The 3:2 grid fills the middle 400 of the picture's 500 rows.
    centres = drawn[(50 + (np.arange(30) + 0.5) * 40 / 3).astype(int)][
        :, ((np.arange(45) + 0.5) * 40 / 3).astype(int)
    ]
    probability = read_map(results / "probability_2006-11.tif")
    assert np.corrcoef(centres.ravel(), probability.ravel())[0, 1] < -0.98
    with_zones = np.asarray(Image.open(in_qgis[1] / "project.png").convert("L"), float)
    assert 0.005 < (with_zones != drawn).mean() < 0.3


@pytest.fixture
def browser():
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if program is None:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.mark.parametrize("width", [1280, 360])
def test_in_a_browser_the_report_is_offline_fits_and_keeps_names_as_text(browser, results, width):
    page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
    asked, errors = [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.goto((results / "report.html").as_uri())
    assert [url for url in asked if not url.startswith("data:")] == [page.url]
    assert not errors
    assert page.title().startswith(MARKUP)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 300)")
    assert "climatology" in page.inner_text(".verdict")
    cells = page.locator("table").first.locator("td:first-child").all_inner_texts()
    assert cells == ["Whole area", *NAMES]
    assert page.inner_text("pre").startswith("snowchain run ")
    assert page.locator(".picker option").all_inner_texts() == ["November 2005"]
    assert page.pdf().startswith(b"%PDF")


def test_in_a_browser_the_picker_shows_one_test_year_at_a_time(browser, demo):
    page = browser.new_page(offline=True)
    page.goto((demo / "report.html").as_uri())
    assert "Synthetic" in page.inner_text("h1")
    for month in ("March 2001", "March 2004"):
        page.select_option(".picker select", month)
        assert page.locator(".picker figure:visible").all_inner_texts() == [month]


def test_in_a_spreadsheet_no_name_is_a_formula(results):
    for path in results.glob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            zones = {row["zone"] for row in csv.DictReader(file)}
        assert zones == {"all", *NAMES[:2], "'" + NAMES[2]}, path.name
        assert path.read_bytes().startswith(b"\xef\xbb\xbf")
