"""Snow tables and flow files as they come, and the command."""

import json

import numpy as np
import pandas as pd
import pytest

import snowchain
from snowchain.calendars import Month
from snowchain.demo.basin import synthetic_basin
from snowchain.errors import InputError, SnowchainWarning
from snowchain.stations.runoff.snow import read_snow
from snowchain.workflow.study import load_study

SNOW, FLOW = synthetic_basin(12)
SPRING = {"issue_month": 3, "months": "4-7"}


def history(zone="all", **changes):
    columns = {"snow_km2": 90.0, "known_km2": 100.0, "area_km2": 100.0, "clear_share": 0.6}
    columns |= {"mean_cover": SNOW["snow_share"], "finished": True}
    return pd.DataFrame({"zone": zone, "month": SNOW["month"], **columns, **changes})


@pytest.mark.parametrize(
    "text",
    [
        "month,snow_share\n2001-01,0.75\n2001-02,\n2001-03,0.125\n",
        "Upper basin\n\nYear;Month;Snow cover (%)\n2001;1;75\n2001;2;-999\n2001;3;12,5\n",
        "date\tSCA\ttemperature\n2001-01-01\t75%\t-3\n2001-02-01\tNA\t0\n2001-03-01\t12.5%\t4\n",
        "month;snow;cloud\n2001-01;0,750;0,1\n2001-02;0,2;0,9\n2001-03;0,125;0\n",
        "year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec\n2001,75,,12.5,,,,,,,,,\n",
        "Zone,Month,Snow km2,Known km2\nA,2001-01,6,8\n,2001-02,,\na,2001-03,1,8\n",
        "month,Snow cover (%)\n2001-01,75%\n2001-02,\n2001-03,12.5%\n",
        "month,snow,Cloud (%)\n2001-01,75%,10%\n2001-02,20,90%\n2001-03,12.5,0%\n",
        "month,snow,cloud-free\n2001-01,0.75,0.9\n2001-02,0.2,0.1\n2001-03,0.125,1\n",
        "date,snow\n2001-01-05,0.7\n2001-01-06,0.8\n2001-03-09,0.125\n",
        "zone,month,snow_km2,known_km2,area_km2\nA,2001-01,6,8,9\nA,2001-02,1,1,9\nA,2001-03,1,8,9",
    ],
)
def test_tables_of_the_same_shares(tmp_path, text):
    (tmp_path / "snow.csv").write_text(text, "utf-16")
    shares = read_snow(tmp_path / "snow.csv").shares
    assert list(map(str, shares.index)) == ["2001-01", "2001-02", "2001-03"]
    np.testing.assert_allclose(shares, [[0.75], [np.nan], [0.125]])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("month,snow\n2001-01,0.5\n2001-02,255\n", "line 3: snow is 255"),
        ("month,snow\n2001-01,0.5\n2001-02,deep\n", "line 3: snow is 'deep'"),
        ("month,snow_min,snow_max\n2001-01,0.5,0.6\n", "--snow-element"),
        ("month,elevation_from_m,snow_km2\n2001-01,500,3\n", "history.csv beside it"),
        ("year,snow\n2001,0.5\n", "holds annual values"),
        ("month,snow\n2001-01,0.5\n2001-01,0.6\n", r"snow\.csv"),
    ],
)
def test_tables_that_are_refused(tmp_path, text, words):
    (tmp_path / "snow.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_snow(tmp_path / "snow.csv")


@pytest.mark.parametrize("label", ["Snow (%)", "Cloud (%)"])
def test_shares_under_a_heading_of_percent_are_ambiguous(label):
    table = pd.DataFrame({"month": ["2001-01", "2001-02"], label: [0.9, 0.1]})
    with pytest.raises(InputError, match="no value is above 1"):
        read_snow(table if "Snow" in label else table.assign(snow=[70, 20]))


@pytest.mark.parametrize(
    ("label", "element"),
    [("snow_cloud_filled", None), ("SCA, cloud removed", "SCA, cloud removed")],
)
def test_a_column_of_snow_that_speaks_of_cloud_is_no_cloud_share(label, element):
    table = pd.DataFrame({"month": ["2001-01", "2001-02"], "snow": [0.9, 0.1], label: [0.9, 0.1]})
    assert read_snow(table, element).shares.iloc[:, 0].tolist() == [0.9, 0.1]


def test_a_history_gives_its_mean_cover_without_cloudy_or_unfinished_months():
    table = history()
    table.loc[table["month"] == "2012-03", ["clear_share", "mean_cover"]] = 0.1, 0.0
    table.loc[len(table)] = ["all", "2020-04", 1, 100, 100, 0.6, 0.01, False]
    with pytest.warns(SnowchainWarning, match="March was mostly cloud in 2012"):
        result = snowchain.runoff(table, FLOW)
    assert result.forecast.loc[0, ["issued", "snow", "years"]].tolist() == [
        "2020-03",
        SNOW.iloc[-1, 1],
        11,
    ]


def test_each_zone_goes_with_the_gauge_of_its_name():
    snow = pd.concat([history(zone) for zone in ("West", "007", "East", "all")])
    flow = FLOW.set_axis(["month", "west"], axis=1).assign(**{"7": FLOW.iloc[:, 1] * 2, "Sea": 1})
    with pytest.warns(SnowchainWarning, match="No zone has the name of Sea"):
        forecast = snowchain.runoff(snow, flow, **SPRING).forecast
    assert forecast[["zone", "station"]].to_numpy().tolist() == [["West", "west"], ["007", "7"]]
    assert forecast.loc[1, "median"] == pytest.approx(2 * forecast.loc[0, "median"])
    with pytest.warns(SnowchainWarning, match="whole area"):
        assert snowchain.runoff(snow, FLOW).forecast["zone"].tolist() == ["all"]
    with pytest.raises(InputError, match="--pairs West:"):
        snowchain.runoff(snow, flow[["month", "Sea"]].assign(Lake=2))


def test_daily_flow_in_the_other_calendar_is_summed_to_the_snows_months():
    days = pd.date_range("2007-10-01", "2020-03-31")
    values = FLOW.set_index("month").iloc[:, 0][days.strftime("%Y-%m")].to_numpy()
    flow = snowchain.stations.read_stations(
        pd.Series(values, days, name="A"), quantity="flow", calendar="jalali"
    )
    first, second = (snowchain.runoff(SNOW, each, **SPRING).forecast for each in (flow, FLOW))
    assert first.loc[0, "median"] == pytest.approx(second.loc[0, "median"])


def test_jalali_months_of_flow_take_the_snow_that_was_known_when_they_ended():
    months = [str(Month(1386, 7, "jalali") + step) for step in range(len(FLOW))]
    with pytest.warns(SnowchainWarning, match="one to three weeks older"):
        result = snowchain.runoff(SNOW, FLOW.assign(month=months), issue_month=12, months="1-4")
    february = SNOW.set_index("month").loc["2020-02", "snow_share"]
    assert result.forecast.loc[0, ["issued", "snow"]].tolist() == ["1398-12", february]


def test_the_command_reads_a_results_folder_and_saves_a_study_that_repeats_it(cli, tmp_path):
    history("<b>$x^$ شیراز").to_csv(tmp_path / "history.csv", index=False)
    FLOW.to_csv(tmp_path / "flow.csv", index=False)
    flags = ["--snow", tmp_path, "--flow", tmp_path / "flow.csv", "--months", "4-7", "--json"]
    printed = json.loads(cli("runoff", *flags, "-o", tmp_path / "a").stdout)
    scores = pd.read_csv(tmp_path / "a/runoff_scores.csv")
    assert list(scores)[:5] == ["zone", "method", "skill", "skill_low", "skill_high"]
    assert scores["method"].tolist() == ["snow", "flow", "snow_and_flow", "climatology"]
    assert printed["forecast"][0]["unit"] == "million m3"
    page = (tmp_path / "a/report.html").read_text("utf-8")
    assert "<b>" not in page
    assert page.index("Expected flow in April 2020 to July 2020") < page.index("skill")
    load_study(tmp_path / "a/study.toml", out=tmp_path / "b").run()
    for file in (tmp_path / "a").glob("*.csv"):
        assert file.read_bytes() == (tmp_path / "b" / file.name).read_bytes()
    refused = cli("runoff", "--snow", tmp_path / "b", *flags[2:], "-o", tmp_path / "c", status=2)
    assert "has no history.csv" in refused.stderr
