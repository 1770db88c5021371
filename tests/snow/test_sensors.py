"""Changes of product, on synthetic maps with a known bias."""

import json

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

import snowchain
from builders import read_map, read_scores, write_map
from producers import shifted, write_bands
from snowchain import SettingsError
from snowchain.calendars import Month
from snowchain.errors import collect_warnings
from snowchain.snow.composite import open_input
from snowchain.snow.sensors import (
    Comparer,
    ProductPeriod,
    agreement,
    assess,
    find_changes,
    join_periods,
)
from snowchain.snow.sensors.findings import step_between_years
from snowchain.workflow.study import load_study

MONTHS = pd.period_range("2001-01", "2008-12", freq="M")
SHAPE, BIAS = (12, 10), 12


def index(months=MONTHS):
    """A snow index of 0 to 80, with a season and weather."""
    random = np.random.default_rng(0)
    season = 20 * np.cos(np.arange(len(MONTHS)) * np.pi / 6) + random.normal(0, 3, len(MONTHS))
    values = 35 + season[:, None, None] + random.normal(0, 15, (len(MONTHS), *SHAPE))
    return values.clip(0, 80).astype(np.uint8)[MONTHS.isin(months)]


def write_stack(folder, product, months, values, cell=500):
    """One file of monthly maps, as an export from Earth Engine has them."""
    path = folder / f"{product}_NDSI_Snow_Cover.tif"
    bands = dict(zip(map(str, months), values, strict=True))
    return write_bands(path, bands, values.dtype, transform=shifted(cell=cell))


@pytest.fixture
def maps(tmp_path):
    """MODIS to 2006, and from 2005 VIIRS: on finer cells, and 12 points higher."""
    finer = index(MONTHS[48:]).repeat(2, 1).repeat(2, 2) + BIAS
    write_stack(tmp_path / "maps", "MOD10A1", MONTHS[:72], index(MONTHS[:72]))
    write_stack(tmp_path / "maps", "VJ110A1", MONTHS[48:], finer, cell=250)
    return tmp_path / "maps"


def period(maps, product, start=None, end=None, **options):
    return ProductPeriod([maps], [product], start, end, options)


def test_a_study_joins_its_periods_and_offers_the_threshold_that_removes_the_bias(
    cli, maps, tmp_path, monkeypatch
):
    halves = [shapely.box(400_000, top - 3000, 405_000, top) for top in (3_600_000, 3_597_000)]
    zones = geopandas.GeoDataFrame({"name": ["North", "South"]}, geometry=halves, crs=32639)
    zones.to_file(tmp_path / "zones.gpkg")
    study, results = tmp_path / "study.toml", tmp_path / "results"
    text = 'input = "maps"\nzones = "zones.gpkg"\n[[period]]\nproduct = "MOD10A1"\n'
    text += '[[period]]\nproduct = "VJ110A1"\nfrom = "2006-07"\n'
    study.write_text(text)
    (warning,) = json.loads(cli("run", study, "--json").stdout)["warnings"]
    assert warning.startswith("The record steps in 2006-07: VJ110A1 shows")
    assert f"threshold = {40 + BIAS}" in warning
    for at, least in ((65, 40), (66, 40 - BIAS)):
        made = read_map(results / f"composites/snow_{MONTHS[at]}.tif")
        np.testing.assert_array_equal(made, index()[at] >= least)
    overlap = index(MONTHS[48:72])
    for zone, month, values in (("all", "all", overlap), ("South", "3", overlap[2::12, 6:])):
        (row,) = read_scores(results / "sensors.csv", zone=zone, month=month).itertuples()
        bias = (values >= 40 - BIAS).sum() / (values >= 40).sum()
        assert (row.pod, row.far, row.area_bias) == pytest.approx((1, 1 - 1 / bias, bias), 1e-4)
        assert (row.matched_threshold, row.matched_area_bias) == (40 + BIAS, 1)
    assert "Changes of product" in (results / "report.html").read_text("utf-8")

    # The saved study opens, and its comparisons are remembered.
    monkeypatch.setattr(agreement, "_measure", None)
    study.write_text(text + f"threshold = {40 + BIAS}")
    assert json.loads(cli("run", study, "--json").stdout)["warnings"] == []
    assert load_study(results / "study.toml").period == load_study(study).period
    np.testing.assert_array_equal(
        read_map(results / "composites/snow_2008-12.tif"), index()[-1] >= 40
    )
    # The model reads new scenes as the latest product.
    alone = snowchain.forecast(results / "model", maps / "VJ110A1_NDSI_Snow_Cover.tif")
    np.testing.assert_allclose(
        alone.probability, read_map(results / "probability_2009-01.tif"), 1e-5
    )


@pytest.mark.parametrize(
    ("end", "start", "first", "count"),
    [
        (None, None, "2007-01", 96),
        ("2005", None, "2006-01", 96),
        ("2004", "2006-02", "2006-02", 83),
    ],
)
def test_a_period_ends_where_it_says_or_with_its_maps(maps, end, start, first, count):
    periods = [period(maps, "MOD10A1", end=end), period(maps, "VJ110A1", start)]
    record, (change,) = join_periods(periods)
    assert (str(change.month), len(record.months), len(change.later.months)) == (first, count, 24)
    assert record.schedule[change.month][0].scene.name.product == "VJ110A1"


def test_a_product_whose_time_has_not_come_is_compared_already(maps):
    record, (change,) = join_periods([period(maps, "MOD10A1"), period(maps, "VJ110A1", "2027-03")])
    with collect_warnings() as warnings:
        assess(change, record, Comparer())
    assert str(record.months[-1]) == "2006-12"
    assert warnings[0].startswith("The record will step in 2027-03")


