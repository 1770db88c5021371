"""The snow line: the elevation with as much snow below it as bare ground above it."""

import numpy as np
import pandas as pd

from snowchain.archive import Layer
from snowchain.output import OutputFolder
from snowchain.snow.engine.tasks import over_windows
from snowchain.snow.engine.zone_sums import zone_names
from snowchain.snow.forecast import Forecast
from snowchain.snow.history.levels import AreaAdder, Levels

# With less snow than this share, or less bare ground, the line lies outside the zone.
_LEAST_SHARE = 0.01


def snow_line(known_by_level: np.ndarray, snow: np.ndarray, levels: Levels) -> np.ndarray:
    """Metres. `snow` is the snow area of the cells that have an elevation.

    Only cells that were seen count, so cloud on the peaks or in the valleys does not move it.
    """
    known = known_by_level[..., :-1]
    whole = known.sum(axis=-1)
    # Each level is below the line by the share of it that the bare area, laid lowest first, fills.
    # If the line falls among levels with no cell seen, the slack puts it at their middle.
    slack = 1e-9 * whole[..., None] + np.finfo(np.float32).tiny
    left = (whole - snow)[..., None] - (known.cumsum(axis=-1) - known)
    below = np.clip((left + slack) / (known + 2 * slack), 0, 1).sum(axis=-1)
    is_inside = np.minimum(snow, whole - snow) > _LEAST_SHARE * whole
    return np.where(is_inside, (levels.lowest + below * levels.metres).round(), np.nan)


def forecast_snow_line(forecast: Forecast, dem: Layer, folder: OutputFolder) -> pd.DataFrame:
    """The snow line of each zone's expected snow area, which is also written as a table."""
    archive, zones = forecast.archive, zone_names(forecast.archive.zones)
    levels = Levels.of(archive, dem, len(zones))
    known, snow = np.zeros((2, len(zones), levels.count + 1))
    for window, (probability, *_) in over_windows(forecast.job, forecast.windows, "Snow line"):
        adder = AreaAdder(archive, levels, window)
        known[adder.rows] += adder.km2(np.isfinite(probability))
        snow[adder.rows] += adder.km2(np.nan_to_num(probability))
    metres = snow_line(known, snow[:, :-1].sum(axis=-1), levels)
    table = pd.DataFrame({"zone": zones, "month": str(forecast.month), "snow_line_m": metres})
    folder.write_csv(f"snow_line_{forecast.label}.csv", table)
    return table
