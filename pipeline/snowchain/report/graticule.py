"""Meridians and parallels on a grid, whatever its projection."""

from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from pyproj import Transformer

from snowchain.grid import Grid

_MOST_LINES = 4


class Graticule(NamedTuple):
    """Lines in the grid's own coordinates, and labels by where they cross its frame."""

    lines: list[np.ndarray]
    bottom: dict[float, str]
    left: dict[float, str]
    middle_latitude: float

    @classmethod
    def of(cls, grid: Grid) -> "Graticule":
        to_degrees = Transformer.from_crs(grid.crs, "EPSG:4326", always_xy=True)
        west, south, east, north = grid.bounds
        x, y = np.meshgrid(np.linspace(west, east, 21), np.linspace(south, north, 21))
        degrees = np.array(to_degrees.transform(x.ravel(), y.ravel()))
        longitudes, latitudes = degrees[:, np.isfinite(degrees).all(axis=0)]
        if not longitudes.size:
            return cls([], {}, {}, 0)
        if np.ptp(longitudes % 360) < np.ptp(longitudes) - 90:  # across the date line
            longitudes %= 360

        def project(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
            points = np.array(to_degrees.transform(longitude, latitude, direction="INVERSE")).T
            points[~np.isfinite(points)] = np.nan
            # A line that leaves one edge of the world must not be drawn back across the map.
            points[1:][np.abs(np.diff(points[:, 0])) > (east - west) / 2] = np.nan
            return points

        along, up = (np.linspace(*_widened(each), 100) for each in (longitudes, latitudes))
        meridians = {each: project(np.full(100, each), up) for each in _round_values(longitudes)}
        parallels = {each: project(along, np.full(100, each)) for each in _round_values(latitudes)}
        bottom = {
            place: _label((value + 180) % 360 - 180, "EW")
            for value, line in meridians.items()
            for place in _crossings(line, south, west, east)
        }
        left = {
            place: _label(value, "NS")
            for value, line in parallels.items()
            for place in _crossings(line[:, ::-1], west, south, north)
        }
        lines = [*meridians.values(), *parallels.values()]
        return cls(lines, bottom, left, float(np.median(latitudes)))


def _widened(values: np.ndarray) -> tuple[float, float]:
    margin = 0.05 * np.ptp(values)
    return values.min() - margin, values.max() + margin


def _round_values(values: np.ndarray) -> list[float]:
    locator = MaxNLocator(_MOST_LINES, steps=[1, 2, 5, 10])
    return [float(each) for each in locator.tick_values(values.min(), values.max())]


def _crossings(line: np.ndarray, level: float, low: float, high: float) -> list[float]:
    """The first coordinate, from `low` to `high`, wherever the second passes `level`."""
    along, above = line[:, 0], line[:, 1] - level
    before = np.flatnonzero((above[:-1] * above[1:] <= 0) & (above[:-1] != above[1:]))
    share = above[before] / (above[before] - above[before + 1])
    places = along[before] + share * (along[before + 1] - along[before])
    return [float(place) for place in places if low <= place <= high]


def _label(degrees: float, sides: str) -> str:
    side = "" if round(abs(degrees), 6) in (0, 180) else sides[degrees < 0]
    return f"{round(abs(degrees), 6):.9g}°{side}"
