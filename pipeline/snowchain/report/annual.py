"""Figures and page of the multi-site annual rainfall model."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from snowchain.output.styles import BLUES, ORANGES
from snowchain.progress import track
from snowchain.report.drawing import BLUE, GREY, ORANGE, RED, literal, new_figure
from snowchain.report.page import Page, embed
from snowchain.report.screen import add_findings, labelled, screening_summary
from snowchain.stations.annual import AnnualModel, Hindcast, KrigedMap, Screening
from snowchain.stations.annual.judging import FEWEST_YEARS
from snowchain.stations.annual.maps import sites_on
from snowchain.stations.annual.synthetic import Validation
from snowchain.zones import Zones

_METHODS = {
    "forecast": "Forecast",
    "matalas": "Published model",
    "long_term_mean": "Long-term mean",
}
_COLOURS = {"forecast": BLUE, "matalas": ORANGE, "long_term_mean": GREY}
_LEAST_SKILL, _USEFUL_SKILL = 0.01, 0.05
_MOST_STATIONS_DRAWN = 24
_MOST_MAPS_DRAWN = 8
_SCORES = {
    "lead": "Lead", "method": "Method", "years": "Years", "skill": "Skill", "skill_low": "from",
    "skill_high": "to", "correlation": "Correlation", "percent_error": "Error, %",
    "absolute_percent_error": "Absolute error, %",
}  # fmt: skip
_FORECAST = {
    "station": "Station", "year": "Year", "forecast": "Forecast", "lower": "5 %", "upper": "95 %",
    "matalas": "Published model", "long_term_mean": "Long-term mean", "observed": "Observed",
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Maps:
    """Kriged maps by file stem, with what is drawn on them and their areal means."""

    fields: dict[str, KrigedMap]
    sites: pd.DataFrame
    zones: Zones | None
    areal: pd.DataFrame

    @property
    def limits(self) -> tuple[float, float]:
        """One colour scale for all, so that years can be compared."""
        ends = [(np.nanmin(each.value), np.nanmax(each.value)) for each in self.fields.values()]
        return float(np.min(ends)), float(np.max(ends))


@dataclass(frozen=True, eq=False)
class AnnualResults:
    record: pd.DataFrame
    units: str
    screening: Screening
    model: AnnualModel
    forecast: pd.DataFrame
    hindcast: Hindcast | None
    scores: pd.DataFrame | None
    validation: Validation | None
    maps: Maps | None


def verdict(results: AnnualResults) -> str:
    """Whether next year's forecast has been any better than the long-term mean."""
    if results.hindcast is None or results.scores is None:
        return (
            "The forecast is not judged: the record is too short to hold years out. "
            "Do not prefer it to the long-term mean."
        )
    pooled = results.scores.query("scope == 'all' and method == 'forecast'").iloc[0]
    years = results.hindcast.forecasts["year"]
    if pooled["years"] < FEWEST_YEARS:
        return (
            f"The forecast's skill over the long-term mean is {pooled['skill']:+z.2f}, but on "
            f"under {FEWEST_YEARS} held-out years, which is too few to judge. "
            "Do not prefer it to that mean."
        )
    evidence = (
        f"its skill at the stations in the held-out years {years.min()}-{years.max()} "
        f"is {pooled['skill']:+z.2f} "
        f"(90 % interval {pooled['skill_low']:+z.2f} to {pooled['skill_high']:+z.2f})"
    )
    if pooled["skill_low"] > 0 and pooled["skill"] >= _LEAST_SKILL:
        gain = "beats" if pooled["skill"] >= _USEFUL_SKILL else "adds almost nothing to"
        return f"The forecast {gain} the long-term mean: {evidence}."
    if pooled["skill"] >= _LEAST_SKILL:
        return f"The forecast shows no proven gain over the long-term mean: {evidence}."
    return f"The forecast adds nothing to the long-term mean: {evidence}. Plan with the mean."


