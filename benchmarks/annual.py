"""Time the annual model: 1000 records of 21 years, against a loop over records and years.

Uses the Iranian totals for 1988-2017 if SNOWCHAIN_TEST_DATA is set, and synthetic ones if not.
"""

import os
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from snowchain.stations import annual

YEARS, SERIES = 21, 1000
WEST = ["40747", "40727", "40766", "40768", "40726", "40729", "40780", "40782"]


def records() -> dict[str, pd.DataFrame]:
    if folder := os.environ.get("SNOWCHAIN_TEST_DATA"):
        totals = pd.read_csv(Path(folder, "stations/iran/annual_mm.csv"), index_col="year")
        complete = totals.loc[1988:2017].dropna(axis=1)
        return {"Western Iran": complete[WEST], "Iran": complete}
    random = np.random.default_rng(0)
    scores = 0.8 * random.normal(size=(30, 1)) + 0.6 * random.normal(size=(30, 65))
    made = pd.DataFrame(300 * np.exp(0.3 * scores), pd.RangeIndex(1988, 2018, name="year"))
    return {"Synthetic, few": made.iloc[:, :8], "Synthetic, many": made}


def seconds(job: Callable[[], object]) -> float:
    return min(timeit.repeat(job, number=1, repeat=3))


def one_year_at_a_time(process: annual.Matalas) -> np.ndarray:
    """The recursion as the paper writes it. It is spared the transform back to rainfall."""
    random, stations = np.random.default_rng(0), len(process.a)
    scores = np.zeros((SERIES, YEARS + 1, stations))
    for record in scores:
        for year in range(YEARS):
            record[year + 1] = process.a @ record[year] + process.b @ random.normal(size=stations)
    return scores


def measure(name: str, record: pd.DataFrame) -> None:
    climate = annual.fit_climate(record)
    simulating = seconds(lambda: climate.simulate(YEARS, series=SERIES))
    loop = seconds(lambda: one_year_at_a_time(climate.process))
    found = annual.validate(climate.simulate(YEARS, series=SERIES), record)
    print(f"{name}: {record.shape[1]} stations, {len(record)} years")
    print(f"  fit the generator          {seconds(lambda: annual.fit_climate(record)):7.3f} s")
    print(f"  {SERIES} records of {YEARS} years   {simulating:7.3f} s")
    print(f"  the plain loop             {loop:7.3f} s, {loop / simulating:.1f} times as long")
    print(f"  hindcast with refitting    {seconds(lambda: annual.hindcast(record)):7.3f} s")
    print(f"  worst deviation error      {found.deviation_error:7.1%}")
    print(f"  mean correlation error     {found.correlation_error:7.3f}")


if __name__ == "__main__":
    for title, table in records().items():
        measure(title, table)
