"""Opening an archive: headers are read and checked, pixels are not."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from operator import attrgetter
from pathlib import Path
from typing import Any

from snowchain.archive import own_stacks, readers
from snowchain.archive.catalogue import catalogue_in_use
from snowchain.archive.composites import check_composites, options_that_apply
from snowchain.archive.cutting import scenes_until, schedule_until
from snowchain.archive.discover import find_files, is_dated
from snowchain.archive.identity import scene_digester
from snowchain.archive.layer import Layer, UnreadableFile
from snowchain.archive.mosaic import common_grid, place
from snowchain.archive.options import ReadOptions
from snowchain.archive.readers import gdal
from snowchain.archive.reading import WindowReader
from snowchain.archive.scene import Scene
from snowchain.archive.scenes import make_scenes
from snowchain.archive.schedule import (
    Schedule,
    choose_calendar,
    file_by_month,
    thin_months,
    unfinished_month,
)
from snowchain.archive.statistic import statistic_in, with_statistic
from snowchain.archive.value_checks import check_record, check_values
from snowchain.calendars import Calendar, Month
from snowchain.errors import InputError, SettingsError, warn
from snowchain.grid import Grid, Window, crs_text
from snowchain.parallel import expect_long_job, run_tasks
from snowchain.progress import note_opened, track
from snowchain.text import name_some
from snowchain.zones import Zones, read_zones

MANY_SCENES = 1500  # fewer are done before another process has repaid its start
_HEADERS_PER_TASK = 200
_CELLS_WORTH_PROCESSES = 300_000_000


@dataclass(frozen=True, eq=False)
class Archive:
    """Scenes filed under months, on one grid. `zones` are in the grid's CRS.

    `monthly_only` hides the days within a month, as composites without detail do. `met` are the
    files that might have been scenes, if it was opened only to be looked at.
    """

    grid: Grid
    calendar: Calendar
    schedule: Schedule
    options: ReadOptions
    zones: Zones | None = None
    unfinished: Month | None = None
    monthly_only: bool = False
    met: Sequence[Path] = field(default=(), repr=False)

    @property
    def months(self) -> list[Month]:
        return list(self.schedule)

    @property
    def statistic(self) -> str:
        """What its monthly maps mean: one of `STATISTICS`."""
        return str(self.options.statistic)

    @cached_property
    def scenes(self) -> list[Scene]:
        entries = (entry for each in self.schedule.values() for entry in each)
        return list(dict.fromkeys(entry.scene for entry in entries))

    @cached_property
    def paths(self) -> list[Path]:
        return sorted(
            {path for scene in self.scenes for path in scene.paths}, key=attrgetter("parts")
        )

    @property
    def has_detail(self) -> bool:
        """Whether any month shows more than its one state."""
        return not self.monthly_only and any(
            entries[0].date != entries[-1].date or entries[0].scene.role in ("detail", "day_bits")
            for entries in self.schedule.values()
            if entries
        )

    @property
    def needs_processes(self) -> bool:
        """Whether threads would only queue for the reader, and the work repays starting others."""
        scenes = self.scenes
        on_disk = [scene for scene in scenes if scene.layer.path.is_absolute()]
        serial = sum(scene.layer.reader in readers.SERIAL for scene in on_disk)
        return serial * self.grid.height * self.grid.width > _CELLS_WORTH_PROCESSES

    @property
    def is_dask_backed(self) -> bool:
        held = (entries[0].scene.layer.held for entries in self.schedule.values() if entries)
        return any(array is not None and array.is_dask for array in held)

    def only(self, months: Iterable[Month]) -> "Archive":
        kept = {month: self.schedule[month] for month in sorted(months) if month in self.schedule}
        return replace(self, schedule=kept)

    def read_from(self, monthly: "Archive") -> "Archive":
        """The same record, to be read from the monthly maps that were made of it."""
        options = ReadOptions(
            keep_unfinished=self.options.keep_unfinished, statistic=self.statistic
        )
        return replace(
            self, schedule=monthly.schedule, options=options, monthly_only=not self.has_detail
        )

    def as_monthly(self) -> "Archive":
        return replace(self, monthly_only=True)

    def shows_days(self, month: Month) -> bool:
        """Whether the month's scenes say when in it the snow lay."""
        entries = self.schedule.get(month, ())
        return not self.monthly_only and all(
            entry.scene.companions or not entry.is_monthly for entry in entries
        )

    def without(self, paths: set[Path]) -> "Archive":
        """The same months, with nothing from those files."""
        schedule = {
            month: tuple(entry for entry in entries if not paths & entry.scene.paths)
            for month, entries in self.schedule.items()
        }
        if not any(schedule.values()):
            raise InputError(f"No file can be read: {name_some(sorted(paths))}.")
        return replace(self, schedule=schedule)

    def check_plausible(self) -> None:
        """Before a model is fitted: stop unless the record can be what the user meant."""
        check_record(self.scenes, self.grid, self.options)

    def reader(self, window: Window) -> WindowReader:
        return WindowReader(self.grid, window, self.options.merge)

    def __dask_tokenize__(self) -> object:
        """Equal for archives that give the same maps, so that Dask can share their work."""
        digest, options = scene_digester(attrgetter("version")), self.options
        return (
            repr((self.grid, self.unfinished, self.monthly_only, self.statistic)),
            self.zones and self.zones.fingerprint,
            (options.merge, options.min_snow_days, options.min_clear_days, options.skip_unreadable),
            "".join(digest(entries, month) for month, entries in self.schedule.items()),
        )


