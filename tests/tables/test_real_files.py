"""Each real file against a plain parse written for that file alone."""

import datetime as dt

import jdatetime
import numpy as np
import pandas as pd
import pytest

from snowchain.tables import read_sites, read_stations


@pytest.fixture
def folder(real_data):
    return real_data / "stations"


@pytest.mark.parametrize(
    ("name", "quantity", "units"),
    [
        ("us-southwest/prcp_mm_1951_2017.csv.gz", "rain", "mm"),
        ("us-southwest/snwd_mm_1951_2017.csv.gz", "snow_depth", "mm"),
        ("utah/prcp_mm_1981_2010.csv.gz", "rain", "mm"),
        ("utah/snwd_mm_1981_2010.csv.gz", "snow_depth", "mm"),
        ("mopex/rain_mm.csv", "rain", "mm"),
        ("mopex/flow_mm.csv", "flow", "mm"),
        ("iran/monthly_mm.csv", "rain", "mm"),
        ("iran/annual_mm.csv", "rain", "mm"),
        ("iran/mand_flow_daily.csv.gz", "flow", "m3/s"),
    ],
)
def test_wide_files(folder, warned, name, quantity, units):
    plain = pd.read_csv(folder / name, index_col=0)
    table = read_stations(folder / name)
    if table.step == "day":
        frame = table.daily().rename(index=lambda day: str(day.date()))
    elif table.step == "month":
        frame = table.monthly().set_axis([str(month) for month in table.months()])
    else:
        frame = table.annual()
    assert (table.quantity, table.units, table.stations) == (quantity, units, list(plain))
    assert set(plain.index) <= set(frame.index)
    np.testing.assert_array_equal(frame, plain.reindex(frame.index))
    assert not warned


@pytest.mark.parametrize(
    ("station", "element", "per_mm"),
    [("USC00428771", "PRCP", 10), ("USC00428771", "SNWD", 1), ("USC00411885", "PRCP", 10)],
)
def test_dly(folder, known, station, element, per_mm):
    path = folder / "as-downloaded" / f"{station}.dly"
    expected = {}
    for line in path.read_text().splitlines():
        for day in range(31) if line[17:21] == element else ():
            field = line[21 + 8 * day : 29 + 8 * day]
            if field[:5] != "-9999" and field[6] == " ":
                date = dt.date(int(line[11:15]), int(line[15:17]), day + 1)
                expected[station, str(date)] = int(field[:5]) / per_mm
    assert known(read_stations(path, element=None if element == "PRCP" else element)) == expected


def test_ncei(folder, known):
    path = folder / "as-downloaded/cdo_sitka_2021_full.csv"
    inches = pd.read_csv(path, index_col=["STATION", "DATE"])["PRCP"].dropna()
    assert known(read_stations(path)) == pytest.approx((inches * 25.4).to_dict())
    assert known(read_stations(path, units="in")) == known(read_stations(path))


def test_rdb(folder, known):
    path = folder / "as-downloaded/09506000_verde_dv.rdb.txt"
    rows = [line.split("\t") for line in path.read_text().splitlines() if line.startswith("USGS")]
    expected = {(row[1], row[2]): float(row[3]) * 0.028316846592 for row in rows}
    assert known(read_stations(path)) == pytest.approx(expected)


def test_year_by_month(folder, known):
    path = folder / "as-downloaded/IDCJAC0001_086232_Data.csv"
    plain = pd.read_csv(path, index_col="Year").loc[:, "Jan":"Dec"].set_axis(range(1, 13), axis=1)
    expected = {("086232", f"{y}-{m:02d}"): v for (y, m), v in plain.stack().dropna().items()}
    assert known(read_stations(path)) == expected


def test_raw_jalali_sheet(folder, known):
    path = folder / "iran/Berak_time_series.xlsx"
    months = ["far", "ord", "khr", "tir", "mor", "shr", "mhr", "abn", "azr", "dey", "bah", "esf"]
    expected = {}
    for row in pd.read_excel(path, engine="openpyxl").itertuples():
        try:
            day = jdatetime.date(row.sal, months.index(row.month) + 1, row.rooz).togregorian()
        except ValueError:
            continue
        expected["discharge", str(day)] = row.discharge
    table = read_stations(path)
    assert (table.calendar, table.quantity) == ("jalali", "flow")
    assert known(table) == expected


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("iran/stations.csv", ["Longitude", "Latitude"]),
        ("mopex/catchments.csv", ["lon", "lat"]),
        ("us-southwest/stations.csv", ["lon", "lat"]),
        ("utah/stations.csv", ["lon", "lat"]),
    ],
)
def test_sites(folder, name, columns):
    plain = pd.read_csv(folder / name, dtype=str)
    sites = read_sites(folder / name)
    assert list(sites.index) == list(plain.iloc[:, 0])
    np.testing.assert_array_equal(sites, plain[columns].astype(float))
