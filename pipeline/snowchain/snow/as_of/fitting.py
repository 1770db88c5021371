"""The enhanced chain of one season and lead, fitted on the lattice with every year cut alike."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from operator import methodcaller

import numpy as np

from snowchain.archive import Observation
from snowchain.cache import Arrays
from snowchain.calendars import Month, number_after
from snowchain.chain import UNKNOWN
from snowchain.snow.as_of.counts import RECENT_LAYERS, count_steps, decided_state, state_so_far
from snowchain.snow.as_of.record import CutRecord, CutSample, Maps, Remainder, numbers_around
from snowchain.snow.as_of.terms import (
    LAST_YEAR,
    LAST_YEAR_NEARBY,
    Seen,
    Usual,
    lattice_terms,
    own_terms,
)
from snowchain.snow.model import classic
from snowchain.snow.model.counts import CountsByMonth, MonthCounts, Training, count_record
from snowchain.snow.model.enhanced import EnhancedChain, Neighbours, PooledModel
from snowchain.snow.model.enhanced.cases import CasePicker, LeftOutRecord, cases_of, is_settled
from snowchain.snow.model.enhanced.prediction import weigh
from snowchain.snow.model.enhanced.regression import Cases, Regression, regress
from snowchain.snow.model.enhanced.terms import Climate, Relief, Terrain, or_zero

_CASES = 60_000


@dataclass(frozen=True)
class CutChain:
    """`monthly` holds the regression and the whole months' climate on the lattice."""

    lead: int
    monthly: EnhancedChain
    so_far: CountsByMonth

    def neighbours(self, maps: Maps, origin: Month, remainder: Remainder) -> Neighbours:
        """From the maps on the lattice."""
        chain, shape = self.monthly, self.monthly.lattice.shape
        usual = usual_of(chain.nodes, self.so_far, origin.number, self.lead, shape)
        own = own_terms(Seen.of(maps, origin, self.lead), usual)
        by_node, by_level = lattice_terms(own, usual, chain.terrain, remainder, self.lead)
        weights = chain.pooled.full.of_month((origin + self.lead).number)
        weights[LAST_YEAR_NEARBY] = -weights.get(LAST_YEAR, np.float32(0))
        levels = [weights.get(name, 0) * each for name, each in by_level.items()]
        field = weigh(by_node, weights, np.zeros(shape, np.float32))
        return Neighbours(field, np.array(levels, np.float32).sum(axis=0) if levels else None)


def usual_of(
    monthly: CountsByMonth, so_far: CountsByMonth, origin: int, lead: int, shape: tuple[int, int]
) -> Usual:
    def whole(step: int) -> Climate:
        return Climate.of(monthly.get(number_after(origin, step)), shape)

    return Usual.of(Climate.of(so_far.get(origin), shape), whole, lead)


def fit_cut_chain(
    record: CutRecord, sample: CutSample, training: Training, season: tuple[int, ...], lead: int
) -> CutChain:
    """`season` is the calendar months that the forecasts start in."""
    lattice, elevation = sample.monthly.lattice, sample.monthly.elevation
    relief, terrain = None, None
    if elevation is not None:
        relief = Relief.of(elevation)
        terrain = relief.terrain(elevation)

    def fit() -> Arrays:
        years = _TrainingYears(record, sample, training, season, lead, terrain)
        return {"fit": np.array(json.dumps(asdict(regress(*years.picker.folds(years.cases())))))}

    stored = record.recall(f"as_of_fit_{lead}", (training, season), fit)
    regression = Regression(**json.loads(str(stored["fit"])))
    nodes, so_far = (
        count_record(each.month, training.only(numbers), RECENT_LAYERS)
        for each, numbers in zip(sample, (numbers_around(season, lead), season), strict=True)
    )
    pooled = PooledModel(lattice.step, True, relief, regression, regression)
    return CutChain(lead, EnhancedChain.of(pooled, lattice, nodes, elevation), so_far)


