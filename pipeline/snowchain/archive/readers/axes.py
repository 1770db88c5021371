"""Space and time axes of a CF variable."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from affine import Affine

from snowchain.archive.dates import Stamp, date_of, find_dates
from snowchain.archive.layer import Layout
from snowchain.calendars import Month
from snowchain.errors import InputError
from snowchain.grid import crs_text

_AXES = {
    "x": r"x|xc|xdim|easting|lon|long|longitude|projection_x_coordinate|degrees?_?e(ast)?",
    "y": r"y|yc|ydim|northing|lat|latitude|projection_y_coordinate|degrees?_?n(orth)?",
}
_NOAA_POLAR = "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=-80 +R=6371200 +units=m"


def locate(
    path: Path, dataset: xr.Dataset, array: xr.DataArray, crs: str | None
) -> tuple[Layout, tuple[str, str]] | None:
    """The variable's layout and its (row, column) dimensions; None if it is not a map."""
    x, y = (_coordinate(dataset, array, axis) for axis in "xy")
    if x is None or y is None or array.name in (x.name, y.name):
        return None
    if x.ndim == 2 and y.ndim == 2:
        return _fit_lattice(path, x, y.transpose(*x.dims), crs)
    if x.ndim != 1 or y.ndim != 1 or x.dims == y.dims:
        return None
    mapping = _grid_mapping(dataset, array)
    stated = [float(term) for term in str(mapping.get("GeoTransform", "0 0 0 0 0 0")).split()]
    (left, width), (top, height) = _spacing(path, x), _spacing(path, y)
    width, height = width or stated[1] or abs(height), height or stated[5] or -abs(width)
    if not width:
        raise InputError(f"{path} is a single cell of unknown size. Give it a GeoTransform.")
    transform = Affine(width, 0, left - width / 2, 0, height, top - height / 2)
    layout = Layout.of(path, crs or _crs_of(mapping, dataset), transform, (y.size, x.size))
    return layout, (str(y.dims[0]), str(x.dims[0]))


def stamps_along(dataset: xr.Dataset, dimension: str | None) -> list[Stamp]:
    """Dates of a dimension, or of a scalar time; empty if none. Raises ValueError if unreadable."""
    wanted = () if dimension is None else (dimension,)
    candidates = [
        dataset[name]
        for name in ("month", dimension, "time", "valid_time", "date")
        if name in dataset.variables
        and (dataset[name].dims == wanted or (not wanted and dataset[name].size == 1))
    ]
    for axis in candidates:
        try:
            if stamps := _decode(axis):
                return stamps
        except (ValueError, OverflowError, TypeError, IndexError) as error:
            raise ValueError(f"the dates in {axis.name!r} cannot be read ({error})") from error
    return []


