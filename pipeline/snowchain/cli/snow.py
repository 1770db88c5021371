"""The raster commands, one for each step."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from snowchain import parallel
from snowchain.cli.console import RESULTS, Json, Out, Seed, show
from snowchain.cli.snow_options import (
    Dem,
    Inputs,
    Lead,
    ModelFolder,
    Months,
    Options,
    Scheme,
    TargetMonth,
    Test,
    Train,
    with_computing,
    with_reading,
)
from snowchain.text import name_some

_HEADLINE = ["hits", "misses", "false_alarms", "correct_negatives", "pod", "far", "csi", "brier"]


@with_computing
@with_reading
def inspect(inputs: Inputs, as_json: Json = False, *, options: Options, computing: Options) -> None:
    """Show what an archive holds, and how each code will be read.

    Example: snowchain inspect ~/Downloads/snow
    """
    from snowchain.archive import ReadOptions, open_scenes
    from snowchain.archive.inspection import describe_archive

    with parallel.computing(**computing):
        found = describe_archive(open_scenes(inputs, ReadOptions.of(options)))
    show(_description(found), found, as_json)


def _description(found: dict[str, Any]) -> Iterator[str]:
    months = found["months"]
    yield f"Grid     {found['grid']}"
    if found["zones"]:
        yield f"Zones    {name_some(found['zones'], 12)}"
    yield f"Scenes   {found['scenes']:,} in {found['files']:,} files"
    yield f"Dates    {found['first_date']} to {found['last_date']}"
    yield f"Months   {len(months)} {found['calendar']}, {months[0]} to {months[-1]}"
    yield f"Gaps     {name_some(found['gaps'], 24) or 'none'}"
    if found["unfinished"]:
        yield f"         {found['unfinished']} is unfinished"
    for product in found["products"]:
        layers = " with ".join(filter(None, [product["layer"], *product["with"][:1]]))
        yield f"Product  {', '.join(product['named'])} ({product['title']}) {layers}".rstrip()
        yield f"         Codes in {product['scenes_sampled']} of {product['scenes']:,} scenes:"
        for code in product["codes"]:
            low, high = code["from"], code["to"]
            span = f"{low:g} to {high:g}" if high > low else f"{low:g}"
            meaning = f" ({code['meaning']})" if code["meaning"] not in ("", "unknown") else ""
            yield f"{span:>22}  {code['read_as'] + meaning:<28}{code['cells']:>14,} cells"


@with_computing
@with_reading
def composite(
    inputs: Inputs,
    detail: Annotated[
        bool, typer.Option("--detail", help="Also write snow days, clear days and the last state.")
    ] = False,
    out: Out = Path("composites"),
    as_json: Json = False,
    *,
    options: Options,
    computing: Options,
) -> None:
    """Turn scenes into monthly maximum-snow maps. A rerun redoes only what changed.

    Example: snowchain composite ~/Downloads/snow --zones basin.shp --detail --out composites
    """
    from snowchain.archive import ReadOptions, open_scenes
    from snowchain.errors import warn
    from snowchain.snow.compositing import write_composites

    with parallel.computing(**computing):
        archive = open_scenes(inputs, ReadOptions.of(options))
        made = write_composites(archive, out, detail)
    if archive.unfinished is not None:
        warn(f"{archive.unfinished} is unfinished. It is marked so, and fit and forecast skip it.")
    months = archive.months
    line = f"{len(months)} monthly maps, {months[0]} to {months[-1]}, are in {out}"
    kept = len(months) - len(made.redone)
    results = {"out": out, "months": months, "written": made.redone}
    show([line + (f" ({kept} were up to date)." if kept else ".")], results, as_json)


@with_computing
@with_reading
def fit(
    inputs: Inputs,
    train: Train = None,
    method: Annotated[
        str, typer.Option(metavar="classic|enhanced", help="Chain to fit.")
    ] = "classic",
    dem: Dem = None,
    out: Out = Path("model"),
    as_json: Json = False,
    *,
    options: Options,
    computing: Options,
) -> None:
    """Fit a chain to every cell, on all years unless --train is given.

    Example: snowchain fit composites --train 2001-2020 --out model
    """
    from snowchain.calendars import format_years
    from snowchain.snow import api

    model = api.fit(inputs, train=train, method=method, dem=dem, out=out, **options, **computing)
    years = format_years(model.train)
    line = f"The {method} model of {len(model.months)} calendar months, {years}, is in {out}."
    show([line], {"out": out, "method": method, "train": years, "months": model.months}, as_json)


@with_computing
def maps(
    model: ModelFolder, out: Out = Path("maps"), as_json: Json = False, *, computing: Options
) -> None:
    """Map a model's transition and stationary probabilities, snow frequency and spells.

    Example: snowchain maps model --out maps
    """
    from snowchain.snow.chain_maps import write_maps
    from snowchain.snow.store import load_model

    with parallel.computing(**computing):
        files = write_maps(load_model(model), out)
    show([f"{len(files)} maps are in {out}."], {"out": out, "files": files}, as_json)


@with_computing
@with_reading
def forecast(
    model: ModelFolder,
    inputs: Inputs,
    month: TargetMonth = None,
    lead: Lead = None,
    out: Out = RESULTS,
    as_json: Json = False,
    *,
    options: Options,
    computing: Options,
) -> None:
    """Forecast a month's probability of snow from the latest maps.

    Example: snowchain forecast model composites --out results
    """
    from snowchain.snow import jobs
    from snowchain.snow.forecasting import write_forecast_alone
    from snowchain.snow.summary import area_sentences

    with parallel.computing(**computing):
        plan = jobs.forecast(
            jobs.as_model(model), inputs, month, 1 if lead is None else lead, options
        )
        areas = write_forecast_alone(plan, out)
    path = out / f"probability_{plan.month}.tif"
    lines = [f"{plan.month.title}, forecast from {plan.origin.title}:", *area_sentences(areas)]
    results = {"out": out, "month": plan.month, "origin": plan.origin, "probability": path}
    show([*lines, f"Open {path}"], results | {"areas": areas}, as_json)


@with_computing
@with_reading
def score(
    forecast: Annotated[Path, typer.Argument(help="A probability map.")],
    observed: Annotated[Path, typer.Argument(help="That month's map, or an archive with it.")],
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="FOLDER", help="Write outcome and difference maps."),
    ] = None,
    as_json: Json = False,
    *,
    options: Options,
    computing: Options,
) -> None:
    """Score one forecast against what was observed.

    Example: snowchain score results/probability_2024-03.tif composites/snow_2024-03.tif
    """
    from snowchain.snow import api

    scores = api.score(forecast, observed, out=out, **options, **computing)
    areas = ["zone", "correlation", "observed_km2", "expected_km2", "best_cut"]
    whole, *zones = scores.to_dict("records")
    lines = [_as_text(scores[["zone", *_HEADLINE]]), "", _as_text(scores[areas])]
    show(lines, {**whole, "zones": zones}, as_json)


@with_computing
@with_reading
def hindcast(
    inputs: Inputs,
    train: Train = None,
    test: Test = None,
    scheme: Scheme = None,
    months: Months = None,
    lead: Lead = None,
    method: Annotated[
        str | None, typer.Option(metavar="classic", help="Leave out the enhanced chain.")
    ] = None,
    dem: Dem = None,
    seed: Seed = 0,
    out: Out = RESULTS,
    as_json: Json = False,
    *,
    options: Options,
    computing: Options,
) -> None:
    """Forecast past years, and score both chains beside climatology and persistence.

    Example: snowchain hindcast composites --train 2001-2015 --test 2016-2023
    """
    from snowchain.snow import api
    from snowchain.snow.summary import pooled_rows

    chosen = {"scheme": scheme, "lead": lead, "method": method}
    given: Options = {name: value for name, value in chosen.items() if value is not None}
    result = api.hindcast(
        inputs, train=train, test=test, months=months, dem=dem, seed=seed, out=out,
        **given, **options, **computing,
    )  # fmt: skip
    pooled = pooled_rows(result.scores)
    table = _as_text(pooled[["method", *_HEADLINE, "brier_skill"]])
    show([table, f"Open {out / 'scores.csv'}"], {"out": out, "scores": pooled}, as_json)


def _as_text(table: Any) -> str:
    return str(table.to_string(index=False, float_format="{:.4f}".format, na_rep="-"))
