"""A layer: one array of maps in a file, as every reader describes it."""

import datetime as dt
import gzip
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from affine import Affine

from snowchain import signatures
from snowchain.archive.dates import Stamp
from snowchain.archive.held import HeldArray
from snowchain.archive.sources import StatesOf, states_of
from snowchain.errors import InputError
from snowchain.grid import Grid, Window, crs_text

MAX_UNPACKED_BYTES = 2_000_000_000
MAX_STEPS = 100_000
DETAIL_LAYERS = ("snow_days", "clear_days", "last_state")
UNFINISHED = "SNOWCHAIN_UNFINISHED"  # the tag that names a month which still awaits scenes

# Reads (step, row, column) in the file's own row and column order.
Read = Callable[[Sequence[int], Window], np.ndarray]


class UnreadableFile(InputError):
    """A damaged file, which --skip-unreadable may pass over."""

    def __init__(self, path: Path, reason: str) -> None:
        super().__init__(path, reason)
        self.path, self.reason = path, reason

    def __str__(self) -> str:
        return (
            f"{self.path} cannot be read: {self.reason}. Download it again, or pass "
            "--skip-unreadable to treat it as unknown."
        )


@dataclass(frozen=True)
class Layout:
    """How stored rows and columns become the north-up grid, with longitudes from -180."""

    grid: Grid
    flip_rows: bool = False
    flip_columns: bool = False
    roll: int = 0
    crs_is_assumed: bool = False

    @classmethod
    def of(cls, path: Path, crs: str | None, transform: Affine, shape: tuple[int, int]) -> "Layout":
        try:
            return _layout(crs, transform, tuple(shape))
        except InputError as error:
            reason = str(error)
            joined = reason.removeprefix("It") if reason.startswith("It ") else f": {reason}"
            raise InputError(f"{path}{joined}") from None

    def stored_windows(self, window: Window) -> list[Window]:
        """Where a north-up window lies in the file: in two pieces, if it crosses the roll."""
        column = (window.column + self.roll) % self.grid.width
        first = min(window.width, self.grid.width - column)
        row = self.grid.height - window.row - window.height if self.flip_rows else window.row
        return [
            Window(
                row, self.grid.width - at - width if self.flip_columns else at, window.height, width
            )
            for at, width in ((column, first), (0, window.width - first))
            if width
        ]

    def read(self, read: Read, steps: Sequence[int], window: Window) -> np.ndarray:
        """A north-up window through a reader of stored windows."""
        pieces = [
            read(steps, stored)[:, :: 1 - 2 * self.flip_rows, :: 1 - 2 * self.flip_columns]
            for stored in self.stored_windows(window)
        ]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=2)


@lru_cache(maxsize=256)
def _layout(crs: str | None, transform: Affine, shape: tuple[int, int]) -> Layout:
    if max(abs(transform.b / transform.a), abs(transform.d / transform.e)) * max(shape) > 0.02:
        raise InputError("It is on a rotated grid. Warp it to north-up with gdalwarp.")
    grid = Grid.from_transform(crs or crs_text("EPSG:4326"), transform, shape)
    west, south, east, north = grid.bounds
    if not crs and _are_cell_numbers(grid):
        raise InputError(
            "It has no coordinate system, and its coordinates look like cell numbers. Export it "
            "again with its coordinates, or pass --crs EPSG:4326 if they are degrees."
        )
    slack = max(grid.cell_width, grid.cell_height)
    in_degrees = slack <= 10 and -360 - slack <= west <= 360 and east - west <= 360 + 2 * slack
    if grid.is_geographic and not (in_degrees and max(-south, north) <= 90 + slack):
        claim = "a coordinate system in degrees" if crs else "no coordinate system"
        raise InputError(
            f"It has {claim}, and its corner is at ({west:g}, {north:g}). "
            "Name the right one with --crs, such as --crs EPSG:32639."
        )
    is_tiny = slack < 1 and in_degrees and max(-south, north) <= 90 + slack
    if not grid.is_geographic and (is_tiny or (transform.e > 0 and _are_cell_numbers(grid))):
        raise InputError(
            f"It has a projection, but cells of {slack:g} with a corner at ({west:g}, {north:g}) "
            "look like degrees or cell numbers. Export it again with its coordinates, or pass "
            "--crs EPSG:4326 if they are degrees."
        )
    roll = 0
    if grid.is_geographic and east > 180 + slack:
        if abs(east - west - 360) < grid.cell_width / 2:
            roll = int(np.searchsorted(grid.x, 180))
        if roll or west >= 180:
            start = west + roll * grid.cell_width - 360
            grid = Grid(grid.crs, start, north, grid.cell_width, grid.cell_height, *shape)
    return Layout(grid, transform.e > 0, transform.a < 0, roll, not crs)


