"""Where a CF variable lies: its axes, their units and its coordinate system, read together."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from affine import Affine

from snowchain.archive.layer import Layout
from snowchain.archive.readers.times import bounds_name
from snowchain.errors import InputError
from snowchain.grid import crs_text

_DEGREES = {
    "x": r"lon|long|longitude|nav_lon|degrees?_?e(ast)?",
    "y": r"lat|latitude|nav_lat|degrees?_?n(orth)?",
}
_AXES = {
    "x": rf"x|xc|xdim|easting|projection_x_coordinate|grid_longitude|{_DEGREES['x']}",
    "y": rf"y|yc|ydim|northing|projection_y_coordinate|grid_latitude|{_DEGREES['y']}",
}
_METRES_IN = {
    r"m|met(er|re)s?": 1, r"km|kilomet(er|re)s?": 1000, r"100 ?km": 1e5, r"ft|f(oo|ee)t": 0.3048,
    r"us[-_ ]?(survey[-_ ])?f(oo|ee)?t": 1200 / 3937,
}  # fmt: skip
_CRS_KEYS = (
    "crs_wkt", "spatial_ref", "proj4", "proj4text", "proj4string", "proj4_string", "proj4_params",
    "esri_pe_string", "epsg_code", "epsg", "crs",
)  # fmt: skip
_NOAA_POLAR = "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=-80 +R=6371200 +units=m"

Place = tuple[Layout, tuple[str, str]]


def locate(path: Path, dataset: xr.Dataset, array: xr.DataArray, crs: str | None) -> Place | None:
    """The variable's layout and its (row, column) dimensions; None if it is not a map."""
    xs, ys = (_coordinates(dataset, array, axis) for axis in "xy")
    if not (xs and ys) or any(array.name == each.name for each in (*xs, *ys)):
        return None
    x, y = xs[0], ys[0]
    mapping = _grid_mapping(dataset, array)
    own = None if crs else _crs_of(mapping, dataset, array, _metres_in(x))
    has_planes = xs[-1].ndim == ys[-1].ndim == 2
    # Axes with no known system, or plain row and column numbers, say less than latitudes.
    is_vague = _is_index(x) or not (crs or own or _are_degrees(x, y))
    if has_planes and (x.ndim == 2 or y.ndim == 2 or is_vague):
        return _fit_lattice(path, xs[-1], ys[-1].transpose(*xs[-1].dims), crs, own)
    if x.ndim != 1 or y.ndim != 1 or x.dims == y.dims:
        return None
    transform = _transform(path, dataset, x, y, _stated_transform(mapping, array, dataset))
    system = crs or _fitting_system(path, x, y, own, mapping, transform)
    if system and (projected := pyproj.CRS(system)).is_projected:
        unit = projected.axis_info[0].unit_conversion_factor
        across, down = ((_metres_in(axis) or unit) / unit for axis in (x, y))
        transform = Affine(
            *(across * n for n in transform[:3]), *(down * n for n in transform[3:6])
        )
    return Layout.of(path, system, transform, (y.size, x.size)), (str(y.dims[0]), str(x.dims[0]))


def _words(name: object, variable: Any) -> list[str]:
    return [
        str(name),
        *(str(variable.attrs.get(key)) for key in ("axis", "standard_name", "units")),
    ]


def _coordinates(dataset: xr.Dataset, array: xr.DataArray, axis: str) -> list[xr.DataArray]:
    """The candidates, with 1-D axes first and 2-D longitudes or latitudes last."""
    found = [
        dataset[name]
        for name, variable in dataset.variables.items()
        if variable.ndim in (1, 2)
        and variable.dtype.kind in "iuf"
        and set(variable.dims) <= set(array.dims)
        and any(re.fullmatch(_AXES[axis], word, re.I) for word in _words(name, variable))
    ]
    return sorted(
        found,
        key=lambda each: (each.ndim, _is_index(each), each.ndim == 2 and _is_degrees(each, axis)),
    )


def _is_index(axis: xr.DataArray) -> bool:
    if axis.ndim != 1 or not axis.size:
        return False
    return bool(
        (np.abs(np.diff(axis.values.astype(float))) == 1).all() and axis.values.min() in (0, 0.5, 1)
    )


def _is_degrees(axis: xr.DataArray, which: str) -> bool:
    return any(re.fullmatch(_DEGREES[which], word, re.I) for word in _words(axis.name, axis))


def _are_degrees(x: xr.DataArray, y: xr.DataArray) -> bool:
    return _is_degrees(x, "x") and _is_degrees(y, "y") and not _metres_in(x)


