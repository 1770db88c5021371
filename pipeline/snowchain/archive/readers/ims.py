"""IMS ASCII: a digit per cell, or the early layout of spaced 0, 164 and 165. Bottom row first."""

import datetime as dt
import gzip
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from affine import Affine

from snowchain import signatures
from snowchain.archive.layer import Layer, Layout, Read
from snowchain.grid import Window, crs_text

NO_COASTS = "no_coasts"
_POLAR = "+proj=stere +lat_0=90 +lat_ts=60 +lon_0=-80 +units=m "
# Cells on a side: projection, west edge, north edge, cell size.
_GRIDS = {
    1024: (_POLAR + "+R=6371200", -12126597.0, 12126840.0, 23684.997),
    6144: (_POLAR + "+a=6378137 +b=6356257", -12288000.0, 12288000.0, 4000.0),
    24576: (_POLAR + "+a=6378137 +b=6356257", -12288000.0, 12288000.0, 1000.0),
}
_HEAD_BYTES = 1 << 16
_PACKED_ROW = re.compile(rb"^(\d{1000,})[ \t]*\r?\n", re.M)
_SPACED_ROW = re.compile(rb"^[ \t]*\d{1,3}([ \t]+\d{1,3}){7,}[ \t]*\r?\n", re.M)
_EQUATOR = 6371200 * (1 + 3**0.5 / 2)  # metres from the pole on the 24 km grid


def describe(path: Path, crs: str | None) -> list[Layer]:
    with _open(path) as file:
        head = file.read(_HEAD_BYTES)
    packed = _PACKED_ROW.search(head)
    first_row = packed or _SPACED_ROW.search(head)
    size = len(packed[1]) if packed else 1024
    if first_row is None or size not in _GRIDS:
        raise ValueError("it has no rows of 1024, 6144 or 24576 IMS codes")
    projection, west, north, cell = _GRIDS[size]
    transform = Affine(cell, 0, west, 0, cell, north - size * cell)
    logged = re.search(rb"IMS data log:\s*(\d{7}|\d{5})\b", head)
    return [
        Layer(
            path, "ims", "IMS_Surface_Values",
            Layout.of(path, crs or crs_text(projection), transform, (size, size)),
            "uint8", (1, size, size), stamps=_logged_date(logged[1].decode()) if logged else (),
            address=(first_row.start(), len(packed[0]) if packed else None),
            tags={} if packed else {NO_COASTS: "yes"},
        )
    ]  # fmt: skip


@contextmanager
def opened(layer: Layer) -> Iterator[Read]:
    yield partial(_read_spaced if NO_COASTS in layer.tags else _read_packed, layer)


def _open(path: Path) -> IO[bytes] | Any:
    with path.open("rb") as file:
        is_packed = file.read(2) == signatures.GZIP
    return gzip.open(path) if is_packed else path.open("rb")


def _logged_date(digits: str) -> tuple[dt.date, ...]:
    try:
        return (dt.datetime.strptime(digits, "%Y%j" if len(digits) == 7 else "%y%j").date(),)
    except ValueError:
        return ()


def _read_packed(layer: Layer, _: Sequence[int], window: Window) -> np.ndarray:
    start, line = layer.address
    size = layer.grid.width
    values = np.empty(window.shape, np.uint8)
    with _open(layer.path) as file:
        file.seek(start + window.row * line)
        for row in range(window.height):
            text = file.read(line)
            if len(text) < size or text[size:].strip():
                raise ValueError(f"row {window.row + row + 1} of {size} is cut off or too long")
            values[row] = np.frombuffer(text, np.uint8, window.width, window.column)
        if window.row + window.height == size and file.read(_HEAD_BYTES).strip(b" \t\r\n\x1a"):
            raise ValueError(f"it has more than {size} rows")
    values -= ord("0")
    if values.max() > 9:
        raise ValueError("its rows hold more than digits")
    return values[None]


def _read_spaced(layer: Layer, _: Sequence[int], window: Window) -> np.ndarray:
    size = layer.grid.width
    with _open(layer.path) as file:
        file.seek(layer.address[0])
        words = file.read(16 * size * size).split()
    if len(words) != size * size:
        raise ValueError(f"it holds {len(words):,} values, not {size * size:,}")
    codes = np.array(words).astype(np.uint8).reshape(size, size)
    if not np.isin(codes, (2, 4)).any():
        # Here 0 is bare land, sea and the corners alike; only the corners can be told apart.
        northern = np.hypot(layer.grid.x, layer.grid.y[::-1, None]) <= _EQUATOR
        codes[(codes == 0) & northern] = 2
        codes[codes == 164] = 3
        codes[codes == 165] = 4
    return codes[window.slices][None]
