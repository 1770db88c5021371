"""Small synthetic rasters, and reading results back."""

import numpy as np
import pandas as pd
import rasterio
from rasterio.transform import from_origin

TRANSFORM = from_origin(400_000, 3_600_000, 500, 500)


def write_map(path, values, *, crs="EPSG:32639", transform=TRANSFORM, nodata=255, **profile):
    """A GeoTIFF of (row, column) or (band, row, column) values; lists become uint8."""
    values = values if isinstance(values, np.ndarray) else np.array(values, np.uint8)
    bands = values.reshape(-1, *values.shape[-2:])
    path.parent.mkdir(parents=True, exist_ok=True)
    with rasterio.open(
        path, "w", driver="GTiff", count=len(bands), height=bands.shape[1], width=bands.shape[2],
        dtype=bands.dtype, crs=crs, transform=transform, nodata=nodata, **profile,
    ) as file:  # fmt: skip
        file.write(bands)
    return path


def write_months(folder, states, start="2001-01", **options):
    """One map a month from (month, row, column) states."""
    for month, values in zip(
        pd.period_range(start, periods=len(states), freq="M"), states, strict=True
    ):
        write_map(folder / f"snow_{month}.tif", values, **options)
    return folder


def random_states(steps, shape=(6, 7), seed=0, unknown=0.1):
    """Seasonal, persistent synthetic states with some unknown."""
    random = np.random.default_rng(seed)
    height, weather, maps = random.normal(size=shape), 0.0, []
    for step in range(steps):
        weather = 0.7 * weather + random.normal(0, 0.5) + random.normal(0, 0.4, shape)
        snow = height + weather + np.cos(step * np.pi / 6) > 0
        maps.append(np.where(random.random(shape) < unknown, 255, snow))
    return np.array(maps, np.uint8)


def month_state(days, statistic="max", min_snow_days=1, min_clear_days=1):
    """The state of a month, from the states of one cell's days."""
    seen = [int(day) for day in days if day != 255]
    if not seen:
        return 255
    is_snow = {"max": max(seen), "most": 2 * sum(seen) >= len(seen), "end": seen[-1]}[statistic]
    if is_snow and sum(seen) >= min_snow_days:
        return 1
    return 0 if len(seen) >= min_clear_days and 0 in seen else 255


def read_map(path, band=1):
    """One band, or all of them for None."""
    with rasterio.open(path) as file:
        return file.read(band)


def read_scores(path, **keys):
    """Rows of a results table, with its keys as text."""
    table = pd.read_csv(path, dtype=dict.fromkeys(("zone", "year", "month"), str))
    for key, value in keys.items():
        table = table[table[key] == value]
    return table
