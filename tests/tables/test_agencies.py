"""Synthetic files in the formats of agencies."""

import pytest

from snowchain.errors import InputError
from snowchain.tables import read_sites, read_stations


def dly(element, *days):
    return f"USC00000001200102{element}" + "".join([*days, *["-9999   "] * 31][:31]) + "\n"


DLY = (
    dly("TMAX", "  -50  6")
    + dly("PRCP", "    3  6", "    0T 6", " 9000 X6")
    + dly("SNWD", "   51  6")
)
RDB = (
    "# Data provided for site 01\n"
    "agency_cd\tsite_no\tdatetime\t7_00010_00003\t8_00060_00003\t8_00060_00003_cd\n"
    "5s\t15s\t20d\t14n\t14n\t10s\n"
    "USGS\t01\t2001-02-01\t-1\t1000\tA\nUSGS\t01\t2001-02-02\t-1\tIce\tP\n"
    "# Data provided for site 02\n"
    "agency_cd\tsite_no\tdatetime\t9_00060_00001\t9_00060_00003\n5s\t15s\t20d\t14n\t14n\n"
    "USGS\t02\t2001-02-02\t5\t0\n"
)


def test_dly(read, known, warned):
    expected = {("USC00000001", "2001-02-01"): 0.3, ("USC00000001", "2001-02-02"): 0}
    assert known(read(DLY)) == known(read(DLY, units="mm")) == expected
    assert "quality checks" in warned[0]
    snow = read(DLY, element="snwd")
    assert (snow.quantity, list(known(snow).values())) == ("snow_depth", [51])
    with pytest.raises(InputError, match=r"line 3.*Download"):
        read(DLY[:-100])
    with pytest.raises(InputError, match="has no flow"):
        read(DLY, quantity="flow")


def test_rdb_of_two_sites(read, known):
    table = read(RDB)
    assert (table.quantity, table.units) == ("flow", "m3/s")
    assert known(table) == {("01", "2001-02-01"): 28.316846592, ("02", "2001-02-02"): 0}
    assert known(read(RDB.replace("site_no", "Site No").replace("\t", ","))) == known(table)
    assert read(RDB, stations=["2"], element="00060").stations == ["02"]


@pytest.mark.parametrize(("rain", "snow"), [("1.00", "2.0"), ("25.4", "50.8"), ("  254", "50.8")])
def test_ncei_units_follow_from_the_decimals(read, known, rain, snow):
    text = (
        '"STATION","DATE","PRCP","PRCP_ATTRIBUTES","SNOW","SNWD"\n'
        f'"USW00000001","2001-02-01","{rain}",",,W","7","{snow}"\n'
        f'"USW00000001","2001-02-02","{rain}",",X,W",,\n'
    )
    assert list(known(read(text)).values()) == [25.4]
    assert list(known(read(text, element="SNWD")).values()) == [50.8]


def test_ncei_snow_alone_needs_a_unit(read):
    text = "STATION,DATE,SNWD\nUSW00000001,2001-02-01,2.0\n"
    with pytest.raises(InputError, match="--units in or --units mm"):
        read(text)
    assert read(text, units="in").daily().iloc[0, 0] == 50.8


def test_ncei_with_edited_labels(read, known):
    text = "station,name,date,prcp\nUSW00000001,Sitka,2001-02-01,0.01\n"
    assert list(known(read(text)).values()) == [0.254]
    own = "station,date,prcp\nUSW00000001,2001-02-01,{}\n"
    assert list(known(read(own.format(2.5))).values()) == [2.5]
    with pytest.raises(InputError, match="--units"):
        read(own.format(0.25))


GRDC = (
    "# Title: GRDC STATION DATA FILE\n# GRDC-No.:   1234567\n# Altitude (m ASL): 8.5\n"
    "# Data Set Content: MEAN {} DISCHARGE\n# Unit of measure: m³/s\n# DATA\n"
    "YYYY-MM-DD;hh:mm; Original; Calculated; Flag\n"
    "{};--:--;  1.000;  -999.000; -999\n{};--:--;  2.000;  2.500;  1\n"
    "{};--:--;  3.000;  3.000;  99\n"
)


def test_grdc(read, known, warned):
    daily = GRDC.format("DAILY", "2001-02-01", "2001-02-02", "2001-02-03")
    table = read(daily.encode("cp1252"))
    assert (table.stations, table.quantity, table.units) == (["1234567"], "flow", "m3/s")
    assert list(known(table).values()) == [1, 2.5]
    assert "GRDC does not recommend (1)" in warned[-1]
    assert list(known(read(daily, element="Original")).values()) == [1, 2]
    monthly = read(GRDC.format("MONTHLY", "2001-01-00", "2001-02-00", "2001-03-00"))
    assert monthly.monthly()["1234567"].tolist() == [1, 2, 3]


