"""`run --flow`, on synthetic maps whose snow share is that of the synthetic basin."""

import json

import geopandas
import numpy as np
import pandas as pd
import pytest
from shapely import box

import snowchain
from builders import write_months
from snowchain.demo.basin import synthetic_basin

SNOW, FLOW = synthetic_basin(11)
SPRING = ("--flow-months", "4-7", "--test", "2019", "--months", "4")


@pytest.fixture(scope="module")
def basin(tmp_path_factory):
    folder = tmp_path_factory.mktemp("basin")
    heights = np.random.default_rng(0).random((6, 8))
    states = (heights < SNOW["snow_share"].to_numpy()[:, None, None]).astype(np.uint8)
    write_months(folder / "maps", states, SNOW["month"][0])
    halves = [box(west, 3_597_000, west + 2000, 3_600_000) for west in (400_000, 402_000)]
    zones = geopandas.GeoDataFrame({"name": ["West", "East"]}, geometry=halves, crs=32639)
    zones.to_file(folder / "zones.gpkg")
    FLOW.set_axis(["month", "East"], axis=1).to_csv(folder / "flow.csv", index=False)
    return folder


def run(cli, basin, out, *flags, status=0):
    zones = "--zones", basin / "zones.gpkg"
    return cli("run", basin / "maps", *zones, "--out", out, *flags, status=status)


def test_the_report_has_the_forecast_that_runoff_makes_of_its_history(cli, basin, tmp_path):
    flags = "--flow", basin / "flow.csv", "--units", "l/s", *SPRING, "--json"
    printed = json.loads(run(cli, basin, tmp_path, *flags).stdout)
    assert [row["zone"] for row in printed["runoff"]] == ["East"]
    alone = snowchain.runoff(tmp_path, basin / "flow.csv", months="4-7", units="l/s")
    for file, table in (("runoff.csv", alone.forecast), ("runoff_scores.csv", alone.scores)):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / file), table, check_dtype=False)
    assert "East: Expected flow in April 2020" in (tmp_path / "report.html").read_text("utf-8")
    # The saved study finds the gauge again, and a past month knows no later snow.
    again = snowchain.run(tmp_path / "study.toml", month="2019-03")
    assert again.results["runoff"].loc[0, "issued"] == "2019-02"
    assert any("Expected flow in April 2019" in line for line in again.summary)


@pytest.mark.parametrize(
    ("table", "flags", "words"),
    [
        ("month,East\n2010-01,1\n2010-02,high\n", (), "'high'"),
        ("month,North,South\n2010-01,1,2\n", (), "--pairs"),
        ("month,East\n2010-03,1\n2011-03,1\n", (), "needs 8 years"),
        (None, ("--pairs", "Easst:East"), "Did you mean 'East'"),
        (None, ("--issue-month", 5, "--flow-months", "4-7"), "lies within --flow-months"),
        (None, ("--flow-months", "spring"), "--flow-months"),
    ],
)
def test_a_fault_of_the_gauge_is_refused_before_anything_is_written(
    cli, basin, tmp_path, table, flags, words
):
    (tmp_path / "flow.csv").write_text(table or (basin / "flow.csv").read_text())
    refused = run(cli, basin, tmp_path / "out", "--flow", tmp_path / "flow.csv", *flags, status=2)
    assert words in " ".join(refused.stderr.split())
    assert not (tmp_path / "out").exists()


def test_a_flag_of_the_gauge_needs_the_gauge(cli, basin, tmp_path):
    assert "is for --flow" in run(cli, basin, tmp_path, "--issue-month", 3, status=2).stderr


def test_too_much_cloud_costs_only_the_flow_forecast(basin, tmp_path):
    states = np.indices((len(SNOW), 2, 2)).sum(axis=0).astype(np.uint8) % 2
    states[5:80:12] = 255  # most Marches
    maps = write_months(tmp_path / "maps", states, SNOW["month"][0])
    with pytest.warns(snowchain.SnowchainWarning) as caught:
        made = snowchain.run(maps, flow=basin / "flow.csv", flow_months="4-7", out=tmp_path / "out")
    assert any("There is no flow forecast" in str(each.message) for each in caught)
    assert made.results["runoff"] is None
    assert made.results["probability"].exists()
