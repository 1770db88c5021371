"""Each product's codes, on files in its producer's layout."""

import json
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import snowchain
from builders import read_map, write_map
from producers import (
    U,
    add_variable,
    days,
    months,
    noaa_coordinates,
    notices,
    only,
    value_at,
    write_cci,
    write_modis,
    write_noaa,
    write_viirs,
)
from snowchain.archive.products import product_table
from snowchain.errors import InputError, SettingsError

BYTES = list(range(256))


def by_threshold(least):
    return [U if code > 100 else int(code >= least) for code in BYTES]


BY_CLASS = [{25: 0, 200: 1}.get(code, U) for code in BYTES]


@pytest.mark.parametrize("satellite", ["MOD", "MYD"])
@pytest.mark.parametrize(
    ("product", "collection", "layer", "expected"),
    [
        ("10A1", "061", "NDSI_Snow_Cover", by_threshold(40)),
        ("10A1", "006", "NDSI_Snow_Cover", by_threshold(40)),
        ("10A1", "005", "Snow_Cover_Daily_Tile", BY_CLASS),
        ("10A2", "061", "Maximum_Snow_Extent", BY_CLASS),
        ("10A2", "005", "Maximum_Snow_Extent", BY_CLASS),
        ("10CM", "061", "Snow_Cover_Monthly_CMG", by_threshold(50)),
    ],
)
def test_every_modis_byte(tmp_path, satellite, product, collection, layer, expected):
    layers = {"Snow_Spatial_QA": np.ones((16, 16)), layer: np.reshape(BYTES, (16, 16))}
    if product == "10CM":
        layers = {name: np.tile(values, (2, 3)) for name, values in layers.items()}
    write_modis(tmp_path, satellite + product, "2020001", collection=collection, **layers)
    assert np.array(months(tmp_path)["2020-01"])[:16, :16].ravel().tolist() == expected


@pytest.mark.parametrize(("product", "version"), [("VNP10A1", 1), ("VNP10A1", 2), ("VJ110A1", 2)])
def test_every_viirs_byte(tmp_path, product, version):
    write_viirs(tmp_path, product, "2020001", version, NDSI=[9] * 256, NDSI_Snow_Cover=BYTES)
    assert only(tmp_path) == by_threshold(40)
    assert snowchain.open_archive(tmp_path).rio.bounds() == pytest.approx(
        (4447802.079, 3335851.559, 5559752.599, 4447802.079), abs=0.01
    )


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF4_CLASSIC", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("kind", ["scfg", "scfv"])
def test_every_snow_cci_byte_though_stored_signed(tmp_path, kind, form):
    write_cci(tmp_path, "1990-02-03", BYTES, kind, form)
    assert days(tmp_path) == {"1990-02-03": [by_threshold(50)]}


@pytest.mark.parametrize("decode", [True, False])
def test_snow_cci_opened_by_the_user(tmp_path, decode):
    path = write_cci(tmp_path, "1990-02-03", BYTES)
    with xr.open_dataset(path, mask_and_scale=decode) as dataset:
        assert only(dataset) == by_threshold(50)


def test_codes_are_read_before_the_maximum_is_taken(cli, tmp_path):
    cells = [(0, 250, 0), (250, 80, 250), (250, 200, 211), (100, 255, 255)]
    for day, row in enumerate(zip(*cells, strict=True)):
        write_modis(tmp_path / "in", "MOD10A1", 2020001 + day, NDSI_Snow_Cover=row)
    cli("composite", tmp_path / "in", "--out", tmp_path / "out")
    assert read_map(tmp_path / "out/snow_2020-01.tif").tolist() == [[0, 1, U, 1]]


def test_the_threshold_is_inclusive_and_on_the_products_scale(tmp_path):
    write_modis(tmp_path, "MOD10A1", "2020001", NDSI_Snow_Cover=BYTES)
    assert only(tmp_path, threshold=10) == by_threshold(10)
    with pytest.raises(SettingsError, match=r"40 for 0\.4"):
        months(tmp_path, threshold=0.4)


def test_a_threshold_is_refused_for_classes(tmp_path):
    write_modis(tmp_path, "MOD10A2", "2020001", Maximum_Snow_Extent=[200])
    with pytest.raises(SettingsError, match="holds classes"):
        months(tmp_path, threshold=40)


def test_collections_5_and_6_in_one_record_each_keep_their_codes(tmp_path):
    for day, collection in (("2010001", "005"), ("2010002", "006")):
        write_map(tmp_path / f"MOD10A1.A{day}.h22v05.{collection}.tif", [[200, 50, 25]])
    assert days(tmp_path) == {"2010-01-01": [[1, U, 0]], "2010-01-02": [[U, 1, 0]]}


