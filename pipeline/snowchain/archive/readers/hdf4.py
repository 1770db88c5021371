"""HDF4-EOS grids, as MODIS granules come. pip's GDAL has no driver for them."""

import ctypes
import shutil
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from pyhdf import hdfext
from pyhdf.error import HDF4Error
from pyhdf.SD import SD, SDC

from snowchain.archive.decoding import stated_encoding
from snowchain.archive.layer import Layer, Read, gunzip, is_gzipped
from snowchain.archive.readers.ascii_paths import ascii_scratch, short_name
from snowchain.archive.readers.eos import layouts_by_shape
from snowchain.archive.readers.hdf4_deflate import check_streams, find_stream
from snowchain.errors import InputError
from snowchain.grid import Window

_LOCK = threading.RLock()  # the HDF4 library is not thread-safe
_TYPES = {
    SDC.UINT8: "uint8", SDC.UCHAR8: "uint8", SDC.INT8: "int8", SDC.INT16: "int16",
    SDC.UINT16: "uint16", SDC.INT32: "int32", SDC.FLOAT32: "float32", SDC.FLOAT64: "float64",
}  # fmt: skip


def describe(path: Path, crs: str | None) -> list[Layer]:
    with _granule(path) as (file, _):
        layouts = layouts_by_shape(path, _struct_metadata(file), crs)
        if not layouts:
            raise InputError(
                f"{path} is HDF4 with no HDF-EOS grid, such as a swath. "
                "Download a gridded snow product: MOD10A1 or MOD10A2."
            )
        layers = []
        for name, (_, shape, kind, _) in file.datasets().items():
            if shape in layouts and kind in _TYPES:
                dataset = file.select(name)
                attributes, stream = dataset.attributes(), find_stream(path, dataset.ref())
                dataset.endaccess()
                # Unlike CF, HDF4 subtracts the offset before it scales.
                factor = attributes.get("scale_factor", 1)
                scale = factor, -factor * attributes.get("add_offset", 0)
                layers.append(
                    Layer(
                        path, "hdf4_deflate" if stream else "hdf4", name, layouts[shape],
                        block=(1, *shape), address=stream or name,
                        **stated_encoding(_TYPES[kind], attributes, scale=scale),
                    )
                )  # fmt: skip
        return layers


def _struct_metadata(file: SD) -> str:
    """pyhdf's own `get` converts all 32,000 padded characters, slower than decoding the map."""
    for index in range(file.info()[1]):
        name, kind, length = file.attr(index).info()
        if name == "StructMetadata.0" and kind == SDC.CHAR8:
            buffer = hdfext.array_byte(length)
            if hdfext.SDreadattr(file._id, index, buffer) < 0:
                raise OSError("its StructMetadata is damaged")
            return (
                ctypes.string_at(int(buffer.cast()), length).partition(b"\0")[0].decode("latin-1")
            )
    return ""


@contextmanager
def opened(layer: Layer) -> Iterator[Read]:
    def read(_: Sequence[int], window: Window) -> np.ndarray:
        with _granule(layer.path) as (file, unpacked):
            dataset = file.select(layer.address)
            try:
                check_streams(unpacked, dataset.ref())
                start, count = [int(n) for n in window[:2]], [int(n) for n in window.shape]
                return np.asarray(dataset.get(start, count)).astype(layer.dtype, copy=False)[None]
            finally:
                dataset.endaccess()

    yield read


@contextmanager
def _granule(path: Path) -> Iterator[tuple[SD, Path]]:
    """With the path of what was opened, which may be a copy."""
    with _LOCK, ExitStack() as stack:
        file = None if is_gzipped(path) else _open_in_place(path)
        if file is None:
            copy = Path(stack.enter_context(ascii_scratch(path))) / "granule.hdf"
            if is_gzipped(path):
                copy.write_bytes(gunzip(path))
            else:
                shutil.copyfile(path, copy)
            file, path = SD(str(copy)), copy
        stack.callback(file.end)
        yield file, path


def _open_in_place(path: Path) -> SD | None:
    """None if the path may be at fault: on Windows the library takes only ASCII letters."""
    try:
        return SD(str(path if str(path).isascii() else short_name(path) or path))
    except (HDF4Error, TypeError):
        if str(path).isascii():
            raise
        return None
