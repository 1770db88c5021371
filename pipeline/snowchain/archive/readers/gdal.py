"""GeoTIFF and whatever else GDAL reads. Bands are dates or layers."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import Interleaving, MaskFlags
from rasterio.errors import NotGeoreferencedWarning

from snowchain.archive.dates import Stamp, day_comes_first, find_dates, without_dates
from snowchain.archive.layer import Layer, Layout, Read, is_gzipped
from snowchain.archive.names import layer_in, snow_product_for_imagery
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
    with environment(), rasterio.open(_gdal_name(path)) as file:
        _check_not_cut_off(path, file)
        if file.transform.is_identity:
            raise InputError(f"{path} has no georeferencing. Export it again with its coordinates.")
        own = file.crs.to_wkt() if file.crs and not file.crs.wkt.startswith("LOCAL_CS") else None
        layout = Layout.of(path, crs or own, file.transform, file.shape)
        depth = 1 if file.interleaving is Interleaving.band else file.count
        dtypes, nodata, scales, offsets = file.dtypes, file.nodatavals, file.scales, file.offsets
        flags = file.mask_flag_enums[0]
        # GDAL labels the last of any four byte bands as alpha, though it is one more map.
        masked = MaskFlags.per_dataset in flags and (
            MaskFlags.alpha not in flags or file.count == 2
        )
        tags = {key.upper(): text for key, text in file.tags().items()}  # xarray's are lower case
        tags = {key: text for key, text in tags.items() if key.startswith("SNOWCHAIN_")}
        return [
            Layer(
                path, "gdal", name, layout, dtypes[bands[0] - 1], (depth, *file.block_shapes[0]),
                steps=bands, stamps=stamps, scale=(scales[bands[0] - 1], offsets[bands[0] - 1]),
                nodata=() if nodata[0] is None else (nodata[0],), address=(file.driver, masked),
                tags=tags,
            )
            for name, (bands, stamps) in _group_bands(file).items()
        ]  # fmt: skip


@contextmanager
def opened(layer: Layer) -> Iterator[Read]:
    driver, masked = layer.address
    # `describe` has read the side files, and only a mask needs them again.
    is_plain = driver == "GTiff" and not masked
    files: list[PixelReader] = []

    def read(bands: Sequence[int], window: Window) -> np.ndarray:
        with environment(is_plain):
            if not files:
                files.append(PixelReader(_gdal_name(layer.path), driver=driver))
            return _read(files[0], bands, window, layer.dtype, masked)

    try:
        yield read
    finally:
        for file in files:
            file.close()


def _read(file: Any, bands: Sequence[int], window: Window, dtype: str, masked: bool) -> np.ndarray:
    if file.count > _MANY_BANDS and not masked:
        # The same read, without the checks that take twelve seconds for 15,000 bands.
        values = np.empty((len(bands), *window.shape), dtype)
        stored = rasterio.windows.Window.from_slices(*window.ranges)
        return np.asarray(file._read(list(bands), values, stored, dtype))
    values = file.read(list(bands), window=window.ranges)
    if masked:
        shown = file.read_masks(bands[0], window=window.ranges) > 0
        return np.where(shown, values, np.float32("nan"))
    return np.asarray(values)


def _gdal_name(path: Path) -> str | Path:
    return f"/vsigzip/{path.as_posix()}" if is_gzipped(path) else path


def _check_not_cut_off(path: Path, file: Any) -> None:
    """A download that stopped early loses the last block; find it before the long run does."""
    if file.driver != "GTiff" or is_gzipped(path):
        return
    rows, columns = file.block_shapes[0]
    last = f"{(file.width - 1) // columns}_{(file.height - 1) // rows}"
    end = sum(
        int(file.get_tag_item(f"BLOCK_{item}_{last}", "TIFF", file.count) or 0)
        for item in ("OFFSET", "SIZE")
    )
    if end > path.stat().st_size:
        raise OSError(f"it is cut off at {path.stat().st_size:,} of {end:,} bytes")


def _group_bands(file: Any) -> dict[str, tuple[list[int], list[Stamp]]]:
    """Bands by the layer that their descriptions name, with dates if all of them have one."""
    if file.count == 1:
        text = file.descriptions[0] or ""
        name = text if snow_product_for_imagery(text) else layer_in(text)
        return {name or "": ([1], _dates_in([text]))}
    texts = [text or "" for text in file.descriptions]
    if file.count == 2 and file.colorinterp[1].name == "alpha":
        texts = texts[:1]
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


def _dates_in(texts: list[str]) -> list[Stamp]:
    day_first = day_comes_first(texts)
    try:
        found = [find_dates(text, day_first) if text else [] for text in texts]
    except ValueError:
        return []
    return [stamps[0] for stamps in found] if all(found) else []
