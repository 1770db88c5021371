"""Tiled, compressed GeoTIFFs written window by window, with exact stored statistics."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil

from snowchain.grid import Grid, Window
from snowchain.output.styles import Classes, Style
from snowchain.pixels import PixelReader

TILE = 256
VERSION_TAG = "SNOWCHAIN_VERSION"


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


class _Statistics:
    def __init__(self) -> None:
        self.count, self.total, self.squares = 0, 0.0, 0.0
        self.low, self.high = math.inf, -math.inf

    def add(self, values: np.ndarray, nodata: float) -> None:
        if values.dtype == np.uint8:
            self._add_bytes(values)
            return
        kept = values[np.isfinite(values) & (values != nodata)].astype(np.float64)
        if kept.size:
            self._merge(kept.size, kept.sum(), np.square(kept).sum(), kept.min(), kept.max())

    def _add_bytes(self, values: np.ndarray) -> None:
        """Integer passes only: selecting the valid cells would cost more than compressing them."""
        low, high, missing = int(values.min()), int(values.max()), 0
        if low == 255:
            return
        if high == 255:
            missing = int(np.count_nonzero(values == 255))
            high = int((values + np.uint8(1)).max()) - 1
        if high <= 1:
            total = squares = int(np.count_nonzero(values)) - missing
        else:
            wide = (values * (values != 255) if missing else values).astype(np.uint16).ravel()
            total = _sum(wide, high)
            squares = _sum(np.square(wide, out=wide), high**2)
        self._merge(values.size - missing, total, squares, low, high)

    def _merge(self, count: int, total: float, squares: float, low: float, high: float) -> None:
        self.count += count
        self.total += float(total)
        self.squares += float(squares)
        self.low, self.high = min(self.low, float(low)), max(self.high, float(high))

    def tags(self, cells: int) -> dict[str, str]:
        tags = {"STATISTICS_VALID_PERCENT": f"{100 * self.count / cells:.6g}"}
        if self.count:
            mean = self.total / self.count
            deviation = math.sqrt(max(self.squares / self.count - mean**2, 0))
            tags |= {
                "STATISTICS_MINIMUM": repr(self.low),
                "STATISTICS_MAXIMUM": repr(self.high),
                "STATISTICS_MEAN": f"{mean:.10g}",
                "STATISTICS_STDDEV": f"{deviation:.10g}",
            }
        return tags


def _sum(values: np.ndarray, largest: int) -> int:
    """In 16 bits for as long as they suffice, which is several times quicker."""
    rows = min(0xFFFF // largest, 64)
    whole = values.size // rows * rows
    folded = values[:whole].reshape(rows, -1).sum(axis=0, dtype=np.uint16)
    return int(folded.sum(dtype=np.uint64)) + int(values[whole:].sum(dtype=np.uint64))


class GeoTiffWriter:
    """Write each window once, then `finish`."""

    def __init__(self, path: Path, grid: Grid, kind: RasterKind, tags: dict[str, str]) -> None:
        self.path, self.grid, self.kind, self.tags = path, grid, kind, tags
        self._statistics = [_Statistics() for _ in kind.bands]
        self._draft = path.with_suffix(".draft.part") if kind.cloud_optimized else path
        self._file = rasterio.open(
            self._draft, "w", driver="GTiff", height=grid.height, width=grid.width,
            count=len(kind.bands), dtype=kind.dtype, nodata=kind.nodata, crs=grid.crs,
            transform=grid.transform, tiled=True, blockxsize=TILE, blockysize=TILE,
            compress=kind.compression, zlevel=1, zstd_level=1,
            interleave="band", bigtiff="if_safer",
            photometric="palette" if self._has_palette else "minisblack",
        )  # fmt: skip
        self._file.descriptions = kind.bands
        if isinstance(kind.style, Classes) and self._has_palette:
            self._file.write_colormap(1, kind.style.colour_table)

    @property
    def _has_palette(self) -> bool:
        return isinstance(self.kind.style, Classes) and len(self.kind.bands) == 1

    @property
    def value_range(self) -> tuple[float, float]:
        first = self._statistics[0]
        return (first.low, first.high) if first.count else (0, 1)

    @property
    def totals(self) -> list[float]:
        """The sum of each band so far."""
        return [statistics.total for statistics in self._statistics]

    def write(self, values: np.ndarray, window: Window | None = None) -> None:
        window = window or self.grid.whole
        bands = np.asarray(values, self.kind.dtype).reshape(len(self.kind.bands), *window.shape)
        self._file.write(bands, window=window.ranges)
        for statistics, band in zip(self._statistics, bands, strict=True):
            statistics.add(band, self.kind.nodata)

    def finish(self) -> None:
        if self._file.closed:
            return
        self._file.update_tags(**self.tags)
        for band, statistics in enumerate(self._statistics, 1):
            self._file.update_tags(band, **statistics.tags(self.grid.height * self.grid.width))
        self._file.close()
        _check_whole(self._draft)
        if self.kind.cloud_optimized:
            resampling = "average" if self.kind.dtype.startswith("float") else "nearest"
            rasterio.shutil.copy(
                self._draft, self.path, driver="COG", compress="deflate", level=1,
                blocksize=512, overview_resampling=resampling, bigtiff="if_safer",
            )  # fmt: skip
            self._draft.unlink()
            _check_whole(self.path)

    def abandon(self) -> None:
        self._file.close()
        self._draft.unlink(missing_ok=True)


def _check_whole(path: Path) -> None:
    """GDAL does not report a disk that fills while a file is being closed."""
    size = path.stat().st_size
    with PixelReader(path, driver="GTiff") as file:
        height, width = file.block_shapes[0]
        blocks = (
            [
                int(file.get_tag_item(f"BLOCK_{item}_{column}_{row}", "TIFF", band) or 0)
                for item in ("OFFSET", "SIZE")
            ]
            for band in file.indexes
            for row in range(-(-file.height // height))
            for column in range(-(-file.width // width))
        )
        if VERSION_TAG not in file.tags() or not all(0 < n <= size - at for at, n in blocks):
            raise OSError("the file came out incomplete")
