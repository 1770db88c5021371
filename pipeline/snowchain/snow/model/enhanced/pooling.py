"""The part of the enhanced chain that all cells share, fitted on a lattice of them."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from operator import methodcaller
from typing import Any

import numpy as np

from snowchain.calendars import Month
from snowchain.chain import UNKNOWN
from snowchain.snow.model.counts import (
    FULL_WEIGHT,
    CountsByMonth,
    MonthCounts,
    Training,
    count_record,
)
from snowchain.snow.model.enhanced import terms
from snowchain.snow.model.enhanced.regression import ByMonth, Cases, Regression, regress
from snowchain.snow.model.enhanced.terms import (
    Climate,
    Relief,
    Spread,
    Surroundings,
    Terms,
    Terrain,
)
from snowchain.snow.model.sample import LatticeSample

SAME_LEVEL = "share_at_same_elevation"
_CASES = 200_000
_FOLDS = 4
_LEAST_WEIGHT = 3  # about 25 years from the anchor
_SETTLED_SHARE = 0.15  # of cases that are always or never snow, this share stands for all
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class PooledModel:
    """`full` makes the first step. `chain` knows only a cell's own state, for later steps."""

    step: int
    detail: bool
    relief: Relief | None
    full: Regression
    chain: Regression

    @property
    def recent_layers(self) -> int:
        return 5 if self.detail else 2

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "PooledModel":
        relief = stored["relief"] and Relief(**stored["relief"])
        full, chain = (Regression(**stored[name]) for name in ("full", "chain"))
        return cls(int(stored["step"]), bool(stored["detail"]), relief, full, chain)


def fit_pooled(sample: LatticeSample, training: Training) -> tuple[PooledModel, CountsByMonth]:
    """The regressions, and the counts of the lattice.

    A case's climate is the record's total less the case itself, so a regression can learn that
    total and read the answer off the climate. Validation shows this only if the years held out
    are in no case's climate. Each fold therefore has climates of its own.
    """
    relief, terrain = None, None
    if sample.elevation is not None:
        relief = Relief.of(sample.elevation)
        terrain = relief.terrain(sample.elevation)
    months = [month for month in training.months if training.weight(month) >= _LEAST_WEIGHT]
    years = sorted({month.year for month in months if (sample.month(month).state != UNKNOWN).any()})
    held_years = [(), *(years[start::_FOLDS] for start in range(min(_FOLDS, len(years))))]
    records = [_Record(sample, training, held, terrain) for held in held_years]
    parts: list[Any] = [(defaultdict(list), defaultdict(list)) for _ in records]
    names: list[str] = []
    for month, named, versions in _cases(sample, training, months, records, terrain):
        names = named
        for (kept, held), without, cases in zip(parts, held_years, versions, strict=True):
            (held if month.year in without else kept)[month.number].append(cases)
    (cases_of_all, _), *folds = [(_joined(kept), _joined(held)) for kept, held in parts]
    # The cell's own state comes straight after the climate terms.
    own = names.index("state") + 1 if names else 0
    full, chain = (regress(cases_of_all, folds, used) for used in (names, names[:own]))
    return PooledModel(sample.lattice.step, sample.detail, relief, full, chain), records[
        0
    ].month_counts


def _cases(
    sample: LatticeSample,
    training: Training,
    months: list[Month],
    records: list["_Record"],
    terrain: Terrain | None,
) -> Iterator[tuple[Month, list[str], list[Cases]]]:
    """Each training month as a forecast would meet it, with the climate of each record in turn."""
    known = {month: sample.month(month).state != UNKNOWN for month in months}
    cells = {month: np.count_nonzero(each) for month, each in known.items()}
    rate = _CASES / max(sum(training.weight(month) * cells[month] for month in months), 1)
    for month in months:
        before, now = records[0].without(month - 1), records[0].without(month)
        settled = (now.state % 1 == 0) & ~(np.abs(before.last - now.state) > 0)
        chance = np.minimum(rate * training.weight(month) * np.where(settled, _SETTLED_SHARE, 1), 1)
        usable = np.flatnonzero(known[month] & np.isfinite(now.plain))
        # An even sequence spreads the picks better than random numbers, and needs no seed.
        luck = (np.arange(usable.size) + month.year * 12 + month.number) * _GOLDEN % 1
        picks = usable[luck < chance.ravel()[usable]]
        if not picks.size:
            continue
        pick = methodcaller("take", picks)
        picked = terrain and Terrain(*map(pick, terrain))
        own = terms.anomalies(sample.month(month - 1), before)
        nearby, by_level = terms.neighbour_terms(own, terrain)
        weather = {name: pick(each) for name, each in (own | nearby).items()}
        if picked is not None and by_level is not None:
            weather[SAME_LEVEL] = by_level[picked.level]
        weight = training.weight(month) / (FULL_WEIGHT * max(cells.values()) * pick(chance))
        outcome = pick(sample.month(month).state).astype(np.float32), weight.astype(np.float32)
        versions = []
        for record in records:
            base, plain, named = record.climate_terms(month, pick, picked)
            named |= weather
            cases = Cases(_as_columns(named), base, plain, *outcome)
            versions.append(cases.where(np.isfinite(plain)) if np.isnan(plain).any() else cases)
        yield month, list(named), versions


def _as_columns(named: Terms) -> np.ndarray:
    return terms.or_zero(np.array(list(named.values()), np.float32)).T


def _joined(parts: dict[int, list[Cases]]) -> ByMonth:
    return {
        number: Cases(*map(np.concatenate, zip(*parts.pop(number), strict=True)))
        for number in sorted(parts)
    }


class _Record:
    """The training months outside the `held` years. Months are asked for in order."""

    def __init__(
        self,
        sample: LatticeSample,
        training: Training,
        held: Collection[int],
        terrain: Terrain | None,
    ) -> None:
        kept = replace(training, months=tuple(m for m in training.months if m.year not in held))
        self.month_counts = count_record(sample.month, kept, 5 if sample.detail else 2)
        self._sample, self._training, self._terrain = sample, kept, terrain
        self._counted = set(kept.months)
        self._recent: dict[Month, Climate] = {}

    def climate_terms(
        self, month: Month, pick: Spread, picked: Terrain | None
    ) -> tuple[np.ndarray, np.ndarray, Terms]:
        """The base logit, the climatology and the terms of the picked nodes."""
        before, now, after = (self.without(month + step) for step in (-1, 0, 1))
        trio = before.at(pick), now.at(pick), after.at(pick)
        base, named = terms.climate_terms(trio, Surroundings.of(now, self._terrain), pick, picked)
        return base, trio[1].plain, named

    def without(self, month: Month) -> Climate:
        """The calendar month's climate, less this year of it."""
        if month not in self._recent:
            self._recent = {key: each for key, each in self._recent.items() if key > month - 3}
            self._recent[month] = Climate.of(self._less(month), self._sample.lattice.shape)
        return self._recent[month]

    def _less(self, month: Month) -> MonthCounts | None:
        whole = self.month_counts.get(month.number)
        if whole is None or whole.recent is None or month not in self._counted:
            return whole
        observation = self._sample.month(month)
        known = observation.state != UNKNOWN
        own = np.stack(
            [observation.state == 1, known, (observation.last == 1) & known, *observation.days()]
        )
        counts = whole.counts.copy()
        counts[4:] -= own[:2]
        weight = np.uint16(self._training.weight(month))
        return MonthCounts(counts, whole.recent - own[: len(whole.recent)] * weight)
