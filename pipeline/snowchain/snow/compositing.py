"""Writing monthly maxima as files, and only those whose inputs or settings changed."""

import hashlib
import tempfile
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import chain
from pathlib import Path

import numpy as np

from snowchain._version import __version__
from snowchain.archive import Archive, ReadOptions, readers
from snowchain.archive.composites import FORMAT_VERSION
from snowchain.archive.layer import UnreadableFile
from snowchain.archive.opening import archive_of
from snowchain.archive.reading import Strays
from snowchain.calendars import Month
from snowchain.errors import OutputError
from snowchain.grid import Window
from snowchain.output import OutputFolder, json_text
from snowchain.output.geotiff import GeoTiffWriter
from snowchain.parallel import on_cluster, run_tasks
from snowchain.snow import rasters, tiling
from snowchain.snow.monthly import MonthReader, Notes
from snowchain.snow.provenance import inputs_of, settings_of, snow_rules

_SECONDS_BETWEEN_COMMITS = 2
_CELLS_WORTH_STAGING = 200_000_000

Damaged = dict[Path, UnreadableFile]
Task = Callable[[], tuple[list[list[np.ndarray]], Notes]]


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
    with OutputFolder(out, "composite", settings_of(archive), ()) as folder:
        folder.check_free(name for month in archive.months for name in _names(month, detail))
        marks = _fingerprints(archive)
        pending = [each for each in marks if not _is_current(folder, each, detail, marks[each])]
        redone: dict[Month, Strays] = {}
        notes, readable = Notes(), archive
        while pending:
            found = _write_months(readable.only(pending), folder, detail, marks, redone)
            if not found:
                break
            # Part of a damaged file may have been read, so its months are made again without it.
            notes.damaged |= found
            pending = [month for month in archive.months if _touches(readable, month, set(found))]
            readable = readable.without(set(found))
            marks = _fingerprints(readable)
        for month in archive.months:
            notes.strays.update(
                redone[month] if month in redone else _earlier_strays(folder, month)
            )
        if not detail:
            folder.retire(*(f"detail_{month}.tif" for month in redone))
    notes.report()
    return Composites(folder.path.absolute(), detail, sorted(redone))


@contextmanager
def staged(archive: Archive, windows: list[Window], passes: int) -> Iterator[Archive]:
    """The archive itself, or temporary composites where reading it again would cost more."""
    scenes = len(archive.scenes)
    is_large = scenes * archive.grid.height * archive.grid.width > _CELLS_WORTH_STAGING
    rereads = passes > 1 and (scenes > 2 * len(archive.months) or archive.needs_processes)
    is_worth_it = is_large and (rereads or tiling.is_slow_by_window(archive, windows))
    # A cluster's workers cannot see this machine's temporary folder.
    if on_cluster() or not (is_worth_it or archive.options.skip_unreadable):
        yield _without_damaged(archive) if archive.options.skip_unreadable else archive
        return
    with tempfile.TemporaryDirectory(prefix="snowchain-") as folder:
        yield write_composites(archive, folder, passes > 1 and archive.has_detail).reopen(archive)


def composite_window(
    archive: Archive, detail: bool, window: Window
) -> tuple[list[list[np.ndarray]], Notes]:
    """For each month, its state, followed by its detail layers if asked."""
    with MonthReader(archive, window, detail) as reader:
        return [reader.month(month).layers for month in archive.months], reader.notes


def _without_damaged(archive: Archive) -> Archive:
    """Try every scene first, so that a damaged file is left out of all windows alike."""
    notes, (_, _, tasks) = Notes(), _plan(archive, False)
    for damaged in run_tasks([partial(_damage_met, task) for task in tasks], "Checking"):
        notes.damaged |= damaged
    notes.report()
    return archive.without(set(notes.damaged))


def _damage_met(task: Task) -> Damaged:
    return task()[1].damaged


