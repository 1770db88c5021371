"""One window of a hindcast: fit each fold, forecast its test months, and add up the scores."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from snowchain.archive import Observation
from snowchain.calendars import Month, number_after
from snowchain.grid import Window
from snowchain.output.geotiff import Piece
from snowchain.snow.composite.fold import MonthReader
from snowchain.snow.engine.tasks import ReadFaults
from snowchain.snow.engine.zone_sums import ZoneCells
from snowchain.snow.evaluate.cell_errors import CellErrors
from snowchain.snow.evaluate.coded import CodedMap, Cohorts, Tally, Thousandths
from snowchain.snow.evaluate.folds import Fold
from snowchain.snow.evaluate.monthly_maps import compress
from snowchain.snow.evaluate.plan import HindcastPlan, Previews
from snowchain.snow.evaluate.sums import WindowSums
from snowchain.snow.forecast.normal import MeasuredMap, normal_sums, year_sums
from snowchain.snow.model import classic
from snowchain.snow.model.counts import CountsByMonth, count_in_turn
from snowchain.snow.model.enhanced import Neighbours
from snowchain.snow.model.enhanced.prediction import WindowModel
from snowchain.snow.model.sample import read_elevation

Forecaster = Callable[[Observation, Neighbours | None], np.ndarray]


@dataclass(frozen=True)
class WindowResult:
    sums: WindowSums
    skill: dict[str, np.ndarray]
    previews: Previews
    maps: dict[tuple[Month, str], bytes]
    errors: Piece | None = None


def score_window(plan: HindcastPlan, window: Window) -> tuple[WindowResult, ReadFaults]:
    with MonthReader(plan.archive, window, plan.detail) as reader:
        if keeps_all := plan.keeps_all(window) and not plan.scored:
            reader.keep(plan.archive.months)
        scorer = Scorer(plan, reader)
        for index in range(len(plan.folds)):
            # One month's targets are the next one's origins, but with detail they are too large.
            scorer.score_fold(index, keeps_targets=not (keeps_all or plan.detail))
        return scorer.result(), reader.faults


class Scorer:
    def __init__(self, plan: HindcastPlan, reader: MonthReader) -> None:
        archive, window = plan.archive, reader.window
        self.plan, self.reader, self.window = plan, reader, window
        self.cells = ZoneCells(archive.zones, archive.grid, window, plan.steps)
        self.sums = WindowSums(self.cells.rows)
        self.errors = CellErrors(plan, window) if plan.skill_maps else None
        self.previews: Previews = {}
        self.maps: dict[tuple[Month, str], bytes] = {}
        self.unsummed = set(plan.training_months) - plan.summed
        self.measured: dict[Month, MeasuredMap] = {}
        self.elevation = read_elevation(plan.dem, archive, window) if plan.dem else None
        # One band past the last takes the cells that have no elevation.
        self.bands, self.band = max(len(plan.band_edges), 1), np.zeros(window.shape, np.uint8)
        if self.elevation is not None:
            self.band[:] = np.digitize(self.elevation, plan.band_edges[1:-1])
            self.band[np.isnan(self.elevation)] = self.bands - 1

    def score_fold(self, index: int, keeps_targets: bool) -> None:
        plan, fold = self.plan, self.plan.folds[index]
        enhanced = plan.enhanced[index] if plan.enhanced else None
        unscored = [target for target in fold.targets if target not in plan.passed_over]
        numbers = sorted({target.number for target in unscored})
        # A forecast looks at the climate of the months from its origin to the one after its target.
        steps = range(-min(plan.leads[-1], 12), 2)
        needs = [[number_after(number, step) for step in steps] for number in numbers]
        month_counts: CountsByMonth = {}
        layers = enhanced.pooled.recent_layers if enhanced else 0
        turns = count_in_turn(self.read_and_measure, fold.training, layers, needs, month_counts)
        local = enhanced.on(self.window, month_counts, self.elevation) if enhanced else None
        for number, _ in zip(numbers, turns, strict=True):
            targets = [target for target in unscored if target.number == number]
            if keeps_targets:
                self.reader.keep(target - back for target in targets for back in (0, 1))
            self._score_month(fold, targets, month_counts, local)

    def _score_month(
        self,
        fold: Fold,
        targets: list[Month],
        month_counts: CountsByMonth,
        local: WindowModel | None,
    ) -> None:
        """The targets are of one calendar month."""
        number = targets[0].number
        grouping = self.begin_month(fold, number, classic.climatology(month_counts, number))
        thousandths = self.thousandths(grouping)
        for lead in self.plan.leads:
            forecaster = local.forecaster(number, lead) if local else None
            cohorts = Cohorts(month_counts, number, lead, grouping[0])
            for target in targets:
                if fold.is_fair(target, lead):
                    forecasts = self._forecasts(target, lead, cohorts, forecaster, thousandths)
                    self.score(target, lead, forecasts, grouping)

    def _forecasts(
        self,
        target: Month,
        lead: int,
        cohorts: Cohorts,
        enhanced: Forecaster | None,
        thousandths: Thousandths,
    ) -> Iterator[np.ndarray | CodedMap]:
        origin = self.reader.month(target - lead)
        chain, *references = cohorts.forecasts(origin.state)
        yield chain
        if enhanced is not None:
            yield thousandths.rounded(enhanced(origin, self.plan.neighbours.get((target, lead))))
        yield from references

    def thousandths(self, grouping: tuple[np.ndarray, int]) -> Thousandths:
        return Thousandths(grouping[0], self.cells.group_count(grouping[1]))

    def begin_month(self, fold: Fold, number: int, usual: np.ndarray) -> tuple[np.ndarray, int]:
        """Sum a calendar month's training years, and give the `grouping` for its scores."""
        self._sum_training(fold, number, usual)
        return self.cells.grouping(self.band * 2 + ((usual > 0) & (usual < 1)), 2 * self.bands)

    def read_and_measure(self, month: Month) -> Observation:
        observation = self.reader.month(month)
        if month in self.unsummed and month not in self.measured:
            self.measured[month] = MeasuredMap.of(self.cells, observation.state)
        return observation

    def _sum_training(self, fold: Fold, number: int, usual: np.ndarray) -> None:
        """The normal, and the snow of each training month that no earlier fold measured."""
        plan = self.plan
        normal = normal_sums(self.cells, usual)
        for target in (each for each in fold.targets if each.number == number):
            self.sums.put("normals", (plan.targets.index(target),), normal.T)
        months = sorted(self.unsummed.intersection(fold.training.only([number]).months))
        self.unsummed.difference_update(months)
        yearly = year_sums(self.cells, usual, normal, map(self.measured.pop, months))
        for month, sums in zip(months, yearly, strict=True):
            self.sums.put("training", (plan.training_months[month],), sums)

    def score(
        self,
        target: Month,
        lead: int,
        forecasts: Iterable[np.ndarray | CodedMap],
        grouping: tuple[np.ndarray, int],
    ) -> None:
        """`forecasts` are in the order of the plan's methods."""
        plan, observed = self.plan, self.reader.state(target)
        by_method = dict(zip(plan.methods, forecasts, strict=True))
        if target not in plan.scored:
            self._add_scores(target, lead, by_method, observed, grouping)
        is_shown = target.number == plan.preview_month
        if lead != plan.leads[-1] or not (is_shown or plan.keeps_maps):
            return
        for method in plan.chains:
            forecast = by_method[method]
            probability = forecast.decoded() if isinstance(forecast, CodedMap) else forecast
            if is_shown:
                self._preview(target, method, probability)
            if plan.keeps_maps:
                self.maps[target, method] = compress(probability, observed)
        if is_shown:
            self._preview(target, "observed", observed)

    def _add_scores(
        self,
        target: Month,
        lead: int,
        forecasts: dict[str, np.ndarray | CodedMap],
        observed: np.ndarray,
        grouping: tuple[np.ndarray, int],
    ) -> None:
        plan, sums = self.plan, self.sums
        tallies: dict[str, Tally] = {}
        for order, (method, forecast) in enumerate(forecasts.items()):
            if isinstance(forecast, CodedMap):
                alike = (each for each in tallies.values() if each.codes is forecast.codes)
                tallies[method] = next(alike, None) or Tally(forecast, observed, self.cells)
                table = tallies[method].sums(forecast, grouping[1])
            else:
                table = self.cells.sums(forecast, observed, grouping)
            table = table.reshape(len(table), self.bands, 2, *table.shape[2:])
            place = order, plan.targets.index(target)
            sums.put("by_lead", (plan.leads.index(lead), *place), table.sum(axis=(1, 2)))
            if lead == plan.leads[0]:
                sums.put("varying", place, table[:, :, 1].sum(axis=1))
                if self.bands > 1:
                    sums.put("by_elevation", place, table[0, :-1].sum(axis=1))
        if self.errors and lead == plan.leads[-1]:
            self.errors.add(forecasts, tallies, observed)

    def _preview(self, target: Month, name: str, values: np.ndarray) -> None:
        self.previews[target, name] = self.plan.preview_lattice.sample(values, self.window)

    def result(self) -> WindowResult:
        skill = self.errors.skill() if self.errors else {}
        kept = self.errors.packed() if self.errors and self.plan.keeps_errors else None
        return WindowResult(self.sums, skill, self.previews, self.maps, kept)
