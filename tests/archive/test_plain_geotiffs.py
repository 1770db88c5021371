"""The quick way through plain GeoTIFFs agrees with GDAL, and notices damage that GDAL does not."""

import json
import tempfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
from hypothesis import given, settings
from hypothesis import strategies as st

import snowchain
from builders import write_map
from producers import gzipped, months, only, shifted, write_modis
from snowchain.archive import readers
from snowchain.archive.layer_records import from_record, to_record
from snowchain.archive.readers import ascii_paths, hdf4, headers
from snowchain.grid import Window

TYPES = ["uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64"]
TEXTS = ["", "NDSI_Snow_Cover", "2020-01-31", "برف & <ice>", '{"a": "&amp;"}']


@st.composite
def profiles(draw):
    dtype = draw(st.sampled_from(TYPES))
    compress = draw(st.sampled_from(["deflate", "deflate", "deflate", None, "lzw", "zstd"]))
    profile = {
        "compress": compress,
        "interleave": draw(st.sampled_from(["band", "pixel"])),
        "endianness": draw(st.sampled_from(["little", "big"])),
        "bigtiff": draw(st.sampled_from(["yes", "no"])),
        "sparse_ok": draw(st.booleans()),
        "nodata": draw(st.sampled_from([None, 0, 100])),
        "crs": draw(st.sampled_from(["EPSG:32639", "+proj=sinu +R=6371007.181"])),
        "transform": shifted(draw(st.integers(0, 1))),
    }
    if compress:
        profile["predictor"] = draw(st.integers(1, 3 if "float" in dtype else 2))
    if draw(st.booleans()):
        return dtype, profile | {"tiled": True, "blockxsize": 16, "blockysize": 32}
    return dtype, profile | {"blockysize": draw(st.integers(1, 50))}


@settings(max_examples=150)
@given(profiles(), st.integers(1, 5), st.integers(0, 10**6))
def test_headers_and_cells_are_those_that_gdal_gives(kind, count, seed):
    (dtype, profile), random = kind, np.random.default_rng(seed)
    height, width = random.integers(1, 50, 2).tolist()
    values = (random.normal(0, 1e4, (count, height, width))).astype("i8").astype(dtype)
    values[:, :32, :16] *= seed % 2
    row, column = int(random.integers(height)), int(random.integers(width))
    rows, columns = (int(random.integers(1, n + 1)) for n in (height - row, width - column))
    window, bands = Window(row, column, rows, columns), (random.permutation(count) + 1).tolist()
    with tempfile.TemporaryDirectory() as folder:
        path = write_map(Path(folder, "a.tif"), values, **profile)
        with rasterio.open(path, "r+") as file:
            file.descriptions = random.choice(TEXTS, count).tolist()
            file.scales, file.offsets = [random.choice([1, 0.01])] * count, [seed % 3] * count
            file.update_tags(
                snowchain_note=random.choice(TEXTS), AREA_OR_POINT=["Area", "Point"][seed % 2]
            )
        headers._placings.clear()
        by_gdal, by_tags = readers.describe(path, None), readers.describe(path, None)
        assert list(map(to_record, by_tags)) == list(map(to_record, by_gdal))
        with readers.opened(by_tags[0]) as read, rasterio.open(path) as file:
            found = read(bands[:3], window)
            assert found.dtype == dtype
            assert np.array_equal(found, file.read(bands[:3], window=window.ranges))


def test_gdal_opens_only_the_first_of_plain_files_that_are_placed_alike(tmp_path, monkeypatch):
    for month in (1, 2, 3):
        write_map(tmp_path / f"snow_2020-0{month}.tif", [[0, month % 2]], compress="deflate")
    readers.describe(tmp_path / "snow_2020-01.tif", None)
    monkeypatch.setattr("rasterio.open", None)
    monkeypatch.setattr("snowchain.archive.readers.gdal.PixelReader", None)
    assert list(months(tmp_path).values()) == [[[0, 1]], [[0, 0]], [[0, 1]]]


def test_a_side_file_outranks_the_tags_and_changes_the_version(tmp_path):
    path = write_map(tmp_path / "snow_2020-01.tif", [[0, 1, 7]])
    (before,) = readers.describe(path, None)
    version = before.version
    Path(f"{path}.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="1"><NoDataValue>7</NoDataValue></PAMRasterBand>'
        "</PAMDataset>"
    )
    assert only(path) == [0, 1, 255]
    assert before.version != version


@pytest.mark.parametrize("kind", ["plain", "one bit", "masked", "gzipped"])
def test_a_flipped_bit_never_gives_a_wrong_map(tmp_path, kind):
    random = np.random.default_rng(1)
    right = np.kron(random.random((32, 32)) > 0.5, np.ones((8, 8), "uint8"))
    more = {"nbits": 1} if kind == "one bit" else {}
    path = write_map(tmp_path / "a.tif", right, compress="deflate", tiled=True, nodata=None, **more)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), rasterio.open(path, "r+") as file:
        if kind == "masked":
            file.write_mask(True)
        start, size = (
            int(file.get_tag_item(f"BLOCK_{x}_0_0", "TIFF", 1)) for x in ("OFFSET", "SIZE")
        )
    refused = 0
    for trial in range(12):
        raw = bytearray(path.read_bytes())
        raw[start + random.integers(size)] ^= 1 << int(random.integers(8))
        copy = tmp_path / f"{'x' * trial}snow_2020-01.tif"
        copy.write_bytes(raw)
        try:
            found = snowchain.composite(gzipped(copy) if kind == "gzipped" else copy).values[0]
        except snowchain.InputError as error:
            refused += "--skip-unreadable" in str(error)
        else:
            assert np.array_equal(found, right)
    assert refused >= 10


def test_a_layer_survives_json(tmp_path):
    dated = write_map(tmp_path / "a.tif", [[[0, 1]], [[1, 1]], [[1, 1]]])
    with rasterio.open(dated, "r+") as file:
        file.descriptions = "1398-11-11", "2020-02-01", "2020-03"
    for path in (dated, write_modis(tmp_path, "MOD10A1", 2020001, NDSI_Snow_Cover=[0, 90])):
        (layer,) = readers.describe(path, None)
        again = from_record(json.loads(json.dumps(to_record(layer))))
        assert to_record(again) == to_record(layer)
        assert (again.path, again.layout, again.address) == (path, layer.layout, layer.address)
        assert list(map(repr, again.stamps)) == list(map(repr, layer.stamps))


@pytest.mark.parametrize("pack", [Path, gzipped])
def test_hdf4_opens_with_persian_letters_in_its_path_and_the_temporary_folder(
    tmp_path, monkeypatch, pack
):
    """The stand-in refuses such paths, as the library does on Windows."""
    path = pack(write_modis(tmp_path / "برف", "MOD10A1", 2020001, NDSI_Snow_Cover=[0, 90]))
    library, shared = hdf4.SD, tmp_path / "public"

    def ascii_only(name):
        if not name.isascii():
            raise hdf4.HDF4Error("SD: cannot open")
        return library(name)

    (tmp_path / "موقت").mkdir()
    monkeypatch.setattr(hdf4, "SD", ascii_only)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "موقت"))
    monkeypatch.setattr(ascii_paths, "shared_folders", lambda: [shared])
    with pytest.raises(snowchain.InputError, match="Set TMP"):
        only(path)
    shared.mkdir()
    assert only(path) == [0, 1]
    assert list(shared.iterdir()) == []
