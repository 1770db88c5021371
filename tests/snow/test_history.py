"""The snow record equals plain sums, and cloud fakes neither melt nor a trend."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rioxarray
from scipy import stats
from shapely import box

import snowchain
from builders import random_states, read_map, write_map, write_months
from producers import write_eight_day
from safety import maximum, use_windows, write_days

CRS, CELL = "EPSG:6933", 0.25  # an equal-area grid, and its cells' km²
HEIGHTS = np.repeat(np.arange(1012.5, 2000, 25, dtype=np.float32)[:, None], 3, axis=1)


def test_overlapping_zones_and_bands_equal_plain_sums(tmp_path, monkeypatch):
    states = random_states(26, unknown=0.2)
    states[:, 0, 0] = 255  # a lake
    heights = np.linspace(900, 2400, 42, dtype=np.float32).reshape(6, 7)
    heights[5, 1] = np.nan
    zones = gpd.GeoDataFrame(
        {"name": ["west", "east"]},
        geometry=[box(4e5, 3_597_000, 402_000, 36e5), box(401_500, 3_597_000, 403_500, 36e5)],
        crs=CRS,
    )
    dem = write_map(tmp_path / "dem.tif", heights, crs=CRS, nodata=np.nan)
    use_windows(monkeypatch, 4, 3)
    source = write_months(tmp_path / "in", states, crs=CRS)
    areas = snowchain.history(source, zones=zones, dem=dem, out=tmp_path / "out")
    bands = pd.read_csv(tmp_path / "out/history_by_elevation.csv")
    assert len(areas) == 3 * 26
    assert areas.mean_cover.isna().all()
    column = np.indices((6, 7))[1]
    inside = {"all": column >= 0, "west": column < 4, "east": column >= 3}
    for row in (*areas.itertuples(), *bands.itertuples()):
        cells = inside[row.zone] & (states != 255).any(axis=0)
        if hasattr(row, "elevation_to_m"):
            cells &= (heights >= row.elevation_from_m) & (heights < row.elevation_to_m)
        step = (int(row.month[:4]) - 2001) * 12 + int(row.month[5:]) - 1
        state, alike = states[step][cells], states[step % 12 :: 12][:, cells]
        usual = (alike == 1).sum(axis=0) / np.maximum((alike != 255).sum(axis=0), 1)
        plain = np.array([(state == 1).sum(), (state != 255).sum(), cells.sum()]) * CELL
        assert (row.snow_km2, row.known_km2, row.area_km2) == pytest.approx(plain)
        if row.known_km2:
            assert row.filled_km2 == pytest.approx(plain[0] + usual[state == 255].sum() * CELL)
    assert bands.query("zone == 'all' and month == '2001-01'").area_km2.sum() == 40 * CELL


@pytest.mark.parametrize(("step", "possible"), [(1, [31, 29, 10]), (7, [5, 4, 1])])
def test_day_counts_are_the_same_from_scenes_and_composites(tmp_path, cli, step, possible):
    days = write_days(tmp_path / "in", "2019-12-04", "2020-03-10", step, crs=CRS)
    cli("composite", tmp_path / "in", "--detail", "--out", tmp_path / "monthly")
    printed = cli("history", tmp_path / "monthly", "--json", "--out", tmp_path / "out")
    assert json.loads(printed.stdout)["months"][-1] == "2020-03"
    areas = snowchain.history(tmp_path / "in")
    pd.testing.assert_frame_equal(
        areas, pd.read_csv(tmp_path / "out/history.csv"), check_dtype=False
    )
    assert areas.finished.tolist() == [True, True, True, False]
    for number, row in enumerate(areas[1:].itertuples(), 1):
        seen = np.array([state for date, state in days.items() if date.month == number])
        assert row.snow_km2 == pytest.approx((maximum(seen) == 1).sum() * CELL)
        assert row.mean_cover == pytest.approx((seen == 1).sum() / (seen != 255).sum())
        assert row.clear_share == pytest.approx((seen != 255).sum() / 42 / possible[number - 1])


def test_cloud_within_8_day_maps_is_not_taken_for_melt(tmp_path):
    """One cell is always snow but seen on one day in eight, and one melts after 16 January."""
    for day in range(1, 60, 8):
        extent, bits = [200, 200 if day < 17 else 25], [1, 255 * (day < 17)]
        write_eight_day(tmp_path / "in", 2021000 + day, extent, bits, crs=CRS)
    for source in (tmp_path / "in", snowchain.open_archive(tmp_path / "in").compute()):
        areas = snowchain.history(source)
        assert areas.mean_cover[0] == pytest.approx((3 + 2) / 6)  # of January's three whole maps
        assert areas.clear_share[:2].tolist() == pytest.approx([1, 1])
    snowchain.composite(tmp_path / "in", detail=True, out=tmp_path / "monthly")
    with pytest.warns(snowchain.SnowchainWarning, match="mean_cover is left empty"):
        assert snowchain.history(tmp_path / "monthly").mean_cover.isna().all()


def test_cloud_does_not_move_the_snow_line(tmp_path):
    states = np.array([HEIGHTS > 1600] * 6, np.uint8)
    states[1, HEIGHTS > 1750] = 255
    states[2, np.abs(HEIGHTS - 1600) < 100] = 255
    states[3, HEIGHTS < 1550] = 255
    states[4], states[5] = 0, 1
    dem = write_map(tmp_path / "dem.tif", HEIGHTS, nodata=None)
    areas = snowchain.history(write_months(tmp_path / "in", states), dem=dem)
    np.testing.assert_array_equal(areas.snow_line_m, [1600] * 3 + [np.nan] * 3)


def test_trends_equal_scipy_and_growing_cloud_makes_none(tmp_path):
    lines = 1300 + 30 * np.arange(10) + np.random.default_rng(0).normal(0, 60, 10)
    for year, line in enumerate(lines):
        clouded = np.where(2000 - 30 * year < HEIGHTS, 255, HEIGHTS > 1500)
        for number, state in ((1, line < HEIGHTS), (2, clouded)):
            write_map(tmp_path / f"snow_{2001 + year}-0{number}.tif", state.astype("u1"), crs=CRS)
    january, february = snowchain.history(tmp_path, table="trends").itertuples()
    fitted = stats.linregress(np.arange(10) / 10, [(z < HEIGHTS).sum() * CELL for z in lines])
    reach = stats.t.ppf(0.95, 8) * fitted.stderr
    assert january.km2_per_decade_low == pytest.approx(fitted.slope - reach)
    assert january.km2_per_decade_high == pytest.approx(fitted.slope + reach)
    assert january.p_value == pytest.approx(fitted.pvalue)
    assert (february.years, february.km2_per_decade, february.km2_per_decade_high) == (8, 0, 0)


def test_a_month_of_few_clear_days_is_not_comparable():
    scenes = snowchain.example_maps()
    thinned = scenes.drop_sel(time=["2005-03-05", "2005-03-15"])
    thinned.loc["2005-03-25"] = 0
    thinned.loc["2005-03-25", :, thinned.x[0]] = 255
    march = snowchain.history(thinned).set_index("month").loc["2005-03"]
    assert march.seen_share > 0.8
    assert not march.comparable


def test_a_table_that_cannot_be_given_is_refused():
    with pytest.raises(snowchain.SettingsError, match="with dem, by_elevation"):
        snowchain.history(snowchain.example_maps(), table="by_elevation")


def test_run_writes_the_record_and_the_forecast_snow_line(demo):
    (path,) = demo.glob("snow_line_*.csv")
    line = pd.read_csv(path).set_index("zone").loc["all"]
    probability = read_map(demo / f"probability_{line.month}.tif")
    areas = pd.read_csv(demo / "history.csv")
    assert set(areas.zone) == set(pd.read_csv(path).zone)
    like = rioxarray.open_rasterio(demo / f"probability_{line.month}.tif")
    heights = rioxarray.open_rasterio(demo / "dem.tif").rio.reproject_match(like).values[0]
    inside = np.isfinite(probability)
    plain = np.quantile(heights[inside], 1 - probability[inside].mean())
    assert line.snow_line_m == pytest.approx(plain, abs=25)
