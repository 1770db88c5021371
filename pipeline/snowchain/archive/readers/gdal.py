"""GeoTIFF and whatever else GDAL reads. Bands are dates or layers.

Plain GeoTIFFs take the quicker way of `tiff.py`, with the same result.
"""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import IO, Any

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning

from snowchain import signatures
from snowchain.archive.dates import Stamp
from snowchain.archive.decoding import MISSING_MARKS, Decoder, Encoding, stated_encoding
from snowchain.archive.layer import Layer, Layout, Read, gunzip, is_gzipped
from snowchain.archive.names import layer_in
from snowchain.archive.readers import headers
from snowchain.archive.readers.bands import group_bands
from snowchain.archive.readers.headers import Header
from snowchain.archive.readers.tiff import Tiff
from snowchain.archive.readers.times import decode_times
from snowchain.errors import InputError
from snowchain.grid import Window
from snowchain.pixels import PixelReader

_OPTIONS = {
    # Listing a folder of thousands of scenes at every open costs more than the decoding.
    "GDAL_DISABLE_READDIR_ON_OPEN": "TRUE",
    "CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO",
}
_PIXELS_ONLY = _OPTIONS | {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR"}
# rasterio's read costs (bands read) × (bands in the file).
_MANY_BANDS = 1000
_ENCODING_TAGS = {
    *MISSING_MARKS, "valid_range", "valid_min", "valid_max", "_unsigned", "flag_values",
    "flag_meanings",
}  # fmt: skip

# `describe` says so in its own words, and a local filter would be unsafe on threads.
warnings.filterwarnings("ignore", category=NotGeoreferencedWarning, module="rasterio")


def environment(pixels_only: bool = False) -> AbstractContextManager[Any]:
    """GDAL's settings. Hold it around many reads: entering it costs as much as a small one."""
    options = _PIXELS_ONLY if pixels_only else _OPTIONS
    is_set = rasterio.env.hasenv() and options.items() <= rasterio.env.getenv().items()
    return nullcontext() if is_set else rasterio.Env(**options)


def describe(path: Path, crs: str | None) -> list[Layer]:
    with path.open("rb") as stream:
        tiff, placing = _as_tiff(stream), None
        if tiff is not None:
            # A download that stopped early loses its last block; find it before the long run does.
            if tiff.size < tiff.end:
                raise OSError(f"it is cut off at {tiff.size:,} of {tiff.end:,} bytes")
            placing = headers.plain_placing(path, tiff)
            if placing and (header := headers.recalled(placing, tiff)):
                return _layers(path, header, crs, tiff)
        with environment(), rasterio.open(_gdal_name(path)) as file:
            _check_raw_size(path, file)
            header = headers.through_gdal(file)
            if placing and header.crs and not header.transform.is_identity:
                headers.remember(placing, header)
            return _layers(path, header, crs, tiff)


def _check_raw_size(path: Path, file: Any) -> None:
    """GDAL reads the lost end of an ENVI file as zeros, which would be bare ground."""
    stated = file.tags(ns="ENVI") if file.driver == "ENVI" else None
    if stated is not None and stated.get("file_compression", "0") == "0":
        cells = file.count * file.height * file.width * np.dtype(file.dtypes[0]).itemsize
        needed = int(stated.get("header_offset", 0)) + cells
        if (size := path.stat().st_size) < needed:
            raise OSError(f"it is cut off at {size:,} of {needed:,} bytes")


def _as_tiff(stream: IO[bytes]) -> Tiff | None:
    is_tiff = stream.read(4) in signatures.TIFF
    stream.seek(0)
    return Tiff(stream) if is_tiff else None


def _layers(path: Path, header: Header, crs: str | None, tiff: Tiff | None) -> list[Layer]:
    if header.transform.is_identity:
        raise InputError(f"{path} has no georeferencing. Export it again with its coordinates.")
    layout = Layout.of(path, crs or header.crs, header.transform, header.shape)
    tags = {key.upper(): text for key, text in header.tags(0).items()}  # xarray's are lower case
    tags = {key: text for key, text in tags.items() if key.startswith("SNOWCHAIN_")}
    block = header.block
    if tiff is not None:
        # Uncompressed rows can be read one by one, however they are grouped.
        by_rows = tiff.can_decode and not tiff.is_compressed and tiff.block[2] == tiff.shape[1]
        block = (tiff.block[0], 1, tiff.block[2]) if by_rows else tiff.block
    # Other compressions have no checksum, so there GDAL reads alone.
    with_tags = header.driver == "GTiff" and (tiff is None or tiff.is_deflated or tiff.can_decode)
    layers = []
    for name, (bands, stamps) in _dated_groups(header).items():
        encoding = _encoding(header, bands[0])
        each_band: tuple[Any, ...] = ()
        if len({repr(_own_terms(header, band)) for band in bands}) > 1:
            each_band = tuple(_own_terms(header, band) for band in range(1, len(header.dtypes) + 1))
            encoding = stated_encoding("float32", {})
        layer = Layer(
            path, "gdal", name, layout, block=block, steps=bands, stamps=stamps, tags=tags,
            address=(header.driver, header.is_masked, with_tags, each_band),
            other_files=header.other_files, **encoding,
        )  # fmt: skip
        layers.append(layer)
    return layers


def _own_terms(header: Header, band: int) -> tuple[float | None, float, float]:
    return header.nodata[band - 1], header.scales[band - 1], header.offsets[band - 1]


def _encoding(header: Header, band: int) -> Encoding:
    """A raster that was translated from netCDF or HDF keeps those attributes as tags."""
    nodata, *scale = _own_terms(header, band)
    tags = {**header.tags(0), **header.tags(band)}
    # They also outlive a thresholding, after which 0 is bare ground.
    kept = tuple(
        (key, text)
        for key, text in tags.items()
        if key.lower() in _ENCODING_TAGS and (text not in ("0", "0.0") or key.startswith("valid"))
    )
    return _stated(header.dtypes[band - 1], kept, tuple(scale), repr(nodata))


@lru_cache(maxsize=64)
def _stated(dtype: str, tags: Any, scale: Any, nodata: str) -> Encoding:
    """`nodata` comes as text, since NaN is not equal to itself."""
    marks = [] if nodata == "None" else [float(nodata)]
    return stated_encoding(dtype, dict(tags), scale=scale, nodata=marks)


def _dated_groups(header: Header) -> dict[str, tuple[list[int], list[Stamp]]]:
    """GDAL keeps the variable and time axis of a translated netCDF file in tags."""
    groups, tags = group_bands(header.descriptions), header.tags(0)
    if list(groups) != [""] or groups[""][1] or "NETCDF_VARNAME" not in header.tags(1):
        return groups
    bands, stamps = groups[""]
    for axis in re.findall(r"\w+", tags.get("NETCDF_DIM_EXTRA", "")):
        attributes = {
            key: tags[full] for key in ("units", "calendar") if (full := f"{axis}#{key}") in tags
        }
        with suppress(ValueError, KeyError, OverflowError):
            times = [float(header.tags(band)[f"NETCDF_DIM_{axis}"]) for band in bands]
            stamps = stamps or decode_times(times, attributes)
    return {layer_in(header.tags(1)["NETCDF_VARNAME"]) or "": (bands, stamps)}


@contextmanager
def opened(layer: Layer) -> Iterator[Read]:
    each_band = layer.address[3]

    def decoded(bands: Sequence[int], window: Window) -> np.ndarray:
        """Bands that differ in scale or nodata are decoded here, each by its own."""
        decoders = (
            Decoder(() if nodata is None else (nodata,), (scale, offset))
            for nodata, scale, offset in (each_band[band - 1] for band in bands)
        )
        pairs = zip(decoders, read(bands, window), strict=True)
        return np.array([decoder.decode(values) for decoder, values in pairs], np.float32)

    def as_stated(bands: Sequence[int], window: Window) -> np.ndarray:
        values = read(bands, window)
        is_signed_otherwise = values.dtype.kind + np.dtype(layer.dtype).kind in ("iu", "ui")
        return values.astype(layer.dtype) if is_signed_otherwise else values

    with _stored(layer) as read:
        yield decoded if each_band else as_stated


@contextmanager
def _stored(layer: Layer) -> Iterator[Read]:
    driver, is_masked, with_tags, _ = layer.address
    with ExitStack() as stack:
        tiff = None
        if with_tags:
            # Unpacking it whole also tests the checksum of the .gz.
            packed = is_gzipped(layer.path)
            stream = io.BytesIO(gunzip(layer.path)) if packed else layer.path.open("rb")
            tiff = Tiff(stack.enter_context(stream))
            if tiff.can_decode and not is_masked:
                yield tiff.read
                return

        @cache
        def dataset() -> PixelReader:
            file = PixelReader(_gdal_name(layer.path), driver=driver)
            stack.callback(file.close)
            return file

        def read(bands: Sequence[int], window: Window) -> np.ndarray:
            if tiff is not None:
                tiff.check(bands, window)
            # `describe` has read the side files, and only a mask needs them again.
            with environment(pixels_only=driver == "GTiff" and not is_masked):
                return _read(dataset(), bands, window, is_masked)

        yield read


def _read(file: Any, bands: Sequence[int], window: Window, is_masked: bool) -> np.ndarray:
    if file.count > _MANY_BANDS and not is_masked:
        # The same read, without the checks that take twelve seconds for 15,000 bands.
        dtype = file.dtypes[bands[0] - 1]
        values = np.empty((len(bands), *window.shape), dtype)
        stored = rasterio.windows.Window.from_slices(*window.ranges)
        return np.asarray(file._read(list(bands), values, stored, dtype))
    values = file.read(list(bands), window=window.ranges)
    if is_masked:
        shown = file.read_masks(bands[0], window=window.ranges) > 0
        return np.where(shown, values, np.float32("nan"))
    return np.asarray(values)


def _gdal_name(path: Path) -> str | Path:
    return f"/vsigzip/{path.as_posix()}" if is_gzipped(path) else path
