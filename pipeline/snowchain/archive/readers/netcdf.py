"""CF netCDF, Zarr, and xarray objects in memory."""

import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from snowchain.archive import own_stacks
from snowchain.archive.held import HeldArray
from snowchain.archive.layer import DETAIL_LAYERS, MAX_STEPS, Layer, Read, gunzip, is_gzipped
from snowchain.archive.readers.axes import locate, stamps_along
from snowchain.errors import InputError
from snowchain.grid import Window

IN_MEMORY = Path("the array")
# The netCDF library is not thread-safe, even between files. This is the lock that xarray takes
# for it, since the caller may be writing one file while our tasks read others.
_LOCK: Any = NETCDF4_PYTHON_LOCK
# Decoding would turn bytes into floats, and flags outside valid_range into NaN.
_RAW: dict[str, Any] = {"decode_cf": False, "cache": False, "chunks": None}


def describe(path: Path, crs: str | None) -> list[Layer]:
    with _LOCK, _open(path) as dataset:
        return _layers(path, dataset, crs)


def describe_array(data: xr.DataArray | xr.Dataset, crs: str | None) -> list[Layer]:
    dataset = data if isinstance(data, xr.Dataset) else data.to_dataset(name=data.name or "snow")
    day_counts = [name for name in DETAIL_LAYERS if name in dataset.coords]
    return _layers(IN_MEMORY, dataset.reset_coords(day_counts), crs)


@contextmanager
def opened(layer: Layer) -> Iterator[Read]:
    lock: AbstractContextManager[Any] = (
        _LOCK if not layer.held and layer.path.is_file() else nullcontext()
    )
    dataset, array = None, layer.held
    if array is None:
        with lock:
            dataset = _open(layer.path)
        array = HeldArray(dataset[layer.address[0]].variable, *layer.address[1:])

    def read(steps: Sequence[int], window: Window) -> np.ndarray:
        with lock:
            return array.read(steps, window).astype(layer.dtype, copy=False)

    try:
        yield read
    finally:
        if dataset is not None:
            with lock:
                dataset.close()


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
    # We hold the lock, which cannot be taken twice, so xarray gets none.
    store = xr.backends.NetCDF4DataStore(xr.backends.DummyFileManager(file), lock=False)
    return xr.open_dataset(store, **_RAW)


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


def _layers(path: Path, dataset: xr.Dataset, crs: str | None) -> list[Layer]:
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
        layer = Layer(
            path, "netcdf", str(name), layout, dtype,
            (chunks.get(time, 1), chunks.get(rows, 1), chunks.get(columns, layout.grid.width)),
            steps=range(count), stamps=stamps, date_fault=date_fault,
            nodata=_numbers(array, dtype, "_FillValue", "missing_value"),
            scale=(_decimal(array, "scale_factor", 1), _decimal(array, "add_offset", 0)),
            valid_range=_valid_range(array, dtype),
            address=(name, time, rows, columns),
            held=HeldArray(array.variable, time, rows, columns) if path == IN_MEMORY else None,
            tags=_own_tags(dataset, array),
        )  # fmt: skip
        layers.append(_as_own_stack(layer, dataset, time) if layer.is_classified else layer)
    if not layers:
        raise InputError(
            f"{path} holds no maps: no variable has just x and y (or longitude and latitude) "
            f"and time. Its variables are {', '.join(map(str, dataset.variables)) or 'none'}."
        )
    return layers


def _own_tags(dataset: xr.Dataset, array: xr.DataArray) -> dict[str, str]:
    """The day counts of a stack are its coordinates, and go by the attributes of its states."""
    states = [each for each in dataset.data_vars.values() if "snowchain_command" in each.attrs]
    shared = states[0].attrs if states and array.name in DETAIL_LAYERS else {}
    stated = {**dataset.attrs, **shared, **array.attrs}
    return {key.upper(): str(stated[key]) for key in stated if key.startswith("snowchain_")}


def _as_own_stack(layer: Layer, dataset: xr.Dataset, time: str | None) -> Layer:
    names = own_stacks.DAYS, own_stacks.DAYS_TO_NEXT
    stated: list[Any] = [np.ravel(dataset[name]).tolist() for name in names if name in dataset]
    if [len(each) for each in stated] == [len(layer.steps)] * 2:
        layer = replace(layer, days=stated[0], days_to_next=stated[1])
    if layer.date_fault:
        return layer
    times = stamps_along(dataset.drop_vars("month", errors="ignore"), time)
    return own_stacks.dated_by_time(layer, times)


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
