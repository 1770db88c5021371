import numpy as np
import pandas as pd
import pytest

from snowchain.errors import InputError
from snowchain.tables import read_sites
from snowchain.tables.sites import read_named_sites


@pytest.mark.parametrize(
    "text",
    [
        "station,lon,lat\n007,51.5,32.25\nB,-70,-10\nC,,\n",
        "Gauges\n\nName;Latitude;Longitude;ID\nx;32,25;51,500;007\ny;-10;290;B\n",
        "کد ایستگاه,طول جغرافیایی,عرض جغرافیایی\n007,۵۱°۳۰',32 15 00\nB,70W,10°0′0″ S\n",
        "gauge,x,y\n007,51.5,32.25\nB,-70,-10\n",
    ],
)
def test_ways_of_writing(write, text):
    sites = read_sites(write(text))
    assert sites.to_dict("index") == {
        "007": {"lon": 51.5, "lat": 32.25},
        "B": {"lon": -70, "lat": -10},
    }
    pd.testing.assert_frame_equal(read_sites(sites), sites)


def test_lookup_by_id_or_name(write):
    path = write("id,name,lon,lat\n7,Fasa,53,29\n8,Lar,54,27\n")
    assert read_sites(path, stations=["lar", "007"])["lon"].to_dict() == {"lar": 54, "007": 53}
    assert read_sites(path, stations=["8.0"])["lon"].tolist() == [54]
    assert read_sites(path, stations={"40873": "Lar"})["lon"].to_dict() == {"40873": 54}
    with pytest.raises(InputError, match="no coordinates for Yazd"):
        read_sites(path, stations=["Yazd"])


def test_projected(write):
    path = write("station,easting,northing\nA,500000,0\n")
    with pytest.raises(InputError, match=r"line 2.*--crs"):
        read_sites(path)
    np.testing.assert_allclose(read_sites(path, crs="EPSG:32639"), [[51, 0]], atol=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("station,height\nA,1\n", "no coordinates"),
        ("station,lon,lat\n", "no coordinates"),
        ("station,lon,lat\nA,37,-112\n", "line 2.*swapped"),
        ("station,lon,lat\nA,east,30\n", "line 2.*not a coordinate"),
        ("station,lon,lat\nA,50,30\nA,51,30\n", "line 3.*line 2"),
    ],
)
def test_faults(write, text, message):
    with pytest.raises(InputError, match=message):
        read_sites(write(text))


def test_names_stand_beside_codes_and_a_total_is_no_station(write):
    path = write(
        "station,name,lon,lat\n040848,Shiraz,52.6,29.5\n40859,,53.7,28.9\nTotal,,106.3,58.4\n"
    )
    sites, names = read_named_sites(path, None, None)
    assert list(sites.index) == ["040848", "40859"]
    assert names == {"040848": "Shiraz"}
    assert read_named_sites(path, ["Shiraz"], None)[1] == {}
