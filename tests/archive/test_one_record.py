"""One record, written in every way that is known here, always gives the same composites."""

import shutil
from dataclasses import dataclass
from itertools import permutations

import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.shutil
import rioxarray
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio.transform import from_origin

import snowchain
from builders import write_map
from producers import U, add_variable, gzipped
from safety import maximum

WEST, NORTH, CELL, SHAPE = 50.0, 36.0, 0.25, (3, 4)
# A layer's name, its options, and its values with their states.
QUANTITIES = {
    "classes": ("snow", {}, {0: 0, 1: 1}),
    "index": ("NDSI_Snow_Cover", {}, {0: 0, 39: 0, 40: 1, 100: 1, 250: U}),
    "depth": ("depth", {"threshold": 7}, {0: 0, 6: 0, 7: 1, 180: 1}),
}
# The stored type, scale and offset, and a stored number that is no value.
PACKINGS = {
    "bytes": ("uint8", 1, 0, 255),
    "short": ("int16", 1, 0, 9999),
    "hundredths": ("int16", np.float32(0.01), 0, 32000),
    "shifted": ("uint16", 0.1, -50, 65000),
    "single": ("float32", 1, 0, 1e20),
    "double": ("float64", 1, 0, 9999.9),
    "as Xee saves": ("float32", 20.0, 0, 9999),
}
CF_MARKS = ["_FillValue", "missing_value", "nodata", "valid_range", "valid_max", "unmarked"]


@dataclass
class Record:
    """`values` has NaN where nothing was seen."""

    name: str
    options: dict
    periods: pd.PeriodIndex
    values: np.ndarray
    states: np.ndarray
    packing: tuple

    def stored(self, fill):
        dtype, scale, offset, _ = self.packing
        packed = (self.values - offset) / float(str(scale))
        packed = packed if dtype.startswith("float") else packed.round()
        return np.where(np.isnan(packed), fill, packed).astype(dtype)

    def check(self, source):
        found = snowchain.composite(source, **self.options)
        months = self.periods.strftime("%Y-%m")
        assert found.month.values.tolist() == sorted(set(months))
        for month, maps in zip(sorted(set(months)), found.values, strict=True):
            np.testing.assert_array_equal(maps, maximum(self.states[months == month]))
        assert found.rio.crs.to_epsg() == 4326
        assert found.rio.transform().almost_equals(from_origin(WEST, NORTH, CELL, CELL))


@st.composite
def records(draw):
    name, options, meanings = QUANTITIES[draw(st.sampled_from(list(QUANTITIES)))]
    start, step = draw(
        st.sampled_from([("2019-12-30", "D"), ("2020-02-28", "D"), ("2019-11", "M")])
    )
    random = np.random.default_rng(draw(st.integers(0, 999)))
    values = random.choice([*meanings, np.nan], (4, *SHAPE))
    states = np.vectorize(lambda value: meanings.get(value, U))(values)
    packing = PACKINGS[draw(st.sampled_from(list(PACKINGS)))]
    return Record(
        name, options, pd.period_range(start, periods=4, freq=step), values, states, packing
    )


def packed(folder, form):
    return folder if form is None else shutil.make_archive(f"{folder}-packed", form, folder)


def add_times(file, periods, stamping):
    starts, ends = periods.start_time, (periods + 1).start_time
    if stamping == "numbers":
        return add_variable(file, "time", starts.strftime("%Y%m%d").astype("int32"), ["time"])
    place, unit, has_bounds = stamping
    last_days = ends - pd.Timedelta(days=1)
    stamps = {
        "start": starts,
        "middle": starts + (ends - starts) / 2,
        "last": last_days,
        "end": ends,
    }

    def counted(moments):
        return np.asarray((moments - pd.Timestamp("2019-01-01")) / pd.Timedelta(1, unit))

    bounds = {"bounds": "edges"} if has_bounds else {}
    add_variable(
        file, "time", counted(stamps[place]), ["time"], units=f"{unit} since 2019-01-01", **bounds
    )
    if has_bounds:
        add_variable(file, "edges", np.stack([counted(starts), counted(ends)], 1), ["time", "two"])
    return None


