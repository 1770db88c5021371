"""IMS and NOAA's weekly record, from plain folders on the web that need no login."""

import datetime as dt
import gzip
import html
import re
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from urllib.parse import urljoin

from snowchain import signatures
from snowchain.download.catalogue import WEEKLY, Dataset, Granule
from snowchain.download.failures import BadReply
from snowchain.download.period import Period
from snowchain.download.services import address, host
from snowchain.download.web import Web

NAME = "noaa"
WEEKLY_NAME = re.compile(r"nhsce_v\d\dr\d\d_19661004_((?:19|20)\d\d[01]\d[0-3]\d)\.nc", re.ASCII)
_FIRST_YEAR = {"24km": 1997, "4km": 2004, "1km": 2014}


def search_ims(web: Web, dataset: Dataset, period: Period) -> Iterator[Granule]:
    """Names come from each year's listing, since they change with the version."""
    size = dataset.name.removeprefix("ims-")
    wanted = re.compile(dataset.file_names.pattern + r"\.asc\.gz", re.ASCII)
    last = min(period.last, dt.date.today())
    for year in range(max(period.first.year, _FIRST_YEAR[size]), last.year + 1):
        for name, link in _listing(web, f"{address('IMS')}/{size}/{year}/", wanted).items():
            if granule := Granule.named(dataset, name):
                yield replace(granule, source=NAME, links=(link,), megabytes=dataset.megabytes)


def search_weekly(web: Web) -> Granule:
    """The whole record is one file, which is replaced each month under a new name."""
    url = f"{address('NOAA')}/"
    links = _listing(web, url, WEEKLY_NAME)
    name = max(links, key=lambda name: (name[-11:], name), default="")
    try:
        last = dt.date.fromisoformat(name[-11:-3])
    except ValueError:
        raise BadReply(f"{host(url)} does not list the weekly record.") from None
    return Granule(name.removesuffix(".nc"), last, "", "", NAME, (links[name],), WEEKLY.megabytes)


def download(web: Web, granule: Granule, path: Path) -> None:
    """One try."""
    (url,) = granule.links
    is_packed = path.suffix == ".gz"
    with web.open(url, headers={"Accept-Encoding": "identity"}) as reply:
        if is_packed:  # some servers call a .gz file an encoding, which would be undone
            reply.raw.headers.discard("Content-Encoding")
        web.save(reply, path, (signatures.GZIP,) if is_packed else signatures.NETCDF)
    if is_packed:
        try:
            with gzip.open(path) as file:
                while file.read(1 << 20):  # the checksum is at the end
                    pass
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise BadReply(f"{host(url)} sent a file that is cut off or damaged.") from None


def _listing(web: Web, url: str, wanted: re.Pattern[str]) -> dict[str, str]:
    """Links by file name. Only status 404 means that there are none."""

    def attempt() -> dict[str, str]:
        with web.open(url, expect=(404,)) as reply:
            if not reply.ok:
                return {}
            text = web.read(reply).decode("utf-8", "replace")
        hrefs = map(html.unescape, re.findall(r"""href\s*=\s*["']?([^"'\s>]+)""", text, re.I))
        links = {href.rpartition("/")[2]: href for href in hrefs}
        found = {name: urljoin(reply.url, links[name]) for name in filter(wanted.fullmatch, links)}
        # A folder that is still empty says what it is. A login page does not.
        if not found and not re.search("Index of|Directory listing", text, re.I):
            raise BadReply(f"{host(url)} sent a page that is not a list of its files.")
        has_length = {"Content-Length", "Transfer-Encoding"} & set(map(str.title, reply.headers))
        if not has_length and "<html" in text.lower() and "</html" not in text.lower():
            raise BadReply(f"The list of files from {host(url)} was cut off.")
        return found

    return web.retrying(attempt)
