"""GeoTIFF and whatever else GDAL reads. Bands are dates or layers.

Plain GeoTIFFs take the quicker way of `tiff.py`, with the same result.
"""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import IO, Any

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning

from snowchain.archive.dates import Stamp, day_comes_first, find_dates, without_dates
from snowchain.archive.layer import Layer, Layout, Read, gunzip, is_gzipped
from snowchain.archive.names import layer_in, snow_product_for_imagery
from snowchain.archive.readers import headers
from snowchain.archive.readers.headers import Header
from snowchain.archive.readers.tiff import SIGNATURES, Tiff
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
            if (size := path.stat().st_size) < tiff.end:
                raise OSError(f"it is cut off at {size:,} of {tiff.end:,} bytes")
            placing = headers.plain_placing(path, tiff)
            if placing and (header := headers.recalled(placing, tiff)):
                return _layers(path, header, crs, tiff)
        with environment(), rasterio.open(_gdal_name(path)) as file:
            header = headers.through_gdal(file)
            if placing and header.crs and not header.transform.is_identity:
                headers.remember(placing, header)
            return _layers(path, header, crs, tiff)


def _as_tiff(stream: IO[bytes]) -> Tiff | None:
    is_tiff = stream.read(4) in SIGNATURES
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
        by_rows = tiff.can_decode and not tiff.is_deflated and tiff.block[2] == tiff.shape[1]
        block = (tiff.block[0], 1, tiff.block[2]) if by_rows else tiff.block
    # Other compressions have no checksum, so there GDAL reads alone.
    with_tags = header.driver == "GTiff" and (tiff is None or tiff.is_deflated or tiff.can_decode)
    return [
        Layer(
            path, "gdal", name, layout, header.dtypes[bands[0] - 1], block,
            steps=bands, stamps=stamps,
            scale=(header.scales[bands[0] - 1], header.offsets[bands[0] - 1]),
            nodata=() if header.nodata[0] is None else (header.nodata[0],),
            address=(header.driver, header.is_masked, with_tags), tags=tags,
            other_files=header.other_files,
        )
        for name, (bands, stamps) in _group_bands(header.descriptions).items()
    ]  # fmt: skip


@contextmanager
def opened(layer: Layer) -> Iterator[Read]:
    driver, is_masked, with_tags = layer.address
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


def _group_bands(texts: Sequence[str]) -> dict[str, tuple[list[int], list[Stamp]]]:
    """Bands by the layer that their descriptions name, with dates if all of them have one."""
    if len(texts) == 1:
        if not (text := texts[0]):
            return {"": ([1], [])}
        name = text if snow_product_for_imagery(text) else layer_in(text)
        return {name or "": ([1], _dates_in([text]))}
    stamps = _dates_in(texts)
    names = [layer_in(text) or without_dates(text) for text in texts]
    # "Band 1", "Band 2" or "swe_1", "swe_2" are steps of one layer.
    if len({name.rstrip("0123456789") for name in names}) == 1 and "refl" not in names[0].lower():
        names = [names[0].rstrip("0123456789 _")] * len(names)
    elif stamps and len(set(stamps)) == len(stamps) and not any(map(layer_in, texts)):
        names = [""] * len(names)
    groups: dict[str, tuple[list[int], list[Stamp]]] = {}
    for band, name in enumerate(names, 1):
        bands, dates = groups.setdefault(name, ([], []))
        bands.append(band)
        dates += stamps[band - 1 : band]
    return groups


def _dates_in(texts: Sequence[str]) -> list[Stamp]:
    day_first = day_comes_first(texts)
    try:
        found = [find_dates(text, day_first) if text else [] for text in texts]
    except ValueError:
        return []
    return [stamps[0] for stamps in found] if all(found) else []
