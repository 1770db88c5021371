"""What is downloaded from each source gives the results of the whole files."""

import datetime as dt
import gzip
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray as xr

import snowchain
from producers import ims_text, value_at, write_noaa
from snowchain import SettingsError, SnowchainError
from snowchain.download import checking
from snowchain.errors import collect_warnings
from stand_ins import add_dem, eight_days, snow_cover, status

DAYS = ("2024-01-30", "2024-01-31", "2024-02-01", "2024-02-02")


def assert_same_composites(whole="whole"):
    ours, theirs = (
        snowchain.composite(each, zones="basin.geojson", detail=True, keep_unfinished=True)
        for each in ("snow", whole)
    )
    xr.testing.assert_allclose(ours.drop_vars("spatial_ref"), theirs.drop_vars("spatial_ref"), 1e-8)
    assert {0, 1} <= set(np.unique(ours.snow))


def names():
    return sorted(path.name for path in Path("snow").glob("[!.]*"))


@pytest.mark.parametrize("source", ["planetary-computer", "nsidc"])
def test_a_basin_across_tiles_has_the_composites_of_the_whole_tiles(
    services, fetch, outline, login, source
):
    outline(47.5, 35.2, 52.6, 36.4)
    for seed, day in enumerate(DAYS):
        for product, h in (("MOD10A1", 21), ("MOD10A1", 22), ("MYD10A1", 21), ("MYD10A1", 22)):
            services.add(product, day, snow_cover([seed, h, ord(product[1])]), (h, 5))
    services.add("MOD10A1", DAYS[0], snow_cover(9), (23, 5))
    assert len(fetch("MOD10A1,myd10a1", source=source).paths) == 16
    assert names()[0] == "MOD10A1.A2024030.h21v05.061.2025001000000.tif"
    assert_same_composites()
    assert not services.asked("nsidc" if source != "nsidc" else "blob")


def test_eight_day_maps_keep_every_value_of_their_day_bits(services, fetch):
    for seed, day in enumerate(("2024-01-17", "2024-01-25", "2024-02-02", "2024-02-26")):
        services.add("MOD10A2", day, eight_days(seed))
    fetched = fetch("MOD10A2", start="2024-01-20")
    assert len(fetched.paths) == 4
    assert fetched.products[0].gaps == [dt.date(2024, 2, 10), dt.date(2024, 2, 18)]
    assert_same_composites()


@pytest.mark.parametrize("product", ["VNP10A1", "VJ110A1", "VJ210A1", "VJ110A1F"])
def test_viirs_comes_from_nsidc(services, fetch, login, product):
    for seed, day in enumerate(DAYS):
        layers = snow_cover(seed, 150)
        if product.endswith("F"):
            (values,) = layers.values()
            layers = {"CGF_NDSI_Snow_Cover": values, "Cloud_Persistence": values % 3}
        services.add(product, day, layers)
    with collect_warnings() as warnings:
        fetch(product)
    assert ("Suomi NPP" in str(warnings)) == (product == "VNP10A1")
    assert_same_composites()
    assert len(services.asked("earthdata")) == 1


@pytest.mark.parametrize("profile", [{}, {"driver": "GTiff"}], ids=["blocks", "strips"])
def test_only_the_basins_part_of_a_full_size_tile_is_read(services, fetch, profile):
    services.add("MOD10A1", DAYS[0], snow_cover(0, 2400), **profile)
    estimate = fetch(dry_run=True).products[0]
    assert (estimate.files, Path("snow").exists(), services.asked("blob")) == (1, False, [])
    (path,) = fetch().paths
    whole = sum(len(content) for (host, _), content in services.files.items() if host == "blob")
    assert sum(request.sent for request in services.asked("blob")) < whole / 6
    assert path.stat().st_size < whole / 30
    assert_same_composites()


def test_the_real_granule_and_its_geotiffs_give_the_same_window(
    services, fetch, outline, login, real_data
):
    outline(-112, 38.2, -110, 39.4)
    path = services.add("MOD10A2", "2022-02-02", eight_days(0), (9, 5), "2022042050729")
    for host, name in services.files:
        services.files[host, name] = (real_data / "rasters/mod10a2" / name[1:]).read_bytes()
    for source in ("planetary-computer", "nsidc"):
        shutil.rmtree("snow", ignore_errors=True)
        fetch("MOD10A2", source=source)
        assert_same_composites(real_data / "rasters/mod10a2" / path.name)
    content = services.files["signed", f"/{path.name}"]
    for share in (0.3, 0.9, 0.99):
        services.files["signed", f"/{path.name}"] = content[: int(share * len(content))]
        shutil.rmtree("snow")
        with pytest.raises(SnowchainError, match="cut off"):
            fetch("MOD10A2", source="nsidc", whole_tiles=True)
        assert names() == []


def test_whole_tiles_are_kept_when_asked_for(services, fetch, login):
    services.add("MOD10A1", DAYS[0], snow_cover(0))
    original = services.add("MOD10A1", DAYS[1], snow_cover(1), mirror=False)
    fetch()
    mirrored, kept = fetch(whole_tiles=True).paths
    assert kept.read_bytes() == original.read_bytes()
    with rasterio.open(mirrored) as file:
        assert (file.read(1) == snow_cover(0)["NDSI_Snow_Cover"]).all()
    assert len(names()) == 2
    assert fetch().paths == []


