"""`fit` and `composite` in plain xarray and Dask: plain_xarray.py fit|composite FOLDER OUT.

It knows only the names and codes of workloads.py, and checks nothing.
"""

import sys
from itertools import product
from pathlib import Path

import pandas as pd
import rioxarray
import xarray as xr


def open_stack(folder: Path, date_format: str) -> xr.DataArray:
    paths = sorted(folder.glob("*.tif"))
    dates = pd.to_datetime([path.name for path in paths], format=date_format).rename("time")
    maps = [rioxarray.open_rasterio(path, chunks=-1, lock=False)[0] for path in paths]
    return xr.concat([each.drop_vars("band") for each in maps], dates)


def save(maps: xr.DataArray, path: Path) -> None:
    maps.compute().rio.to_raster(path, tiled=True, compress="deflate")


def fit(folder: Path, out: Path) -> None:
    stack = open_stack(folder, "snow_%Y-%m.tif")
    now = stack[1:]
    before = stack[:-1].assign_coords(time=now.time)
    for month, steps in now.groupby("time.month").groups.items():
        counts = [
            ((before[steps] == first) & (now[steps] == second)).sum("time", dtype="uint8")
            for first, second in product((0, 1), repeat=2)
        ]
        save(xr.concat(counts, "band"), out / f"counts_{month:02d}.tif")


def composite(folder: Path, out: Path) -> None:
    stack = open_stack(folder, "MOD10A1.061_NDSI_Snow_Cover_doy%Y%j_aid0001.tif")
    for month, scenes in stack.resample(time="MS"):
        is_clear = scenes <= 100
        has_snow = (is_clear & (scenes >= 40)).any("time").astype("uint8")
        maximum = has_snow.where(is_clear.any("time"), 255)
        save(maximum, out / f"snow_{pd.Timestamp(month):%Y-%m}.tif")


if __name__ == "__main__":
    job, source, target = sys.argv[1:]
    Path(target).mkdir(parents=True, exist_ok=True)
    {"fit": fit, "composite": composite}[job](Path(source), Path(target))
