"""The raster commands, one for each step."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from snowchain.cli.console import RESULTS, Json, Out, show
from snowchain.cli.flags import Given, with_flags
from snowchain.options import Settings
from snowchain.options.computing import settled
from snowchain.options.snow import (
    ArchiveOptions,
    CompositeOptions,
    ComputingOptions,
    FitOptions,
    ForecastOptions,
    HindcastOptions,
    is_as_of,
)
from snowchain.text import name_some

Inputs = Annotated[
    list[Path],
    typer.Argument(metavar="INPUT...", help="Snow maps: files, folders or globs.", readable=False),
]
ModelFolder = Annotated[Path, typer.Argument(metavar="MODEL", help="The folder that fit wrote.")]
_HEADLINE = ["hits", "misses", "false_alarms", "correct_negatives", "pod", "far", "csi", "brier"]


@with_flags(ArchiveOptions)
def inspect(inputs: Inputs, as_json: Json = False, *, options: Given) -> None:
    """Show what an archive holds, and how each code will be read.

    Example: snowchain inspect ~/Downloads/snow
    """
    from snowchain.archive.inspection import describe_archive
    from snowchain.snow.composite import open_input

    with settled(ArchiveOptions, options):
        found = describe_archive(open_input(inputs, options, only_looking=True))
    show(_description(found), found, as_json)


def _description(found: dict[str, Any]) -> Iterator[str]:
    months = found["months"]
    yield f"Grid     {found['grid']}"
    if found["zones"]:
        yield f"Zones    {name_some(found['zones'], 12)}"
    yield f"Scenes   {found['scenes']:,} in {found['files']:,} files"
    if unused := found["unused_files"]:
        names = name_some((Path(each).name for each in unused), 12)
        yield f"Unused   {len(unused):,}: {names}{' (--json lists all)' * (len(unused) > 12)}"
    yield f"Dates    {found['first_date']} to {found['last_date']}"
    yield f"Months   {len(months)} {found['calendar']}, {months[0]} to {months[-1]}"
    yield f"Gaps     {name_some(found['gaps'], 24) or 'none'}"
    if found["unfinished"]:
        yield f"         {found['unfinished']} is unfinished"
    for product in found["products"]:
        layers = " with ".join(filter(None, [product["layer"], *product["with"][:1]]))
        yield f"Product  {', '.join(product['named'])} ({product['title']}) {layers}".rstrip()
        sampled = f"{product['scenes_sampled']} of {product['scenes']:,} scenes"
        yield f"         Codes in {sampled}{', in and around the zones' * bool(found['zones'])}:"
        for code in product["codes"]:
            low, high = code["from"], code["to"]
            span = f"{low:g} to {high:g}" if high > low else f"{low:g}"
            meaning = f" ({code['meaning']})" if code["meaning"] not in ("", "unknown") else ""
            yield f"{span:>22}  {code['read_as'] + meaning:<28}{code['cells']:>14,} cells"


@with_flags(CompositeOptions)
def composite(
    inputs: Inputs, out: Out = Path("composites"), as_json: Json = False, *, options: Given
) -> None:
    """Turn scenes into monthly snow maps. A rerun redoes only what changed.

    Example: snowchain composite ~/Downloads/snow --zones basin.shp --detail --out composites
    """
    from snowchain.archive.catalogue import cataloguing
    from snowchain.errors import warn
    from snowchain.snow.composite import open_input, write_composites

    with settled(CompositeOptions, options) as settings:
        with cataloguing(out) as catalogue:
            archive = open_input(inputs, options)
        made = write_composites(archive, out, settings.detail)
        catalogue.save()
    if archive.unfinished is not None:
        warn(f"{archive.unfinished} is unfinished. It is marked so, and fit and forecast skip it.")
    months = archive.months
    line = f"{len(months)} monthly maps, {months[0]} to {months[-1]}, are in {out}"
    kept = len(months) - len(made.redone)
    results = {"out": out, "months": months, "written": made.redone}
    show([line + (f" ({kept} were up to date)." if kept else ".")], results, as_json)


@with_flags(FitOptions)
def fit(inputs: Inputs, out: Out = Path("model"), as_json: Json = False, *, options: Given) -> None:
    """Fit a chain to every cell, on all years unless --train is given.

    Example: snowchain fit composites --train 2001-2020 --out model
    """
    from snowchain.calendars import format_years
    from snowchain.snow import api

    model = api.fit(inputs, out=out, **options)
    method, years = model.method, format_years(model.train)
    line = f"The {method} model of {len(model.months)} calendar months, {years}, is in {out}."
    show([line], {"out": out, "method": method, "train": years, "months": model.months}, as_json)


@with_flags(ComputingOptions)
def maps(
    model: ModelFolder, out: Out = Path("maps"), as_json: Json = False, *, options: Given
) -> None:
    """Map a model's transition and stationary probabilities, snow frequency and spells.

    Example: snowchain maps model --out maps
    """
    from snowchain.snow.model import load_model, write_maps

    with settled(ComputingOptions, options):
        files = write_maps(load_model(model), out)
    show([f"{len(files)} maps are in {out}."], {"out": out, "files": files}, as_json)


@with_flags(ForecastOptions)
def forecast(
    model: ModelFolder, inputs: Inputs, out: Out = RESULTS, as_json: Json = False, *, options: Given
) -> None:
    """Forecast a month's probability of snow from the latest maps.

    Example: snowchain forecast model composites --out results
    """
    from snowchain.archive import ReadOptions
    from snowchain.snow.forecast import Outlook, forecast_from, write_forecast
    from snowchain.snow.model import load_model

    with settled(ForecastOptions, options) as settings:
        reading = ReadOptions.among(options)
        if is_as_of(settings):
            return _forecast_as_of(model, inputs, settings, reading, out, as_json)
        made = forecast_from(load_model(model), inputs, reading, settings.month, settings.lead)
        areas = write_forecast(made, out)
    path = out / f"probability_{made.month}.tif"
    lines = Outlook.of(made, areas).lines()
    results = {"out": out, "month": made.month, "origin": made.origin, "probability": path}
    show([*lines, f"Open {path}"], results | {"areas": areas}, as_json)


def _forecast_as_of(
    model: Path, inputs: list[Path], given: Settings, reading: Any, out: Path, as_json: bool
) -> None:
    from snowchain.snow.as_of import forecasts_from, outlook_as_of, summary_of, write_forecasts
    from snowchain.snow.model import load_model

    asked = given.as_of, given.month
    with forecasts_from(load_model(model), inputs, reading, *asked, lazy=False) as made:
        pairs = list(zip(made.forecasts, write_forecasts(made, out), strict=True))
    lines = [line for pair in pairs for line in outlook_as_of(*pair).lines()]
    results = [summary_of(*pair, out) for pair in pairs]
    lines.append("Open " + " and ".join(str(each["probability"]) for each in results))
    show(lines, {"out": out, **results[0], "forecasts": results}, as_json)


@with_flags(ArchiveOptions)
def score(
    forecast: Annotated[Path, typer.Argument(metavar="FORECAST", help="A probability map.")],
    observed: Annotated[
        Path, typer.Argument(metavar="OBSERVED", help="That month's map, or an archive with it.")
    ],
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FOLDER", help="Write outcome and difference maps."),
    ] = None,
    as_json: Json = False,
    *,
    options: Given,
) -> None:
    """Score one forecast against what was observed.

    Example: snowchain score results/probability_2024-03.tif composites/snow_2024-03.tif
    """
    from snowchain.snow import api

    scores = api.score(forecast, observed, out=out, **options)
    areas = ["zone", "correlation", "observed_km2", "expected_km2", "best_cut"]
    whole, *zones = scores.to_dict("records")
    lines = [_as_text(scores[["zone", *_HEADLINE]]), "", _as_text(scores[areas])]
    show(lines, {**whole, "zones": zones}, as_json)


@with_flags(HindcastOptions)
def hindcast(inputs: Inputs, out: Out = RESULTS, as_json: Json = False, *, options: Given) -> None:
    """Forecast past years, and score both chains beside climatology and persistence.

    Example: snowchain hindcast composites --train 2001-2015 --test 2016-2023
    """
    from snowchain.snow import api
    from snowchain.snow.evaluate import pooled_rows

    result = api.hindcast(inputs, out=out, **options)
    pooled = pooled_rows(result.scores)
    skills = [name for name in ("brier_skill", "brier_skill_rest") if name in pooled]
    table = _as_text(pooled[["method", *_HEADLINE, *skills]])
    if len(skills) > 1:
        table += (
            "\nbrier_skill includes the snow that was already seen. Judge by brier_skill_rest, the "
            "skill over the climatology of the rest of the month."
        )
    show([table, f"Open {out / 'scores.csv'}"], {"out": out, "scores": pooled}, as_json)


def _as_text(table: Any) -> str:
    return str(table.to_string(index=False, float_format="{:.4f}".format, na_rep="-"))
