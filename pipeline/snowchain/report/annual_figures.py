"""Figures of the multi-site annual rainfall model."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from snowchain.output.styles import BLUES, ORANGES
from snowchain.report.annual_findings import (
    METHOD_TITLES,
    AnnualResults,
)
from snowchain.report.drawing import BLUE, GREY, ORANGE, RED, literal, new_figure, whole_years
from snowchain.stations.annual import Hindcast, KrigedMap
from snowchain.stations.annual.maps import sites_on
from snowchain.stations.annual.synthetic import Validation
from snowchain.zones import Zones

_COLOURS = {"forecast": BLUE, "matalas": ORANGE, "long_term_mean": GREY}


def forecast_figure(results: AnnualResults, station: str) -> Figure:
    """A station's record, its held-out forecasts, and the forecast with its interval."""
    figure, axes = new_figure(8.6, 3.2)
    ahead = results.forecast[results.forecast["station"] == station]
    axes.plot(results.record[station], "o-", color="black", ms=3, lw=1, label="Measured")
    axes.axhline(ahead["long_term_mean"].iloc[0], color=GREY, ls=":", label="Long-term mean")
    if results.hindcast is not None:
        rows = results.hindcast.forecasts
        past = rows[(rows["station"] == station) & (rows["lead"] == 1)]
        axes.bar(
            past["year"], past["upper"] - past["lower"], 1, past["lower"], color=BLUE, alpha=0.15
        )
        axes.plot(past["year"], past["forecast"], "_", color=BLUE, ms=8, label="Held-out forecast")
    axes.vlines(ahead["year"], ahead["lower"], ahead["upper"], color=RED)
    axes.plot(ahead["year"], ahead["forecast"], "o", color=RED, label="Forecast, 90 % interval")
    whole_years(axes.xaxis)
    axes.set(ylabel=results.units, ylim=(0, None))
    figure.legend(frameon=False, fontsize=8, ncols=4, loc="outside upper right")
    return figure


def hindcast_figure(hindcast: Hindcast, units: str) -> Figure:
    """The stations' mean in each held-out year, and the paper's correlation across stations."""
    figure, (mean, across) = new_figure(8.6, 3.4, columns=2)
    rows = hindcast.by_year().query("lead == 1")
    for method, colour in _COLOURS.items():
        part = rows[rows["method"] == method]
        style = {"color": colour, "marker": "o", "ms": 3, "ls": ":" if colour == GREY else "-"}
        mean.plot(part["year"], part["forecast"], label=METHOD_TITLES[method], **style)
        across.plot(part["year"], part["correlation"], **style)
    mean.plot(part["year"], part["observed"], "o-", color="black", ms=4, label="Observed")
    mean.set_ylabel(f"Mean of the stations, {units}")
    across.set_ylabel("Correlation across stations")
    for axes in (mean, across):
        whole_years(axes.xaxis, 6)
    if rows["correlation"].isna().all():
        across.remove()
    figure.legend(frameon=False, fontsize=8, ncols=4, loc="outside upper center")
    return figure


def validation_figure(validation: Validation, units: str) -> Figure:
    """Statistics of the synthetic records against those of the measured one."""
    titles = {
        "mean": f"Mean, {units}",
        "deviation": f"Standard deviation, {units}",
        "hurst": "Hurst's H",
    }
    figure, grid = new_figure(7.5, 6.6, 2, 2)
    for axes, (name, title) in zip(grid.flat, titles.items(), strict=False):
        rows = validation.statistics[validation.statistics["statistic"] == name]
        axes.vlines(rows["observed"], rows["lower"], rows["upper"], color=BLUE, alpha=0.3)
        _draw_pairs(axes, rows, title, 4)
    _draw_pairs(grid[1, 1], validation.correlations, "Cross-correlation", 2)
    if validation.correlations.empty:
        grid[1, 1].remove()
    return figure


def map_figure(
    kriged: KrigedMap,
    sites: pd.DataFrame,
    *,
    zones: Zones | None,
    limits: tuple[float, float],
    units: str,
    at_stations: pd.Series,
) -> Figure:
    """The field beside its kriging standard deviation, with the stations and zones.

    Each station of `at_stations` has the colour of its own value.
    """
    import shapely

    grid = kriged.grid
    west, south, east, north = grid.bounds
    stretch = 1 / max(math.cos(math.radians(grid.y.mean())), 0.1) if grid.is_geographic else 1
    height = np.clip(3.3 * stretch * (north - south) / (east - west), 1.5, 6) + 0.6
    figure, pair = new_figure(8.8, height, columns=2, sharey=True)
    step = 1 + max(grid.shape) // 800
    panels = (
        (kriged.value[::step, ::step], BLUES, limits, f"Estimate, {units}"),
        (
            np.sqrt(kriged.variance[::step, ::step]),
            ORANGES,
            (0, None),
            f"Kriging standard deviation, {units}",
        ),
    )
    outlines = shapely.get_rings(shapely.get_parts(zones.on(grid).shapes)) if zones else []
    for axes, (values, colours, (low, high), title) in zip(pair, panels, strict=True):
        ramp = LinearSegmentedColormap.from_list("", colours)
        image = axes.imshow(values, ramp, vmin=low, vmax=high, extent=(west, east, south, north))
        figure.colorbar(image, ax=axes, shrink=0.8)
        for ring in outlines:
            axes.plot(*shapely.get_coordinates(ring).T, color="black", lw=0.7)
        axes.plot(*sites_on(grid.crs, sites), "o", color="black", mfc="white", ms=3.5, mew=0.8)
        axes.set(xlim=(west, east), ylim=(south, north), aspect=stretch)
        axes.set_title(title, fontsize=10)
        axes.locator_params(nbins=4)
        axes.ticklabel_format(style="plain", useOffset=False)
        axes.tick_params(labelsize=8)
    scale, places = pair[0].images[0], sites_on(grid.crs, sites.loc[at_stations.index])
    pair[0].scatter(
        *places, 30, at_stations, cmap=scale.cmap, norm=scale.norm, edgecolors="black",
        linewidths=0.8, zorder=3,
    )  # fmt: skip
    return figure


def _draw_pairs(axes: Any, rows: pd.DataFrame, title: str, size: float) -> None:
    axes.plot(rows["observed"], rows["simulated"], "o", color=BLUE, ms=size)
    centre = float(np.nan_to_num(rows["observed"].mean()))
    axes.axline((centre, centre), slope=1, color=GREY, lw=0.8)
    axes.set(xlabel="Measured", ylabel="Synthetic")
    axes.set_title(literal(title), fontsize=10)
