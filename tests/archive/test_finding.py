"""Packed downloads, groups and side files: all is read or listed, and a change is noticed."""

import json
import shutil
import tarfile
import zipfile

import pytest
import xarray as xr

from builders import read_map, write_map
from producers import U, cube, months, notices, write_modis
from snowchain.archive import containers
from snowchain.errors import InputError

FORMS = ["zip", "tar", "gztar", "bztar", "xztar"]
ENVI = "ENVI\nsamples = 2\nlines = 1\nbands = 1\ndata type = 1\ninterleave = bsq\nbyte order = 0\n"
ENVI += "map info = {Geographic Lat/Lon, 1, 1, 50, 36, 0.1, 0.1, WGS-84}\n"


def pack(folder, form, name="download"):
    return folder.parent / shutil.make_archive(folder.parent / "in" / name, form, folder)


@pytest.mark.parametrize("form", FORMS)
def test_granules_are_read_as_they_were_downloaded(tmp_path, form):
    for day, row in (("2020031", [0, 80]), ("2020032", [250, 0])):
        write_modis(tmp_path / "files/order", "MOD10A1", day, NDSI_Snow_Cover=row)
    download = pack(tmp_path / "files", form)
    expected = {"2020-01": [[0, 1]], "2020-02": [[U, 0]]}
    assert months(download) == months(download.parent) == expected
    assert list(download.parent.iterdir()) == [download]


def test_tar_keeps_a_file_with_two_names_as_a_link(tmp_path):
    (tmp_path / "files").mkdir()
    first = write_map(tmp_path / "files/snow_2020-01.tif", [[1]])
    first.with_name("snow_2020-02.tif").hardlink_to(first)
    assert months(pack(first.parent, "tar")) == {"2020-01": [[1]], "2020-02": [[1]]}


def test_downloads_of_one_date_each_go_by_their_own_names(tmp_path):
    write_map(tmp_path / "files/snow.tif", [[1]])
    for date in ("2020-01-05", "2020-02-05"):
        pack(tmp_path / "files", "zip", f"scene_{date}")
    assert list(months(tmp_path / "in")) == ["2020-01", "2020-02"]


def test_a_download_and_its_unpacked_copy_count_once(tmp_path):
    write_map(tmp_path / "files/snow_2020-01-05.tif", [[1]])
    pack(tmp_path / "files", "zip")
    assert months(tmp_path, "snow_days") == {"2020-01": [[1]]}
    assert "unpacked copies" in notices(tmp_path)


@pytest.mark.parametrize(
    ("limit", "form", "words"),
    [
        ("MAX_MEMBERS", "zip", "members"),
        ("MAX_MEMBERS", "tar", "members"),
        ("MAX_TOTAL_BYTES", "zip", "bytes in all"),
        ("MAX_UNPACKED_BYTES", "zip", "bytes in one member"),
        ("MAX_UNPACKED_BYTES", "gztar", "bytes in a compressed .tar"),
    ],
)
def test_limits(tmp_path, monkeypatch, limit, form, words):
    for month in (1, 2):
        write_map(tmp_path / f"files/snow_2020-0{month}.tif", [[1]])
    monkeypatch.setattr(containers, limit, 1)
    with pytest.raises(InputError, match=f"limit of 1 {words}. Unpack it yourself"):
        months(pack(tmp_path / "files", form))


