import json
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from pytest import approx

from snowchain.workflow.study import load_study

WEST = ["40747", "40727", "40766", "40768", "40726", "40729", "40780", "40782"]


@pytest.fixture
def files(tmp_path, monkeypatch, network, sites):
    monkeypatch.chdir(tmp_path)
    network(stations=3).to_csv("rain.csv")
    sites.to_csv("sites.csv")
    sites.rename(columns={"lon": "lat", "lat": "lon"}).add([20, -30]).to_csv("far.csv")
    layout = {"width": 40, "height": 50, "count": 1, "dtype": "uint8", "crs": "EPSG:32638"}
    corner = rasterio.Affine(5000, 0, 590_000, 0, -5000, 4_030_000)
    with rasterio.open("like.tif", "w", transform=corner, **layout) as raster:
        raster.write(np.ones((1, 50, 40), "uint8"))


def test_screen_marks_filled_values_and_keeps_names_as_text(cli, files, network):
    record = network(stations=2).set_axis(["=سنندج", "<b>$x_$"], axis=1)
    record.iloc[4, 0] = np.nan
    record.to_csv("odd.csv")
    shown = json.loads(cli("station", "screen", "odd.csv", "--json").stdout)
    assert [row["filled"] for row in shown["screening"]] == [1, 0]
    assert pd.read_csv("results/screen/screening.csv")["station"].tolist() == ["'=سنندج", "<b>$x_$"]
    assert pd.read_csv("results/screen/filled.csv")["year"].tolist() == [1985]
    assert len(pd.read_csv("results/screen/distributions.csv")) == 12
    assert "<b>" not in Path("results/screen/report.html").read_text(encoding="utf-8")


def test_annual_maps_like_a_raster_and_clears_what_a_later_run_lacks(cli, files):
    basin = shapely.box(620_000, 3_900_000, 700_000, 4_000_000)
    geopandas.GeoDataFrame({"river": ["Sirvan"]}, geometry=[basin], crs=32638).to_file("z.gpkg")
    maps = (
        "--sites",
        "sites.csv",
        "--like",
        "like.tif",
        "--zones",
        "z.gpkg",
        "--zone-field",
        "river",
    )
    cli("station", "annual", "rain.csv", "--simulate", 12, "--series", 50, "--lead", 2, *maps)
    simulated = pd.read_csv("results/annual/simulated.csv")
    assert (list(simulated), len(simulated)) == (["series", "year", "S0", "S1", "S2"], 600)
    with (
        rasterio.open("results/annual/forecast_2012.tif") as made,
        rasterio.open("like.tif") as like,
    ):
        assert (made.crs, made.transform, made.shape) == (like.crs, like.transform, like.shape)
        inside = made.read(1)[6:26, 6:22]
    areal = pd.read_csv("results/annual/areal.csv").set_index(["map", "zone"])
    assert areal.loc[("forecast_2012", "Sirvan"), "mean"] == approx(inside.mean(), rel=1e-4)
    assert Path("results/annual/observed_2010_variance.qml").exists()
    assert "Sirvan" in set(pd.read_csv("results/annual/skill.csv")["zone"])
    with rasterio.open("results/annual/matalas_2011.tif") as published:
        at_station = next(published.sample([(681_800, 3_908_300)]))[0]
    forecast = pd.read_csv("results/annual/forecast.csv").set_index(["station", "year"])
    assert at_station == approx(forecast.loc[("S1", 2011), "matalas"], rel=0.02)
    assert at_station != approx(forecast.loc[("S1", 2011), "forecast"], rel=0.02)
    cli("station", "annual", "rain.csv", "--test", "2001-2005")
    assert set(pd.read_csv("results/annual/forecast.csv")["year"]) == {2011}
    assert not [*Path("results/annual").glob("*.tif"), *Path("results/annual").glob("simulated*")]


