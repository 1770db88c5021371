"""The part of the enhanced chain that all cells share, fitted on a lattice of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from operator import methodcaller
from typing import Any

import numpy as np

from snowchain.calendars import Month
from snowchain.snow.model.counts import CountsByMonth, Training
from snowchain.snow.model.enhanced import terms
from snowchain.snow.model.enhanced.cases import CasePicker, LeftOutRecord, cases_of, is_settled
from snowchain.snow.model.enhanced.regression import Cases, Regression, regress
from snowchain.snow.model.enhanced.terms import Relief, Terrain
from snowchain.snow.model.sample import LatticeSample

SAME_LEVEL = "share_at_same_elevation"
_CASES = 200_000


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
    picker = CasePicker(sample, training, _CASES)
    records = [LeftOutRecord(sample, training, held, terrain) for held in picker.held_years]
    cases_of_all, folds, names = picker.folds(_cases(sample, picker, records, terrain))
    # The cell's own state comes straight after the climate terms.
    own = names.index("state") + 1 if names else 0
    full, chain = (regress(cases_of_all, folds, used) for used in (names, names[:own]))
    pooled = PooledModel(sample.lattice.step, sample.detail, relief, full, chain)
    return pooled, records[0].month_counts


def _cases(
    sample: LatticeSample,
    picker: CasePicker,
    records: list[LeftOutRecord],
    terrain: Terrain | None,
) -> Iterator[tuple[Month, list[str], list[Cases]]]:
    """Each training month as a forecast would meet it, with the climate of each record in turn."""
    for month in picker.months:
        before, now = records[0].without(month - 1), records[0].without(month)
        settled = is_settled(now.state, before.last)
        picks, weight = picker.pick(month, np.isfinite(now.plain), settled)
        if not picks.size:
            continue
        pick = methodcaller("take", picks)
        picked = terrain and Terrain(*map(pick, terrain))
        own = terms.anomalies(sample.month(month - 1), before)
        nearby, by_level = terms.neighbour_terms(own, terrain)
        weather = {name: pick(each) for name, each in (own | nearby).items()}
        if picked is not None and by_level is not None:
            weather[SAME_LEVEL] = by_level[picked.level]
        observed = pick(sample.month(month).state)
        versions = []
        for record in records:
            base, plain, named = record.climate_terms(month, pick, picked)
            named |= weather
            versions.append(cases_of(named, base, plain, observed, weight))
        yield month, list(named), versions
