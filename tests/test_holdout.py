import pytest
from hypothesis import given
from hypothesis import strategies as st

from snowchain.errors import SettingsError
from snowchain.holdout import split_years

YEARS = [2001, 2002, 2004, 2005, 2006]


@pytest.mark.parametrize(
    ("asked", "train", "test"),
    [
        ({"last": 2}, [2001, 2002, 2004], [2005, 2006]),
        ({"last": -1}, YEARS, []),
        ({"train": range(2002, 2005)}, [2002, 2004], [2005, 2006]),
        ({"test": range(2003, 2006)}, [2001, 2002], [2004, 2005]),
        ({"train": range(2005, 2010), "test": range(1990, 2002)}, [2005, 2006], [2001]),
    ],
)
def test_the_span_that_is_left_out(asked, train, test):
    assert split_years(YEARS, **asked) == (train, test)


def test_spans_that_overlap_are_refused():
    with pytest.raises(SettingsError, match="--test 2004-2006 overlaps --train 2001-2004"):
        split_years(YEARS, range(2001, 2005), range(2004, 2007))


@given(st.lists(st.integers(1990, 2020)), st.integers(0, 40))
def test_by_default_every_year_is_used_once_and_the_test_comes_last(years, last):
    train, test = split_years(years, last=last)
    assert train + test == sorted(set(years))
    assert len(test) == min(last, len(set(years)))
