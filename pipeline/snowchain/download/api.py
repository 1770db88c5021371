"""`snowchain.fetch`."""

from contextlib import closing, nullcontext
from pathlib import Path
from typing import Unpack

from snowchain.download import steps
from snowchain.download.catalogue import DEM, WEEKLY
from snowchain.download.failures import DownloadError, as_one
from snowchain.download.folder import writing_to
from snowchain.download.job import Job
from snowchain.download.results import Fetched, Tally
from snowchain.options import settle, with_keywords
from snowchain.options.fetch import DOWNLOADS, FetchOptions

_STEPS = {WEEKLY: steps.fetch_weekly, DEM: steps.fetch_dem}


@with_keywords
def fetch(out: str | Path = DOWNLOADS, **options: Unpack[FetchOptions]) -> Fetched:
    """Download a basin's snow maps into a folder that `run` reads. Only what is new is fetched.

    If some files fail, the others are kept, and a SnowchainError then names the days.

    Args:
        out: The folder.
        **options

    Returns:
        The `folder`, the `paths` of the new files, the `summary` sentences, and the same as data
        in `results`.

    >>> fetch("snow", zones="basin.shp", product="MOD10A3")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    snowchain.errors.SettingsError: 'MOD10A3' cannot be downloaded. Did you mean ...
    """
    job = Job(Path(out).expanduser(), settle(FetchOptions, options))
    fetched, errors = Fetched(job.folder, job.settings.dry_run), []
    with nullcontext() if fetched.dry_run else writing_to(job.folder), closing(job.web):
        for dataset in job.datasets:
            tally, before = Tally(dataset.name), job.web.received
            try:
                fetched.paths.extend(_STEPS.get(dataset, steps.fetch_granules)(job, dataset, tally))
            except DownloadError as error:
                errors.append(error)
            if not fetched.dry_run:
                tally.megabytes = (job.web.received - before) / 1e6
            fetched.products.append(tally)
    if errors:
        raise as_one(errors)
    return fetched
