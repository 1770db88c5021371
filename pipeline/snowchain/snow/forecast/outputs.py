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
from snowchain.snow.engine.zone_sums import ZoneCells, zone_names
from snowchain.snow.forecast.areas import AreaInterval, forecast_areas
from snowchain.snow.forecast.probability import Forecast
from snowchain.verify import ProbabilityTable

if TYPE_CHECKING:
    import xarray as xr


def write_forecast(
    forecast: Forecast, out: Destination, interval: AreaInterval | None = None
) -> pd.DataFrame:
    """Write the maps, and the areas by zone, which have an interval only after a hindcast."""
    archive, month = forecast.archive, forecast.month
    inputs = [*forecast.model.provenance.inputs, *inputs_of(archive)]
    with results_folder(out, "forecast", settings_of(archive, **forecast.tags), inputs) as folder:
        assert folder is not None
        table = _write_maps(forecast, folder)
        areas = forecast_areas(table, zone_names(archive.zones), month, interval or AreaInterval())
        folder.write_csv(f"forecast_{month}.csv", areas)
    return areas


def _write_maps(forecast: Forecast, folder: OutputFolder) -> ProbabilityTable:
    """Stage the three maps. Returns the areas by zone, as a table with nothing observed."""
    grid, zones = forecast.archive.grid, forecast.archive.zones
    probability, support, uncertainty = (
        folder.open_raster(f"{name}_{forecast.month}.tif", grid, kind, **forecast.tags)
        for name, kind in (
            ("probability", rasters.PROBABILITY),
            ("support", rasters.SUPPORT),
            ("uncertainty", rasters.UNCERTAINTY),
        )
    )
    sums = np.zeros((len(zone_names(zones)), *ProbabilityTable.of([], []).sums.shape))
    by_basis = np.zeros(4, np.int64)
    for window, layers in over_windows(forecast.job, forecast.windows, "Forecasting"):
        probability.write(layers[0], window)
        support.write(np.concatenate(layers[1:3]), window)
        uncertainty.write(layers[3], window)
        cells = ZoneCells(zones, grid, window)
        sums[cells.rows] += cells.sums(layers[0], np.zeros(window.shape, np.uint8))[:, 0]
        by_basis += [np.count_nonzero(layers[1] == basis) for basis in range(4)]
    _check_support(forecast, by_basis)
    return ProbabilityTable(sums)


def _check_support(forecast: Forecast, by_basis: np.ndarray) -> None:
    if not by_basis.any():
        warn(f"No cell was ever seen in that calendar month, so {forecast.month} is all nodata.")
    elif (unseen := by_basis[rasters.UNKNOWN_STATE] / by_basis.sum()) > 0.3:  # noqa: SIM102
        if forecast.origin in forecast.archive.schedule:
            warn(
                f"{unseen:.0%} of the cells were not seen in {forecast.origin}; their forecast "
                f"rests on climatology. support_{forecast.month}.tif shows which."
            )


def forecast_dataset(forecast: Forecast, masked: bool = False) -> "xr.Dataset":
    import xarray as xr

    names = "probability", "basis", "years", "uncertainty"
    dtypes = "float32", "uint8", "uint8", "float32"
    arrays = assemble([forecast.job], forecast.windows, dtypes)
    tags = {f"snowchain_{key}": value for key, value in forecast.tags.items()}
    layers = {
        name: with_nodata(forecast.archive.grid.label(values[0], name), masked).assign_attrs(tags)
        for name, values in zip(names, arrays, strict=True)
    }
    return xr.Dataset(layers, attrs=tags)
