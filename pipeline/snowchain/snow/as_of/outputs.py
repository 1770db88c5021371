"""The forecasts of one day together: as files, or as one lazy Dataset."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from snowchain.output import OutputFolder
from snowchain.snow.as_of.forecast import AsOfForecast
from snowchain.snow.as_of.inputs import FromScenes
from snowchain.snow.engine.provenance import inputs_of, settings_of
from snowchain.snow.forecast.outputs import forecast_dataset, write_forecast

if TYPE_CHECKING:
    import xarray as xr


def write_forecasts(made: FromScenes, out: str | Path) -> list[pd.DataFrame]:
    """Write the files of all, or of none. Returns the areas of each."""
    first = made.forecasts[0]
    shared = {key: value for key, value in first.tags.items() if key not in ("month", "lead")}
    inputs = [*first.model.provenance.inputs, *inputs_of(made.scenes)]
    with OutputFolder(out, "forecast", settings_of(made.scenes, **shared), inputs) as folder:
        return [write_forecast(each, folder) for each in made.forecasts]


def summary_of(forecast: AsOfForecast, areas: pd.DataFrame, folder: Path) -> dict[str, Any]:
    """For --json."""
    return {
        "month": str(forecast.month),
        "origin": str(forecast.origin),
        "as_of": str(forecast.as_of),
        "lead": forecast.lead,
        "method": forecast.method,
        "probability": folder / f"probability_{forecast.label}.tif",
        "anomaly": folder / f"anomaly_{forecast.label}.tif",
        "areas": areas,
    }


def stacked(forecasts: list[AsOfForecast], masked: bool) -> "xr.Dataset":
    """One lazy Dataset, along a new first dimension, `month`."""
    import xarray as xr

    parts = [forecast_dataset(each, masked) for each in forecasts]
    whole = xr.concat(parts, "month", data_vars="all", combine_attrs="drop_conflicts")
    return whole.assign_coords(
        month=[str(each.month) for each in forecasts],
        lead=("month", [each.lead for each in forecasts]),
    )
