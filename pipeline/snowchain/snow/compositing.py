"""Writing monthly maxima as files, and only those whose inputs or settings changed."""

import hashlib
import tempfile
import time
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from snowchain._version import __version__
from snowchain.archive import Archive, ReadOptions, readers
from snowchain.archive.opening import archive_of
from snowchain.calendars import Month
from snowchain.errors import OutputError
from snowchain.grid import Window
from snowchain.output import OutputFolder
from snowchain.output.geotiff import GeoTiffWriter
from snowchain.parallel import on_cluster, run_tasks
from snowchain.snow import rasters, tiling
from snowchain.snow.monthly import MonthReader, Notes
from snowchain.snow.provenance import inputs_of, settings_of

_SECONDS_BETWEEN_COMMITS = 2
_CELLS_WORTH_STAGING = 200_000_000


@dataclass(frozen=True)
class Composites:
    """The files of an archive's months, and which of them this run made."""

    folder: Path
    detail: bool
    redone: list[Month]

    def reopen(self, original: Archive) -> Archive:
        """The same record, read from these files."""
        months = original.months
        # All months have the same header, so one is read.
        headers = [
            readers.describe(self.folder / name, None) for name in _names(months[0], self.detail)
        ]
        files = {
            self.folder / name: [replace(layer, path=self.folder / name) for layer in layers]
            for month in months
            for name, layers in zip(_names(month, self.detail), headers, strict=True)
        }
        archive = archive_of(files, ReadOptions(), None)
        options = ReadOptions(keep_unfinished=original.options.keep_unfinished)
        return replace(
            archive,
            grid=original.grid,
            zones=original.zones,
            options=options,
            unfinished=original.unfinished,
            monthly_only=not original.has_detail,
        )


def write_composites(archive: Archive, out: str | Path, detail: bool) -> Composites:
    if is_read_from(archive, Path(out).expanduser()):
        raise OutputError(f"{out} holds the input maps themselves. Choose another --out.")
    with OutputFolder(out, "composite", settings_of(archive), inputs_of(archive)) as folder:
        folder.check_free(name for month in archive.months for name in _names(month, detail))
        marks, notes, stale = _fingerprints(archive), Notes(), []
        for month in archive.months:
            recalled = [folder.recall(name) for name in _names(month, detail)]
            if all(each.get("sources") == marks[month] for each in recalled):
                notes.strays.update({(path, code): n for path, code, n in recalled[0]["strays"]})
            else:
                stale.append(month)
        pending, readable = stale, archive
        while pending:
            damaged = _write_months(readable.only(pending), folder, detail, marks, notes)
            # Part of a damaged file may have been read, so its months are made again without it.
            pending = [month for month in pending if _touches(readable, month, damaged)]
            readable = readable.without(damaged) if damaged else readable
            marks = _fingerprints(readable) if damaged else marks
        if not detail:
            folder.retire(*(f"detail_{month}.tif" for month in stale))
    notes.report()
    return Composites(folder.path.absolute(), detail, stale)


@contextmanager
def staged(archive: Archive, windows: list[Window], passes: int) -> Iterator[Archive]:
    """The archive itself, or temporary composites where reading it again would cost more."""
    scenes = len(archive.scenes)
    is_large = scenes * archive.grid.height * archive.grid.width > _CELLS_WORTH_STAGING
    rereads = passes > 1 and (scenes > 2 * len(archive.months) or archive.needs_processes)
    is_worth_it = is_large and (rereads or tiling.is_slow_by_window(archive, windows))
    # A cluster's workers cannot see this machine's temporary folder.
    if on_cluster() or not (is_worth_it or archive.options.skip_unreadable):
        yield archive
        return
    with tempfile.TemporaryDirectory(prefix="snowchain-") as folder:
        yield write_composites(archive, folder, passes > 1 and archive.has_detail).reopen(archive)


def composite_window(
    archive: Archive, detail: bool, window: Window
) -> tuple[list[list[np.ndarray]], Notes]:
    """For each month, its state, followed by its detail layers if asked."""
    with MonthReader(archive, window, detail) as reader:
        return [reader.month(month).layers for month in archive.months], reader.notes


