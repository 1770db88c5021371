"""The directories of a TIFF file: one page of tags for each image in it.

tifffile takes as long to open a small scene as it then takes to decode it, and holds Python's lock
meanwhile. Reading only the tags that are asked for takes a fifth of that time.
"""

import os
import struct
from collections.abc import Iterator
from functools import cache, cached_property, lru_cache
from typing import IO, Any, Literal

import numpy as np

_TEXT = 2
_NUMBERS = {1: "B", 3: "H", 4: "I", 6: "b", 8: "h", 9: "i", 11: "f", 12: "d", 13: "I", 16: "Q"}
_NUMBERS |= {17: "q", 18: "Q"}
_SIZES = {letter: struct.calcsize(f"={letter}") for letter in _NUMBERS.values()}
# Most tags hold one short or long number, in the entry itself.
_ONE_NUMBER = {
    order: {kind: struct.Struct(order + _NUMBERS[kind]).unpack_from for kind in (3, 4)}
    for order in "<>"
}
_KINDS = {1: "uint", 2: "int", 3: "float", 4: "uint"}
_MOST_PAGES = 100_000
_REDUCED, _MASK = 1, 4


class TiffFile:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self.size = file, file.seek(0, os.SEEK_END)
        head = self.read(0, 8)
        order: Literal["<", ">"] = "<" if head.startswith(b"II") else ">"
        self.byte_order, is_big = order, b"+" in head[2:4]
        self.offset, self.entry_count, self.entry = _layouts(order, is_big)
        self.one_number: dict[int, Any] = _ONE_NUMBER[order]
        (self._start,) = self.offset.unpack(self.read(8, 8) if is_big else head[4:])

    def read(self, offset: int, size: int) -> bytes:
        if offset + size > self.size:
            raise OSError("it is cut off")
        self._file.seek(offset)
        return self._file.read(size)

    def first_page(self) -> "Page":
        """Not kept here: objects that refer to each other keep Python's collector busy."""
        return Page(self, self._start)


@cache
def _layouts(order: str, is_big: bool) -> tuple[struct.Struct, ...]:
    """Of an offset, of the number of entries, and of an entry."""
    letters = ("Q", "Q", "HHQ8s") if is_big else ("I", "H", "HHI4s")
    return tuple(struct.Struct(order + each) for each in letters)


@lru_cache(maxsize=16)
def _entries(entry: struct.Struct, table: bytes) -> dict[int, Any]:
    """The files of one download mostly have the same table."""
    return {each[0]: each for each in entry.iter_unpack(table)}


class Page:
    """A tag that is absent has the value that the TIFF 6.0 specification gives it."""

    def __init__(self, file: TiffFile, at: int) -> None:
        if at < 8:
            raise OSError("it holds no image")
        self._file = file
        (count,) = file.entry_count.unpack(file.read(at, file.entry_count.size))
        length = count * file.entry.size
        table = file.read(at + file.entry_count.size, length + file.offset.size)
        self.entries = _entries(file.entry, table[:length])
        (self.following,) = file.offset.unpack(table[length:])
        self.width, self.height = self._first(256, 0), self._first(257, 0)
        self.compression, self.predictor = self._first(259, 1), self._first(317, 1)
        self.bands, is_tiled = self._first(277, 1), 322 in self.entries
        depth = self.bands if self._first(284, 1) == 1 else 1
        # The bands, rows and columns that are stored together.
        self.block = (
            (depth, self._first(323, 0), self._first(322, 0))
            if is_tiled
            else (depth, min(self._first(278, self.height), self.height), self.width)
        )
        self.offsets = self.value(324) or self.value(273) or ()
        self.lengths = self.value(325) or self.value(279) or ()
        if not (self.height and self.offsets and all(self.block)):
            raise OSError("its header is damaged")
        self.dtype = self._type_name()

    def and_following(self) -> Iterator["Page"]:
        page, seen = self, {0}
        yield page
        while page.following not in seen and len(seen) < _MOST_PAGES:
            seen.add(page.following)
            yield (page := Page(self._file, page.following))

    def value(self, code: int) -> Any:
        """A tuple of numbers, a text, or None."""
        if code not in self.entries:
            return None
        _, kind, count, inline = self.entries[code]
        letter = _NUMBERS.get(kind, "B")
        size = count * _SIZES[letter]
        file, raw = self._file, inline[:size]
        if size > len(inline):
            raw = file.read(file.offset.unpack(inline)[0], size)
        if kind == _TEXT:
            return raw.rstrip(b"\0").decode()
        return struct.unpack(f"{file.byte_order}{count}{letter}", raw)

    @cached_property
    def stored_type(self) -> np.dtype:
        return np.dtype(self.dtype).newbyteorder(self._file.byte_order)

    @property
    def is_plain(self) -> bool:
        """Flat, in grey, RGB or a palette, and with its bits in the usual order."""
        return self._first(262, 0) <= 3 and self._first(32997, 1) == self._first(266, 1) == 1

    @property
    def has_extras(self) -> bool:
        """An alpha band, or further images that hang from this one."""
        return any(self.value(338) or ()) or 330 in self.entries

    @property
    def is_mask(self) -> bool:
        return bool(self._first(254, 0) & _MASK)

    @property
    def is_reduced(self) -> bool:
        return bool(self._first(254, 0) & _REDUCED)

    def _type_name(self) -> str:
        """As NumPy would name it, whether it has such a type or not. Empty if the bands differ."""
        bits, kinds = set(self.value(258) or [1]), set(self.value(339) or [1])
        return f"{_KINDS.get(*kinds)}{bits.pop()}" if len(bits) == len(kinds) == 1 else ""

    def _first(self, code: int, default: int) -> int:
        if (entry := self.entries.get(code)) is None:
            return default
        _, kind, count, inline = entry
        unpack = self._file.one_number.get(kind) if count == 1 else None
        return int((unpack(inline) if unpack else self.value(code) or [default])[0])
