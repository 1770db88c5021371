"""Each command's job, from its input to its files. The command line and the API both call these."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from snowchain.archive import Archive, Layer, ReadOptions, first_layer, open_scenes
from snowchain.archive.scenes import is_composite
from snowchain.calendars import Years, format_years, parse_months
from snowchain.errors import SettingsError, warn
from snowchain.output import OutputFolder
from snowchain.snow import lazy, tiling
from snowchain.snow.alignment import on_grid
from snowchain.snow.compositing import staged
from snowchain.snow.folds import Fold, make_folds
from snowchain.snow.forecasting import Forecast, check_lead, choose_month, plan_forecast
from snowchain.snow.model import FIT_CELLS, Model, Provenance, check_method, fit_model
from snowchain.snow.monthly import finished
from snowchain.snow.provenance import inputs_of, settings_of, snow_rules
from snowchain.snow.sampling import Sample, lattice_of, sample_record
from snowchain.snow.store import load_model
from snowchain.snow.training import Training, months_in
from snowchain.zones import read_zones

if TYPE_CHECKING:
    from snowchain.snow.hindcasting import Hindcast


def open_input(source: Any, options: dict[str, Any], leave_out: tuple[Any, ...] = ()) -> Archive:
    """An untouched stack of ours is read from its files, which keeps their days and zones."""
    reading, origin = ReadOptions.of(options), lazy.origin_of(source)
    given = {name: options[name] for name in reading.given()}
    if origin is not None and not given:
        return origin.archive
    if origin is not None and origin.source is not None:
        return open_scenes(origin.source, replace(origin.archive.options, **given))
    return open_scenes(source, reading, leave_out)


def open_dem(dem: Any) -> Layer | None:
    return None if dem is None else first_layer(dem)


def as_model(model: Model | str | Path) -> Model:
    return model if isinstance(model, Model) else load_model(model)


def fit(
    archive: Archive, train: Years | None, method: str, dem: Any, out: str | Path | None
) -> Model:
    check_method(method)
    if dem is not None and method == "classic":
        warn("The classic method does not use --dem. Pass --method enhanced to use it.")
    elevation, archive = open_dem(dem), finished(archive)
    training = Training.of(months_in(archive, train, "--train"))
    archive = archive.only(training.needed)
    provenance = Provenance.of(archive)
    if out is None:
        return fit_model(archive, training, method, elevation, provenance)
    windows = tiling.windows_for(archive, FIT_CELLS)
    with staged(archive, windows, passes=1 + (method == "enhanced")) as monthly:
        return fit_model(monthly, training, method, elevation, provenance).save(out)


def forecast(
    model: Model, source: Any, month: str | None, lead: int, options: dict[str, Any]
) -> Forecast:
    reading = ReadOptions.of(options)
    zones = None if reading.zones is None else read_zones(reading.zones, reading.zone_field)
    changes_reading = reading.given().keys() - {"zones", "zone_field", "calendar"}
    if reading.calendar not in (None, model.calendar):
        raise SettingsError(
            f"The model has {model.calendar} months, not {reading.calendar}. Leave out "
            f"--calendar, or fit a model with --calendar {reading.calendar}."
        )
    reading = replace(reading, zones=None, zone_field=None, calendar=model.calendar)
    if model.provenance.resampled and reading.like is None and reading.resolution is None:
        reading = replace(reading, like=model.grid)
    origin = lazy.origin_of(source)
    own = None if origin is None or changes_reading else origin.archive
    if own is not None and own.calendar == model.calendar and not (zones and own.zones):
        archive, zones = own, zones or own.zones
    else:
        archive = open_scenes(source, reading, inherited=model.provenance.rules)
    archive = finished(on_grid(archive, model.grid, zones, model.provenance.clipped, "the model"))
    if origin is not None or any(is_composite(scene.layer) for scene in archive.scenes[-1:]):
        _compare_rules(model.provenance.rules, snow_rules(archive))
    return plan_forecast(model, archive, choose_month(archive, month, lead, model.months), lead)


def _compare_rules(fitted: dict[str, Any], read: dict[str, Any]) -> None:
    """Composites and stacks were classified earlier, so they cannot take the model's rules."""
    for name in ("threshold", "merge", "min_snow_days", "min_clear_days"):
        if fitted.get(name) != read.get(name):
            warn(
                f"The model was fitted with --{name.replace('_', '-')} "
                f"{fitted.get(name, 'at its default')}, but these maps have it at "
                f"{read.get(name, 'its default')}, so they differ on what counts as snow."
            )


def folds_for(
    archive: Archive, train: Years | None, test: Years | None, scheme: str, months: str | None
) -> list[Fold]:
    listed = ",".join(map(str, months)) if isinstance(months, list | tuple | range) else months
    numbers = range(1, 13) if months is None else parse_months(str(listed))
    return make_folds(archive, train, test, scheme, numbers)


def sample_for(archive: Archive, method: str, dem: Layer | None) -> Sample | None:
    """What a hindcast needs from the lattice: months for the enhanced method, and elevations."""
    if method == "classic" and dem is None:
        return None
    record = archive.only(()) if method == "classic" else archive
    return sample_record(record, lattice_of(archive), archive.has_detail, dem)


def hindcast(
    archive: Archive,
    *,
    train: Years | None,
    test: Years | None,
    scheme: str,
    months: str | None,
    method: str,
    lead: int,
    dem: Any,
    seed: int,
    out: str | Path | None,
) -> "Hindcast":
    from snowchain.snow.hindcasting import plan_trial, run_trial, write_tables

    check_method(method)
    check_lead(lead)
    elevation, archive = open_dem(dem), finished(archive)
    folds = folds_for(archive, train, test, scheme, months)
    outline = plan_trial(archive, folds, lead, None, None)
    archive = outline.archive
    with ExitStack() as stack:
        folder = None
        if out is not None:
            settings = settings_of(archive, **describe_folds(folds), scheme=scheme, lead=lead)
            settings |= {"seed": seed, "dem": elevation and elevation.path}
            folder = stack.enter_context(
                OutputFolder(out, "hindcast", settings, inputs_of(archive))
            )
        monthly = stack.enter_context(staged(archive, outline.windows, passes=2))
        trial = plan_trial(monthly, folds, lead, sample_for(monthly, method, elevation), elevation)
        result = run_trial(trial, seed, folder)
        if folder is not None:
            write_tables(result, folder)
            folder.retire("skill_*.tif", "scores_by_elevation.csv")
    return result


def describe_folds(folds: list[Fold]) -> dict[str, str]:
    tested = range(folds[0].targets[0].year, folds[-1].targets[-1].year + 1)
    return {"train": format_years(folds[0].training.years), "test": format_years(tested)}
