"""Fitting a model. Its counts stay in the archive until they are asked for or saved."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from snowchain.archive import Archive, Layer
from snowchain.grid import Window
from snowchain.snow.composite.files import staged
from snowchain.snow.composite.fold import MonthReader
from snowchain.snow.composite.stacks import by_months
from snowchain.snow.engine import tiling
from snowchain.snow.engine.tasks import ReadFaults
from snowchain.snow.model.counts import CountsByMonth, Training, count_record
from snowchain.snow.model.enhanced import EnhancedChain, fit_pooled
from snowchain.snow.model.model import Model, load_model
from snowchain.snow.model.parts import FIT_CELLS, ModelMarks, Provenance
from snowchain.snow.model.sample import LatticeSample, lattice_of, read_elevation, sample_record
from snowchain.snow.model.storage import read_if_marked, write_model


def fit_model(
    archive: Archive,
    training: Training,
    method: str,
    dem: Layer | None,
    *,
    out: str | Path | None = None,
    provenance: Provenance | None = None,
    sample: LatticeSample | None = None,
    marks: ModelMarks | None = None,
    enhanced: Callable[[], EnhancedChain] | None = None,
) -> Model:
    """With `out`, the model is saved, and returned as read from there.

    A caller that has made composites gives the `provenance` of the scenes behind them, and may
    give their `sample`. A model in `out` that was saved with the same `marks` is not fitted again.
    `enhanced` gives the result of a `fit_enhanced` that the caller has begun.
    """
    if out is not None and marks and (saved := read_if_marked(out, marks.whole)):
        return Model(**vars(saved))
    archive, is_enhanced = archive.only(training.needed), method == "enhanced"
    provenance = provenance or Provenance.of(archive)

    def fit(monthly: Archive) -> Model:
        pooled, prepared, source = None, None, CountsFromMaps(monthly, training, 0, None)
        if is_enhanced:
            nodes = sample or sample_record(monthly, lattice_of(monthly), monthly.has_detail, dem)
            prepared = enhanced() if enhanced else fit_enhanced(nodes, training)
            pooled = prepared.pooled
            source = CountsFromMaps(monthly, training, pooled.recent_layers, dem)
        return Model(
            monthly.calendar, training.years, training.numbers, training.months[-1], monthly.grid,
            provenance, pooled, source, prepared,
        )  # fmt: skip

    if out is None:
        return fit(by_months(archive, is_enhanced and archive.has_detail))
    windows = tiling.record_windows(archive, FIT_CELLS)
    with staged(archive, windows, passes=1 + is_enhanced) as monthly:
        write_model(model := fit(monthly), out, marks)
    return replace(load_model(out), prepared=model.prepared)


def fit_enhanced(sample: LatticeSample, training: Training) -> EnhancedChain:
    pooled, counts = fit_pooled(sample, training)
    return EnhancedChain.of(pooled, sample.lattice, counts, sample.elevation)


@dataclass(frozen=True)
class CountsFromMaps:
    archive: Archive
    training: Training
    recent_layers: int
    dem: Layer | None

    def reads(self, numbers: Collection[int]) -> tuple[Archive, ...]:
        return (self.archive.only(self.training.only(numbers).needed),)

    def windows(self, cells: int) -> list[Window]:
        return tiling.record_windows(self.archive, cells)

    def month_counts(
        self, numbers: Collection[int], window: Window
    ) -> tuple[CountsByMonth, ReadFaults]:
        with MonthReader(self.archive, window, self.recent_layers > 2) as reader:
            counts = count_record(reader.month, self.training.only(numbers), self.recent_layers)
        return counts, reader.faults

    def elevation(self, window: Window) -> np.ndarray | None:
        return None if self.dem is None else read_elevation(self.dem, self.archive, window)
