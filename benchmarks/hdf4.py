"""Time `composite` on five years of native 8-day granules, side by side with the first release.

The granules are copies of the one real MOD10A2 file. The basin is a sixteenth of it, in its middle.
"""

import shutil
import tempfile
from pathlib import Path

import geopandas as gpd
from measure import SNOWCHAIN, SOURCE, process_cost, released_source, test_data, use_source
from shapely import box

from snowchain.archive import grid_of


def copies(granule: Path, folder: Path) -> Path:
    folder.mkdir()
    for year in range(2001, 2006):
        for day in range(1, 366, 8):
            shutil.copy(granule, folder / granule.name.replace("A2022033", f"A{year}{day:03d}"))
    return folder


def middle_sixteenth(granule: Path, path: Path) -> Path:
    grid = grid_of(granule)
    side = grid.width * grid.cell_width / 4
    west, north = grid.west + 1.5 * side, grid.north - 1.5 * side
    gpd.GeoSeries([box(west, north - side, west + side, north)], crs=grid.crs).to_file(path)
    return path


def main(scratch: Path) -> None:
    granule = next((test_data() / "rasters/mod10a2").glob("*.hdf"))
    folder, sources = copies(granule, scratch / "granules"), (released_source(scratch), SOURCE)
    zones = "--zones", middle_sixteenth(granule, scratch / "basin.gpkg")
    jobs = {"granule": (), "basin": zones}
    jobs |= {f"{name} --detail": (*flags, "--detail") for name, flags in jobs.items()}
    for label, flags in jobs.items():
        costs = []
        for source in sources:
            use_source(source)
            shutil.rmtree(scratch / "out", ignore_errors=True)
            costs.append(
                process_cost(*SNOWCHAIN, "composite", folder, *flags, "-o", scratch / "out")
            )
        before, now = costs
        ratio = before.seconds / now.seconds
        print(f"{label:18}release {before}   today {now}   {ratio:.1f} × faster")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
