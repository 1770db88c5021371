"""Maps as matplotlib figures, each with its legend, scale bar and zone outlines."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch

from snowchain.archive import first_layer, read_onto
from snowchain.errors import InputError
from snowchain.grid import Grid, Window
from snowchain.output import Classes, Ramp
from snowchain.report.drawing import literal
from snowchain.snow import rasters
from snowchain.zones import Zones, cell_areas, read_zones

_LONGEST_SIDE = 700
_NO_DATA = "#b8bcc2"
_MOST_LABELS = 12
_HALO = [patheffects.withStroke(linewidth=2.5, foreground="white")]


@dataclass(frozen=True)
class Picture:
    """A raster thinned to screen size: floats with NaN for no data, over the whole `grid`."""

    values: np.ndarray
    grid: Grid

    @classmethod
    def of(cls, raster: Any) -> "Picture":
        """From a file or an xarray object; of a Dataset, the first variable."""
        layer = first_layer(raster)
        grid = layer.grid
        height, width = (
            math.ceil(n / math.ceil(max(grid.shape) / _LONGEST_SIDE)) for n in grid.shape
        )
        cells = grid.cell_width * grid.width / width, grid.cell_height * grid.height / height
        coarse = Grid(grid.crs, grid.west, grid.north, *cells, height, width)
        return cls(read_onto(layer, coarse, coarse.whole), grid)


def probability_map(forecast: Any, *, zones: Any = None, title: str = "") -> Figure:
    """Draw a forecast.

    Args:
        forecast: Its file, or what `snowchain.forecast` returns.
        zones: Polygons to outline: a file or a GeoDataFrame.
        title: A heading.

    Returns:
        A matplotlib figure.

    >>> import snowchain
    >>> scenes = snowchain.example_maps()
    >>> forecast = snowchain.forecast(snowchain.fit(scenes), scenes)
    >>> figure = probability_map(forecast, title="January 2010")
    """
    return _single(forecast, zones, title, rasters.SHARE, "Probability of snow")


def skill_map(skill: Any, *, zones: Any = None, title: str = "") -> Figure:
    """Draw each cell's Brier skill.

    Args:
        skill: A skill file, or a variable of `Hindcast.skill`.
        zones: Polygons to outline: a file or a GeoDataFrame.
        title: A heading.

    Returns:
        A matplotlib figure.

    >>> import snowchain
    >>> hindcast = snowchain.hindcast(snowchain.example_maps(), method="classic")
    >>> figure = skill_map(hindcast.skill.classic)
    """
    return _single(skill, zones, title, rasters.SKILL_RAMP, "Brier skill over climatology")


def comparison_maps(forecast: Any, observed: Any, *, zones: Any = None, title: str = "") -> Figure:
    """Draw a forecast, what was observed, and observed minus forecast.

    Args:
        forecast: Its file, or what `snowchain.forecast` returns.
        observed: The month's map, on the same grid.
        zones: Polygons to outline: a file or a GeoDataFrame.
        title: A heading.

    Returns:
        A matplotlib figure.

    >>> import snowchain
    >>> scenes = snowchain.example_maps()
    >>> model = snowchain.fit(scenes, train="2001-2008")
    >>> forecast = snowchain.forecast(model, scenes, month="2009-12")
    >>> figure = comparison_maps(forecast, snowchain.composite(scenes)[-1])
    """
    said, layer = Picture.of(forecast), first_layer(observed)
    if not layer.grid.matches(said.grid):
        raise InputError(f"The forecast is {said.grid}, but the observed map is {layer.grid}.")
    return Comparison(said.grid, zones).show(said.values, Picture.of(observed).values, title)


class Comparison:
    """Three panels that are laid out once, and then redrawn for each year."""

    def __init__(self, grid: Grid, zones: Any) -> None:
        self.figure, panes = _lay_out(grid, 3, (3.1, 4.4), (0.75, 0.7))
        blank, outlines = np.full((1, 1), np.nan), _outlines(zones, grid)
        panels: tuple[tuple[str, Ramp | Classes], ...] = (
            ("Forecast", rasters.SHARE),
            ("Observed", rasters.STATES),
            ("Difference", rasters.SIGNED),
        )
        labels = "Probability of snow", "", "Observed minus probability"
        self._images = []
        for (ax, key), (name, style), label in zip(panes, panels, labels, strict=True):
            self._images.append(_draw(ax, Picture(blank, grid), style, outlines))
            _legend(key, self._images[-1], style, label)
            ax.set_title(name, fontsize=10)

    def show(self, probability: np.ndarray, observed: np.ndarray, title: str) -> Figure:
        seen = np.where(observed <= 1, observed, np.nan)
        for image, values in zip(
            self._images, (probability, seen, seen - probability), strict=True
        ):
            image.set_data(values)
        self.figure.suptitle(literal(title))
        return self.figure


def _single(raster: Any, zones: Any, title: str, style: Ramp, label: str) -> Figure:
    picture = Picture.of(raster)
    figure, [(ax, key)] = _lay_out(picture.grid, 1, (7, 5.6), (0.75, 0.4 if title else 0.05))
    outlines = _outlines(zones, picture.grid)
    _legend(key, _draw(ax, picture, style, outlines), style, f"{label} (grey: no value)")
    _name_zones(ax, outlines, picture.grid)
    ax.set_title(literal(title))
    return figure


def _lay_out(
    grid: Grid, count: int, most: tuple[float, float], margins: tuple[float, float]
) -> tuple[Figure, list[tuple[Axes, Axes]]]:
    """Maps side by side, each above its legend. Sizes are inches; margins are below and above.

    Placed by hand, since automatic layouts cut off the legends of maps with a fixed shape.
    """
    height = min(most[0] * _tallness(grid), most[1])
    column = max(height / _tallness(grid), 2.9) + 0.1
    size = count * column, height + sum(margins)
    figure = Figure(figsize=size)

    def axes(index: int, bottom: float, width: float, tall: float) -> Axes:
        left = (index + 0.5) * column - width / 2
        return figure.add_axes((left / size[0], bottom / size[1], width / size[0], tall / size[1]))

    return figure, [
        (
            axes(index, margins[0], column - 0.1, height),
            axes(index, margins[0] - 0.25, 0.8 * column, 0.14),
        )
        for index in range(count)
    ]


def _draw(ax: Axes, picture: Picture, style: Ramp | Classes, zones: Zones | None) -> AxesImage:
    colours: Any
    if isinstance(style, Classes):
        colours, ends = ListedColormap([entry[1] for entry in style.entries]), (0.0, 1.0)
    else:
        colours = LinearSegmentedColormap.from_list("ramp", style.colours, 64)
        ends = style.low or 0, style.high or 1
    west, south, east, north = picture.grid.bounds
    image = ax.imshow(
        picture.values, colours.with_extremes(bad=_NO_DATA), vmin=ends[0], vmax=ends[1],
        extent=(west, east, south, north), interpolation="nearest", aspect=_stretch(picture.grid),
    )  # fmt: skip
    ax.set(xticks=[], yticks=[], xlim=(west, east), ylim=(south, north))
    ax.spines[:].set_visible(False)
    if zones is not None:
        import shapely

        plain = shapely.simplify(zones.shapes, (east - west) / 1500)
        rings = [
            shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(plain))
        ]
        for colour, width in (("white", 1.8), ("black", 0.7)):
            ax.add_collection(LineCollection(rings, colors=colour, linewidths=width), autolim=False)
    _scale_bar(ax, picture.grid)
    return image


def _legend(ax: Axes, image: AxesImage, style: Ramp | Classes, label: str) -> None:
    if isinstance(style, Classes):
        entries = [*(entry[1:] for entry in style.entries), (_NO_DATA, "Unknown")]
        ax.legend(
            handles=[Patch(color=colour, label=name) for colour, name in entries], ncols=3,
            loc="center", frameon=False, fontsize=9, handlelength=1, columnspacing=1,
        )  # fmt: skip
        ax.set_axis_off()
        return
    bar = ax.figure.colorbar(image, cax=ax, location="bottom")
    bar.set_label(label, fontsize=9)
    bar.ax.tick_params(labelsize=8)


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


def _name_zones(ax: Axes, zones: Zones | None, grid: Grid) -> None:
    if zones is None or len(zones.names) > _MOST_LABELS:
        return
    import shapely

    for name, shape in zip(zones.names, zones.shapes, strict=True):
        if not (shown := shape.intersection(shapely.box(*grid.bounds))).is_empty:
            point = shown.representative_point()
            short = name if len(name) <= 30 else name[:29] + "…"
            ax.text(
                point.x, point.y, literal(short), ha="center", va="center", fontsize=9,
                path_effects=_HALO,
            )  # fmt: skip


def _outlines(zones: Any, grid: Grid) -> Zones | None:
    return None if zones is None else read_zones(zones).on(grid)


def _stretch(grid: Grid) -> float:
    """Degrees of longitude are shorter than degrees of latitude."""
    middle = float(grid.y[grid.height // 2])
    return 1 / max(math.cos(math.radians(middle)), 0.1) if grid.is_geographic else 1


def _tallness(grid: Grid) -> float:
    return grid.height * grid.cell_height * _stretch(grid) / (grid.width * grid.cell_width)
