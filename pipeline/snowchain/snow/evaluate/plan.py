"""One window of a hindcast: fit each fold, forecast its test months, and add up the scores."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from snowchain.archive import Archive, Layer, Observation
from snowchain.calendars import Month
from snowchain.grid import Window
from snowchain.output.geotiff import Piece, RasterKind, pack
from snowchain.pixels import PixelReader
from snowchain.snow.composite.fold import MonthReader
from snowchain.snow.engine import tiling
from snowchain.snow.engine.lattice import Lattice
from snowchain.snow.engine.tasks import ReadFaults
from snowchain.snow.engine.zone_sums import ZoneCells, zone_names
from snowchain.snow.evaluate.coded import CodedMap, Cohorts, Tally, in_thousandths, squared_errors
from snowchain.snow.evaluate.folds import Fold
from snowchain.snow.evaluate.monthly_maps import compress
from snowchain.snow.evaluate.tables import CLIMATOLOGY, Reference
from snowchain.snow.forecast.normal import YEAR_SUMS, MeasuredMap, normal_sums, year_sums
from snowchain.snow.model import classic
from snowchain.snow.model.counts import count_record
from snowchain.snow.model.enhanced import EnhancedChain, Neighbours
from snowchain.snow.model.sample import read_elevation
from snowchain.snow.rasters import SHARE

REFERENCES = ("climatology", "persistence")
_CELLS = 512 * 512
_KEPT_BYTES = 80 << 20
_TABLE_BYTES = 48 << 20
_PREVIEW_NODES = 400 * 400

Forecaster = Callable[[Observation, Neighbours | None], np.ndarray]
Previews = dict[tuple[Month, str], np.ndarray]


@dataclass
class ScoreSums:
    """ProbabilityTable sums by (method, target, zone); `by_lead` has the lead before those."""

    by_lead: np.ndarray
    varying: np.ndarray
    by_elevation: np.ndarray  # bands in the place of zones
    rows: np.ndarray
    training: np.ndarray  # `year_sums` by (training month, zone)
    normals: np.ndarray  # by target: the `normal_sums` of its fold

    def add(self, other: "ScoreSums") -> None:
        self.by_lead[:, :, :, other.rows] += other.by_lead
        self.varying[:, :, other.rows] += other.varying
        self.by_elevation += other.by_elevation
        self.training[:, other.rows] += other.training
        self.normals[..., other.rows] += other.normals


@dataclass(frozen=True)
class WindowResult:
    sums: ScoreSums
    skill: dict[str, np.ndarray]
    previews: Previews
    maps: dict[tuple[Month, str], bytes]
    errors: Piece | None = None


@dataclass(frozen=True)
class HindcastPlan:
    """All that a window's task needs. All maps and previews are of the last lead.

    An earlier run has `scored` some targets, and left their sums of squared errors in
    `earlier_errors`. Those are `passed_over`, unless a preview of them is needed.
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
        cells = _CELLS if len(self.folds) == 1 else min(_CELLS, _KEPT_BYTES // self.bytes_per_cell)
        return tiling.record_windows(self.archive, cells)

    def empty_sums(self, rows: np.ndarray) -> ScoreSums:
        def zeros(groups: int, *leading: int) -> np.ndarray:
            table = 5, 2, 2 * self.steps + 1
            return np.zeros((*leading, len(self.methods), len(self.targets), groups, *table))

        bands = max(len(self.band_edges) - 1, 0)
        training = np.zeros((len(self.training_months), len(rows), len(YEAR_SUMS)))
        by_lead = zeros(len(rows), len(self.leads))
        normals = np.zeros((len(self.targets), 2, len(rows)))
        return ScoreSums(by_lead, zeros(len(rows)), zeros(bands), rows, training, normals)

    def keeps_all(self, window: Window) -> bool:
        """Whether a task holds all its months, and reads each only once."""
        is_small = window.height * window.width * self.bytes_per_cell <= _KEPT_BYTES // 2
        return is_small or len(self.folds) > 1

    def score_window(self, window: Window) -> tuple[WindowResult, ReadFaults]:
        with MonthReader(self.archive, window, self.detail) as reader:
            if self.keeps_all(window) and not self.scored:
                reader.keep_all()
            scorer = Scorer(self, reader)
            for index in range(len(self.folds)):
                scorer.score_fold(index)
            return scorer.result(), reader.faults


class Scorer:
    def __init__(self, plan: HindcastPlan, reader: MonthReader) -> None:
        archive, window = plan.archive, reader.window
        self.plan, self.reader, self.window = plan, reader, window
        self.cells = ZoneCells(archive.zones, archive.grid, window, plan.steps)
        self.sums = plan.empty_sums(self.cells.rows)
        mapped = plan.error_kind.bands if plan.skill_maps else ()
        self.errors = dict(zip(mapped, _earlier_errors(plan, window), strict=False))
        self.previews: Previews = {}
        self.maps: dict[tuple[Month, str], bytes] = {}
        self.unsummed = set(plan.training_months)
        self.measured: dict[Month, MeasuredMap] = {}
        self.elevation = read_elevation(plan.dem, archive, window) if plan.dem else None
        # One band past the last takes the cells that have no elevation.
        self.bands, self.band = max(len(plan.band_edges), 1), np.zeros(window.shape, np.uint8)
        if self.elevation is not None:
            self.band[:] = np.digitize(self.elevation, plan.band_edges[1:-1])
            self.band[np.isnan(self.elevation)] = self.bands - 1

    def score_fold(self, index: int) -> None:
        plan, fold = self.plan, self.plan.folds[index]
        enhanced = plan.enhanced[index] if plan.enhanced else None
        targets = [target for target in fold.targets if target not in plan.passed_over]
        # A forecast looks at the climate of the months from its origin to the one after its target.
        steps = range(-min(plan.leads[-1], 12), 2)
        training = fold.training.only({(each + step).number for each in targets for step in steps})
        month_counts = count_record(
            self.read_and_measure, training, enhanced.pooled.recent_layers if enhanced else 0
        )
        local = enhanced.on(self.window, month_counts, self.elevation) if enhanced else None
        for number in sorted({target.number for target in targets}):
            usual = classic.climatology(month_counts, number)
            grouping = self.begin_month(fold, number, usual)
            for lead in plan.leads:
                cohorts = Cohorts(month_counts, number, lead, grouping[0])
                forecaster = local.forecaster(number, lead) if local else None
                for target in targets:
                    if target.number == number and fold.is_fair(target, lead):
                        forecasts = self._forecasts(target, lead, cohorts, forecaster, grouping)
                        self.score(target, lead, forecasts, grouping)

    def _forecasts(
        self,
        target: Month,
        lead: int,
        cohorts: Cohorts,
        enhanced: Forecaster | None,
        grouping: tuple[np.ndarray, int],
    ) -> Iterator[np.ndarray | CodedMap]:
        origin = self.reader.month(target - lead)
        chain, *references = cohorts.forecasts(origin.state)
        yield chain
        if enhanced is not None:
            probability = enhanced(origin, self.plan.neighbours.get((target, lead)))
            yield in_thousandths(probability, grouping[0], self.cells.group_count(grouping[1]))
        yield from references

    def begin_month(self, fold: Fold, number: int, usual: np.ndarray) -> tuple[np.ndarray, int]:
        """Sum a calendar month's training years, and give the `grouping` for its scores."""
        self._sum_training(fold, number, usual)
        return self.cells.grouping(self.band * 2 + ((usual > 0) & (usual < 1)), 2 * self.bands)

    def read_and_measure(self, month: Month) -> Observation:
        observation = self.reader.month(month)
        if month in self.unsummed:
            self.measured[month] = MeasuredMap.of(self.cells, observation.state)
        return observation

    def _sum_training(self, fold: Fold, number: int, usual: np.ndarray) -> None:
        """The normal, and the snow of each training month that no earlier fold measured."""
        plan = self.plan
        places = [plan.targets.index(each) for each in fold.targets if each.number == number]
        self.sums.normals[places] = normal_sums(self.cells, usual)
        months = sorted(self.unsummed.intersection(fold.training.only([number]).months))
        self.unsummed.difference_update(months)
        yearly = year_sums(self.cells, usual, map(self.measured.pop, months))
        for month, sums in zip(months, yearly, strict=True):
            self.sums.training[plan.training_months[month]] = sums

    def score(
        self,
        target: Month,
        lead: int,
        forecasts: Iterable[np.ndarray | CodedMap],
        grouping: tuple[np.ndarray, int],
    ) -> None:
        """`forecasts` are in the order of the plan's methods."""
        plan, sums = self.plan, self.sums
        observed = self.reader.state(target)
        is_last = lead == plan.leads[-1]
        is_shown = is_last and target.number == plan.preview_month
        tallies: list[Tally] = []
        for order, (method, forecast) in enumerate(zip(plan.methods, forecasts, strict=True)):
            is_mapped = is_last and method in self.errors and target not in plan.scored
            if isinstance(forecast, CodedMap):
                tally = next((each for each in tallies if each.codes is forecast.codes), None)
                tallies.append(tally := tally or Tally(forecast, observed, self.cells))
                table = tally.sums(forecast, grouping[1])
                if is_mapped:
                    self.errors[method] += tally.squared_errors(forecast)
            else:
                table = self.cells.sums(forecast, observed, grouping)
                if is_mapped:
                    self.errors[method] += squared_errors(forecast, observed)
            table = table.reshape(len(table), self.bands, 2, *table.shape[2:])
            place = order, plan.targets.index(target)
            sums.by_lead[plan.leads.index(lead)][place] = table.sum(axis=(1, 2))
            if lead == plan.leads[0]:
                sums.varying[place] = table[:, :, 1].sum(axis=1)
                sums.by_elevation[place] = table[0, :-1].sum(axis=1)
            if method in plan.chains and (is_shown or (is_last and plan.keeps_maps)):
                probability = forecast.decoded() if isinstance(forecast, CodedMap) else forecast
                if is_shown:
                    self._preview(target, method, probability)
                if plan.keeps_maps:
                    self.maps[target, method] = compress(probability, observed)
        if is_shown:
            self._preview(target, "observed", observed)

    def _preview(self, target: Month, name: str, values: np.ndarray) -> None:
        self.previews[target, name] = self.plan.preview_lattice.sample(values, self.window)

    def result(self) -> WindowResult:
        if not self.errors:
            return WindowResult(self.sums, {}, self.previews, self.maps)
        plan, kept = self.plan, None
        if plan.keeps_errors:
            kept = pack(list(self.errors.values()), plan.error_kind, plan.archive.grid, self.window)
        reference = self.errors.pop("climatology")
        reference[reference == 0] = np.nan
        skill = {
            method: (1 - error / reference).astype(np.float32).round(3)
            for method, error in self.errors.items()
        }
        return WindowResult(self.sums, skill, self.previews, self.maps, kept)


def _earlier_errors(plan: HindcastPlan, window: Window) -> np.ndarray:
    if plan.earlier_errors is None:
        return np.zeros((len(plan.error_kind.bands), *window.shape))
    with PixelReader(plan.earlier_errors, driver="GTiff") as file:
        return np.asarray(file.read(window=window.ranges))
