"""Which years train a model and which test it. Every method with a hindcast asks here."""

from collections.abc import Iterable
from typing import NamedTuple

from snowchain.calendars import format_years
from snowchain.errors import SettingsError


class Split(NamedTuple):
    """Years in rising order. Either list may be empty: the caller knows how many it needs."""

    train: list[int]
    test: list[int]


def split_years(
    years: Iterable[int], train: range | None = None, test: range | None = None, *, last: int = 0
) -> Split:
    """Divide the years of a record. Where one span is given, the other lies before or after it.

    Args:
        years: The years that have data.
        train: The span to fit. Default: the years before `test`.
        test: The span to score. Default: the years after `train`.
        last: How many of the last years are tested if neither span is given.

    Returns:
        The training years and the test years.

    >>> split_years([2001, 2002, 2004, 2005], test=range(2003, 2005))
    Split(train=[2001, 2002], test=[2004])
    """
    if train and test and set(train) & set(test):
        raise SettingsError(
            f"--test {format_years(test)} overlaps --train {format_years(train)}. A model "
            "cannot be tested on years that it learnt from: choose separate years."
        )
    known = sorted({int(year) for year in years})
    if test is not None:
        fitted = [year for year in known if (year < test[0] if train is None else year in train)]
        return Split(fitted, [year for year in known if year in test])
    if train is not None:
        later = [year for year in known if year > train[-1]]
        return Split([year for year in known if year in train], later)
    cut = max(len(known) - last, 0)
    return Split(known[:cut], known[cut:])
