"""CF netCDF, Zarr, and xarray objects in memory."""

import os
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import replace
from operator import itemgetter
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from snowchain.archive.held import HeldArray
from snowchain.archive.layer import DETAIL_LAYERS, Layer, Read, gunzip, is_gzipped
from snowchain.archive.readers.times import bounds_name, time_axis, time_bounds
from snowchain.archive.readers.variables import layers_in
from snowchain.errors import InputError, warn
from snowchain.grid import Window
from snowchain.text import name_some

MAX_AXIS = 10_000_000
# The netCDF library is not thread-safe, even between files. This is the lock that xarray takes
# for it, since the caller may be writing one file while our tasks read others.
_LOCK: Any = NETCDF4_PYTHON_LOCK
# Decoding would turn bytes into floats, and flags outside valid_range into NaN.
_RAW: dict[str, Any] = {"decode_cf": False, "cache": False, "chunks": None}


def describe(path: Path, crs: str | None) -> list[Layer]:
    with _LOCK, _groups(path) as groups:
        return _layers_of_groups(path, groups, crs)


def _layers_of_groups(
    path: Path, groups: Iterable[tuple[str, xr.Dataset]], crs: str | None, is_held: bool = False
) -> list[Layer]:
    layers, names = [], []
    for group, dataset in groups:
        names += [f"{group}/{name}".lstrip("/") for name in dataset.variables]
        try:
            layers += layers_in(path, dataset, crs, group=group, is_held=is_held)
        except InputError:
            if not layers:  # otherwise it is some side group, such as that of a swath
                raise
    return layers or _refuse(path, names)


def describe_array(data: Any, crs: str | None) -> list[Layer]:
    """Of a DataArray, a Dataset or a DataTree."""
    # The name of the file that it was opened from may be all that gives its product or date.
    source = Path(str(data.encoding.get("source", "")))
    path = Path(f"the array from {source.name}" if source.name else "the array")
    if hasattr(data, "subtree"):
        groups = ((node.path.strip("/"), node.to_dataset()) for node in data.subtree)
        return _layers_of_groups(path, groups, crs, is_held=True)
    dataset = data if isinstance(data, xr.Dataset) else data.to_dataset(name=data.name or "snow")
    dataset = dataset.reset_coords([name for name in DETAIL_LAYERS if name in dataset.coords])
    layers = layers_in(path, dataset, crs, is_held=True) or _refuse(path, dataset.variables)
    return [_with_lost_bounds(layer, dataset, source) for layer in layers]


def _refuse(path: Path, names: Iterable[object]) -> NoReturn:
    raise InputError(
        f"{path} holds no maps: no variable has x and y (or longitude and latitude) axes. "
        f"Its variables are {name_some(names, 30) or 'none'}."
    )


def _with_lost_bounds(layer: Layer, dataset: xr.Dataset, source: Path) -> Layer:
    """A DataArray cannot hold the time bounds of its file, so they are read from there."""
    if layer.last_days or layer.is_classified or not layer.stamps:
        return layer
    name, _ = time_axis(dataset, layer.address[2])
    if not name or not bounds_name(dataset.variables[name]):
        return layer
    with suppress(OSError, ValueError, KeyError), _LOCK, _groups(source) as groups:
        _, stored = next(groups)
        _, stamps = time_axis(stored, next(map(str, stored[name].dims), None))
        bounds = dict(zip(stamps, time_bounds(stored, name), strict=True))
        starts, last_days = zip(*(bounds[stamp] for stamp in layer.stamps), strict=True)
        # Several steps to a day cannot be told apart by their dates.
        is_daily = len(bounds) == len(stamps)
        return replace(layer, stamps=starts, last_days=last_days) if is_daily else layer
    if all(getattr(stamp, "day", 0) == 1 for stamp in layer.stamps):
        warn(
            f"The time axis of {layer.path} has lost its bounds, so each map is taken to be of "
            "the month that begins on its date. If its date is the end, give the whole Dataset."
        )
    return layer


@contextmanager
def opened(layer: Layer) -> Iterator[Read]:
    lock: AbstractContextManager[Any] = (
        _LOCK if not layer.held and layer.path.is_file() else nullcontext()
    )
    stack, array = ExitStack(), layer.held

    def read(steps: Sequence[int], window: Window) -> np.ndarray:
        assert array is not None
        with lock:
            return array.read(steps, window).astype(layer.dtype, copy=False)

    try:
        if array is None:
            name, picked, *axes = layer.address
            with lock:
                groups = stack.enter_context(_groups(layer.path))
                dataset = next(each for group, each in groups if group == layer.group)
            array = HeldArray(dataset[name].variable.isel(dict(picked)), *axes)
        yield read
    finally:
        with lock:
            stack.close()


@contextmanager
def _groups(path: Path) -> Iterator[Iterator[tuple[str, xr.Dataset]]]:
    """The root, whose name is empty, and then each group."""
    if path.is_dir():
        import zarr

        yield _walk_zarr(path, zarr.open_group(path, mode="r"), xr.Dataset())
        return
    import netCDF4

    if is_gzipped(path):
        file = netCDF4.Dataset("unpacked", memory=gunzip(path))
    elif os.name == "nt" and not str(path).isascii():  # some builds cannot open such a path
        file = netCDF4.Dataset("copied", memory=path.read_bytes())
    else:
        file = netCDF4.Dataset(path)
        _check_not_cut_off(path, file)
    with file:
        yield _walk(path, file, xr.Dataset())


def _walk(path: Path, group: Any, parent: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    _check_axes(path, {name: len(each) for name, each in group.dimensions.items()})
    # We hold the lock, which cannot be taken twice, so xarray gets none.
    store = xr.backends.NetCDF4DataStore(xr.backends.DummyFileManager(group), lock=False)
    dataset = _inheriting(xr.open_dataset(store, **_RAW), parent, group.dimensions)
    yield group.path.strip("/"), dataset
    for child in group.groups.values():
        yield from _walk(path, child, dataset)


def _walk_zarr(path: Path, group: Any, parent: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    _check_axes(path, {name: max(each.shape, default=0) for name, each in group.arrays()})
    own = xr.open_dataset(path, engine="zarr", group=group.path or None, consolidated=False, **_RAW)
    resized = [dim for dim, size in own.sizes.items() if parent.sizes.get(dim) != size]
    dataset = _inheriting(own, parent, [*own.variables, *resized])
    yield group.path, dataset
    for _, child in sorted(group.groups(), key=itemgetter(0)):
        yield from _walk_zarr(path, child, dataset)


def _inheriting(dataset: xr.Dataset, parent: xr.Dataset, own_dims: Container[Any]) -> xr.Dataset:
    """By CF a group sees the axes and grid mappings of the groups above it."""
    inherited = {
        name: variable
        for name, variable in parent.variables.items()
        if name not in dataset.variables
        and variable.ndim <= 2
        and not any(dim in own_dims for dim in variable.dims)
    }
    if not inherited:
        return dataset
    return dataset.assign_coords(inherited).assign_attrs(parent.attrs | dataset.attrs)


def _check_axes(path: Path, sizes: Mapping[str, int]) -> None:
    """xarray loads every axis on opening, however long it claims to be."""
    for name, size in sizes.items():
        if size > MAX_AXIS:
            raise InputError(
                f"{path} has {size:,} steps along {name!r}; the limit is {MAX_AXIS:,}."
            )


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