def _metres_in(axis: xr.DataArray) -> float | None:
    units = str(axis.attrs.get("units", "")).strip()
    return next(
        (size for words, size in _METRES_IN.items() if re.fullmatch(words, units, re.I)), None
    )


def _fitting_system(
    path: Path,
    x: xr.DataArray,
    y: xr.DataArray,
    own: str | None,
    mapping: dict[str, Any],
    transform: Affine,
) -> str | None:
    """The file's own system where its axes agree with it. None if degrees are only a guess."""
    fits_degrees = np.abs(x.values).max() <= 360 and np.abs(y.values).max() <= 90
    is_projected = own is not None and pyproj.CRS(own).is_projected
    if _are_degrees(x, y) and fits_degrees and (is_projected or not own):
        return crs_text("EPSG:4326")  # a projection beside them is that of the source
    if is_projected:
        return own
    named = mapping.get("grid_mapping_name", "latitude_longitude")
    is_rotated = "grid_longitude" in _words(x.name, x) or x.name == "rlon"
    if _metres_in(x):
        fault = f"its axes are in {x.attrs['units']}, but it names no projection"
    elif own:
        return own
    elif named != "latitude_longitude":
        fault = f"its grid mapping {named!r} cannot be read"
    elif is_rotated:
        fault = "its axes are those of a rotated pole, which it does not name"
    elif abs(transform.a) == abs(transform.e) == 1 and min(x.values.min(), y.values.min()) >= 0:
        fault = "it has no coordinate system, and its axes look like cell numbers"
    else:
        return None
    raise InputError(f"{path}: {fault}. Name the coordinate system of its axes with --crs.")


def _transform(
    path: Path, dataset: xr.Dataset, x: xr.DataArray, y: xr.DataArray, stated: Affine | None
) -> Affine:
    if (
        stated
        and not stated.is_identity
        and _is_index(x)
        and _is_index(y)
        and max(x.size, y.size) > 1
    ):
        is_whole = all(
            axis.values[0] in (0, 0.5) and axis.values[0] <= axis.values[-1] for axis in (x, y)
        )
        if is_whole and abs(stated.a) != 1:
            return stated
    (left, width), (top, height) = (_spacing(path, dataset, axis) for axis in (x, y))
    width = width or (stated.a if stated else abs(height))
    height = height or (stated.e if stated else -abs(width))
    if not width:
        raise InputError(f"{path} is a single cell of unknown size. Give it a GeoTransform.")
    # stackstac labels each cell by its corner, which only the transform beside it shows.
    if (
        stated
        and _on_edges(left, width, stated.c, stated.a)
        and _on_edges(top, height, stated.f, stated.e)
    ):
        left, top = left + stated.a / 2, top + stated.e / 2
    return Affine(width, 0, left - width / 2, 0, height, top - height / 2)


def _on_edges(first: float, step: float, corner: float, cell: float) -> bool:
    cells = (first - corner) / cell
    return abs(abs(step / cell) - 1) < 1e-4 and abs(cells - round(cells)) < 0.01


def _stated_transform(
    mapping: dict[str, Any], array: xr.DataArray, dataset: xr.Dataset
) -> Affine | None:
    found = None
    with suppress(ValueError, TypeError, KeyError):
        if "GeoTransform" in mapping:
            found = Affine.from_gdal(*map(float, str(mapping["GeoTransform"]).split()))
        else:
            found = Affine(*map(float, tuple({**dataset.attrs, **array.attrs}["transform"])[:6]))
    return found if found and found.a and found.e else None


def _spacing(path: Path, dataset: xr.Dataset, axis: xr.DataArray) -> tuple[float, float]:
    """First centre and step; a step of 0 for a single cell."""
    values = _unpacked(axis)
    # Through text, so that a float32 30.05 stays 30.05.
    first, last = (float(str(values[end])) for end in (0, -1))
    values = values.astype(float)
    if np.abs(np.diff(values)).max(initial=0) > 180 and np.abs(values).max() <= 360:
        values = np.unwrap(values, period=360)
        last = float(values[-1])
    step = (last - first) / max(axis.size - 1, 1)
    error = np.abs(values - first - step * np.arange(axis.size)).max()
    if axis.size > 1 and not error < 0.1 * abs(step):
        raise InputError(
            f"{path}: the {axis.name} axis is not evenly spaced (off by {error:g}). "
            "Regrid it to a regular grid first."
        )
    edges = dataset.variables.get(bounds_name(axis.variable))
    if edges is not None and edges.shape == (axis.size, 2):
        # By CF a coordinate may lie anywhere in its cell, and its bounds say where.
        shifts = edges.values.mean(axis=1) - values
        if 0.02 * abs(step) < abs(shifts[0]) < abs(step) and np.ptp(shifts) < 0.02 * abs(step):
            first += float(shifts[0])
    return first, step


