"""Tiled, compressed GeoTIFFs written window by window, with exact stored statistics.

Compressing is most of the work. `pack` does it apart from any file, so that each task can pack
its own window, and the writer only puts the tiles in order.
"""

import math
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
import rasterio.shutil
import tifffile
from isal import isal_zlib

from snowchain.grid import Grid, Window
from snowchain.output.statistics import Statistics
from snowchain.output.styles import Classes, Style
from snowchain.output.tiff_tags import colour_map, georeferencing, metadata_tags

TILE = 256
VERSION_TAG = "SNOWCHAIN_VERSION"
_BYTES_IN_MEMORY = 1 << 20  # of a file of bytes; more tiles wait in a temporary file
_CLASSIC_TIFF_BYTES = 4_000_000_000

Place = tuple[int, int, int]  # of a tile: its band, row and column


@dataclass(frozen=True)
class RasterKind:
    """What a file holds. Nodata is NaN for floats and the largest value for integers."""

    bands: tuple[str, ...]
    dtype: str
    style: Style
    cloud_optimized: bool = False
    compression: str = "deflate"  # which every GIS reads

    @property
    def nodata(self) -> float:
        return math.nan if self.dtype.startswith("float") else np.iinfo(self.dtype).max


class Packed(NamedTuple):
    """A window of a raster as compressed tiles, with each band's statistics."""

    tiles: dict[Place, bytes]
    statistics: list[Statistics]


class Unpacked(NamedTuple):
    """A window that cuts through tiles, which only the writer can complete."""

    values: np.ndarray
    window: Window


class Written(NamedTuple):
    """The whole file, which another process has written under another name."""

    path: Path
    statistics: list[Statistics]


Piece = Packed | Unpacked | Written


