"""Bringing one dataset up to date. Each step fills in its tally, and returns its new files."""

from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from snowchain.archive import first_layer, readers
from snowchain.download import copernicus, noaa, nsidc, planetary
from snowchain.download.catalogue import Dataset, Granule
from snowchain.download.credentials import HOW_TO_LOG_IN
from snowchain.download.failures import BadReply, DownloadError
from snowchain.download.folder import FORMAT_TAG, TAGS, Holdings, check_free, publish, staged
from snowchain.download.job import Job
from snowchain.download.period import name_days
from snowchain.download.planning import Plan, make_plan
from snowchain.download.results import Tally, count_files, size_text
from snowchain.download.transfer import Transfer
from snowchain.errors import InputError, warn


def fetch_granules(job: Job, dataset: Dataset, tally: Tally) -> list[Path]:
    holdings = Holdings(job.folder, dataset)
    plan = make_plan(job, dataset, holdings)
    tally.present, tally.gaps = plan.present, plan.gaps
    tally.need_login = sorted({each.day for each in plan.need_login})
    only_nsidc = nsidc.NAME in (job.settings.source, dataset.sources[0])
    if plan.need_login:
        size = size_text(sum(each.megabytes for each in plan.need_login))
        message = (
            f"{dataset.name} of {name_days(tally.need_login, dataset.days)} "
            f"({count_files(len(plan.need_login))}, {size}) needs an Earthdata login, since it "
            f"comes from NSIDC. {HOW_TO_LOG_IN}"
        )
        if only_nsidc and not job.settings.dry_run:
            raise DownloadError(message)
        warn(message)
    _warn_of_limits(job, dataset, holdings, plan)
    if job.settings.dry_run:
        counted = [offers[0] for offers in plan.wanted] + plan.need_login * only_nsidc
        tally.files = len(counted)
        tally.megabytes = sum(_megabytes(job, dataset, each) for each in counted)
        return []
    transfer = Transfer(job, dataset, holdings)
    transfer.run(plan.wanted)
    tally.files = len(transfer.saved)
    if transfer.failed:
        days = defaultdict(list)
        for granule, error in transfer.failed.items():
            days[str(error)].append(granule.day)
        reasons = (f"{name_days(each, dataset.days)}: {why}" for why, each in days.items())
        raise DownloadError(
            f"{count_files(len(transfer.failed))} of {dataset.name} could not be downloaded, and "
            f"{tally.files:,} could. {' '.join(list(reasons)[:3])} The same command will go on "
            "from here."
        )
    return transfer.saved


def _warn_of_limits(job: Job, dataset: Dataset, holdings: Holdings, plan: Plan) -> None:
    coming = {offers[0].key for offers in plan.wanted}
    small = {key for key in holdings.files if not holdings.covering(key, job.basin, False)}
    held = {day for day, _ in holdings.files}
    if dataset.version and (new := job.basin.tiles.keys() - {tile for _, tile in holdings.files}):
        # Only tiles that exist: a basin's outline may reach into one that is all sea.
        small |= {(day, tile) for day in held for tile in new & {tile for _, tile in coming}}
    if renewed := small & coming & holdings.files.keys():
        warn(
            f"The basin has grown past {count_files(len(renewed))} of {dataset.name} in "
            f"{job.folder}, which must be downloaded again."
        )
    if left := {day for day, _ in small - coming}:
        warn(
            f"The {dataset.name} files of {name_days(left, dataset.days)} in {job.folder} do not "
            "cover all of the basin, and the rest is unknown there. Download those days too."
        )
    if not (plan.wanted or plan.present or plan.need_login):
        warn(f"No {dataset.name} is listed for these zones and dates. {dataset.ended}".strip())
    elif dataset.ended and job.settings.end is None:
        warn(dataset.ended)


def _megabytes(job: Job, dataset: Dataset, granule: Granule) -> float:
    if granule.source != planetary.NAME:
        return granule.megabytes
    tile = job.basin.tiles[granule.tile]
    window = None if job.settings.whole_tiles else job.basin.window(tile)
    return planetary.megabytes(dataset, window or tile.whole)


def fetch_weekly(job: Job, dataset: Dataset, tally: Tally) -> list[Path]:
    """The file is kept as it comes, so a hidden one beside it says that it is ours."""
    granule = noaa.search_weekly(job.web)
    target = job.folder / f"{granule.stem}.nc"
    if target.exists():
        with suppress(InputError):
            readers.describe(target, None)
            tally.present = 1
            return []
    tally.files, tally.megabytes = 1, granule.megabytes
    if job.settings.dry_run:
        return []
    earlier = [
        path
        for path in job.folder.iterdir()
        if noaa.WEEKLY_NAME.fullmatch(path.name) and _mark_of(path).exists()
    ]
    if target not in earlier:
        check_free(target)
    with staged(target) as path:

        def attempt() -> None:
            noaa.download(job.web, granule, path)
            try:
                (layer,) = (x for x in readers.describe(path, None) if x.name in dataset.layers)
                with readers.blaming(path), readers.opened(layer) as read:
                    read(layer.steps, layer.grid.whole)
            except (InputError, ValueError):
                raise BadReply("The weekly record came cut off or damaged.") from None

        job.web.retrying(attempt)
        for old in earlier:
            old.unlink()
            _mark_of(old).unlink()
        _mark_of(target).touch()
        return [publish(path)]


def _mark_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.fetched")


def fetch_dem(job: Job, dataset: Dataset, tally: Tally) -> list[Path]:
    target = job.folder / copernicus.FILE
    with suppress(InputError):
        layer = first_layer(target)
        if FORMAT_TAG in layer.tags and copernicus.covers(layer.grid, job.basin):
            tally.present = 1
            return []
    check_free(target)
    grid = copernicus.grid_around(job.basin.outline.bounds)
    tiles = list(copernicus.search(job.web, grid))
    tally.files, tally.megabytes = 1, dataset.megabytes * sum(bool(tile.url) for tile in tiles)
    if job.settings.dry_run:
        return []
    with staged(target) as path:
        # By this tag, `run` knows that it is no snow map.
        copernicus.write(job.web, grid, tiles, path, TAGS | {"SNOWCHAIN_COMMAND": "fetch"})
        return [publish(path)]
