"""StructMetadata: the text in which HDF-EOS files, version 2 and 5, state their grids."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from affine import Affine

from snowchain.archive.layer import Layout
from snowchain.grid import crs_text

MODIS_RADIUS = 6371007.181


@dataclass(frozen=True)
class EosGrid:
    """`crs` is None for a projection that the user must name."""

    crs: str | None
    transform: Affine
    shape: tuple[int, int]


def layouts_by_shape(path: Path, text: str, crs: str | None) -> dict[tuple[int, int], Layout]:
    """A layer belongs to the grid of its shape. `crs` overrides the file's own."""
    return {
        grid.shape: Layout.of(path, crs or grid.crs, grid.transform, grid.shape)
        for grid in parse_struct_metadata(text)
    }


@lru_cache(maxsize=256)  # every granule of a tile has the same text
def parse_struct_metadata(text: str) -> list[EosGrid]:
    """The grids in the text; none for a swath. Raises ValueError if one is incomplete."""
    blocks = re.split(r"(?<![A-Z_])GROUP\s*=\s*GRID_\d+", text.replace("\0", ""))[1:]
    return [_grid(block) for block in blocks]


def _grid(block: str) -> EosGrid:
    def numbers(key: str, count: int) -> list[float]:
        match = re.search(rf"\b{key}\s*=\s*\(?([-+\d.eE, ]+)", block)
        found = [float(part) for part in match[1].split(",")] if match else []
        if len(found) < count or not all(map(math.isfinite, found)):
            raise ValueError(f"its StructMetadata has no valid {key}")
        return found[:count]

    height, width = (int(numbers(key, 1)[0]) for key in ("YDim", "XDim"))
    corners = numbers("UpperLeftPointMtrs", 2) + numbers("LowerRightMtrs", 2)
    named = re.search(r"GCTP_(\w+)", block)
    projection = named[1] if named else ""
    crs = None
    if projection == "GEO":
        crs = "EPSG:4326"
        if max(map(abs, corners)) > 360:
            corners = [_unpack_degrees(corner) for corner in corners]
    elif projection == "SNSOID":
        radius, _, _, _, meridian, _, east, north = numbers("ProjParams", 8)
        crs = (
            f"+proj=sinu +R={radius or MODIS_RADIUS} +lon_0={_unpack_degrees(meridian)} "
            f"+x_0={east} +y_0={north} +units=m"
        )
    elif projection == "UTM":
        zone = int(numbers("ZoneCode", 1)[0])
        crs = f"EPSG:{(32600 if zone > 0 else 32700) + abs(zone)}"
    left, top, right, bottom = corners
    if height < 1 or width < 1 or left == right or top == bottom:
        raise ValueError("its StructMetadata describes an empty grid")
    transform = Affine((right - left) / width, 0, left, 0, (bottom - top) / height, top)
    return EosGrid(crs and crs_text(crs), transform, (height, width))


def _unpack_degrees(packed: float) -> float:
    """From DDDMMMSSS.SS."""
    degrees, rest = divmod(abs(packed), 1e6)
    minutes, seconds = divmod(rest, 1e3)
    return math.copysign(degrees + minutes / 60 + seconds / 3600, packed)