@pytest.mark.parametrize(
    ("collection", "index"), [("061", "Day_CMG_Clear_Index"), ("005", "Day_CMG_Confidence_Index")]
)
def test_cmg_cloud_is_not_bare_ground(tmp_path, collection, index):
    snow, clear = [0, 0, 60, 40, 10, 111, 107, 10], [100, 5, 60, 60, 90, 111, 107, 20]
    layers = {"Day_CMG_Snow_Cover": np.tile(snow, (18, 5)), index: np.tile(clear, (18, 5))}
    write_modis(tmp_path, "MOD10C1", "2020001", collection=collection, **layers)
    stack = snowchain.open_archive(tmp_path)
    assert stack.values[0, 0, :8].tolist() == [0, U, 1, 1, 0, U, U, U]
    assert (stack.rio.crs.to_epsg(), stack.rio.bounds()) == (4326, (-180, -90, 180, 90))


def test_cmg_without_its_clear_index_is_refused(tmp_path):
    write_map(tmp_path / "MOD10C1.A2020001.061_Day_CMG_Snow_Cover.tif", [[0]])
    with pytest.raises(InputError, match="Day_CMG_Clear_Index"):
        months(tmp_path)


def test_the_monthly_mean_is_called_one_and_cannot_change_calendar(tmp_path):
    write_modis(tmp_path, "MOD10CM", "2020032", Snow_Cover_Monthly_CMG=np.zeros((18, 36)))
    assert "monthly mean, not a maximum" in notices(tmp_path)
    assert list(months(tmp_path)) == ["2020-02"]
    with pytest.raises(InputError, match="cannot be split into jalali"):
        months(tmp_path, calendar="jalali")


@pytest.mark.parametrize("turn", [np.asarray, np.flipud, np.transpose, np.rot90])
def test_noaa_weeks_land_in_the_right_place(tmp_path, turn):
    longitude, latitude = noaa_coordinates()
    iran = (abs(longitude - 53) < 8) & (abs(latitude - 33) < 6)
    weeks = [np.zeros((88, 88))] * 3 + [iran, np.full((88, 88), -9)]
    write_noaa(tmp_path, weeks, land=longitude > 0, turn=turn)
    stack = snowchain.composite(tmp_path).compute()
    assert list(days(tmp_path))[3:] == ["1966-10-31", "1966-11-07"]
    assert [value_at(stack, *place) for place in ((53, 33), (20, 50), (-40, 45))] == [1, 0, U]
    assert (stack[0] == 1).sum() == iran.sum()
    assert (stack[1] == U).all()
    assert stack.rio.resolution() == pytest.approx((190_500, -190_500), abs=1)


def test_appeears_netcdf(tmp_path):
    with netCDF4.Dataset(tmp_path / "MOD10A1.061_500m_aid0001.nc", "w") as file:
        add_variable(
            file, "crs", np.int8(0), [], grid_mapping_name="sinusoidal",
            radius_of_sphere=6371007.181, longitude_of_central_meridian=0.0,
            false_easting=0.0, false_northing=0.0,
        )  # fmt: skip
        add_variable(
            file, "time", [7335, 7336], ["time"], units="days since 2000-01-01", calendar="julian"
        )
        add_variable(file, "ydim", [3997462.1, 3996998.7873], ["ydim"], axis="Y", units="m")
        add_variable(file, "xdim", [4690717.5, 4691180.8127], ["xdim"], axis="X", units="m")
        for name, values in (
            ("NDSI_Snow_Cover_Basic_QA", np.zeros((2, 2, 2))),
            ("NDSI_Snow_Cover", [[[80, 0], [250, 237]], [[0, 40], [255, 39]]]),
        ):
            add_variable(
                file, name, np.array(values, "i2"), ["time", "ydim", "xdim"], fill=255,
                valid_min=0, valid_max=100, grid_mapping="crs",
            )  # fmt: skip
    assert days(tmp_path) == {"2020-01-31": [[1, 0], [U, U]], "2020-02-01": [[0, 1], [U, 0]]}
    stack = snowchain.open_archive(tmp_path)
    assert stack.rio.crs.to_dict()["R"] == 6371007.181
    assert value_at(stack, 52.11, 35.95) == 1


def test_inspect_says_how_each_code_is_read(cli, tmp_path):
    for day in ("2020001", "2020061"):
        write_modis(tmp_path, "MYD10A1", day, NDSI_Snow_Cover=[0, 39, 40, 100, 250, 250, 150, 255])
    found = json.loads(cli("inspect", tmp_path, "--json").stdout)
    assert (found["first_date"], found["last_date"]) == ("2020-01-01", "2020-03-01")
    assert (found["gaps"], found["unfinished"], found["files"]) == (["2020-02"], "2020-03", 2)
    assert [tuple(code.values()) for code in found["products"][0]["codes"]] == [
        (0, 39, "no snow", "", 4),
        (40, 100, "snow", "", 4),
        (150, 150, "unknown", "not listed", 2),
        (250, 250, "unknown", "cloud", 4),
        (255, 255, "unknown", "fill", 2),
    ]
    text = cli("inspect", tmp_path).stdout
    assert "MYD10A1" in text
    assert "250  unknown (cloud)" in text


def test_the_manual_shows_the_product_table():
    page = Path(__file__).parents[2] / "docs/products.md"
    assert product_table() in page.read_text("utf-8")
