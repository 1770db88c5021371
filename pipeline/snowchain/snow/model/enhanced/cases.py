"""Training cases: which cells stand for a month, and their climate without that month's year."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from snowchain.calendars import Month
from snowchain.chain import UNKNOWN
from snowchain.snow.model.counts import FULL_WEIGHT, MonthCounts, Training, count_record
from snowchain.snow.model.enhanced import terms
from snowchain.snow.model.enhanced.regression import ByMonth, Cases
from snowchain.snow.model.enhanced.terms import Climate, Spread, Surroundings, Terms, Terrain
from snowchain.snow.model.sample import LatticeSample

_FOLDS = 4
_LEAST_WEIGHT = 3  # about 25 years from the anchor
_SETTLED_SHARE = 0.15  # of cases that are always or never snow, this share stands for all
_GOLDEN = (5**0.5 - 1) / 2


class CasePicker:
    """Picks about `most` nodes in all from the training `months`.

    Each month has a version of its cases for each entry of `held_years`. The first holds none out.
    """

    def __init__(self, sample: LatticeSample, training: Training, most: int) -> None:
        self.months = [each for each in training.months if training.weight(each) >= _LEAST_WEIGHT]
        self._training = training
        self._known = {month: sample.month(month).state != UNKNOWN for month in self.months}
        cells = {month: np.count_nonzero(each) for month, each in self._known.items()}
        self._rate = most / max(sum(training.weight(month) * cells[month] for month in cells), 1)
        self._most_cells = max(cells.values(), default=0)
        years = sorted({month.year for month in self.months if cells[month]})
        self.held_years = [[], *(years[start::_FOLDS] for start in range(min(_FOLDS, len(years))))]

    def pick(
        self, month: Month, is_usable: np.ndarray, settled: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The flat positions of the month's cases, and their weights."""
        weight = self._training.weight(month)
        chance = np.minimum(self._rate * weight * np.where(settled, _SETTLED_SHARE, 1), 1)
        usable = np.flatnonzero(self._known[month] & is_usable)
        # An even sequence spreads the picks better than random numbers, and needs no seed.
        luck = (np.arange(usable.size) + month.year * 12 + month.number) * _GOLDEN
        luck -= np.floor(luck)
        picks = usable[luck < chance.ravel()[usable]]
        weights = weight / (FULL_WEIGHT * self._most_cells * chance.take(picks))
        return picks, weights.astype(np.float32)

    def folds(
        self, months: Iterable[tuple[Month, list[str], Sequence[Cases]]]
    ) -> tuple[ByMonth, list[tuple[ByMonth, ByMonth]], list[str]]:
        """The arguments of `regress`, from each month's names of terms and versions of cases."""
        parts: list[Any] = [(defaultdict(list), defaultdict(list)) for _ in self.held_years]
        names: list[str] = []
        for month, named, versions in months:
            names = named
            for (kept, held), without, cases in zip(parts, self.held_years, versions, strict=True):
                (held if month.year in without else kept)[month.number].append(cases)
        (cases_of_all, _), *folds = [(_joined(kept), _joined(held)) for kept, held in parts]
        return cases_of_all, folds, names


def is_settled(usual: np.ndarray, usual_before: np.ndarray) -> np.ndarray:
    """Where there is always snow, or never, and the time before is no different."""
    return np.asarray(((usual == 0) | (usual == 1)) & ~(np.abs(usual_before - usual) > 0))


def cases_of(
    named: Terms, base: np.ndarray, reference: np.ndarray, observed: np.ndarray, weight: np.ndarray
) -> Cases:
    """Those that have a `reference`, which is what the regression is blended with."""
    columns = terms.or_zero(np.array(list(named.values()), np.float32)).T
    cases = Cases(columns, base, reference, observed.astype(np.float32), weight)
    return cases.where(np.isfinite(reference)) if np.isnan(reference).any() else cases


def _joined(parts: dict[int, list[Cases]]) -> ByMonth:
    return {
        number: Cases(*map(np.concatenate, zip(*parts.pop(number), strict=True)))
        for number in sorted(parts)
    }


class LeftOutRecord:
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
