"""The report page of the multi-site annual rainfall model."""

import pandas as pd

from snowchain.progress import track
from snowchain.report.annual_figures import (
    forecast_figure,
    hindcast_figure,
    map_figure,
    validation_figure,
)
from snowchain.report.annual_findings import (
    METHOD_TITLES,
    AnnualResults,
    Maps,
    forecast_summary,
    matrix_table,
    simulation_summary,
    verdict,
)
from snowchain.report.page import Page, embed
from snowchain.report.screen import add_findings, labelled, screening_summary
from snowchain.stations.annual import Hindcast

_MOST_STATIONS_DRAWN = 24
_MOST_MAPS_DRAWN = 8
_MOST_SIDE_BY_SIDE = 12
_MAP_TITLES = {
    "long_term_mean": "Long-term mean", "observed_": "Observed, ", "forecast_": "Forecast, ",
    "matalas_": "Published model, ",
}  # fmt: skip
_MATRICES = {
    "A": "A: the weight of each station's last year (column) in this year's value (row).",
    "B": "B: the weights of the random part.",
    "S0": "S0: correlations between the stations in the same year.",
    "S1": "S1: correlations of each station (row) with each station a year before (column).",
}
_SCORES = {
    "lead": "Years ahead", "method": "Method", "years": "Years", "skill": "Skill",
    "skill_low": "90 % from", "skill_high": "to", "correlation": "Correlation",
    "percent_error": "Error, %", "absolute_percent_error": "Absolute error, %",
}  # fmt: skip
_FORECAST = {
    "station": "Station", "year": "Year", "forecast": "Forecast", "lower": "5 %", "upper": "95 %",
    "matalas": "Published model", "long_term_mean": "Long-term mean", "observed": "Observed",
}  # fmt: skip


def annual_page(results: AnnualResults, subtitle: str) -> Page:
    page = Page("Annual rainfall model", subtitle)
    page.verdict(f"{forecast_summary(results)} {verdict(results)}")
    _add_forecast(page, results)
    if results.hindcast is not None and results.scores is not None:
        _add_judging(page, results.hindcast, results.scores, results.units, results.labels)
        _add_errors(page, results.hindcast, results.labels)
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
    _add_matrices(page, results)
    page.heading("Screening of the fitted years")
    page.paragraph(screening_summary(results.screening))
    add_findings(page, results.screening, results.labels)
    return page


def _add_forecast(page: Page, results: AnnualResults) -> None:
    page.heading("Forecast")
    page.paragraph(
        "The published model uses the whole link from one year to the next (the matrix A). The "
        f"forecast uses {100 * results.model.weight:.0f} % of that link: the part that proved "
        "useful in cross-validation within the fitted years. Both extend significant trends. "
        f"Values are in {results.units}."
    )
    names = results.model.record.columns[:_MOST_STATIONS_DRAWN]
    figures = {
        results.labels.get(name, name): embed(forecast_figure(results, name))
        for name in track(names, "Drawing", len(names))
    }
    is_all = len(names) == results.model.record.shape[1]
    page.picker("Station" if is_all else f"Station (the first {len(names)})", figures)
    page.table(
        labelled(results.forecast, _FORECAST, results.labels).dropna(axis=1, how="all"),
        digits=1,
        most_rows=_MOST_STATIONS_DRAWN,
    )


def _add_judging(
    page: Page, hindcast: Hindcast, scores: pd.DataFrame, units: str, labels: dict[str, str]
) -> None:
    page.heading("Held-out years")
    named = scores.assign(method=scores["method"].map(METHOD_TITLES))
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
    own = first[first["method"] == METHOD_TITLES["forecast"]]
    shown = {key: label for key, label in _SCORES.items() if key not in ("lead", "method")}
    for scope, caption in (
        ("zone", "Areal mean of the kriged forecast."),
        ("station", "The forecast at each station."),
    ):
        rows = own[own["scope"] == scope]
        if len(rows):
            table = labelled(rows, {scope: scope.capitalize(), **shown}, labels)
            page.table(table, caption, digits=2, most_rows=_MOST_STATIONS_DRAWN)


def _add_errors(page: Page, hindcast: Hindcast, labels: dict[str, str]) -> None:
    rows = hindcast.errors.query("lead == 1 and method == 'forecast'")
    table = rows.pivot(index="station", columns="year", values="percent_error")
    table = table.loc[rows["station"].unique()].iloc[:, -_MOST_SIDE_BY_SIDE:]
    page.table(
        table.rename(index=labels).rename_axis("Station").reset_index(),
        "Error of the forecast one year ahead, in % of the observed value. Above 0, the forecast "
        "was too high. errors.csv has all years and methods.",
        digits=0,
        most_rows=_MOST_STATIONS_DRAWN,
    )


def _add_matrices(page: Page, results: AnnualResults) -> None:
    stations = results.model.record.columns.map(lambda name: results.labels.get(name, name))
    page.heading("Matrices of the published model")
    page.paragraph(
        "Z(t) = A Z(t − 1) + B V(t). Z holds each station's standard normal score, after any trend "
        "is removed, and V is random noise. The matrices are in matrices.csv."
    )
    if len(stations) <= _MOST_SIDE_BY_SIDE:
        table = matrix_table(results.model.process, stations)
        for name, caption in _MATRICES.items():
            rows = table[table.iloc[:, 0] == name].iloc[:, 1:]
            page.table(rows.set_axis(["Station", *stations], axis=1), caption, digits=2)


def _map_title(stem: str) -> str:
    kind = stem.rstrip("0123456789")
    return _MAP_TITLES[kind] + stem.removeprefix(kind)


def _add_maps(page: Page, maps: Maps, units: str) -> None:
    page.heading("Maps")
    first = next(iter(maps.fields.values()))
    page.paragraph(
        f"Ordinary kriging on {first.grid}, with a spherical variogram of range "
        f"{first.variogram.range:,.0f} km. A station's long-term mean, estimated from the other "
        f"stations, is typically off by {first.error:,.0f} {units}. Kriging knows nothing of "
        "mountains or coasts, and its standard deviation leaves out the error of the "
        "forecast itself. A circle has the colour of the station's own value."
    )
    # By year, so that the nearest years are drawn whatever the lead.
    drawn = sorted(maps.fields, key=lambda stem: int("0" + "".join(filter(str.isdigit, stem))))
    drawn = drawn[:_MOST_MAPS_DRAWN]
    figures = {
        _map_title(stem): embed(
            map_figure(
                maps.fields[stem],
                maps.sites,
                zones=maps.zones,
                limits=maps.limits,
                units=units,
                at_stations=maps.at_stations[stem],
            )
        )
        for stem in drawn
    }
    page.picker("Map", figures)
    means = maps.areal.pivot(index=["zone", "area_km2"], columns="map", values="mean")
    means = means.loc[maps.areal["zone"].unique(), drawn]
    page.table(
        means.reset_index().set_axis(["Zone", "Area, km²", *figures], axis=1),
        f"Areal means, {units}. "
        + ("" if maps.zones else "With no --zones, the area is the whole map."),
        digits=1,
    )
