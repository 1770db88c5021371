"""The part of the enhanced chain that all cells share, fitted on a lattice of them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from snowchain.calendars import Month
from snowchain.chain import UNKNOWN
from snowchain.snow.enhanced import terms
from snowchain.snow.enhanced.regression import Cases, Regression, regress
from snowchain.snow.enhanced.terms import Climate, Relief, Surroundings, Terms, Terrain
from snowchain.snow.sampling import Sample
from snowchain.snow.training import FULL_WEIGHT, Tallies, Tally, Training, tally

SAME_LEVEL = "share_at_same_elevation"
_CASES = 200_000
_LEAST_WEIGHT = 3  # about 25 years from the anchor
_SETTLED_SHARE = 0.15  # of cases that are always or never snow, this share stands for all
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Pooled:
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
    def from_json(cls, stored: dict[str, Any]) -> "Pooled":
        relief = stored["relief"] and Relief(**stored["relief"])
        full, chain = (Regression(**stored[name]) for name in ("full", "chain"))
        return cls(int(stored["step"]), bool(stored["detail"]), relief, full, chain)


def fit_pooled(sample: Sample, training: Training) -> tuple[Pooled, Tallies]:
    """The regressions, and the tallies of the lattice."""
    tallies = tally(sample.month, training, 5 if sample.detail else 2)
    relief, terrain = None, None
    if sample.elevation is not None:
        relief = Relief.of(sample.elevation)
        terrain = relief.terrain(sample.elevation)
    by_month: dict[int, list[Cases]] = defaultdict(list)
    names: list[str] = []
    for month, named, cases in _cases(sample, training, tallies, terrain):
        by_month[month.number].append(cases)
        names = named
    full = {
        number: Cases(*map(np.concatenate, zip(*parts, strict=True)))
        for number, parts in by_month.items()
    }
    # The cell's own state comes straight after the climate terms.
    own = names.index("state") + 1 if names else 0
    chain = {number: each._replace(terms=each.terms[:, :own]) for number, each in full.items()}
    regressions = regress(full, names), regress(chain, names[:own])
    return Pooled(sample.lattice.step, sample.detail, relief, *regressions), tallies


def _cases(
    sample: Sample, training: Training, tallies: Tallies, terrain: Terrain | None
) -> Iterator[tuple[Month, list[str], Cases]]:
    """Each training month as a forecast would meet it: its climate comes from the other years."""
    months = [month for month in training.months if training.weight(month) >= _LEAST_WEIGHT]
    known = {month: sample.month(month).state != UNKNOWN for month in months}
    cells = {month: np.count_nonzero(each) for month, each in known.items()}
    rate = _CASES / max(sum(training.weight(month) * cells[month] for month in months), 1)
    climates = _LeftOut(sample, training, tallies)
    for month in months:
        before, now, after = (climates.without(month + step) for step in (-1, 0, 1))
        settled = (now.state % 1 == 0) & ~(np.abs(before.last - now.state) > 0)
        chance = np.minimum(rate * training.weight(month) * np.where(settled, _SETTLED_SHARE, 1), 1)
        usable = np.flatnonzero(known[month] & np.isfinite(now.plain))
        # An even sequence spreads the picks better than random numbers, and needs no seed.
        luck = (np.arange(usable.size) + month.year * 12 + month.number) * _GOLDEN % 1
        picks = usable[luck < chance.ravel()[usable]]
        if not picks.size:
            continue
        pick = partial(np.take, indices=picks)
        picked = terrain and Terrain(*map(pick, terrain))
        trio = before.at(pick), now.at(pick), after.at(pick)
        base, named = terms.climate_terms(trio, Surroundings.of(now, terrain), pick, picked)
        own = terms.anomalies(sample.month(month - 1), before)
        nearby, by_level = terms.neighbour_terms(own, terrain)
        named |= {name: pick(each) for name, each in (own | nearby).items()}
        if picked is not None and by_level is not None:
            named[SAME_LEVEL] = by_level[picked.level]
        weight = training.weight(month) / (FULL_WEIGHT * max(cells.values()) * pick(chance))
        observed = pick(sample.month(month).state)
        year = np.full(picks.size, month.year, np.int16)
        rest = base, trio[1].plain, observed.astype(np.float32), weight.astype(np.float32), year
        yield month, list(named), Cases(_as_columns(named), *rest)


def _as_columns(named: Terms) -> np.ndarray:
    return terms.or_zero(np.stack(list(named.values()), axis=1, dtype=np.float32))


class _LeftOut:
    """A calendar month's climate less one year. Months are asked for in order, three at a time."""

    def __init__(self, sample: Sample, training: Training, tallies: Tallies) -> None:
        self._sample, self._training, self._tallies = sample, training, tallies
        self._counted = set(training.months)
        self._recent: dict[Month, Climate] = {}

    def without(self, month: Month) -> Climate:
        if month not in self._recent:
            self._recent = {key: each for key, each in self._recent.items() if key > month - 3}
            self._recent[month] = Climate.of(self._less(month), self._sample.lattice.shape)
        return self._recent[month]

    def _less(self, month: Month) -> Tally | None:
        whole = self._tallies.get(month.number)
        if whole is None or whole.recent is None or month not in self._counted:
            return whole
        look = self._sample.month(month)
        known = look.state != UNKNOWN
        own = np.stack([look.state == 1, known, (look.last == 1) & known, *look.days()])
        counts = whole.counts.copy()
        counts[4:] -= own[:2]
        weight = np.uint16(self._training.weight(month))
        return Tally(counts, whole.recent - own[: len(whole.recent)] * weight)