def open_scenes(
    source: Any,
    options: ReadOptions,
    leave_out: Sequence[Any] = (),
    inherited: Mapping[str, Any] | None = None,
    until: dt.date | None = None,
    only_looking: bool = False,
) -> Archive:
    """`source` is paths, folders and globs, or an xarray object.

    `inherited` are a model's rules for raw scenes, which composites do not need. Nothing that was
    seen after the day `until` is in the archive. Values that cannot be the product's are an
    error, or a warning where the caller is `only_looking` at the scenes.
    """
    crs = None if options.crs is None else crs_text(options.crs)
    zones = None if options.zones is None else read_zones(options.zones, options.zone_field)
    paths: list[Path] = []
    unread: list[Path] = []
    if hasattr(source, "dims"):
        from snowchain.archive.readers.netcdf import describe_array

        layers = describe_array(source, crs)
        files = {layers[0].path: layers}
    else:
        inputs = [source] if isinstance(source, str | Path) else list(source)
        others = [Path(each) for each in (*leave_out, options.like) if isinstance(each, str | Path)]
        # A scene may serve as --like and still be a scene.
        paths = find_files(inputs, [each for each in others if not is_dated(each.name)], unread)
        files = _describe_all(_with_details(paths), crs, options.skip_unreadable)
    firsts = [layers[0] for layers in files.values() if layers]
    options = own_stacks.with_carried_options(options, firsts)
    if inherited and not any(layer.is_classified for layer in firsts):
        options = options.inheriting(inherited)
    fitted = None if inherited is None else statistic_in(inherited)
    archive = archive_of(files, options, zones, fitted, until)
    check_values(archive.scenes, archive.grid, archive.options, stops=not only_looking)
    note_opened(archive)
    return replace(archive, met=(*paths, *unread)) if only_looking else archive


def archive_of(
    files: dict[Path, list[Layer]],
    options: ReadOptions,
    zones: Zones | None,
    fitted: str | None = None,
    until: dt.date | None = None,
) -> Archive:
    scenes = scenes_until(make_scenes(files, options), until)
    options = with_statistic(options_that_apply(options, scenes), scenes, fitted)
    calendar = choose_calendar(scenes, options.calendar)
    grid = common_grid(scenes, options)
    if zones is not None:
        zones = zones.on(grid)
        window = zones.window(grid)
        zones.check_covered(grid)
        grid = grid.crop(window)
    elif zones := own_stacks.carried_zones({scene.layer for scene in scenes}):
        zones = zones.on(grid)
        zones.check_covered(grid)
    schedule = schedule_until(file_by_month(scenes, calendar), until)
    archive = Archive(grid, calendar, schedule, options, zones, unfinished_month(schedule))
    _check(archive)
    return archive


def _with_details(paths: list[Path]) -> list[Path]:
    """A composite named alone still brings its day counts."""
    beside = (
        path.with_name("detail" + path.name.removeprefix("snow"))
        for path in paths
        if path.match("snow_????-??.tif")
    )
    return list(dict.fromkeys([*paths, *filter(Path.exists, beside)]))


