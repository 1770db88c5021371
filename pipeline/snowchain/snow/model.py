"""A fitted model, and fitting one. Its counts stay in the archive or on disk until asked for."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from snowchain.archive import Archive, Layer
from snowchain.calendars import Calendar, Month
from snowchain.errors import SettingsError
from snowchain.grid import Grid, Window
from snowchain.snow import lazy, tiling
from snowchain.snow.enhanced import Enhanced, Pooled, fit_pooled
from snowchain.snow.lattice import Lattice
from snowchain.snow.monthly import MonthReader, Notes, over_windows
from snowchain.snow.provenance import inputs_of, settings_of, snow_rules
from snowchain.snow.sampling import Sample, lattice_of, read_elevation, sample_record
from snowchain.snow.training import Tallies, Tally, Training, tally
from snowchain.text import suggest

if TYPE_CHECKING:
    import xarray as xr

METHODS = ("classic", "enhanced")
FIT_CELLS = 5 * 512 * 512


class Source(Protocol):
    """Where a model's per-cell numbers come from."""

    @property
    def needs_processes(self) -> bool: ...

    def windows(self, cells: int) -> list[Window]: ...

    def tallies(self, numbers: Collection[int], window: Window) -> tuple[Tallies, Notes]: ...

    def elevation(self, window: Window) -> np.ndarray | None: ...


@dataclass(frozen=True)
class Provenance:
    """How the training maps were read, so that a forecast reads its map the same way."""

    rules: dict[str, Any]
    clipped: bool
    resampled: bool
    settings: dict[str, Any] = field(default_factory=dict)
    inputs: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, archive: Archive) -> "Provenance":
        settings = settings_of(archive)
        clipped, resampled = "zones" in settings, "like" in settings or "resolution" in settings
        return cls(snow_rules(archive), clipped, resampled, settings, inputs_of(archive))


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A chain for every cell and calendar month. Make one with `fit` or `load_model`.

    Public: `method`, `calendar`, `train` (the years), `months` (the calendar months that it can
    forecast), `counts` and `save`.
    """

    calendar: Calendar
    train: range
    months: tuple[int, ...]
    last_month: Month
    grid: Grid
    provenance: Provenance
    pooled: Pooled | None
    source: Source

    @property
    def method(self) -> str:
        return "classic" if self.pooled is None else "enhanced"

    @property
    def counts(self) -> "xr.DataArray":
        """Lazy transition counts, by (month, from_state, to_state, y, x)."""
        task = partial(_count_layers, self.source, self.months)
        windows = self.source.windows(FIT_CELLS)
        (values,) = lazy.assemble(windows, [(4 * len(self.months), task)], ["uint8"])
        values = values.reshape(len(self.months), 2, 2, *self.grid.shape)
        axes = {"month": list(self.months), "from_state": [0, 1], "to_state": [0, 1]}
        return self.grid.label(values, "counts", **axes)

    def save(self, out: str | Path) -> "Model":
        """Write the model folder, and return the model as read from there."""
        from snowchain.snow.store import save_model

        return save_model(self, out)

    def __repr__(self) -> str:
        return (
            f"<snowchain.Model {self.method}, {self.calendar} years {self.train[0]}-"
            f"{self.train[-1]}, {len(self.months)} months, {self.grid.height} × {self.grid.width}>"
        )


@dataclass(frozen=True)
class _Counted:
    archive: Archive
    training: Training
    recent_layers: int
    dem: Layer | None

    @property
    def needs_processes(self) -> bool:
        return self.archive.needs_processes

    def windows(self, cells: int) -> list[Window]:
        return tiling.windows_for(self.archive, cells)

    def tallies(self, numbers: Collection[int], window: Window) -> tuple[Tallies, Notes]:
        with MonthReader(self.archive, window, self.recent_layers > 2) as reader:
            return tally(
                reader.month, self.training.only(numbers), self.recent_layers
            ), reader.notes

    def elevation(self, window: Window) -> np.ndarray | None:
        return None if self.dem is None else read_elevation(self.dem, self.archive, window)


def check_method(method: str, choices: tuple[str, ...] = METHODS) -> None:
    if method not in choices:
        raise SettingsError(f"Unknown method {method!r}. {suggest(method, choices)}")


def fit_model(
    archive: Archive,
    training: Training,
    method: str,
    dem: Layer | None,
    provenance: Provenance,
    sample: Sample | None = None,
) -> Model:
    """`provenance` is that of the raw archive, where this one is its composites."""
    archive = archive.only(training.needed)
    pooled, source = None, _Counted(archive, training, 0, None)
    if method == "enhanced":
        sample = sample or sample_record(archive, lattice_of(archive), archive.has_detail, dem)
        pooled, _ = fit_pooled(sample, training)
        source = _Counted(archive, training, pooled.recent_layers, dem)
    return Model(
        archive.calendar, training.years, training.numbers, training.months[-1], archive.grid,
        provenance, pooled, source,
    )  # fmt: skip


def prepare_enhanced(model: Model, numbers: Collection[int]) -> Enhanced | None:
    """What every window needs from the lattice, for those calendar months. None if classic."""
    if model.pooled is None:
        return None
    lattice = Lattice(model.grid, model.pooled.step)
    task = partial(_sample_model, model.source, numbers, lattice)
    layers = lattice.gather(over_windows(task, model.source.windows(FIT_CELLS), "Sampling"))
    nodes = {number: Tally(layers[number, 0], layers[number, 1]) for number in numbers}
    return Enhanced.of(model.pooled, lattice, nodes, layers.get("elevation"))


def _sample_model(
    source: Source, numbers: Collection[int], lattice: Lattice, window: Window
) -> tuple[dict[Any, np.ndarray], Notes]:
    tallies, notes = source.tallies(numbers, window)
    layers: dict[Any, Any] = {"elevation": source.elevation(window)}
    layers |= {(n, part): each for n in tallies for part, each in enumerate(tallies[n])}
    present = {key: each for key, each in layers.items() if each is not None}
    return {key: lattice.sample(each, window) for key, each in present.items()}, notes


def _count_layers(
    source: Source, numbers: tuple[int, ...], window: Window
) -> tuple[list[np.ndarray], Notes]:
    tallies, notes = source.tallies(numbers, window)
    return [np.concatenate([tallies[number].counts[:4] for number in numbers])], notes
