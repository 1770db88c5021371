"""From files, folders and globs to the list of rasters."""

import glob
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from snowchain.errors import InputError, warn
from snowchain.text import name_some

MAX_FILES = 5_000_000
_RASTER = re.compile(r"\.(tiff?|hdf|h4|he2|h5|he5|hdf5|nc4?|cdf|asc|mpr|img)(\.gz)?$", re.I)
_SIDE_FILE = re.compile(
    r"\.(xml|prj|tfw|ovr|qml|met|md|csv|txt|json|geojson|gpkg|shp|shx|dbf|cpg|jpg|png|pdf|"
    r"grf|csy|mp#|hdr)$",
    re.I,
)
_UNFINISHED_OR_PACKED = re.compile(r"\.(crdownload|part|zip|rar|7z|tar|tgz)$", re.I)


def find_files(inputs: Sequence[str | Path], leave_out: Iterable[Path] = ()) -> list[Path]:
    """Absolute paths, each once, in the order given. Side files and our results are passed over."""
    found: dict[Path, None] = {}
    for given in inputs:
        path = Path(given).expanduser()
        if path.is_dir():
            files = list(_rasters_in(path))
        elif path.exists():
            # A shell's * brings the side files along.
            is_side = len(inputs) > 1 and _SIDE_FILE.search(path.name) and not _is_raster(path)
            files = [] if is_side else [path]
        else:
            # Windows shells leave globs to the program.
            matches = sorted(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
            if not matches:
                raise InputError(f"{given} does not exist, and matches no file.")
            files = [file for match in matches for file in _rasters_in(match)]
        found |= dict.fromkeys(Path(os.path.abspath(file)) for file in files)  # noqa: PTH100
        if len(found) > MAX_FILES:
            raise InputError(f"{given} brings the input past the limit of {MAX_FILES:,} files.")
    for path in leave_out:
        if len(found) > 1:  # a lone stack may be its own --like
            found.pop(Path(os.path.abspath(path)), None)  # noqa: PTH100
    if not found:
        raise InputError(
            f"No snow maps in {name_some(inputs)}. snowchain looks for GeoTIFF, HDF, netCDF, "
            "Zarr, .asc and ILWIS .mpr files, also in subfolders."
        )
    return list(found)


def _rasters_in(top: Path) -> Iterator[Path]:
    if _is_zarr(top) or (top.is_file() and _is_raster(top)):
        yield top
        return
    passed_over: list[str] = []
    visited = set()
    for folder, subfolders, names in os.walk(top, onerror=_refuse, followlinks=True):
        here = Path(folder)
        if here.resolve() in visited:
            subfolders.clear()
            continue
        visited.add(here.resolve())
        visible = [name for name in sorted(subfolders) if not name.startswith((".", "__MACOSX"))]
        stores = [name for name in visible if _is_zarr(here / name)]
        subfolders[:] = [
            name for name in visible if name not in stores and not _holds_results(here / name)
        ]
        names = [name for name in sorted(names) if not name.startswith(".")]
        yield from (here / name for name in stores)
        yield from filter(_is_raster, (here / name for name in names))
        passed_over += filter(_UNFINISHED_OR_PACKED.search, names)
    if passed_over:
        warn(f"{top}: packed or unfinished downloads were not read: {name_some(passed_over)}.")


def _is_raster(path: Path) -> bool:
    """ArcGIS saves ESRI ASCII grids as .txt."""
    if _RASTER.search(path.name):
        return True
    if path.suffix.lower() != ".txt" or not path.is_file():
        return False
    with suppress(OSError), path.open("rb") as file:
        return b"ncols" in file.read(16).lower()
    return False


def _refuse(error: OSError) -> None:
    if not isinstance(error, NotADirectoryError):
        raise InputError(f"{error.filename} cannot be listed: {error.strerror}.")


def _is_zarr(folder: Path) -> bool:
    return any((folder / marker).is_file() for marker in (".zgroup", "zarr.json"))


def _holds_results(folder: Path) -> bool:
    return (folder / ".snowchain.lock").exists() or (folder / "provenance.json").exists()
