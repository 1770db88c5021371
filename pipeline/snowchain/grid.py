"""One north-up grid object, and rectangular windows on it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from affine import Affine
from rasterio.crs import CRS
from rasterio.errors import CRSError

from snowchain.errors import InputError, SettingsError

if TYPE_CHECKING:
    import xarray as xr

# In cells. Covers the millimetres by which MODIS corners differ, and rounded headers.
TOLERANCE = 0.02
MAX_CELLS = 4_000_000_000


class Window(NamedTuple):
    row: int
    column: int
    height: int
    width: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.row, self.row + self.height), slice(self.column, self.column + self.width)

    @property
    def ranges(self) -> tuple[tuple[int, int], tuple[int, int]]:
        """The form that rasterio takes."""
        return (self.row, self.row + self.height), (self.column, self.column + self.width)

    def shifted(self, rows: int, columns: int) -> "Window":
        return self._replace(row=self.row + rows, column=self.column + columns)

    def overlap(self, other: "Window") -> "Window | None":
        row, column = max(self.row, other.row), max(self.column, other.column)
        height = min(self.row + self.height, other.row + other.height) - row
        width = min(self.column + self.width, other.column + other.width) - column
        return Window(row, column, height, width) if height > 0 and width > 0 else None


def around(windows: Iterable[Window]) -> Window:
    """The least window that holds them all."""
    rows, columns = zip(*(window.ranges for window in windows), strict=True)
    top, left = min(rows)[0], min(columns)[0]
    bottom, right = (max(end for _, end in ranges) for ranges in (rows, columns))
    return Window(top, left, bottom - top, right - left)


@dataclass(frozen=True)
class Grid:
    """`west` and `north` are outer cell edges, cell sizes are positive, and `crs` is WKT."""

    crs: str
    west: float
    north: float
    cell_width: float
    cell_height: float
    height: int
    width: int

    def __post_init__(self) -> None:
        if self.height * self.width > MAX_CELLS:
            raise InputError(
                f"A grid of {self.height:,} × {self.width:,} cells is past the limit of "
                f"{MAX_CELLS:,} cells. Use a coarser resolution or a smaller area."
            )

    @classmethod
    def from_transform(cls, crs: str, transform: Affine, shape: tuple[int, int]) -> "Grid":
        """The north-up grid that covers the same cells as an unrotated transform."""
        height, width = shape
        west = transform.c + min(transform.a * width, 0)
        north = transform.f + max(transform.e * height, 0)
        return cls(crs, west, north, abs(transform.a), abs(transform.e), height, width)

    @classmethod
    def covering(cls, crs: str, bounds: tuple[float, float, float, float], cell: float) -> "Grid":
        """Square cells over (west, south, east, north), with edges on multiples of the cell."""
        if not 0 < cell < math.inf:
            raise SettingsError(f"--resolution is {cell}, but must be above 0.")
        if not max(map(abs, bounds)) / cell < 1e15:
            raise SettingsError(f"--resolution is {cell:g}, which is too fine to count its cells.")
        left, bottom = (math.floor(edge / cell + 1e-6) for edge in bounds[:2])
        right, top = (math.ceil(edge / cell - 1e-6) for edge in bounds[2:])
        height, width = max(top - bottom, 1), max(right - left, 1)
        return cls(crs, left * cell, top * cell, cell, cell, height, width)

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def transform(self) -> Affine:
        return Affine(self.cell_width, 0, self.west, 0, -self.cell_height, self.north)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        east = self.west + self.width * self.cell_width
        return self.west, self.north - self.height * self.cell_height, east, self.north

    @property
    def whole(self) -> Window:
        return Window(0, 0, self.height, self.width)

    @property
    def x(self) -> np.ndarray:
        return self.west + (np.arange(self.width) + 0.5) * self.cell_width

    @property
    def y(self) -> np.ndarray:
        return self.north - (np.arange(self.height) + 0.5) * self.cell_height

    @property
    def is_geographic(self) -> bool:
        return bool(_parsed(self.crs).is_geographic)

    def crop(self, window: Window) -> "Grid":
        return replace(
            self,
            west=self.west + window.column * self.cell_width,
            north=self.north - window.row * self.cell_height,
            height=window.height,
            width=window.width,
        )

    def offset_of(self, other: "Grid") -> tuple[float, float] | None:
        """Rows and columns to the other's corner; None if its CRS or cell size differs."""
        drift = max(
            abs(other.cell_width / self.cell_width - 1) * other.width,
            abs(other.cell_height / self.cell_height - 1) * other.height,
        )
        if drift > TOLERANCE or not same_crs(self.crs, other.crs):
            return None
        return (
            (self.north - other.north) / self.cell_height,
            (other.west - self.west) / self.cell_width,
        )

    def window_of(self, other: "Grid") -> Window | None:
        """Where the other grid lies on this one's lattice; None if their cells do not coincide."""
        offset = self.offset_of(other)
        if offset is None or any(abs(cells - round(cells)) > TOLERANCE for cells in offset):
            return None
        return Window(round(offset[0]), round(offset[1]), other.height, other.width)

    def matches(self, other: "Grid") -> bool:
        return self.window_of(other) == self.whole

    def windows(self, height: int, width: int) -> list[Window]:
        return [
            Window(row, column, min(height, self.height - row), min(width, self.width - column))
            for row in range(0, self.height, height)
            for column in range(0, self.width, width)
        ]

    def label(self, values: Any, name: str, **leading: Any) -> "xr.DataArray":
        """Wrap an array as a DataArray with this CRS. Keywords give the axes before y and x."""
        import rioxarray  # noqa: F401  (registers the accessor)
        import xarray as xr

        coords = {**leading, "y": self.y, "x": self.x}
        array = xr.DataArray(values, dims=list(coords), coords=coords, name=name)
        array.rio.write_crs(self.crs, inplace=True).rio.write_transform(
            self.transform, inplace=True
        )
        # As an attribute, it leaves the CRS a coordinate when a saved file is opened by xarray.
        array.attrs["grid_mapping"] = array.encoding.pop("grid_mapping")
        return array

    def __str__(self) -> str:
        crs = _parsed(self.crs)
        code = crs.to_epsg(confidence_threshold=90)
        unit = "°" if crs.is_geographic else " m" * (crs.linear_units == "metre")
        return (
            f"{self.height} × {self.width} cells of {self.cell_width:.8g}{unit} from "
            f"({self.west:.10g}, {self.north:.10g}) in {f'EPSG:{code}' if code else crs.to_proj4()}"
        )


