"""The tags and blocks of a plain GeoTIFF, without GDAL.

This is quicker than opening the file in GDAL, which also stops before a Deflate block's checksum
and so reads many damaged blocks as wrong cells.
"""

import html
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import product
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree

import imagecodecs
import numpy as np

from snowchain.archive.readers.deflate import check_deflated, inflate
from snowchain.archive.readers.tiff_pages import Page, TiffFile
from snowchain.grid import Window

_UNCOMPRESSED, _DEFLATE, _ZSTANDARD = 1, (8, 32946), 50000
_NO_PREDICTOR, _DIFFERENCES, _FLOAT_DIFFERENCES = 1, 2, 3
_PIXEL_SCALE, _TIE_POINTS, _MATRIX, _GEO_KEYS = 33550, 33922, 34264, 34735
_GEO_NUMBERS, _GEO_TEXTS, _METADATA, _NODATA = 34736, 34737, 42112, 42113
_TYPES = {"uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64"}
_LARGEST_BLOCK = 64 << 20


class Metadata(NamedTuple):
    """GDAL's own tag. Band 0 is the whole file; `roles` hold description, scale and offset."""

    items: dict[int, dict[str, str]]
    roles: dict[str, dict[int, str]]


class Tiff:
    """The first image of an open file."""

    def __init__(self, file: IO[bytes]) -> None:
        self._tiff = TiffFile(file)
        self._page = page = self._tiff.first_page()
        self.shape, self.count = (page.height, page.width), page.bands
        self.block, self.dtype, self.size = page.block, page.dtype, self._tiff.size

    @property
    def end(self) -> int:
        """The size that the file must have at least."""
        page = self._page
        return int(max(map(sum, zip(page.offsets, page.lengths, strict=True))))

    @property
    def is_deflated(self) -> bool:
        return self._page.compression in _DEFLATE

    @property
    def is_compressed(self) -> bool:
        return self._page.compression != _UNCOMPRESSED

    @property
    def has_plain_cells(self) -> bool:
        """Whether they are whole numbers of bytes that need no conversion of colours."""
        return self.dtype in _TYPES and self._page.is_plain

    @property
    def can_decode(self) -> bool:
        page = self._page
        if not self.has_plain_cells or 0 in page.lengths:  # GDAL fills absent blocks
            return False
        if not self.is_compressed:
            return bool(page.predictor == _NO_PREDICTOR)
        predictors = [_NO_PREDICTOR, _DIFFERENCES]
        predictors += [_FLOAT_DIFFERENCES] * (
            page.stored_type.kind == "f" and self._tiff.byte_order == "<"
        )
        size = self.block[0] * self.block[1] * self.block[2] * page.stored_type.itemsize
        is_known = self.is_deflated or page.compression == _ZSTANDARD
        return is_known and page.predictor in predictors and size <= _LARGEST_BLOCK

    @property
    def may_have_mask(self) -> bool:
        page = self._page
        return page.has_extras or any(each.is_mask for each in self._page.and_following())

    @property
    def placing(self) -> tuple[Any, ...] | None:
        """Equal for files with the same CRS, transform and nodata. None if they are not inside."""
        tags = self._page.entries
        if _GEO_KEYS not in tags or not (_PIXEL_SCALE in tags or _MATRIX in tags):
            return None
        codes = _PIXEL_SCALE, _TIE_POINTS, _MATRIX, _GEO_KEYS, _GEO_NUMBERS, _GEO_TEXTS, _NODATA
        return self.dtype, *map(self._page.value, codes)

    @property
    def metadata(self) -> Metadata:
        return _parse_metadata(self._page.value(_METADATA) or "<GDALMetadata/>")

    def read(self, bands: Sequence[int], window: Window) -> np.ndarray:
        """As (band, row, column). Bands count from 1."""
        page, (depth, height, width) = self._page, self.block
        values = np.empty((len(bands), *window.shape), self.dtype)
        # Each band is a plane of blocks, or every block holds all bands.
        planes: list[tuple[int, Any, Any]] = (
            [(band - 1, at, 0) for at, band in enumerate(bands)]
            if depth == 1
            else [(0, slice(None), np.array(bands) - 1)]
        )
        buffer = (
            np.empty(height * width * depth * values.itemsize, np.uint8)
            if self.is_compressed
            else None
        )
        for plane, target, samples in planes:
            for index, top, left in _blocks_under(page, plane, window):
                first, last = (
                    max(window.row - top, 0),
                    min(window.row + window.height - top, height),
                )
                start = max(window.column - left, 0)
                stop = min(window.column + window.width - left, width)
                row, column = top + first - window.row, left + start - window.column
                cells = self._rows(index, first, last, buffer).transpose(2, 0, 1)
                rows, columns = slice(row, row + last - first), slice(column, column + stop - start)
                values[target, rows, columns] = cells[samples, :, start:stop]
        return values

    def check(self, bands: Sequence[int], window: Window) -> None:
        """Test the checksums of the blocks that GDAL is about to read, also those of a mask."""
        for page in self._page.and_following():
            is_used = page is self._page or (page.is_mask and not page.is_reduced)
            if not is_used or page.compression not in _DEFLATE:
                continue
            by_band = page.block[0] == 1 and page.bands > 1
            # The last of two bands may be the first one's transparency.
            planes = {band - 1 for band in bands} | ({1} if self.count == 2 else set())
            for plane in planes if by_band else (0,):
                for index, _, _ in _blocks_under(page, plane, window):
                    check_deflated(self._tiff.read(page.offsets[index], page.lengths[index]))

    def _rows(self, index: int, first: int, last: int, buffer: np.ndarray | None) -> np.ndarray:
        """Rows of one block, as (row, column, band)."""
        page, (depth, _, width) = self._page, self.block
        stored = page.stored_type
        line = width * depth * stored.itemsize
        offset, size = page.offsets[index], page.lengths[index]
        raw: Any
        if buffer is None:
            raw = self._tiff.read(offset + first * line, (last - first) * line)
        else:
            packed = self._tiff.read(offset, size)
            unpack = inflate if self.is_deflated else _unpack_zstandard
            raw = unpack(packed, buffer.data, "a compressed block is damaged")
            size, raw = len(raw), raw[first * line : last * line]
        if size < last * line:
            raise OSError("a block is too short")
        cells = np.frombuffer(raw, stored).reshape(last - first, width, depth)
        if page.predictor == _DIFFERENCES:
            whole = cells.view(f"{self._tiff.byte_order}u{stored.itemsize}")
            native = whole.astype(f"u{stored.itemsize}", copy=False)
            return np.asarray(imagecodecs.delta_decode(native, axis=1)).view(page.dtype)
        if page.predictor == _FLOAT_DIFFERENCES:
            return np.asarray(imagecodecs.floatpred_decode(cells, axis=-2))
        return cells