def cf_cells(record, mark, is_classic):
    """The stored cells, and the attributes that say what they mean."""
    dtype, scale, offset, fill = record.packing
    attributes = {} if scale == 1 else {"scale_factor": scale, "add_offset": type(scale)(offset)}
    as_stored = np.dtype(dtype).type
    if mark == "unmarked":  # NaN, or what netCDF leaves in cells that were never written
        fill = (
            np.nan
            if dtype.startswith("float")
            else netCDF4.default_fillvals[np.dtype(dtype).str[1:]]
        )
    elif mark.startswith("valid"):
        most = as_stored(round((254 - offset) / scale))
        attributes[mark] = most if mark == "valid_max" else np.array([0, most], dtype)
    else:
        attributes[mark] = as_stored(fill)
    cells = record.stored(fill)
    if is_classic and dtype.startswith("u"):
        attributes = {
            key: value.view(dtype[1:]) if getattr(value, "dtype", "") == dtype else value
            for key, value in attributes.items()
        }
        return cells.view(dtype[1:]), attributes | {"_Unsigned": "true"}
    return cells, attributes


STAMPINGS = st.just("numbers") | st.tuples(
    st.sampled_from(["start", "middle", "last", "end"]),
    st.sampled_from(["days", "hours", "seconds"]),
    st.booleans(),
).filter(lambda stamping: stamping[0] != "end" or stamping[2])
OPENERS = {
    "decoded": {},
    "raw": {"decode_cf": False},
    "unscaled": {"mask_and_scale": False},
    "bounds as coordinates": {"decode_coords": "all"},
    "lazy": {"chunks": {"time": 3}},
}


@pytest.mark.parametrize(
    "container", ["netCDF-4", "classic", "group", "gz", "Zarr", "zip", "gztar"]
)
@settings(max_examples=20)
@given(
    record=records(),
    mark=st.sampled_from(CF_MARKS),
    order=st.sampled_from(list(permutations(range(3)))),
    directions=st.tuples(*[st.sampled_from([1, -1])] * 3),
    stamping=STAMPINGS,
    opener=st.sampled_from(list(OPENERS)),
)
def test_cf_stacks(tmp_path_factory, container, record, mark, order, directions, stamping, opener):
    path = tmp_path_factory.mktemp("cf") / "record.nc"
    cells, attributes = cf_cells(record, mark, container == "classic")
    steps, rows, columns = (slice(None, None, each) for each in directions)
    group = "maps" if container == "group" else None
    with netCDF4.Dataset(
        path, "w", format="NETCDF3_CLASSIC" if container == "classic" else "NETCDF4"
    ) as file:
        file = file.createGroup(group) if group else file
        add_times(file, record.periods[steps], stamping)
        add_variable(file, "lat", NORTH - CELL * (np.arange(SHAPE[0])[rows] + 0.5), ["lat"])
        add_variable(file, "lon", WEST + CELL * (np.arange(SHAPE[1])[columns] + 0.5), ["lon"])
        dims = [("time", "lat", "lon")[axis] for axis in order]
        fill = attributes.pop("_FillValue", None)
        add_variable(
            file,
            record.name,
            cells[steps, rows, columns].transpose(order),
            dims,
            fill,
            **attributes,
        )
    with xr.open_dataset(path, group=group, **OPENERS[opener]) as opened:
        record.check(opened)
        if not group:
            record.check(opened[record.name])
    if container == "Zarr":
        raw, path = xr.load_dataset(path, decode_cf=False), path.with_suffix(".zarr")
        raw.to_zarr(path, zarr_format=2, consolidated=False)
    elif container == "gz":
        path = gzipped(path)
    record.check(packed(path.parent, container) if container in ("zip", "gztar") else path)


