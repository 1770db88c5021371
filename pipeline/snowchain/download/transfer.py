"""Downloading the granules of a plan, a few at once."""

import warnings
from collections import Counter
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path

import numpy as np

from snowchain.archive import readers
from snowchain.download import noaa, nsidc, planetary
from snowchain.download.catalogue import Dataset, Granule
from snowchain.download.decoding import in_turn
from snowchain.download.failures import BadReply, DownloadError, Refused
from snowchain.download.folder import Holdings, as_geotiff, publish, save_geotiff, staged
from snowchain.download.job import Job
from snowchain.download.planning import MOST_IN_PLACE_OF_MIRROR
from snowchain.download.remote_tiff import Cutout
from snowchain.errors import InputError
from snowchain.grid import Grid, Window
from snowchain.progress import track

_MOST_FAILURES_IN_A_ROW = 20


class Transfer:
    """`saved` and `failed` fill as it runs. One bad file does not stop the others."""

    def __init__(self, job: Job, dataset: Dataset, holdings: Holdings) -> None:
        self.job, self.dataset, self.holdings = job, dataset, holdings
        self.saved: list[Path] = []
        self.failed: dict[Granule, DownloadError] = {}
        self._stopped: dict[str, DownloadError] = {}
        self._failures_in_a_row: Counter[str] = Counter()
        self._replaced = 0  # granules that NSIDC was asked for after the mirror failed

    def run(self, wanted: list[tuple[Granule, ...]]) -> None:
        # rasterio mutes all warnings for a moment, and two threads doing so can leave them muted.
        with warnings.catch_warnings(), ThreadPoolExecutor(self.job.settings.connections) as pool:
            try:
                running: set[Future[None]] = set()
                for offers in track(wanted, f"Downloading {self.dataset.name}", len(wanted)):
                    running.add(pool.submit(self._get_any, offers))
                    if len(running) == self.job.settings.connections:
                        done, running = wait(running, return_when=FIRST_COMPLETED)
                        for future in done:
                            future.result()
                for future in running:
                    future.result()
            except BaseException:
                self.job.web.close()
                raise
        self.saved.sort()

    def _get_any(self, offers: tuple[Granule, ...]) -> None:
        first, *others = offers
        error = self._try(first)
        if error and others and self.job.nsidc.credentials:
            self._replaced += 1
            if self._replaced <= MOST_IN_PLACE_OF_MIRROR and not self._try(others[0]):
                return
        if error:
            self.failed[first] = error

    def _try(self, granule: Granule) -> DownloadError | None:
        source = granule.source
        if source in self._stopped:
            return self._stopped[source]
        try:
            path = self._get(granule)
        except DownloadError as error:
            self._failures_in_a_row[source] += isinstance(error, BadReply)
            is_down = self._failures_in_a_row[source] >= _MOST_FAILURES_IN_A_ROW
            if is_down or isinstance(error, Refused):
                self._stopped[source] = error
            # Its traceback would keep the bytes of the download alive.
            error.__context__ = None
            return error.with_traceback(None)
        self._failures_in_a_row[source] = 0
        self.saved.append(path)
        for earlier in self.holdings.files.get(granule.key, ()):
            if earlier.is_ours and earlier.path != path:
                earlier.path.unlink(missing_ok=True)
        return None

    def _get(self, granule: Granule) -> Path:
        if granule.source != planetary.NAME:
            return self.job.web.retrying(partial(self._get_whole_file, granule))
        cutout = self.job.mirror.read(granule, partial(self._window, granule))
        content = in_turn(partial(as_geotiff, self.dataset, granule, cutout))
        return save_geotiff(self.job.folder, granule, content)

    def _get_whole_file(self, granule: Granule) -> Path:
        if granule.source == nsidc.NAME:
            download = self.job.nsidc.download
            suffix, reader = (".h5", "hdf5") if granule.stem[0] == "V" else (".hdf", "hdf4")
        else:
            download, suffix, reader = partial(noaa.download, self.job.web), ".asc.gz", "ims"
        with staged(self.job.folder / f"{granule.stem}{suffix}") as path:
            download(granule, path)
            cut = partial(self._cut, granule, path, reader)
            if self.job.settings.whole_tiles:
                in_turn(cut)
                return publish(path)
            content = in_turn(lambda: as_geotiff(self.dataset, granule, cut()))
        return save_geotiff(self.job.folder, granule, content)

    def _cut(self, granule: Granule, path: Path, reader: str) -> Cutout:
        """Decoding is also the check, since CMR gives neither a checksum nor an exact size."""
        try:
            layers = {
                x.name: x for x in readers.describe(path, None) if x.reader.startswith(reader)
            }
            if lacking := [name for name in self.dataset.layers if name not in layers]:
                raise DownloadError(f"The file has no layer {lacking[0]}.")
            source = layers[self.dataset.layers[0]].grid
            window = self._window(granule, source)
            # A .gz has passed its own checksum, and IMS at 1 km would not fit in memory.
            decoded = window if reader == "ims" else source.whole
            inside = window.shifted(-decoded.row, -decoded.column).slices
            values = []
            for layer in (layers[name] for name in self.dataset.layers):
                with readers.blaming(path), readers.opened(layer) as read:
                    values.append(layer.layout.read(read, layer.steps, decoded)[0][inside])
        except InputError:
            raise BadReply("The server sent a file that is cut off or damaged.") from None
        return Cutout(source, window, np.stack(values))

    def _window(self, granule: Granule, source: Grid) -> Window:
        window = self.job.basin.window(source)
        if window is None:
            raise DownloadError(f"The file does not cover the basin: it is {source}.")
        if self.job.settings.whole_tiles and granule.source == planetary.NAME:
            return source.whole
        return self.holdings.widen(window, granule.tile, source)