def _decode(axis: xr.DataArray) -> list[Stamp]:
    values, units = np.atleast_1d(axis.values), str(axis.attrs.get("units", ""))
    if values.dtype.kind == "M":
        if np.isnat(values).any():
            raise ValueError("some are missing")
        return list(values.astype("datetime64[D]").tolist())
    if values.dtype.kind in "OUST":
        return [
            date_of(value) if hasattr(value, "year") else find_dates(str(value))[0]
            for value in values
        ]
    if " since " not in units:
        return []
    if not np.isfinite(values).all():
        raise ValueError("some are missing")
    if epoch := re.match(r"months? since (\d{4}-\d\d?)", units):
        return [Month.parse(epoch[1]) + int(value // 1) for value in values]
    import cftime

    # The fields are kept whatever the calendar's name: AppEEARS calls ordinary dates Julian.
    moments = cftime.num2date(values, units, str(axis.attrs.get("calendar", "standard")).lower())
    return [date_of(moment) for moment in moments]


def _coordinate(dataset: xr.Dataset, array: xr.DataArray, axis: str) -> xr.DataArray | None:
    found = [
        dataset[name]
        for name, variable in dataset.variables.items()
        if variable.ndim in (1, 2)
        and set(variable.dims) <= set(array.dims)
        and any(
            re.fullmatch(_AXES[axis], str(word), re.I)
            for word in (name, *map(variable.attrs.get, ("axis", "standard_name", "units")))
        )
    ]
    planes = [each for each in found if each.ndim == 2]
    # Plain row and column numbers say less than latitudes beside them.
    lines = [each for each in found if each.ndim == 1 and not (planes and _is_index(each))]
    return next(iter(lines + planes), None)


def _is_index(axis: xr.DataArray) -> bool:
    return bool((np.abs(np.diff(axis.values)) == 1).all() and axis.values.min() in (0, 1))


def _spacing(path: Path, axis: xr.DataArray) -> tuple[float, float]:
    """First centre and step; a step of 0 for a single cell."""
    unit = 1000 if str(axis.attrs.get("units", "")).lower().startswith(("km", "kilom")) else 1
    # Through text, so that a float32 30.05 stays 30.05.
    first, last = (float(str(axis.values[end])) for end in (0, -1))
    values = axis.values.astype(float)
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
    return first * unit, step * unit


def _grid_mapping(dataset: xr.Dataset, array: xr.DataArray) -> dict[str, Any]:
    named = array.attrs.get("grid_mapping") or array.encoding.get("grid_mapping")
    for name in (named, "spatial_ref", "crs", "projection"):
        if name in dataset.variables:
            return {str(key): value for key, value in dataset[name].attrs.items()}
    return {"crs": array.attrs["crs"]} if "crs" in array.attrs else {}


def _crs_of(mapping: dict[str, Any], dataset: xr.Dataset) -> str | None:
    import pyproj

    for key in ("crs_wkt", "spatial_ref", "proj4", "proj4text", "proj4string", "epsg_code", "crs"):
        try:
            return crs_text(pyproj.CRS(mapping.get(key) or dataset.attrs[key]).to_wkt())
        except (KeyError, pyproj.exceptions.CRSError):
            continue
    if mapping.get("grid_mapping_name", "latitude_longitude") == "latitude_longitude":
        return None
    if "radius_of_sphere" in mapping:  # AppEEARS's spelling
        mapping = {"earth_radius": mapping["radius_of_sphere"], **mapping}
    try:
        return crs_text(pyproj.CRS.from_cf(mapping).to_wkt())
    except (KeyError, pyproj.exceptions.CRSError):
        return None


def _fit_lattice(
    path: Path, longitude: xr.DataArray, latitude: xr.DataArray, crs: str | None
) -> tuple[Layout, tuple[str, str]]:
    """Find the regular grid behind 2-D coordinates: in degrees, or NOAA's polar grid."""
    import pyproj

    dims = str(longitude.dims[0]), str(longitude.dims[1])
    usable = np.isfinite(longitude.values) & (np.abs(latitude.values) <= 90)
    indices = np.column_stack([*np.nonzero(usable), np.ones(usable.sum())])
    for candidate in [crs] if crs else [crs_text("EPSG:4326"), crs_text(_NOAA_POLAR)]:
        target = pyproj.CRS(candidate)
        project = pyproj.Transformer.from_crs(target.geodetic_crs, target, always_xy=True)
        points = np.column_stack(
            project.transform(longitude.values[usable], latitude.values[usable])
        )
        if not np.isfinite(points).all():
            continue
        terms = np.linalg.lstsq(indices, points)[0]
        rows, columns = (0, 1) if abs(terms[1, 0]) > abs(terms[0, 0]) else (1, 0)
        (left, top), width, height = terms[2], terms[columns, 0], terms[rows, 1]
        fitted = indices[:, [columns, rows]] * [width, height] + [left, top]
        if np.percentile(np.abs(points - fitted).max(axis=1), 98) < 0.25 * abs(width):
            transform = Affine(width, 0, left - width / 2, 0, height, top - height / 2)
            shape = longitude.shape[rows], longitude.shape[columns]
            return Layout.of(path, candidate, transform, shape), (dims[rows], dims[columns])
    raise InputError(
        f"{path}: its 2-D latitudes and longitudes lie on no regular grid that snowchain knows. "
        "Name the projection with --crs, or regrid the file."
    )