def _describe_all(paths: list[Path], crs: str | None, skip: bool) -> dict[Path, list[Layer]]:
    if len(paths) >= MANY_SCENES:
        expect_long_job()
    catalogue = catalogue_in_use()
    known: dict[Path, Any] = {path: catalogue and catalogue.recall(path, crs) for path in paths}
    unread = [path for path, layers in known.items() if layers is None]
    for path, each in zip(unread, _read_headers(unread, crs), strict=True):
        known[path] = each
        if catalogue and isinstance(each, list):
            catalogue.add(path, each)
    described = list(known.values())
    damaged = [each for each in described if isinstance(each, UnreadableFile)]
    if damaged and not skip:
        raise damaged[0]
    if len(damaged) == len(paths):
        raise InputError(f"No file can be read. {damaged[0].path}: {damaged[0].reason}.")
    report_unreadable(damaged)
    return {
        path: each for path, each in zip(paths, described, strict=True) if isinstance(each, list)
    }


def _read_headers(paths: list[Path], crs: str | None) -> list[list[Layer] | UnreadableFile]:
    # Threads gain nothing on headers. A GeoTIFF's is quick, so it takes more to repay a process.
    is_slow = bool(paths) and not paths[0].name.lower().endswith((".tif", ".tiff"))
    if len(paths) <= (2 if is_slow else 20) * _HEADERS_PER_TASK:
        return _describe(track(paths, "Reading headers", len(paths)), crs)
    batches = [paths[at : at + _HEADERS_PER_TASK] for at in range(0, len(paths), _HEADERS_PER_TASK)]
    tasks = [partial(_describe, batch, crs) for batch in batches]
    results = run_tasks(tasks, "Reading headers", processes=True)
    return [each for batch in results for each in batch]


def _describe(paths: Iterable[Path], crs: str | None) -> list[list[Layer] | UnreadableFile]:
    described: list[list[Layer] | UnreadableFile] = []
    with gdal.environment():
        for path in paths:
            try:
                described.append(readers.describe(path, crs))
            except UnreadableFile as error:
                described.append(error)
    return described


def report_unreadable(damaged: Iterable[UnreadableFile]) -> None:
    for each in damaged:
        warn(f"{each.path} cannot be read ({each.reason}), and was treated as unknown.")


def _check_coverage(archive: Archive) -> None:
    @cache
    def is_needed(grid: Grid) -> bool:
        """Whether a tile reaches the zones' window, where that is quick to tell."""
        is_aligned = archive.grid.offset_of(grid) is not None and not grid.is_geographic
        return not is_aligned or place(grid, archive.grid, archive.grid.whole) is not None

    schedule = {
        month: tuple(entry for entry in entries if is_needed(entry.scene.layer.grid))
        for month, entries in archive.schedule.items()
    }
    thin = [
        f"{month} ({name_some(tiles, 3)})" if tiles else str(month)
        for month, tiles in thin_months(schedule).items()
        if month != archive.unfinished
    ]
    if thin:
        warn(f"Under half the days have a scene in {name_some(thin)}, so snow may be missed there.")


def _check(archive: Archive) -> None:
    scenes, options = archive.scenes, archive.options
    check_composites(scene.layer for scene in scenes if scene.layer.is_classified)
    products = {scene.product for scene in scenes if not scene.layer.is_classified}
    for caution in sorted(product.caution for product in products if product.caution):
        warn(caution)
    if len(families := sorted({product.name.removesuffix("F") for product in products})) > 1:
        warn(
            f"The archive mixes {name_some(families)}. A change of sensor can look like a trend; "
            "--product keeps only one."
        )
    if options.guards_days and len({product.span for product in products}) > 1:
        raise SettingsError(
            "--min-snow-days and --min-clear-days would count a day twice among daily and 8-day "
            "maps. Keep one kind with --product."
        )
    _check_coverage(archive)
    monthly = [scene for scene in scenes if isinstance(scene.stamp, Month) and not scene.companions]
    if options.guards_days and monthly:
        raise SettingsError(
            f"{monthly[0].layer.path} is a monthly map with no day counts, so --min-snow-days and "
            "--min-clear-days cannot apply. Give them to `composite` instead."
        )
    if options.merge == "both":
        alone = sum(
            len({entry.scene.name.product for entry in entries if entry.date == date}) < 2
            for entries in archive.schedule.values()
            for date in {entry.date for entry in entries if not entry.scene.layer.is_classified}
        )
        if alone:
            warn(
                f"--merge both: on {alone:,} dates only one satellite has a scene, and it decides."
            )
