"""The statistics that a GeoTIFF stores, so that a GIS need not estimate them."""

import math

import numpy as np


class Statistics:
    """Of one band's valid cells. They merge over windows."""

    def __init__(self) -> None:
        self.count, self.total, self.squares = 0, 0.0, 0.0
        self.low, self.high = math.inf, -math.inf

    def add(self, values: np.ndarray, nodata: float) -> None:
        if values.dtype == np.uint8:
            self._add_bytes(values)
            return
        low, high = values.min(), values.max()
        if not (np.isfinite([low, high]).all() and high != nodata):
            values = values[np.isfinite(values) if math.isnan(nodata) else values != nodata]
            if not values.size:
                return
            low, high = values.min(), values.max()
        wide = values.astype(np.float64).ravel()
        # einsum, unlike a dot product, starts no threads of its own.
        self._merge(wide.size, np.einsum("i->", wide), np.einsum("i,i->", wide, wide), low, high)

    def include(self, other: "Statistics") -> None:
        self._merge(other.count, other.total, other.squares, other.low, other.high)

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
