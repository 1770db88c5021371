"""Whatever is written is read back, and whatever is not a table is refused in words."""

import datetime as dt
from contextlib import suppress

import jdatetime
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from snowchain.errors import SnowchainError
from snowchain.tables import axis, read_sites, read_stations
from snowchain.tables.numbers import as_number

DATES = st.dates(dt.date(1850, 1, 1), dt.date(2100, 1, 1))
PERSIAN_DIGITS = str.maketrans("0123456789", "۰۱۲۳۴۵۶۷۸۹")
FORMATS = {"%Y-%m-%d": None, "%Y%m%d": None, "%d %b %Y": None, "%d/%m/%Y": "dmy", "%m.%d.%Y": "mdy"}
WORDS = (
    "date year month day station id element unit doy wy lon lat A rain Total Jan Feb Mar Oct مهر "
    '2001 2002 2003 1380 80 1380-81 2001-02 2001-02-03 1/2/03 31 1 0 -1 2.5 ² T NA mm # " 36970 '
    "1e400 agency_cd site_no datetime STATION DATE PRCP USW00000001"
)
CELLS = st.sampled_from(["", *WORDS.split()]) | st.text(max_size=4)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "gauges.csv"


@given(st.integers(0, 10**10), st.sampled_from(["", ",", " ", "'"]))
def test_numbers_read_back(hundredths, grouping):
    text = f"{hundredths / 100:,.2f}".replace(",", grouping)
    swapped = text.translate(str.maketrans(",.", ".,"))
    assert as_number(text, "point") == as_number(swapped, "comma") == hundredths / 100


@given(DATES)
def test_jalali_arithmetic_agrees_with_jdatetime(date):
    day = jdatetime.date.fromgregorian(date=date)
    months, days = axis.split_days(np.array([(date - dt.date(1970, 1, 1)).days]), "jalali")
    assert (months[0] // 12, months[0] % 12 + 1, days[0]) == (day.year, day.month, day.day)


@settings(max_examples=150)
@given(
    start=DATES,
    values=st.lists(st.integers(0, 300_000).map(lambda n: n / 100), min_size=2, max_size=8),
    form=st.sampled_from(list(FORMATS)),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    habits=st.sets(st.sampled_from(["jalali", "persian", "comma", "title", "long", "reversed"])),
)
def test_records_read_back(path, known, start, values, form, separator, encoding, habits):
    record = {start + dt.timedelta(n): value for n, value in enumerate(values)}
    rows = [["date", "station", "value"] if "long" in habits else ["date", "0042"]]
    for date, value in sorted(record.items(), reverse="reversed" in habits):
        day = jdatetime.date.fromgregorian(date=date) if "jalali" in habits else date
        number = f'"{value}"'.replace(".", ",") if "comma" in habits else str(value)
        rows.append([day.strftime(form), *["0042"] * ("long" in habits), number])
    text = "Gauge 42, 1990\r\n" * ("title" in habits) + "\r\n".join(map(separator.join, rows))
    path.write_bytes(text.translate(PERSIAN_DIGITS if "persian" in habits else {}).encode(encoding))
    table = read_stations(path, quantity="flow", date_order=FORMATS[form])
    assert known(table) == {("0042", str(date)): value for date, value in record.items()}


@settings(max_examples=400)
@given(st.lists(st.lists(CELLS, max_size=5).map(",".join), max_size=6).map("\n".join) | st.binary())
def test_anything_is_read_or_refused(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    with suppress(SnowchainError):
        table = read_stations(path)
        assert not (table.annual() < 0).any(axis=None)
        assert table.stations
    with suppress(SnowchainError):
        assert read_sites(path)["lat"].between(-90, 90).all()