def _are_cell_numbers(grid: Grid) -> bool:
    west, south, _, north = grid.bounds
    is_at_origin = -0.5 <= west <= 1 and min(abs(south), abs(north)) <= 1
    return is_at_origin and grid.cell_width == grid.cell_height == 1


@dataclass(frozen=True, eq=False)
class Layer:
    """`steps` are the reader's own indices; `stamps` their dates, if the file gives them.

    `block` is the (steps, rows, columns) that the file decodes at once, and `address` is
    whatever the reader needs to find the array again. `date_fault` says why the file's own
    dates could not be read. `days` and `days_to_next` are those of each step, where a stack
    states them. `held` is the caller's own array, for a layer that is in no file.
    `other_files` are those that its header names, such as the sources of a VRT. `last_days`
    are the ends of the steps, where time bounds state them, and `group` is a netCDF group.

    `nodata` is in stored units and `valid_range` in physical ones. `unpacked_from` is the type,
    scale and offset of values that xarray has already decoded. `flags` are the stored values to
    which the file gives a meaning, with that meaning.
    """

    path: Path
    reader: str
    name: str
    layout: Layout
    dtype: str
    block: tuple[int, ...]
    steps: Sequence[int] = (0,)
    stamps: Sequence[Stamp] = ()
    nodata: tuple[float, ...] = ()
    scale: tuple[float, float] = (1.0, 0.0)
    valid_range: tuple[float, float] | None = None
    unpacked_from: tuple[str, float, float] | None = None
    address: Any = None
    date_fault: str = ""
    tags: Mapping[str, str] = field(default_factory=dict)
    days: Sequence[int] = ()
    days_to_next: Sequence[int] = ()
    held: HeldArray | None = None
    other_files: tuple[Path, ...] = ()
    last_days: Sequence[dt.date] = ()
    group: str = ""
    flags: tuple[tuple[float, str], ...] = ()

    @property
    def grid(self) -> Grid:
        return self.layout.grid

    @property
    def packing(self) -> tuple[str, float, float]:
        """The type, scale and offset in the file, even if xarray has decoded the values."""
        return self.unpacked_from or (self.dtype, *self.scale)

    @property
    def settings_text(self) -> str:
        """The settings that snowchain made it with, as JSON."""
        return self.tags.get("SNOWCHAIN_SETTINGS", "{}")

    @property
    def is_classified(self) -> bool:
        """Whether snowchain made it, as a composite or a stack, so that it holds states."""
        return self.tags.get("SNOWCHAIN_COMMAND") in ("composite", "open_archive")

    @property
    def is_granule(self) -> bool:
        """Whether it is in a producer's own format, which users' programs do not write."""
        return self.reader.startswith(("hdf4", "hdf5", "ims"))

    @property
    def version(self) -> object:
        """Changes whenever the layer's values may have."""
        return self.version_by(states_of)

    def version_by(self, states_of: StatesOf) -> object:
        if self.held is not None:
            return self.held.token
        states = states_of(self.path, self.other_files)
        return str(self.path), hash(tuple(state or () for state in states))

    def __dask_tokenize__(self) -> object:
        return self.version, self.name, repr(self.layout)


def check_unpacked_size(path: Path) -> None:
    """Refuse a .gz by the size that it declares, before unpacking it."""
    with path.open("rb") as file:
        file.seek(-4, 2)
        declared = int.from_bytes(file.read(), "little")
    # Deflate shrinks at most 1032 times, so a larger claim is the tail of a cut-off file.
    if declared > 1040 * path.stat().st_size:
        raise OSError("it is cut off")
    if declared > MAX_UNPACKED_BYTES:
        raise OSError(
            f"it is cut off, or unpacks to {declared:,} bytes, past the limit of "
            f"{MAX_UNPACKED_BYTES:,} for a .gz"
        )


def is_gzipped(path: Path) -> bool:
    """Browsers sometimes unpack a download and leave its name."""
    if path.suffix.lower() != ".gz":
        return False
    with path.open("rb") as file:
        return file.read(2) == signatures.GZIP


def gunzip(path: Path) -> bytes:
    parts, size = [], 0
    with gzip.open(path) as file:
        while part := file.read(1 << 24):
            parts.append(part)
            size += len(part)
            if size > MAX_UNPACKED_BYTES:
                raise OSError(f"it unpacks past the limit of {MAX_UNPACKED_BYTES:,} bytes")
    return b"".join(parts)
