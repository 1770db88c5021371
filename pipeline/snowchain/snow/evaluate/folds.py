"""The three hindcast schemes: which months each model learns from, and which it is tested on."""

from dataclasses import dataclass, replace
from typing import Any

from snowchain.archive import Archive
from snowchain.calendars import Month, Years, parse_months, parse_years
from snowchain.errors import InputError, SettingsError, warn
from snowchain.holdout import split_years
from snowchain.snow.model.counts import Training, months_in

LEAST_YEARS = 3


class TooShort(InputError):
    """The record has too few years to hold some back."""


@dataclass(frozen=True)
class Fold:
    training: Training
    targets: tuple[Month, ...]

    def is_fair(self, target: Month, lead: int) -> bool:
        """False for a forecast that would start before its model's training ends."""
        return bool(self.training.hidden) or target - lead >= self.training.months[-1]


def make_folds(
    archive: Archive,
    train: Years | None,
    test: Years | None,
    scheme: str,
    months: Any = None,
) -> list[Fold]:
    """With no years given, the last third is tested. `months` are the calendar months scored."""
    numbers = range(1, 13) if months is None else parse_months(months)
    if scheme == "leave-one-out":
        folds = _leave_one_out(archive, train, test)
    else:
        learn, tested = _split(archive, train, test)
        folds = _expanding(learn, tested) if scheme == "expanding" else [_fixed(learn, tested)]
    scored = (
        replace(fold, targets=tuple(m for m in fold.targets if m.number in wanted))
        for fold in folds
        for wanted in [set(numbers) & set(fold.training.numbers)]
    )
    if kept := [fold for fold in scored if fold.targets]:
        return kept
    raise TooShort("No month to be tested was seen in the training years. Choose other years.")


def _split(
    archive: Archive, train: Years | None, test: Years | None
) -> tuple[list[Month], list[Month]]:
    months = archive.months
    given = {"--train": train, "--test": test}
    spans = [None if years is None else parse_years(years, flag) for flag, years in given.items()]
    last = 0 if any(spans) else round(len(_years(archive, months)) / 3)
    split = split_years((month.year for month in months), *spans, last=last)
    for flag, years in given.items():
        months_in(archive, years, flag)  # refuses a span that holds no maps
    learn, tested = ([month for month in months if month.year in years] for years in split)
    if not learn or not tested:
        raise TooShort(
            f"The maps run from {months[0]} to {months[-1]}, which leaves no years "
            + ("after --train to test on." if learn else "before --test to train on.")
        )
    return learn, tested


def _years(archive: Archive, months: list[Month]) -> list[int]:
    years = sorted({month.year for month in months})
    if len(years) < LEAST_YEARS:
        raise TooShort(
            f"The maps ({archive.months[0]} to {archive.months[-1]}) give {len(years)} year"
            f"{'s' * (len(years) > 1)}, and a test needs at least {LEAST_YEARS}."
        )
    return years


def _fixed(learn: list[Month], tested: list[Month]) -> Fold:
    if tested[0] > learn[-1]:
        return Fold(Training.of(learn), tuple(tested))
    warn("The test years come before the training years, so this is not a true forecast test.")
    return Fold(Training.of(learn, {month.year for month in tested}), tuple(tested))


def _expanding(learn: list[Month], tested: list[Month]) -> list[Fold]:
    if tested[0] < learn[-1]:
        raise SettingsError("With --scheme expanding, --test must come after --train.")
    return [
        Fold(
            Training.of([*learn, *(month for month in tested if month.year < year)]),
            tuple(month for month in tested if month.year == year),
        )
        for year in sorted({month.year for month in tested})
    ]


def _leave_one_out(archive: Archive, train: Years | None, test: Years | None) -> list[Fold]:
    """Each test year in turn, with every other year of both spans to learn from."""
    tested = months_in(archive, train if test is None else test, "--test" if test else "--train")
    pool = sorted({*months_in(archive, train, "--train"), *tested})
    _years(archive, pool)
    return [
        Fold(
            Training(tuple(month for month in pool if month.year != year), year, frozenset([year])),
            tuple(month for month in tested if month.year == year),
        )
        for year in sorted({month.year for month in tested})
    ]
