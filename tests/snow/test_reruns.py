"""Monthly use: a rerun redoes only what changed, and comes to what a fresh run would."""

import json
import shutil

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import xarray as xr
from shapely import box

import snowchain
from builders import random_states, read_map, write_map, write_months
from safety import contents, maximum, message_of, spoil_middle, use_windows, write_days

MONTHS = ["2020-01", "2020-02", "2020-03"]


@pytest.fixture
def days(tmp_path):
    return write_days(tmp_path / "in", "2020-01-01", "2020-03-31", step=3)


@pytest.fixture
def written(cli, tmp_path):
    """Composite into one folder, check it against a fresh one, and say which months were made."""

    def run(*flags):
        result = cli("composite", tmp_path / "in", *flags, "--json", "--out", tmp_path / "out")
        shutil.rmtree(tmp_path / "fresh", ignore_errors=True)
        fresh = cli("composite", tmp_path / "in", *flags, "--out", tmp_path / "fresh")
        assert result.stderr == fresh.stderr
        for path in (tmp_path / "fresh").glob("*.tif"):
            again = tmp_path / "out" / path.name
            np.testing.assert_array_equal(read_map(again, None), read_map(path, None))
        return json.loads(result.stdout)["written"]

    return run


def test_nothing_changed(days, written, tmp_path):
    assert written() == MONTHS
    times = {path: path.stat().st_mtime_ns for path in (tmp_path / "out").glob("[!.]*")}
    assert written("--workers", "1") == []
    assert times == {path: path.stat().st_mtime_ns for path in times}
    expected = maximum(state for date, state in days.items() if date.month == 2)
    np.testing.assert_array_equal(read_map(tmp_path / "out/snow_2020-02.tif"), expected)


def test_a_scene_changed_added_or_removed(days, written, tmp_path):
    written()
    write_map(tmp_path / "in/scene_2020-02-03.tif", np.ones((6, 7), np.uint8))
    assert written() == ["2020-02"]
    (tmp_path / "in/scene_2020-02-03.tif").unlink()
    write_map(tmp_path / "in/scene_2020-01-02.tif", np.ones((6, 7), np.uint8))
    assert written() == ["2020-01", "2020-02"]


def test_a_composite_deleted_cut_off_or_painted_on(days, written, tmp_path):
    written()
    first, second, third = sorted((tmp_path / "out").glob("*.tif"))
    first.unlink()
    second.write_bytes(second.read_bytes()[:100])
    with rasterio.open(third, "r+") as file:
        file.write(np.zeros((1, 6, 7), np.uint8))
    assert written() == MONTHS


@pytest.mark.parametrize(
    "flags",
    ["--min-snow-days 2", "--snow-codes 0 --no-snow-codes 1", "--crs EPSG:32640", "--detail"],
)
def test_a_setting_changed(days, written, flags):
    written()
    assert written(*flags.split()) == MONTHS
    assert written(*flags.split()) == []


def test_the_zones_changed_within_the_same_bounds(days, written, tmp_path):
    whole, path = box(400_000, 3_597_000, 403_500, 3_600_000), tmp_path / "zones.gpkg"
    for shape in (whole, whole - whole.centroid.buffer(900)):
        gpd.GeoSeries([shape], crs=32639).to_file(path)
        assert written("--zones", path) == MONTHS


def test_day_counts_never_outlive_their_month(days, written, tmp_path):
    written("--detail")
    (tmp_path / "in/scene_2020-02-03.tif").unlink()
    assert written() == ["2020-02"]
    kept = sorted(path.stem for path in (tmp_path / "out").glob("detail*.tif"))
    assert kept == ["detail_2020-01", "detail_2020-03"]


def test_stray_codes_are_reported_again(days, written, tmp_path):
    write_map(tmp_path / "in/scene_2020-02-03.tif", np.full((6, 7), 7, np.uint8))
    written("--product", "binary")
    assert written("--product", "binary") == []


def test_an_unfinished_month_is_made_again_once_complete(written, tmp_path):
    write_days(tmp_path / "in", "2020-01-01", "2020-02-10")
    written()
    assert snowchain.fit(tmp_path / "out").months == (1,)
    write_days(tmp_path / "in", "2020-02-11", "2020-02-29")
    assert written() == ["2020-02"]
    assert snowchain.fit(tmp_path / "out").months == (1, 2)


