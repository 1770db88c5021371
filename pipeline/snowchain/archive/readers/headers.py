"""What the header of a GeoTIFF, or of another raster that GDAL knows, says."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from affine import Affine
from rasterio.enums import Interleaving, MaskFlags

from snowchain.archive.readers.tiff import Tiff
from snowchain.archive.sources import overriding_files

_MOST_PLACINGS = 4096

# What GDAL made of the georeferencing and nodata tags that have been met.
_placings: dict[tuple[Any, ...], tuple[str | None, Affine, float | None]] = {}


@dataclass(frozen=True)
class Header:
    """Sequences have an entry for each band. `tags(0)` are the file's, and `tags(n)` a band's."""

    driver: str
    crs: str | None
    transform: Affine
    shape: tuple[int, int]
    block: tuple[int, ...]
    dtypes: Sequence[str]
    nodata: Sequence[float | None]
    scales: Sequence[float]
    offsets: Sequence[float]
    descriptions: Sequence[str]
    tags: Callable[[int], Mapping[str, str]]
    is_masked: bool = False
    other_files: tuple[Path, ...] = ()


def through_gdal(file: Any) -> Header:
    """Of a dataset that rasterio opened, and that must stay open while `tags` is in use."""
    flags = file.mask_flag_enums[0]
    has_alpha = file.count == 2 and file.colorinterp[1].name == "alpha"
    depth = 1 if file.interleaving is Interleaving.band else file.count
    return Header(
        file.driver,
        file.crs.to_wkt() if file.crs and not file.crs.wkt.startswith("LOCAL_CS") else None,
        file.transform,
        file.shape,
        (depth, *file.block_shapes[0]),
        file.dtypes,
        file.nodatavals,
        file.scales,
        file.offsets,
        [text or "" for text in file.descriptions][: 1 if has_alpha else None],
        file.tags,
        # GDAL labels the last of any four byte bands as alpha, though it is one more map.
        MaskFlags.per_dataset in flags and (MaskFlags.alpha not in flags or file.count == 2),
        () if file.driver == "GTiff" else tuple(map(Path, file.files[1:])),
    )


def plain_placing(path: Path, tiff: Tiff) -> tuple[Any, ...] | None:
    """The tags that place a GeoTIFF, if nothing else in it or beside it changes their meaning."""
    with suppress(Exception):  # whatever is odd is left to GDAL
        metadata = tiff.metadata
        if (
            tiff.has_plain_cells
            and not tiff.may_have_mask
            and "NODATA_VALUES" not in metadata.items[0]
            and "alpha" not in map(str.lower, metadata.roles["colorinterp"].values())
            and not any(os.access(each, os.F_OK) for each in overriding_files(path))
        ):
            hash(placing := tiff.placing)
            return placing
    return None


def remember(placing: tuple[Any, ...], header: Header) -> None:
    if len(_placings) >= _MOST_PLACINGS:
        _placings.clear()
    _placings[placing] = header.crs, header.transform, header.nodata[0]


def recalled(placing: tuple[Any, ...], tiff: Tiff) -> Header | None:
    """The header without GDAL, if it has already read a file that is placed alike."""
    if (known := _placings.get(placing)) is None:
        return None
    (crs, transform, nodata), (items, roles) = known, tiff.metadata
    bands = range(1, tiff.count + 1)
    return Header(
        "GTiff",
        crs,
        transform,
        tiff.shape,
        tiff.block,
        [tiff.dtype] * tiff.count,
        [nodata] * tiff.count,
        [float(roles["scale"].get(band, 1)) for band in bands],
        [float(roles["offset"].get(band, 0)) for band in bands],
        [roles["description"].get(band, "") for band in bands],
        items.__getitem__,
    )
