"""The model folder. docs/formats.md describes it; every format version must keep opening."""

import hashlib
import json
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from snowchain._version import __version__
from snowchain.archive import Archive, Layer, UnreadableFile, first_layer, grid_of, readers
from snowchain.archive.options import SNOW_RULES
from snowchain.archive.readers.tiff import Tiff
from snowchain.archive.statistic import FORMAT_VERSIONS, statistic_in
from snowchain.calendars import MONTH_NAMES, Month, check_calendar, format_years, parse_years
from snowchain.errors import InputError, SnowchainError, warn
from snowchain.grid import Grid, Window
from snowchain.options.snow import METHODS
from snowchain.output import OutputFolder, RasterKind
from snowchain.output.geotiff import GeoTiffWriter, Piece, pack
from snowchain.pixels import PixelReader
from snowchain.snow import rasters
from snowchain.snow.engine import tiling
from snowchain.snow.engine.tasks import ReadFaults, WindowJob, over_windows
from snowchain.snow.model.counts import FULL_WEIGHT, HALF_LIFE_YEARS, CountsByMonth, MonthCounts
from snowchain.snow.model.enhanced import PooledModel
from snowchain.snow.model.parts import FIT_CELLS, CountSource, ModelMarks, ModelParts, Provenance
from snowchain.text import name_some

FORMAT = "snowchain-model"
DESCRIPTION = "model.json"
_ELEVATION = "elevation.tif"
# How the years in recent_MM.tif were weighed, without which they could not be added to.
_RECENCY = {"half_life_years": HALF_LIFE_YEARS, "full_weight": FULL_WEIGHT}


@dataclass(frozen=True)
class CountsFromFolder:
    folder: Path
    grid: Grid
    numbers: tuple[int, ...]
    pooled: PooledModel | None
    fit: str | None  # None for files that are known by their checksums

    @property
    def dem(self) -> Layer | None:
        return first_layer(self.folder / _ELEVATION) if self.pooled and self.pooled.relief else None

    def reads(self, numbers: Collection[int]) -> tuple[Archive, ...]:
        return ()

    def windows(self, cells: int) -> list[Window]:
        return tiling.cut(self.grid, cells)

    def month_counts(
        self, numbers: Collection[int], window: Window
    ) -> tuple[CountsByMonth, ReadFaults]:
        return {
            number: MonthCounts(*(self.read(name, window) for name in _names(number, self.pooled)))
            for number in numbers
            if number in self.numbers
        }, ReadFaults()

    def elevation(self, window: Window) -> np.ndarray | None:
        return self.read(_ELEVATION, window)[0] if self.pooled and self.pooled.relief else None

    def read(self, name: str, window: Window) -> np.ndarray:
        path = self.folder / name
        try:
            with readers.blaming(path), _opened(path) as (tags, shape, read):
                if self.fit not in (None, tags.get("SNOWCHAIN_FIT")) or shape != self.grid.shape:
                    raise InputError(
                        f"{path} does not belong to the {DESCRIPTION} beside it: a fit was cut "
                        "short or repeated, or two were mixed. Run `snowchain fit` again."
                    )
                return read(window)
        except UnreadableFile as error:
            raise InputError(
                f"{path} is missing or damaged. Restore it, or run `snowchain fit` again."
            ) from error


@contextmanager
def _opened(
    path: Path,
) -> Iterator[tuple[Mapping[str, str], tuple[int, int], Callable[[Window], np.ndarray]]]:
    """A raster's tags, its shape and a reader. GDAL reads one that another program has saved."""
    with path.open("rb") as stream:
        tiff = Tiff(stream)
        if tiff.can_decode:
            yield tiff.metadata.items[0], tiff.shape, partial(tiff.read, range(1, tiff.count + 1))
            return
    with PixelReader(path) as file:
        yield file.tags(), file.shape, lambda window: file.read(window=window.ranges)


def write_model(model: ModelParts, out: str | Path, marks: ModelMarks | None = None) -> None:
    """A calendar month that the folder holds with the same mark is not counted again."""
    pooled, origin = model.pooled, model.provenance
    settings = {**origin.settings, "method": model.method, "train": format_years(model.train)}
    with OutputFolder(out, "fit", settings, origin.inputs) as folder:
        folder.check_free([DESCRIPTION])
        files = _write_rasters(model, folder, marks.by_month if marks else {})
        totals = {
            f"{number:02d}": dict(
                zip(rasters.COUNT_BANDS, map(int, files[_counts(number)].totals), strict=True)
            )
            for number in model.months
        }
        description = {
            "format": FORMAT,
            "format_version": FORMAT_VERSIONS[model.statistic],
            "snowchain_version": __version__,
            "method": model.method,
            "calendar": model.calendar,
            "train": format_years(model.train),
            "last_month": str(model.last_month),
            "months": model.months,
            "grid": asdict(model.grid),
            "clipped": origin.clipped,
            "resampled": origin.resampled,
            "rules": origin.rules,
            "totals": totals,
            "enhanced": pooled and {**asdict(pooled), **_RECENCY},
        }
        fit = hashlib.sha256(repr(description).encode()).hexdigest()[:16]
        for file in files.values():
            file.tags["SNOWCHAIN_FIT"] = fit
        folder.write_json(DESCRIPTION, {**description, "fit": fit, "settings": settings})
        if marks:
            folder.seal(marks.whole)
        folder.retire("counts_??.tif", "recent_??.tif", _ELEVATION)
    _check_totals(model, totals)


def read_if_marked(out: str | Path, mark: str) -> ModelParts | None:
    """The model that was written with this mark, with the warnings that it drew then."""
    with OutputFolder(out, "fit", {}, ()) as folder:
        if not folder.holds(mark):
            return None
        model = read_model(out)
        _check_totals(model, json.loads((folder.path / DESCRIPTION).read_bytes())["totals"])
    return model


