"""ESRI ASCII grids. GDAL reads NA as 0 and does not count the cells, so they are read here."""

import gzip
import re
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

import numpy as np
from affine import Affine
from rasterio.io import MemoryFile

from snowchain.archive.layer import Layer, Layout, Read, gunzip, is_gzipped
from snowchain.grid import Window
from snowchain.text import decode_unicode

_HEADER = re.compile(r"(?:\s*(?:ncols|nrows|[xy]ll\w+|cellsize|d[xy]|nodata_value)\s+\S+)+")
_ONE_CELL = b"ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n0\n"
_NO_VALUE = re.compile(r"(?<!\S)(na|null|\*)(?!\S)")


def describe(path: Path, crs: str | None) -> list[Layer]:
    with gzip.open(path) if is_gzipped(path) else path.open("rb") as file:
        words = _split(file.read(1024))[0].split()
    header = dict(zip(words[::2], map(float, words[1::2]), strict=True))
    try:
        shape = int(header["nrows"]), int(header["ncols"])
        width, height = (header.get(key) or header["cellsize"] for key in ("dx", "dy"))
        west, south = (
            header[f"{axis}llcenter"] - cell / 2
            if f"{axis}llcenter" in header
            else header[f"{axis}llcorner"]
            for axis, cell in (("x", width), ("y", height))
        )
    except KeyError as key:
        raise ValueError(f"its header has no {key}") from None
    transform = Affine(width, 0, west, 0, -height, south + shape[0] * height)
    layout = Layout.of(path, crs or _crs_beside(path), transform, shape)
    nodata = (header["nodata_value"],) if "nodata_value" in header else ()
    return [Layer(path, "esri", "", layout, "float64", (1, *shape), nodata=nodata)]


@contextmanager
def opened(layer: Layer) -> Iterator[Read]:
    def read(_: Sequence[int], window: Window) -> np.ndarray:
        raw = gunzip(layer.path) if is_gzipped(layer.path) else layer.path.read_bytes()
        values = np.fromstring(_split(raw)[1], sep=" ")
        height, width = layer.grid.shape
        if values.size != height * width:
            raise ValueError(f"it holds {values.size:,} numbers, not {height:,} × {width:,}")
        return values.reshape(height, width)[window.slices][None]

    yield read


def _split(raw: bytes) -> tuple[str, str]:
    """The header and the cells, with decimal points, and nan for each word that means no value."""
    text = (decode_unicode(raw) or "").rstrip("\x1a").lower().replace(",", ".")
    header = _HEADER.match(text)
    if header is None:
        raise ValueError("it does not start with an ESRI ASCII header")
    head, cells = (
        _NO_VALUE.sub("nan", part) if "n" in part or "*" in part else part
        for part in (header[0], text[header.end() :])
    )
    return head, cells


def _crs_beside(path: Path) -> str | None:
    plain = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    side = next(filter(Path.exists, map(plain.with_suffix, (".prj", ".PRJ"))), None)
    return _parse_prj(side.read_bytes()) if side else None


@lru_cache(maxsize=8)
def _parse_prj(content: bytes) -> str | None:
    """GDAL reads ArcInfo's old keyword form only from beside a grid, so it is given one."""
    folder = uuid.uuid4().hex
    with (
        MemoryFile(content, dirname=folder, filename="grid.prj"),
        MemoryFile(_ONE_CELL, dirname=folder, filename="grid.asc") as grid,
        grid.open() as file,
    ):
        crs = file.crs
    return crs.to_wkt() if crs and not crs.wkt.startswith("LOCAL_CS") else None