def forecast_summary(results: AnnualResults) -> str:
    rows = results.forecast[results.forecast["lead"] == 1]
    fitted = results.model.record.index
    return (
        f"Forecast for {rows['year'].iloc[0]}, from a fit to {fitted[0]}-{fitted[-1]}: "
        f"{rows['forecast'].mean():,.1f} {results.units} on average over {len(rows)} "
        f"station{'s' * (len(rows) > 1)}; "
        f"the long-term mean is {rows['long_term_mean'].mean():,.1f}."
    )


def simulation_summary(validation: Validation) -> str:
    if math.isnan(validation.deviation_error):
        return "One synthetic year cannot be compared with the record."
    text = f"Synthetic records keep every deviation within {100 * validation.deviation_error:.1f} %"
    if math.isnan(validation.correlation_error):
        return f"{text}."
    return f"{text}, and cross-correlations within {validation.correlation_error:.3f} on average."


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
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.set(ylabel=results.units, ylim=(0, None))
    figure.legend(frameon=False, fontsize=8, ncols=4, loc="outside upper right")
    return figure


def hindcast_figure(hindcast: Hindcast, units: str = "mm") -> Figure:
    """The stations' mean in each held-out year, and the paper's correlation across stations."""
    figure, (mean, across) = new_figure(8.6, 3.4, columns=2)
    rows = hindcast.by_year().query("lead == 1")
    for method, colour in _COLOURS.items():
        part = rows[rows["method"] == method]
        style = {"color": colour, "marker": "o", "ms": 3, "ls": ":" if colour == GREY else "-"}
        mean.plot(part["year"], part["forecast"], label=_METHODS[method], **style)
        across.plot(part["year"], part["correlation"], **style)
    mean.plot(part["year"], part["observed"], "o-", color="black", ms=4, label="Observed")
    mean.set_ylabel(f"Mean of the stations, {units}")
    across.set_ylabel("Correlation across stations")
    for axes in (mean, across):
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    if rows["correlation"].isna().all():
        across.remove()
    figure.legend(frameon=False, fontsize=8, ncols=4, loc="outside upper center")
    return figure


def validation_figure(validation: Validation, units: str = "mm") -> Figure:
    """Statistics of the synthetic records against those of the measured one."""
    titles = {"mean": f"Mean, {units}", "deviation": f"Deviation, {units}", "hurst": "Hurst's H"}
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
    zones: Zones | None = None,
    limits: tuple[float | None, float | None] = (None, None),
    units: str = "mm",
) -> Figure:
    """The field beside its kriging standard deviation, with the stations and zones."""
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
            f"Kriging deviation, {units}",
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
    return figure


def annual_page(results: AnnualResults, subtitle: str) -> Page:
    page = Page("Annual rainfall model", subtitle)
    page.verdict(verdict(results))
    _add_forecast(page, results)
    if results.hindcast is not None and results.scores is not None:
        _add_judging(page, results.hindcast, results.scores, results.units)
    if results.maps is not None:
        _add_maps(page, results.maps, results.units)
    if results.validation is not None:
        page.heading("Synthetic records")
        page.paragraph(
            f"{simulation_summary(results.validation)} They stand for the climate of the fitted "
            "years and hold no trend. Where the record has a trend, its Hurst's H is higher than "
            "theirs, and its dry runs are longer."
        )
        page.figure(
            validation_figure(results.validation, results.units),
            "A point for each station or pair. Bars hold 90 % of the single synthetic records.",
        )
    page.heading("Screening of the fitted years")
    page.paragraph(screening_summary(results.screening))
    add_findings(page, results.screening)
    return page