def test_matrices_extremes_and_errors_are_written_and_stations_named(cli, files, network, sites):
    record = network(stations=3).set_axis(["101", "102", "103"], axis=1).round(1)
    rows = record.reset_index().melt("year", var_name="code", value_name="rain")
    rows["name"] = rows["code"].map({"101": "Saqez", "102": "Baneh", "103": "Bijar"})
    rows.to_csv("named.csv", index=False)
    sites[:3].set_axis(pd.Index(["Saqez", "Baneh", "Bijar"], name="station")).to_csv("by_name.csv")
    flags = "--train", "1981-2005", "--sites", "by_name.csv", "--resolution", 0.2
    shown = cli("station", "annual", "named.csv", *flags).stdout
    assert shown.startswith("Forecast for 2006")
    assert "named.csv" in shown
    out = Path("results/annual")
    assert "Saqez (101)" in (out / "report.html").read_text(encoding="utf-8")
    matrices = pd.read_csv(out / "matrices.csv", index_col=[0, 1])
    a, b, s0, s1 = (matrices.loc[name].to_numpy() for name in ("A", "B", "S0", "S1"))
    assert a @ s0 == approx(s1, abs=1e-4)
    assert b @ b.T == approx(s0 - a @ s1.T, abs=1e-4)
    extremes = pd.read_csv(out / "screening.csv").iloc[0]
    assert extremes["minimum"] == record.loc[:2005, "101"].min()
    assert extremes["maximum_year"] == record.loc[:2005, "101"].idxmax()
    errors = pd.read_csv(out / "errors.csv").set_index(["station", "year", "method"])
    mean, observed = record.loc[:2005, "102"].mean(), record.loc[2008, "102"]
    found = errors.loc[(102, 2008, "long_term_mean"), "percent_error"]
    assert (len(errors), found) == (45, approx(100 * (mean / observed - 1), rel=1e-4))


@pytest.mark.parametrize(("first", "start"), [(1991, 10), (1370, 7)])
def test_water_years_in_both_calendars(cli, files, first, start):
    rain = np.random.default_rng(0).gamma(2, 20, 12 * 13)
    months = [f"{first + n // 12}-{n % 12 + 1:02d}" for n in range(len(rain))]
    pd.DataFrame({"month": months, "A": rain}).to_csv("monthly.csv", index=False)
    calendar = "jalali" if first < 1700 else "gregorian"
    shown = cli("station", "annual", "monthly.csv", "--year-start", start, "--calendar", calendar)
    row = pd.read_csv("results/annual/forecast.csv").iloc[0]
    assert row["year"] == first + 12
    assert row["long_term_mean"] == approx(rain[start - 1 :][:144].sum() / 12)
    assert "too few to judge" in shown.stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--simulate 99999999999", "--simulate"),
        ("--simulate 30 --series 0", "--series"),
        ("--lead 0", "--lead"),
        ("--train 1981-2000 --test 1995-2010", "not held out"),
        ("--test 1985-2010", "start the test later"),
        ("--train 1900-1920", "holds no data"),
        ("--train 1981-1985", "10 complete years"),
        ("--year-start 13", "--year-start"),
        ("--like like.tif", "--sites"),
        ("--sites sites.csv --resolution 1000", "degrees"),
        ("--sites sites.csv --like like.tif --resolution 1", "not both"),
        ("--sites far.csv --like like.tif", "nearest station"),
    ],
)
def test_a_mistake_is_one_message(cli, files, flags, message):
    assert message in cli("station", "annual", "rain.csv", *flags.split(), status=2).stderr
    assert not Path("results").exists()


def test_the_ready_made_study_runs(examples, tmp_path):
    path = Path(__file__).parents[3] / "workflows/annual.toml"
    paths = {"input": examples["annual_rain"], "sites": examples["sites"], "out": tmp_path / "out"}
    outcome = load_study(path, **paths, series=200).run()
    assert outcome.results["deviation_error"] < 0.1
    assert load_study(outcome.folder / "study.toml").series == 200


@pytest.mark.parametrize("count", [8, 65])
def test_both_commands_on_irans_totals(cli, iran, real_data, tmp_path, monkeypatch, count):
    monkeypatch.setattr("snowchain.report.screen._MOST_DRAWN", 2)
    monkeypatch.setattr("snowchain.report.annual._MOST_STATIONS_DRAWN", 2)
    complete = iran.loc[1988:2017].dropna(axis=1)
    (complete[WEST] if count == 8 else complete).to_csv(source := tmp_path / "rain.csv")
    cli("station", "screen", source, "--out", tmp_path / "screen")
    assert len(pd.read_csv(tmp_path / "screen/screening.csv")) == count
    flags = "--sites", real_data / "stations/iran/stations.csv", "--resolution", 0.2
    shown = cli("station", "annual", source, *flags, "--simulate", 5, "--out", tmp_path)
    assert "adds nothing" in shown.stdout
    assert ("regularised for the forecast" in shown.stderr) == (count == 65)
    with rasterio.open(tmp_path / "observed_2017.tif") as raster:
        assert next(raster.sample([(46.3977, 33.5877)]))[0] == approx(
            iran.loc[2017, "40780"], rel=0.15
        )


@pytest.mark.parametrize(("memory", "words"), [(0.0, "adds nothing"), (0.7, "beats")])
def test_the_verdict_follows_the_true_persistence(cli, files, network, memory, words):
    network(200, 2, memory=memory, first=1821).to_csv("long.csv")
    flags = "--train", "1821-1920", "--simulate", 1, "--series", 1
    shown = cli("station", "annual", "long.csv", *flags).stdout
    assert words in shown
    assert "nan" not in shown