def _plan(archive: Archive, detail: bool) -> tuple[list[list[Month]], list[Window], list[Task]]:
    """Groups of months, windows, and a task for each pair of them."""
    windows = tiling.composite_windows(archive)
    groups = tiling.month_groups(archive.months, windows[0])
    parts = map(archive.only, groups)
    tasks: list[Task] = [
        partial(composite_window, part, detail, window) for part in parts for window in windows
    ]
    return groups, windows, tasks


def _write_months(
    archive: Archive,
    folder: OutputFolder,
    detail: bool,
    marks: dict[Month, str],
    strays: dict[Month, Strays],
) -> Damaged:
    """Stage every month, and add its entry to `strays`."""
    groups, windows, tasks = _plan(archive, detail)
    # Finished months survive a kill, but earlier results give way only to a run that succeeds.
    is_new = not any(_replaces_finished(folder, month) for month in archive.months)
    damaged: Damaged = {}
    due = time.monotonic() + _SECONDS_BETWEEN_COMMITS
    with closing(run_tasks(tasks, "Compositing", processes=archive.needs_processes)) as results:
        for group in groups:
            writers = [_open(folder, archive, month, detail, marks[month]) for month in group]
            met = Notes()
            for window in windows:
                met.add(_write_window(writers, window, *next(results)))
            damaged |= met.damaged
            for file in chain.from_iterable(writers):
                file.finish()
            for month in group:
                strays[month] = _strays_of(archive, month, met)
                listed = [[*key, count] for key, count in sorted(strays[month].items())]
                is_unfinished = month == archive.unfinished
                for name in _names(month, detail):
                    folder.remark(
                        name, sources=marks[month], strays=listed, unfinished=is_unfinished
                    )
            if is_new and not damaged and (start := time.monotonic()) > due:
                folder.commit()
                # The record of a million scenes is slow to write, so it is written less often.
                now = time.monotonic()
                due = now + _SECONDS_BETWEEN_COMMITS * max(1, 10 * (now - start))
        next(results, None)
    return damaged


def _write_window(
    writers: list[list[GeoTiffWriter]], window: Window, maps: list[list[np.ndarray]], notes: Notes
) -> Notes:
    for files, (state, *details) in zip(writers, maps, strict=True):
        files[0].write(state, window)
        if details:
            files[1].write(np.stack(details), window)
    return notes


def _is_current(folder: OutputFolder, month: Month, detail: bool, mark: str) -> bool:
    return all(folder.recall(name).get("sources") == mark for name in _names(month, detail))


def _replaces_finished(folder: OutputFolder, month: Month) -> bool:
    remarks = folder.recall(f"snow_{month}.tif")
    return bool(remarks) and not remarks.get("unfinished")


def _earlier_strays(folder: OutputFolder, month: Month) -> Strays:
    listed = folder.recall(f"snow_{month}.tif").get("strays", ())
    return Counter({(path, value): count for path, value, count in listed})


def is_read_from(archive: Archive, folder: Path) -> bool:
    """Whether composites written to the folder would replace the archive's own files."""
    own = {path.resolve() for path in archive.paths if path.name.startswith("snow_")}
    return any((folder / f"snow_{month}.tif").resolve() in own for month in archive.months)


def _open(
    folder: OutputFolder, archive: Archive, month: Month, detail: bool, mark: str
) -> list[GeoTiffWriter]:
    folder.credit(inputs_of(archive.only([month])))
    tags = {"format_version": str(FORMAT_VERSION), "sources": mark, "month": str(month)}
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
    return any(paths & visit.scene.paths for visit in archive.schedule[month])


def _strays_of(archive: Archive, month: Month, met: Notes) -> Strays:
    """Take the month's share of a task's strays; a stack's all go to its first month."""
    own = {str(visit.scene.layer.path) for visit in archive.schedule[month]} if met.strays else ()
    return Counter({key: met.strays.pop(key) for key in list(met.strays) if key[0] in own})


def _fingerprints(archive: Archive) -> dict[Month, str]:
    """For each month, a digest of all that its composite depends on."""
    options, zones = archive.options, archive.zones
    shared = (
        *(__version__, archive.grid, zones and zones.fingerprint),
        *(options.merge, options.min_snow_days, options.min_clear_days),
        json_text(snow_rules(archive)),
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
