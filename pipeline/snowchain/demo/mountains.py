"""A synthetic mountain range with 16 years of cloudy snow maps, four basins and a DEM."""

import datetime as dt
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
from scipy import ndimage

from snowchain.chain import UNKNOWN
from snowchain.grid import Grid, crs_text
from snowchain.output import OutputFolder, RasterKind
from snowchain.progress import track
from snowchain.snow import rasters

# From the autumn of the Solar Hijri year 1367 to the winter of 1383.
_FIRST_DAY, _LAST_DAY = dt.date(1988, 10, 1), dt.date(2005, 2, 28)
_SHAPE = 200, 240
_SCENE = RasterKind(("synthetic snow",), "uint8", rasters.STATES)
# Outlines in cells (column, row). Neighbours share their divides.
_BASINS = {
    "West": [(12, 30), (60, 10), (96, 34), (88, 70), (104, 98), (66, 122), (22, 104), (8, 66)],
    "North": [(96, 34), (140, 12), (196, 26), (214, 72), (168, 104), (104, 98), (88, 70)],
    "South": [(66, 122), (104, 98), (168, 104), (150, 140), (158, 184), (104, 190), (58, 164)],
    "East": [(168, 104), (214, 72), (232, 124), (220, 176), (158, 184), (150, 140)],
}


def write_archive(folder: Path, seed: int = 0) -> dict[str, Path]:
    """Write the synthetic inputs, and return them as the keys of a study."""
    grid = Grid(crs_text("EPSG:32639"), 330_000, 3_650_000, 1000, 1000, *_SHAPE)
    random, settings = np.random.default_rng(seed), {"seed": seed, "synthetic": True}
    elevation = _terrain(random)
    with OutputFolder(folder, "demo", settings, []) as out:
        out.write_raster("dem.tif", grid, rasters.ELEVATION, elevation)
        out.write_json("basins.geojson", _basins(grid))
    with OutputFolder(folder / "scenes", "demo", settings, []) as out:
        scenes = list(_scenes(elevation, random))
        for day, states in track(scenes, "Making synthetic scenes", len(scenes)):
            out.write_raster(f"synthetic_{day}.tif", grid, _SCENE, states)
        out.retire("synthetic_*.tif")
    return {
        "input": folder / "scenes",
        "zones": folder / "basins.geojson",
        "dem": folder / "dem.tif",
    }


def _field(random: np.random.Generator, nodes: int) -> np.ndarray:
    """Smooth noise with about that many bumps across."""
    coarse = random.standard_normal((nodes, nodes), np.float32)
    return np.asarray(_stretch(nodes, _SHAPE[0]) @ coarse @ _stretch(nodes, _SHAPE[1]).T)


@cache
def _stretch(nodes: int, cells: int) -> np.ndarray:
    """Spline interpolation from nodes to cells, as a matrix."""
    return np.asarray(ndimage.zoom(np.eye(nodes, dtype=np.float32), (cells / nodes, 1), order=2))


def _terrain(random: np.random.Generator) -> np.ndarray:
    rows, columns = np.indices(_SHAPE) / np.reshape(_SHAPE, (2, 1, 1))
    across = rows - columns + 0.05 * _field(random, 6)
    envelope = np.exp(-((across / 0.42) ** 2))
    ridges = 380 * np.cos(34 * across) + 300 * _field(random, 14) + 130 * _field(random, 50)
    return np.asarray(700 + envelope * (1900 + ridges) + 35 * _field(random, 110)).round()


def _scenes(
    elevation: np.ndarray, random: np.random.Generator
) -> Iterator[tuple[dt.date, np.ndarray]]:
    """Snow lies above a line that follows the season, the winter, and weather that lingers."""
    day, weather, winters = _FIRST_DAY, np.zeros(_SHAPE, np.float32), random.normal(0, 170, 18)
    while True:
        weather = 0.85 * weather + 110 * random.standard_normal() + 70 * _field(random, 5)
        season = np.cos(2 * np.pi * (day.timetuple().tm_yday - 28) / 365)
        line = 2850 - 900 * season + winters[(day - _FIRST_DAY).days // 365] + weather
        states = (elevation > line).astype(np.uint8)
        states[_field(random, 9) > random.uniform(0.2, 1.8) + 1 - season] = UNKNOWN
        yield day, states
        if day == _LAST_DAY:
            return
        day = min(day + dt.timedelta(int(random.integers(6, 15))), _LAST_DAY)


def _basins(grid: Grid) -> dict[str, object]:
    from pyproj import Transformer

    to_degrees = Transformer.from_crs(grid.crs, "EPSG:4326", always_xy=True).transform
    features = []
    for name, corners in _BASINS.items():
        ring = [to_degrees(grid.x[column], grid.y[row]) for column, row in (*corners, corners[0])]
        shape = {"type": "Polygon", "coordinates": [np.round(ring[::-1], 5).tolist()]}
        features.append({"type": "Feature", "properties": {"name": name}, "geometry": shape})
    return {"type": "FeatureCollection", "features": features}
