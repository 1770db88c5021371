"""What lies over every map of a grid: coordinates, a scale bar, zone outlines and relief."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from snowchain.archive import Layer
from snowchain.grid import Grid, Window
from snowchain.report.drawing import literal
from snowchain.report.graticule import Graticule
from snowchain.snow.model import land_elevation
from snowchain.zones import Zones, cell_areas, read_zones

_RELIEF_SIDE = 400
_MOST_LABELS = 12
_MOST_BOLD_OUTLINES = 40
_HALO = [patheffects.withStroke(linewidth=2.5, foreground="white")]


@dataclass(frozen=True)
class Basemap:
    grid: Grid
    zones: Zones | None
    rings: list[np.ndarray]
    graticule: Graticule
    relief: np.ndarray | None  # RGBA, to lay over the colours

    @classmethod
    def of(cls, grid: Grid, zones: Any = None, dem: Layer | None = None) -> "Basemap":
        zones = None if zones is None else read_zones(zones).on(grid)
        relief = None if dem is None else _relief(dem, thinned(grid, _RELIEF_SIDE))
        return cls(grid, zones, _rings(zones, grid), Graticule.of(grid), relief)

    @property
    def is_southern(self) -> bool:
        return self.graticule.middle_latitude < 0

    @property
    def tallness(self) -> float:
        west, south, east, north = self.grid.bounds
        return (north - south) * _stretch(self.grid) / (east - west)

    def image(self, ax: Axes, values: np.ndarray, **style: Any) -> Any:
        west, south, east, north = self.grid.bounds
        extent = west, east, south, north
        style = {"interpolation": "nearest", "aspect": _stretch(self.grid), **style}
        return ax.imshow(values, extent=extent, **style)

    def draw(self, ax: Axes, is_main: bool) -> None:
        """A main map also gets relief, coordinates and the zones' names."""
        ax.set(xticks=[], yticks=[])
        ax.spines[:].set_visible(False)
        widths = (1.8, 0.7) if len(self.rings) <= _MOST_BOLD_OUTLINES else (0.6, 0.25)
        for colour, width in zip(("white", "black"), widths, strict=True):
            ax.add_collection(LineCollection(self.rings, colors=colour, lw=width), autolim=False)
        _scale_bar(ax, self.grid)
        if is_main:
            if self.relief is not None:
                self.image(ax, self.relief, interpolation="bilinear")
            self._coordinates(ax)
            self._name_zones(ax)
        west, south, east, north = self.grid.bounds
        ax.set(xlim=(west, east), ylim=(south, north))

    def _coordinates(self, ax: Axes) -> None:
        lines, bottom, left, _ = self.graticule
        ax.add_collection(LineCollection(lines, colors="#6b7280", lw=0.3), autolim=False)
        ax.tick_params(labelsize=8, length=2, pad=2)
        ax.apply_aspect()
        inches = np.divide(ax.bbox.size, ax.figure.dpi)
        west, south, east, north = self.grid.bounds
        bottom = _spaced(bottom, 0.55 * (east - west) / inches[0])
        left = _spaced(left, 0.55 * (north - south) / inches[1])
        ax.set_xticks(list(bottom), list(bottom.values()))
        ax.set_yticks(list(left), list(left.values()), rotation=90, va="center")

    def _name_zones(self, ax: Axes) -> None:
        if self.zones is None or not 1 < len(self.zones.names) <= _MOST_LABELS:
            return
        import shapely

        for name, shape in zip(self.zones.names, self.zones.shapes, strict=True):
            if not (shown := shape.intersection(shapely.box(*self.grid.bounds))).is_empty:
                point = shown.representative_point()
                short = name if len(name) <= 20 else name[:19] + "…"
                ax.text(
                    point.x, point.y, literal(short), ha="center", va="center", fontsize=9,
                    path_effects=_HALO,
                )  # fmt: skip


def thinned(grid: Grid, longest_side: int) -> Grid:
    """The same bounds, in no more cells than that."""
    height, width = (math.ceil(n / math.ceil(max(grid.shape) / longest_side)) for n in grid.shape)
    cells = grid.cell_width * grid.width / width, grid.cell_height * grid.height / height
    return Grid(grid.crs, grid.west, grid.north, *cells, height, width)


def _relief(dem: Layer, grid: Grid) -> np.ndarray | None:
    """White on slopes that face the north-west, and black on those that face away."""
    if min(grid.shape) < 2:
        return None
    elevation = land_elevation(dem, grid, grid.whole)
    to_south, to_east = np.gradient(elevation, grid.cell_height * _stretch(grid), grid.cell_width)
    light = np.nan_to_num(to_south + to_east)
    if not light.any():
        return None
    # Scaled to the terrain, so that it shows at any cell size and never hides the colours.
    light = np.tanh(light / np.quantile(np.abs(light[light != 0]), 0.9))
    white, opacity = 255 * (light > 0), 55 * np.abs(light)
    return np.dstack([white, white, white, opacity]).astype(np.uint8)


def _rings(zones: Zones | None, grid: Grid) -> list[np.ndarray]:
    if zones is None:
        return []
    import shapely

    plain = shapely.simplify(zones.shapes, grid.width * grid.cell_width / 1500)
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(plain))]


def _spaced(labels: dict[float, str], gap: float) -> dict[float, str]:
    kept: list[float] = []
    for place in sorted(labels):
        if not kept or place - kept[-1] >= gap:
            kept.append(place)
    return {place: labels[place] for place in kept}


def _scale_bar(ax: Axes, grid: Grid) -> None:
    """True east to west at the middle of the map."""
    area = float(cell_areas(grid, Window(grid.height // 2, grid.width // 2, 1, 1))[0, 0])
    across = grid.width * math.sqrt(area * grid.cell_width / grid.cell_height / _stretch(grid))
    decade = 10.0 ** math.floor(math.log10(across / 4))
    length = max(step * decade for step in (1, 2, 5) if step * decade <= across / 4 * 1.001)
    style: dict[str, Any] = {"transform": ax.transAxes, "color": "black"}
    edge = [patheffects.withStroke(linewidth=4.5, foreground="white")]
    ax.plot([0.04, 0.04 + length / across], [0.04, 0.04], lw=2.5, path_effects=edge, **style)
    ax.annotate(
        f"{length:,g} km", (0.04, 0.04), (0, 5), "axes fraction", "offset points", fontsize=8,
        path_effects=_HALO,
    )  # fmt: skip


def _stretch(grid: Grid) -> float:
    """Degrees of longitude are shorter than degrees of latitude."""
    middle = float(grid.y[grid.height // 2])
    return 1 / max(math.cos(math.radians(middle)), 0.1) if grid.is_geographic else 1