def test_auto_names_the_days_that_need_a_login_and_gets_them_with_one(
    services, fetch, cli, request
):
    for day in (1, 2, 3, 4, 6, 8):
        services.add("MOD10A1", f"2025-07-0{day}", snow_cover(day), mirror=day in (1, 4, 8))
    result = cli("fetch", "--zones", "basin.geojson", "--product", "MOD10A1", "--to", "2025")
    assert "2025-07-02 to 2025-07-03, 2025-07-06 (3 files" in result.stderr
    assert "no map is listed for 2025-07-05, 2025-07-07" in result.stdout
    assert not services.asked("nsidc")
    request.getfixturevalue("login")
    assert len(fetch().paths) == len(services.asked("nsidc")) == 3
    assert_same_composites()


def test_viirs_without_a_login_can_be_counted_but_not_downloaded(services, cli, outline):
    path = services.add("VJ110A1", DAYS[0], snow_cover(0))
    command = ("fetch", "--zones", "basin.geojson", "--product", "VJ110A1")
    counted = json.loads(cli(*command, "--dry-run", "--json").stdout)
    assert (counted["files"], counted["megabytes"]) == (1, pytest.approx(path.stat().st_size / 1e6))
    assert "EARTHDATA_USERNAME" in cli(*command, status=2).stderr


def add_ims(services, day, version="v1.3"):
    codes = np.random.default_rng(day).choice(np.array([2, 4], np.uint8), (1024, 1024))
    name = f"ims{day}_00UTC_24km_{version}.asc.gz"
    content = gzip.compress(ims_text(codes, str(day)), 1)
    services.files["ims", f"/24km/{str(day)[:4]}/{name}"] = content
    (services.whole / name).write_bytes(content)


def test_ims_is_cut_to_the_basin(services, fetch):
    add_ims(services, 2014365, "v1.2")
    add_ims(services, 2015001)
    services.spoil("ims", status(500), times=2)
    assert len(fetch("ims-24km", start=2013, end=2015).paths) == 2
    ours = snowchain.open_archive("snow")
    assert 5 < min(ours.shape[1:]) < max(ours.shape[1:]) < 15
    assert value_at(ours, 52, 35.6) in (0, 1)
    np.testing.assert_array_equal(ours, snowchain.open_archive("whole", like=ours))
    assert fetch("ims-24km", start=2013, end=2015).paths == []


def add_weekly(services, end):
    weeks = np.random.default_rng(0).integers(0, 2, (9, 88, 88))
    content = write_noaa(services.whole, weeks, np.ones((88, 88))).read_bytes()
    services.files["noaa", f"/nhsce_v01r01_19661004_{end}.nc"] = content


def test_the_weekly_record_replaces_only_our_own_earlier_one(services, fetch, outline):
    outline(45, 30, 60, 40)
    add_weekly(services, "20260803")
    (first,) = fetch("noaa-weekly").paths
    assert_same_composites()
    assert fetch("noaa-weekly").paths == []
    own = shutil.copy(first, "snow/nhsce_v01r01_19661004_20200106.nc")
    add_weekly(services, "20260831")
    (second,) = fetch("noaa-weekly").paths
    assert names() == [Path(own).name, second.name]


@pytest.mark.parametrize(("south", "west", "columns"), [(35, 51, 1200), (62, -1, 600)])
def test_the_dem_joins_its_tiles_and_the_sea(services, fetch, outline, south, west, columns):
    outline(west + 0.7, south + 0.8, west + 1.3, south + 1.2)
    for row, column in ((0, 0), (0, 1), (1, 0)):
        add_dem(services, south + row, west + column, columns)
    (path,) = fetch("dem").paths
    with rasterio.open(path) as file:
        heights = file.read(1)
        x, y = file.transform * np.meshgrid(
            np.arange(file.width) + 0.5, np.arange(file.height) + 0.5
        )
    sea = (x > west + 1 - 1e-6) & (y > south + 1 + 1e-6)
    expected = np.where(sea, 0, 1000 * x + 100 * y)
    np.testing.assert_allclose(heights, expected, atol=0.01 if columns == 1200 else 0.9)
    assert fetch("dem").paths == []
    outline(west + 0.6, south + 0.8, west + 1.3, south + 1.2)
    del services.files[next(iter(services.files))]
    with pytest.raises(SnowchainError, match="404"):  # a tile that fails is not sea
        fetch("dem")


def test_check_tries_each_source(services, cli, login):
    services.add("MOD10A1", checking.DAY, snow_cover(0))
    add_ims(services, 2024032)
    add_weekly(services, "20260831")
    add_dem(services, 35, 52)
    lines = cli("fetch", "--check", status=2).stdout.splitlines()
    assert [line for line in lines if not line.endswith(": works.")] == [
        "NSIDC, VIIRS: It lists no VJ110A1 for 2024-02-01."
    ]
    assert not Path("snow").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"product": "MOD10A3"}, "Did you mean"),
        ({"product": "MOD10A1.005"}, "cannot be downloaded"),
        ({"product": []}, "--product MOD10A1"),
        ({"product": "VJ110A1", "source": "planetary-computer"}, "does not have VJ110A1"),
        ({"start": "2024-02-30"}, "not a date"),
        ({"start": "2024", "end": "2023"}, "is after"),
        ({"connections": 0}, "out of range"),
    ],
)
def test_bad_settings_are_refused_before_any_request(services, fetch, options, message):
    with pytest.raises(SettingsError, match=message):
        fetch(**options)
    assert (services.log, Path("snow").exists()) == ([], False)


def test_dates_may_be_solar_hijri(services, fetch):
    for day in ("2024-01-20", "2024-01-21", "2024-02-19", "2024-02-20"):
        services.add("MOD10A1", day, snow_cover(0))
    assert [path.name[9:16] for path in fetch(start="۱۴۰۲/۱۱", end="1402-11").paths] == [
        "2024021",
        "2024050",
    ]
