"""The snow functions that `snowchain` exports.

`source` is a path, a glob, a list of them, or an xarray object. `options` are the flags that
every raster command shares, with underscores; docs/python.md lists them. `workers` and
`scheduler` apply to work done during the call; lazy results run wherever Dask runs them.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from snowchain.archive import ReadOptions
from snowchain.calendars import Years
from snowchain.parallel import computing
from snowchain.snow import chain_maps, jobs, lazy
from snowchain.snow.compositing import write_composites
from snowchain.snow.forecasting import forecast_dataset, write_forecast_alone
from snowchain.snow.model import Model

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from snowchain.snow.hindcasting import Hindcast

Folder = str | Path | None


def open_archive(
    source: Any, *, workers: int | None = None, scheduler: str | None = None, **options: Any
) -> "xr.DataArray":
    """A lazy (time, y, x) stack of states: 0 no snow, 1 snow, 255 unknown.

    Tiles and satellites of one date are merged. Only the files' headers are read.
    """
    with computing(workers, scheduler):
        return lazy.scene_stack(jobs.open_input(source, options), source)


def composite(
    source: Any,
    *,
    detail: bool = False,
    out: Folder = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> "xr.DataArray | xr.Dataset":
    """Lazy monthly maxima, with a `month` coordinate such as "2020-03" along time.

    A month is snow if any scene shows snow, no snow if none does and one is clear, and otherwise
    unknown. With `detail`, a Dataset that adds snow_days, clear_days and last_state.
    """
    with computing(workers, scheduler):
        archive = jobs.open_input(source, options)
        if out is not None:
            archive = write_composites(archive, out, detail).reopen(archive)
    return lazy.monthly_stack(archive, detail)


def fit(
    source: Any,
    *,
    train: Years | None = None,
    method: str = "classic",
    dem: Any = None,
    out: Folder = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> Model:
    """A chain for each cell and calendar month, from the target months in `train` (default all).

    Without `out`, cells are counted only when asked for; "enhanced" fits its pooled part at once.
    """
    with computing(workers, scheduler):
        return jobs.fit(jobs.open_input(source, options, (dem,)), train, method, dem, out)


def maps(
    model: Model | str | Path,
    *,
    out: Folder = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> "xr.Dataset":
    """Lazy (month, y, x) maps: p01, p11, stationary, frequency, snow_spell and no_snow_spell."""
    with computing(workers, scheduler):
        model = jobs.as_model(model)
        if out is not None:
            chain_maps.write_maps(model, out)
        return chain_maps.maps_dataset(model)


def forecast(
    model: Model | str | Path,
    source: Any,
    *,
    month: str | None = None,
    lead: int = 1,
    out: Folder = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> "xr.Dataset":
    """Lazy maps of `month`, made from the month `lead` before it; by default the latest possible.

    `probability` is from 0 to 1, and `uncertainty` is its standard deviation. `basis` is 1 for
    the chain, and 2 or 3 for climatology where the state was never seen or is unknown. `years` is
    how many years the value rests on. An enhanced model reads its neighbourhood terms at once.
    """
    with computing(workers, scheduler):
        plan = jobs.forecast(jobs.as_model(model), source, month, lead, options)
        if out is not None:
            write_forecast_alone(plan, out)
    return forecast_dataset(plan)


def score(
    forecast: Any,
    observed: Any,
    *,
    out: Folder = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """Scores and areas of one probability map: a row for the whole area and one for each zone.

    `observed` is one map, or an archive that holds the forecast's month.
    """
    from snowchain.snow.scoring import score_map

    with computing(workers, scheduler):
        return score_map(forecast, observed, ReadOptions.of(options), out)


def hindcast(
    source: Any,
    *,
    train: Years | None = None,
    test: Years | None = None,
    scheme: str = "fixed",
    months: str | None = None,
    method: str = "enhanced",
    lead: int = 1,
    dem: Any = None,
    seed: int = 0,
    out: Folder = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> "Hindcast":
    """Forecast past months, and score both chains beside climatology and persistence.

    By default the last third of the years is tested. `scheme` is "fixed", "expanding" or
    "leave-one-out". Leads up to `lead` are scored. method="classic" leaves out the enhanced chain.
    """
    with computing(workers, scheduler):
        return jobs.hindcast(
            jobs.open_input(source, options, (dem,)), train=train, test=test, scheme=scheme,
            months=months, method=method, lead=lead, dem=dem, seed=seed, out=out,
        )  # fmt: skip
