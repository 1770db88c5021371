"""Time the wet/dry-day chain on 130 gauges × 67 years, and its fit against R's markovchain.

The gauges come from SNOWCHAIN_TEST_DATA; without it they are synthetic. The comparison needs
Rscript with the markovchain package (Debian: r-cran-markovchain).
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import SNOWCHAIN, best_time

from snowchain.chain import simulate_states
from snowchain.stations import wetdry
from snowchain.tables import StationTable, read_stations

REPEATS = 3
# R is timed on the fit alone: its states are read and made into text beforehand.
R_PROGRAM = f"""
suppressMessages(library(markovchain))
files <- commandArgs(TRUE)
states <- as.list(read.csv(files[1], colClasses = "character", na.strings = ""))
best <- Inf
for (run in 1:{REPEATS}) {{
  best <- min(best, system.time(fits <- lapply(states, markovchainFit))[["elapsed"]])
}}
wet <- t(sapply(fits, function(fit) fit$estimate@transitionMatrix[c("0", "1"), "1"]))
write.csv(wet, files[2], row.names = FALSE)
cat(best)
"""


def gauges(scratch: Path) -> Path:
    if folder := os.environ.get("SNOWCHAIN_TEST_DATA"):
        return Path(folder) / "stations/us-southwest/prcp_mm_1951_2017.csv.gz"
    print("SNOWCHAIN_TEST_DATA is not set, so the gauges are synthetic.")
    rng, days = np.random.default_rng(0), pd.date_range("1951", "2017-12-31", name="date")
    wet = simulate_states([[0.88, 0.12], [0.6, 0.4]], np.zeros((1, 130)), len(days), rng)
    rain = pd.DataFrame(wet * (0.1 + rng.exponential(5, wet.shape)).round(1), days)
    rain.add_prefix("S").to_csv(scratch / "rain.csv", float_format="%g")
    return scratch / "rain.csv"


def compare_with_r(table: StationTable, seconds: float, scratch: Path) -> None:
    if not shutil.which("Rscript"):
        print("Rscript is not installed, so there is no comparison with markovchain.")
        return
    rain, files = table.daily(), [scratch / name for name in ("fit.R", "states.csv", "fits.csv")]
    files[0].write_text(R_PROGRAM)
    (rain >= 0.1).astype("Int8").mask(rain.isna()).to_csv(files[1], index=False)
    done = subprocess.run(["Rscript", *files], capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"R failed: {done.stderr}")
    ours = wetdry.fit(table).transitions().query("month == 'all'")[["p01", "p11"]]
    difference = np.abs(ours.to_numpy() - pd.read_csv(files[2]).to_numpy()).max()
    theirs = float(done.stdout.split()[-1])
    print(f"R markovchainFit, pooled only: {theirs:.2f} s, {theirs / seconds:.1f} times as long")
    print(f"Largest difference in p01 and p11: {difference:.1e}")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        file = gauges(scratch)
        table = read_stations(file)
        print(table.describe())
        command = [*SNOWCHAIN, "station", "wetdry", file, "-o", scratch / "out"]
        whole, _ = best_time(lambda: subprocess.run(command, check=True, capture_output=True))
        print(f"Whole command, with every table and the report: {whole:.2f} s")
        fit, _ = best_time(lambda: wetdry.fit(table).transitions())
        print(f"Fit with intervals, pooled and by month: {fit:.3f} s")
        compare_with_r(table, fit, scratch)


if __name__ == "__main__":
    main()