def read_model(folder: str | Path) -> ModelParts:
    path = Path(folder).expanduser().absolute()
    places = (path, path / DESCRIPTION, path / "model" / DESCRIPTION)
    found = next((each for each in places if each.name == DESCRIPTION and each.is_file()), None)
    if found is None:
        raise InputError(f"{folder} has no {DESCRIPTION}. Give the folder that `fit` wrote.")
    try:
        stored = json.loads(found.read_bytes())
        if stored["format"] != FORMAT:
            raise ValueError("it is of another kind")
        if stored["format_version"] != FORMAT_VERSIONS.get(statistic_in(stored.get("rules", {}))):
            raise InputError(
                f"{found} has format version {stored['format_version']}, in a form that this "
                "snowchain does not read. Upgrade snowchain."
            )
        if stored["method"] not in METHODS:
            raise InputError(
                f"{found} has the method {stored['method']!r}, which this snowchain does not "
                "know. Upgrade snowchain."
            )
        return _from_description(stored, found)
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"{found} is not a whole snowchain model ({error!r}). Run `snowchain fit` again."
        ) from error


def _from_description(stored: dict[str, Any], path: Path) -> ModelParts:
    grid, months = Grid(**stored["grid"]), tuple(int(number) for number in stored["months"])
    pooled = PooledModel.from_json(stored["enhanced"]) if stored["method"] == "enhanced" else None
    source = CountsFromFolder(path.parent, grid, months, pooled, str(stored["fit"]))
    source.month_counts(months, Window(0, 0, 1, 1))
    source.elevation(Window(0, 0, 1, 1))
    if not grid.matches(grid_of(path.parent / _counts(months[0]))):
        raise ValueError("its grid is not that of its rasters")
    try:
        calendar, train = check_calendar(stored["calendar"]), parse_years(stored["train"], "train")
        last_month = Month.parse(stored["last_month"])
    except SnowchainError as error:
        raise ValueError(str(error)) from error
    if last_month.calendar != calendar or not stored["rules"].keys() <= set(SNOW_RULES):
        raise ValueError("its calendar or its rules are not ones that `fit` writes")
    provenance = Provenance(
        dict(stored["rules"]), stored["clipped"], stored["resampled"], stored["settings"],
        [path.as_posix()],
    )  # fmt: skip
    return ModelParts(calendar, train, months, last_month, grid, provenance, pooled, source)


def _counts(number: int) -> str:
    return f"counts_{number:02d}.tif"


def _names(number: int, pooled: PooledModel | None) -> list[str]:
    return [_counts(number), f"recent_{number:02d}.tif"] if pooled else [_counts(number)]


def _write_rasters(
    model: ModelParts, folder: OutputFolder, marks: Mapping[int, str]
) -> dict[str, GeoTiffWriter]:
    pooled, source = model.pooled, model.source
    of_month = rasters.COUNTS, rasters.recent_kind(bool(pooled and pooled.detail))
    kinds = {
        name: kind
        for number in model.months
        for name, kind in zip(_names(number, pooled), of_month, strict=False)
    }
    if pooled and pooled.relief:
        kinds[_ELEVATION] = rasters.ELEVATION
    files = {name: folder.open_raster(name, model.grid, kind) for name, kind in kinds.items()}
    new = set(model.months)
    for number, mark in marks.items():
        names = _names(number, pooled)
        if all(folder.recall(name).get("counted") == mark for name in names):
            new.remove(number)
        for name in names:
            folder.remark(name, counted=mark)
    kept = tuple(number for number in model.months if number not in new)
    stored = CountsFromFolder(folder.path.absolute(), model.grid, kept, pooled, None)
    task = partial(_packed_by_name, source, new, stored, kinds)
    # The more layers a cell has, the fewer cells fit in the same memory.
    windows = source.windows(FIT_CELLS if pooled is None else FIT_CELLS // 4)
    job = WindowJob(task, model.grid, source.reads(new), maps=16 * len(model.months))
    for _, packed in over_windows(job, windows, "Counting"):
        for name, piece in packed.items():
            files[name].add(piece)
    return files


def _packed_by_name(
    source: CountSource,
    new: Collection[int],
    stored: CountsFromFolder,
    kinds: dict[str, RasterKind],
    window: Window,
) -> tuple[dict[str, Piece], ReadFaults]:
    grid, pooled = stored.grid, stored.pooled
    month_counts, faults = source.month_counts(new, window)
    month_counts |= stored.month_counts(stored.numbers, window)[0]
    layers: dict[str, Any] = {
        name: values
        for number, each in month_counts.items()
        for name, values in zip(_names(number, pooled), each, strict=False)
    }
    layers[_ELEVATION] = source.elevation(window)
    return {name: pack(layers[name], kind, grid, window) for name, kind in kinds.items()}, faults


def _check_totals(model: ModelParts, totals: dict[str, dict[str, int]]) -> None:
    known, snow = (
        sum(each[key] for each in totals.values()) for key in ("known_years", "snow_years")
    )
    if snow in (0, known):
        found = "no known cell" if not known else "nothing but snow" if snow else "no snow at all"
        warn(f"The training maps hold {found}. Check how they are read with `snowchain inspect`.")
    unpaired = [
        MONTH_NAMES[model.calendar][int(number) - 1]
        for number, each in totals.items()
        if not any(each[name] for name in rasters.COUNT_BANDS[:4])
    ]
    if unpaired:
        warn(
            f"No pairs for {name_some(unpaired, 12)}: no training year has both that month and "
            "the one before. There the classic chain falls back on climatology."
        )
