"""Peak memory of `snowchain fetch` on a whole synthetic record, served by stand-ins on loopback.

python benchmarks/fetch_memory.py [DAYS]
"""

import copy
import datetime as dt
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import geopandas
import psutil
import shapely

TESTS = Path(__file__).parents[1] / "tests"
sys.path.append(str(TESTS))

from snowchain.download.services import ADDRESSES  # noqa: E402
from stand_ins import Services, snow_cover  # noqa: E402

FIRST = dt.date(2000, 2, 24)
AT_NSIDC_ALONE = 24
# Real items hold a long outline and a dozen assets.
BULK = {"geometry": {"type": "Polygon", "coordinates": [[[x / 7, x / 9] for x in range(300)]]}}


def list_record(services, days):
    """One full-size tile, listed under every day's name."""
    services.add("MOD10A1", FIRST, snow_cover(0, 2400))
    item, entry = services.items.pop(), services.entries.pop()
    services.page = 2000
    for offset in range(days):
        day = FIRST + dt.timedelta(offset)
        name = item["id"].replace(f"{FIRST:%Y%j}", f"{day:%Y%j}")
        own = {"producer_granule_id": f"{name}.hdf", "time_start": str(day)}
        services.entries.append(entry | own | BULK)
        if offset >= AT_NSIDC_ALONE:
            services.items.append(copy.deepcopy(item) | {"id": name} | BULK)
            services.items[-1]["properties"]["start_datetime"] = f"{day}T00:00:00Z"


def peak_megabytes(services, folder):
    guard = f"import sys; sys.path.append({str(TESTS)!r}); import network_guard\n"
    guard += f"network_guard.guard({services.ports})\nfrom snowchain.cli import main; main()"
    flags = ["fetch", "--zones", "basin.geojson", "--product", "MOD10A1"]
    settings = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    settings |= {f"SNOWCHAIN_{name}_URL": services.url(name.lower()) for name in ADDRESSES}
    settings["EARTHDATA_TOKEN"] = services.token
    peak = 0
    with subprocess.Popen([sys.executable, "-c", guard, *flags], cwd=folder, env=settings) as child:
        while child.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, psutil.Process(child.pid).memory_info().rss)
            time.sleep(0.02)
    assert child.returncode == 0
    return peak / 1e6


def main(days=9800):
    with tempfile.TemporaryDirectory() as folder:
        services = Services(Path(folder))
        list_record(services, days)
        basin = geopandas.GeoSeries([shapely.box(51.2, 35.2, 52.6, 36.4)], crs=4326)
        basin.to_file(Path(folder) / "basin.geojson")
        for call in ("First", "Second"):
            print(f"{call} call: {peak_megabytes(services, folder):.0f} MB")
        services.close()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
