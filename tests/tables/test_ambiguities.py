"""What a file leaves open is named with its line, and a flag settles it."""

import gzip

import pandas as pd
import pytest

from snowchain.errors import InputError, SettingsError
from snowchain.tables import files, read_stations

DAY = "date,A\n2001-03-20,{}\n2001-03-21,{}\n"
REPEATED = "date,A\n2001-03-20,1\n2001-03-21,0\n2001-03-20,3\n"


@pytest.mark.parametrize(
    ("text", "message", "options", "day", "value"),
    [
        (
            "date,A\n01/02/2001,1",
            "line 2.*--date-order dmy",
            {"date_order": "dmy"},
            "2001-02-01",
            1,
        ),
        ("date,A\n01/02/2001,1", "--date-order mdy", {"date_order": "mdy"}, "2001-01-02", 1),
        ("date,A\n80/01/15,1", "line 2.*--calendar", {"calendar": "jalali"}, "2001-04-04", 1),
        ("date,A\n80/01/15,1", "--calendar", {"calendar": "gregorian"}, "1980-01-15", 1),
        *(
            (
                REPEATED,
                "line 4.*is 3, but 1 on line 2.*--duplicates",
                {"duplicates": rule},
                "2001-03-20",
                n,
            )
            for rule, n in {"first": 1, "last": 3, "mean": 2, "sum": 4, "missing": None}.items()
        ),
        *(
            (
                DAY.format(1, -2),
                "line 3.*-2 is negative.*--negative",
                {"negative": rule},
                "2001-03-21",
                n,
            )
            for rule, n in {"missing": None, "zero": 0, "keep": -2}.items()
        ),
        ("date,A\n800115,1", "--calendar", {"calendar": "jalali"}, "2001-04-04", 1),
        (DAY.format(1, -2), "--missing=-2", {"missing": -2}, "2001-03-21", None),
        (DAY.format(1, "lost"), "line 3.*--missing", {"missing": ["Lost"]}, "2001-03-21", None),
        (DAY.format(1, '"1,234"'), "line 3.*--decimal", {"decimal": "point"}, "2001-03-21", 1234),
        (DAY.format(1, '"1,234"'), "--decimal comma", {"decimal": "comma"}, "2001-03-21", 1.234),
        (DAY.format(1, "12/5"), "--decimal slash", {"decimal": "slash"}, "2001-03-21", 12.5),
        (
            "station,date,u,v\nA,2001-03-20,1,2",
            "u, v.*--element",
            {"element": "v"},
            "2001-03-20",
            2,
        ),
        ("From inches to mm\n" + DAY.format(1, 2), "--units", {"units": "mm"}, "2001-03-20", 1),
    ],
)
def test_a_flag_settles_it(read, known, text, message, options, day, value):
    with pytest.raises(InputError, match=f"gauges.csv.*{message}"):
        read(text)
    assert known(read(text, **options)).get(("A", day)) == value


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("date,A\n", "no rows"),
        ("a,b\n1,2\n", "no column"),
        (DAY.format("", "NA"), "no values"),
        (DAY.format(1, "inf"), "line 3.*not a number"),
        (DAY.format(1, "1e999"), "line 3.*too large"),
        (DAY.format(1, "2,5"), "line 3.*decimal comma"),
        ("date,A\n2001-13-20,1\n2001-03-21,1\n2001-03-22,1\n", "line 2.*not a date"),
        ("date,A\n2001-03-20,1\n,2\n2001-03-22,1\n", "line 3.*no date"),
        ("date,A\n2001-03-20,1\n2001-04,1\n", "line 3.*one time step"),
        ("date,A\n13/01/2001,1\n01/14/2001,1\n", "line 3.*--date-order"),
        ("date,A\n2001-03-20,1\n1380-01-01,1\n", "line 3.*one calendar"),
        ("date,A\n1402-12-29,1\n1402-12-30,0\n", "line 3.*not a day of the jalali"),
        ("year,month,day,A\n2001,2,28,1\n2001,2,30,4\n", "line 3.*not a day"),
        ("year,Oct,Nov,Dec,Jan\n2001,1,2,3,4\n", "line 2.*--water-year"),
        ("date,A,A\n2001-03-20,1,2\n", "another column"),
        ("date A B\n2001-03-20 1 2\n2001-03-21 1\n", "line 3.*Write NA"),
        ("date,A (in),B\n2001-03-20,1,2\n", "no unit for others"),
        ("date,tmax,tmin\n2001-03-20,1,2\n", "no rain.*--element"),
        ('date,A\n2001-03-20,"1\n' + "2001-03-21,1\n" * 9, "line 2.*quotation mark"),
        (gzip.compress(DAY.encode(), mtime=0)[:-9], "damaged gzip"),
        (b"PK\x03\x04 and no more", "not a readable .xlsx"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "not a readable .xls workbook"),
        ("date,اهواز\n2001-03-20,1\n".encode() + b"\xe9", "line 3.*not UTF-8"),
        ("Fasa\nyear,A\n2001,1\nLar\nyear,A\n2002,1\n", "line 4.*second table"),
        ("date,A,B\n2001-03-20,1,1.2*\n", "line 2.*'B'.*not a number"),
        ('date,"A\nupper"\n2001-03-20,1\n2001-03-21,x\n', "line 4.*not a number"),
        ("date,A\n2001-03-20,1\n2001-03-21," + "1" * 200_000, "line 3.*too long"),
        (bytes(range(256)), "not a text table"),
    ],
    ids=lambda value: ascii(value)[:40],
)
def test_faults_are_named(read, content, message):
    with pytest.raises(InputError, match=f"gauges.csv.*{message}"):
        read(content)


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(InputError, match="cannot be read"):
        read_stations(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="holds no file with a dated table"):
        read_stations(tmp_path)


