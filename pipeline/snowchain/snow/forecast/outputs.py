"""A forecast as files, or as a lazy Dataset."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from snowchain.errors import warn
from snowchain.output import OutputFolder
from snowchain.snow import rasters
from snowchain.snow.engine.dask_arrays import assemble, with_nodata
from snowchain.snow.engine.provenance import Destination, inputs_of, results_folder, settings_of
from snowchain.snow.engine.tasks import over_windows
from snowchain.snow.forecast.areas import area_table
from snowchain.snow.forecast.probability import Forecast
from snowchain.snow.forecast.sums import ForecastSums, packing_job, summing_job
from snowchain.snow.forecast.tested import AreaTests

if TYPE_CHECKING:
    import xarray as xr


def write_forecast(
    forecast: Forecast, out: Destination, tests: AreaTests | None = None
) -> pd.DataFrame:
    """Write the maps, and the areas by zone, for which a hindcast may give its `tests`."""
    archive = forecast.archive
    inputs = [*forecast.model.provenance.inputs, *inputs_of(archive)]
    with results_folder(out, "forecast", settings_of(archive, **forecast.tags), inputs) as folder:
        assert folder is not None
        areas = area_table(forecast, _write_maps(forecast, folder), tests)
        folder.write_csv(f"forecast_{forecast.label}.csv", areas)
    return areas


def forecast_areas(forecast: Forecast, tests: AreaTests | None) -> pd.DataFrame:
    """The areas by zone alone, with no map written."""
    sums = ForecastSums.empty(forecast)
    for _, (_, part) in over_windows(summing_job(forecast), forecast.windows, "Forecasting"):
        sums.add(part)
    return area_table(forecast, sums, tests)


def _write_maps(forecast: Forecast, folder: OutputFolder) -> ForecastSums:
    kinds = {
        "probability": rasters.PROBABILITY,
        "support": forecast.support_kind,
        "uncertainty": rasters.UNCERTAINTY,
        "anomaly": rasters.ANOMALY,
    }
    grid, job = forecast.archive.grid, packing_job(forecast, list(kinds.values()))
    files = [
        folder.open_raster(f"{name}_{forecast.label}.tif", grid, kind, **forecast.tags)
        for name, kind in kinds.items()
    ]
    sums, by_basis = ForecastSums.empty(forecast), np.zeros(rasters.CERTAIN + 1, np.int64)
    for _, (pieces, part, cells) in over_windows(job, forecast.windows, "Forecasting"):
        for file, piece in zip(files, pieces, strict=True):
            file.add(piece)
        sums.add(part)
        by_basis += cells
    _check_support(forecast, by_basis)
    return sums


def _check_support(forecast: Forecast, by_basis: np.ndarray) -> None:
    if not by_basis.any():
        warn(f"No cell was ever seen in that calendar month, so {forecast.month} is all nodata.")
    elif (unseen := by_basis[rasters.UNKNOWN_STATE] / by_basis.sum()) > 0.3:  # noqa: SIM102
        if forecast.origin in forecast.archive.schedule:
            warn(
                f"{unseen:.0%} of the cells were not seen in {forecast.origin}; their forecast "
                f"rests on climatology. support_{forecast.label}.tif shows which."
            )


def forecast_dataset(forecast: Forecast, masked: bool = False) -> "xr.Dataset":
    import xarray as xr

    names = "probability", "basis", "years", "uncertainty", "anomaly"
    dtypes = "float32", "uint8", "uint8", "float32", "float32"
    arrays = assemble([forecast.job], forecast.windows, dtypes)
    tags = {f"snowchain_{key}": value for key, value in forecast.tags.items()}
    layers = {
        name: with_nodata(forecast.archive.grid.label(values[0], name), masked).assign_attrs(tags)
        for name, values in zip(names, arrays, strict=True)
    }
    return xr.Dataset(layers, attrs=tags)
