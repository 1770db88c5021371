"""Time what --as-of adds to `run` on synthetic daily scenes: as_of_cost.py SCRATCH_FOLDER.

Processor time is given too, since it varies less on a busy machine.
"""

import datetime as dt
import os
import shutil
import sys
from pathlib import Path

from measure import SNOWCHAIN, process_cost
from workloads import workload

# Cells across, and days from the first of January 2001.
ARCHIVES = ((600, 9131), (600, 2191), (200, 3652))
DAYS = (10, 28)


def timed(title: str, archive: Path, as_of: object, out: Path, plain: float | None) -> float:
    before = sum(os.times()[2:4])
    cost = process_cost(*SNOWCHAIN, "run", archive, "--as-of", as_of, "--out", out)
    seconds = sum(os.times()[2:4]) - before
    ratio = f", × {seconds / plain:.2f}" if plain else ""
    print(f"  {title:24}{cost}, processor {seconds:6.1f} s{ratio}", flush=True)
    return seconds


def main(scratch: Path) -> None:
    out = scratch / "as-of"
    for size, steps in ARCHIVES:
        archive, plain = workload(scratch, "daily", size, steps), None
        print(f"{steps} scenes of {size} × {size}")
        last = dt.date(2001, 1, 1) + dt.timedelta(steps - 1)
        for as_of in ("none", *(last.replace(day=day) for day in DAYS)):
            shutil.rmtree(out, ignore_errors=True)
            seconds = timed(f"--as-of {as_of}", archive, as_of, out, plain)
            plain = plain or seconds
        timed("again, nothing new", archive, last.replace(day=DAYS[-1]), out, plain)
        timed("again, a day later", archive, last.replace(day=DAYS[-1] + 1), out, plain)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__))
