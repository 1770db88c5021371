"""An HDF4 layer that is stored as one Deflate stream, as NASA's snow granules are.

The HDF4 library decodes such a stream slowly, behind a lock, and never reaches the checksum at
its end. So the stream is found here, from the file's table of contents, and decoded whole.
"""

import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from snowchain import signatures
from snowchain.archive.layer import Layer, Read
from snowchain.archive.readers.deflate import check_deflated, inflate
from snowchain.grid import Window

Span = tuple[int, int]  # a place in the file: its offset and length

# Tags, from the HDF4 specification. A special element holds a header in the place of its data.
_BLOCK, _COMPRESSED, _VALUES, _DATASET, _TABLE, _SPECIAL = 20, 40, 702, 720, 1963, 0x4000
_IS_LINKED, _IS_COMPRESSED, _IS_CHUNKED, _DEFLATE = 1, 3, 5, 4
_MOST_TABLES = 10_000


def find_stream(path: Path, dataset: int) -> tuple[Span, ...]:
    """Of the dataset with that reference number. Whatever is odd is left to the library."""
    with suppress(OSError, LookupError, ValueError, struct.error), path.open("rb") as file:
        if file.read(4) == signatures.HDF4:
            return _Contents(file).stream(dataset)
    return ()


def check_streams(path: Path, dataset: int) -> None:
    """Test the checksums of a dataset that the library is to read, such as one in chunks."""
    with path.open("rb") as file:
        streams = []
        with suppress(LookupError, ValueError, struct.error):
            contents = _Contents(file)
            streams = [contents.stream(dataset), *contents.chunks(dataset)]
        for spans in streams:
            check_deflated(_joined(file, spans))


def _joined(file: BinaryIO, spans: Sequence[Span]) -> bytes:
    pieces = []
    for start, size in spans:
        file.seek(start)
        pieces.append(file.read(size))
    return b"".join(pieces)


class _Contents:
    """Where each element of a file lies, by its tag and reference number."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._spans: dict[tuple[int, int], Span] = {}
        at = 4
        for _ in range(_MOST_TABLES):
            count, following = struct.unpack(">HI", self._read((at, 6)))
            entries = struct.iter_unpack(">HHII", self._read((at + 6, 12 * count)))
            self._spans |= {(tag, number): (start, size) for tag, number, start, size in entries}
            if not (at := following):
                break

    def stream(self, dataset: int) -> tuple[Span, ...]:
        """The pieces of that dataset's Deflate stream. None of them if it is stored otherwise."""
        return self._deflated(self._header(dataset))

    def chunks(self, dataset: int) -> list[tuple[Span, ...]]:
        """The stream of each chunk, if it is stored in chunks."""
        header = self._header(dataset)
        if header[:2] != _IS_CHUNKED.to_bytes(2):
            return []
        number, axes = struct.unpack_from(">H4xI", header, 25)
        table = _joined(self._file, self._pieces(_TABLE, number))
        # A row holds the chunk's place along each axis, then its tag and reference number.
        rows = struct.iter_unpack(f">{4 * axes}xHH", table)
        return [self._deflated(self._element(tag | _SPECIAL, chunk)) for tag, chunk in rows]

    def _header(self, dataset: int) -> bytes:
        members = dict(struct.iter_unpack(">HH", self._element(_DATASET, dataset)))
        return self._element(_VALUES | _SPECIAL, members.get(_VALUES, 0))

    def _deflated(self, header: bytes) -> tuple[Span, ...]:
        if len(header) < 14:
            return ()
        kind, _, _, number, _, method = struct.unpack_from(">HHIHHH", header)
        if (kind, method) != (_IS_COMPRESSED, _DEFLATE):
            return ()
        return self._pieces(_COMPRESSED, number)

    def _pieces(self, tag: int, number: int) -> tuple[Span, ...]:
        if (tag, number) in self._spans:
            return (self._spans[tag, number],)
        return self._linked(self._element(tag | _SPECIAL, number))

    def _linked(self, header: bytes) -> tuple[Span, ...]:
        """A stream that grew after it was begun lies in blocks, which linked tables list."""
        if header[:2] != _IS_LINKED.to_bytes(2):
            return ()
        _, left, _, _, table = struct.unpack_from(">HIIIH", header)
        spans, seen = [], {0}
        while table not in seen:
            seen.add(table)
            table, *blocks = np.frombuffer(self._element(_BLOCK, table), ">u2").tolist()
            for start, size in (self._spans[_BLOCK, block] for block in blocks if block):
                spans.append((start, min(size, left)))
                left -= spans[-1][1]
        return tuple(spans)

    def _element(self, tag: int, number: int) -> bytes:
        return self._read(self._spans.get((tag, number), (0, 0)))

    def _read(self, span: Span) -> bytes:
        self._file.seek(span[0])
        return self._file.read(min(span[1], 1 << 20))


@contextmanager
def opened(layer: Layer) -> Iterator[Read]:
    """The layer's `address` is its stream."""

    def read(_: Sequence[int], window: Window) -> np.ndarray:
        with layer.path.open("rb") as file:
            packed = _joined(file, layer.address)
        cells = np.empty(layer.grid.shape, np.dtype(layer.dtype).newbyteorder(">"))
        fault = f"its layer {layer.name} is damaged or cut off"
        if len(inflate(packed, cells.view(np.uint8).ravel(), fault)) != cells.nbytes:
            raise OSError(f"its layer {layer.name} is cut off")
        return np.ascontiguousarray(cells[None, *window.slices], layer.dtype)

    yield read
