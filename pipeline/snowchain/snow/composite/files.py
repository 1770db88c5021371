"""Writing monthly maps as files, and only those whose inputs or settings changed."""

import tempfile
import time
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from snowchain._version import __version__
from snowchain.archive import Archive, Layer, ReadOptions, readers
from snowchain.archive.catalogue import catalogue_in_use
from snowchain.archive.identity import scene_digester
from snowchain.archive.layer import UNFINISHED, UnreadableFile
from snowchain.archive.opening import archive_of
from snowchain.archive.reading import UnlistedCodes
from snowchain.archive.sources import state_finder
from snowchain.archive.statistic import FORMAT_VERSIONS
from snowchain.calendars import Month
from snowchain.errors import OutputError
from snowchain.grid import Window
from snowchain.output import OutputFolder, json_text
from snowchain.parallel import on_cluster
from snowchain.snow import rasters
from snowchain.snow.composite.fold import month_jobs
from snowchain.snow.composite.months import POSSIBLE_DAYS, possible_days, unfinished_months
from snowchain.snow.composite.stacks import by_months
from snowchain.snow.composite.staging import month_pieces
from snowchain.snow.engine import tiling
from snowchain.snow.engine.provenance import inputs_of, settings_of, snow_rules
from snowchain.snow.engine.tasks import ReadFaults, run_jobs

_SECONDS_BETWEEN_COMMITS = 2
_CELLS_WORTH_STAGING = 200_000_000
_MONTH_TAGS = (POSSIBLE_DAYS, UNFINISHED)

Damaged = dict[Path, UnreadableFile]
Tags = dict[str, str]


@dataclass(frozen=True)
class Composites:
    """The files of an archive's months, and which of them this run made."""

    folder: Path
    detail: bool
    redone: list[Month]
    marks: dict[Month, str]

    def reopen(self, original: Archive) -> Archive:
        """The same record, read from these files."""
        months = original.months
        # The months' headers differ only in a few tags, so one is read.
        headers = [
            readers.describe(self.folder / name, None) for name in _names(months[0], self.detail)
        ]
        own = _month_tags(original)
        files = {
            self.folder / name: [_as_month(each, self.folder / name, own[month]) for each in layers]
            for month in months
            for name, layers in zip(_names(month, self.detail), headers, strict=True)
        }
        return original.read_from(archive_of(files, ReadOptions(), None))


def _as_month(layer: Layer, path: Path, own: Tags) -> Layer:
    shared = {key: value for key, value in layer.tags.items() if key not in _MONTH_TAGS}
    return replace(layer, path=path, tags=shared | own)


def _month_tags(archive: Archive) -> dict[Month, Tags]:
    tags: dict[Month, Tags] = {month: {} for month in archive.months}
    for month, days in possible_days(archive).items():
        tags[month][POSSIBLE_DAYS] = str(days)
    for month in unfinished_months(archive):
        tags[month][UNFINISHED] = str(month)
    return tags


def write_composites(archive: Archive, out: str | Path, detail: bool) -> Composites:
    if is_read_from(archive, Path(out).expanduser()):
        raise OutputError(f"{out} holds the input maps themselves. Choose another --out.")
    with OutputFolder(out, "composite", settings_of(archive), ()) as folder:
        folder.check_free(name for month in archive.months for name in _names(month, detail))
        tags = _month_tags(archive)
        marks = _fingerprints(archive, tags)
        pending = [each for each in marks if not _is_current(folder, each, detail, marks[each])]
        redone: dict[Month, UnlistedCodes] = {}
        faults, readable = ReadFaults(), archive
        while pending:
            found = _write_months(readable.only(pending), folder, detail, marks, tags, redone)
            if not found:
                break
            # Part of a damaged file may have been read, so its months are made again without it.
            faults.damaged |= found
            pending = [month for month in archive.months if _touches(readable, month, set(found))]
            readable = readable.without(set(found))
            marks = _fingerprints(readable, tags)
        for month in archive.months:
            faults.unlisted_codes.update(
                redone[month] if month in redone else _earlier_unlisted(folder, month)
            )
        if not detail:
            folder.retire(*(f"detail_{month}.tif" for month in redone))
    faults.report()
    return Composites(folder.path.absolute(), detail, sorted(redone), marks)


@contextmanager
def staged(archive: Archive, windows: list[Window], passes: int) -> Iterator[Archive]:
    """The archive itself, or temporary composites where reading it again would cost more."""
    scenes = len(archive.scenes)
    is_large = scenes * archive.grid.height * archive.grid.width > _CELLS_WORTH_STAGING
    rereads = passes > 1 and (scenes > 2 * len(archive.months) or archive.needs_processes)
    is_worth_it = is_large and (rereads or tiling.is_slow_by_window(archive, windows))
    is_worth_it = is_worth_it or (archive.is_dask_backed and passes > 1)
    # A cluster's workers cannot see this machine's temporary folder.
    if on_cluster() or not (is_worth_it or archive.options.skip_unreadable):
        readable = _without_damaged(archive) if archive.options.skip_unreadable else archive
        yield by_months(readable, passes > 1 and archive.has_detail)
        return
    with tempfile.TemporaryDirectory(prefix="snowchain-") as folder:
        yield write_composites(archive, folder, passes > 1 and archive.has_detail).reopen(archive)


