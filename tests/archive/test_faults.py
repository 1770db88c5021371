"""Damaged files, and input past the stated limits."""

import gzip

import numpy as np
import pytest
import rasterio

from builders import TRANSFORM, read_map, write_map
from producers import U, cube, gzipped, ims_text, months, write_modis, write_viirs
from snowchain.archive import discover, layer
from snowchain.errors import InputError

NOISE = np.random.default_rng(0).integers(0, 2, (200, 200), np.uint8)


def write_kind(folder, kind, day, values):
    folder.mkdir(exist_ok=True)
    path = folder / f"snow_A{day}.{kind.removesuffix('3').removesuffix('.gz')}"
    if kind in ("hdf", "h5"):
        write, product = (write_modis, "MOD10A1") if kind == "hdf" else (write_viirs, "VNP10A1")
        return write(folder, product, day, NDSI_Snow_Cover=values * 80)
    if kind.startswith("nc"):
        axis = np.arange(200) / 10
        array = cube(values.astype("i1"), lat=axis[::-1], lon=axis)[0].drop_vars("time")
        array.to_netcdf(path, format="NETCDF3_CLASSIC" if kind == "nc3" else "NETCDF4")
    elif kind == "asc":
        header = "ncols 200\nnrows 200\nxllcorner 50\nyllcorner 30\ncellsize 0.01"
        np.savetxt(path, values, "%d", header=header, comments="")
    else:
        write_map(path, values, compress="deflate")
    return gzipped(path) if kind.endswith(".gz") else path


@pytest.mark.parametrize("kind", ["tif", "tif.gz", "hdf", "h5", "nc", "nc3", "nc.gz", "asc"])
@pytest.mark.parametrize("kept", [0.05, 0.9])
def test_a_cut_off_download_stops_the_run_or_is_listed(cli, tmp_path, kind, kept):
    write_kind(tmp_path / "in", kind, "2020030", 0 * NOISE)
    bad = write_kind(tmp_path / "in", kind, "2020031", NOISE)
    content = bad.read_bytes()
    bad.write_bytes(content[: int(len(content) * kept)])
    stopped = cli("composite", bad.parent, "--out", tmp_path / "a", status=2).stderr
    assert f"{bad} cannot be read" in stopped
    assert "--skip-unreadable" in stopped
    assert not list(tmp_path.glob("a/*.tif"))
    skipped = cli("composite", bad.parent, "--out", tmp_path / "b", "--skip-unreadable").stderr
    assert f"{bad} cannot be read" in skipped
    assert not read_map(tmp_path / "b/snow_2020-01.tif").any()


def test_damage_behind_a_sound_header_leaves_its_month_unknown(cli, tmp_path):
    write_kind(tmp_path / "in", "tif", "2020031", NOISE)
    bad = write_kind(tmp_path / "in", "tif", "2020032", NOISE)
    content = bad.read_bytes()
    bad.write_bytes(content[:-2000] + b"\xff" * 2000)
    assert str(bad) in cli("composite", bad.parent, "--out", tmp_path / "a", status=2).stderr
    assert str(bad) in cli("inspect", bad.parent, "--skip-unreadable").stderr
    cli("composite", bad.parent, "--out", tmp_path / "b", "--skip-unreadable")
    assert read_map(tmp_path / "b/snow_2020-01.tif").tolist() == NOISE.tolist()
    assert (read_map(tmp_path / "b/snow_2020-02.tif") == U).all()


@pytest.mark.parametrize(
    ("content", "reason"), [(b"", "it is empty"), (b"\n<!DOCTYPE html><html>", "Earthdata login")]
)
def test_what_a_failed_download_leaves(tmp_path, content, reason):
    (tmp_path / "MOD10A1.A2020001.h22v05.061.2021001000000.hdf").write_bytes(content)
    for skip in (False, True):
        with pytest.raises(InputError, match=reason):
            months(tmp_path, skip_unreadable=skip)


def test_a_grid_past_the_limit_is_refused_from_its_header(tmp_path):
    with rasterio.open(
        tmp_path / "2020-01-31.tif", "w", driver="GTiff", count=1, dtype="uint8", crs=32639,
        height=70_000, width=70_000, transform=TRANSFORM, sparse_ok=True, tiled=True,
        blockxsize=4096, blockysize=4096,
    ):  # fmt: skip
        pass
    with pytest.raises(InputError, match=r"2020-01-31\.tif.*limit of 4,000,000,000 cells"):
        months(tmp_path)


def test_a_resolution_past_the_limit(tmp_path):
    with pytest.raises(InputError, match="limit of 4,000,000,000 cells"):
        months(write_map(tmp_path / "2020-01-31.tif", [[1]]), resolution=0.005)


def test_a_span_past_the_limit_names_both_ends(tmp_path):
    for year in (2020, 2290):
        write_map(tmp_path / f"{year}-01-31.tif", [[1]])
    with pytest.raises(InputError, match=r"2020-01-31\.tif.*2290-01-31\.tif.*limit is 250 years"):
        months(tmp_path)


def test_too_many_steps():
    dates = np.datetime64("2000-01-01T00") + np.arange(100_001)
    with pytest.raises(InputError, match="limit is 100,000"):
        months(cube(np.zeros((100_001, 2, 2), "uint8"), dates))


def test_too_many_files(tmp_path, monkeypatch):
    monkeypatch.setattr(discover, "MAX_FILES", 1)
    for day in (1, 2):
        write_map(tmp_path / f"2020-01-0{day}.tif", [[1]])
    with pytest.raises(InputError, match="limit of 1 files"):
        months(tmp_path)


def test_a_gz_past_the_limit_is_refused_by_the_size_that_it_declares(tmp_path, monkeypatch):
    monkeypatch.setattr(layer, "MAX_UNPACKED_BYTES", 1_000_000)
    path = tmp_path / "ims2016001_24km_v1.3.asc.gz"
    path.write_bytes(gzip.compress(ims_text(np.ones((1024, 1024), "uint8")), 1))
    with pytest.raises(InputError, match="past the limit of 1,000,000"):
        months(path)


def test_a_gz_in_several_parts_is_stopped_while_unpacking(tmp_path, monkeypatch):
    monkeypatch.setattr(layer, "MAX_UNPACKED_BYTES", 10_000)
    path = write_kind(tmp_path, "nc.gz", "2020031", NOISE)
    path.write_bytes(path.read_bytes() + gzip.compress(b"\0"))
    with pytest.raises(InputError, match="past the limit of 10,000"):
        months(path)


def test_a_large_cut_off_gz_can_be_skipped_whatever_its_last_bytes(tmp_path):
    write_map(tmp_path / "2020-01-30.tif", [[1]])
    start = gzip.compress(bytes(3_000_000), 0)[:-100]
    (tmp_path / "2020-01-31.tif.gz").write_bytes(start + (2_500_000_000).to_bytes(4, "little"))
    assert months(tmp_path, skip_unreadable=True) == {"2020-01": [[1]]}