class _TrainingYears:
    """As in `fit_pooled`, each fold has a climate of its own, and no case is in its climate."""

    def __init__(
        self,
        record: CutRecord,
        sample: CutSample,
        training: Training,
        season: tuple[int, ...],
        lead: int,
        terrain: Terrain | None,
    ) -> None:
        self.record, self.lead, self.terrain = record, lead, terrain
        self.maps = _without_years(sample, training.hidden)
        targets = training.only([number_after(origin, lead) for origin in season])
        self.picker = CasePicker(sample.monthly, targets, _CASES)
        around, folds = training.only(numbers_around(season, lead)), self.picker.held_years
        self.monthly = [LeftOutRecord(sample.monthly, around, held, terrain) for held in folds]
        self.so_far = LeftOutRecord(sample.so_far, training.only(season), (), None)
        kept = (tuple(m for m in targets.months if m.year not in held) for held in folds)
        self.steps = [
            count_steps(self.maps, replace(targets, months=months), season, lead, record.rules)
            for months in (() if lead else kept)
        ]

    def cases(self) -> Iterator[tuple[Month, list[str], list[Cases]]]:
        for target in self.picker.months:
            if target - self.lead not in self.record.undated:
                yield from self._cases_of(target)

    def _cases_of(self, target: Month) -> Iterator[tuple[Month, list[str], list[Cases]]]:
        lead, origin, rules = self.lead, target - self.lead, self.record.rules
        seen, remainder = Seen.of(self.maps, origin, lead), self.record.remainders[origin]
        usual = Usual.of(
            self.so_far.without(origin), lambda step: self.monthly[0].without(origin + step), lead
        )
        is_open = np.isfinite(usual.target.plain)
        if not lead:
            is_open &= decided_state(seen.so_far, remainder.days, rules) == UNKNOWN
        settled = is_settled(usual.target.state, usual.so_far.last)
        picks, weight = self.picker.pick(target, is_open, settled)
        if not picks.size:
            return
        pick = methodcaller("take", picks)
        picked = self.terrain and Terrain(*map(pick, self.terrain))
        own = own_terms(seen, usual)
        by_node, by_level = lattice_terms(own, usual, self.terrain, remainder, lead)
        weather = {name: pick(each) for name, each in (own | by_node).items()}
        # What a cell shared with its neighbours was that year's weather, which does not last.
        weather[LAST_YEAR] = or_zero(weather[LAST_YEAR]) - weather.pop(LAST_YEAR_NEARBY)
        if picked is not None:
            weather |= {name: each[picked.level] for name, each in by_level.items()}
        state, observed = (
            pick(state_so_far(seen.so_far, rules)),
            pick(self.maps.state(target)),
        )
        versions = []
        for fold, held in enumerate(self.picker.held_years):
            base, reference, named = self.monthly[fold].climate_terms(target, pick, picked)
            if not lead and target.number in self.steps[fold]:
                counts = self.steps[fold][target.number].counts.reshape(6, -1)[:, picks]
                if target.year not in held:
                    _take_out(counts, state, observed)
                rows = classic.month_rows({target.number: MonthCounts(counts)}, target.number)
                reference = rows.pick(state)
            named |= weather
            versions.append(cases_of(named, base, reference, observed, weight))
        yield target, list(named), versions


def _take_out(counts: np.ndarray, state: np.ndarray, observed: np.ndarray) -> None:
    """Remove one year from counts whose layers are those of `rasters.COUNT_BANDS`."""
    paired = np.flatnonzero(state != UNKNOWN)
    counts[2 * state[paired] + observed[paired], paired] -= 1
    counts[4] -= observed
    counts[5] -= 1


def _without_years(sample: CutSample, hidden: frozenset[int]) -> Maps:
    unseen = Observation(np.full(sample.monthly.lattice.shape, UNKNOWN, np.uint8))
    return Maps(
        lambda month: unseen if month.year in hidden else sample.monthly.month(month),
        lambda month: unseen if month.year in hidden else sample.so_far.month(month),
        lambda month: unseen.state if month.year in hidden else sample.monthly.month(month).state,
    )
