"""What a hindcast is to score."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from snowchain.archive import Archive, Layer
from snowchain.calendars import Month
from snowchain.grid import Window
from snowchain.output.geotiff import RasterKind
from snowchain.snow.engine import tiling
from snowchain.snow.engine.lattice import Lattice
from snowchain.snow.engine.zone_sums import zone_names
from snowchain.snow.evaluate.folds import Fold
from snowchain.snow.evaluate.references import CLIMATOLOGY, REFERENCES, Reference
from snowchain.snow.evaluate.sums import ScoreSums
from snowchain.snow.forecast.normal import YEAR_SUMS
from snowchain.snow.model.enhanced import EnhancedChain, Neighbours
from snowchain.snow.rasters import SHARE

_CELLS = 4 * 256 * 256
_KEPT_BYTES = 80 << 20
_TABLE_BYTES = 48 << 20
_PREVIEW_NODES = 400 * 400

Previews = dict[tuple[Month, str], np.ndarray]


@dataclass(frozen=True)
class HindcastPlan:
    """All that a window's task needs. All maps and previews are of the last lead.

    An earlier run has `scored` some targets, and left their sums of squared errors in
    `earlier_errors`. Those are `passed_over`, unless a preview of them is needed. It has also
    `summed` some of the training months.
    """

    archive: Archive
    folds: list[Fold]
    leads: tuple[int, ...]
    enhanced: list[EnhancedChain] = field(default_factory=list)  # one for each fold
    neighbours: dict[tuple[Month, int], Neighbours] = field(default_factory=dict)
    dem: Layer | None = None
    band_edges: tuple[float, ...] = ()
    preview_month: int | None = None
    skill_maps: bool = True
    keeps_maps: bool = False
    scored: frozenset[Month] = frozenset()
    passed_over: frozenset[Month] = frozenset()
    summed: frozenset[Month] = frozenset()
    earlier_errors: Path | None = None
    keeps_errors: bool = False

    @property
    def chains(self) -> tuple[str, ...]:
        return ("classic", "enhanced") if self.enhanced else ("classic",)

    @property
    def methods(self) -> tuple[str, ...]:
        return *self.chains, *REFERENCES

    @property
    def reference(self) -> Reference:
        """What a forecast has to beat."""
        return CLIMATOLOGY

    @property
    def reads(self) -> tuple[Archive, ...]:
        return (self.archive,)

    @property
    def error_kind(self) -> RasterKind:
        """Each cell's sums of squared errors, from which the skill maps come."""
        return RasterKind((*self.chains, "climatology"), "float64", SHARE, compression="zstd")

    @cached_property
    def targets(self) -> list[Month]:
        return sorted(target for fold in self.folds for target in fold.targets)

    @cached_property
    def training_months(self) -> dict[Month, int]:
        """Each month that makes a test's normal, and its place in `ScoreSums.training`."""
        months = {
            month
            for fold in self.folds
            for month in fold.training.only({target.number for target in fold.targets}).months
        }
        return {month: place for place, month in enumerate(sorted(months))}

    def settled_by(self, month: Month) -> list[bool]:
        """For each target, whether its test rests on nothing after that month."""
        last = {
            target: max(target, fold.training.months[-1])
            for fold in self.folds
            for target in fold.targets
        }
        return [last[target] <= month for target in self.targets]

    @property
    def detail(self) -> bool:
        return bool(self.enhanced) and self.enhanced[0].pooled.detail

    @property
    def preview_lattice(self) -> Lattice:
        return Lattice.of(self.archive.grid, _PREVIEW_NODES)

    @cached_property
    def steps(self) -> int:
        """Probability bins, which only the ROC area feels: fewer where the zones are many."""
        tables = len(self.methods) * len(self.targets) * len(zone_names(self.archive.zones))
        return next(n for n in (100, 20, 10) if tables * 160 * n <= _TABLE_BYTES or n == 10)

    @property
    def bytes_per_cell(self) -> int:
        return len(self.archive.months) * (4 if self.detail else 1)

    @property
    def windows(self) -> list[Window]:
        cells = _CELLS
        if len(self.folds) > 1:
            cells = min(cells, _KEPT_BYTES // self.bytes_per_cell)
        return tiling.record_windows(self.archive, cells)

    def empty_sums(self) -> ScoreSums:
        def zeros(groups: int, *leading: int) -> np.ndarray:
            table = 5, 2, 2 * self.steps + 1
            return np.zeros((*leading, len(self.methods), len(self.targets), groups, *table))

        zones, bands = len(zone_names(self.archive.zones)), max(len(self.band_edges) - 1, 0)
        training = np.zeros((len(self.training_months), zones, len(YEAR_SUMS)))
        normals = np.zeros((len(self.targets), zones, 2))
        return ScoreSums(
            zeros(zones, len(self.leads)), zeros(zones), zeros(bands), training, normals
        )

    def keeps_all(self, window: Window) -> bool:
        """Whether a task holds all its months, and reads each only once."""
        is_small = window.height * window.width * self.bytes_per_cell <= _KEPT_BYTES // 2
        return is_small or len(self.folds) > 1
