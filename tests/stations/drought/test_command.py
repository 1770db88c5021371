import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from snowchain.report.drought_findings import with_labels
from snowchain.report.wording import station_labels
from snowchain.stations.drought import fit, spi
from snowchain.tables import read_stations
from snowchain.workflow.study import load_study

STUDY = Path(__file__).parents[3] / "workflows/drought.toml"


def test_the_command_writes_its_tables_and_a_study_that_repeats_them(cli, examples, tmp_path):
    (tmp_path / "pairs.csv").write_text("rain,flow\nZ01,Z02\n")
    inputs = ["--rain", examples["daily_rain"], "--flow", examples["monthly_flow"]]
    flags = ["--pairs", tmp_path / "pairs.csv", "--scale", 3, "--cuts", "-0.8,0.8", "--json"]
    results = json.loads(cli("station", "drought", *inputs, *flags, "-o", tmp_path / "a").stdout)
    index = pd.read_csv(tmp_path / "a/spi.csv", index_col="month")
    assert index.index[[0, -1]].tolist() == ["1991-01", "2020-12"]
    np.testing.assert_allclose(index, spi(examples["monthly_rain"], scale=3), atol=1e-6)
    forecast = pd.read_csv(tmp_path / "a/forecast.csv")
    assert forecast.iloc[0, :3].tolist() == ["Z02", "Z01", "2021-01"]
    np.testing.assert_allclose(forecast[["p_dry", "p_normal", "p_wet"]].sum(axis=1), 1)
    assert results["forecast"][0]["p_dry"] == pytest.approx(forecast.loc[0, "p_dry"])
    load_study(tmp_path / "a/study.toml", out=tmp_path / "b").run()
    for name in ("sdi", "sdi_water_year", "transitions", "cross", "long_run", "hindcast"):
        first, second = (tmp_path / run / f"{name}.csv" for run in "ab")
        assert first.read_bytes() == second.read_bytes()


def test_the_ready_made_study_then_rain_alone(cli, examples, tmp_path):
    inputs = {
        "rain": examples["monthly_rain"],
        "flow": examples["monthly_flow"],
        "pairs": "Z01:Z01",
    }
    outcome = load_study(STUDY, **inputs, out=tmp_path).run()
    assert outcome.results["hindcast"]["test"].unique().tolist() == ["2011-2020"]
    assert "(--zeros half)" in (tmp_path / "report.html").read_text("utf-8")
    cli(
        "station",
        "drought",
        "--rain",
        examples["monthly_rain"],
        "--stations",
        "Z01",
        "-o",
        tmp_path,
    )
    written = {path.stem for path in tmp_path.glob("*.csv")}
    assert written == {"spi", "spi_classes", "transitions"}
    assert 'zeros = "full"' in (tmp_path / "study.toml").read_text()


def test_flow_alone_opens_with_its_drought_class(cli, tmp_path):
    months = pd.period_range("1990-01", "2019-07", freq="M").astype(str)
    flow = np.r_[np.random.default_rng(0).uniform(8, 12, len(months) - 1), 1]
    table = pd.DataFrame({"station": "Mand", "month": months, "flow": flow})
    table.to_csv(tmp_path / "flow.csv", index=False)
    shown = cli(
        "station", "drought", "--flow", tmp_path / "flow.csv", "--units", "l/s", "-o", tmp_path
    )
    finding = "In July 2019, the flow gauge Mand showed extreme drought"
    assert finding in shown.stdout
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.index(finding) < page.index("skill") < page.index("Read from flow.csv")
    assert pd.read_csv(tmp_path / "flow_duration.csv")["flow"].min() == pytest.approx(0.001)
    assert not (tmp_path / "spi.csv").exists()


def test_a_report_names_each_gauge_from_its_own_file(examples):
    rain, flow = (
        read_stations(examples[f"monthly_{name}"], stations=["Z01"]) for name in ("rain", "flow")
    )
    rain, flow = (
        replace(table, origin=replace(table.origin, names={"Z01": name}))
        for table, name in ((rain, "Shiraz"), (flow, "Mand"))
    )
    chains = fit(rain, flow)
    tables = {"spi": spi(rain), "transitions": chains.transitions(), "cross": chains.cross()}
    named = with_labels(tables, rain, flow)
    assert list(named["spi"]) == ["Shiraz (Z01)"]
    assert named["transitions"]["station"].unique().tolist() == ["Shiraz (Z01)", "Mand (Z01)"]
    assert named["cross"].iloc[0, :2].tolist() == ["Mand (Z01)", "Shiraz (Z01)"]


