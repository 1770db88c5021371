"""HDF-EOS5 grids, as VIIRS granules come. Other HDF5 files are read as netCDF."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from snowchain.archive.decoding import stated_encoding
from snowchain.archive.layer import Layer, Read
from snowchain.archive.readers.eos import layouts_by_shape

_METADATA = "HDFEOS INFORMATION/StructMetadata.0"


def describe(path: Path, crs: str | None) -> list[Layer]:
    with h5py.File(path, locking=False) as file:
        if _METADATA in file and "HDFEOS/GRIDS" in file:
            return _grid_layers(path, file, crs)
    from snowchain.archive.readers import netcdf

    return netcdf.describe(path, crs)


def _grid_layers(path: Path, file: h5py.File, crs: str | None) -> list[Layer]:
    text = bytes(np.ravel(file[_METADATA][()])[0]).decode("latin-1")
    layouts = layouts_by_shape(path, text, crs)
    return [
        Layer(
            path, "hdf5", name, layouts[data.shape], address=data.name,
            block=(1, *(data.chunks or (1, data.shape[1]))),
            **stated_encoding(data.dtype, data.attrs),
        )
        for grid in file["HDFEOS/GRIDS"].values()
        for name, data in grid.get("Data Fields", {}).items()
        if data.shape in layouts
    ]  # fmt: skip


@contextmanager
def opened(layer: Layer) -> Iterator[Read]:
    with h5py.File(layer.path, locking=False) as file:
        yield lambda _, window: file[layer.address][window.slices][None].astype(
            layer.dtype, copy=False
        )