def _unpacked(axis: xr.DataArray) -> np.ndarray:
    """With longitudes and latitudes in degrees east and north."""
    values, units = axis.values, str(axis.attrs.get("units", "")).lower()
    if {"scale_factor", "add_offset"} & axis.attrs.keys():
        factor, offset = axis.attrs.get("scale_factor", 1), axis.attrs.get("add_offset", 0)
        values = values * float(str(factor)) + float(str(offset))
    if re.fullmatch(r"degrees?_?(w(est)?|s(outh)?)", units):
        return -values.astype(float)
    is_angle = _is_degrees(axis, "x") or _is_degrees(axis, "y")
    return np.degrees(values.astype(float)) if is_angle and units.startswith("rad") else values


def _grid_mapping(dataset: xr.Dataset, array: xr.DataArray) -> dict[str, Any]:
    # CF's long form is "crs: x y", and the projection comes before plain degrees there.
    named = str(array.attrs.get("grid_mapping") or array.encoding.get("grid_mapping"))
    for name in (named.partition(":")[0].strip(), "spatial_ref", "crs", "projection"):
        if name in dataset.variables:
            return {str(key): value for key, value in dataset[name].attrs.items()}
    return {}


def _crs_of(
    mapping: dict[str, Any], dataset: xr.Dataset, array: xr.DataArray, metres: float | None
) -> str | None:
    """From the nearest place that states one: the grid mapping, the variable, the file."""

    def candidates() -> Iterator[Any]:
        yield from (mapping[key] for key in _CRS_KEYS if key in mapping)
        if mapping.get("grid_mapping_name", "latitude_longitude") != "latitude_longitude":
            terms = (
                {"earth_radius": mapping["radius_of_sphere"]}
                if "radius_of_sphere" in mapping
                else {}
            )
            # CF gives the false origin in the units of the axes.
            origin = {
                key: mapping[key] * (metres or 1) for key in mapping if key.startswith("false_")
            }
            with suppress(KeyError, TypeError, pyproj.exceptions.CRSError):
                yield pyproj.CRS.from_cf(terms | mapping | origin)
        # Xee leaves on a variable the system and transform that its source had.
        is_from_xee = "crs_transform" in array.attrs
        for attributes in (array.attrs, dataset.attrs)[:: -1 if is_from_xee else 1]:
            yield from (attributes[key] for key in _CRS_KEYS if key in attributes)
        if "epsg" in dataset.variables and dataset["epsg"].size == 1:
            yield dataset["epsg"].item()

    for candidate in candidates():
        with suppress(pyproj.exceptions.CRSError):
            return crs_text(pyproj.CRS(candidate).to_wkt())
    return None


def _fit_lattice(
    path: Path, x: xr.DataArray, y: xr.DataArray, given: str | None, own: str | None
) -> Place:
    """Find the regular grid behind 2-D coordinates: in the file's system, degrees or NOAA's."""
    dims = str(x.dims[0]), str(x.dims[1])
    longitude, latitude = _unpacked(x), _unpacked(y)
    usable = np.isfinite(longitude) & (np.abs(latitude) <= 90)
    indices = np.column_stack([*np.nonzero(usable), np.ones(usable.sum())])
    candidates = [given] if given else [own, crs_text("EPSG:4326"), crs_text(_NOAA_POLAR)]
    for candidate in filter(None, candidates if usable.any() else ()):
        target = pyproj.CRS(candidate)
        plain = (
            target.source_crs if target.is_derived and target.is_geographic else target.geodetic_crs
        )
        project = pyproj.Transformer.from_crs(plain, target, always_xy=True)
        points = np.column_stack(project.transform(longitude[usable], latitude[usable]))
        if not np.isfinite(points).all():
            continue
        terms = np.linalg.lstsq(indices, points)[0]
        rows, columns = (0, 1) if abs(terms[1, 0]) > abs(terms[0, 0]) else (1, 0)
        (left, top), width, height = terms[2], terms[columns, 0], terms[rows, 1]
        fitted = indices[:, [columns, rows]] * [width, height] + [left, top]
        if np.percentile(np.abs(points - fitted).max(axis=1), 98) < 0.25 * abs(width):
            transform = Affine(
                *map(float, (width, 0, left - width / 2, 0, height, top - height / 2))
            )
            shape = x.shape[rows], x.shape[columns]
            return Layout.of(path, candidate, transform, shape), (dims[rows], dims[columns])
    raise InputError(
        f"{path}: its 2-D latitudes and longitudes lie on no regular grid that snowchain knows. "
        "Name the projection with --crs, or regrid the file."
    )
