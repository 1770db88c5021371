"""From files, folders, globs and packed downloads to the list of rasters."""

import glob
import json
import os
import re
from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from snowchain.archive.containers import members_of, on_disk
from snowchain.archive.dates import without_dates
from snowchain.archive.sources import is_container, split_packed
from snowchain.errors import InputError, warn
from snowchain.text import name_some

MAX_FILES = 5_000_000
_RASTER = re.compile(
    r"\.((g|geo)?tiff?|hdf[45]?|h[45]|he[245]|nc[34]?|(net)?cdf|asc|mpr|img)(\.gz)?$", re.I
)
_SIDE_FILE = re.compile(
    r"\.(xml|prj|tfw|tifw|wld|ovr|msk|aux|rrd|qml|qgz|qgs|met|md|csv|txt|json|geojson|gpkg|shp|"
    r"shx|sbn|sbx|qix|dbf|cpg|jpe?g|png|pdf|html?|xlsx?|docx?|toml|log|md5|sha256|grf|csy|mp#|"
    r"hdr|stx|sta|enp|clr|tab|rdc|sgrd|gri|dmrpp|py|r|sh|ipynb)$",
    re.I,
)
# Cells with no format of their own, which a .hdr file beside them describes.
_RAW_CELLS = re.compile(r"(^[^.]*|\.(dat|bsq|bil|bip|flt|bin|raw|envi|\w*\d\w*))$", re.I)
_NOT_READ = re.compile(
    r"\.(crdownload|part|rar|7z|zip|tar|tgz|gz|bz2|xz|z|jp2|gri?b2?|rst|sdat|grd|vrt|bil|bsq|"
    r"flt|pgw|jgw)$|^hdr\.adf$",
    re.I,
)
_LEDGER = "provenance.json"
_ZARR_MARKERS = (".zgroup", "zarr.json")