@pytest.mark.parametrize("form", ["zip", "tar", "gztar"])
def test_a_download_that_is_cut_off_is_not_a_shorter_record(tmp_path, form):
    for month in range(1, 10):
        write_map(tmp_path / f"files/snow_2020-0{month}.tif", [[1]])
    download = pack(tmp_path / "files", form)
    download.write_bytes(download.read_bytes()[: download.stat().st_size // 2])
    write_map(tmp_path / "in/snow_2021-01.tif", [[1]])
    with pytest.raises(InputError, match=f"{download.name} cannot be read"):
        months(download.parent)
    assert list(months(download.parent, skip_unreadable=True)) == ["2021-01"]


def test_a_members_name_leads_nowhere_and_a_link_is_not_followed(tmp_path):
    scene = write_map(tmp_path / "snow.tif", [[1]])
    (tmp_path / "in").mkdir()
    with zipfile.ZipFile(tmp_path / "in/a.zip", "w") as file:
        file.writestr("../snow_2020-01.tif", scene.read_bytes())
    with tarfile.open(tmp_path / "in/b.tar", "w") as file:
        link = tarfile.TarInfo("snow_2020-02.tif")
        link.type, link.linkname = tarfile.SYMTYPE, str(scene)
        file.addfile(link)
    assert list(months(tmp_path / "in", skip_unreadable=True)) == ["2020-01"]
    assert "snow_2020-02.tif cannot be read" in notices(tmp_path / "in", skip_unreadable=True)
    assert not list(tmp_path.rglob("snow_2020*"))


@pytest.mark.parametrize("form", [None, "zip", "gztar"])
@pytest.mark.parametrize("changed", ["cells", "header"])
def test_a_rerun_notices_a_change_in_any_file(cli, tmp_path, form, changed):
    cells, header = (tmp_path / f"files/snow_2020-01.{suffix}" for suffix in ("dat", "hdr"))
    cells.parent.mkdir()
    cells.write_bytes(b"\0\1")
    header.write_text(ENVI)

    def composite():
        source = pack(cells.parent, form) if form else cells.parent
        cli("composite", source, "--nodata", "none", "--out", tmp_path / "out")
        return read_map(tmp_path / "out/snow_2020-01.tif").tolist()

    assert composite() == [[0, 1]]
    if changed == "cells":
        cells.write_bytes(b"\1\0")
    else:
        header.write_text(ENVI + "data gain values = {-1}\ndata offset values = {1}\n")
    assert composite() == [[1, 0]]


def test_an_envi_file_that_is_cut_off_is_not_bare(tmp_path):
    (tmp_path / "snow_2020-01.hdr").write_text(ENVI.replace("lines = 1", "lines = 2"))
    (tmp_path / "snow_2020-01").write_bytes(b"\1\1\1")
    with pytest.raises(InputError, match="cut off"):
        months(tmp_path)


@pytest.mark.parametrize("kind", ["nc", "zarr", "tree"])
def test_groups_inherit_their_axes_and_are_chosen_by_name(tmp_path, kind):
    maps = cube([0, 1, 1, 1]).to_dataset()
    source = xr.DataTree.from_dict({"/": maps.coords.to_dataset(), "terra": maps, "aqua": 1 - maps})
    if kind == "nc":
        source.to_netcdf(source := tmp_path / "a.nc")
    elif kind == "zarr":
        source.to_zarr(source := tmp_path / "a.zarr", consolidated=False)
    with pytest.raises(InputError, match=r"terra/snow.*--variable"):
        months(source)
    assert months(source, variable="aqua/snow") == {"2020-01": [[1, 0], [0, 0]]}


def test_more_of_the_same_in_a_group_is_not_passed_over(tmp_path):
    cube([0] * 4).to_netcdf(tmp_path / "a.nc")
    cube([1] * 4, ["2021-01-01"]).to_netcdf(tmp_path / "a.nc", group="later", mode="a")
    with pytest.raises(InputError, match="snow, later/snow"):
        months(tmp_path)


def test_every_file_that_is_not_used_is_counted_and_listed(cli, tmp_path):
    write_map(tmp_path / "in/2019/snow_2019-01.tif", [[1]])
    (tmp_path / "in/2019/provenance.json").write_text('{"tool": "another"}')
    others = [".old/snow_2019-02.tif", "snow_2019-03.jp2", "snow_2019-04.tif.part", "dem.tif"]
    for name in others:
        write_map(tmp_path / "in" / name, [[1]])
    cube([0] * 4).to_zarr(tmp_path / "store", consolidated=False)
    others.append(pack(tmp_path / "store", "zip", "stack.zarr").name)
    result = cli("inspect", tmp_path / "in", "--json")
    found = json.loads(result.stdout)
    assert found["months"] == ["2019-01"]
    assert sorted(found["unused_files"]) == sorted(str(tmp_path / "in" / name) for name in others)
    assert "4 were not read" in result.stderr
    assert "Unused   5: " in cli("inspect", tmp_path / "in").stdout
