"""Synthetic archives to time the commands on. They compress about as well as real mountain maps."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from rasterio.transform import from_origin
from scipy.ndimage import zoom

CLOUD, LAKE, UNKNOWN = 250, 237, 255
_PATTERNS = 8  # of weather and of cloud, used in turn, since making one for each map is slow


def workload(scratch: Path, kind: str, size: int, steps: int) -> Path:
    """A folder of `steps` maps of size × size, made once and kept in the scratch folder.

    "monthly" maps hold 0, 1 and 255. "daily" ones are MOD10A1 scenes with cloud and lakes.
    """
    folder = scratch / f"{kind}-{size}-{steps}"
    if len(list(folder.glob("*.tif"))) != steps:
        folder.mkdir(parents=True, exist_ok=True)
        mountains = _Mountains(size, steps, is_daily=kind == "daily")
        with ThreadPoolExecutor() as pool:
            list(pool.map(lambda step: mountains.write(folder, step), range(steps)))
    return folder


class _Mountains:
    def __init__(self, size: int, steps: int, is_daily: bool) -> None:
        self.size, self.is_daily, self.random = size, is_daily, np.random.default_rng(0)
        self.dates = pd.date_range("2001-01-01", periods=steps, freq="D" if is_daily else "MS")
        # Each finer scale of relief is lower, down to single cells, which roughen the snow line.
        self.height = sum(self._waves(n) * (6 / n) ** 0.45 for n in (6, 24, 96, 384, size // 2))
        self.weather = [0.3 * self._waves(5) + 0.1 * self._waves(50) for _ in range(_PATTERNS)]
        skies = (self._waves(20) + 0.4 * self._waves(200) for _ in range(_PATTERNS))
        self.clouds = [sky > (0.2 if is_daily else 2) for sky in skies]
        self.grain = self.random.integers(0, 12, (size, size), np.uint8)
        shocks = self.random.normal(0, 0.3, steps)
        self.wetness = np.convolve(shocks, 0.6 ** np.arange(20))[:steps]
        self.picks = self.random.integers(_PATTERNS, size=(steps, 2))

    def _waves(self, across: int) -> np.ndarray:
        coarse = self.random.standard_normal((across, across), np.float32)
        return zoom(coarse, self.size / across, order=1)[: self.size, : self.size]

    def write(self, folder: Path, step: int) -> None:
        date, (weather, sky) = self.dates[step], self.picks[step]
        winter = np.cos(2 * np.pi * (date.day_of_year - 30) / 365)
        snow_line = np.float32(1.2 - 1.4 * winter - self.wetness[step])
        depth = self.height + self.weather[weather] - snow_line
        if self.is_daily:
            name = f"MOD10A1.061_NDSI_Snow_Cover_doy{date:%Y%j}_aid0001.tif"
            values = ((30 + 60 * depth.clip(0, 0.98)).astype(np.uint8) + self.grain) * (depth > 0)
            values[self.height < -2.2] = LAKE
        else:
            name, values = f"snow_{date:%Y-%m}.tif", (depth > 0).astype(np.uint8)
        values[self.clouds[sky]] = CLOUD if self.is_daily else UNKNOWN
        with rasterio.open(
            folder / name, "w", "GTiff", self.size, self.size, 1, "EPSG:32639",
            from_origin(200_000, 4_000_000, 500, 500), "uint8", UNKNOWN, compress="deflate",
            tiled=True, blockxsize=512, blockysize=512,
        ) as file:  # fmt: skip
            file.write(values, 1)
