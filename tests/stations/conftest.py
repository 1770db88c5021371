import pytest

from snowchain.demo.stations import write_station_examples


@pytest.fixture(scope="session")
def examples(tmp_path_factory):
    """The demo's station files, by name. Only read them."""
    return write_station_examples(tmp_path_factory.mktemp("stations"))
