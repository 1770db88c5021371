"""Time SPI for many stations against climate_indices (pip install climate-indices).

The stations are copies of the 12 MOPEX catchments in SNOWCHAIN_TEST_DATA, each month changed by a
random factor of a few per cent; without that folder they are synthetic.
"""

import logging
import os
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measure import best_time

from snowchain.stations.drought import spi
from snowchain.tables import read_stations

FIRST, LAST = 1948, 2003


def network(stations: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    months = pd.MultiIndex.from_product(
        [range(FIRST, LAST + 1), range(1, 13)], names=["year", "month"]
    )
    if folder := os.environ.get("SNOWCHAIN_TEST_DATA"):
        real = read_stations(Path(folder) / "stations/mopex/rain_mm.csv").monthly().to_numpy()
        rain = real[:, np.arange(stations) % 12] * rng.lognormal(0, 0.05, (len(real), stations))
    else:
        rain = rng.gamma(2, 30, (len(months), stations))
    return pd.DataFrame(rain, months).add_prefix("S")


def compare(rain: pd.DataFrame, scale: int) -> None:
    from climate_indices import compute, indices

    logging.disable(logging.CRITICAL)
    values = rain.to_numpy()
    options = scale, indices.Distribution.gamma, FIRST, FIRST, LAST, compute.Periodicity.monthly
    ours, index = best_time(lambda: spi(rain, scale=scale, clip=3.09))
    rivals = {
        "all at once": lambda: indices.spi(values[..., None], *options, spatial_time_major=True),
        "one by one": lambda: np.column_stack([indices.spi(each, *options) for each in values.T]),
    }
    print(f"{rain.shape[1]} stations, scale {scale}: snowchain {ours:.3f} s")
    for name, work in rivals.items():
        theirs, other = best_time(work)
        difference = np.nanmax(np.abs(index.to_numpy() - other.reshape(index.shape)))
        print(
            f"  climate_indices, {name}: {theirs:.3f} s, {theirs / ours:.1f} times as long; "
            f"largest difference {difference:.1e}"
        )


def main() -> None:
    warnings.simplefilter("ignore")
    if not os.environ.get("SNOWCHAIN_TEST_DATA"):
        print("SNOWCHAIN_TEST_DATA is not set, so the stations are synthetic.")
    try:
        for stations, scale in ((130, 1), (1000, 1), (1000, 12)):
            compare(network(stations), scale)
    except ModuleNotFoundError as error:
        sys.exit(f"{error}. Run: pip install climate-indices")


if __name__ == "__main__":
    main()
