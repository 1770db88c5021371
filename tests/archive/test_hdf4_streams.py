"""Decoding an HDF4 layer's own stream must give what the HDF4 library gives."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyhdf.SD import SD, SDC

from producers import struct_metadata, tile_corners, write_modis
from snowchain.archive import UnreadableFile, readers
from snowchain.grid import Window

TYPES = {"uint8": SDC.UINT8, "int16": SDC.INT16, "float32": SDC.FLOAT32}


def read(layer, window):
    with readers.blaming(layer.path), readers.opened(layer) as reader:
        return reader(layer.steps, window)[0]


def check_against_library(path, window):
    layers, file = readers.describe(path, None), SD(str(path))
    for layer in layers:
        np.testing.assert_array_equal(
            read(layer, window), file.select(layer.name).get()[window.slices], strict=True
        )
    file.end()
    return layers


@settings(max_examples=20)
@given(st.sampled_from(list(TYPES)), st.integers(2, 400), st.integers(2, 400), st.booleans())
def test_written_granules(tmp_path_factory, dtype, height, width, is_deflated):
    path, random = tmp_path_factory.mktemp("granule") / "a.hdf", np.random.default_rng(height)
    file = SD(str(path), SDC.WRITE | SDC.CREATE)
    text = struct_metadata((height, width), tile_corners(22, 5))
    file.attr("StructMetadata.0").set(SDC.CHAR, text)
    # Layers that are open together, as in NASA's granules, end up in linked blocks.
    layers = [file.create(name, TYPES[dtype], (height, width)) for name in "ab"]
    for layer in layers:
        layer.setcompress(*((SDC.COMP_DEFLATE, 6) if is_deflated else (SDC.COMP_RLE,)))
    for layer in layers:
        layer[:] = random.integers(0, 250, (height, width)).astype(dtype)
    for layer in layers:
        layer.endaccess()
    file.end()
    found = check_against_library(path, Window(1, width // 3, height // 2, width // 2))
    assert [x.reader for x in found] == ["hdf4_deflate" if is_deflated else "hdf4"] * 2


def test_the_real_granule(real_data):
    path = next((real_data / "rasters/mod10a2").glob("*.hdf"))
    layers = check_against_library(path, Window(900, 700, 1500, 600))
    assert all(layer.reader == "hdf4_deflate" for layer in layers)


def test_a_flipped_bit_never_gives_a_wrong_map(tmp_path):
    values = np.random.default_rng(0).integers(0, 101, (60, 60))
    path = write_modis(tmp_path, "MOD10A1", "2020001", NDSI_Snow_Cover=values)
    (layer,), whole = readers.describe(path, None), path.read_bytes()
    start, size = layer.address[0]
    for at in range(start + 100, start + size, size // 25):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :])
        with pytest.raises(UnreadableFile, match="NDSI_Snow_Cover is"):
            read(layer, Window(0, 0, 2, 2))


def test_nor_does_one_in_a_chunk(tmp_path):
    """The file is synthetic, cut into four chunks by `hrepack -t '*:GZIP 6' -c '*:24x32'`."""
    whole = gzip.decompress((Path(__file__).parents[1] / "fixtures/chunked.hdf.gz").read_bytes())
    path, window = tmp_path / "a.hdf", Window(0, 0, 48, 48)
    path.write_bytes(whole)
    layer, _ = check_against_library(path, window)
    right, refused = read(layer, window), 0
    for at in (*range(400, 463), *range(4781, 4830)):  # the first chunk and the last
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :])
        try:
            np.testing.assert_array_equal(read(layer, window), right)
        except UnreadableFile:
            refused += 1
    assert refused > 100
