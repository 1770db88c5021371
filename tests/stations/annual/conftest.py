import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def network():
    """Make a synthetic record with regional weather; `shape` turns its scores into rainfall."""

    def make(years=30, stations=5, *, memory=0.0, seed=0, first=1981, shape=None):
        random = np.random.default_rng(seed)
        z = 0.8 * random.normal(size=(years, 1)) + 0.6 * random.normal(size=(years, stations))
        for year in range(1, years):
            z[year] = memory * z[year - 1] + np.sqrt(1 - memory**2) * z[year]
        values = shape(z) if shape else 400 + 50 * np.arange(stations) + 70 * z
        index = pd.RangeIndex(first, first + years, name="year")
        return pd.DataFrame(values, index, [f"S{n}" for n in range(stations)])

    return make


@pytest.fixture(scope="session")
def sites():
    places = {"lon": [46.2, 47.0, 47.9, 46.5, 47.6], "lat": [36.2, 35.3, 35.9, 34.6, 34.9]}
    return pd.DataFrame(places, pd.Index([f"S{n}" for n in range(5)], name="station"))


@pytest.fixture(scope="session")
def iran(real_data):
    return pd.read_csv(real_data / "stations/iran/annual_mm.csv", index_col="year")