def _unpack_zstandard(packed: bytes, out: Any, fault: str) -> Any:
    with suppress(imagecodecs.ZstdError):
        return imagecodecs.zstd_decode(packed, out=out)
    raise OSError(fault)


def _blocks_under(page: Page, plane: int, window: Window) -> Iterator[tuple[int, int, int]]:
    """The index, first row and first column of each block that the window touches."""
    _, height, width = page.block
    down, across = -(-page.height // height), -(-page.width // width)
    (top, bottom), (left, right) = window.ranges
    if bottom > page.height or right > page.width:
        raise OSError("it has changed since it was opened")
    rows, columns = (
        range(top // height, -(-bottom // height)),
        range(left // width, -(-right // width)),
    )
    for row, column in product(rows, columns):
        yield (plane * down + row) * across + column, row * height, column * width


@lru_cache(maxsize=32)
def _parse_metadata(text: str) -> Metadata:
    found = Metadata(defaultdict(dict), defaultdict(dict))
    for item in ElementTree.fromstring(text).iter("Item"):
        # GDAL escapes each value twice.
        band, value = int(item.get("sample", -1)) + 1, html.unescape(item.text or "")
        if role := item.get("role"):
            found.roles[role.lower()][band] = value
        elif value and not item.get("domain"):
            found.items[band][item.get("name", "")] = value
    return found
