"""Which granules to download, and from where."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, field

from snowchain.download import cmr, noaa, nsidc, planetary
from snowchain.download.catalogue import Dataset, Granule, Key, newest
from snowchain.download.failures import DownloadError, as_one
from snowchain.download.folder import Holdings
from snowchain.download.job import Job
from snowchain.download.period import name_days
from snowchain.errors import warn

# Whole tiles are some fifty times the download. So many may stand in for a mirror that is down.
MOST_IN_PLACE_OF_MIRROR = 200


@dataclass
class Plan:
    """Each of `wanted` is one granule at each source that has it, the best source first.

    `need_login` are at NSIDC alone. `gaps` are days that no source lists.
    """

    wanted: list[tuple[Granule, ...]] = field(default_factory=list)
    need_login: list[Granule] = field(default_factory=list)
    present: int = 0
    gaps: list[dt.date] = field(default_factory=list)


def make_plan(job: Job, dataset: Dataset, holdings: Holdings) -> Plan:
    listed, failures = _search_all(job, dataset)
    keys = sorted({key for each in listed.values() for key in each})
    plan = Plan(gaps=_gaps(job, dataset, {*keys, *holdings.files}))
    for key in keys:
        offers = tuple(each[key] for each in listed.values() if key in each)
        copies = holdings.covering(key, job.basin, job.settings.whole_tiles)
        # A later production at NSIDC alone is not worth a login and a whole tile.
        if any(copy.granule.made >= offers[0].made for copy in copies):
            plan.present += 1
        elif offers[0].source != nsidc.NAME or job.nsidc.credentials:
            plan.wanted.append(offers)
        elif copies:
            plan.present += 1
        else:
            plan.need_login.append(offers[0])
    if failure := failures.get(planetary.NAME):
        if plan.need_login or len(plan.wanted) > MOST_IN_PLACE_OF_MIRROR:
            raise DownloadError(
                f"{failure} Try again later, or take whole tiles from NSIDC with --source nsidc."
            )
        warn(f"NSIDC serves in place of the Planetary Computer. {failure}")
    elif failure := failures.get(nsidc.NAME):
        warn(f"The Planetary Computer may lack days: NASA's list could not be read. {failure}")
    if plan.gaps and dataset.collection and nsidc.NAME not in listed:
        warn(
            f"The Planetary Computer has no {dataset.name} for "
            f"{name_days(plan.gaps, dataset.days)}. NSIDC may have some of these days."
        )
    return plan


def _search_all(
    job: Job, dataset: Dataset
) -> tuple[dict[str, dict[Key, Granule]], dict[str, DownloadError]]:
    """A search that fails part of the way gives nothing."""
    chosen, period = job.settings.source, job.period.widened(dataset.days)

    def search(source: str) -> Iterator[Granule]:
        if source == planetary.NAME:
            return job.mirror.search(dataset, job.basin, period)
        if source == nsidc.NAME:
            return cmr.search(job.web, dataset, job.basin, period)
        return noaa.search_ims(job.web, dataset, period)

    listed, failures = {}, {}
    for source in dataset.sources if chosen == "auto" else (chosen,):
        try:
            listed[source] = newest(each for each in search(source) if period.holds(each.day))
        except DownloadError as error:
            failures[source] = error
    if not listed:
        raise as_one(list(failures.values()))
    return listed, failures


def _gaps(job: Job, dataset: Dataset, known: set[Key]) -> list[dt.date]:
    """Between the first and the last day that exist, those that lack a tile."""
    period = job.period.widened(dataset.days)
    known = {key for key in known if period.holds(key[0])}
    tiles = {tile for _, tile in known if not tile or tile in job.basin.tiles}
    if not tiles:
        return []
    first, last = min(known)[0], max(known)[0]
    days = (first + dt.timedelta(offset) for offset in range((last - first).days))
    return [
        day
        for day in (*days, last)
        # Eight-day composites start again on each 1 January.
        if (day.timetuple().tm_yday - 1) % dataset.days == 0
        and any((day, tile) not in known for tile in tiles)
    ]