@pytest.mark.parametrize(
    ("end", "start", "message"),
    [
        ("2006-06", "2006-06", "overlaps"),
        (None, "1385-01", "jalali"),
        (None, "soon", "not a month"),
    ],
)
def test_periods_that_cannot_be_meant_are_refused(maps, end, start, message):
    with pytest.raises(SettingsError, match=message):
        join_periods([period(maps, "MOD10A1", end=end), period(maps, "VJ110A1", start)])


def test_a_last_product_with_no_maps_yet_does_not_stop_the_run(maps):
    with collect_warnings() as warnings:
        record, changes = join_periods([period(maps, "MOD10A1"), period(maps, "VJ210A1")])
    assert (len(record.months), changes) == (72, [])
    assert "no VJ210A1 maps yet" in warnings[0]


def test_three_products_of_different_kinds_share_one_grid(maps, tmp_path):
    depth = write_stack(tmp_path, "x", MONTHS[:36], index(MONTHS[:36])[:, ::2, ::2] / 100, 1000)
    first = ProductPeriod(
        [depth.rename(tmp_path / "depth.tif")], [], None, "2001", {"threshold": 0.4}
    )
    record, changes = join_periods([first, period(maps, "MOD10A1"), period(maps, "VJ110A1")])
    assert (record.grid.shape, len(record.months)) == ((6, 5), 96)
    assert [(x.earlier_name, str(x.month)) for x in changes] == [
        ("depth", "2002-01"),
        ("MOD10A1", "2007-01"),
    ]


@pytest.mark.parametrize("noise", [0, 15])
def test_aqua_joining_is_a_step_only_if_it_adds_snow(tmp_path, noise):
    terra = index()
    aqua = (terra + np.random.default_rng(1).normal(0, noise, terra.shape)).clip(0, 100)
    seen = (MONTHS >= "2002-07") & (MONTHS != "2005-03")  # an outage is no change
    write_stack(tmp_path, "MOD10A1", MONTHS, terra)
    write_stack(tmp_path, "MYD10A1", MONTHS[seen], aqua[seen].astype(np.uint8))
    with collect_warnings() as warnings:
        snowchain.hindcast(tmp_path, method="classic")
    rise = (np.maximum(terra, aqua)[18:30] >= 40).sum() / (terra[18:30] >= 40).sum() - 1
    expected = f"steps in 2002-07: MOD10A1 + MYD10A1 shows {rise:.1%} more snow than MOD10A1"
    assert [expected in each for each in warnings] == [True] * bool(noise)


@pytest.mark.parametrize(("days", "compared"), [((3, 28), 3), (range(1, 29, 2), 2)])
def test_a_month_of_few_scenes_is_compared_only_where_that_is_usual(tmp_path, days, compared):
    for product in ("MOD10A1", "MYD10A1"):
        for month in (1, 2, 3, 4):
            for day in (3, 28) if month == 2 else days:
                write_map(
                    tmp_path / f"{product}_NDSI_Snow_Cover_2001-0{month}-{day:02}.tif", [[80]]
                )
    _, (change,) = join_periods([period(tmp_path, name) for name in ("MOD10A1", "MYD10A1")])
    assert len(change.later.months) == compared


def test_two_products_on_two_grids_are_pointed_to_periods(maps):
    with pytest.raises(snowchain.InputError, match=r"two products. Give each a \[\[period"):
        open_input(maps, {})


def test_biases_of_two_seasons_do_not_hide_each_other(tmp_path):
    values = np.tile(np.array([[80, 80, 0, 0]], np.uint8), (len(MONTHS), 1, 1))
    write_stack(tmp_path, "MOD10A1", MONTHS, values)
    values[4::12], values[9::12] = 80, 0
    write_stack(tmp_path, "VJ110A1", MONTHS, values)
    record, (change,) = join_periods(
        [period(tmp_path, "MOD10A1"), period(tmp_path, "VJ110A1", "2005")]
    )
    with collect_warnings() as warnings:
        assess(change, record, Comparer())
    assert "as much snow as MOD10A1" in warnings[0]
    assert "in May, when it shows snow on 50% more of the area" in warnings[0]


@pytest.mark.parametrize("bias", [0, BIAS])
def test_with_no_overlap_a_step_must_stand_out_from_the_weather(tmp_path, bias):
    write_stack(tmp_path, "MOD10A1", MONTHS[:60], index(MONTHS[:60]))
    write_stack(tmp_path, "VJ110A1", MONTHS[60:], index(MONTHS[60:]) + bias)
    record = open_input(tmp_path, {})
    with collect_warnings() as warnings:
        finding = assess(*find_changes(record), record, Comparer())
    assert "share no whole month with snow" in finding.sentence
    assert ["steps in 2006-01" in each for each in warnings] == [True] * bool(bias)


def test_the_step_between_years_is_students_test_on_yearly_means():
    shares = np.random.default_rng(0).uniform(0.2, 0.6, (9, 12))
    start = Month(2006, 1)
    by_month = {start + at - 60: share for at, share in enumerate(shares.ravel())}
    before, after = shares[:5].mean(axis=1), shares[5:].mean(axis=1)
    expected = after.mean() / before.mean(), stats.ttest_ind(before, after).pvalue
    assert step_between_years(by_month, start) == pytest.approx(expected)
    assert step_between_years(dict(list(by_month.items())[48:72]), start) is None
    assert step_between_years({}, start) is None
