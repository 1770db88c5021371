"""ILWIS maps. GDAL places them, but reads their undefined cells as 0, so cells are read here."""

import configparser
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from snowchain.archive.decoding import stated_encoding
from snowchain.archive.layer import Layer, Read
from snowchain.archive.readers import gdal
from snowchain.grid import Window

# Each store's type, and what it holds for an undefined cell.
_STORES = {
    "byte": ("u1", 0), "int": ("<i2", -32767), "long": ("<i4", -2147483647),
    "float": ("<f4", -1e38), "real": ("<f8", -1e308),
}  # fmt: skip


def describe(path: Path, crs: str | None) -> list[Layer]:
    (layer,) = gdal.describe(path, crs)
    header = configparser.ConfigParser(strict=False, interpolation=None, allow_no_value=True)
    header.read_string(path.read_text("latin-1"))
    store = header["MapStore"]["Type"].lower()
    dtype, undefined = _STORES[store]
    cells = path.with_suffix(".mp#")
    if cells.stat().st_size < layer.grid.height * layer.grid.width * np.dtype(dtype).itemsize:
        raise OSError(f"{cells.name} is cut off")
    # Range is low:high[:step][:offset=N], and a value is (stored + offset) × step.
    stated, _, shift = header["BaseMap"].get("Range", "").partition(":offset=")
    ends = [float(number) for number in stated.split(":") if number]
    step, offset = (ends[2] if len(ends) > 2 else 0) or 1, float(shift or 0)
    if store in ("float", "real"):
        step, offset = 1, 0
    is_image = header["BaseMap"]["Domain"].lower().startswith("image")
    zero_is_a_value = store == "byte" and (is_image or bool(ends and offset * step >= ends[0]))
    address = dtype, None if zero_is_a_value else undefined, step, offset
    return [replace(layer, reader="ilwis", address=address, **stated_encoding("float32", {}))]


@contextmanager
def opened(layer: Layer) -> Iterator[Read]:
    cells, (dtype, undefined, step, offset) = layer.path.with_suffix(".mp#"), layer.address

    def read(_: Sequence[int], window: Window) -> np.ndarray:
        width = layer.grid.width
        start = window.row * width * np.dtype(dtype).itemsize
        rows = np.fromfile(cells, dtype, window.height * width, offset=start)
        stored = rows.reshape(1, window.height, width)[..., window.slices[1]]
        values = np.where(stored == undefined, np.nan, stored.astype(float))
        return ((values + offset) * step).astype(np.float32)

    yield read
