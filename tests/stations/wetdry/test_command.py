import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from snowchain.workflow.study import load_study

STUDY = Path(__file__).parents[3] / "workflows/wetdry.toml"


@pytest.fixture(scope="module")
def daily(examples):
    return examples["daily_rain"]


def test_the_command_writes_its_tables_and_a_study_that_repeats_them(cli, daily, tmp_path):
    flags = [
        "--months",
        "11-4",
        "--validate",
        "2016-2020",
        "--simulate",
        2,
        "--stations",
        "Z01,Z02",
    ]
    printed = cli("station", "wetdry", daily, *flags, "--out", tmp_path / "a", "--json").stdout
    table = pd.read_csv(tmp_path / "a/transitions.csv")
    assert list(table)[:8] == ["station", "month", "n00", "n01", "n10", "n11", "p01", "p11"]
    assert table["month"].tolist() == ["all", "11", "12", "1", "2", "3", "4"] * 2
    # 25 years of 181 days and 6 leap days, less the first day of the record and of each November.
    assert table.iloc[0, 2:6].sum() == 25 * 181 + 6 - 26
    assert json.loads(printed)["transitions"][0]["p11"] == pytest.approx(table.loc[0, "p11"])
    load_study(tmp_path / "a/study.toml", out=tmp_path / "b").run()
    for name in ("tests", "spells", "validation", "simulated", "forecast", "matrices", "amounts"):
        first, second = (tmp_path / run / f"{name}.csv" for run in "ab")
        assert first.read_bytes() == second.read_bytes()


def test_the_ready_made_study_runs_and_stale_results_go(cli, daily, tmp_path):
    outcome = load_study(STUDY, input=daily, out=tmp_path, stations=["Z03"]).run()
    assert "next-day forecast scores above" in " ".join(outcome.summary)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(words in page for words in ("January", "&lt; 0.001", "Read from daily_rain.csv"))
    assert "g_order2_p" not in page
    cli("station", "wetdry", daily, "--stations", "Z03", "--threshold", "0.1,10", "-o", tmp_path)
    assert "p22" in pd.read_csv(tmp_path / "transitions.csv")
    assert not (tmp_path / "validation.csv").exists()


def test_odd_names_and_degenerate_stations_give_a_clean_report(cli, tmp_path):
    days = pd.date_range("2020-01-01", periods=70, name="date")
    columns = {"<b>$x^$": 0.0, "=1+1": 4.0, "شیراز": np.arange(70) % 3}
    pd.DataFrame(columns, days).to_csv(tmp_path / "rain.csv")
    flags = ["--months", "1-2", "--simulate", 1, "--order", 3, "-o", tmp_path / "out"]
    result = cli("station", "wetdry", tmp_path / "rain.csv", *flags)
    assert result.stderr.count("Warning:") == 2
    assert "There is no forecast" in result.stdout
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "<b>" not in page
    assert "شیراز" in page
    assert "'=1+1" in pd.read_csv(tmp_path / "out/tests.csv")["station"].tolist()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--threshold", "wet"], "threshold"),
        (["--months", "13"], "11-4"),
        (["--validate", "1991-1995"], "no earlier year"),
        (["--validate", "2030-2035"], "covers 1991-2020"),
        (["--simulate", "999999999"], "limits"),
        (["--simulate", "-1"], "--simulate -1"),
    ],
)
def test_a_mistake_is_one_message_and_writes_nothing(cli, daily, tmp_path, flags, words):
    result = cli("station", "wetdry", daily, *flags, "-o", tmp_path / "out", status=2)
    assert words in result.stderr
    assert not (tmp_path / "out").exists()


def test_snow_depth_persists_far_longer_than_rain(cli, real_data, tmp_path):
    file = real_data / "stations/as-downloaded/USC00428771.dly"
    cli("station", "wetdry", file, "--element", "SNWD", "--months", "12-2", "-o", tmp_path)
    assert pd.read_csv(tmp_path / "transitions.csv").loc[0, "p11"] > 0.8
    assert "snow on the ground" in (tmp_path / "report.html").read_text("utf-8")