def find_files(
    inputs: Sequence[str | Path], leave_out: Iterable[Path] = (), unread: list[Path] | None = None
) -> list[Path]:
    """Absolute paths, each once, in the order given. Side files and our results are passed over.

    Any other file that may be a scene, and is not read, is named in a warning and put in `unread`.
    """
    found: dict[Path, None] = {}
    passed_over: list[Path] = []
    for given in inputs:
        path = Path(given).expanduser()
        if path.is_dir():
            files = list(_rasters_in(path, passed_over))
        elif is_container(path):
            files = list(_rasters_packed_in(path, passed_over))
        elif path.exists() or (split_packed(path) and not glob.has_magic(path.name)):
            # A shell's * brings the side files along.
            is_side = len(inputs) > 1 and _SIDE_FILE.search(path.name) and not _is_raster(path)
            files = [] if is_side else [path]
        else:
            # Windows shells leave globs to the program.
            matches = sorted(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
            if not matches:
                raise InputError(f"{given} does not exist, and matches no file.")
            files = [file for match in matches for file in _rasters_in(match, passed_over)]
        found |= dict.fromkeys(_absolute(file) for file in files)
        if len(found) > MAX_FILES:
            raise InputError(f"{given} brings the input past the limit of {MAX_FILES:,} files.")
    for path in leave_out:
        if len(found) > 1:  # a lone stack may be its own --like
            found.pop(_absolute(path), None)
    unread = [] if unread is None else unread
    unread += [path for path in dict.fromkeys(map(_absolute, passed_over)) if path not in found]
    notice = (
        f"Of the files that may be scenes, {len(unread):,} {'were' if len(unread) > 1 else 'was'} "
        f"not read: {name_some(path.name for path in unread)}. They are unfinished, hidden, among "
        "results, packed twice or in another format. A file that is named in the input is always "
        "tried."
    )
    if not found:
        raise InputError(
            f"No snow maps in {name_some(inputs)}. snowchain looks for GeoTIFF, HDF, netCDF, Zarr, "
            "ENVI, .asc and ILWIS .mpr files, also in subfolders and in .zip and .tar files."
            + (f" {notice}" if unread else "")
        )
    if unread:
        warn(notice)
    return list(found)


def is_dated(name: str) -> bool:
    return without_dates(name) != name.strip(" _-.")


def _absolute(path: Path) -> Path:
    is_plain = path.is_absolute() and ".." not in path.parts
    return path if is_plain else Path(os.path.abspath(path))  # noqa: PTH100


def _rasters_in(top: Path, passed_over: list[Path]) -> Iterator[Path]:
    if _is_zarr(top):
        yield top
        return
    if top.is_file():
        yield from _among([top], None, passed_over)
        return
    visited = set()
    for folder, subfolders, names in os.walk(top, onerror=_refuse, followlinks=True):
        here = Path(folder)
        if here.resolve() in visited:
            subfolders.clear()
            continue
        visited.add(here.resolve())
        inside = [x for x in sorted(subfolders) if not x.startswith((".snowchain", "__MACOSX"))]
        subfolders.clear()
        for name in inside:
            if name.startswith("."):
                passed_over += _hidden_in(here / name)
            elif _is_zarr(here / name):
                yield here / name
            elif _holds_results(here / name):
                passed_over += _strangers_in(here / name)
            else:
                subfolders.append(name)
        yield from _among([here / name for name in sorted(names)], None, passed_over)


def _among(
    paths: Iterable[Path], packed: Container[Path] | None, passed_over: list[Path]
) -> Iterator[Path]:
    """The rasters among the files of a folder, or among the members that are `packed`."""
    for path in paths:
        name = path.name
        if name.startswith("."):
            is_scene = _RASTER.search(name) and not name.startswith(("._", ".snowchain"))
            passed_over += [path] * bool(is_scene)
        elif _is_raster(path, packed):
            yield path
        elif packed is None and is_container(path) and path.stat().st_size:
            yield from _rasters_packed_in(path, passed_over)
        elif _NOT_READ.search(name) or (is_dated(name) and not _SIDE_FILE.search(name)):
            passed_over.append(path)


def _rasters_packed_in(container: Path, passed_over: list[Path]) -> Iterator[Path]:
    try:
        members = members_of(_absolute(container))
    except InputError:
        raise
    except Exception:  # reading it says what is wrong, and --skip-unreadable then applies
        yield container
        return
    stores = {path.parent for path in members if path.name in _ZARR_MARKERS}
    passed_over += sorted(store for store in stores if store.parent not in stores)
    wanted = sorted(
        path
        for path in members
        if "__MACOSX" not in path.parts and not (stores and stores.intersection(path.parents))
    )
    yield from _among(wanted, members, passed_over)


def _is_raster(path: Path, packed: Container[Path] | None = None) -> bool:
    name = path.name
    if _RASTER.search(name):
        return True
    if name.lower().endswith(".txt"):  # as ArcGIS saves ESRI ASCII grids
        if packed is not None:
            with suppress(Exception), on_disk(path) as copy:
                return _is_raster(copy)
            return is_dated(name)  # reading it says what is wrong
        with suppress(OSError), path.open("rb") as file:
            return b"ncols" in file.read(16).lower()
    if not _RAW_CELLS.search(name):
        return False
    headers = (path.with_name(f"{stem}.{x}") for stem in (path.stem, name) for x in ("hdr", "HDR"))
    return any(each.is_file() if packed is None else each in packed for each in headers)


def _refuse(error: OSError) -> None:
    if not isinstance(error, NotADirectoryError):
        raise InputError(f"{error.filename} cannot be listed: {error.strerror}.")


def _is_zarr(folder: Path) -> bool:
    return any((folder / marker).is_file() for marker in _ZARR_MARKERS)


def _hidden_in(folder: Path) -> list[Path]:
    """Only near its top, since such a folder may be a repository or a Python environment."""
    with suppress(OSError):
        near = [*folder.glob("*"), *folder.glob("*/*")]
        return sorted(path for path in near if _RASTER.search(path.name) and is_dated(path.name))
    return []


def _holds_results(folder: Path) -> bool:
    """Other programs write a provenance.json too."""
    with suppress(OSError), (folder / _LEDGER).open("rb") as file:
        return b"snowchain-provenance" in file.read(256)
    return (folder / ".snowchain.lock").exists()


def _strangers_in(results: Path) -> Iterator[Path]:
    """Dated rasters in a results folder that no run wrote. Its downloads are that run's own."""
    for folder, subfolders, names in os.walk(results):
        subfolders[:] = [x for x in subfolders if not x.startswith(".") and x != "downloads"]
        here, own = Path(folder), ()
        with suppress(OSError, ValueError, KeyError, TypeError):
            own = json.loads((here / _LEDGER).read_bytes())["files"]
        strangers = (name for name in sorted(names) if name not in own and name[0] != ".")
        yield from (here / name for name in strangers if _RASTER.search(name) and is_dated(name))
