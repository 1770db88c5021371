import os

import geopandas
import pytest
import shapely

import snowchain
from network_guard import guard
from snowchain.download import web
from snowchain.download.services import ADDRESSES
from stand_ins import PASSWORD, USER, Services, closed_port


@pytest.fixture(autouse=True)
def services(tmp_path, monkeypatch):
    """Every service is a stand-in, and a test fails if anything else was asked for."""
    (tmp_path / "whole").mkdir()
    services = Services(tmp_path / "whole")
    for name in list(os.environ):
        if name.startswith("EARTHDATA_") or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    for name in ADDRESSES:
        monkeypatch.setenv(f"SNOWCHAIN_{name}_URL", services.url(name.lower()))
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    # GDAL has an HTTP client of its own, which Python's sockets do not see.
    for name in ("GDAL_HTTP_PROXY", "GDAL_HTTPS_PROXY"):
        monkeypatch.setenv(name, services.url("trap"))
    monkeypatch.setattr(web, "PAUSES", (0, 0, 0, 0))
    monkeypatch.chdir(tmp_path)
    services.strangers = guard(services.ports, monkeypatch.setattr)
    yield services
    services.close()
    assert services.strangers == []
    assert services.asked("trap") == []


@pytest.fixture
def unplug(services, monkeypatch):
    """Move services, or all of them, to a port of ours that is closed."""

    def move(*names):
        port = closed_port()
        services.ports.add(port)
        for name in names or ADDRESSES:
            monkeypatch.setenv(f"SNOWCHAIN_{name}_URL", f"http://127.0.0.1:{port}")

    return move


@pytest.fixture
def login(monkeypatch):
    monkeypatch.setenv("EARTHDATA_USERNAME", USER)
    monkeypatch.setenv("EARTHDATA_PASSWORD", PASSWORD)


@pytest.fixture
def outline(tmp_path):
    """Writes basin.geojson. By default it lies in tile h22v05."""

    def write(west=51.2, south=35.2, east=52.6, north=36.4):
        shape = shapely.Polygon([(west, south), (east, south + 0.1), (east - 0.2, north)])
        path = tmp_path / "basin.geojson"
        geopandas.GeoDataFrame({"name": ["Lar"]}, geometry=[shape], crs=4326).to_file(path)
        return path

    write()
    return write


@pytest.fixture
def fetch(outline):
    def call(product="MOD10A1", **options):
        return snowchain.fetch("snow", zones="basin.geojson", product=product, **options)

    return call
