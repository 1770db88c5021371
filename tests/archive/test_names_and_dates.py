"""The name, date and date-list parsers."""

import datetime as dt
from contextlib import suppress

import jdatetime
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from builders import write_map
from producers import days, months, notices
from snowchain.archive.dates import find_dates, read_date_list
from snowchain.archive.names import parse_name
from snowchain.errors import InputError

DATES = st.dates(dt.date(1966, 1, 1), dt.date(2099, 12, 31))
PERSIAN = str.maketrans("0123456789", "۰۱۲۳۴۵۶۷۸۹")
NAMES = [
    "{p}.A{d:%Y%j}.{t}.{c}.{made}.hdf",
    "{p}_A{d:%Y%j}_{t}_{c}_{made}_HEGOUT.hdf",
    "{p}.A{d:%Y%j}.{t}.{c}.{made}_{layer}.tif",
    "{p}_A{d:%Y%j}_{t}_{c}_{made}_MOD_Grid_Snow_500m_{layer}_4b7f6492.tif",
    "{p}.{c}_{layer}_doy{d:%Y%j}_aid0001.tif",
    "{p}.{c}_{layer}_doy{d:%Y%j}000000_aid0001.tif",
    "{p}.{c}_{layer}_{d:%Y%m%d}T000000_aid0001.tif",
    "MODIS_{c}_{p}_{d:%Y_%m_%d}-0000000000-0000020480.tif",
]


def dated(name):
    return [str(stamp) for stamp in find_dates(parse_name(name).dated)]


@pytest.mark.parametrize("form", NAMES)
@given(
    DATES,
    DATES,
    st.sampled_from(["MOD10A1", "MYD10A1F", "MOD10A2", "VNP10A1F", "VJ110A1"]),
    st.sampled_from(["002", "005", "006", "061"]),
    st.sampled_from(["NDSI_Snow_Cover", "CGF_NDSI_Snow_Cover", "NDSI_Snow_Cover_Basic_QA"]),
    st.builds("h{:02}v{:02}".format, st.integers(0, 35), st.integers(0, 17)),
)
def test_producers_names_give_back_their_fields(form, date, made, product, collection, layer, tile):
    made = f"{made:%Y%j}120000"
    text = form.format(p=product, d=date, t=tile, c=collection, made=made, layer=layer)
    name = parse_name(text)
    assert (name.product, name.collection) == (product, int(collection))
    assert name.tile == (tile if "{t}" in form else None)
    assert name.layer == (layer if "{layer}" in form else None)
    assert name.production == (made if "{made}" in form else "")
    assert dated(text) == [str(date)]


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d", "%Y_%m_%d", "%Y.%m.%d", "%Y%m%d", "%Y%m%d06", "%Y%m%dT0630", "%Y%j", "%Y_%j",
     "%d-%b-%Y", "%d%b%Y", "%B %d, %Y", "%Y %b %d"],
)  # fmt: skip
@given(
    DATES,
    st.sampled_from(["", "snow_", "MOD10A2_", "S2 ", "برف ", "sca_500m_", "v2_"]),
    st.sampled_from([".tif", "_500m.tif", "_1km_v2.nc", " (1).tif"]),
)
def test_ordinary_spellings(form, date, before, after):
    assert dated(f"{before}{date:{form}}{after}") == [str(date)]


@given(DATES, st.sampled_from(["-", "_", ".", ""]), st.booleans())
def test_jalali_spellings(date, gap, in_persian):
    text = jdatetime.date.fromgregorian(date=date).strftime(f"snow_%Y{gap}%m{gap}%d.tif")
    assert dated(text.translate(PERSIAN) if in_persian else text) == [str(date)]


@given(st.text() | st.text("0123456789-_. AdoyJanhv۱۴"))
def test_any_name_gives_dates_or_a_value_error(text):
    with suppress(ValueError):
        assert all(1300 <= stamp.year < 2300 for stamp in find_dates(parse_name(text).dated))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("snow_1403-12-30.tif", "2025-03-20"),
        ("snow_1404-01-01.tif", "2025-03-21"),
        ("snow_1398-04-31.tif", "2019-07-22"),
        ("snow_1398-04-30.tif", "2019-07-21"),
        ("۱۵ اسفند ۱۴۰۲.tif", "2024-03-05"),
        ("Esfand_1402.tif", "1402-12"),
        ("snow_202003.tif", "2020-03"),
        ("snow_2020m03.tif", "2020-03"),
        ("snow_Jan_2020_250m.tif", "2020-01"),
        ("snow_2020_02_30m.tif", "2020-02"),
        ("MOD10A1_03_2020.tif", "2020-03"),
        ("MOD10A2_Jan_2020.tif", "2020-01"),
        ("snow_v1.2_03_2020.tif", "2020-03"),
        ("ims2016001_00UTC_4km_v1.3.asc.gz", "2016-01-01"),
    ],
)
def test_known_names(name, expected):
    assert dated(name) == [expected]


