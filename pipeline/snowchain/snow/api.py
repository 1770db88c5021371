"""The snow functions that `snowchain` exports. Each settles its options, and calls one step."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeAlias, Unpack

from snowchain.archive import Archive, ReadOptions
from snowchain.errors import SettingsError, warn
from snowchain.options import Settings, with_keywords
from snowchain.options.computing import settled
from snowchain.options.snow import (
    ArchiveOptions,
    CompositeOptions,
    ComputingOptions,
    FitOptions,
    ForecastOptions,
    HindcastOptions,
    HistoryOptions,
    check_lead,
    is_as_of,
)
from snowchain.snow.composite import (
    finished,
    monthly_stack,
    open_dem,
    open_input,
    scene_stack,
    write_composites,
)
from snowchain.snow.model import (
    Model,
    Training,
    as_model,
    fit_model,
    maps_dataset,
    months_in,
    write_maps,
)

# pandas and xarray load slowly, and `snowchain fit` needs neither.
if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from snowchain.snow.evaluate import Hindcast

Source: TypeAlias = "str | Path | Sequence[str | Path] | xr.DataArray | xr.Dataset"
Folder = str | Path | None


@with_keywords
def open_archive(
    source: Source, *, masked: bool = False, **options: Unpack[ArchiveOptions]
) -> "xr.DataArray":
    """Open scenes as a lazy stack of states. Tiles and satellites of one date are merged.

    The stack carries its zones, calendar, rules and days, also when it is sliced or saved.

    Args:
        source: A file, a folder, a glob, a list of them, or an xarray object.
        masked: Give float32 with NaN for unknown, so that means and plots are right.
        **options

    Returns:
        A (time, y, x) uint8 DataArray: 0 no snow, 1 snow, 255 unknown.

    >>> import snowchain
    >>> stack = snowchain.open_archive(snowchain.example_maps(), masked=True)
    >>> float(stack.mean("time").max()) <= 1
    True
    """
    with settled(ArchiveOptions, options):
        return scene_stack(open_input(source, options, only_looking=True), masked)


@with_keywords
def composite(
    source: Source, *, masked: bool = False, out: Folder = None, **options: Unpack[CompositeOptions]
) -> "xr.DataArray | xr.Dataset":
    """A map for each month: snow if any clear scene shows snow, or as `statistic` says.

    Args:
        source: A file, a folder, a glob, a list of them, or an xarray object.
        masked: Give float32 with NaN for unknown, so that means and plots are right.
        out: A folder for the files that `snowchain composite` writes.
        **options

    Returns:
        Lazy maps, with a `month` coordinate such as "2020-03" along time. With `detail`, a
        Dataset of snow, snow_days, clear_days and last_state.

    >>> import snowchain
    >>> snowchain.composite(snowchain.example_maps()).month.values[:2].tolist()
    ['2001-01', '2001-02']
    """
    with settled(CompositeOptions, options) as settings:
        archive = open_input(source, options)
        if out is not None:
            archive = write_composites(archive, out, settings.detail).reopen(archive)
    return monthly_stack(archive, settings.detail, masked)


@with_keywords
def fit(source: Source, *, out: Folder = None, **options: Unpack[FitOptions]) -> Model:
    """Fit a chain to each cell and calendar month, on all years unless `train` is given.

    Args:
        source: A file, a folder, a glob, a list of them, or an xarray object.
        out: A folder to save the model in.
        **options

    Returns:
        The model. Without `out`, cells are counted only when they are asked for, but the enhanced
        method fits its pooled part at once.

    >>> import snowchain
    >>> snowchain.fit(snowchain.example_maps(), train="2001-2008")
    <snowchain.Model classic, gregorian years 2001-2008, 12 months, 6 × 8>
    """
    with settled(FitOptions, options) as settings:
        archive = open_input(source, options)
        if settings.dem is not None and settings.method == "classic":
            warn("The classic method does not use --dem. Pass --method enhanced to use it.")
        archive.check_plausible()
        dem, archive = open_dem(settings.dem), finished(archive)
        training = Training.of(months_in(archive, settings.train, "--train"))
        if out is not None:  # otherwise no cell is read yet
            _warn_of_steps(archive.only(training.needed))
        return fit_model(archive, training, settings.method, dem, out=out)


@with_keywords
def maps(
    model: Model | str | Path, *, out: Folder = None, **options: Unpack[ComputingOptions]
) -> "xr.Dataset":
    """What a model says about each cell, month by month.

    Args:
        model: A model, or its folder.
        out: A folder for the files that `snowchain maps` writes.
        **options

    Returns:
        Lazy (month, y, x) maps: p01, p11, stationary, frequency, snow_spell and no_snow_spell.

    >>> import snowchain
    >>> snowchain.maps(snowchain.fit(snowchain.example_maps())).p01.shape
    (12, 6, 8)
    """
    with settled(ComputingOptions, options):
        model = as_model(model)
        if out is not None:
            write_maps(model, out)
        return maps_dataset(model)


@with_keywords
def forecast(
    model: Model | str | Path,
    source: Source,
    *,
    masked: bool = False,
    out: Folder = None,
    **options: Unpack[ForecastOptions],
) -> "xr.Dataset":
    """Forecast a month's snow from the map of `lead` months before it.

    Args:
        model: A model, or its folder.
        source: Maps that hold the month to start from. They are read by the model's rules.
        masked: Give `basis` and `years` as float32 with NaN for no data.
        out: A folder for the files that `snowchain forecast` writes.
        **options

    Returns:
        Lazy maps. `probability` is from 0 to 1, and `uncertainty` is its standard deviation.
        `basis` is 1 for the chain, and 2 or 3 for climatology, where the state was never seen or
        is unknown. `years` is how many years the value rests on. `anomaly` is the probability
        less climatology. An enhanced model reads its neighbourhood terms at once.

        With `as_of`, the source must hold the scenes of the training years too. The maps then
        have a `month` dimension, for that date's month and the next, unless `month` picks one.
        `basis` is 4 where the month is already decided.

    >>> import snowchain
    >>> scenes = snowchain.example_maps()
    >>> snowchain.forecast(snowchain.fit(scenes), scenes).attrs["snowchain_month"]
    '2010-01'
    """
    from snowchain.snow.forecast import forecast_dataset, forecast_from, write_forecast

    with settled(ForecastOptions, options) as settings:
        reading = ReadOptions.among(options)
        if is_as_of(settings):
            return _forecast_as_of(as_model(model), source, reading, settings, masked, out)
        made = forecast_from(as_model(model), source, reading, settings.month, settings.lead)
        if out is not None:
            write_forecast(made, out)
    return forecast_dataset(made, masked)


def _forecast_as_of(
    model: Model, source: Source, reading: ReadOptions, given: Settings, masked: bool, out: Folder
) -> "xr.Dataset":
    from snowchain.snow.as_of import forecasts_from, stacked, write_forecasts
    from snowchain.snow.forecast import forecast_dataset

    with forecasts_from(model, source, reading, given.as_of, given.month, lazy=True) as made:
        if out is not None:
            write_forecasts(made, out)
    if given.month is None:
        return stacked(made.forecasts, masked)
    return forecast_dataset(made.forecasts[0], masked)


@with_keywords
def score(
    forecast: Source, observed: Source, *, out: Folder = None, **options: Unpack[ArchiveOptions]
) -> "pd.DataFrame":
    """Score one probability map against what was observed.

    Args:
        forecast: A probability map, as a file or as `forecast` returns it.
        observed: That month's map, or an archive that holds the month.
        out: A folder for the outcome and difference maps.
        **options

    Returns:
        Scores and areas: a row for the whole area, and one for each zone.

    >>> import snowchain
    >>> scenes = snowchain.example_maps()
    >>> model = snowchain.fit(scenes, train="2001-2008")
    >>> april = snowchain.forecast(model, scenes, month="2009-04")
    >>> snowchain.score(april, scenes).zone.tolist()
    ['all']
    """
    from snowchain.snow.evaluate import score_map

    with settled(ArchiveOptions, options):
        return score_map(forecast, observed, ReadOptions.among(options), out)


@with_keywords
def hindcast(
    source: Source, *, out: Folder = None, **options: Unpack[HindcastOptions]
) -> "Hindcast":
    """Forecast past months, and score both chains beside climatology and persistence.

    Args:
        source: A file, a folder, a glob, a list of them, or an xarray object.
        out: A folder for the files that `snowchain hindcast` writes.
        **options

    Returns:
        The tables of scores and areas, for each lead up to `lead`, and the maps of skill.
        With `as_of_day` they hold that one lead. At lead 0 they also score `rest_of_month`, the
        harder reference, and `brier_skill_rest` is the skill over it.

    >>> import snowchain
    >>> result = snowchain.hindcast(snowchain.example_maps(), method="classic")
    >>> result.scores.method.unique().tolist()
    ['classic', 'climatology', 'persistence']
    """
    from snowchain.snow.evaluate import make_folds, run_hindcast

    with settled(HindcastOptions, options) as given:
        if given.maps and out is None:
            raise SettingsError("The maps of the test months are files. Give `out` a folder.")
        check_lead(given)
        archive = open_input(source, options)
        archive.check_plausible()
        dem, archive = open_dem(given.dem), finished(archive)
        folds = make_folds(archive, given.train, given.test, given.scheme, given.months)
        _warn_of_steps(archive)
        if given.as_of_day is not None:
            from snowchain.snow.as_of import CutRecord, hindcast_as_of

            return hindcast_as_of(
                CutRecord.of(archive, given.as_of_day), folds, scheme=given.scheme,
                method=given.method, lead=given.lead, dem=dem, seed=given.seed, out=out,
                maps=given.maps,
            )  # fmt: skip
        return run_hindcast(
            archive, folds, scheme=given.scheme, method=given.method, lead=given.lead, dem=dem,
            seed=given.seed, out=out, maps=given.maps,
        )  # fmt: skip


@with_keywords
def history(
    source: Source,
    *,
    table: Literal["areas", "by_elevation", "trends"] = "areas",
    out: Folder = None,
    **options: Unpack[HistoryOptions],
) -> "pd.DataFrame":
    """Each zone's snow area in every month of the archive, with the share that was seen.

    Args:
        source: A file, a folder, a glob, a list of them, or an xarray object.
        table: The table to return: "areas", "by_elevation" (which needs `dem`) or "trends".
        out: A folder for all the tables, as `snowchain history` writes them.
        **options

    Returns:
        The rows of history.csv, history_by_elevation.csv or history_trends.csv.

    >>> import snowchain
    >>> snowchain.history(snowchain.example_maps()).columns[:5].tolist()
    ['zone', 'month', 'snow_km2', 'known_km2', 'area_km2']
    """
    from snowchain.snow.history import make_history

    with settled(HistoryOptions, options) as given:
        if table not in ("areas", "trends") and (table != "by_elevation" or given.dem is None):
            raise SettingsError(
                f"There is no table {table!r}. Choose areas, trends or, with dem, by_elevation."
            )
        return getattr(make_history(open_input(source, options), open_dem(given.dem), out), table)


def _warn_of_steps(archive: Archive) -> None:
    if len({scene.name.product for scene in archive.scenes}) > 1:
        from snowchain.snow.sensors import warn_of_steps

        warn_of_steps(archive)
