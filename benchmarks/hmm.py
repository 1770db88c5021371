"""EM at the paper's size (130 gauges, 21 seasons of 120 days), beside hmmlearn's diagonal Gaussian.

Uses the us-southwest gauges where SNOWCHAIN_TEST_DATA is set, and synthetic rain otherwise.
"""

import logging
import os
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from hmmlearn.hmm import GaussianHMM

from snowchain.stations import hmm
from snowchain.stations.hmm import em
from snowchain.stations.hmm.seasons import cut_seasons
from snowchain.tables import StationTable, read_stations

GAUGES, SEASONS, DAYS, STATES, STEPS = 130, 21, 120, 8, 10
YEARS = range(1970, 1970 + SEASONS)


def read_rain() -> StationTable:
    if folder := os.environ.get("SNOWCHAIN_TEST_DATA"):
        return read_stations(Path(folder) / "stations/us-southwest/prcp_mm_1951_2017.csv.gz")
    print("SNOWCHAIN_TEST_DATA is not set, so the rain is synthetic.")
    rng = np.random.default_rng(0)
    dates = pd.date_range(f"{YEARS[0]}-01-01", f"{YEARS[-1]}-12-31")
    weather = np.repeat(rng.integers(STATES, size=len(dates)), 3)[: len(dates)]
    latent = rng.normal(-1, 0.8, (STATES, GAUGES))[weather] + rng.normal(size=(len(dates), GAUGES))
    return read_stations(pd.DataFrame((np.maximum(3 * latent, 0) ** 1.5).round(1), dates))


def seconds(job: Callable[[], object]) -> float:
    began = time.perf_counter()
    job()
    return time.perf_counter() - began


def compare_steps(table: StationTable) -> None:
    record = cut_seasons(table, (1, 2, 3, 4), 0.1, YEARS)
    excess = record.sample(np.empty(0)).excess[:DAYS]
    sample = em.Sample(excess, record.inside[:DAYS], np.empty((DAYS, SEASONS, 0)))
    start = em.start(sample, STATES, np.random.default_rng(0))
    # hmmlearn takes no gaps, so they are dry for it.
    filled = np.sqrt(np.nan_to_num(excess)).swapaxes(0, 1).reshape(-1, excess.shape[-1])

    def ours() -> None:
        run = start
        for _ in range(STEPS):
            run = em.step(sample, run)

    def theirs() -> Callable[[], object]:
        model = GaussianHMM(STATES, "diag", n_iter=1, tol=-np.inf, random_state=0).fit(
            filled, [DAYS] * SEASONS
        )
        model.set_params(init_params="", n_iter=STEPS)
        model.monitor_.n_iter = STEPS
        return lambda: model.fit(filled, [DAYS] * SEASONS)

    jobs = {"snowchain": ours, "hmmlearn": theirs()}
    best = np.min([[seconds(job) for job in jobs.values()] for _ in range(7)], axis=0) / STEPS
    print(
        f"One {STATES}-state EM step on {excess.shape[-1]} gauges, {SEASONS} seasons of {DAYS} days"
    )
    for name, each in zip(jobs, best, strict=True):
        print(f"  {name:10} {each * 1000:6.1f} ms")
    print(f"  hmmlearn / snowchain: {best[1] / best[0]:.2f}")


def main() -> None:
    logging.getLogger("hmmlearn").setLevel(logging.ERROR)  # it remarks on steps past convergence
    table = read_rain()
    compare_steps(table)
    sweep = seconds(lambda: hmm.fit(table, months="1-4", train=YEARS, method="classic"))
    print(f"The sweep over 1 to 9 states, with the default restarts: {sweep:.1f} s")


if __name__ == "__main__":
    main()