def write_raster(path, record, steps, mark, is_south_up, **profile):
    dtype, scale, offset, fill = record.packing
    fill = (
        np.nan if mark == "NaN" and dtype.startswith("float") else np.dtype(dtype).type(fill).item()
    )
    cells, transform = (
        record.stored(0 if mark == "mask" else fill)[steps],
        from_origin(WEST, NORTH, CELL, CELL),
    )
    rows = slice(None, None, -1 if is_south_up else 1)
    if is_south_up:
        transform = rasterio.Affine(CELL, 0, WEST, 0, CELL, NORTH - SHAPE[0] * CELL)
    nodata = None if mark in ("mask", "tag") else fill
    write_map(path, cells[:, rows], crs="EPSG:4326", transform=transform, nodata=nodata, **profile)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), rasterio.open(path, "r+") as file:
        file.scales, file.offsets = [float(scale)] * len(cells), [offset] * len(cells)
        if mark == "mask":
            file.write_mask(~np.isnan(record.values[steps][0, rows]))
        elif mark == "tag":
            file.update_tags(missing_value=fill)
    return path


NAMINGS = {
    "D": ["%Y-%m-%d", "%Y%m%d", "A%Y%j", "%d-%b-%Y", "%Y_%j"],
    "M": ["%Y-%m", "%Y%m", "%b_%Y", "%Y-%m-01", "%Y%m15"],
}


@pytest.mark.parametrize("container", ["GTiff", "COG", "ENVI", "HFA", "gz"])
@settings(max_examples=20)
@given(
    record=records(),
    mark=st.sampled_from(["nodata", "NaN", "mask", "tag"]),
    is_south_up=st.booleans(),
    naming=st.integers(0, 4),
    compress=st.sampled_from([None, "deflate", "lzw"]),
    form=st.sampled_from([None, "zip", "tar", "gztar"]),
)
def test_a_raster_to_each_date(
    tmp_path_factory, container, record, mark, is_south_up, naming, compress, form
):
    folder, is_tiff = tmp_path_factory.mktemp("rasters"), container in ("GTiff", "gz")
    mark = "nodata" if mark in ("mask", "tag") and not is_tiff else mark
    for at, period in enumerate(record.periods):
        stem = f"{record.name}_{period.strftime(NAMINGS[period.freqstr][naming])}"
        path = folder / f"{stem}.{'tif' if is_tiff else 'tiff'}"
        write_raster(path, record, [at], mark, is_south_up and is_tiff, compress=compress)
        if container == "gz":
            gzipped(path)
        elif not is_tiff:
            suffix = {"COG": ".tif", "ENVI": ".dat", "HFA": ".img"}[container]
            rasterio.shutil.copy(path, path.with_suffix(suffix), driver=container)
            path.unlink()
    record.check(packed(folder, form))


@settings(max_examples=40)
@given(
    record=records(),
    mark=st.sampled_from(["nodata", "NaN"]),
    is_south_up=st.booleans(),
    naming=st.integers(0, 4),
    interleave=st.sampled_from(["band", "pixel"]),
    opener=st.sampled_from([{}, {"masked": True}, {"mask_and_scale": True}, {"chunks": 2}]),
)
def test_a_band_to_each_date(
    tmp_path_factory, record, mark, is_south_up, naming, interleave, opener
):
    path = tmp_path_factory.mktemp("bands") / "record.tif"
    write_raster(path, record, slice(None), mark, is_south_up, interleave=interleave)
    dates = record.periods.strftime(NAMINGS[record.periods.freqstr][naming])
    with rasterio.open(path, "r+") as file:
        file.descriptions = [f"{date}_{record.name}" for date in dates]
    record.check(path)
    with rioxarray.open_rasterio(path, **opener) as opened:
        record.check(opened)
