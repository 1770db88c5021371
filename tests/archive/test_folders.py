"""Download folders with more in them than snow maps."""

import numpy as np
import pytest
import xarray as xr

from builders import read_map, write_map
from producers import U, cube, days, months, notices, only, write_bands, write_modis
from snowchain.errors import InputError

APPEEARS = "MOD10A1.061_{}_doy2020031_aid0001.tif"


@pytest.fixture
def download(tmp_path):
    folder = tmp_path / "برف و یخ [2020]"
    granule = write_modis(folder, "MOD10A1", "2020031", NDSI_Snow_Cover=[80, 0, 250])
    for name in (f"{granule.name}.xml", "a.tif.aux.xml", "README.md", "list.txt", "._a.tif"):
        (folder / name).write_text("<side/>")
    return folder


def test_side_files_are_passed_over_in_a_folder_a_glob_and_a_shells_list(download, monkeypatch):
    monkeypatch.chdir(download)
    listed = [path for path in download.iterdir() if not path.name.startswith(".")]
    assert only(download) == only("*") == only(listed) == [1, 0, U]


def test_other_rasters_are_left_out_and_named(download):
    write_map(download / "heights.tif", np.array([[1200]], "int16"))
    write_modis(download, "MOD09GA", "2020031", sur_refl_b01=[1, 1, 1])
    write_modis(download, "MOD11A1", "2020031", LST_Day_1km=[1, 1, 1], QC_Day=[1, 1, 1])
    xr.Dataset({"t2m": cube([1] * 4), "tp": cube([1] * 4)}).to_netcdf(download / "era5.nc")
    for options in ({}, {"product": "MOD10A1"}):
        assert only(download, **options) == [1, 0, U]
        text = notices(download, **options)
        assert all(name in text for name in ("heights.tif", "MOD09GA", "MOD11A1", "era5.nc"))


@pytest.mark.parametrize("name", ["dem.tif", "srtm_2000-02-11.tif", "cloud_mask_2020-01-31.tif"])
@pytest.mark.parametrize(("product", "snow"), [(None, 1), ("MOD10A1", 80)])
def test_side_rasters_among_plain_maps(tmp_path, name, product, snow):
    write_map(tmp_path / "snow_2020-01-31.tif", [[snow, 0]])
    write_map(tmp_path / name, [[snow, snow]])
    assert days(tmp_path, product=product) == {"2020-01-31": [[1, 0]]}


def test_a_side_word_in_every_name_means_nothing(tmp_path):
    for date in ("2020-01-31", "2020-02-01"):
        write_map(tmp_path / f"snow_qc_{date}.tif", [[1]])
    write_map(tmp_path / "dem.tif", [[9]])
    assert list(days(tmp_path)) == ["2020-01-31", "2020-02-01"]


def test_two_kinds_of_plain_map_are_not_quietly_merged(tmp_path):
    for kind in ("snow", "rain"):
        write_map(tmp_path / f"{kind}_2020-01-31.tif", [[1]])
    assert "merged, as snow if any shows snow: rain_2020-01-31.tif, snow_" in notices(tmp_path)


def test_appeears_adds_layers_unasked(tmp_path):
    write_map(tmp_path / APPEEARS.format("NDSI_Snow_Cover"), [[0, 80]])
    for layer in ("NDSI_Snow_Cover_Basic_QA", "NDSI_Snow_Cover_Algorithm_Flags_QA", "orbit_pnt"):
        write_map(tmp_path / APPEEARS.format(layer), [[64, 0]])
    write_map(tmp_path / APPEEARS.format("NDSI"), np.array([[64, 0]], "int16"))
    assert only(tmp_path) == only(tmp_path / "*NDSI_Snow_Cover*") == [0, 1]
    with pytest.raises(InputError, match="No snow layer"):
        months(tmp_path / "*QA*")


