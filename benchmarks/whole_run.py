"""Time `run` side by side with the first release: whole_run.py SCRATCH_FOLDER [REPEATS].

The maps are synthetic. The release is taken from this clone's history, and runs in the same
environment. Today's run must write every file that it wrote, with the same maps and scores.
"""

import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from measure import SNOWCHAIN, SOURCE, Cost, process_cost, released_source, typical, use_source
from workloads import workload


def run(source: Path, archive: Path, out: Path, *, fresh: bool) -> Cost:
    if fresh:
        shutil.rmtree(out, ignore_errors=True)
    for scene in archive.iterdir():  # so that neither side waits for the disk
        scene.read_bytes()
    use_source(source)
    return process_cost(*SNOWCHAIN, "run", archive, "--out", out)


def update(source: Path, archive: Path, out: Path) -> Cost:
    """Run without the last month's 31 scenes, and then time a run with them."""
    growing = archive.with_name("growing")
    shutil.rmtree(growing, ignore_errors=True)
    growing.mkdir()
    scenes = sorted(archive.glob("*.tif"))
    for scene in scenes[:-31]:
        os.link(scene, growing / scene.name)
    run(source, growing, out, fresh=True)
    for scene in scenes[-31:]:
        os.link(scene, growing / scene.name)
    return run(source, growing, out, fresh=False)


def check_same(released: Path, today: Path) -> None:
    """Skill maps are rounded to three places, and a sum in another order can tip that."""
    for path in released.rglob("*.*"):
        ours = today / path.relative_to(released)
        assert ours.exists(), ours
        if path.suffix == ".tif":
            with rasterio.open(path) as expected, rasterio.open(ours) as found:
                slack = 0.0011 if path.name.startswith("skill") else 0
                np.testing.assert_allclose(found.read(), expected.read(), 0, slack, err_msg=ours)
        elif path.name.startswith("scores"):
            expected = pd.read_csv(path)
            pd.testing.assert_frame_equal(pd.read_csv(ours)[expected.columns], expected)


def main(scratch: Path, repeats: int) -> None:
    sources = {"release": released_source(scratch), "today": SOURCE}
    basin, tile = workload(scratch, "daily", 600, 9131), workload(scratch, "monthly", 2400, 300)
    jobs = {
        "basin": lambda source, out: run(source, basin, out, fresh=True),
        "update": lambda source, out: update(source, basin, out),
        "tile": lambda source, out: run(source, tile, out, fresh=True),
    }
    for name, job in jobs.items():
        rounds = [
            [job(source, scratch / f"{name}-{version}") for version, source in sources.items()]
            for _ in range(repeats)
        ]
        check_same(*(scratch / f"{name}-{version}" for version in sources))
        before, now = (typical(list(costs)) for costs in zip(*rounds, strict=True))
        ratio = before.seconds / now.seconds
        each = ", ".join(f"{old.seconds / new.seconds:.2f}" for old, new in rounds)
        print(f"{name:8}release {before}   today {now}   {ratio:.2f} × faster ({each})", flush=True)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(Path(sys.argv[1]).resolve(), int(sys.argv[2]) if len(sys.argv) == 3 else 3)
