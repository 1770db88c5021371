"""Verifying the forecasts that would have been made on one day of each month."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from snowchain.archive import Archive, Layer, Observation
from snowchain.calendars import Month, number_after
from snowchain.grid import Window
from snowchain.parallel import run_tasks
from snowchain.snow.as_of.chains import EnhancedWindow, WindowChains, YearForecasts, count_window
from snowchain.snow.as_of.fitting import CutChain, fit_cut_chain
from snowchain.snow.as_of.record import CutRecord, CutSample, Maps, season_of
from snowchain.snow.composite.fold import MonthReader
from snowchain.snow.engine.provenance import Destination
from snowchain.snow.engine.tasks import ReadFaults
from snowchain.snow.evaluate.coded import CodedMap, Cohorts, state_codes
from snowchain.snow.evaluate.folds import Fold, TooShort
from snowchain.snow.evaluate.hindcast import band_edges, hindcast_folder, score_plan
from snowchain.snow.evaluate.plan import HindcastPlan
from snowchain.snow.evaluate.references import CLIMATOLOGY, REFERENCES, REST_OF_MONTH, Reference
from snowchain.snow.evaluate.results import Hindcast
from snowchain.snow.evaluate.scorer import Scorer, WindowResult
from snowchain.snow.evaluate.sums import ScoreSums
from snowchain.snow.evaluate.tables import ScoreTables
from snowchain.snow.model.enhanced import Neighbours
from snowchain.snow.model.sample import sample_elevations

Season = tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class CutPlan(HindcastPlan):
    """A hindcast of one lead. `fitted` is by the fold's position and the season."""

    record: CutRecord
    method: str
    fitted: dict[tuple[int, Season], CutChain] = field(default_factory=dict)

    @property
    def lead(self) -> int:
        return self.leads[0]

    @property
    def chains(self) -> tuple[str, ...]:
        return ("classic", "enhanced") if self.detail else ("classic",)

    @property
    def methods(self) -> tuple[str, ...]:
        return *self.chains, *REFERENCES, *(() if self.lead else (REST_OF_MONTH.method,))

    @property
    def reference(self) -> Reference:
        return CLIMATOLOGY if self.lead else REST_OF_MONTH

    @property
    def reads(self) -> tuple[Archive, ...]:
        return self.record.archives

    @property
    def detail(self) -> bool:
        return self.method == "enhanced"

    @property
    def bytes_per_cell(self) -> int:
        return super().bytes_per_cell + 4 * len(self.record.so_far.months)

    def score_window(self, window: Window) -> tuple[WindowResult, ReadFaults]:
        with (
            MonthReader(self.archive, window, self.detail) as monthly,
            MonthReader(self.record.so_far, window, detail=True) as so_far,
        ):
            if self.keeps_all(window):
                monthly.keep(self.archive.months)
                so_far.keep(self.record.so_far.months)
            scorer = Scorer(self, monthly)
            for index, fold in enumerate(self.folds):
                for season in _seasons(fold, self.lead):
                    self._score_season(scorer, so_far, index, season)
            monthly.faults.add(so_far.faults)
            return scorer.result(), monthly.faults

    def _score_season(
        self, scorer: Scorer, so_far: MonthReader, index: int, season: Season
    ) -> None:
        fold, fitted, lead = self.folds[index], self.fitted.get((index, season)), self.lead
        origins = sorted({(target - lead).number for target in fold.targets} & set(season))
        numbers = {number_after(origin, lead) for origin in origins}

        def counted(month: Month) -> Observation:
            return (scorer.read_and_measure if month.number in numbers else scorer.reader.month)(
                month
            )

        maps = Maps(scorer.reader.month, so_far.month, scorer.reader.state)
        counts = count_window(
            maps._replace(monthly=counted), fold.training, origins, lead, self.record.rules,
            None if fitted is None else scorer.window,
        )  # fmt: skip
        for origin in origins:
            chains, local = WindowChains(counts, origin, lead), None
            if fitted is not None:
                local = EnhancedWindow(chains, fitted, scorer.window, scorer.elevation)
            grouping = scorer.begin_month(fold, chains.target, chains.climatology)
            cohorts = Cohorts(counts.monthly, chains.target, 1, grouping[0])
            thousandths = scorer.thousandths(grouping)
            for target in (each for each in fold.targets if each.number == chains.target):
                year = YearForecasts(chains, self.record, maps, target - lead)
                forecasts: list[CodedMap | np.ndarray] = [*_coded(cohorts, year, lead)]
                if local is not None:
                    # Even a decided cell is scored only if it has a climatology.
                    enhanced = year.enhanced(local, self.neighbours[target, lead])
                    enhanced += chains.climatology * 0
                    forecasts.insert(1, thousandths.rounded(enhanced))
                scorer.score(target, lead, forecasts, grouping)


