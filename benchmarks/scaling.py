"""How time and memory grow with dates and pixels, on synthetic maps: scaling.py SCRATCH_FOLDER."""

import shutil
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import rasterio
from measure import SNOWCHAIN, Cost, process_cost
from workloads import workload


def cost(scratch: Path, command: str, *arguments: object) -> Cost:
    shutil.rmtree(scratch / "out", ignore_errors=True)
    return process_cost(*SNOWCHAIN, command, *arguments, "--out", scratch / "out")


def grow(label: str, small: Cost, large: Cost) -> None:
    time, memory = large.seconds / small.seconds, large.megabytes / small.megabytes
    print(f"{label:38}{small} → {large}  time × {time:.1f}, memory × {memory:.2f}", flush=True)


def one_netcdf(scratch: Path, tiles: Path, shape: tuple[int, int], steps: int, every: str) -> Path:
    """The first maps of a workload, repeated over a global grid and over time."""
    path = scratch / f"stack-{shape[1]}-{steps}.nc"
    if path.exists():
        return path
    maps = []
    for tile in sorted(tiles.glob("*.tif"))[:13]:
        with rasterio.open(tile) as file:
            maps.append(np.tile(file.read(1), (2, 3))[: shape[0], : shape[1]])
    with netCDF4.Dataset(path, "w") as file:
        dates = pd.date_range("2001-01-01", periods=steps, freq=every)
        cell = 360 / shape[1]
        for name, values, units in (
            ("time", (dates - dates[0]).days, "days since 2001-01-01"),
            ("lat", 90 - (np.arange(shape[0]) + 0.5) * cell, "degrees_north"),
            ("lon", -180 + (np.arange(shape[1]) + 0.5) * cell, "degrees_east"),
        ):
            file.createDimension(name, len(values))
            axis = file.createVariable(name, "f8", name)
            axis[:], axis.units = values, units
        snow = file.createVariable(
            "snow", "u1", ("time", "lat", "lon"), zlib=True, complevel=1, fill_value=255,
            chunksizes=(1, shape[0] // 2, shape[1] // 2),
        )  # fmt: skip
        for step in range(steps):
            snow[step] = maps[step % len(maps)]
    return path


def main(scratch: Path) -> None:
    for command, kind, steps in (("fit", "monthly", 60), ("composite", "daily", 73)):
        base = cost(scratch, command, workload(scratch, kind, 2400, steps))
        longer = cost(scratch, command, workload(scratch, kind, 2400, 10 * steps))
        grow(f"{command}, {steps} → {10 * steps} dates", base, longer)
        wider = cost(scratch, command, workload(scratch, kind, 7600, steps))
        grow(f"{command}, 2400² → 7600² cells", base, wider)
    short, long, wide = (
        workload(scratch, "monthly", *size) for size in ((2400, 60), (2400, 600), (7600, 60))
    )
    base = cost(scratch, "hindcast", short)
    grow("hindcast, 60 → 600 dates", base, cost(scratch, "hindcast", long))
    grow("hindcast, 2400² → 7600² cells", base, cost(scratch, "hindcast", wide))
    stacks = [one_netcdf(scratch, short, (1200, 2400), days, "D") for days in (120, 1200)]
    grow("composite, one netCDF, 120 → 1200", *(cost(scratch, "composite", x) for x in stacks))
    world = one_netcdf(scratch, short, (3600, 7200), 60, "MS")
    for command in ("composite", "fit"):
        print(f"{command + ', 7200 × 3600, 60 months':38}{cost(scratch, command, world)}")
    shutil.rmtree(scratch / "model", ignore_errors=True)
    model = (scratch / "out").rename(scratch / "model")
    print(f"{'forecast, 7200 × 3600':38}{cost(scratch, 'forecast', model, world)}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__))