def _write_months(
    archive: Archive, folder: OutputFolder, detail: bool, marks: dict[Month, str], notes: Notes
) -> set[Path]:
    windows = tiling.composite_windows(archive)
    groups = tiling.month_groups(archive.months, windows[0])
    tasks = [
        partial(composite_window, archive.only(group), detail, window)
        for group in groups
        for window in windows
    ]
    results = run_tasks(tasks, "Compositing", processes=archive.needs_processes)
    damaged, committed = set(), time.monotonic()
    for group in groups:
        writers = [_open(folder, archive, month, detail, marks[month]) for month in group]
        met = Notes()
        for window in windows:
            maps, seen = next(results)
            met.add(seen)
            for files, (state, *details) in zip(writers, maps, strict=True):
                files[0].write(state, window)
                if details:
                    files[1].write(np.stack(details), window)
            del maps, state, details
        damaged |= set(met.damaged)
        notes.damaged |= met.damaged
        for month, files in zip(group, writers, strict=True):
            is_whole = not _touches(archive, month, set(met.damaged))
            strays = _strays_of(archive, month, met) if is_whole else Counter()
            notes.strays.update(strays)
            for name, file in zip(_names(month, detail), files, strict=True):
                file.finish()
                listed = [[*key, count] for key, count in strays.items()]
                folder.remark(name, sources=marks[month] if is_whole else "", strays=listed)
        if time.monotonic() - committed > _SECONDS_BETWEEN_COMMITS and not damaged:
            folder.commit()
            committed = time.monotonic()
    next(results, None)
    return damaged


def is_read_from(archive: Archive, folder: Path) -> bool:
    """Whether composites written to the folder would replace the archive's own files."""
    own = {path.resolve() for path in archive.paths if path.name.startswith("snow_")}
    return any((folder / f"snow_{month}.tif").resolve() in own for month in archive.months)


def _open(
    folder: OutputFolder, archive: Archive, month: Month, detail: bool, mark: str
) -> list[GeoTiffWriter]:
    tags = {"sources": mark, "month": str(month)}
    if month == archive.unfinished:
        tags["unfinished"] = str(month)
    kinds = (rasters.SNOW, rasters.DETAIL)
    return [
        folder.open_raster(name, archive.grid, kind, **tags)
        for name, kind in zip(_names(month, detail), kinds, strict=False)
    ]


def _names(month: Month, detail: bool) -> list[str]:
    return [f"snow_{month}.tif", f"detail_{month}.tif"][: 1 + detail]


def _touches(archive: Archive, month: Month, paths: set[Path]) -> bool:
    return bool(paths) and any(paths & visit.scene.paths for visit in archive.schedule[month])


def _strays_of(archive: Archive, month: Month, met: Notes) -> Counter[tuple[str, float]]:
    """Take the month's share of a task's strays; a stack's all go to its first month."""
    own = {str(visit.scene.layer.path) for visit in archive.schedule[month]} if met.strays else ()
    return Counter({key: met.strays.pop(key) for key in list(met.strays) if key[0] in own})


def _fingerprints(archive: Archive) -> dict[Month, str]:
    """For each month, a digest of all that its composite depends on."""
    options, zones = archive.options, archive.zones
    shared = (
        *(__version__, archive.grid, zones and zones.fingerprint),
        *(options.merge, options.min_snow_days, options.min_clear_days),
    )
    version_of, shown = cache(_file_version), cache(repr)
    marks = {}
    for month, visits in archive.schedule.items():
        digest = hashlib.sha256(repr((shared, month, month == archive.unfinished)).encode())
        for visit in visits:
            scene = visit.scene
            bands = [
                (version_of(band.layer.path), band.layer.name, band.layer.steps[band.position])
                for band in (scene.band, *scene.helpers)
            ]
            dated = (str(visit.date), visit.bits, visit.counted, scene.role)
            digest.update(repr((bands, dated, shown(scene.rule), shown(scene.layer.grid))).encode())
        marks[month] = digest.hexdigest()[:24]
    return marks


def _file_version(path: Path) -> object:
    if not path.is_absolute():  # an array in memory
        return uuid.uuid4()
    # A Zarr store is a folder, and an ILWIS map keeps its cells in a second file.
    parts = sorted(path.rglob("*")) if path.is_dir() else [path]
    parts += [path.with_suffix(".mp#")] if path.suffix.lower() == ".mpr" else []
    stats = (part.stat() for part in parts if part.exists())
    return str(path), hash(tuple((s.st_size, s.st_mtime_ns, s.st_ctime_ns) for s in stats))
