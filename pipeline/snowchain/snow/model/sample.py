"""A whole record, and its elevations, on a lattice small enough to hold in memory."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from snowchain.archive import Archive, Layer, Observation, read_onto
from snowchain.calendars import Month
from snowchain.chain import UNKNOWN
from snowchain.errors import InputError, warn
from snowchain.grid import Grid, Window
from snowchain.snow.composite.fold import MonthReader
from snowchain.snow.engine import tiling
from snowchain.snow.engine.lattice import Lattice
from snowchain.snow.engine.memory import Memory
from snowchain.snow.engine.tasks import ReadFaults, WindowJob, over_windows

_NODES = 100 * 100
_LAND = (-500, 9000)  # metres; anything else is a fill that nobody tagged


@dataclass(frozen=True)
class LatticeSample:
    lattice: Lattice
    observations: dict[Month, Observation]
    detail: bool
    elevation: np.ndarray | None
    elevation_span: tuple[float, float] | None = None  # of all cells, not only the nodes

    def month(self, month: Month) -> Observation:
        return self.observations.get(month) or Observation(
            np.full(self.lattice.shape, UNKNOWN, np.uint8)
        )


def lattice_of(archive: Archive) -> Lattice:
    return Lattice.of(archive.grid, _NODES)


def sample_record(
    archive: Archive, lattice: Lattice, detail: bool, dem: Layer | None
) -> LatticeSample:
    task = partial(_sample_window, archive, lattice, detail, dem)
    windows = tiling.windows_for(archive, tiling.COMPOSITE_CELLS // 4)
    extremes: list[float] = []

    def nodes() -> Iterator[tuple[Window, dict[Month | str, np.ndarray]]]:
        job = WindowJob(task, archive.grid, (archive,))
        for window, samples in over_windows(job, windows, "Sampling"):
            extremes.extend(samples.pop("extremes", ()))
            yield window, samples

    layers = lattice.gather(nodes())
    elevation = layers.get("elevation")
    if dem is not None and elevation is not None:
        covered = np.isfinite(elevation).sum() / max(layers["inside"].sum(), 1)
        if not covered:
            raise InputError(
                f"{dem.path} has no elevation, in metres, anywhere on the maps ({archive.grid}). "
                "Give --dem a raster that covers them."
            )
        if covered < 0.9:
            warn(f"{dem.path} has an elevation for only {covered:.0%} of the area.")
    observations = {
        month: Observation(*each) for month, each in layers.items() if isinstance(month, Month)
    }
    span = (float(min(extremes)), float(max(extremes))) if extremes else None
    return LatticeSample(lattice, observations, detail, elevation, span)


def sample_elevations(archive: Archive, dem: Layer) -> LatticeSample:
    """With no months. A DEM that lies elsewhere is refused."""
    return sample_record(archive.only(()), lattice_of(archive), False, dem)


def sample_again(archive: Archive, dem: Layer | None, memory: Memory) -> LatticeSample:
    """As `sample_record`, reading only the months that have changed since the last run."""
    stored = _recall(archive, memory)
    changed = archive.only(month for month in archive.months if month not in stored)
    sample = sample_record(changed, lattice_of(archive), archive.has_detail, dem)
    new = {month: np.stack(each.layers) for month, each in sample.observations.items()}
    remember_nodes(archive, memory, new)
    layers = stored | new
    return replace(sample, observations={x: Observation(*layers[x]) for x in archive.months})


def nodes_of(observation: Observation, lattice: Lattice, window: Window) -> np.ndarray:
    return np.stack([lattice.sample(layer, window) for layer in observation.layers])


def remember_nodes(archive: Archive, memory: Memory, new: dict[Month, np.ndarray]) -> None:
    """A step that reads months anyway can leave their `nodes_of` for `sample_again`."""
    if new:
        keys, layers = _keys(archive, memory), _recall(archive, memory) | new
        memory.cache.save("sample", memory.shared, {keys[x]: layers[x] for x in layers})


def _recall(archive: Archive, memory: Memory) -> dict[Month, np.ndarray]:
    stored = memory.cache.load("sample", memory.shared) or {}
    return {month: stored[key] for month, key in _keys(archive, memory).items() if key in stored}


def _keys(archive: Archive, memory: Memory) -> dict[Month, str]:
    has_detail = archive.has_detail
    return {month: memory.key([month], has_detail) for month in archive.months}


def read_elevation(dem: Layer, archive: Archive, window: Window) -> np.ndarray:
    """Metres, with NaN outside the zones."""
    elevation = land_elevation(dem, archive.grid, window)
    return np.where(_inside(archive, window), elevation, np.float32("nan"))


def land_elevation(dem: Layer, grid: Grid, window: Window) -> np.ndarray:
    """Metres, with NaN where there are none."""
    elevation = read_onto(dem, grid, window)
    elevation[(elevation < _LAND[0]) | (elevation > _LAND[1])] = np.nan
    return elevation


def _inside(archive: Archive, window: Window) -> np.ndarray:
    zones = archive.zones
    return np.ones(window.shape, bool) if zones is None else zones.mask(archive.grid, window)


def _sample_window(
    archive: Archive, lattice: Lattice, detail: bool, dem: Layer | None, window: Window
) -> tuple[dict[Month | str, np.ndarray], ReadFaults]:
    samples: dict[Month | str, np.ndarray] = {}
    with MonthReader(archive, window, detail) as reader:
        for month in archive.months:
            samples[month] = nodes_of(reader.month(month), lattice, window)
    if dem is not None:
        elevation = read_elevation(dem, archive, window)
        samples["elevation"] = lattice.sample(elevation, window)
        if np.isfinite(elevation).any():
            samples["extremes"] = np.array([np.nanmin(elevation), np.nanmax(elevation)])
        samples["inside"] = lattice.sample(_inside(archive, window), window)
    return samples, reader.faults
