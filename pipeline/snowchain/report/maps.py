"""Maps as matplotlib figures, each with its legend."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch

from snowchain.archive import first_layer, read_onto
from snowchain.errors import InputError
from snowchain.grid import Grid
from snowchain.output import Classes, Ramp
from snowchain.report.basemap import Basemap, thinned
from snowchain.report.drawing import DPI, literal
from snowchain.snow import rasters

SKILL_LABEL = "Brier skill over climatology"
_LONGEST_SIDE = 700
_NO_DATA = "#b8bcc2"
_COORDINATES = 0.2  # inches, left of and below a main map


@dataclass(frozen=True)
class Picture:
    """A raster thinned to screen size: floats with NaN for no data, over the whole `grid`."""

    values: np.ndarray
    grid: Grid

    @classmethod
    def of(cls, raster: Any) -> "Picture":
        """From a file or an xarray object; of a Dataset, the first variable."""
        layer = first_layer(raster)
        coarse = thinned(layer.grid, _LONGEST_SIDE)
        return cls(read_onto(layer, coarse, coarse.whole), layer.grid)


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
    return _single(skill, zones, title, rasters.SKILL_RAMP, SKILL_LABEL)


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
    comparison = Comparison(Basemap.of(said.grid, zones))
    return comparison.show(said.values, Picture.of(observed).values, title)


class Comparison:
    """Three panels that are laid out once, and then redrawn for each year."""

    def __init__(self, basemap: Basemap) -> None:
        self.figure, panes = _lay_out(basemap, 3, (2.9, 4), (0, 0.7))
        panels: tuple[tuple[str, Ramp | Classes], ...] = (
            ("Forecast", rasters.SHARE),
            ("Observed", rasters.STATES),
            ("Difference", rasters.SIGNED),
        )
        labels = "Probability of snow", "", "Observed minus probability"
        self._images, self._maps = [], [ax for ax, _ in panes]
        for (ax, key), (name, style), label in zip(panes, panels, labels, strict=True):
            self._images.append(_draw(ax, np.full((1, 1), np.nan), style, basemap, False))
            _legend(key, self._images[-1], style, label)
            ax.set_title(name, fontsize=10, y=1)
        self._title, self._frame = self.figure.suptitle(""), None

    def show(self, probability: np.ndarray, observed: np.ndarray, title: str) -> Figure:
        seen = np.where(observed <= 1, observed, np.nan)
        for image, values in zip(
            self._images, (probability, seen, seen - probability), strict=True
        ):
            image.set_data(values)
        self._title.set_text(literal(title))
        return self.figure

    def pixels(self) -> np.ndarray:
        """What is shown, as RGBA. Legends and headings are slow, and are drawn only once."""
        changing = [
            self._title,
            *(each for ax in self._maps for each in (*ax.images, *ax.collections, *ax.lines)),
            *(text for ax in self._maps for text in ax.texts),
        ]
        if self._frame is None:
            self.figure.set_dpi(DPI)
            self._canvas: Any = FigureCanvasAgg(self.figure)
            for artist in changing:
                artist.set_visible(False)
            self._canvas.draw()
            self._frame = self._canvas.copy_from_bbox(self.figure.bbox)
        self._canvas.restore_region(self._frame)
        for artist in changing:
            artist.set_visible(True)
            self.figure.draw_artist(artist)
        return np.asarray(self._canvas.buffer_rgba())


def half_page_map(picture: Picture, basemap: Basemap, style: Ramp | Classes, label: str) -> Figure:
    figure, [(ax, key)] = _lay_out(basemap, 1, (4.1, 4.6), (_COORDINATES, 0.05))
    _legend(key, _draw(ax, picture.values, style, basemap, True), style, label)
    return figure


def _single(raster: Any, zones: Any, title: str, style: Ramp, label: str) -> Figure:
    picture = Picture.of(raster)
    basemap = Basemap.of(picture.grid, zones)
    figure, [(ax, key)] = _lay_out(basemap, 1, (7, 5.6), (_COORDINATES, 0.4 if title else 0.05))
    image = _draw(ax, picture.values, style, basemap, True)
    _legend(key, image, style, f"{label} (grey: no value)")
    ax.set_title(literal(title))
    return figure


def _lay_out(
    basemap: Basemap, count: int, most: tuple[float, float], margins: tuple[float, float]
) -> tuple[Figure, list[tuple[Axes, Axes]]]:
    """Maps side by side, each above its legend. Sizes are inches; margins are for the
    coordinates and above.

    Placed by hand, since automatic layouts cut off the legends of maps with a fixed shape.
    """
    height = min(most[0] * basemap.tallness, most[1])
    column, bottom = max(height / basemap.tallness, 2.9) + 0.1, 0.75 + margins[0]
    size = count * column + margins[0], bottom + height + margins[1]
    figure = Figure(figsize=size)

    def axes(index: int, bottom: float, width: float, tall: float) -> Axes:
        left = margins[0] + (index + 0.5) * column - width / 2
        return figure.add_axes((left / size[0], bottom / size[1], width / size[0], tall / size[1]))

    return figure, [
        (axes(index, bottom, column - 0.1, height), axes(index, 0.5, 0.8 * column, 0.14))
        for index in range(count)
    ]


def _draw(
    ax: Axes, values: np.ndarray, style: Ramp | Classes, basemap: Basemap, is_main: bool
) -> AxesImage:
    colours: Any
    if isinstance(style, Classes):
        colours, ends = ListedColormap([entry[1] for entry in style.entries]), (0.0, 1.0)
    else:
        colours = LinearSegmentedColormap.from_list("ramp", style.colours, 65)
        ends = style.low or 0, style.high or 1
    image: AxesImage = basemap.image(
        ax, values, cmap=colours.with_extremes(bad=_NO_DATA), vmin=ends[0], vmax=ends[1],
        interpolation_stage="data",
    )  # fmt: skip
    basemap.draw(ax, is_main)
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