def crs_text(crs: Any) -> str:
    """WKT for anything that names a CRS."""
    try:
        return str(CRS.from_user_input(crs).to_wkt())
    except (CRSError, ValueError) as error:
        raise SettingsError(
            f"{crs!r} is not a coordinate system. Write it as EPSG:32639, PROJ text or WKT."
        ) from error


@lru_cache(maxsize=64)
def _parsed(crs: str) -> CRS:
    return CRS.from_wkt(crs)


@lru_cache(maxsize=64)
def same_crs(first: str, second: str) -> bool:
    """Equal in effect: programs give one projection different names and axis orders."""
    if first == second or _parsed(first) == _parsed(second):
        return True
    terms = _parsed(first).to_dict()
    return bool(terms) and terms == _parsed(second).to_dict()


def interpolate(nodes: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Bilinear values of a coarse field at fractional rows × columns, held level past its edge."""
    (above, down), (before, across) = map(_between_nodes, (rows, columns), nodes.shape)
    first = above.min()
    nodes = nodes[first : above.max() + 2]  # a window needs few of the rows
    rises = np.diff(nodes, axis=1, append=nodes[:, -1:])
    nodes = rises.take(before, 1) * across.astype(nodes.dtype) + nodes.take(before, 1)
    rises, above = np.diff(nodes, axis=0, append=nodes[-1:]), above - first
    values, down = np.empty((len(rows), len(columns)), nodes.dtype), down.astype(nodes.dtype)
    # The rows between two nodes go together, while they are in the processor's cache.
    for start, end in pairwise([*np.flatnonzero(np.diff(above, prepend=-1)), len(rows)]):
        np.multiply(down[start:end, None], rises[above[start]], out=values[start:end])
        values[start:end] += nodes[above[start]]
    return values


def _between_nodes(positions: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The node before each position, and the share of the way to the next."""
    positions = np.clip(positions, 0, count - 1)
    lower = positions.astype(np.intp)
    return lower, positions - lower
