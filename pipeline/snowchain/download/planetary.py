"""MODIS from Microsoft's Planetary Computer: a STAC search, then windows of its GeoTIFFs."""

import json
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pystac_client import ItemSearch
from pystac_client.stac_api_io import StacApiIO
from requests import Response

from snowchain.download.basin import Basin
from snowchain.download.catalogue import Dataset, Granule
from snowchain.download.failures import BadReply, DownloadError, Expired, Refused
from snowchain.download.period import Period
from snowchain.download.remote_tiff import HEADER_BYTES, Cutout, read_window
from snowchain.download.services import address, host
from snowchain.download.web import Web
from snowchain.grid import Grid, Window

NAME = "planetary-computer"
_PAGE = 250  # items, which hold long outlines; more would only fill memory
# The token of a collection opens its HDF files, and not these.
_CONTAINER = "modiseuwest/modis-061-cogs"
_BLOCK, _BLOCKS_IN_TILE = 512, 25
_SHARE_NOT_IN_OVERVIEWS = 0.7


class Mirror:
    def __init__(self, web: Web) -> None:
        self._web, self._token, self._renewing = web, "", threading.Lock()

    def search(self, dataset: Dataset, basin: Basin, period: Period) -> Iterator[Granule]:
        """By tile number, since an item's outline leaves out its cells with no data."""
        for tile in basin.tiles:
            pages = _Pages(self._web)
            search = ItemSearch(
                f"{address('STAC')}/search",
                stac_io=pages,
                collections=[dataset.collection],
                datetime=period.instants("/"),
                query={
                    "modis:horizontal-tile": {"eq": int(tile[1:3])},
                    "modis:vertical-tile": {"eq": int(tile[4:])},
                },
                limit=_PAGE,
            )
            for item in search.items_as_dicts():
                assets = item.get("assets") or {}
                links = [assets[name].get("href") for name in dataset.layers if name in assets]
                # Terra and Aqua share a collection, and only the names tell them apart.
                granule = Granule.named(dataset, item.get("id"), *links)
                if granule and granule.tile == tile and len(links) == len(dataset.layers):
                    yield replace(granule, source=NAME, links=tuple(map(str, links)))
            pages.check_complete()

    def read(self, granule: Granule, choose: Callable[[Grid], Window]) -> Cutout:
        first, *others = cutouts = [
            read_window(self._web, link, partial(self._signed, link), choose)
            for link in granule.links
        ]
        if any(other.window != first.window for other in others) or any(
            each.values.dtype != np.uint8 for each in cutouts
        ):
            raise DownloadError(f"{host(granule.links[0])} holds layers of an unknown kind.")
        return first._replace(values=np.stack([each.values for each in cutouts]))

    @contextmanager
    def _signed(self, link: str, headers: dict[str, str]) -> Iterator[Response]:
        token = self._token or self._renew("")
        url = f"{link}{'&' if '?' in link else '?'}{token}"
        with self._web.open(url, headers=headers, expect=(401, 403, 409)) as reply:
            if not reply.ok:
                self._renew(token)
                raise Expired(f"{host(link)} refused its token (status {reply.status_code}).")
            yield reply

    def _renew(self, stale: str) -> str:
        """The first thread that finds a token stale renews it for all."""
        with self._renewing:
            if self._token == stale:
                try:
                    self._token = self._web.retrying(self._ask_for_token)
                except Refused:
                    raise
                except DownloadError as error:
                    raise Refused(f"The Planetary Computer gave no token: {error}") from None
            return self._token

    def _ask_for_token(self) -> str:
        with self._web.open(f"{address('SAS')}/token/{_CONTAINER}") as reply:
            token = self._web.read_json(reply).get("token")
        if not token or not isinstance(token, str):
            raise BadReply(f"The reply of {host(reply.url)} holds none.")
        return token.lstrip("?")


def megabytes(dataset: Dataset, window: Window) -> float:
    """An estimate of what reading a window of one granule takes."""
    rows, columns = ((end - 1) // _BLOCK - start // _BLOCK + 1 for start, end in window.ranges)
    blocks = dataset.megabytes * _SHARE_NOT_IN_OVERVIEWS * rows * columns / _BLOCKS_IN_TILE
    return len(dataset.layers) * (blocks + HEADER_BYTES / 1e6)


class _Pages(StacApiIO):
    """Sends the requests of pystac-client through our client, and lets no bad page end a search."""

    def __init__(self, web: Web) -> None:
        super().__init__()
        self._web = web
        self._asked: set[str] = set()
        self._found = self._matched = 0

    def request(
        self,
        href: str,
        method: str | None = None,
        headers: dict[str, str] | None = None,
        parameters: dict[str, Any] | None = None,
    ) -> str:
        asked = json.dumps([href, headers, parameters], sort_keys=True)
        if asked in self._asked:
            raise DownloadError(f"The search at {host(href)} repeats a page, and never ends.")
        self._asked.add(asked)
        content: dict[str, Any] = {"json" if method == "POST" else "params": parameters}

        def attempt() -> dict[str, Any]:
            with self._web.open(href, method=method or "GET", headers=headers, **content) as reply:
                page = self._web.read_json(reply)
            items, links = page.get("features"), page.get("links") or []
            if not isinstance(items, list) or not all(isinstance(x, dict) for x in items + links):
                raise BadReply(f"The reply of {host(href)} is not a page of search results.")
            page["links"] = [link for link in links if link.get("rel") == "next"]
            if page["links"] and not (items and page["links"][0].get("href")):
                raise BadReply(f"The search at {host(href)} broke off before its end.")
            return page

        page = self._web.retrying(attempt)
        page["features"] = [{key: x.get(key) for key in ("id", "assets")} for x in page["features"]]
        self._found += len(page["features"])
        self._matched = page.get("numberMatched") or self._matched
        return json.dumps(page)

    def check_complete(self) -> None:
        if self._found < self._matched:
            raise DownloadError(
                f"The search at {host(address('STAC'))} ended after {self._found:,} of "
                f"{self._matched:,} results."
            )
