"""Trying each source from the user's own network, with one small download."""

import tempfile
from collections.abc import Iterator
from typing import Any

import shapely

from snowchain.download.api import fetch
from snowchain.download.failures import DownloadError
from snowchain.grid import crs_text
from snowchain.zones import Zones

DAY = "2024-02-01"
DAMAVAND = (52.05, 35.90, 52.15, 35.97)
TRIALS = (
    ("Planetary Computer", "MOD10A1", "planetary-computer"),
    ("NSIDC, MODIS", "MOD10A1", "nsidc"),
    ("NSIDC, VIIRS", "VJ110A1", "nsidc"),
    ("IMS", "ims-24km", "noaa"),
    ("NOAA weekly", "noaa-weekly", "noaa"),
    ("Copernicus DEM", "dem", "auto"),
)


def check_sources(timeout: float | None = None) -> Iterator[dict[str, Any]]:
    """For each source: whether it `works`, and its `fault` if not. Nothing is kept."""
    zones = Zones(("Damavand",), (shapely.box(*DAMAVAND),), crs_text("EPSG:4326"))
    common: dict[str, Any] = {"zones": zones, "start": DAY, "end": DAY, "timeout": timeout}
    for name, product, source in TRIALS:
        with tempfile.TemporaryDirectory() as folder:
            try:
                paths = fetch(folder, product=product, source=source, **common).paths
                fault = None if paths else f"It lists no {product} for {DAY}."
            except DownloadError as error:
                fault = str(error)
        yield {"source": name, "works": fault is None, "fault": fault}
