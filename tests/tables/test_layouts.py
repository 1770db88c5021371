"""The same record, laid out and saved in many ways."""

import datetime as dt
import gzip
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from snowchain.errors import InputError
from snowchain.tables import read_stations

# 20 to 23 March 2001 are 30 Esfand 1379 to 3 Farvardin 1380. 22 March has no row.
RECORD = {
    ("007", "2001-03-20"): 1.5,
    ("007", "2001-03-21"): 0.0,
    ("007", "2001-03-23"): 12.25,
    ("B", "2001-03-20"): 0.0,
    ("B", "2001-03-23"): 3.0,
}
WIDE = "date,007,B\n2001-03-20,1.5,0\n2001-03-21,0,\n2001-03-23,12.25,3\n"
MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
TWELVE = ",".join(map(str, range(1, 13)))


def dated(*dates):
    header, *rows = WIDE.splitlines()
    return "\n".join([header, *(f"{d}{row[10:]}" for d, row in zip(dates, rows, strict=True))])


SAME = {
    "plain": WIDE,
    "initials": "Y,M,D,007,B\n2001,3,20,1.5,0\n2001,3,21,0,\n2001,3,23,12.25,3\n",
    "counter": "n,date,007,B\n1,2001-03-20,1.5,0\n2,2001-03-21,0,\n3,2001-03-23,12.25,3",
    "footnotes": WIDE + "1) provisional\n2 gauges were read\n",
    "spaced commas": WIDE.replace(",\n", ",NA\n").replace(",", " ").replace(".", ","),
    "wide digits": WIDE.replace("1.5", "１．５"),
    "grouped years": 'year,month,day,007,B\n"2,001",3,20,1.5,0\n2.001,3,21,0,\n2 001,3,23,12.25,3',
    "semicolons in notes": WIDE.replace("\n", ",a;b\n").replace("B,a;b", "B,notes"),
    "gzip": gzip.compress(WIDE.encode()),
    **{name: WIDE.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cr": WIDE.replace("\n", "\r"),
    "tabs": WIDE.replace(",", "\t"),
    "spaces": WIDE.replace(",\n", ",NA\n").replace(",", "   "),
    "semicolons": WIDE.replace(",", ";").replace(".", ","),
    "sep line": "sep=|\n" + WIDE.replace(",", "|"),
    "quoted commas": WIDE.replace("1.5", '"1,5"').replace("12.25", '"12,25"'),
    "titles": "Rain at two gauges\nDate:,2024-01-05\nPeriod,2001,2001\n\n" + WIDE,
    "comments": "# made 2024-01-05\n# " + WIDE + "# end\n",
    "footer": WIDE + ",,\nTotal,13.75,3\nSource: the water authority\n",
    "unit row": WIDE.replace("B\n", "B\nyyyy-mm-dd,mm,mm\n"),
    "place rows": WIDE.replace("B\n", "B\nlat,32.1,32.2\nelevation,1500,1501\n"),
    "repeated header": WIDE.replace("2001-03-23", "date,007,B\n2001-03-23"),
    "unlabelled dates": WIDE.replace("date", ""),
    "foreign label": WIDE.replace("date", "Tarih"),
    "margin": "".join(f",{line},,\n" for line in WIDE.splitlines()),
    "row numbers": ",date,007,B\n0,2001-03-20,1.5,0\n1,2001-03-21,0,\n2,2001-03-23,12.25,3",
    "unsorted": "date,007,B\n2001-03-23,12.25,3\n\n,,\n2001-03-20,1.5,0\n2001-03-21,0,\n",
    "agreeing repeat": WIDE + "2001-03-20,1.50,\n",
    "marks": "date,007,B\n2001-03-20,1.5,T\n2001-03-21,<0.1,-999.9\n2001-03-22,null,-99\n"
    "2001-03-23,12.25,3\n",
    "guarded id": WIDE.replace("007", '="007"'),
    "dmy": dated("20/03/2001", "21/3/2001", "23.03.2001"),
    "mdy": dated("3/20/2001", "3/21/2001 12:00:00 AM", "3/23/2001"),
    "compact": dated("20010320", "20010321", "20010323"),
    "named": dated("20-Mar-2001", '"Wednesday, March 21st, 2001"', "2001 Mar 23"),
    "clock": dated("2001-03-20T00:00:00Z", "2001-03-21 06:30", "2001-03-23T00:00:00+03:30"),
    "serial": dated("36970", "36971", "36973"),
    "jalali": dated("1379/12/30", "1380-1-1", "13800103"),
    "persian": dated("۳۰ اسفند ۱۳۷۹", "۱۳۸۰/۰۱/۰۱", "٣ فروردين ١٣٨٠").replace("1.5", "۱٫۵"),
    "parts": "Year,Month,Day,007,B\n2001,3,20,1.5,0\n2001,Mar,21,0,\n2001,03,23,12.25,3\n",
    "merged parts": "YYYY,MM,DD,007,B\n2001,3,20,1.5,0\n,,21,0,\n,,23,12.25,3\n",
    "persian parts": "سال,ماه,روز,007,B\n79,اسفند,30,1.5,0\n80,فروردین,1,0,\n80,1,3,12.25,3",
    "day of year": "YEAR,DOY,007,B\n2001,79,1.5,0\n2001,80,0,\n2001,82,12.25,3\n",
    "dates across": "station,lat,2001-03-20,2001-03-21,2001-03-23\n007,32,1.5,0,12.25\nB,33,0,,3",
    "long": "station,date,value\n" + "".join(f"{s},{d},{v}\n" for (s, d), v in RECORD.items()),
    "long with more": "date,id,name,lat,tmax,rain,flag\n"
    + "".join(f"{d},{s},x,32,-4,{v},A\n" for (s, d), v in RECORD.items()),
    "long unlabelled": "town,date,x\n" + "".join(f"{s},{d},{v}\n" for (s, d), v in RECORD.items()),
    "long by element": "station,date,element,value\n"
    + "".join(f"{s},{d},tmin,-4\n{s},{d},prcp,{v}\n" for (s, d), v in RECORD.items()),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_every_way_of_saving_gives_the_same_record(read, known, content):
    table = read(content)
    assert known(table) == RECORD
    assert table.daily().shape == (4, 2)


@pytest.mark.parametrize(("page", "name"), [("cp1256", "اهواز"), ("cp1252", "Zürich")])
def test_code_pages(read, warned, page, name):
    assert read(WIDE.replace("B", name).encode(page)).stations == ["007", name]
    assert page in warned[0]
    assert read(WIDE.replace("B", "Омск").encode("cp1251"), encoding="cp1251").stations[1] == "Омск"


@pytest.mark.parametrize(
    "dates",
    [
        ("2001-01", "2001-02", "2001-04"),
        ("Jan 2001", "Feb-2001", "4/2001"),
        ("Jan-01", "Feb-01", "Apr-01"),
        ("200101", "200102", "200104"),
        ("2001-01-01", "2001-02-01", "2001-04-01"),
        ("2001-01-31", "2001-02-28", "2001-04-30"),
    ],
)
def test_months(read, dates):
    table = read(dated(*dates))
    assert [str(month) for month in table.months()] == [f"2001-0{n}" for n in range(1, 5)]
    np.testing.assert_equal(table.monthly()["007"].to_numpy(), [1.5, 0, np.nan, 12.25])


@pytest.mark.parametrize(
    "dates",
    [
        ("2001", "2002", "2004"),
        ("2001-02", "2002-03", "2004-05"),
        ("1/1/2001", "1/1/2002", "1/1/2004"),
    ],
)
def test_years(read, dates):
    table = read(dated(*dates))
    assert table.annual()["007"].dropna().to_dict() == {2001: 1.5, 2002: 0, 2004: 12.25}


def test_ids_and_totals_that_look_like_years(read):
    table = read("year,1501,1502,1503\n1380,1301,1302,1303\n1381,1400,1390,1385\n")
    assert table.annual().loc[1380].to_dict() == {"1501": 1301, "1502": 1302, "1503": 1303}


def test_values_that_look_like_years(read):
    table = read("year,A,B,C\n2000,2001,2002,2003\n2001,1,2,3\n")
    assert table.annual().to_numpy().tolist() == [[2001, 2002, 2003], [1, 2, 3]]


def test_first_of_every_month_needs_no_date_order(read):
    rows = [f"01/{month:02d}/{year},{month}" for year in (2001, 2002) for month in range(1, 13)]
    assert read("\n".join(["date,A", *rows])).monthly()["A"].tolist() == [*range(1, 13)] * 2


def test_year_by_month(read, known):
    table = read(f"Year,{MONTHS},Annual\n2001,{TWELVE},78\nMean,{TWELVE},78\n")
    assert known(table) == {("gauges", f"2001-{n:02d}"): n for n in range(1, 13)}


def test_month_by_year(read):
    rows = [f"{name},{n},{10 * n},0" for n, name in enumerate(MONTHS.split(","), 1)]
    table = read("\n".join(["Rain", "Month,2001,2002,2003", *rows]))
    assert table.annual()["gauges"].to_dict() == {2001: 78, 2002: 780, 2003: 0}


@pytest.mark.parametrize(
    ("label", "water_year"),
    [("1380-81", None), ("81-80", None), ("1380", "start"), ("1381", "end")],
)
def test_water_year_by_month(read, label, water_year):
    names = "مهر,آبان,آذر,دی,بهمن,اسفند,فروردین,اردیبهشت,خرداد,تیر,مرداد,شهریور"
    table = read(f"سال آبی,{names},سالانه\n{label},{TWELVE},78\n", water_year=water_year)
    assert (str(table.months()[0]), str(table.months()[-1])) == ("1380-07", "1381-06")
    assert table.monthly().iloc[:, 0].tolist() == list(range(1, 13))


def test_rows_by_water_year(read):
    rows = [f"{year},{(n + 9) % 12 + 1},{n}" for year in (2001, 2002) for n in range(12)]
    text = "\n".join(["year,month,A", *rows])
    with pytest.raises(InputError, match=r"line 5.*--water-year"):
        read(text)
    assert str(read(text, water_year="end").months()[0]) == "2000-10"


def test_months_from_right_to_left(read):
    text = f"year,{','.join(MONTHS.split(',')[8::-1] + MONTHS.split(',')[:8:-1])}\n2001,{TWELVE}"
    with pytest.raises(InputError, match="--water-year"):
        read(text)
    values = read(text, water_year="end").monthly().iloc[:, 0]
    assert (values[2001, 9], values[2001, 1], values[2000, 10]) == (1, 9, 12)
    plain = read(f"year,{','.join(MONTHS.split(',')[::-1])}\n2001,{TWELVE}").monthly().iloc[:, 0]
    assert (plain[2001, 12], plain[2001, 1]) == (1, 12)


@pytest.mark.parametrize("order", [1, -1])
def test_a_water_year_begins_where_the_rows_show(read, order):
    rows = [f"{year},{(n + 6) % 12 + 1},{n}" for year in (2001, 2002) for n in range(12)]
    table = read("\n".join(["year,month,A", *rows[::order]]), water_year="start")
    assert str(table.months()[0]) == "2001-07"
    assert table.monthly()["A"].tolist() == [*range(12)] * 2


def test_calendar_years_are_not_moved_by_water_year(read, known, warned):
    rows = [f"{year},{month},{month}" for year in (1380, 1381) for month in range(1, 13)]
    for text in ("\n".join(["year,month,A", *rows]), f"year,{MONTHS}\n2001,{TWELVE}"):
        assert known(read(text, water_year="start")) == known(read(text))
    assert "--water-year is not used" in warned[0]
    labelled = read("\n".join(["water_year,month,A", *rows]), water_year="start")
    assert str(labelled.months()[0]) == "1380-07"


def test_day_by_month_and_month_by_day(read):
    days = range(1, 32)
    down = [f"2001,{day}," + ",".join([str(day * (day < 29))] * 12) for day in days]
    across = [f"2001,{n}," + ",".join(str(day * (day < 29)) for day in days) for n in range(1, 13)]
    one = read("\n".join([f"year,day,{MONTHS}", *down])).daily()
    other = read("\n".join(["year,month," + ",".join(f"d{day}" for day in days), *across])).daily()
    pd.testing.assert_frame_equal(one, other)
    assert one["gauges"].tolist() == [day * (day < 29) for day in one.index.day]
    assert len(one) == 365


def test_no_header(read):
    assert read("2001-03-20,1\n2001-03-21,2\n").daily()["gauges"].tolist() == [1, 2]


def test_elements(read):
    text = "date,tmax,prcp,snwd\n2001-03-20,-3,1,50\n"
    assert read(text).daily().to_numpy().tolist() == [[1]]
    snow = read(text, element="SNWD")
    assert (snow.quantity, snow.daily().iloc[0, 0]) == ("snow_depth", 50)
    assert read("date,P,Q\n2001-03-20,1,2\n", quantity="flow").stations == ["Q"]
    assert read("date,Lar_rain,Lar_tmax\n2001-03-20,1,2\n").stations == ["Lar_rain"]
    assert len(read("date,Rain Creek,Snow Basin\n2001-03-20,1,2\n").stations) == 2
    places = ["Rain Creek", "Snow Basin", "Alton", "Q"]
    assert read(f"date,{','.join(places)}\n2001-03-20,1,2,3,4\n").stations == places


def test_chosen_stations_spare_the_faults_of_others(read):
    text = "date,007,B,C\n2001-03-20,1,-5,3\n"
    assert read(text, stations=["c,7"]).daily().iloc[0].to_dict() == {"C": 3, "007": 1}
    assert read(SAME["long"], stations="B").daily()["B"].sum() == 3


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
        page["B2"].number_format = "000"
    book.save(path)
    return path


def test_workbook(tmp_path, known):
    days = [dt.datetime(2001, 3, day) for day in (20, 21, 23)]
    rows = [
        ["Rain"],
        ["date", 7, "B"],
        [days[0], 1.5, 0],
        [days[1], 0, "#N/A"],
        [days[2], "12.25", 3],
    ]
    path = workbook(tmp_path / "book.xlsx", notes=[["Read me"]], rain=rows)
    assert known(read_stations(path)) == RECORD


def test_old_workbook(write, known):
    """It has a sheet of notes, the record from cell B3 on, and a hidden sheet."""
    path = Path(__file__).with_name("synthetic_rain.xls")
    assert known(read_stations(path)) == RECORD
    assert known(read_stations(path, sheet="old")) == {("C", 2001): 5}
    with pytest.raises(InputError, match=r"not a readable \.xls"):
        read_stations(write(path.read_bytes()[:2000]))


def test_a_folder_with_a_file_for_each_station(tmp_path, write, known, warned):
    write("date,rain\n2001-03-20,1.5\n2001-03-21,0\n2001-03-23,12.25\n", "007.csv")
    rows = [["تاریخ", "بارش"], ["1379/12/30", 0], ["1380/01/03", 3]]
    workbook(tmp_path / "B.xlsx", Sheet1=rows)
    write("station,lon,lat\n007,52,29\n", "sites.csv")
    write(b"%PDF\x00", "map.pdf")
    write(b"\x00", "~$B.xlsx")
    assert known(read_stations(tmp_path)) == RECORD
    assert warned == [f"{tmp_path}: left out, as not a dated table: map.pdf, sites.csv."]
    assert read_stations(tmp_path, stations=["b"]).stations == ["B"]


def test_the_name_of_a_folder_is_a_title(tmp_path, write):
    (folder := tmp_path / "flow_lps").mkdir()
    write("date,value\n2001-03-20,1500\n", "flow_lps/Mand.csv")
    table = read_stations(folder)
    assert (table.quantity, table.daily()["Mand"].tolist()) == ("flow", [1.5])


def test_sheets(tmp_path):
    header = ["year", *MONTHS.split(",")]
    path = workbook(
        tmp_path / "book.xlsx",
        Fasa=[header, [2001, *[1.5] * 12]],
        Lar=[header, [2001, *[2.5] * 12]],
    )
    with pytest.raises(InputError, match=r"Fasa, Lar.*--sheet"):
        read_stations(path)
    assert read_stations(path, sheet="lar").annual().loc[2001].to_dict() == {"Lar": 30}
    assert read_stations(path, sheet="all").annual().loc[2001].to_dict() == {"Fasa": 18, "Lar": 30}


def test_pandas_objects(read, known):
    table = read(WIDE)
    frame = table.daily()
    long = frame.melt(ignore_index=False, var_name="station")
    for same in (
        frame,
        frame.reset_index(),
        frame.rename_axis(None).astype("float32"),
        frame.astype("Float64").tz_localize("Asia/Kabul"),
        frame.to_period("D"),
        long,
        long.set_index("station", append=True)["value"],
    ):
        before = same.copy()
        assert known(read_stations(same)) == RECORD
        assert same.equals(before)
    assert read_stations(table) is table
    assert read_stations(pd.Series([0.7], frame.index[:1], "float32")).daily().iloc[0, 0] == 0.7


def test_own_frames_read_back(read):
    table = read(f"Year,{MONTHS}\n2001,{TWELVE}\n2002,{TWELVE}\n")
    pd.testing.assert_frame_equal(read_stations(table.monthly()).monthly(), table.monthly())
    for annual in (table.annual(), table.annual().rename_axis(None)):
        pd.testing.assert_frame_equal(read_stations(annual).annual(), table.annual())


@pytest.mark.parametrize("is_swapped", [True, False])
def test_dates_that_a_spreadsheet_half_converted(read, warned, is_swapped):
    early = "%Y-%d-%m" if is_swapped else "%Y-%m-%d"
    days = pd.date_range("2001-01-01", "2001-12-31")
    rows = [f"{day:{early if day.day <= 12 else '%d/%m/%Y'}},{n}" for n, day in enumerate(days)]
    assert read("\n".join(["date,A (m3/s)", *rows])).daily()["A"].tolist() == list(range(365))
    assert bool(warned) == is_swapped


def test_ids_that_differ_only_in_zeros_stay_apart(read, warned):
    text = "date,01,1\n2001-03-20,5,6\n2001-03-21,7,8\n"
    assert read(text).stations == ["01", "1"]
    assert "two stations" in warned[0]
    assert read(text, stations=["01"]).daily().to_numpy().tolist() == [[5], [7]]


def test_a_station_named_like_a_label_is_not_lost_in_silence(read, warned):
    assert read("date,A,Sal,Total\n2001-03-20,1,0.5,1.5\n2001-03-21,1,1.5,2.5\n").stations == ["A"]
    assert "'Sal', 'Total'" in warned[0]
