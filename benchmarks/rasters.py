"""Time the raster commands on one tile's synthetic record: rasters.py SCRATCH_FOLDER.

`fit` and `composite` take turns with a plain xarray version of the same job, and with only
decoding the files. Their outputs must be equal.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
import rasterio
from measure import SNOWCHAIN, process_cost, script, typical
from workloads import workload

REPEATS = 3


def fresh(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    return folder


def compare(command: str, archive: Path, scratch: Path) -> None:
    ours, theirs = scratch / "ours", scratch / "theirs"
    rounds = [
        (
            process_cost(*script("decoding.py"), archive),
            process_cost(*script("plain_xarray.py"), command, archive, fresh(theirs)),
            process_cost(*SNOWCHAIN, command, archive, "--out", fresh(ours)),
        )
        for _ in range(REPEATS)
    ]
    limit, baseline, cost = (typical(list(each)) for each in zip(*rounds, strict=True))
    for path in theirs.glob("*.tif"):
        with rasterio.open(path) as expected, rasterio.open(ours / path.name) as found:
            np.testing.assert_array_equal(found.read(expected.indexes), expected.read())
    print(f"{command}: equal outputs\n  decoding alone {limit}\n  plain xarray   {baseline}")
    ratios = baseline.seconds / cost.seconds, cost.seconds / limit.seconds
    print(f"  snowchain      {cost}  {ratios[0]:.1f} × faster, {ratios[1]:.1f} × decoding")


def main(scratch: Path) -> None:
    monthly, daily = workload(scratch, "monthly", 2400, 300), workload(scratch, "daily", 2400, 365)
    compare("fit", monthly, scratch)
    compare("composite", daily, scratch)
    again = process_cost(*SNOWCHAIN, "composite", daily, "--out", scratch / "ours")
    print(f"{'composite again':32}{again}")
    for command, archive, *flags in (
        ("composite", daily, "--detail"),
        ("fit", monthly, "--method", "classic"),
        ("fit", monthly, "--method", "enhanced"),
        ("hindcast", monthly, "--method", "classic"),
        ("hindcast", monthly),
        ("run", monthly),
    ):
        cost = process_cost(*SNOWCHAIN, command, archive, *flags, "--out", fresh(scratch / "ours"))
        print(f"{' '.join([command, *flags]):32}{cost}")
    print(f"report.html: {(scratch / 'ours/report.html').stat().st_size / 1e6:.1f} MB")
    print(f"{'--help':32}{typical([process_cost(*SNOWCHAIN, '--help') for _ in range(9)])}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__))
