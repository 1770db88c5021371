"""Small synthetic files in each producer's layout, and reading archives back."""

import gzip

import h5py
import netCDF4
import numpy as np
import pyproj
import rasterio
import xarray as xr
from pyhdf.SD import SD, SDC
from rasterio.transform import from_origin

import snowchain
from builders import write_map
from snowchain.errors import collect_warnings

U = 255
SINUSOIDAL = "+proj=sinu +R=6371007.181 +units=m"
TILE = 1111950.5197665
POLAR = "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=-80 +units=m "


def days(source, **options):
    """{date: states} through open_archive."""
    stack = snowchain.open_archive(source, **options)
    return dict(zip((str(t)[:10] for t in stack.time.values), stack.values.tolist(), strict=True))


def months(source, layer=None, **options):
    """{month: states, or a layer of detail} through composite."""
    stack = snowchain.composite(source, detail=layer is not None, **options)
    stack = stack if layer is None else stack[layer]
    return dict(zip(stack.month.values.tolist(), stack.values.tolist(), strict=True))


def only(source, **options):
    """The one row of the one month."""
    ((row,),) = months(source, **options).values()
    return row


def notices(source, **options):
    """The warnings on opening, as one text."""
    with collect_warnings() as messages:
        snowchain.open_archive(source, **options)
    return "\n".join(messages)


def value_at(array, longitude, latitude):
    x, y = pyproj.Transformer.from_crs(4326, array.rio.crs, always_xy=True).transform(
        longitude, latitude
    )
    row, column = rasterio.transform.rowcol(array.rio.transform(), x, y)
    assert min(row, column) >= 0
    return array[0, row, column].values.item()


def write_bands(path, bands, dtype="uint8", **options):
    """A GeoTIFF from {description: rows}."""
    write_map(path, np.array(list(bands.values()), dtype), **options)
    with rasterio.open(path, "r+") as file:
        file.descriptions = tuple(bands)
    return path


def write_eight_day(folder, day, extent, bits, **options):
    """The MOD10A2 composite of `day` (YYYYDDD), as a GeoTIFF for each of its two layers."""
    for layer, values in (("Maximum_Snow_Extent", extent), ("Eight_Day_Snow_Cover", bits)):
        path = folder / f"MOD10A2.A{day}.h22v05.061_{layer}.tif"
        write_map(path, np.array(values, np.uint8, ndmin=2), nodata=None, **options)


def struct_metadata(shape, corners, projection="GCTP_SNSOID", name="MOD_Grid_Snow_500m"):
    left, top, right, bottom = corners
    sphere = "\t\tProjParams=(6371007.181000,0,0,0,0,0,0,0,0,0,0,0,0)\n\t\tSphereCode=-1\n"
    return (
        "GROUP=SwathStructure\nEND_GROUP=SwathStructure\nGROUP=GridStructure\n\tGROUP=GRID_1\n"
        f'\t\tGridName="{name}"\n\t\tXDim={shape[1]}\n\t\tYDim={shape[0]}\n'
        f"\t\tUpperLeftPointMtrs=({left:f},{top:f})\n\t\tLowerRightMtrs=({right:f},{bottom:f})\n"
        f"\t\tProjection={projection}\n{sphere * ('SNSOID' in projection)}"
        "\t\tGridOrigin=HDFE_GD_UL\n\t\tGROUP=DataField\n\t\t\tOBJECT=DataField_1\n"
        '\t\t\t\tDimList=("YDim","XDim")\n\t\t\tEND_OBJECT=DataField_1\n\t\tEND_GROUP=DataField\n'
        "\tEND_GROUP=GRID_1\nEND_GROUP=GridStructure\nEND\n"
    )


def tile_corners(h, v):
    return (h - 18) * TILE, (9 - v) * TILE, (h - 17) * TILE, (8 - v) * TILE


def write_modis(
    folder, product, day, *, tile=(22, 5), collection="061", made="2021001000000", **layers
):
    """An HDF4-EOS granule of `day` (YYYYDDD): a whole tile, or the globe for MOD10C."""
    layers = {name: np.array(values, np.uint8, ndmin=2) for name, values in layers.items()}
    shape = next(iter(layers.values())).shape
    if "10C" in product:
        place, text = "", struct_metadata(shape, (-180e6, 90e6, 180e6, -90e6), "GCTP_GEO")
    else:
        place, text = "h{:02}v{:02}.".format(*tile), struct_metadata(shape, tile_corners(*tile))
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{product}.A{day}.{place}{collection}.{made}.hdf"
    file = SD(str(path), SDC.WRITE | SDC.CREATE)
    file.attr("HDFEOSVersion").set(SDC.CHAR, "HDFEOS_V2.19")
    file.attr("StructMetadata.0").set(SDC.CHAR, text.ljust(32000, "\0"))
    for name, values in layers.items():
        layer = file.create(name, SDC.UINT8, shape)
        layer.setfillvalue(0 if name == "Eight_Day_Snow_Cover" else 255)
        layer.setrange(0, 100 if "NDSI" in name or "CMG" in name else 254)
        layer.setcompress(SDC.COMP_DEFLATE, 1)
        layer[:] = values
        layer.endaccess()
    file.end()
    return path