@pytest.mark.parametrize(
    "date", ["1402-12-30", "2021-02-29", "A2021366", "2020-13", "03-04-2020", "Esfand_2020"]
)
def test_an_impossible_or_ambiguous_date_is_refused(tmp_path, date):
    with pytest.raises(InputError, match=f"snow_{date}.tif: .*Rename it"):
        months(write_map(tmp_path / f"snow_{date}.tif", [[1]]))


@pytest.mark.parametrize(("other", "month"), [("13-01-2020", "2020-04"), ("01-13-2020", "2020-03")])
def test_one_name_settles_the_order_of_day_and_month_for_all(tmp_path, other, month):
    for date in (other, "03-04-2020"):
        write_map(tmp_path / f"{date}.tif", [[1]])
    assert list(months(tmp_path)) == ["2020-01", month]


@pytest.mark.parametrize("path", ["2020/01/31.tif", "2020.01.31/snow.tif", "2020/031/snow.tif"])
def test_folders_date_a_file(tmp_path, path):
    write_map(tmp_path / path, [[1]])
    assert list(days(tmp_path)) == ["2020-01-31"]


def test_a_file_with_no_date_is_named(tmp_path):
    with pytest.raises(InputError, match=r"snow\.tif has no date"):
        months(write_map(tmp_path / "download 2024-05" / "snow.tif", [[1]]))


def test_a_name_with_two_months_draws_a_warning(tmp_path):
    assert "first date was used" in notices(write_map(tmp_path / "20200128_20200204.tif", [[1]]))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "2020-01-31\n2020-02-01\n",
        "date\r\n20200131\r\n20200201\r\n\r\n",
        "31-Jan-2020 00:00:00\n01-Feb-2020 00:00:00",
        "band,date\n1,31/01/2020\n2,01/02/2020",
        'year;month;day\n"2020";"1";"31"\n2020;2;1',
        "تاریخ\n۱۳۹۸/۱۱/۱۱\n۱۳۹۸/۱۱/۱۲",
    ],
)
def test_date_lists_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "dates.csv").write_bytes(text.encode(encoding))
    listed = read_date_list(tmp_path / "dates.csv")
    assert [str(stamp) for _, stamp in listed] == ["2020-01-31", "2020-02-01"]


def test_dates_for_bands_in_any_order(tmp_path):
    path = write_map(tmp_path / "stack.tif", [[[1]], [[0]]])
    listed = np.array(["2020-02-01", "2020-01-31"], "datetime64[ns]")
    assert days(path, dates=listed) == {"2020-01-31": [[0]], "2020-02-01": [[1]]}


@pytest.mark.parametrize("gap", [",", "\t", " "])
def test_dates_by_file_name_outrank_the_name(tmp_path, gap):
    write_map(tmp_path / "a 2019-05-05.tif", [[1]])
    write_map(tmp_path / "b.tif", [[0]])
    lines = [f"a 2019-05-05.tif{gap}2020-01-31", f"C:\\snow\\b.tif{gap}2020-02-01"]
    assert days(tmp_path, dates=lines) == {"2020-01-31": [[1]], "2020-02-01": [[0]]}
    assert "not in the input: c.tif" in notices(tmp_path, dates=[*lines, "c.tif,2020-03-01"])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["2020-01-31"], "lists 1 dates, but .* holds 2 maps"),
        (["2020-01-31", "soon"], "line 2: no date in 'soon'"),
        (["01/02/2020", "02/03/2020"], "line 1: .* day-month or month-day"),
        (["43861", "43862"], "holds no dates"),
    ],
)
def test_a_list_that_does_not_fit_is_refused(tmp_path, lines, message):
    with pytest.raises(InputError, match=message):
        months(write_map(tmp_path / "stack.tif", [[[1]], [[0]]]), dates=lines)
