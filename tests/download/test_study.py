"""From a basin's outline to a report, in one command."""

import datetime as dt
import json
import shutil
import tomllib
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest

from builders import read_map
from safety import message_of
from stand_ins import PASSWORD, add_dem, snow_cover

WORKFLOWS = Path(__file__).parents[2] / "workflows"


def month_ends(first, count):
    return [end.date() for end in pd.date_range(first, periods=count, freq="ME")]


def test_a_study_goes_from_an_empty_folder_to_a_report_and_on_without_a_network(
    services, cli, outline, login, unplug
):
    services.page = 100
    for seed, day in enumerate(month_ends("2023-01", 14)):
        services.add("MOD10A1", day, snow_cover(seed), mirror=seed != 5)
    result = cli("run", "--zones", "basin.geojson", "--fetch", "MOD10A1", "--json")
    assert json.loads(result.stdout)["month"] == "2024-03"
    assert "14 files downloaded" in result.stdout
    cli("composite", "whole", "--zones", "basin.geojson", "--out", "expected")
    expected = sorted(Path("expected").glob("snow_*.tif"))
    assert len(expected) == 14
    for path in expected:
        np.testing.assert_array_equal(read_map(f"results/composites/{path.name}"), read_map(path))
    assert tomllib.loads(Path("results/study.toml").read_text())["fetch"]["product"] == ["MOD10A1"]
    written = b"".join(path.read_bytes() for path in Path("results").rglob("*") if path.is_file())
    assert PASSWORD.encode() not in written
    assert services.token.encode() not in written

    services.add("MOD10A1", "2024-03-31", snow_cover(99))
    unplug()
    offline = cli("run", "results/study.toml")
    (warning,) = (line for line in offline.stderr.splitlines() if "network" in line)
    assert warning.endswith("with the maps on disk, which end on 2024-02-29.")
    assert "end on 2024-02-29" in Path("results/report.html").read_text("utf-8")


def test_no_network_and_no_maps_is_one_error(cli, outline, unplug):
    unplug()
    result = cli("run", "--zones", "basin.geojson", "--fetch", "MOD10A1", status=2)
    assert message_of(result).startswith("Error: No network connection")


def test_the_flag_keeps_the_other_keys_of_the_table(services, cli, outline):
    for day in ("2023-12-31", "2024-01-31", "2024-02-29"):
        services.add("MYD10A1", day, snow_cover(0))
    Path("s").mkdir()
    text = 'input = "maps"\nzones = "../basin.geojson"\n[fetch]\nproduct = "ims"\nfrom = 2024-02-01'
    Path("s/study.toml").write_text(text)
    cli("run", "s/study.toml", "--fetch", "MYD10A1", status=2)  # one month is too few
    assert [path.name[:16] for path in Path("s/maps").glob("*.tif")] == ["MYD10A1.A2024060"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[fetch]\nproduct = "MOD10A1"', "--zones"),
        ('zones = "basin.geojson"\n[fetch]\nprodukt = "MOD10A1"', "[fetch]: Unknown key 'produkt'"),
        ('zones = "basin.geojson"\nfetch = 3', "Write [fetch]"),
        ('zones = "basin.geojson"\nfetch = "MOD10A1"\ninput = "a/*.tif"', "is no folder"),
        ('zones = "basin.geojson"', "'input' is missing"),
    ],
)
def test_a_mistake_in_a_study_is_named(services, cli, outline, text, message):
    Path("study.toml").write_text(text)
    assert message in message_of(cli("run", "study.toml", status=2))
    assert services.log == []


def test_the_ready_study_passes_from_modis_to_viirs(services, cli, outline, login):
    services.page = 100
    for seed, day in enumerate(month_ends("2023-09", 15)):
        if day <= dt.date(2024, 9, 30):
            services.add("MOD10A1", day, snow_cover(seed))
        if day >= dt.date(2024, 8, 1):
            services.add("VJ110A1", day, snow_cover(seed, 150))
    add_dem(services, 35, 51)
    Path("workflows").mkdir()
    Path("data").mkdir()
    geopandas.read_file("basin.geojson").to_file("data/basins.gpkg")
    shutil.copy(WORKFLOWS / "modis-to-viirs.toml", "workflows")
    results = json.loads(cli("run", "workflows/modis-to-viirs.toml", "--json").stdout)
    assert results["month"] == "2024-12"
    assert any("VJ110A1" in line and "2024-10" in line for line in results["warnings"])
    assert "dem.tif" in Path("results/modis-to-viirs/provenance.json").read_text()
