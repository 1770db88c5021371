"""A few synthetic maps in memory, for the examples in the library's help."""

from typing import TYPE_CHECKING

import numpy as np

from snowchain.grid import Grid, crs_text

if TYPE_CHECKING:
    import xarray as xr


def example_maps() -> "xr.DataArray":
    """Synthetic snow maps to try the library on.

    Returns:
        Three maps a month from 2001 to 2009, of 6 × 8 cells: 0 no snow, 1 snow, 255 cloud.

    >>> example_maps().shape
    (324, 6, 8)
    """
    months = np.arange("2001-01", "2010-01", dtype="datetime64[M]")
    dates = (months.astype("datetime64[D]")[:, None] + np.array([4, 14, 24])).ravel()
    random, grid = np.random.default_rng(0), Grid(crs_text("EPSG:32639"), 4e5, 36e5, 500, 500, 6, 8)
    height = np.linspace(-1, 1, 48).reshape(grid.shape)
    winter = np.cos(2 * np.pi * (np.arange(len(dates)) - 2) / 36)
    # A running mean, so that a snowy month tends to follow a snowy one.
    weather = np.convolve(random.normal(0, 0.15, len(dates)), np.ones(8), "same")
    states = (height + (winter + weather)[:, None, None] > 0).astype(np.uint8)
    states[random.random(states.shape) < 0.2] = 255
    return grid.label(states, "snow", time=dates.astype("datetime64[s]"))
