"""The variables of a CF dataset as layers."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from snowchain.archive import own_stacks
from snowchain.archive.dates import Stamp
from snowchain.archive.decoding import stated_encoding
from snowchain.archive.held import HeldArray
from snowchain.archive.layer import DETAIL_LAYERS, MAX_STEPS, Layer
from snowchain.archive.names import layer_in
from snowchain.archive.readers.axes import locate
from snowchain.archive.readers.bands import group_bands
from snowchain.archive.readers.times import time_axis, time_bounds
from snowchain.errors import InputError

_MOST_SLICES = 64
# ERA5 keeps final and preliminary data along this axis, each missing where the other is not.
_VERSIONS = "expver"


def layers_in(
    path: Path, dataset: xr.Dataset, crs: str | None, *, group: str = "", is_held: bool = False
) -> list[Layer]:
    layers = []
    for name, array in dataset.data_vars.items():
        is_map = array.ndim >= 2 and array.size and array.dtype.kind in "biuf"
        place = locate(path, dataset, array, crs) if is_map else None
        if place is None:
            continue
        layout, (rows, columns) = place
        others = [str(dim) for dim in array.dims if dim not in (rows, columns)]
        if (count := max((array.sizes[dim] for dim in others), default=1)) > MAX_STEPS:
            raise InputError(f"{path} has {count:,} time steps; the limit is {MAX_STEPS:,}.")
        if {"scales", "offsets"} & array.attrs.keys() and _bands_differ(array):
            raise InputError(f"The bands of {path} differ in scale. Give the file itself instead.")
        time, chunks = _time_dimension(dataset, array, others), _chunk_sizes(array)
        block = chunks.get(time, 1), chunks.get(rows, 1), chunks.get(columns, layout.grid.width)
        whole = Layer(
            path, "netcdf", str(name), layout, group=group, tags=_own_tags(dataset, array),
            block=block, steps=range(array.sizes[time] if time else 1),
            **stated_encoding(array.dtype, array.attrs, applied=array.encoding),
        )  # fmt: skip
        whole = _dated(whole, dataset, time)
        for label, picked in _slices(dataset, array, [dim for dim in others if dim != time]):
            held = HeldArray(array.variable.isel(picked), time, rows, columns) if is_held else None
            address = name, tuple(picked.items()), time, rows, columns
            layers += _by_band_names(replace(whole, name=label, address=address, held=held), array)
    return layers


def _bands_differ(array: xr.DataArray) -> bool:
    """rioxarray lists their scales and offsets then."""
    return any(len(np.unique(array.attrs.get(key, 0))) > 1 for key in ("scales", "offsets"))


def _layer_labels(dataset: xr.Dataset, dim: str) -> list[str]:
    """The texts along an axis that lists layers, as `band` does in stackstac's arrays."""
    if dim not in dataset.variables or dataset[dim].dtype.kind not in "OUT":
        return []
    labels = [str(each) for each in dataset[dim].values]
    return [] if _has_dates(dataset, dim) else labels


def _has_dates(dataset: xr.Dataset, dim: str | None) -> bool:
    try:
        return bool(time_axis(dataset, dim)[1])
    except ValueError:
        return False


def _time_dimension(dataset: xr.Dataset, array: xr.DataArray, others: list[str]) -> str | None:
    possible = [
        dim
        for dim in others
        if dim != _VERSIONS and not any(map(layer_in, _layer_labels(dataset, dim)))
    ]
    if len(possible) < 2:
        return next(iter(possible), None)
    return max(
        possible,
        key=lambda dim: (
            array.sizes[dim] > 1 and _has_dates(dataset, dim),
            _has_dates(dataset, dim) or "time" in dim.lower(),
            array.sizes[dim],
        ),
    )


def _slices(
    dataset: xr.Dataset, array: xr.DataArray, dims: list[str]
) -> Iterator[tuple[str, dict[str, int]]]:
    """A layer for each place along the axes that are neither time nor space, with its name."""
    if prod(array.sizes[dim] for dim in dims) > _MOST_SLICES:
        return
    labels = {dim: _layer_labels(dataset, dim) for dim in dims if dim != _VERSIONS}
    for indices in product(*(range(array.sizes[dim]) for dim in dims)):
        picked, name = dict(zip(dims, indices, strict=True)), str(array.name)
        for dim, texts in labels.items():
            text = texts[picked[dim]] if texts else None
            if text and (layer_in(text) or len(texts) > 1):
                name = text
            elif array.sizes[dim] > 1:
                name += f"_{dim}{dataset[dim].values[picked[dim]]}"
        yield name, picked


def _dated(layer: Layer, dataset: xr.Dataset, time: str | None) -> Layer:
    try:
        name, stamps = time_axis(dataset, time)
        if not stamps and len(layer.steps) == 1:
            name, stamps = time_axis(dataset, None)
    except ValueError as error:
        layer = replace(layer, date_fault=str(error))
        name, stamps = "", []
    if layer.is_classified:
        return _as_own_stack(replace(layer, stamps=stamps), dataset, time)
    if name and (bounds := time_bounds(dataset, name)):
        starts, last_days = zip(*bounds, strict=True)
        return replace(layer, stamps=starts, last_days=last_days)
    return replace(layer, stamps=stamps)


def _by_band_names(layer: Layer, array: xr.DataArray) -> list[Layer]:
    """rioxarray keeps the descriptions of a GeoTIFF's bands in `long_name`."""
    texts = array.attrs.get("long_name", ())
    texts = [texts] if isinstance(texts, str) else list(np.ravel(texts))
    from_bands = layer.address[2] in ("band", None) and "band" in array.coords
    if not from_bands or layer_in(layer.name) or len(texts) != len(layer.steps):
        return [layer]
    layers = []
    for name, (bands, stamps) in group_bands([str(text or "") for text in texts]).items():
        steps = [band - 1 for band in bands]
        own: list[Stamp] = [layer.stamps[step] for step in steps] if layer.stamps else stamps
        layers.append(replace(layer, name=name or layer.name, steps=steps, stamps=own))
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
    _, times = time_axis(dataset.drop_vars("month", errors="ignore"), time)
    return own_stacks.dated_by_time(layer, times)


def _chunk_sizes(array: xr.DataArray) -> dict[Any, int]:
    if array.chunks:
        return {dim: max(sizes) for dim, sizes in zip(array.dims, array.chunks, strict=True)}
    stored = array.encoding.get("preferred_chunks") or {}
    return {dim: size for dim, size in stored.items() if isinstance(size, int)}
