"""Where each service is. SNOWCHAIN_<NAME>_URL replaces its base address."""

import os
from urllib.parse import urlsplit

from snowchain.errors import SettingsError

ADDRESSES = {
    "STAC": "https://planetarycomputer.microsoft.com/api/stac/v1",
    "SAS": "https://planetarycomputer.microsoft.com/api/sas/v1",
    "CMR": "https://cmr.earthdata.nasa.gov",
    "EARTHDATA": "https://urs.earthdata.nasa.gov",
    "IMS": "https://noaadata.apps.nsidc.org/NOAA/G02156",
    "NOAA": "https://www.ncei.noaa.gov/data/snow-cover-extent/access",
    "DEM": "https://copernicus-dem-90m.s3.amazonaws.com",
}


def address(service: str) -> str:
    variable = f"SNOWCHAIN_{service}_URL"
    url = os.environ.get(variable, "").strip() or ADDRESSES[service]
    if origin(url) is None:
        raise SettingsError(f"{variable} is not a web address. Begin it with https:// or http://.")
    return url.rstrip("/")


def origin(url: str) -> tuple[str, str, int] | None:
    """Scheme, host and port; None for anything but a web address."""
    try:
        parts = urlsplit(url)
        port = parts.port or {"http": 80, "https": 443}[parts.scheme]
    except (ValueError, KeyError):
        return None
    # Libraries disagree on which host an address with a backslash names.
    is_plain = parts.scheme in ("http", "https") and "\\" not in parts.netloc
    return (parts.scheme, parts.hostname, port) if is_plain and parts.hostname else None


def host(url: str) -> str:
    """What a message may show of an address, whose other parts can hold a signature."""
    return urlsplit(url).netloc.rpartition("@")[2]