def _without_damaged(archive: Archive) -> Archive:
    """Try every scene first, so that a damaged file is left out of all windows alike."""
    faults, windows = ReadFaults(), tiling.composite_windows(archive)
    jobs = month_jobs(archive, False, windows[0])
    checks = [replace(job, work=partial(_faults_only, job.work)) for job in jobs]
    for _, met in run_jobs(checks, windows, "Checking"):
        faults.damaged |= met.damaged
    faults.report()
    return archive.without(set(faults.damaged))


def _faults_only(work: Any, window: Window) -> tuple[None, ReadFaults]:
    return None, work(window)[1]


def _write_months(
    archive: Archive,
    folder: OutputFolder,
    detail: bool,
    marks: dict[Month, str],
    tags: dict[Month, Tags],
    unlisted_codes: dict[Month, UnlistedCodes],
) -> Damaged:
    """Stage every month, and add its entry to `unlisted_codes`."""
    kinds = (rasters.snow_kind(archive.statistic), rasters.DETAIL)[: 1 + detail]

    def tags_of(month: Month) -> Tags:
        return folder.raster_tags(**_begin(folder, archive, month, marks[month], tags[month]))

    # Finished months survive a kill, but earlier results give way only to a run that succeeds.
    is_new = not any(_replaces_finished(folder, month) for month in archive.months)
    damaged: Damaged = {}
    due = time.monotonic() + _SECONDS_BETWEEN_COMMITS
    with closing(month_pieces(archive, kinds, folder.path, tags_of)) as groups:
        for group, results in groups:
            writers = [
                folder.open_raster(name, archive.grid, kind, **own)
                for month in group
                for own in [_begin(folder, archive, month, marks[month], tags[month])]
                for name, kind in zip(_names(month, detail), kinds, strict=True)
            ]
            met = ReadFaults()
            for pieces, faults in results:
                met.add(faults)
                for writer, piece in zip(writers, pieces, strict=True):
                    writer.add(piece)
            damaged |= met.damaged
            for writer in writers:
                writer.finish()
            for month in group:
                unlisted_codes[month] = _unlisted_of(archive, month, met)
                listed = [[*key, count] for key, count in sorted(unlisted_codes[month].items())]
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
    return damaged


def _is_current(folder: OutputFolder, month: Month, detail: bool, mark: str) -> bool:
    return all(folder.recall(name).get("sources") == mark for name in _names(month, detail))


def _replaces_finished(folder: OutputFolder, month: Month) -> bool:
    remarks = folder.recall(f"snow_{month}.tif")
    return bool(remarks) and not remarks.get("unfinished")


def _earlier_unlisted(folder: OutputFolder, month: Month) -> UnlistedCodes:
    listed = folder.recall(f"snow_{month}.tif").get("strays", ())
    return Counter({(path, value): count for path, value, count in listed})


def is_read_from(archive: Archive, folder: Path) -> bool:
    """Whether composites written to the folder would replace the archive's own files."""
    own = {path.resolve() for path in archive.paths if path.name.startswith("snow_")}
    return any((folder / f"snow_{month}.tif").resolve() in own for month in archive.months)


def _begin(folder: OutputFolder, archive: Archive, month: Month, mark: str, own: Tags) -> Tags:
    """Credit the month's scenes for the files that follow, and give those files' tags."""
    folder.credit(inputs_of(archive.only([month])))
    version = FORMAT_VERSIONS[archive.statistic]
    tags = {"format_version": str(version), "sources": mark, "month": str(month)}
    return tags | {key.removeprefix("SNOWCHAIN_").lower(): value for key, value in own.items()}


def _names(month: Month, detail: bool) -> list[str]:
    return [f"snow_{month}.tif", f"detail_{month}.tif"][: 1 + detail]


def _touches(archive: Archive, month: Month, paths: set[Path]) -> bool:
    return any(paths & entry.scene.paths for entry in archive.schedule[month])


def _unlisted_of(archive: Archive, month: Month, met: ReadFaults) -> UnlistedCodes:
    """Take the month's share of a task's unlisted codes; a stack's all go to its first month."""
    own = (
        {str(entry.scene.layer.path) for entry in archive.schedule[month]}
        if met.unlisted_codes
        else ()
    )
    return Counter(
        {key: met.unlisted_codes.pop(key) for key in list(met.unlisted_codes) if key[0] in own}
    )


def marks_of(archive: Archive) -> dict[Month, str]:
    return _fingerprints(archive, _month_tags(archive))


def _fingerprints(archive: Archive, tags: dict[Month, Tags]) -> dict[Month, str]:
    """For each month, a digest of all that its composite depends on."""
    options, zones = archive.options, archive.zones
    shared = (
        *(__version__, archive.grid, zones and zones.fingerprint),
        *(options.merge, options.min_snow_days, options.min_clear_days),
        json_text(snow_rules(archive)),
    )
    states = catalogue.states_of if (catalogue := catalogue_in_use()) else state_finder()
    # A caller's array may change while its Dask name stays, so its months are always made again.
    digest = scene_digester(lambda layer: uuid.uuid4() if layer.held else layer.version_by(states))
    return {
        month: digest(entries, shared, month, tags[month])
        for month, entries in archive.schedule.items()
    }
