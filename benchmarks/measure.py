"""What the benchmarks share: timing a function, and timing a whole process with its memory."""

import io
import os
import subprocess
import sys
import tarfile
import time
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil

SNOWCHAIN = (sys.executable, "-m", "snowchain")
SOURCE = Path(__file__).resolve().parents[1] / "pipeline"
FIRST_RELEASE = "77c116a"


class Cost(NamedTuple):
    seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:6.2f} s {self.megabytes:6.0f} MB"


def process_cost(*command: object) -> Cost:
    """Wall time, and the peak resident memory of the process and its children together."""
    start, peak, family, looks = time.perf_counter(), 0, [], 0
    process = psutil.Popen([str(part) for part in command], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            if looks % 10 == 0:  # listing children is slow
                family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
        looks += 1
        time.sleep(0.02)
    if process.returncode:
        sys.exit(f"Failed: {' '.join(map(str, command))}")
    return Cost(time.perf_counter() - start, peak / 1e6)


def typical(costs: list[Cost]) -> Cost:
    return Cost(median(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))


def best_time(work, repeats: int = 3):
    """The shortest of several runs, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def test_data() -> Path:
    folder = os.environ.get("SNOWCHAIN_TEST_DATA")
    return (
        Path(folder) if folder else sys.exit("Set SNOWCHAIN_TEST_DATA to the folder of real data.")
    )


def script(name: str) -> tuple[str, Path]:
    """The command that runs another script of this folder."""
    return sys.executable, Path(__file__).with_name(name)


def released_source(scratch: Path) -> Path:
    """The first release's code, from this clone's history."""
    packed = subprocess.check_output(
        ["git", "-C", SOURCE.parent, "archive", FIRST_RELEASE, SOURCE.name]
    )
    with tarfile.open(fileobj=io.BytesIO(packed)) as files:
        files.extractall(scratch / "release")
    return scratch / "release" / SOURCE.name


def use_source(source: Path) -> None:
    """Commands that are started after this run that code."""
    os.environ["PYTHONPATH"] = str(source)
