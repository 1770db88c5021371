"""What the snow report says and draws, against the tables that it is made from."""

import html

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

import snowchain
from builders import random_states, read_scores, write_map, write_months
from snowchain.archive import first_layer
from snowchain.calendars import Month
from snowchain.grid import Grid, crs_text
from snowchain.report import maps
from snowchain.report.basemap import Basemap
from snowchain.report.graticule import Graticule
from snowchain.report.snow import charts
from snowchain.snow.forecast import Outlook


def text_of(folder):
    return html.unescape((folder / "report.html").read_text("utf-8"))


def whole(folder, name):
    return read_scores(folder / name, zone="all")


def test_the_first_screen_gives_the_amount_the_normal_last_year_and_the_trust(demo):
    row = whole(demo, "forecast_2005-03.csv").iloc[0]
    before = whole(demo, "history.csv").set_index("month").filled_km2["2004-03"]
    march = read_scores(demo / "areas.csv", method="enhanced", zone="all", month="3").dropna()
    held = march.observed_km2.between(march.low_km2, march.high_km2).sum()
    first = text_of(demo).split("<figure")[0]
    for said in (
        f"{row.expected_km2:,.0f} km², {100 * row.expected_km2 / row.normal_km2:.0f}% of normal",
        f"March 2004 had {before:,.0f} km²",
        f"held in {held} of {len(march)} tests of March",
        "snow at some time in March",
    ):
        assert said in first


def test_with_no_skill_the_advice_is_the_normal_and_no_chances_are_shown(tmp_path):
    random = np.random.default_rng(0)
    states = (random.random((100, 1, 1)) > random.random((4, 4))).astype(np.uint8)
    done = snowchain.run(write_months(tmp_path / "in", states), method="classic", out=tmp_path)
    assert done.summary[1].startswith("Expected snow area: ")
    assert done.results["areas"].outlook.tolist() == ["expect the normal"]
    for text in (" ".join(done.summary), text_of(done.folder).split("<figure")[0]):
        assert "expect the normal" in text
        assert "below normal" not in text


def test_a_cloudy_last_year_is_not_compared(demo):
    outlook = Outlook(Month(2005, 3), "2005-03", "", whole(demo, "forecast_2005-03.csv"))
    record = whole(demo, "history.csv").assign(comparable=False)
    assert "Too little of March 2004 was seen" in outlook.comparison(record)


def test_many_zones_are_summed_up_and_folded_away(tmp_path):
    boxes = [
        shapely.box(x, y, x + 500, y + 500)
        for x in range(400_000, 403_000, 500)
        for y in range(3_597_000, 3_600_000, 500)
    ]
    zones = geopandas.GeoDataFrame(
        {"name": [f"z{n}" for n in range(36)]}, geometry=boxes, crs=32639
    )
    zones.to_file(tmp_path / "zones.gpkg")
    scenes = write_months(tmp_path / "in", random_states(50))
    done = snowchain.run(scenes, zones=tmp_path / "zones.gpkg", out=tmp_path / "out")
    shown, folded = text_of(done.folder).split("<summary>All 36 zones</summary>")
    assert shown.count("<tr>") == 1 + 11
    assert folded.split("</details>")[0].count("<tr>") == 1 + 37
    assert len(done.summary) < 25


@pytest.mark.parametrize(
    ("origin", "lead", "is_southern", "first", "last"),
    [
        ("2005-02", 1, False, "2004-10", "2005-09"),
        ("2005-09", 1, False, "2005-09", "2006-09"),
        ("2005-08", 3, False, "2004-10", "2005-11"),
        ("2005-08", 900, False, "2004-10", "2006-08"),
        ("2005-06", 1, True, "2005-04", "2006-03"),
        ("1383-11", 1, False, "1383-07", "1384-06"),
    ],
)
def test_the_season_is_the_water_year(origin, lead, is_southern, first, last):
    origin = Month.parse(origin)
    months = charts.Season.of(origin, origin + lead, is_southern).months
    assert (str(months[0]), str(months[-1])) == (first, last)


def test_the_season_chart_draws_this_year_over_the_earlier_ones():
    months = pd.period_range("2000-10", "2005-06", freq="M").astype(str)
    record = pd.DataFrame({"month": months, "filled_km2": np.arange(57.0), "comparable": True})
    record.loc[[0, 49], "comparable"] = False
    forecast = pd.DataFrame(
        {"month": ["2005-01", "2005-02"], "expected_km2": [7, 8], "low_km2": 1, "high_km2": 9}
    )
    season = charts.Season.of(Month(2004, 12), Month(2005, 2), False)
    ax = charts.season_chart(season, record, forecast).axes[0]
    drawn = {line.get_label(): line.get_ydata() for line in ax.lines}
    np.testing.assert_array_equal(drawn["This year"], [48, np.nan, 50] + [np.nan] * 9)
    assert drawn["Poorly seen"][1] == 49
    assert drawn["A year before"].tolist() == list(range(36, 48))
    assert drawn["Forecast, 90% interval"].tolist() == [7, 8]
    band = ax.collections[0].get_paths()[0].vertices
    assert [set(band[band[:, 0] == x, 1]) for x in (0, 11)] == [{12, 36}, {11, 47}]


@pytest.mark.parametrize(
    ("crs", "west", "north", "cell"),
    [
        ("EPSG:32639", 330e3, 3650e3, 1000),
        ("EPSG:32719", 330e3, 6400e3, 20),
        ("+proj=sinu +R=6371007.181", 4400e3, 3900e3, 463),
        ("EPSG:3413", -5e6, 5e6, 1e5),
        ("EPSG:4326", 175, -40, 0.1),
    ],
)
def test_coordinates_stand_where_they_say(crs, west, north, cell):
    graticule = Graticule.of(Grid(crs_text(crs), west, north, cell, cell, 100, 100))
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform

    def degrees(label):
        return float(label.split("°")[0]) * (-1 if label[-1] in "WS" else 1)

    assert graticule.bottom
    assert graticule.left
    for x, label in graticule.bottom.items():
        turns = (to_degrees(x, north - 100 * cell)[0] - degrees(label)) / 360
        assert turns == pytest.approx(round(turns), abs=1e-5)
    for y, label in graticule.left.items():
        assert to_degrees(west, y)[1] == pytest.approx(degrees(label), rel=2e-3, abs=0.02)


def test_relief_is_lit_from_the_north_west(tmp_path):
    rows, columns = np.indices((21, 21)) - 10
    dem = first_layer(write_map(tmp_path / "dem.tif", 3000 - 50 * np.hypot(rows, columns)))
    relief = Basemap.of(dem.grid, None, dem).relief
    assert (relief[5, 5, 0], relief[15, 15, 0]) == (255, 0)
    assert relief[5, 15, 3] == 0 < relief[5, 5, 3]


def test_each_test_year_is_drawn_with_nothing_left_of_the_one_before():
    basemap = Basemap.of(Grid(crs_text("EPSG:32639"), 4e5, 36e5, 500, 500, 6, 7))
    used, fresh = maps.Comparison(basemap), maps.Comparison(basemap)
    first, second = random_states(2)
    used.show(first / 300, first, "March 2001")
    before = used.pixels().copy()
    for comparison in (used, fresh):
        comparison.show(second / 300, second, "March 2002")
    np.testing.assert_array_equal(used.pixels(), fresh.pixels())
    assert (before != used.pixels()).any()
