"""NASA's list of granules, from its Common Metadata Repository. It is never sent a token."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from snowchain.download import nsidc
from snowchain.download.basin import Basin
from snowchain.download.catalogue import Dataset, Granule
from snowchain.download.failures import BadReply, DownloadError
from snowchain.download.period import Period
from snowchain.download.services import address, host, origin
from snowchain.download.web import Web

_PAGE = 250  # granules; more would only fill memory
# Degrees. CMR joins a tile's corners by great circles, which cut off strips along its edges.
_MARGIN = 1


def search(web: Web, dataset: Dataset, basin: Basin, period: Period) -> Iterator[Granule]:
    url = f"{address('CMR').removesuffix('/search')}/search/granules.json"
    query = {
        "short_name": dataset.name,
        "version": dataset.version,
        "provider": "NSIDC_CPRD",
        "temporal": period.instants(","),
        "bounding_box": _box(basin),
        "sort_key": "start_date",
        "page_size": _PAGE,
    }
    headers, seen = {"Client-Id": "snowchain"}, set[str]()
    while True:
        entries, replied = web.retrying(partial(_page, web, url, query, headers))
        before = len(seen)
        for entry in entries:
            seen.add(f"{entry.get('id')} {entry.get('title')} {entry.get('producer_granule_id')}")
            granule = _granule(dataset, entry)
            if granule and granule.tile in basin.tiles:  # footprints overlap
                yield granule
        hits = replied.get("CMR-Hits", "")
        total = int(hits) if hits.isdecimal() else None
        if len(seen) in (before, total) or "CMR-Search-After" not in replied:
            break
        headers["CMR-Search-After"] = replied["CMR-Search-After"]
    if total is not None and len(seen) < total:
        raise DownloadError(
            f"The search at {host(url)} ended after {len(seen):,} of {total:,} results."
        )


def _page(
    web: Web, url: str, query: dict[str, Any], headers: dict[str, str]
) -> tuple[list[dict[str, Any]], Mapping[str, str]]:
    with web.open(url, params=query, headers=headers) as reply:
        feed = web.read_json(reply).get("feed")
    flags = (reply.headers.get(name, "false") for name in ("CMR-Timed-Out", "CMR-Time-Out"))
    if any(flag.lower() != "false" for flag in flags):
        raise BadReply(f"The search at {host(url)} timed out, and gave only part of its results.")
    entries = feed.get("entry") if isinstance(feed, dict) else None
    if not isinstance(entries, list) or not all(isinstance(each, dict) for each in entries):
        raise BadReply(f"The reply of {host(url)} is not a page of search results.")
    return entries, reply.headers


def _granule(dataset: Dataset, entry: dict[str, Any]) -> Granule | None:
    links = [
        link["href"]
        for link in entry.get("links") or ()
        if str(link.get("rel")).endswith("/data#")
        and not link.get("inherited")
        and origin(str(link.get("href")))
    ]
    links.sort(key=lambda link: not link.partition("?")[0].endswith((".hdf", ".h5")))
    granule = Granule.named(dataset, entry.get("producer_granule_id"), entry.get("title"), *links)
    size = dataset.megabytes
    with suppress(KeyError, TypeError, ValueError):
        size = float(entry["granule_size"]) * 2**20 / 1e6
    return granule and replace(granule, source=nsidc.NAME, links=tuple(links[:1]), megabytes=size)


def _box(basin: Basin) -> str:
    west, south, east, north = basin.outline.bounds
    west, east = west - _MARGIN, east + _MARGIN
    # West of east means across the date line.
    west, east = (
        (-180, 180) if east - west >= 360 else ((x + 180) % 360 - 180 for x in (west, east))
    )
    edges = west, max(south - _MARGIN, -90), east, min(north + _MARGIN, 90)
    return ",".join(f"{edge:.3f}" for edge in edges)
