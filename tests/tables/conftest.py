import pytest

from snowchain.errors import collect_warnings
from snowchain.tables import read_stations


@pytest.fixture
def write(tmp_path):
    def write(content, name="gauges.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(write):
    return lambda content, **options: read_stations(write(content), **options)


@pytest.fixture
def warned():
    with collect_warnings() as messages:
        yield messages


@pytest.fixture(scope="session")
def known():
    """The values of a table that are not missing, as {(station, time): value}."""

    def known(table):
        if table.step == "day":
            frame = table.daily()
            times = frame.index.strftime("%Y-%m-%d")
        elif table.step == "month":
            frame, times = table.monthly(), map(str, table.months())
        else:
            frame = table.annual()
            times = frame.index
        return frame.set_axis(list(times)).unstack().dropna().to_dict()

    return known
