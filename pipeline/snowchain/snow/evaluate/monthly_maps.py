"""Each test month's forecast, outcome and difference, as GeoTIFFs."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import IO

import numpy as np
from isal import isal_zlib

from snowchain.archive import Archive
from snowchain.calendars import Month
from snowchain.chain import UNKNOWN
from snowchain.grid import Window
from snowchain.output import OutputFolder, json_text
from snowchain.progress import track
from snowchain.snow import rasters
from snowchain.snow.model.parts import Provenance
from snowchain.verify import meets

FOLDER = "hindcast_maps"
_KINDS = {
    "probability": rasters.PAST_PROBABILITY,
    "outcome": rasters.OUTCOME,
    "difference": rasters.DIFFERENCE,
}


def compared(probability: np.ndarray, observed: np.ndarray) -> list[np.ndarray]:
    """The outcome and difference maps."""
    is_scored = (observed != UNKNOWN) & ~np.isnan(probability)
    outcome = np.where(is_scored, 2 * meets(probability) + observed, UNKNOWN).astype(np.uint8)
    return [outcome, np.where(is_scored, observed - probability, np.float32("nan"))]


def compress(probability: np.ndarray, observed: np.ndarray) -> bytes:
    """A window of one test, as `MonthlyMaps.add` takes it."""
    return isal_zlib.compress(observed.tobytes() + probability.astype(np.float32).tobytes(), 1)


class MonthlyMaps:
    """A window brings a part of every test. The parts wait on disk, as a record has more tests
    than a process may have open files."""

    def __init__(self, archive: Archive, out: OutputFolder, waiting: IO[bytes]) -> None:
        self._archive, self._out, self._waiting = archive, out, waiting
        self._parts: dict[tuple[Month, str], list[tuple[Window, int, int]]] = defaultdict(list)

    @classmethod
    @contextmanager
    def inside(cls, folder: OutputFolder, archive: Archive) -> Iterator["MonthlyMaps"]:
        with folder.subfolder(FOLDER) as out, tempfile.TemporaryFile(dir=out.path) as waiting:
            yield cls(archive, out, waiting)
            out.retire(*(f"{name}_*.tif" for name in _KINDS))

    def add(self, window: Window, parts: Mapping[tuple[Month, str], bytes]) -> None:
        for key, part in parts.items():
            self._parts[key].append((window, self._waiting.tell(), len(part)))
            self._waiting.write(part)

    def write(self, lead: int) -> None:
        provenance, grid = Provenance.of(self._archive), self._archive.grid
        for month, method in track(sorted(self._parts), "Writing maps", len(self._parts)):
            tags = {
                "month": str(month),
                "origin": str(month - lead),
                "lead": str(lead),
                "method": method,
                "rules": json_text(provenance.rules, indent=None),
                "clipped": "yes" if provenance.clipped else "no",
            }
            files = [
                self._out.open_raster(f"{name}_{month}_{method}.tif", grid, kind, **tags)
                for name, kind in _KINDS.items()
            ]
            for window, start, size in self._parts[month, method]:
                for file, values in zip(files, self._layers(window, start, size), strict=True):
                    file.write(values, window)
            for file in files:
                file.finish()

    def _layers(self, window: Window, start: int, size: int) -> list[np.ndarray]:
        self._waiting.seek(start)
        content, cells = isal_zlib.decompress(self._waiting.read(size)), np.prod(window.shape)
        observed = np.frombuffer(content[:cells], np.uint8).reshape(window.shape)
        probability = np.frombuffer(content[cells:], np.float32).reshape(window.shape)
        return [probability, *compared(probability, observed)]
