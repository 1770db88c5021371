"""The TIFF tags from which GDAL, and so every GIS, reads a raster's place, names and colours."""

import tempfile
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.sax.saxutils import escape

import numpy as np
import rasterio
import tifffile

from snowchain.grid import Grid
from snowchain.output.styles import Classes

Tag = tuple[Any, Any, Any, Any, bool]  # for tifffile: code, type, count, value, written once
_GEOTIFF_CODES = (33550, 33922, 34264, 34735, 34736, 34737)
_GDAL_METADATA, _GDAL_NODATA = 42112, 42113


@lru_cache(maxsize=8)
def georeferencing(grid: Grid) -> tuple[list[Tag], bytes]:
    """The grid's GeoTIFF tags, copied from a file of one cell that GDAL writes.

    With them comes GDAL's .aux.xml, if tags cannot express the CRS, as with a rotated pole.
    """
    with tempfile.TemporaryDirectory(prefix="snowchain-") as folder:
        path = Path(folder) / "cell.tif"
        rasterio.open(
            path, "w", driver="GTiff", height=1, width=1, count=1, dtype="uint8", crs=grid.crs,
            transform=grid.transform,
        ).close()  # fmt: skip
        with tifffile.TiffFile(path) as file:
            found = [tag for tag in file.pages.first.tags if tag.code in _GEOTIFF_CODES]
            tags: list[Tag] = [(*tag.astuple()[:4], True) for tag in found]
        sidecar = Path(f"{path}.aux.xml")
        return tags, sidecar.read_bytes() if sidecar.exists() else b""


def metadata_tags(
    tags: Mapping[str, str],
    band_names: Sequence[str],
    band_tags: Sequence[Mapping[str, str]],
    nodata: float,
) -> list[Tag]:
    root = ElementTree.Element("GDALMetadata")

    def add(name: str, value: str, **more: str) -> None:
        # GDAL undoes the escapes twice: as XML, and then in the value.
        ElementTree.SubElement(root, "Item", {"name": name, **more}).text = escape(value)

    for name, value in tags.items():
        add(name, value)
    for band, (description, own) in enumerate(zip(band_names, band_tags, strict=True)):
        for name, value in own.items():
            add(name, value, sample=str(band))
        add("DESCRIPTION", description, sample=str(band), role="description")
    text = ElementTree.tostring(root, encoding="unicode").encode("utf-8", "replace")
    return [(_GDAL_METADATA, "s", 0, text, True), (_GDAL_NODATA, "s", 0, str(nodata), True)]


def colour_map(style: Classes) -> np.ndarray:
    """Red, green and blue for each of 256 values, in 16 bits."""
    colours = np.zeros((3, 256), np.uint16)
    for value, colour in style.colour_table.items():
        colours[:, value] = np.multiply(colour[:3], 257)
    return colours