def test_nrfa(read, known):
    text = (
        "file,timestamp,2020-01-01T10:00:00\nstation,id,99001\nstation,name,Wend at Ford\n"
        "dataType,parameter,{}\ndataType,units,{}\ndata,first,2001-02-01\n"
        "2001-02-01,1.5\n2001-02-02,,M\n2001-02-03,2,1000\n"
    )
    for parameter, units, quantity in (("Flow", "m3/s", "flow"), ("Rainfall", "mm", "rain")):
        table = read(text.format(parameter, units))
        assert (table.quantity, table.units) == (quantity, units)
        assert known(table) == {("99001", "2001-02-01"): 1.5, ("99001", "2001-02-03"): 2}


def test_camels(read, known):
    flow = "01000001 2001 02 01   100.00 A\n01000001 2001 02 02  -999.00 M\n"
    assert known(read(flow)) == {("01000001", "2001-02-01"): 2.8316846592}
    rain = " 44.1\n 120.0\n 5000\nYear Mnth Day Hr\tprcp(mm/day)\tswe(mm)\n2001 02 01 12\t2.5\t9\n"
    assert known(read(rain)) == {("prcp", "2001-02-01"): 2.5}


@pytest.mark.parametrize(
    ("labels", "cells", "options", "expected"),
    [
        ("agency_cd,site_no,Flow,Flow_cd", "USGS,01000001,100,A", {}, ("m3/s", 2.8316846592)),
        ("STAID,SOUID,RR,Q_RR", "12,100,25,0", {}, ("mm", 2.5)),
        ("P,T,E,Qls,Qmm", "1,2,3,1500,4", {"element": "Qls"}, ("m3/s", 1.5)),
        ("discharge_spec,discharge_vol", "2,9", {"element": "discharge_spec"}, ("mm", 2)),
        ("system:index,total_precipitation_sum,.geo", "0_1,0.002,{}", {}, ("mm", 2)),
    ],
)
def test_units_that_a_layout_implies(read, warned, labels, cells, options, expected):
    table = read(f"date,{labels}\n2001-02-01,{cells}\n", **options)
    assert (table.units, table.daily().iloc[0, 0]) == expected
    assert "give --units" in warned[-1]


def test_meteo_france_is_not_taken_for_ecad(read):
    assert read("AAAAMMJJ;RR;QRR\n20010201;2.5;1\n").daily().iloc[0, 0] == 2.5


def test_the_daily_sheet_of_the_ministry_of_energy(write, known):
    """Months run from the right, each with a column of flags. `abi` shows which year `sal` is."""
    months = ["shr", "mor", "tir", "khr", "ord", "far", "esf", "bah", "dey", "azr", "abn", "mhr"]
    header = "river,station,abi,sal,code,ertefa,arz,tool," + ",".join(f"{m},s{m}" for m in months)
    values = ",".join(f"{n}.5,*" for n in range(12))
    rows = [f"Rud,Pol,82,1381,24-00{n},900,28-30-00,5{n}-15-00,{values},1" for n in (1, 2)]
    rows += [row[:-1] + "2" for row in rows]
    path = write("\n".join([header + ",rooz", *rows]))
    table = read_stations(path, quantity="flow")
    assert (table.stations, table.origin.names["24-001"]) == (["24-001", "24-002"], "Pol")
    # 1 Mehr 1381 and 2 Shahrivar 1382
    assert (known(table)["24-001", "2002-09-23"], known(table)["24-002", "2003-08-24"]) == (
        11.5,
        0.5,
    )
    assert read_sites(path).T.to_dict("list") == {"24-001": [51.25, 28.5], "24-002": [52.25, 28.5]}


@pytest.mark.parametrize(
    ("keys", "cells", "prefix"),
    [
        ("Postos;Anos;Meses;Total", "VALE;1981;2;42", "Dia"),
        ("Posto;Data", "VALE;1981-02-01", "Chuva"),
    ],
)
def test_brazilian_months_in_rows(read, keys, cells, prefix):
    days = ";".join(f"{prefix}{day:02d}" for day in range(1, 32))
    text = f"{keys};{days}\n{cells}{';1.5' * 28}{';888.0' * 3}\n"
    with pytest.raises(InputError, match=r"888.*--impossible-dates drop.*--missing"):
        read(text)
    assert read(text, missing=888).daily()["VALE"].tolist() == [1.5] * 28
