"""A column, a unit or a station is taken on good evidence; otherwise a flag is asked for."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snowchain.errors import InputError
from snowchain.tables import find_station, read_stations, read_variables, with_ids
from snowchain.tables.stated_units import split_label, unit_in_file_name, units_in_title
from snowchain.tables.units import unit_of


def numbered(labels, station=False):
    """A table whose columns hold 1, 2, 3 and so on."""
    values = ",".join(str(n + 1) for n in range(labels.count(",") + 1))
    return f"{'station,' * station}date,{labels}\n{'S1,' * station}2001-03-20,{values}\n"


@pytest.mark.parametrize("station", [False, True])
@pytest.mark.parametrize(
    ("labels", "quantity", "column"),
    [
        ("tmin,p,rrr24", "rain", 3),
        ("p,rain_24h,ff", "rain", 2),
        ("دمای حداکثر,بارش 24 ساعته,رطوبت نسبی", "rain", 2),
        ("Qls,Ptot,Qmmd", "rain", 2),
        ("P,T,E,Q", "flow", 4),
        ("rain days,max rain,Total Precip (mm)", "rain", 3),
        ("temperature_2m_max (°C),precipitation_hours (h),precipitation_sum (mm)", "rain", 3),
        ("x (°C),Mand (m3/s)", "flow", 2),
        ("peak flow,mean flow", "flow", 2),
        ("AvgWindSpeed,TotalRain,MeanHumidity", "rain", 2),
        ("Precipitation Accumulation,Precipitation Increment", "rain", 2),
        ("foo,P (mm),bar", "rain", 2),
        ("H,Q", "flow", 2),
        ("rain (gauge),temp (air)", "rain", 1),
    ],
)
def test_the_best_evidence_wins(read, labels, quantity, column, station):
    assert read(numbered(labels, station), quantity=quantity).daily().values.tolist() == [[column]]


@pytest.mark.parametrize("station", [False, True])
@pytest.mark.parametrize(
    "labels",
    [
        "tmax,tmin,xyz",
        "rain_sum,precipitation_sum,xyz",
        "A (hPa),xyz",
        "tx,tn,xyz",
        "Lar_tmax,Fasa_tmax,xyz",
        "Lar_discharge,xyz",
        "rain_raw,rain_filled,tmax,xyz",
        "tmax,tmin,mean",
    ],
)
def test_weak_evidence_is_a_question(read, labels, station):
    with pytest.raises(InputError, match="--element"):
        read(numbered(labels, station), quantity="rain")
    *others, last = labels.split(",")
    table = read(numbered(labels, station), quantity="rain", element=last)
    assert table.daily().values.tolist() == [[len(others) + 1]]
    assert f"column {last!r}" in table.describe()


@pytest.mark.parametrize(
    "labels",
    [
        "P1,P2,T1,Q1",
        "A,B,E,P,Q,T,X,Y,Z",
        "rain_1,rain_2",
        "rain (Lar),rain (Fasa)",
        "Lar_prcp,Fasa",
        "Inch,Rio Branco (Acre),Rio Gal,Inflow",
        "Wind River,Stage Road,Pet Lake",
        "Glarus (GL),Erie (PA),Lar (792 m),Mand (5420 km2),Salisbury (MD),CM Ranch",
    ],
)
def test_columns_that_can_all_be_rain_are_stations(read, labels):
    table = read(numbered(labels), quantity="rain")
    assert table.stations == labels.split(",")
    assert (table.units_stated, table.daily().iloc[0, -1]) == (False, len(table.stations))


def test_a_station_named_like_a_variable(read):
    assert read(numbered("Alton,Snow"), stations=["Alton,Snow"]).stations == ["Alton", "Snow"]


def test_covariates_may_be_anything(write):
    path = write("date,soi,pressure (hPa),temp\n2001-03-20,-1,3000,9\n")
    assert read_variables(path).daily().values.tolist() == [[-1, 3000, 9]]


@pytest.mark.parametrize(
    ("label", "units", "value"),
    [
        ("Q (10^6 m3)", "m3", 2e6),
        ("Q (×10⁶ m³)", "m3", 2e6),
        ("Q [Mm3]", "m3", 2e6),
        ("Q_1000_m3", "m3", 2000),
        ("حجم (هزار متر مکعب)", "m3", 2000),
        ("flow (thousand acre-feet)", "m3", 2 * 1_233_481.84),
        ("flow (ML/day)", "m3/s", 2000 / 86_400),
        ("Q (m3 s-1)", "m3/s", 2),
        ("flow_cfs_mean", "m3/s", 0.05663369),
        ("rain (mm/hr)", "mm", 2 * 24 * 31),
        ("rain_mm_day", "mm", 62),
        ("PrecipitationIn", "mm", 50.8),
        ("Discharge..l.s.", "m3/s", 0.002),
        ("flow-acre-ft", "m3", 2 * 1233.48184),
        ("Qmcm", "m3", 2e6),
        ("rain （cm）", "mm", 20),
        ("rain (total in cm)", "mm", 20),
        ("rain (kg m-2)", "mm", 2),
        ("rain (mm/month)", "mm", 2),
        ("Lar inches", "mm", 50.8),
    ],
)
def test_units_are_understood(read, label, units, value):
    table = read(f"month,{label}\n2001-03,2\n")
    assert (table.units, table.monthly().iloc[0, 0]) == (units, pytest.approx(value))


def test_a_flux(read):
    assert read("date,pr (kg m-2 s-1)\n2001-03-20,1e-4\n").daily().iloc[0, 0] == 8.64


@pytest.mark.parametrize(
    "head",
    [
        "month,Q (106 m3)",
        "month,Q (m3/s/km2)",
        "month,Q x1000 (m3)",
        "month,flow (Mgal/d)",
        "month,rain (mm x 10)",
        "month,rain_mm_x10",
        "month,rain [points]",
        "month,rain (mm/week)",
        "month,rain (mm/year)",
        "month,A\nunit,furlongs",
        "month,A\n,gal/min",
        "Units: points\nmonth,A",
        "Discharge in m3 per week\nmonth,A",
    ],
)
def test_other_units_are_refused(read, head):
    with pytest.raises(InputError, match="--units"):
        read(f"{head}\n2001-03,2\n")
    assert read(f"{head}\n2001-03,2\n", units="cm").monthly().iloc[0, 0] == 20


def test_a_unit_of_flow_in_the_title_is_not_rain(read):
    with pytest.raises(InputError, match="rain is a depth"):
        read("Unit: m3/s\nmonth,A\n2001-03,2\n", quantity="rain")


@pytest.mark.parametrize(
    "title", ["Rain in mm 10 gauges", "Rain in mm / Fars", "Rain (mm) from example.org/in/rain"]
)
def test_words_after_a_unit_need_not_change_it(read, title):
    assert read(f"{title}\nmonth,A\n2001-03,2\n").origin.units == ("mm",)


@pytest.mark.parametrize("title", ["Total precipitation (m)", "Rain in metres"])
def test_metres_in_a_title(read, title):
    assert read(f"{title}\nmonth,A\n2001-03,0.2\n").monthly().iloc[0, 0] == 200


def test_a_scale_in_a_title(read):
    table = read("Discharge in thousands of cubic metres\nmonth,A\n2001-03,2\n")
    assert (table.units, table.monthly().iloc[0, 0]) == ("m3", 2000)


def test_a_file_named_for_something_else(write, warned):
    read_stations(write(numbered("A,B"), "tmax.csv"))
    read_stations(write(numbered("A,B"), "flow.csv"), quantity="rain")
    assert "speaks of tmax, and is read as rain" in warned[0]
    assert "speaks of flow, and is read as rain" in warned[1]


def test_a_legend_gives_each_column_its_unit(read):
    legend = "SNWD : snow depth (cm)\nPRCP : precipitation (in 0.1 mm)\n"
    assert read(legend + numbered("SNWD,PRCP")).daily().iloc[0, 0] == 0.2


def test_rates_are_not_added_up(read):
    text = "date,rain (mm/h)\n2001-03-20 01:00,1\n2001-03-20 02:00,2\n"
    with pytest.raises(InputError, match="--duplicates mean"):
        read(text, duplicates="sum")


@pytest.mark.parametrize(
    ("stem", "unit"),
    [("flow_m3_s", "m3/s"), ("rain_0.1mm", "0.1mm"), ("prcp_mm_1951", "mm"), ("rain_in_Fars", "")],
)
def test_units_in_the_names_of_files(stem, unit):
    assert unit_in_file_name(stem) == unit_of(unit)


PIECES = "mm m3 in / s -1 10 ^ 6 x ( ) [ ] _ , per day rain Q ³ kg m-2 0.1 unit : هزار"


@given(st.lists(st.sampled_from([" ", *PIECES.split()]), max_size=9).map("".join))
def test_any_text_gives_a_unit_or_none(text):
    found = [split_label(text)[1], unit_in_file_name(text), *units_in_title(text)]
    assert all(unit.factor > 0 for unit in found if unit)


def long_table(header, *keys):
    """Three days for each key, one after the other."""
    days = (f"{key},2001-03-{3 * n + day:02d},1" for n, key in enumerate(keys) for day in (1, 2, 3))
    return "\n".join([f"{header},date,rain", *days])


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("چشمه سفید", "چشمه سفید\u200c"),
        ("چشمه سفید", "چشمه\u200cسفید"),
        ("علی آباد", "علي ابـاد"),
        ("فسا", "\ufed3\ufeb4\ufe8e"),
        ("Zürich", "Zu\u0308rich"),
        ("Bandar Abbas", "Bandar  Abbas\u2060"),
    ],
)
def test_one_name_in_two_spellings(read, one, other):
    text = long_table("station", one, other)
    assert read(text).daily().to_dict("list") == {one: [1] * 6}
    assert read(text, stations=[other]).daily().to_dict("list") == {one: [1] * 6}


def test_a_station_is_its_code(read):
    text = long_table("station,code", "Pol,24-001", "Pole,24-001", "Pol,24-003")
    assert read(text).stations == ["24-001", "24-003"]
    assert read(text + "\nTotal,,,9").stations == ["24-001", "24-003"]
    assert "stations 24-001 (Pol), 24-003 (Pol)" in read(text).describe()
    by_name = read(long_table("station,code", "Pol,24-001", "Lar,24-003"), stations=["lar"])
    assert by_name.stations == ["24-003"]


def test_a_station_with_a_code_still_answers_to_its_name(read):
    table = read(long_table("station,code", "Pol,24-001", "Pol,24-002", "Lar,24-003"))
    assert [find_station(table, each) for each in ("lar", "24-002", "Pol", "Fasa")] == [
        "24-003",
        "24-002",
        None,
        None,
    ]
    assert with_ids(table, ["Lar", "24-001", "Fasa"]).stations == ["24-001", "24-002", "Lar"]


def test_a_code_of_quality_or_of_a_basin_is_no_station(read):
    assert read(long_table("station,code", "Pol,A", "Pol,E")).stations == ["Pol"]
    shared = "station,code,date,rain\nPol,240,2001-03-20,1\nLar,240,2001-03-20,2\n"
    assert read(shared).stations == ["Pol", "Lar"]


def days(**columns):
    return pd.DataFrame(columns, pd.date_range("2001-01-01", periods=365))


@pytest.mark.parametrize(
    ("values", "options", "found"),
    [
        (1015.0, {}, "31,465 mm in 2001-01"),
        (86.0, {}, "31,390 mm in 2001,"),
        (np.r_[9999.0, np.zeros(364)], {}, "9,999 mm in 2001-01-01"),
        (1e6, {"quantity": "flow"}, "1,000,000 m3/s"),
        (2e4, {"quantity": "snow_depth"}, "more snow depth"),
        (3e-5, {}, "--units mm/s"),
    ],
)
def test_what_no_gauge_could_record(values, options, found):
    with pytest.raises(InputError, match=re.escape(found) + ".*--implausible keep"):
        read_stations(days(A=values), **options)
    kept = read_stations(days(A=values), implausible="keep", **options)
    np.testing.assert_array_equal(kept.daily(), days(A=values))


def test_implausible_values_as_gaps(warned):
    table = read_stations(days(A=np.r_[9999.0, 1825, np.zeros(363)]), implausible="missing")
    np.testing.assert_array_equal(table.daily()["A"][:3], [np.nan, 1825, 0])
    assert "(1 such day)" in warned[-1]


def test_a_column_that_is_never_dry_is_no_rain_gauge():
    rain = np.tile([0, 0, 0, 4.0, 0], 73)
    with pytest.raises(InputError, match=r"B has no dry day.*--element flow"):
        read_stations(days(A=rain, B=40.0))
    assert read_stations(days(A=rain, B=40.0), element="flow").quantity == "flow"
    assert read_stations(days(A=rain, B=np.where(rain, 2, np.nan))).stations == ["A", "B"]


@pytest.mark.parametrize(
    ("header", "row"),
    [("date", "{}-{}-{}"), ("date", "{2}/{1}/{0}"), ("year,month,day", "{},{},{}")],
)
@pytest.mark.parametrize("day", [29, 32])
def test_impossible_dates(read, known, warned, header, row, day):
    rows = [f"{row.format(2001, '02', each)},{each}" for each in (27, day, 28)]
    text = "\n".join([f"{header},A", *rows])
    with pytest.raises(InputError, match=r"line 3.*--impossible-dates drop"):
        read(text)
    assert list(known(read(text, impossible_dates="drop")).values()) == [27, 28]
    assert re.search(r"1 value on days|\(1 in all\)", warned[0])


def every_month(labels, cells):
    """Five years. `cells` gives the text of a row from its number."""
    rows = [f"{1990 + n // 12}-{n % 12 + 1:02},{cells(n)}" for n in range(60)]
    return "\n".join([f"date,{labels}", *rows])


def test_monthly_air_pressure_is_not_rain(read):
    content = every_month("tmax,P", lambda n: f"21,{845 + n % 12}")
    with pytest.raises(InputError, match=r"P is between 845 and 856 in every month.*--element"):
        read(content)
    assert read(content, units="mm").monthly().iloc[0, 0] == 845


def test_monthly_rain_in_metres_needs_its_unit(read):
    content = every_month("tp", lambda n: 0.02 + 0.2 * (n % 12 == 0))
    with pytest.raises(InputError, match="--units m"):
        read(content)
    assert read(content, units="m").monthly().iloc[0, 0] == 220


def test_a_lone_initial_is_not_a_station(read):
    assert read(numbered("EC,TDS,Q"), quantity="flow").daily().values.tolist() == [[3]]
    assert read(numbered("A,B,Q,AA"), quantity="flow").stations == ["A", "B", "Q", "AA"]


@pytest.mark.parametrize(
    "remark", ["points", "pulgadas", "m of water", '"', "x0.1", "дюйм", "log mm", "100s in"]
)
def test_an_unknown_unit_after_a_variable_is_refused(read, remark):
    content = numbered(f"rain ({remark})")
    with pytest.raises(InputError, match="--units"):
        read(content)
    assert read(content, units="cm").daily().values.tolist() == [[10]]


@pytest.mark.parametrize("remark", ["Shiraz", "شیراز", "24-001", "daily total", "corrected", "24h"])
def test_a_station_or_a_remark_after_a_variable_is_not_a_unit(read, remark):
    assert read(numbered(f"rain ({remark})")).daily().values.tolist() == [[1]]


def test_the_third_of_numbered_labels_is_not_cubic_metres(read):
    months = ",".join(f"m{n}" for n in range(1, 13))
    for content in (numbered("M1,M2,M3"), f"year,{months}\n2001{',5' * 12}\n"):
        table = read(content)
        assert (table.quantity, table.units, table.units_stated) == ("rain", "mm", False)


def test_numbered_months_of_a_water_year_are_explained(read, warned):
    read("سال آبی,ماه,بارش\n" + "\n".join(f"1380-81,{month},5" for month in range(1, 13)))
    assert any("month 1 is read as Farvardin. If it is Mehr" in each for each in warned)


def test_a_small_variable_that_is_never_dry_is_no_rain_gauge():
    dates = pd.date_range("2001-01-01", periods=730)
    frame = pd.DataFrame({"Pluvio": np.tile([0, 0, 0, 4.0, 0], 146), "Tmoy": 7.5}, dates)
    with pytest.raises(InputError, match=r"Tmoy has no dry day.*--stations"):
        read_stations(frame)
    assert read_stations(frame, stations=["Pluvio"]).stations == ["Pluvio"]
    # A weather model drizzles every day.
    assert len(read_stations(frame.assign(Tmoy=0.2)).stations) == 2


@pytest.mark.parametrize(
    ("title", "label"),
    [
        ("", "rain x10"),
        ("", "runoff (E6 m3)"),
        ("Scale factor: 0.1\n", "A"),
        ("Daily maximum temperature (°C)\n", "A"),
        ("Station pressure in hPa\n", "A"),
    ],
)
def test_a_scale_or_a_foreign_unit_is_not_passed_over(read, title, label):
    with pytest.raises(InputError, match="--units"):
        read(title + numbered(label))
    assert read(title + numbered(label), units="0.1mm").daily().iloc[0, 0] == 0.1


@pytest.mark.parametrize("title", ["Evaporation, mm", "دمای روزانه ایستگاهها"])
def test_a_title_that_speaks_of_another_variable(read, warned, title):
    read(f'"{title}"\n' + numbered("A,B"))
    assert f"speaks of {title!r}, and is read as rain" in warned[0]


@pytest.mark.parametrize(
    "title", ["Wind River", "Latitude (°)", "Scale factor: 1.0", "Temperature (°C) and rain"]
)
def test_titles_that_cast_no_doubt(read, warned, title):
    assert read(f"{title}\n" + numbered("A,B")).daily().values.tolist() == [[1, 2]]
    assert warned == []


@pytest.mark.parametrize("label", ["ET0", "SWE (mm)", "ssh", "rain_prob", "RainAnomaly"])
def test_a_lone_column_of_another_variable_is_not_rain(read, label):
    with pytest.raises(InputError, match="--element"):
        read(numbered(label))
    assert read(numbered(label), element=label).daily().values.tolist() == [[1]]


@pytest.mark.parametrize("label", ["E", "Qmax", "peak flow"])
def test_a_lone_letter_or_maximum_is_read(read, label):
    assert read(numbered(label), quantity="flow").stations == [label]


def test_thousands_written_as_three_zeros(read):
    assert read(numbered("Q ('000 ML)"), quantity="flow").daily().values.tolist() == [[1e6]]