def _coded(cohorts: Cohorts, year: YearForecasts, lead: int) -> list[CodedMap]:
    """The classic chain and the references. Each code splits in three: open, 0 or 1."""
    chain, usual, persistence = cohorts.forecasts(year.state)
    if lead:
        return [chain, usual, persistence]
    codes, groups = chain.codes * 3 + state_codes(year.decided), chain.groups.repeat(3)
    bare = usual.probability * 0
    rest = CodedMap(codes, np.stack([chain.probability, bare, bare + 1], axis=-1).ravel(), groups)
    others = (CodedMap(codes, each.probability.repeat(3), groups) for each in (usual, persistence))
    return [rest, *others, rest]


def hindcast_as_of(
    record: CutRecord,
    folds: list[Fold],
    *,
    scheme: str,
    method: str,
    lead: int,
    dem: Layer | None,
    seed: int,
    out: Destination = None,
    maps: bool = False,
    sample: CutSample | None = None,
    origins: Collection[int] | None = None,
) -> Hindcast:
    """Score the folds' test months, as forecast on the record's day, `lead` months before.

    A caller that has the record's `sample` may give it. With `origins`, only the forecasts from
    those calendar months are scored, and only the tables are made.
    """
    folds = _fair(record, folds, lead, range(1, 13) if origins is None else origins)
    seasons = {season for fold in folds for season in _seasons(fold, lead)}
    months = [month for fold in folds for month in (*fold.training.months, *fold.targets)]
    record = record.only({number for each in seasons for number in each}, [lead]).around(months)
    outline = CutPlan(
        record.monthly, folds, (lead,), dem=dem, skill_maps=origins is None, keeps_maps=maps,
        record=record, method=method,
    )  # fmt: skip
    settings = {"scheme": scheme, "lead": lead, "as_of_day": record.day, "seed": seed}
    with (
        hindcast_folder(out, record.monthly, folds, dem, **settings) as folder,
        record.staged(outline.windows) as staged,
    ):
        plan = replace(outline, archive=staged.monthly, record=staged)
        sample = (sample or staged.sample(dem)) if method == "enhanced" else None
        if dem is not None:
            nodes = sample.monthly if sample else sample_elevations(staged.monthly, dem)
            plan = replace(plan, band_edges=band_edges(*nodes.elevation_span or ()))
        score = partial(score_plan, scoring=CutPlan.score_window)
        if origins is None:
            return score(_fitted(plan, sample), seed, folder)
        stored = record.recall(
            f"as_of_scores_{lead}",
            (folds, method),
            lambda: vars(score(_fitted(plan, sample), seed, None).sums),
        )
        tables = ScoreTables(plan.methods, plan.targets, seed)
        return Hindcast(plan, ScoreSums(**stored), tables, {}, {})


def _fair(record: CutRecord, folds: list[Fold], lead: int, origins: Collection[int]) -> list[Fold]:
    """A model that has learned the whole month in progress has seen past the day."""

    def is_tested(fold: Fold, target: Month) -> bool:
        origin = target - lead
        is_dated = origin not in record.undated
        return origin.number in origins and is_dated and fold.is_fair(target, lead + 1)

    fair = (
        replace(fold, targets=tuple(filter(partial(is_tested, fold), fold.targets)))
        for fold in folds
    )
    if kept := [fold for fold in fair if fold.targets]:
        return kept
    raise TooShort(
        f"No test month can be forecast from day {record.day}: that needs scenes of single days "
        "or weeks, from a month after the training years. Choose other years."
    )


def _seasons(fold: Fold, lead: int) -> list[Season]:
    return sorted({season_of((target - lead).number) for target in fold.targets})


def _fitted(plan: CutPlan, sample: CutSample | None) -> CutPlan:
    if sample is None:
        return plan
    record = replace(plan.record, cache=None)  # the scores are kept instead
    keys = [(at, each) for at, fold in enumerate(plan.folds) for each in _seasons(fold, plan.lead)]
    tasks = [
        partial(_fit_season, record, sample, plan.folds[at], season, plan.lead)
        for at, season in keys
    ]
    fitted, by_target = zip(*run_tasks(tasks, "Fitting"), strict=True)
    neighbours = {key: value for each in by_target for key, value in each.items()}
    return replace(plan, fitted=dict(zip(keys, fitted, strict=True)), neighbours=neighbours)


def _fit_season(
    record: CutRecord, sample: CutSample, fold: Fold, season: Season, lead: int
) -> tuple[CutChain, dict[tuple[Month, int], Neighbours]]:
    fitted = fit_cut_chain(record, sample, fold.training, season, lead)
    origins = (target - lead for target in fold.targets if (target - lead).number in season)
    return fitted, {
        (origin + lead, lead): fitted.neighbours(sample.maps, origin, record.remainders[origin])
        for origin in origins
    }
