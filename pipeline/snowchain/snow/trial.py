"""One window of a hindcast: fit each fold, forecast its test months, and add up the scores."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from snowchain.archive import Archive, Layer, Look
from snowchain.calendars import Month
from snowchain.chain import UNKNOWN
from snowchain.grid import Window
from snowchain.snow import classic, tiling
from snowchain.snow.enhanced import Enhanced, Neighbours
from snowchain.snow.enhanced.prediction import WindowModel
from snowchain.snow.folds import Fold
from snowchain.snow.lattice import Lattice
from snowchain.snow.monthly import MonthReader, Notes
from snowchain.snow.sampling import read_elevation
from snowchain.snow.training import Tallies, tally
from snowchain.snow.zonal import ZoneCells, zone_names

REFERENCES = ("climatology", "persistence")
_CELLS = 540_000
_KEPT_BYTES = 80 << 20
_TABLE_BYTES = 48 << 20
_PREVIEW_NODES = 400 * 400

Forecaster = Callable[[Look, Neighbours | None], np.ndarray]


@dataclass
class Sums:
    """ProbabilityTable sums by (method, target, zone); `by_lead` has the lead before those."""

    by_lead: np.ndarray
    varying: np.ndarray
    by_elevation: np.ndarray  # bands in the place of zones
    rows: np.ndarray

    def add(self, other: "Sums") -> None:
        self.by_lead[:, :, :, other.rows] += other.by_lead
        self.varying[:, :, other.rows] += other.varying
        self.by_elevation += other.by_elevation


@dataclass(frozen=True)
class WindowResult:
    sums: Sums
    skill: dict[str, np.ndarray]
    previews: dict[tuple[Month, str], np.ndarray]


@dataclass(frozen=True)
class Trial:
    """All that a window's task needs. Skill maps and previews are of the last lead."""

    archive: Archive
    folds: list[Fold]
    leads: tuple[int, ...]
    enhanced: list[Enhanced] = field(default_factory=list)  # one for each fold
    neighbours: dict[tuple[Month, int], Neighbours] = field(default_factory=dict)
    dem: Layer | None = None
    band_edges: tuple[float, ...] = ()
    preview_month: int | None = None

    @property
    def chains(self) -> tuple[str, ...]:
        return ("classic", "enhanced") if self.enhanced else ("classic",)

    @property
    def methods(self) -> tuple[str, ...]:
        return *self.chains, *REFERENCES

    @cached_property
    def targets(self) -> list[Month]:
        return sorted(target for fold in self.folds for target in fold.targets)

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
    def _bytes_per_cell(self) -> int:
        return len(self.archive.months) * (4 if self.detail else 1)

    @property
    def windows(self) -> list[Window]:
        cells = _CELLS if len(self.folds) == 1 else min(_CELLS, _KEPT_BYTES // self._bytes_per_cell)
        return tiling.windows_for(self.archive, cells)

    def empty_sums(self, rows: np.ndarray) -> Sums:
        def zeros(groups: int, *leading: int) -> np.ndarray:
            table = 5, 2, 2 * self.steps + 1
            return np.zeros((*leading, len(self.methods), len(self.targets), groups, *table))

        bands = max(len(self.band_edges) - 1, 0)
        return Sums(zeros(len(rows), len(self.leads)), zeros(len(rows)), zeros(bands), rows)

    def score_window(self, window: Window) -> tuple[WindowResult, Notes]:
        with MonthReader(self.archive, window, self.detail) as reader:
            is_small = window.height * window.width * self._bytes_per_cell <= _KEPT_BYTES // 2
            if is_small or len(self.folds) > 1:
                reader.keep_all()
            scorer = _Scorer(self, reader)
            for index in range(len(self.folds)):
                scorer.score_fold(index)
            return scorer.result(), reader.notes


class _Scorer:
    def __init__(self, trial: Trial, reader: MonthReader) -> None:
        archive, window = trial.archive, reader.window
        self.trial, self.reader, self.window = trial, reader, window
        self.cells = ZoneCells(archive.zones, archive.grid, window, trial.steps)
        self.sums = trial.empty_sums(self.cells.rows)
        self.errors = {
            name: np.zeros(window.shape, np.float32) for name in (*trial.chains, "climatology")
        }
        self.previews: dict[tuple[Month, str], np.ndarray] = {}
        self.elevation = read_elevation(trial.dem, archive, window) if trial.dem else None
        # One band past the last takes the cells that have no elevation.
        self.bands, self.band = max(len(trial.band_edges), 1), np.zeros(window.shape, np.uint8)
        if self.elevation is not None:
            self.band[:] = np.digitize(self.elevation, trial.band_edges[1:-1])
            self.band[np.isnan(self.elevation)] = self.bands - 1

    def score_fold(self, index: int) -> None:
        trial, fold = self.trial, self.trial.folds[index]
        enhanced = trial.enhanced[index] if trial.enhanced else None
        tallies = tally(
            self.reader.month, fold.training, enhanced.pooled.recent_layers if enhanced else 0
        )
        local = enhanced.on(self.window, tallies, self.elevation) if enhanced else None
        for number in sorted({target.number for target in fold.targets}):
            usual = classic.climatology(tallies, number)
            classes = self.band * 2 + ((usual > 0) & (usual < 1))
            grouping = self.cells.grouping(classes, 2 * self.bands)
            for lead in trial.leads:
                forecasters = list(_forecasters(tallies, local, usual, number, lead))
                for target in fold.targets:
                    if target.number == number and fold.is_fair(target, lead):
                        self._score(target, lead, forecasters, grouping)

    def _score(
        self,
        target: Month,
        lead: int,
        forecasters: list[Forecaster],
        grouping: tuple[np.ndarray, int],
    ) -> None:
        trial, sums = self.trial, self.sums
        observed, origin = self.reader.state(target), self.reader.month(target - lead)
        is_last = lead == trial.leads[-1]
        is_shown = is_last and target.number == trial.preview_month
        for order, (method, forecaster) in enumerate(zip(trial.methods, forecasters, strict=True)):
            probability = forecaster(origin, trial.neighbours.get((target, lead)))
            table = self.cells.sums(probability, observed, grouping)
            table = table.reshape(len(table), self.bands, 2, *table.shape[2:])
            place = order, trial.targets.index(target)
            sums.by_lead[trial.leads.index(lead)][place] = table.sum(axis=(1, 2))
            if lead == 1:
                sums.varying[place] = table[:, :, 1].sum(axis=1)
                sums.by_elevation[place] = table[0, :-1].sum(axis=1)
            if is_last and method in self.errors:
                error = np.square(probability - observed, dtype=np.float32)
                error *= observed != UNKNOWN
                self.errors[method] += np.fmax(error, 0, out=error)  # NaN adds nothing
            if is_shown and method in trial.chains:
                self._preview(target, method, probability)
        if is_shown:
            self._preview(target, "observed", observed)

    def _preview(self, target: Month, name: str, values: np.ndarray) -> None:
        self.previews[target, name] = self.trial.preview_lattice.sample(values, self.window)

    def result(self) -> WindowResult:
        reference = self.errors.pop("climatology")
        reference[reference == 0] = np.nan
        skill = {method: (1 - error / reference).round(3) for method, error in self.errors.items()}
        return WindowResult(self.sums, skill, self.previews)


def _forecasters(
    tallies: Tallies, local: WindowModel | None, usual: np.ndarray, number: int, lead: int
) -> Iterator[Forecaster]:
    """In the order of `Trial.methods`."""
    chain, persistence = classic.chain_rows(tallies, number, lead), classic.persistence_rows(usual)
    yield lambda look, _: chain.pick(look.state)
    if local is not None:
        yield local.forecaster(number, lead)
    yield lambda *_: usual
    yield lambda look, _: persistence.pick(look.state)
