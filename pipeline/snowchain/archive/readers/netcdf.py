"""CF netCDF, Zarr, and xarray objects in memory."""

import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from snowchain.archive.layer import MAX_STEPS, Layer, Read, gunzip, is_gzipped
from snowchain.archive.readers.axes import locate, stamps_along
from snowchain.errors import InputError
from snowchain.grid import Window

IN_MEMORY = Path("the array")
_LOCK = threading.RLock()  # the netCDF library is not thread-safe, even between files
# Decoding would turn bytes into floats, and flags outside valid_range into NaN.
_RAW: dict[str, Any] = {"decode_cf": False, "cache": False, "chunks": None}


def describe(path: Path, crs: str | None) -> list[Layer]:
    with _LOCK, _open(path) as dataset:
        return _layers(path, dataset, crs, None)


def describe_array(data: xr.DataArray | xr.Dataset, crs: str | None) -> list[Layer]:
    dataset = data if isinstance(data, xr.Dataset) else data.to_dataset(name=data.name or "snow")
    return _layers(IN_MEMORY, dataset, crs, dataset)


@contextmanager
def opened(layer: Layer) -> Iterator[Read]:
    name, time, rows, columns, held = layer.address
    on_disk = held is None
    lock: AbstractContextManager[Any] = _LOCK if on_disk and layer.path.is_file() else nullcontext()
    with lock:
        dataset = _open(layer.path) if on_disk else held

    def read(steps: Sequence[int], window: Window) -> np.ndarray:
        part = dict(zip((rows, columns), window.slices, strict=True))
        if time is not None:
            part[time] = slice(steps[0], steps[-1] + 1)
        with lock:
            loaded = _load(dataset[name].variable.isel(part))
        values = loaded.transpose(..., rows, columns).values.reshape(-1, *window.shape)
        return np.asarray(values).astype(layer.dtype, copy=False)

    try:
        yield read
    finally:
        if on_disk:
            with lock:
                dataset.close()


def _load(variable: xr.Variable) -> xr.Variable:
    """Inside a task, so on this thread, unless the data already lives on a cluster."""
    distributed = sys.modules.get("distributed")
    if variable.chunks and distributed and distributed.futures_of(variable.data):
        return variable.compute()
    return variable.compute(scheduler="synchronous")


def _open(path: Path) -> xr.Dataset:
    if path.is_dir():
        return xr.open_dataset(path, engine="zarr", consolidated=False, **_RAW)
    import netCDF4

    if is_gzipped(path):
        file = netCDF4.Dataset("unpacked", memory=gunzip(path))
    elif os.name == "nt" and not str(path).isascii():  # some builds cannot open such a path
        file = netCDF4.Dataset("copied", memory=path.read_bytes())
    else:
        file = netCDF4.Dataset(path)
        _check_not_cut_off(path, file)
    return xr.open_dataset(xr.backends.NetCDF4DataStore(file), **_RAW)


def _check_not_cut_off(path: Path, file: Any) -> None:
    """The library reads the lost end of a classic file as zeros, which would be bare ground."""
    if not file.data_model.startswith("NETCDF3"):
        return
    parts = [file, *file.variables.values()]
    header = sum(
        12 + len(key) + len(str(value) if isinstance(value, str) else np.asarray(value).tobytes())
        for part in parts
        for key, value in vars(part).items()
    )
    needed = header + sum(part.size * part.dtype.itemsize + 24 for part in parts[1:])
    if path.stat().st_size < needed:
        file.close()
        raise OSError(f"it is cut off at {path.stat().st_size:,} of {needed:,} bytes")


def _layers(path: Path, dataset: xr.Dataset, crs: str | None, held: Any) -> list[Layer]:
    layers = []
    for name, array in dataset.data_vars.items():
        is_map = array.ndim >= 2 and array.dtype.kind in "biuf"
        place = locate(path, dataset, array, crs) if is_map else None
        if place is None:
            continue
        layout, (rows, columns) = place
        others = [str(dim) for dim in array.dims if dim not in (rows, columns)]
        long = [dim for dim in others if array.sizes[dim] != 1]
        if len(long) > 1:
            continue
        time = next(iter(long or [dim for dim in others if "time" in dim.lower()] or others), None)
        count = array.sizes[time] if time else 1
        if count > MAX_STEPS:
            raise InputError(f"{path} has {count:,} time steps; the limit is {MAX_STEPS:,}.")
        chunks = _chunk_sizes(array)
        dtype = _true_type(array)
        try:
            stamps, date_fault = stamps_along(dataset, time), ""
        except ValueError as error:
            stamps, date_fault = [], str(error)
        layers.append(
            Layer(
                path, "netcdf", str(name), layout, dtype,
                (chunks.get(time, 1), chunks.get(rows, 1), chunks.get(columns, layout.grid.width)),
                steps=range(count), stamps=stamps, date_fault=date_fault,
                nodata=_numbers(array, dtype, "_FillValue", "missing_value"),
                scale=(_decimal(array, "scale_factor", 1), _decimal(array, "add_offset", 0)),
                valid_range=_valid_range(array, dtype),
                address=(name, time, rows, columns, held),
                tags={
                    key.upper(): str(value)
                    for key, value in {**dataset.attrs, **array.attrs}.items()
                    if key.startswith("snowchain_")
                },
            )
        )  # fmt: skip
    if not layers:
        raise InputError(
            f"{path} holds no maps: no variable has just x and y (or longitude and latitude) "
            f"and time. Its variables are {', '.join(map(str, dataset.variables)) or 'none'}."
        )
    return layers


def _chunk_sizes(array: xr.DataArray) -> dict[Any, int]:
    if array.chunks:
        return {dim: max(sizes) for dim, sizes in zip(array.dims, array.chunks, strict=True)}
    stored = array.encoding.get("preferred_chunks") or {}
    return {dim: size for dim, size in stored.items() if isinstance(size, int)}


def _true_type(array: xr.DataArray) -> str:
    """Classic netCDF has no unsigned types, so Snow CCI stores cloud (205) as -51."""
    unsigned = str(array.attrs.get("_Unsigned", "")).lower() == "true" and array.dtype.kind == "i"
    return "uint8" if array.dtype.kind == "b" else "u" * unsigned + array.dtype.name


def _numbers(array: xr.DataArray, dtype: str, *keys: str) -> tuple[float, ...]:
    stated = [np.ravel(array.attrs[key]) for key in keys if key in array.attrs]
    return tuple(
        (value.astype(dtype) if value.dtype.kind == "i" and dtype != array.dtype else value).item()
        for values in stated
        if values.dtype.kind in "iuf"
        for value in values
    )


def _decimal(array: xr.DataArray, key: str, default: float) -> float:
    return float(str(np.ravel(array.attrs.get(key, default))[0]))


def _valid_range(array: xr.DataArray, dtype: str) -> tuple[float, float] | None:
    ends = _numbers(array, dtype, "valid_range") or _numbers(array, dtype, "valid_min", "valid_max")
    # xarray keeps the packed range on data that it has unpacked.
    return (ends[0], ends[1]) if len(ends) == 2 and "scale_factor" not in array.encoding else None