def test_it_stays_unfinished_when_only_later_months_are_added(cli, tmp_path):
    write_days(tmp_path / "first", "2020-01-01", "2020-02-10")
    write_days(tmp_path / "later", "2020-03-01", "2020-03-31")
    for name in ("first", "later"):
        cli("composite", tmp_path / name, "--out", tmp_path / "out")
    assert snowchain.fit(tmp_path / "out").months == (1, 3)


def test_composites_of_mixed_settings_draw_a_warning(cli, days, tmp_path):
    cli("composite", tmp_path / "in", "--out", tmp_path / "out")
    cli("composite", tmp_path / "in/*-03-*", "--min-snow-days", 2, "--out", tmp_path / "out")
    warnings = cli("fit", tmp_path / "out", "--out", tmp_path / "model").stderr
    assert "different --min-snow-days: default in snow_2020-01.tif, 2 in snow_2020-03" in warnings


def test_a_composite_names_its_own_scenes_and_its_format(cli, days, written, tmp_path):
    written()
    record = json.loads((tmp_path / "out/provenance.json").read_text())
    inputs = record["runs"][record["files"]["snow_2020-02.tif"]["run"]]["inputs"]
    assert inputs == sorted(path.as_posix() for path in (tmp_path / "in").glob("*-02-*"))
    with rasterio.open(tmp_path / "out/snow_2020-02.tif", "r+") as file:
        assert file.tags()["SNOWCHAIN_FORMAT_VERSION"] == "1"
        file.update_tags(SNOWCHAIN_FORMAT_VERSION="2")
    assert "Upgrade" in message_of(cli("inspect", tmp_path / "out", status=2))


def test_a_file_damaged_in_its_middle_is_skipped_whole(cli, written, tmp_path, monkeypatch):
    use_windows(monkeypatch, 16, 100)
    shape, profile = (96, 100), {"compress": "deflate", "blockysize": 16}
    days = write_days(tmp_path / "in", "2020-01-05", "2020-03-31", 9, shape, **profile)
    victim = tmp_path / "in/scene_2020-02-10.tif"
    good = victim.read_bytes()
    spoil_middle(victim)
    assert written("--skip-unreadable") == MONTHS
    expected = maximum(each for date, each in days.items() if date.month == 2 and date.day != 10)
    np.testing.assert_array_equal(read_map(tmp_path / "out/snow_2020-02.tif"), expected)
    assert victim.name in message_of(
        cli("composite", victim.parent, "-o", tmp_path / "out", status=2)
    )
    victim.write_bytes(good)
    assert written("--skip-unreadable") == ["2020-02"]


def test_fit_skips_it_whole_too(cli, tmp_path, monkeypatch):
    use_windows(monkeypatch, 16, 100)
    states = random_states(3, (96, 100))
    maps = write_months(tmp_path / "in", states, compress="deflate", blockysize=16)
    spoil_middle(maps / "snow_2001-02.tif")
    result = cli("fit", maps, "--skip-unreadable", "--out", tmp_path / "model")
    assert result.stderr.count("snow_2001-02.tif cannot be read") == 1
    assert not read_map(tmp_path / "model/counts_02.tif", None).any()
    np.testing.assert_array_equal(read_map(tmp_path / "model/counts_03.tif", 5), states[2] == 1)


def test_an_array_in_memory_is_never_taken_for_unchanged(days, tmp_path):
    stack = snowchain.open_archive(tmp_path / "in").compute()
    snowchain.composite(stack, out=tmp_path / "out")
    snowchain.composite(xr.ones_like(stack), out=tmp_path / "out")
    assert (read_map(tmp_path / "out/snow_2020-02.tif") == 1).all()


def test_a_smaller_model_leaves_nothing_of_the_larger(cli, tmp_path):
    maps = write_months(tmp_path / "in", random_states(26))
    cli("fit", maps, "--method", "enhanced", "--out", tmp_path / "model")
    for name in ("model", "fresh"):
        cli("fit", maps, "--train", "2003", "--out", tmp_path / name)
    ours, fresh = (contents(tmp_path / name, ["provenance.json"]) for name in ("model", "fresh"))
    assert ours == fresh
