"""What a model consists of, whether it was just fitted or read from its folder."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from snowchain.archive import Archive, Layer
from snowchain.archive.statistic import statistic_in
from snowchain.calendars import Calendar, Month
from snowchain.grid import Grid, Window
from snowchain.snow.engine.lattice import Lattice
from snowchain.snow.engine.memory import Memory
from snowchain.snow.engine.provenance import inputs_of, settings_of, snow_rules
from snowchain.snow.engine.tasks import ReadFaults, WindowJob, over_windows
from snowchain.snow.model.counts import CountsByMonth, MonthCounts, Training
from snowchain.snow.model.enhanced import EnhancedChain, PooledModel

FIT_CELLS = 5 * 512 * 512


class CountSource(Protocol):
    """Where a model's per-cell numbers come from."""

    @property
    def dem(self) -> Layer | None: ...

    def reads(self, numbers: Collection[int]) -> tuple[Archive, ...]: ...

    def windows(self, cells: int) -> list[Window]: ...

    def month_counts(
        self, numbers: Collection[int], window: Window
    ) -> tuple[CountsByMonth, ReadFaults]: ...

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


class ModelMarks(NamedTuple):
    """Digests of all that a model comes from, and of all that each calendar month's counts do."""

    whole: str
    by_month: dict[int, str]

    @classmethod
    def of(
        cls, memory: Memory, training: Training, method: str, provenance: Provenance
    ) -> "ModelMarks":
        parts = {number: training.only([number]) for number in training.numbers}
        return cls(
            memory.key(training.needed, training, method, provenance),
            {number: memory.key(part.needed, part, method) for number, part in parts.items()},
        )


@dataclass(frozen=True, eq=False, repr=False)
class ModelParts:
    calendar: Calendar
    train: range
    months: tuple[int, ...]
    last_month: Month
    grid: Grid
    provenance: Provenance
    pooled: PooledModel | None
    source: CountSource
    prepared: EnhancedChain | None = None  # as the fit left it, which spares a pass over the counts

    @property
    def method(self) -> str:
        return "classic" if self.pooled is None else "enhanced"

    @property
    def statistic(self) -> str:
        return statistic_in(self.provenance.rules)


def prepare_enhanced(model: ModelParts, numbers: Collection[int]) -> EnhancedChain | None:
    """What every window needs from the lattice, for those calendar months. None if classic."""
    if model.pooled is None or model.prepared is not None:
        return model.prepared
    lattice = Lattice(model.grid, model.pooled.step)
    task = partial(_sample_model, model.source, numbers, lattice)
    job = WindowJob(task, model.grid, model.source.reads(numbers))
    layers = lattice.gather(over_windows(job, model.source.windows(FIT_CELLS), "Sampling"))
    nodes = {number: MonthCounts(layers[number, 0], layers[number, 1]) for number in numbers}
    return EnhancedChain.of(model.pooled, lattice, nodes, layers.get("elevation"))


def _sample_model(
    source: CountSource, numbers: Collection[int], lattice: Lattice, window: Window
) -> tuple[dict[Any, np.ndarray], ReadFaults]:
    month_counts, faults = source.month_counts(numbers, window)
    layers: dict[Any, Any] = {"elevation": source.elevation(window)}
    layers |= {(n, part): each for n in month_counts for part, each in enumerate(month_counts[n])}
    present = {key: each for key, each in layers.items() if each is not None}
    return {key: lattice.sample(each, window) for key, each in present.items()}, faults