def _add_forecast(page: Page, results: AnnualResults) -> None:
    page.heading("Forecast")
    page.paragraph(
        f"{forecast_summary(results)} The published model takes the year-to-year matrix A in "
        f"full. The forecast takes the {100 * results.model.weight:.0f} % of it that held up in "
        "cross-validation within the fitted years. Both extend significant trends."
    )
    names = results.model.record.columns[:_MOST_STATIONS_DRAWN]
    figures = {
        name: embed(forecast_figure(results, name)) for name in track(names, "Drawing", len(names))
    }
    is_all = len(names) == results.model.record.shape[1]
    page.picker("Station" if is_all else f"Station (the first {len(names)})", figures)
    page.table(
        labelled(results.forecast, _FORECAST).dropna(axis=1, how="all"),
        digits=1,
        most_rows=_MOST_STATIONS_DRAWN,
    )


def _add_judging(page: Page, hindcast: Hindcast, scores: pd.DataFrame, units: str) -> None:
    page.heading("Held-out years")
    named = scores.assign(method=scores["method"].map(_METHODS))
    pooled = named[named["scope"] == "all"]
    fitting = (
        "again for each year from the years before" if hindcast.refitted else "once, before them"
    )
    page.paragraph(
        f"Gap filling, trends, transforms and the model were fitted {fitting}. Skill is the share "
        "of the long-term mean's squared error that a method removes: 0 is no gain, and below 0 "
        f"is worse. The 90 % intervals held {100 * pooled['coverage'].iloc[0]:.0f} % of the "
        "outcomes one year ahead."
    )
    page.table(labelled(pooled, _SCORES), "All stations together.", digits=2)
    page.figure(
        hindcast_figure(hindcast, units),
        "One year ahead. A high correlation across stations is no sign of skill: the long-term "
        "means reach it too, as wet places stay wet.",
    )
    first = named[named["lead"] == 1]
    page.table(labelled(first[first["scope"] == "mean"], _SCORES), "The stations' mean.", digits=2)
    own = first[first["method"] == _METHODS["forecast"]]
    shown = {key: label for key, label in _SCORES.items() if key not in ("lead", "method")}
    for scope, caption in (
        ("zone", "Areal mean of the kriged forecast."),
        ("station", "The forecast at each station."),
    ):
        rows = own[own["scope"] == scope]
        if len(rows):
            table = labelled(rows, {scope: scope.capitalize(), **shown})
            page.table(table, caption, digits=2, most_rows=_MOST_STATIONS_DRAWN)


def _add_maps(page: Page, maps: Maps, units: str) -> None:
    page.heading("Maps")
    first = next(iter(maps.fields.values()))
    page.paragraph(
        f"Ordinary kriging on {first.grid}, with a spherical variogram of range "
        f"{first.variogram.range:,.0f} km. A station's long-term mean, estimated from the other "
        f"stations, is typically off by {first.error:,.0f} {units}. Kriging knows nothing of "
        "mountains or coasts, and its deviation leaves out the error of the forecast itself."
    )
    figures = {
        stem.replace("_", " ").capitalize().replace("Long term", "Long-term"): embed(
            map_figure(kriged, maps.sites, zones=maps.zones, limits=maps.limits, units=units)
        )
        for stem, kriged in list(maps.fields.items())[:_MOST_MAPS_DRAWN]
    }
    page.picker("Map", figures)
    means = maps.areal.pivot(index=["zone", "area_km2"], columns="map", values="mean")
    means = means.loc[maps.areal["zone"].unique(), list(maps.fields)[:_MOST_MAPS_DRAWN]]
    page.table(
        means.reset_index().set_axis(["Zone", "Area, km²", *figures], axis=1),
        f"Areal means, {units}. "
        + ("" if maps.zones else "With no --zones, the area is the whole map."),
        digits=1,
    )


def _draw_pairs(axes: Any, rows: pd.DataFrame, title: str, size: float) -> None:
    axes.plot(rows["observed"], rows["simulated"], "o", color=BLUE, ms=size)
    centre = float(np.nan_to_num(rows["observed"].mean()))
    axes.axline((centre, centre), slope=1, color=GREY, lw=0.8)
    axes.set(xlabel="Measured", ylabel="Synthetic")
    axes.set_title(literal(title), fontsize=10)