def test_layers_converted_to_netcdf_go_by_their_files_names(tmp_path):
    for layer, values in (("Basic_QA", [64] * 4), ("NDSI_Snow_Cover", [0, 80, 0, 0])):
        cube(values, name="Band1").to_netcdf(tmp_path / f"MOD10A1_20200131_{layer}.nc")
    assert months(tmp_path) == {"2020-01": [[0, 1], [0, 0]]}


def test_ndsi_in_the_name_of_a_byte_file_is_the_snow_cover(tmp_path):
    for day in (30, 31):
        write_map(tmp_path / f"MOD10A1_NDSI_2020_01_{day}.tif", [[0, 80, 250]])
    assert only(tmp_path) == [0, 1, U]


def test_an_unlabelled_file_does_not_displace_the_snow_layer(tmp_path):
    write_map(tmp_path / "MOD10A1_2020-01-31_Fsc.tif", [[90]])
    write_map(tmp_path / "MOD10A1_2020-01-31_NDSI_Snow_Cover.tif", [[0]])
    assert only(tmp_path) == [0]
    assert "same granule: MOD10A1_2020-01-31_Fsc.tif" in notices(tmp_path)


@pytest.mark.parametrize("older", [{"made": "2020040000000"}, {"collection": "006"}])
def test_the_later_production_of_a_granule_is_used(download, older):
    path = write_modis(download / "old", "MOD10A1", "2020031", NDSI_Snow_Cover=[0, 80, 80], **older)
    assert only(download) == [1, 0, U]
    assert f"later production is there too: {path.name}" in notices(download)


def test_product_picks_from_a_mixed_folder_and_never_recodes_another(download):
    path = write_modis(download, "MOD10A2", "2020017", Maximum_Snow_Extent=[25, 50, 200])
    assert only(download) == [1, 0, 1]
    assert "mixes MOD10A1, MOD10A2" in notices(download)
    assert only(download, product="MOD10A1") == [1, 0, U]
    assert only(download, product="MOD10A2") == [0, U, 1]
    with pytest.raises(InputError, match="is MOD10A2, whose codes are not those of --product"):
        months(path, product="MOD10A1")
    with pytest.raises(InputError, match="holds Maximum_Snow_Extent"):
        months(path.rename(download / "2020-01-17.hdf"), product="MOD10A1")


def test_results_inside_the_folder_are_not_input(cli, download):
    for _ in range(2):
        cli("composite", download, "--threshold", 90, "--out", download / "monthly")
    assert read_map(download / "monthly/snow_2020-01.tif").tolist() == [[0, 0, U]]
    assert only(download) == [1, 0, U]


def test_packed_and_unfinished_downloads_are_named(download):
    (download / "more.zip").touch()
    (download / "next.hdf.crdownload").touch()
    assert "not read: more.zip, next.hdf.crdownload" in notices(download)


@pytest.mark.parametrize(
    ("name", "band", "instead"),
    [
        ("MOD09GA.A2020031.h22v05.061.tif", "", "MOD10A1"),
        ("MYD09A1.A2020031.h22v05.061.tif", "", "MYD10A1"),
        ("VNP09GA.A2020031.h22v05.002.tif", "", "VNP10A1"),
        ("AVHRR-Land_v005_AVH09C1_NOAA-19_20100101.tif", "", "ESA Snow CCI"),
        ("LC08_L2SP_164035_20200131_20200823_02_T1_SR_B3.TIF", "", "MOD10A1"),
        ("export_2020-01-31.tif", "sur_refl_b04", "MOD10A1"),
    ],
)
def test_reflectance_is_refused_with_what_to_download(cli, tmp_path, name, band, instead):
    path = write_bands(tmp_path / name, {band: [[900]]}, "int16")
    assert f"Download {instead}" in cli("inspect", path, "--threshold", 400, status=2).stderr


def test_nothing_to_read(cli, tmp_path):
    assert "No snow maps in" in cli("inspect", tmp_path, status=2).stderr
    assert "does not exist" in cli("inspect", tmp_path / "*.tif", status=2).stderr
