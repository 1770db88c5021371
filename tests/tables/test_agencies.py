"""Synthetic files in the formats of NOAA and USGS."""

import pytest

from snowchain.errors import InputError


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
