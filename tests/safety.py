"""Shared by the tests of reruns, interruptions and parallel work."""

import hashlib
import sys

import numpy as np
import pandas as pd
import rasterio

from builders import random_states, write_map
from snowchain import cache
from snowchain.snow.engine import tiling


def contents(folder, leave_out=()):
    """A digest of every file but the lock and the cache, by relative name."""
    return {
        path.relative_to(folder).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in sorted(folder.rglob("*"))
        if path.is_file() and path.name not in (".snowchain.lock", *leave_out)
        if cache.FOLDER not in path.parts
    }


def message_of(result):
    """The one line of a refused command."""
    (line,) = result.stderr.splitlines()
    assert line.startswith("Error: ")
    assert not result.stdout
    return line


def write_days(folder, start, end, step=1, shape=(6, 7), **profile):
    """Dated scenes. Returns their states by date."""
    dates = pd.date_range(start, end, freq=f"{step}D")
    states = random_states(len(dates), shape, seed=dates[0].day_of_year, unknown=0.85)
    for date, values in zip(dates, states, strict=True):
        write_map(folder / f"scene_{date:%Y-%m-%d}.tif", values, **profile)
    return dict(zip(dates, states, strict=True))


def maximum(states):
    states = np.array(list(states))
    return np.where((states == 1).any(0), 1, np.where((states == 0).any(0), 0, 255))


def spoil_middle(path):
    """Break the third compressed strip, and leave the header and the length as they are."""
    with rasterio.open(path) as file:
        offset = int(file.get_tag_item("BLOCK_OFFSET_0_2", "TIFF", 1))
    with path.open("r+b") as raw:
        raw.seek(offset)
        raw.write(bytes(8))


def use_windows(monkeypatch, height, width):
    """Make even a tiny grid many tasks."""
    monkeypatch.setattr(tiling, "cut", lambda grid, *_: grid.windows(height, width))


def command_after(setup, *arguments):
    """The command line in a process of its own, after some lines of Python."""
    code = f"{setup}\nfrom snowchain.cli import main\nmain()"
    return [sys.executable, "-c", code, *map(str, arguments)]