def test_odd_names_and_a_river_that_never_flows(cli, examples, tmp_path):
    rain = pd.read_csv(examples["monthly_rain"], index_col=0)[["Z01", "Z03"]]
    rain.columns = ["<b>$x^$", "شیراز"]
    rain.to_csv(tmp_path / "rain.csv")
    (rain * [1, 0]).to_csv(tmp_path / "flow.csv")
    inputs = ["--rain", tmp_path / "rain.csv", "--flow", tmp_path / "flow.csv"]
    result = cli("station", "drought", *inputs, "-o", tmp_path / "out")
    assert "SDI is undefined at شیراز (every month)" in result.stderr
    assert "<b>" not in (tmp_path / "out/report.html").read_text("utf-8")
    forecast = pd.read_csv(tmp_path / "out/forecast.csv")
    assert forecast.groupby("station", sort=False)["p_dry"].count().tolist() == [5, 0]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--zeros", "halve"], "Did you mean 'half'"),
        (["--cuts", "dry"], "cuts"),
        (["--cuts", "1,2,3"], "cuts"),
        (["--scale", "9999999"], "1 to 72"),
        (["--calibration", "1950-1980"], "covers 1991-2020"),
        (["--flow-units", "cfs"], "needs flow"),
    ],
)
def test_a_mistake_is_one_message_and_writes_nothing(cli, examples, tmp_path, flags, words):
    out = tmp_path / "out"
    result = cli(
        "station", "drought", "--rain", examples["monthly_rain"], *flags, "-o", out, status=2
    )
    assert words in result.stderr
    assert not out.exists()


def test_a_rainless_month_is_not_called_wet(cli, tmp_path, monkeypatch):
    months = pd.period_range("1990-01", "2019-07", freq="M")
    rain = pd.DataFrame(np.random.default_rng(0).gamma(2, 20, (len(months), 2)), columns=["A", "B"])
    rain.loc[(months.month == 7) & (months.year > 1993), "A"] = 0
    rain.iloc[-1, 1] = 500
    rain.set_index(months.astype(str).rename("month")).to_csv(tmp_path / "rain.csv")
    monkeypatch.chdir(tmp_path)
    shown = cli("station", "drought", "--rain", "rain.csv").stdout
    assert pd.read_csv("results/drought/spi.csv").A.iloc[-1] > 1
    assert "and 1 wet" in shown
    assert "At 1, the SPI is above 0 with no rain" in shown
    assert not (tmp_path / "results/drought/rainless.csv").exists()
    again = cli("station", "screen", "rain.csv", "--out", "results/drought")
    assert "held a drought study" in again.stderr


def test_a_table_that_is_cut_short_keeps_the_driest_gauge(cli, tmp_path):
    months = pd.period_range("1990-01", "2019-12", freq="M").astype(str).rename("month")
    amounts = np.random.default_rng(0).gamma(9, 5, (len(months), 32))
    amounts[-1, -1] = 0.5
    pd.DataFrame(amounts, months).add_prefix("Gauge ").to_csv(tmp_path / "rain.csv")
    cli("station", "drought", "--rain", tmp_path / "rain.csv", "--out", tmp_path / "out")
    first_row = (tmp_path / "out/report.html").read_text("utf-8").split("<tr>")[2]
    assert "Gauge 31" in first_row
    assert "extremely dry" in first_row


@pytest.mark.parametrize(("column", "labels"), [("flow", {"flow": "Berak.csv"}), ("Lar", {})])
def test_a_column_that_names_no_gauge_is_labelled_by_its_file(tmp_path, column, labels):
    (tmp_path / "Berak.csv").write_text(f"year,{column}\n2001,5\n2002,6\n")
    assert station_labels(read_stations(tmp_path / "Berak.csv")) == labels