def pack(
    values: np.ndarray | list[np.ndarray], kind: RasterKind, grid: Grid, window: Window
) -> Piece:
    """Make a window's bands ready for `GeoTiffWriter.add`."""
    if isinstance(values, np.ndarray):
        values = list(values.reshape(len(kind.bands), *window.shape))
    edges = zip(window.ranges, grid.shape, strict=True)
    if any(edge % TILE and edge != size for span, size in edges for edge in span):
        return Unpacked(np.stack(values), window)
    packed = Packed({}, [Statistics() for _ in kind.bands])
    for band, (layer, statistics) in enumerate(zip(values, packed.statistics, strict=True)):
        for top in range(0, window.height, TILE):
            strip = np.asarray(layer[top : top + TILE], kind.dtype)
            statistics.add(strip, kind.nodata)
            row = (window.row + top) // TILE
            for column, tile in enumerate(_compress(strip, kind), window.column // TILE):
                packed.tiles[band, row, column] = tile
    return packed


def _compress(strip: np.ndarray, kind: RasterKind) -> Iterator[bytes]:
    """One row of tiles. Many hold a single value, and those are compressed only once."""
    height, width = strip.shape
    whole, rest = divmod(width, TILE)
    tiles = np.empty((whole + bool(rest), TILE, TILE), strip.dtype)
    tiles[:whole, :height] = strip[:, : whole * TILE].reshape(height, whole, TILE).swapaxes(0, 1)
    # Cells past the grid's edge are never shown. As copies of the tile's first, they cost little.
    if rest:
        tiles[-1] = strip[0, whole * TILE]
        tiles[-1, :height, :rest] = strip[:, whole * TILE :]
    tiles[:, height:] = tiles[:, :1, :1]
    bits = tiles.view(f"u{tiles.itemsize}").reshape(len(tiles), -1)
    for tile, is_uniform in zip(tiles, bits.min(axis=1) == bits.max(axis=1), strict=True):
        if is_uniform:
            yield _uniform_tile(tile[0, 0].tobytes(), kind.compression)
        else:
            yield _encode(tile, kind.compression)


@lru_cache(maxsize=256)
def _uniform_tile(cell: bytes, compression: str) -> bytes:
    return _encode(cell * TILE**2, compression)


def _encode(tile: Any, compression: str) -> bytes:
    if compression == "zstd":
        return bytes(imagecodecs.zstd_encode(tile, level=1))
    # ISA-L is two to six times as fast as libdeflate here. Its level 0 does compress, and is the
    # only one that gives the same bytes every time.
    return isal_zlib.compress(tile, 0)


class GeoTiffWriter:
    """Write each window once, then `finish`."""

    def __init__(self, path: Path, grid: Grid, kind: RasterKind, tags: dict[str, str]) -> None:
        self.path, self.grid, self.kind, self.tags = path, grid, kind, tags
        self.statistics = [Statistics() for _ in kind.bands]
        self._draft = path.with_suffix(".draft.part") if kind.cloud_optimized else path
        # Maps of wider numbers are written many at a time.
        in_memory = _BYTES_IN_MEMORY // np.dtype(kind.dtype).itemsize
        self._tiles = tempfile.SpooledTemporaryFile(  # noqa: SIM115
            in_memory, prefix=path.name, dir=str(path.parent)
        )
        self._is_draft = False
        self._spans: dict[Place, tuple[int, int]] = {}
        self._waiting: dict[Window, tuple[np.ndarray, int]] = {}

    @property
    def value_range(self) -> tuple[float, float]:
        first = self.statistics[0]
        return (first.low, first.high) if first.count else (0, 1)

    @property
    def totals(self) -> list[float]:
        """The sum of each band so far."""
        return [statistics.total for statistics in self.statistics]

    def write(self, values: np.ndarray, window: Window | None = None) -> None:
        self.add(pack(np.asarray(values), self.kind, self.grid, window or self.grid.whole))

    def add(self, piece: Piece) -> None:
        if isinstance(piece, Unpacked):
            self._fill_tiles(*piece)
            return
        if isinstance(piece, Written):
            self._tiles.close()
            piece.path.replace(self.path)
            with suppress(FileNotFoundError):
                Path(f"{piece.path}.aux.xml").replace(f"{self.path}.aux.xml")
        else:
            for place, tile in piece.tiles.items():
                self._spans[place] = self._tiles.tell(), len(tile)
                self._tiles.write(tile)
        for whole, part in zip(self.statistics, piece.statistics, strict=True):
            whole.include(part)

    def _fill_tiles(self, values: np.ndarray, window: Window) -> None:
        """Each tile waits until the windows so far have filled it."""
        for tile in self.grid.windows(TILE, TILE):
            if part := tile.overlap(window):
                empty = np.empty((len(values), *tile.shape), self.kind.dtype)
                cells, filled = self._waiting.pop(tile, (empty, 0))
                source = values[:, *part.shifted(-window.row, -window.column).slices]
                cells[:, *part.shifted(-tile.row, -tile.column).slices] = source
                if (filled := filled + source[0].size) == cells[0].size:
                    self.write(cells, tile)
                else:
                    self._waiting[tile] = cells, filled

    def readable(self) -> Path:
        """A file with all the cells. One that is to be cloud-optimised may be a draft of it."""
        if not self._tiles.closed:
            with self._tiles:
                self._write_tiff()
            self._spans, self._is_draft = {}, self.kind.cloud_optimized
        return self._draft if self.kind.cloud_optimized and self._draft.exists() else self.path

    def optimise(self) -> None:
        """Make the file from its draft, which stays readable. Any thread may do this."""
        if self._is_draft:
            resampling = "average" if self.kind.dtype.startswith("float") else "nearest"
            with rasterio.Env(COG_TMP_COMPRESSION="NONE"):  # which saves a third of the time
                rasterio.shutil.copy(
                    self._draft, self.path, driver="COG", compress="deflate", level=1,
                    blocksize=512, overview_resampling=resampling, bigtiff="if_safer",
                    num_threads="all_cpus",
                )  # fmt: skip
            _check_whole(self.path)
            self._is_draft = False

    def finish(self) -> None:
        self.readable()
        self.optimise()
        if self.kind.cloud_optimized:
            self._draft.unlink(missing_ok=True)

    def hand_over(self) -> Written:
        self.finish()
        return Written(self.path, self.statistics)

    def abandon(self) -> None:
        with suppress(OSError):  # closing writes what is waiting, and the disk may be full
            self._tiles.close()
        self._draft.unlink(missing_ok=True)

    def _write_tiff(self) -> None:
        kind, grid, bands = self.kind, self.grid, len(self.kind.bands)
        by_band = [each.tags(grid.height * grid.width) for each in self.statistics]
        placing, sidecar = georeferencing(grid)
        colours = colour_map(kind.style) if isinstance(kind.style, Classes) and bands == 1 else None
        tifffile.imwrite(
            self._draft, self._tiles_in_order(), dtype=kind.dtype, tile=(TILE, TILE),
            shape=grid.shape if bands == 1 else (bands, *grid.shape),
            planarconfig=None if bands == 1 else "separate",
            photometric="minisblack" if colours is None else "palette", colormap=colours,
            compression={"deflate": "adobe_deflate"}.get(kind.compression, kind.compression),
            bigtiff=self._tiles.tell() > _CLASSIC_TIFF_BYTES, metadata=None, software=False,
            extratags=[*placing, *metadata_tags(self.tags, kind.bands, by_band, kind.nodata)],
        )  # fmt: skip
        if sidecar:
            Path(f"{self._draft}.aux.xml").write_bytes(sidecar)

    def _tiles_in_order(self) -> Iterator[bytes]:
        rows, columns = (range(math.ceil(side / TILE)) for side in self.grid.shape)
        for place in product(range(len(self.kind.bands)), rows, columns):
            start, size = self._spans[place]
            self._tiles.seek(start)
            yield self._tiles.read(size)


def _check_whole(path: Path) -> None:
    """GDAL does not report a disk that fills while a file is being closed."""
    size = path.stat().st_size
    with suppress(tifffile.TiffFileError, IndexError), tifffile.TiffFile(path) as file:
        page = file.pages.first
        blocks = zip(page.dataoffsets, page.databytecounts, strict=False)
        if page.dataoffsets and all(0 < length <= size - at for at, length in blocks):
            return
    raise OSError("the file came out incomplete")