def write_viirs(folder, product, day, version=2, **layers):
    grid = "VIIRS_Grid_IMG_2D" if version == 2 else "NPP_Grid_IMG_2D"
    path = folder / f"{product}.A{day}.h22v05.00{version}.2023001000000.h5"
    with h5py.File(path, "w") as file:
        for name, values in layers.items():
            values = np.array(values, np.uint8, ndmin=2)
            layer = file.create_dataset(
                f"HDFEOS/GRIDS/{grid}/Data Fields/{name}", data=values, compression="gzip"
            )
            layer.attrs["_FillValue"] = np.array([255], np.uint8)
            layer.attrs["valid_range"] = np.array([0, 100], np.uint8)
        file[f"HDFEOS/GRIDS/{grid}/Data Fields/Projection"] = np.zeros(1, np.int32)
        text = struct_metadata(values.shape, tile_corners(22, 5), "HE5_GCTP_SNSOID", grid)
        file["HDFEOS INFORMATION/StructMetadata.0"] = np.array(text.encode(), "S32000")
    return path


def add_variable(file, name, values, dims, fill=None, **attributes):
    """Store values and attributes in a netCDF file exactly as given."""
    values = np.asarray(values)
    for dim, size in zip(dims, values.shape, strict=True):
        if dim not in file.dimensions:
            file.createDimension(dim, size)
    variable = file.createVariable(name, values.dtype, dims, fill_value=fill)
    variable.set_auto_maskandscale(False)
    variable.setncatts(attributes)
    variable[...] = values


def write_cci(folder, date, row, kind="scfg", form="NETCDF4"):
    """Signed bytes marked _Unsigned, in YYYY/MM folders."""
    name = f"{date.replace('-', '')}-ESACCI-L3C_SNOW-{kind.upper()}-AVHRR_MERGED-fv2.0.nc"
    path = folder / date[:4] / date[5:7] / name
    path.parent.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(path, "w", format=form) as file:
        add_variable(file, "time", [0.0], ["time"], units=f"days since {date}")
        add_variable(file, "lat", [35.025], ["lat"], units="degrees_north")
        add_variable(file, "lon", 50.025 + 0.05 * np.arange(len(row)), ["lon"])
        for layer, values in ((kind, row), (f"{kind}_unc", [60] * len(row))):
            add_variable(
                file, layer, np.array([[values]], np.uint8).view(np.int8), ["time", "lat", "lon"],
                fill=-1, _Unsigned="true", valid_range=np.array([0, -2], np.int8),
            )  # fmt: skip
    return path


def noaa_coordinates():
    """Longitudes and latitudes of 88 × 88 cells of 190.5 km, the bottom row first."""
    centres = (np.arange(88) - 43.5) * 190_500
    return pyproj.Proj(POLAR + "+R=6371200")(*np.meshgrid(centres, centres), inverse=True)


def write_noaa(folder, weeks, land, turn=lambda plane: plane):
    """NOAA's own layout: 2-D coordinates under a grid mapping that claims plain degrees."""
    path = folder / "nhsce_v01r01_19661004_20140203.nc"
    longitude, latitude = noaa_coordinates()
    plane = ["rows", "cols"]
    with netCDF4.Dataset(path, "w", format="NETCDF4_CLASSIC") as file:
        stamps = np.arange(1, len(weeks) + 1, dtype=np.int32) * 7
        add_variable(file, "time", stamps, ["time"], units="days since 1966-10-03")
        add_variable(file, "coord_system", np.int32(0), [], grid_mapping_name="latitude_longitude")
        add_variable(file, "latitude", turn(latitude).astype("f4"), plane, units="degrees_north")
        add_variable(file, "longitude", turn(longitude).astype("f4"), plane, units="degrees_east")
        add_variable(file, "land", turn(land).astype("i1"), plane)
        add_variable(file, "area", np.full((88, 88), 3e4, "f4"), plane)
        add_variable(
            file, "snow_cover_extent", np.array([turn(week) for week in weeks], "i1"),
            ["time", *plane], fill=-9, grid_mapping="coord_system",
        )  # fmt: skip
    return path


def ims_text(codes, logged="2016001", newline="\n", header_lines=30):
    """North-up codes as a digit per cell, the bottom row first."""
    header = [f"Julian day of IMS data log: {logged}", "Total # scientific data sets: 1"]
    header += ["   Dimensions:\t\t   1024        1024"] * (header_lines - 2)
    rows = [(row + ord("0")).tobytes().decode() for row in codes[::-1]]
    return newline.join([*header, *rows, ""]).encode()


def early_ims_text(codes):
    """The spaced layout, wrapped at 15 values and then 1."""
    lines = ["filehandle:                65536", "total # scientific data sets:        1"]
    cells = np.array([f"{code:4} " for code in range(256)], object)
    for run in cells[codes[::-1].reshape(-1, 16)].tolist():
        lines += ["".join(run[:15]), run[15]]
    return "\n".join([*lines, ""]).encode()


def gzipped(path):
    packed = path.with_name(path.name + ".gz")
    packed.write_bytes(gzip.compress(path.read_bytes(), 1))
    path.unlink()
    return packed


def cube(values, dates=("2020-01-31",), lat=(31.5, 30.5), lon=(50.5, 51.5), name="snow", **attrs):
    """A (time, lat, lon) DataArray."""
    values = values if isinstance(values, np.ndarray) else np.array(values, np.uint8)
    coords = {"time": np.array(dates, "datetime64[ns]"), "lat": list(lat), "lon": list(lon)}
    shape = [len(each) for each in coords.values()]
    return xr.DataArray(values.reshape(shape), coords, list(coords), name, attrs)


def shifted(columns=0.0, rows=0.0, cell=500):
    """The builders' grid, moved by some cells."""
    return from_origin(400_000 + columns * cell, 3_600_000 - rows * cell, cell, cell)
