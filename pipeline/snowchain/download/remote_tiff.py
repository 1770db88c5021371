"""A window of a GeoTIFF on a server, from the bytes of its full-resolution blocks alone.

GDAL is given only bytes in memory. Its own HTTP client would pass by our retries, proxies and
checks.
"""

import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError
from rasterio.io import MemoryFile
from requests import Response

from snowchain import signatures
from snowchain.download.decoding import in_turn
from snowchain.download.failures import BadReply, DownloadError
from snowchain.download.services import host
from snowchain.download.web import MAX_BYTES_IN_MEMORY, Web, not_data
from snowchain.grid import Grid, Window

HEADER_BYTES = 1 << 14
_MAX_CELLS = 4000 * 4000
_GAP = 64  # blocks this near each other come in one request

# Sends one request with these headers.
Open = Callable[[dict[str, str]], AbstractContextManager[Response]]


class Cutout(NamedTuple):
    """`values` are a `window` of the `source` grid."""

    source: Grid
    window: Window
    values: np.ndarray


class _Layout(NamedTuple):
    source: Grid
    window: Window
    blocks: list[tuple[int, int]]  # where each begins and ends in the file
    is_deflated: bool


def read_window(web: Web, url: str, send: Open, choose: Callable[[Grid], Window]) -> Cutout:
    """`choose` picks the window once the file's grid is known."""

    def attempt() -> Cutout:
        try:
            return _RemoteFile(web, url, send).read(choose)
        except (RasterioError, CPLE_BaseError, zlib.error):
            raise _Damaged(f"{host(url)} sent a damaged GeoTIFF.") from None

    try:
        return attempt()
    except _Damaged:  # each request has had its retries, so once more is enough
        return attempt()


class _Damaged(DownloadError):
    pass


class _RemoteFile:
    def __init__(self, web: Web, url: str, send: Open) -> None:
        self.web, self.url, self.send = web, url, send
        self.pieces: list[tuple[int, bytes]] = []
        self.head = 0  # so many bytes from the start are among the pieces
        self.size = 0
        self.etag: str | None = None

    def read(self, choose: Callable[[Grid], Window]) -> Cutout:
        self._load(0, HEADER_BYTES)
        while (layout := self._layout(choose)) is None:
            self._load(self.head, 4 * self.head)
        if any(end > self.size for _, end in layout.blocks):
            raise _Damaged(f"{host(self.url)} holds a GeoTIFF that is cut off.")
        for start, end in _joined(layout.blocks):
            if end > self.head:
                self._load(max(start, self.head), end)
        return Cutout(layout.source, layout.window, in_turn(partial(self._decode, layout)))

    def _decode(self, layout: _Layout) -> np.ndarray:
        content = self._content()
        for start, end in layout.blocks if layout.is_deflated else ():
            _check_deflated(content[start:end])  # GDAL may stop before a block's checksum
        with _opened(content) as file:
            return np.asarray(file.read(1, window=layout.window.ranges))

    def _content(self) -> bytes:
        """The file as far as it is known, with zeros between the pieces."""
        content = bytearray(max(start + len(piece) for start, piece in self.pieces))
        for start, piece in self.pieces:
            content[start : start + len(piece)] = piece
        return bytes(content)

    def _layout(self, choose: Callable[[Grid], Window]) -> _Layout | None:
        """None if more of the file is needed to tell."""
        is_whole = self.head == self.size
        try:
            with _opened(self._content()) as file:
                corner = file.transform
                if not file.crs or corner.e >= 0 or file.height * file.width > _MAX_CELLS:
                    raise RasterioError
                source = Grid.from_transform(file.crs.to_wkt(), corner, file.shape)
                window = choose(source)
                blocks = list(_blocks(file, window))
                is_deflated = file.profile.get("compress") == "deflate"
        except (RasterioError, CPLE_BaseError):
            if is_whole:
                raise
            return None
        # GDAL would read a block whose place it has not seen as no data.
        stored = [(start, end) for start, end in blocks if 0 < start < end]
        is_known = is_whole or stored == blocks
        return _Layout(source, window, stored, is_deflated) if is_known else None

    def _load(self, start: int, end: int) -> None:
        start, piece, size, etag = self.web.retrying(partial(self._request, start, end))
        if size > MAX_BYTES_IN_MEMORY:
            raise DownloadError(f"{host(self.url)} holds a file far larger than a tile.")
        if self.pieces and (size, etag) != (self.size, self.etag):
            raise _Damaged(f"The file on {host(self.url)} changed while it was being read.")
        self.size, self.etag = size, etag
        self.pieces.append((start, piece))
        if start <= self.head:
            self.head = max(self.head, start + len(piece))

    def _request(self, start: int, end: int) -> tuple[int, bytes, int, str | None]:
        end = min(end, self.size or end)
        headers = {"Range": f"bytes={start}-{end - 1}", "Accept-Encoding": "identity"}
        with self.send(headers) as reply:
            piece = self.web.read(reply)
        if reply.status_code == 200:  # a proxy may drop the range
            start, size = 0, len(piece)
        else:
            stated = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", reply.headers.get("Content-Range", ""))
            size = int(stated[2]) if stated else 0
            if not stated or int(stated[1]) != start or len(piece) != min(end, size) - start:
                raise BadReply(f"The reply of {host(self.url)} is not the part asked for.")
        if start == 0 and not piece.startswith(signatures.TIFF):
            raise not_data(reply.url, piece, "a GeoTIFF")
        return start, piece, size, reply.headers.get("ETag")


@contextmanager
def _opened(content: bytes) -> Iterator[Any]:
    with MemoryFile(content) as memory, memory.open(driver="GTiff") as file:
        yield file


def _blocks(file: Any, window: Window) -> Iterator[tuple[int, int]]:
    (top, bottom), (left, right) = window.ranges
    height, width = file.block_shapes[0]
    for row in range(top // height, (bottom - 1) // height + 1):
        for column in range(left // width, (right - 1) // width + 1):
            start, size = (
                int(file.get_tag_item(f"BLOCK_{item}_{column}_{row}", "TIFF", 1) or 0)
                for item in ("OFFSET", "SIZE")
            )
            yield start, start + size


def _joined(blocks: list[tuple[int, int]]) -> list[tuple[int, int]]:
    spans: list[tuple[int, int]] = []
    for start, end in sorted(blocks):
        # A cloud-optimised file has a few bytes of its own before and after each block.
        if spans and start - spans[-1][1] <= _GAP:
            start = spans.pop()[0]
        spans.append((start, end))
    return spans


def _check_deflated(block: bytes) -> None:
    stream = zlib.decompressobj()
    stream.decompress(block, 4 * _MAX_CELLS)
    if not stream.eof:
        raise zlib.error
