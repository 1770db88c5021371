import datetime as dt

import pytest
from hypothesis import given
from hypothesis import strategies as st

from snowchain import SettingsError
from snowchain.calendars import (
    Month,
    calendar_of_year,
    check_calendar,
    from_date,
    number_after,
    parse_months,
    parse_years,
    to_date,
)

CALENDARS = st.sampled_from(["gregorian", "jalali"])
DATES = st.dates(dt.date(1900, 1, 1), dt.date(2100, 1, 1))


@pytest.mark.parametrize(
    ("jalali", "date"),
    [((1403, 12, 30), "2025-03-20"), ((1404, 1, 1), "2025-03-21"), ((1398, 4, 31), "2019-07-22")],
)
def test_known_days(jalali, date):
    assert str(to_date(*jalali, "jalali")) == date
    assert from_date(dt.date.fromisoformat(date), "jalali") == jalali


def test_a_leap_day_in_a_common_year_is_refused():
    with pytest.raises(ValueError, match="day"):
        to_date(1402, 12, 30, "jalali")


def test_no_year_is_medieval():
    assert calendar_of_year(1398) == "jalali"
    assert Month.parse("1398-04").first_day == dt.date(2019, 6, 22)


def test_lengths_of_solar_hijri_months():
    months = [Month(1403, number, "jalali") for number in range(1, 13)] + [Month.parse("1402-12")]
    assert [month.days for month in months] == [31] * 6 + [30] * 6 + [29]


@given(DATES, CALENDARS)
def test_a_day_lies_in_its_month(date, calendar):
    month = Month.of(date, calendar)
    assert month.first_day <= date <= month.last_day
    assert to_date(*from_date(date, calendar), calendar) == date
    assert Month.parse(str(month)) == month


@given(DATES, CALENDARS, st.integers(-500, 500))
def test_month_arithmetic(date, calendar, step):
    month = Month.of(date, calendar)
    later = month + step
    assert (later.since(month), later - step, later > month) == (step, month, step > 0)
    assert later.number == number_after(month.number, step)


def test_persian_digits():
    assert Month.parse("۱۳۷۹/۱۲").title == "Esfand 1379"
    assert parse_years("۱۳۶۷-۱۳۷۸", "--train") == range(1367, 1379)


@pytest.mark.parametrize("years", ["2001-2003", "2001–2003", (2001, 2003), range(2001, 2004)])
def test_both_ends_of_a_span_count(years):
    assert list(parse_years(years, "--train")) == [2001, 2002, 2003]


@pytest.mark.parametrize("years", ["2003-2001", "01-03", "", (2001, 2002, 2005), range(0)])
def test_bad_spans(years):
    with pytest.raises(SettingsError, match="--train"):
        parse_years(years, "--train")


def test_lists_of_months():
    assert parse_months("11-2,1,6") == (11, 12, 1, 2, 6)


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (Month.parse, "2020-13"),
        (Month.parse, "2020-03-01"),
        (parse_months, "0-3"),
        (check_calendar, "jalaali"),
    ],
)
def test_mistakes_are_quoted(read, text):
    with pytest.raises(SettingsError, match=text):
        read(text)