@pytest.mark.parametrize(
    "options",
    [{"units": "kg"}, {"calendar": "moon"}, {"max_missing_days": 40}, {"encoding": "hex"}],
)
def test_bad_options(read, options):
    with pytest.raises(SettingsError, match="--" + next(iter(options)).replace("_", "-")):
        read(DAY.format(1, 2), **options)


def test_unknown_station(read):
    with pytest.raises(InputError, match="Did you mean 'Shiraz'"):
        read("date,Shiraz\n2001-03-20,1\n", stations=["Shiras"])


def test_size_limits(read, monkeypatch):
    header = ",".join(f"S{n}" for n in range(100))
    with pytest.raises(InputError, match=r"9001-03-20.*mistyped year"):
        read(f"date,{header}\n2001-03-20{',1' * 100}\n9001-03-20{',1' * 100}\n")
    monkeypatch.setattr(files, "MAX_BYTES", 10**6)
    with pytest.raises(InputError, match="over 1 MB"):
        read(gzip.compress(b"0" * 2 * 10**6, mtime=0))


@pytest.mark.parametrize(
    ("written", "date"),
    [
        ("1403-12-30", "2025-03-20"),
        ("1404-01-01", "2025-03-21"),
        ("1398-04-31", "2019-07-22"),
        ("1398-04-30", "2019-07-21"),
    ],
)
def test_jalali_days(read, written, date):
    table = read(f"date,A\n{written},1\n")
    assert (table.calendar, table.daily().index[0]) == ("jalali", pd.Timestamp(date))


def test_a_positive_code_is_missing_only_when_given(read, warned):
    assert read(DAY.format(3, 999), missing=[999]).daily()["A"].max() == 3
    assert read(DAY.format(120, 99)).daily()["A"].min() == 99
    assert not warned
    assert read(DAY.format(3, 999)).daily()["A"].max() == 999
    assert "--missing 999" in warned[0]


@pytest.mark.parametrize(
    ("text", "units", "value"),
    [
        ("date,A (in)\n2001-03-20,2", "mm", 50.8),
        ("date,prcp_in\n2001-03-20,2", "mm", 50.8),
        ("date,A [0.1 mm]\n2001-03-20,3", "mm", 0.3),
        ("date,A\n,cm\n2001-03-20,2", "mm", 20),
        ("date,A\n2001-03-20,2 in", "mm", 50.8),
        ("Rainfall in inches\ndate,A\n2001-03-20,2", "mm", 50.8),
        ("# units: tenths of mm\ndate,A\n2001-03-20,3", "mm", 0.3),
        ("بارش (سانتی‌متر)\ndate,A\n2001-03-20,2", "mm", 20),
        ("Rain in Fars, elevation (m) 1500, wet from 0.1 mm\ndate,A\n2001-03-20,2", "mm", 2),
        ("date,Gary (IN)\n2001-03-20,2", "mm", 2),
        ("station,date,value,unit\nA,2001-03-20,2000,l/s", "m3/s", 2),
        ("date,Flow (ft³/s)\n2001-03-20,1000", "m3/s", 28.316846592),
        ("month,A (MCM)\n2001-03,2", "m3", 2e6),
        ("month,A (mm/day)\n2001-03,2", "mm", 62),
    ],
)
def test_stated_units(read, known, text, units, value):
    table = read(text)
    assert (table.units, list(known(table).values())) == (units, [value])


def test_the_given_unit_wins_with_a_warning(read, warned):
    assert read("date,A (mm)\n2001-03-20,2", units="inches").daily().iloc[0, 0] == 50.8
    assert "states mm" in warned[0]
    with pytest.raises(InputError, match="rain is a depth"):
        read(DAY.format(1, 2), units="cfs", quantity="rain")


def test_a_list_of_rainy_days_is_not_taken_for_a_full_record(read, warned):
    table = read("date,A\n" + "".join(f"2001-03-{day:02d},4\n" for day in range(1, 30, 3)))
    assert table.daily()["A"].isna().sum() == 18
    assert "only the days with rain" in warned[0]
