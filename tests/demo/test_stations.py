import numpy as np
import pandas as pd
import pytest

from snowchain.demo.stations import write_station_examples
from snowchain.errors import OutputError
from snowchain.tables import read_sites, read_stations


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    return write_station_examples(tmp_path_factory.mktemp("stations"))


def test_the_files_agree(paths):
    daily = read_stations(paths["daily_rain"])
    pd.testing.assert_frame_equal(daily.monthly(), read_stations(paths["monthly_rain"]).monthly())
    pd.testing.assert_frame_equal(daily.annual(), read_stations(paths["annual_rain"]).annual())
    assert daily.annual().shape == (30, 8)
    assert 0 < daily.daily().isna().mean(axis=None) < 0.01
    assert list(read_sites(paths["sites"]).index) == daily.stations


def test_rain_is_seasonal_persistent_and_regional(paths):
    table = read_stations(paths["daily_rain"])
    normals = table.monthly().groupby("month").mean()
    assert (normals.loc[2] > 5 * normals.loc[8]).all()
    rain = table.daily().dropna()
    wet = rain[rain.index.month <= 3] > 0
    assert wet.corr().min(axis=None) > 0.3
    assert wet["Z01"].autocorr() > 0.2


def test_flow_remembers_rain(paths):
    rain, flow = (
        read_stations(paths[name]).monthly().groupby("month").transform(lambda x: x - x.mean())
        for name in ("monthly_rain", "monthly_flow")
    )
    assert np.all(flow.corrwith(rain.shift(1)) > 0.4)
    assert np.all(flow.corrwith(rain.shift(2)) > 0.2)


def test_the_seed_repeats(paths, tmp_path):
    for seed, is_same in ((0, True), (1, False)):
        again = write_station_examples(tmp_path, seed)
        assert (again["daily_rain"].read_bytes() == paths["daily_rain"].read_bytes()) == is_same


def test_a_users_file_is_not_replaced(tmp_path):
    (tmp_path / "sites.csv").write_text("mine")
    with pytest.raises(OutputError):
        write_station_examples(tmp_path)
    assert (tmp_path / "sites.csv").read_text() == "mine"
